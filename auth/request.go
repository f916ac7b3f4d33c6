package auth

import (
	"context"
	"net/http"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/guest"
	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/lock"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/values"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/ctxkey"
)

// A request is one manager's part in one HTTP request, and also the handler's context.
// Its methods take the locks that they need, and are safe to call from any goroutine.
type request struct {
	// This is the context outside the middleware. The store and the logger get
	// it, so they cannot call back into the request while a lock is held.
	context.Context

	m           *Manager
	tenant      string // as Config.Tenant named it when the request arrived
	arrived     *http.Request
	passedOn    http.Request
	writer      responseWriter
	sessionless bool // no cookie is read or sent
	bearer      bool // because the request carries one of our bearer tokens

	steps lock.Mutex // is held for the whole of a step, even while that calls a loader
	mu    lock.Mutex // guards the state, and is released while a loader runs
	state state
}

// state is all that changes during a request. Its methods expect the request's mu to be held.
type state struct {
	req *request

	login  *device.Login  // nil if the request has none; it then may have a guest session
	acting *impersonation // nil unless the request acts as another user than its login's
	acted  *impersonation // stays once that has ended, since the handler may still hold the target
	caller caller
	guest  guest.Visitor
	edits  values.Edits
	jar    jar.Jar
	events []Event // for the subscribers, once the step is over
	reply  reply

	next     string // the next URL that a login has taken from the session
	lastLoan *loan
}

// session returns the one that holds the request's values: an impersonation's, the login's or the guest's. It may be nil.
func (st *state) session() *vault.Session {
	if st.acting != nil {
		return st.acting.values
	}
	if st.login != nil {
		return st.login.Session()
	}
	return st.guest.Session()
}

// loginRecord returns what the session says of the request's login, or the zero value. The user may not have been checked yet.
func (st *state) loginRecord() record.Login { return st.login.Record() }

// setLogin puts a login, or none, in the place of whatever session the request had. The tokens of that one are then never sent.
func (st *state) setLogin(login *device.Login) {
	st.login, st.acting, st.edits.MayStartOver = login, nil, false
	st.guest.Drop()
}

// becomeGuest is for a request whose guest session has taken the place of any login, which had ended.
func (st *state) becomeGuest() {
	wasActing := st.acting != nil
	st.login, st.acting, st.edits.MayStartOver = nil, nil, false
	if st.caller.source.isLogin() || wasActing {
		st.setUser(nil, nobody)
	}
}

// Context keys. A *Manager is one too, for its own request.
type (
	innermostKey struct{}
	latestKey    struct{}
	loaderKey    struct{ req *request }
)

func (req *request) Value(key any) any {
	if _, innermost := key.(innermostKey); innermost || key == req.m {
		return req
	}
	if _, isLatest := key.(latestKey); isLatest {
		return req
	}
	if _, isBridge := key.(ctxkey.Bridge); isBridge {
		return bridge{}
	}
	return req.Context.Value(key)
}

func innermost(ctx context.Context) *request {
	req, _ := ctx.Value(innermostKey{}).(*request)
	return req
}

// latest is innermost, but takes no notice of middleware that was applied again.
func latest(ctx context.Context) *request {
	req, _ := ctx.Value(latestKey{}).(*request)
	return req
}

func (m *Manager) requestIn(ctx context.Context) *request {
	req, _ := ctx.Value(m).(*request)
	return req
}

// detached is the context for writes that must not stop because the client has hung up.
func (req *request) detached() context.Context { return context.WithoutCancel(req.Context) }

// withState runs f under the lock. It reports false if there is no request.
func (req *request) withState(f func(*state)) bool {
	if req == nil {
		return false
	}
	req.mu.Lock()
	defer req.mu.Unlock()
	f(&req.state)
	return true
}

// runStep runs a step that reads or changes who is logged in. Only one step of a request runs at a time.
// The subscribers hear of its events afterwards, when no lock is held, so that they may call anything.
func (req *request) runStep(ctx context.Context, step func(*state) error) (err error) {
	if req == nil {
		return errNoMiddleware
	}
	if err := req.checkTenant(ctx); err != nil {
		return err
	}
	if !req.steps.TryLock() {
		if ctx.Value(loaderKey{req}) != nil {
			return errInsideLoader // The running step is waiting for this very caller.
		}
		req.steps.Lock()
	}
	var events []Event
	req.withState(func(st *state) {
		defer req.steps.Unlock()
		err = step(st)
		events = st.takeEvents(ctx)
	})
	for _, event := range events {
		req.m.Publish(ctx, event)
	}
	return err
}

// runOwnStep is runStep for a step that makes or changes a login. Nobody may take one while acting as another user.
func (req *request) runOwnStep(ctx context.Context, step func(*state) error) error {
	return req.runStep(ctx, func(st *state) error {
		if st.acting != nil {
			return ErrImpersonating
		}
		return step(st)
	})
}

// callApp runs one of the app's loaders during a step. It unlocks the state meanwhile, so that the loader can use the session.
func (st *state) callApp(ctx context.Context, loader func(context.Context)) {
	st.req.mu.Unlock()
	defer st.req.mu.Lock()
	if ctx == st.req {
		loader(loaderContext{st.req})
	} else {
		loader(context.WithValue(ctx, loaderKey{st.req}, true))
	}
}

// A loaderContext marks the request's own context without allocating.
type loaderContext struct{ *request }

func (c loaderContext) Value(key any) any {
	if key == (loaderKey{c.request}) {
		return true
	}
	return c.request.Value(key)
}
