package simulation

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"github.com/chilogin/chilogin/auth"
)

// An operation is what a task does. A restore or a touch is any request in the
// right state, and the device cap is a login in the right state.
type operation string

const (
	visit         operation = "visit"
	put           operation = "put"
	drop          operation = "drop" // removes a value
	logIn         operation = "login"
	logInRemember operation = "login-remember"
	confirm       operation = "confirm"
	renew         operation = "renew"
	logOut        operation = "logout"
	logOutOthers  operation = "logout-others"
	changeStamp   operation = "stamp"
	keepAndChange operation = "stamp-keep"
	revoke        operation = "revoke"
	revokeAll     operation = "revoke-all"
	issueToken    operation = "token" // for a password
	deriveToken   operation = "token-from-login"
	startPending  operation = "pending"
	finishPending operation = "finish"

	listDevices operation = "devices" // only in probes
)

var (
	cookieOperations = []operation{
		visit, put, drop, logIn, logInRemember, confirm, renew, logOut, logOutOthers, changeStamp, keepAndChange, revoke, revokeAll,
	}
	// bearerOperations can also be asked for with a bearer token.
	bearerOperations = []operation{visit, put, drop, renew, logOut, logOutOthers, changeStamp, keepAndChange}
)

// isLogin is true of the operations that log a browser in, in place of any login that it had.
func (op operation) isLogin() bool    { return op == logIn || op == logInRemember || op == finishPending }
func (op operation) isIssue() bool    { return op == issueToken || op == deriveToken }
func (op operation) addsDevice() bool { return op.isLogin() || op.isIssue() }
func (op operation) isRequest() bool  { return op != revoke && op != revokeAll }

type account struct {
	auth.UserMixin
	id, stamp string
}

func (a account) GetID() string        { return a.id }
func (a account) SessionStamp() string { return a.stamp }

func loadAccount(ctx context.Context, id string) (auth.User, error) {
	r := taskIn(ctx).await(call{kind: loadUser, key: id})
	return account{id: id, stamp: string(r.value)}, r.err
}

func recordEvent(ctx context.Context, e auth.Event) {
	t := taskIn(ctx)
	if e.Kind == auth.EventUserAccessed || e.Kind == auth.EventLoggedIn {
		t.device = e.DeviceID
	}
	if t.watched() {
		t.w.heard(t, e)
	}
}

func (t *task) run(m *auth.Manager) {
	defer func() { t.done = true }()
	ctx := t.context()
	switch t.op {
	case revoke:
		t.status = statusOf(t.operate(func() error { return m.Revoke(ctx, t.target.user, t.target.device) }))
	case revokeAll:
		t.status = statusOf(t.operate(func() error { return m.RevokeAll(ctx, t.user) }))
	case listDevices:
		devices, err := m.Devices(ctx, t.user)
		t.status, t.listed = statusOf(err), devices
	default:
		t.dawdle("the network")
		t.serve(ctx, m)
	}
}

var root = &url.URL{Path: "/"}

func (t *task) serve(ctx context.Context, m *auth.Manager) {
	r := http.Request{Method: http.MethodPost, URL: root, Header: http.Header{}, RemoteAddr: "192.0.2.1:1"}
	if t.op == visit {
		r.Method = http.MethodGet
	}
	if t.crossSite && t.saysSo {
		r.Header.Set("Sec-Fetch-Site", "cross-site")
	}
	t.sent.addTo(r.Header)
	t.ignored.addTo(r.Header)
	m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status := statusOf(t.handle(r.Context(), m.Sessions()))
		t.phase = answering
		t.dawdle("the handler")
		if t.watched() {
			t.w.handled(t)
		}
		w.WriteHeader(status)
		if status == http.StatusOK {
			_, _ = w.Write([]byte(successBody))
		}
	})).ServeHTTP(&recorder{t, http.Header{}}, r.WithContext(ctx))
}

const successBody = "success"

func statusOf(err error) int {
	switch {
	case err == nil:
		return http.StatusOK
	case errors.Is(err, auth.ErrNoLogin), errors.Is(err, auth.ErrNoHalfLogin), errors.Is(err, auth.ErrRefreshRequired):
		return http.StatusUnauthorized
	case errors.Is(err, auth.ErrSessionEnded):
		return http.StatusConflict
	}
	return http.StatusServiceUnavailable
}

func (t *task) handle(ctx context.Context, sessions *auth.Sessions) error {
	switch t.op {
	case logIn, logInRemember, issueToken, startPending:
		return t.acceptPassword(ctx)
	case finishPending:
		return t.finishPending(ctx)
	case logOut:
		// A careless handler: the middleware must not let it report a success that was none.
		_ = t.operate(func() error { return auth.Logout(ctx) })
		return nil
	}

	user, err := auth.LoadCurrentUser(ctx)
	if err != nil {
		return err
	}
	keys := sessions.Keys(ctx)
	if t.fresh = auth.IsFresh(ctx); t.watched() {
		t.w.identified(t, user, keys)
	}
	if t.byToken && user.IsAnonymous() {
		return auth.ErrNoLogin
	}
	switch t.op {
	case deriveToken:
		if user.IsAnonymous() {
			return auth.ErrNoLogin
		}
		t.user, t.stamp = user.GetID(), user.(account).stamp
		return t.issueToken(ctx, user)
	case put:
		t.key = "<key" + strconv.Itoa(t.id) + ">"
		sessions.Put(ctx, t.key, true)
	case drop:
		if len(keys) > 0 {
			t.key = keys[0]
			sessions.Remove(ctx, t.key)
		}
	case renew:
		return t.operate(func() error { return sessions.RenewToken(ctx) })
	case confirm:
		return t.operate(func() error { return auth.ConfirmLogin(ctx) })
	case logOutOthers:
		return t.operate(func() error { return auth.LogoutOthers(ctx) })
	case changeStamp, keepAndChange:
		return t.changeStamp(ctx, user)
	}
	return nil
}

func (t *task) acceptPassword(ctx context.Context) error {
	user, err := loadAccount(ctx, t.user)
	if err != nil {
		return err
	}
	t.stamp = user.(account).stamp
	var opts []auth.LoginOption
	switch t.op {
	case issueToken:
		return t.issueToken(ctx, user, auth.WithProofs("password"))
	case startPending:
		return t.operate(func() error {
			_, err := auth.StartHalfLogin(ctx, auth.HalfLogin{User: user, Proofs: "password", Remember: t.remember})
			return err
		})
	case logInRemember:
		opts = append(opts, auth.Remember())
	}
	t.remember = t.op == logInRemember
	return t.operate(func() error { return auth.Login(ctx, user, opts...) })
}

func (t *task) issueToken(ctx context.Context, user auth.User, opts ...auth.LoginOption) error {
	t.remember = false
	return t.operate(func() error {
		token, err := auth.IssueToken(ctx, user, opts...)
		t.token = token.Value
		return err
	})
}

func (t *task) finishPending(ctx context.Context) error {
	pending, err := auth.CurrentHalfLogin(ctx, "")
	if err != nil {
		return err
	}
	t.user, t.stamp, t.remember = pending.User.GetID(), pending.User.(account).stamp, pending.Remember
	return t.operate(func() error {
		_, err := pending.Finish(ctx, "code")
		return err
	})
}

func (t *task) changeStamp(ctx context.Context, user auth.User) error {
	if user.IsAnonymous() {
		return auth.ErrNoLogin
	}
	t.stamp = "stamp" + strconv.Itoa(t.id)
	if t.op == keepAndChange {
		if err := t.operate(func() error { return auth.KeepLogin(ctx, t.stamp) }); err != nil {
			return err
		}
	}
	return t.await(call{kind: saveStamp, key: user.GetID(), next: []byte(t.stamp)}).err
}

// operate tells the model when a call of the API begins and returns.
func (t *task) operate(f func() error) error {
	if t.phase = operating; t.watched() {
		t.w.began(t)
	}
	err := f()
	if t.watched() {
		t.w.concluded(t, err)
	}
	return err
}

// A recorder keeps the headers as they are when they are sent.
type recorder struct {
	t      *task
	header http.Header
}

func (r *recorder) Header() http.Header { return r.header }

func (r *recorder) WriteHeader(status int) {
	r.t.status = status
	r.t.setCookies = (&http.Response{Header: r.header}).Cookies()
	if r.t.token != "" {
		// It travels in the body, and so shares the fate of the response's cookies.
		r.t.setCookies = append(r.t.setCookies, &http.Cookie{Name: bearerToken, Value: r.t.token})
	}
}

func (r *recorder) Write(b []byte) (int, error) {
	r.t.saidSuccess = r.t.saidSuccess || string(b) == successBody
	return len(b), nil
}
