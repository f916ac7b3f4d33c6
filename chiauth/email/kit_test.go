package email_test

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"html"
	"log/slog"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

const (
	origin, password = "https://app.test", "open sesame"
	lifetime         = 15 * time.Minute
	// The first two are users' addresses, and the third is nobody's.
	ada, bob, unknown = "ada@example.com", "bob@example.com", "new@example.com"
	// No code has a zero.
	wrongCode = "00000-00000"
)

var errDown = errors.New("it is down")

type user struct {
	auth.UserMixin
	id, address, stamp string
	disabled           bool
}

func (u user) GetID() string        { return u.id }
func (u user) SessionStamp() string { return u.stamp }
func (u user) IsActive() bool       { return !u.disabled }

// A world is what an app's servers share: its users, its session store and everyone's mail.
type world struct {
	auth.SessionStore
	t *testing.T
	// These let a test fail a call, or act in the middle of one. They are set while no request runs.
	onStore func(call string, apply func()) error
	onFind  func(context.Context) error
	onSend  func(context.Context, email.Message) error

	mu      sync.Mutex
	users   map[string]user
	creates int
	unread  []email.Message
	written map[string]string // every value that each key has had
	events  []auth.Event
	log     bytes.Buffer
}

// A server is one process of the app.
type server struct {
	*world
	http.Handler
	logins *auth.Manager
}

type settings struct {
	auth   auth.Config
	router chiauth.Config
	email  email.Config
}

// run gives the test a server with every flow on, and a clock that moves only when the test sleeps.
func run(t *testing.T, test func(*testing.T, *server), changes ...func(*settings)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := &world{SessionStore: memory.New(), t: t, written: map[string]string{}}
		w.users = map[string]user{"ada": {id: "ada", address: ada}, "bob": {id: "bob", address: bob}}
		defer time.Sleep(time.Minute) // The background must end, even if the test fails.
		test(t, w.start(changes...))
	})
}

// runTable runs a subtest for each case.
func runTable[C any](t *testing.T, cases map[string]C, test func(*testing.T, *server, C), changes ...func(*settings)) {
	t.Helper()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { run(t, func(t *testing.T, s *server) { test(t, s, c) }, changes...) })
	}
}

func (w *world) start(changes ...func(*settings)) *server {
	w.t.Helper()
	s := settings{
		auth: auth.Config{
			Store: w, LoadUser: w.load, PublicURL: origin, Logger: slog.New(slog.NewTextHandler(w, nil)),
			LoginURL: "/auth/login", RefreshURL: "/auth/reauthenticate", FreshFor: time.Hour,
		},
		router: chiauth.Config{Authenticate: w.authenticate, AppName: "Acme", Username: auth.User.GetID},
		email: email.Config{
			Find: w.find, Send: w.deliver, PasswordURL: "/password", Create: w.create, Change: w.change,
			Address: func(u auth.User) string { return u.(user).address },
		},
	}
	for _, change := range changes {
		change(&s)
	}
	logins, err := auth.New(s.auth)
	must(w.t, err)
	logins.Subscribe(func(_ context.Context, e auth.Event) { w.locked(func() { w.events = append(w.events, e) }) })
	s.router.Methods = append(s.router.Methods, email.New(s.email))
	name := func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, auth.CurrentUser(r.Context()).GetID()) }
	r := chi.NewRouter()
	r.Use(chiauth.Middleware(logins))
	r.Mount("/auth", chiauth.Router(logins, s.router))
	r.With(chiauth.Required).Get("/private", name)
	r.With(chiauth.FreshRequired).Get("/password", name)
	r.Get("/logout-others", func(_ http.ResponseWriter, r *http.Request) { must(w.t, auth.LogoutOthers(r.Context())) })
	r.Get("/impersonate-ada", func(_ http.ResponseWriter, r *http.Request) {
		must(w.t, logins.Impersonate(r.Context(), w.user("ada")))
	})
	return &server{w, r, logins}
}

func noSignUp(s *settings) { s.email.Create = nil }

func (w *world) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

func (w *world) user(id string) (u user) {
	w.locked(func() { u = w.users[id] })
	return u
}

func (w *world) edit(id string, change func(*user)) {
	u := w.user(id)
	u.id = id
	change(&u)
	w.locked(func() { w.users[id] = u })
}

func (w *world) load(_ context.Context, id string) (auth.User, error) {
	if u := w.user(id); u.id != "" {
		return u, nil
	}
	return nil, nil
}

func (w *world) authenticate(ctx context.Context, id, typed string) (auth.User, error) {
	if typed != password {
		return nil, nil
	}
	return w.load(ctx, id)
}

// owner folds case as Unicode does, which is what many databases do. The caller holds the lock.
func (w *world) owner(address string) (user, bool) {
	for _, u := range w.users {
		if strings.EqualFold(u.address, address) {
			return u, true
		}
	}
	return user{}, false
}

func (w *world) find(ctx context.Context, address string) (auth.User, string, error) {
	if w.onFind != nil {
		if err := w.onFind(ctx); err != nil {
			return nil, "", err
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if u, ok := w.owner(address); ok {
		return u, u.address, nil
	}
	return nil, "", sql.ErrNoRows
}

// create names a user after the first part of their address.
func (w *world) create(_ context.Context, address string) (auth.User, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.creates++
	if _, isTaken := w.owner(address); isTaken {
		return nil, errors.New("the address is taken")
	}
	id, _, _ := strings.Cut(address, "@")
	w.users[id] = user{id: id, address: address}
	return w.users[id], nil
}

func (w *world) change(_ context.Context, u auth.User, address string) error {
	w.edit(u.GetID(), func(u *user) { u.address = address })
	return nil
}

func (w *world) deliver(ctx context.Context, m email.Message) error {
	if w.onSend != nil {
		if err := w.onSend(ctx, m); err != nil {
			return err
		}
	}
	w.locked(func() { w.unread = append(w.unread, m) })
	return nil
}

// mails waits for the background, and returns the mails that have been sent since the last call. It fails unless there are n.
func (w *world) mails(n int) []email.Message {
	w.t.Helper()
	mails := w.anyMails()
	if len(mails) != n {
		w.t.Fatalf("%d mails were sent, want %d; the log:\n%s", len(mails), n, w.logged())
	}
	return mails
}

func (w *world) anyMails() (mails []email.Message) {
	synctest.Wait()
	w.locked(func() { mails, w.unread = w.unread, nil })
	return mails
}

func (w *world) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.log.Write(p)
}

func (w *world) logged() (log string) {
	w.locked(func() { log = w.log.String() })
	return log
}

// told lists the events of a kind so far, each as its user, proofs and reason.
func (w *world) told(kind auth.EventKind) string {
	w.mu.Lock()
	defer w.mu.Unlock()
	var lines []string
	for _, e := range w.events {
		if e.Kind == kind {
			lines = append(lines, strings.TrimSpace(fmt.Sprint(cmp.Or(e.UserID, e.Username), " ", e.Proofs, " ", e.Reason)))
		}
	}
	return strings.Join(lines, ", ")
}

func (w *world) callStore(call string, apply func()) error {
	if w.onStore != nil {
		return w.onStore(call, apply)
	}
	apply()
	return nil
}

func (w *world) Find(ctx context.Context, key string) (value []byte, found bool, err error) {
	defer browsertest.TakeTurn(ctx)()
	if fault := w.callStore("Find "+key, func() { value, found, err = w.SessionStore.Find(ctx, key) }); fault != nil {
		return nil, false, fault
	}
	return value, found, err
}

func (w *world) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (swapped bool, err error) {
	defer browsertest.TakeTurn(ctx)()
	w.locked(func() { w.written[key] += string(next) })
	if fault := w.callStore("Swap "+key, func() { swapped, err = w.SessionStore.Swap(ctx, key, old, next, expiry) }); fault != nil {
		return false, fault
	}
	return swapped, err
}

func (w *world) Delete(ctx context.Context, key string) (err error) {
	defer browsertest.TakeTurn(ctx)()
	fault := w.callStore("Delete "+key, func() { err = w.SessionStore.Delete(ctx, key) })
	return cmp.Or(fault, err)
}

// records returns what the store holds once the background is done.
func (w *world) records() map[string]string {
	synctest.Wait()
	records := map[string]string{}
	for key := range w.written {
		if value, found, _ := w.SessionStore.Find(w.t.Context(), key); found {
			records[key] = string(value)
		}
	}
	return records
}

// A client speaks JSON, unless it is a browser.
type client struct {
	*server
	browsertest.Browser
	cookies   browsertest.Hoard
	isBrowser bool
}

func (s *server) program() *client {
	c := &client{server: s, Browser: browsertest.InProcess(s.t, origin, s), cookies: browsertest.Hoard{}}
	c.Jar = c.cookies
	return c
}

func (s *server) browser() *client {
	c := s.program()
	c.isBrowser = true
	return c
}

// stranger returns a program on the nth of many networks.
func (s *server) stranger(n int) *client {
	c := s.program()
	c.Addr = fmt.Sprintf("[2001:db8:%x::1]:1234", n)
	return c
}

func (s *server) loggedIn(id string) *client {
	s.t.Helper()
	c := s.program()
	c.post("/login", "username", id, "password", password).is(200)
	return c
}

// on returns a copy of the client that talks to s.
func (c *client) on(s *server) *client {
	other := s.program()
	other.Site, other.Addr, other.Header, other.isBrowser = c.Site, c.Addr, c.Header.Clone(), c.isBrowser
	maps.Copy(other.cookies, c.cookies)
	return other
}

func (c *client) asBrowser() *client {
	c.isBrowser = true
	return c
}

func (c *client) get(path string) answer { return c.send(http.MethodGet, path) }

// post sends fields, whose names and values alternate, to a route of the subrouter.
func (c *client) post(route string, fields ...string) answer {
	return c.send(http.MethodPost, "/auth"+route, fields...)
}

func (c *client) send(method, target string, fields ...string) answer {
	object := map[string]any{}
	for pair := range slices.Chunk(fields, 2) {
		if object[pair[0]] = pair[1]; pair[1] == "on" {
			object[pair[0]] = true
		}
	}
	r := c.Request(method, target, "", nil)
	if method == http.MethodPost && c.isBrowser {
		r = c.Form(target, fields...)
	} else if method == http.MethodPost {
		r = c.JSON(target, object)
	}
	if r.Header.Set("Accept", "application/json"); c.isBrowser {
		r.Header.Set("Accept", "text/html")
		r.Header.Set("Sec-Fetch-Mode", "navigate")
	}
	ctx, end := context.WithCancel(r.Context()) // A server ends the context with the request.
	defer end()
	got := c.Do(r.WithContext(ctx))
	got.Body = got.WithoutStyles()
	return answer{got, c}
}

// ask returns the one mail that a request causes.
func (c *client) ask(route, address string, more ...string) email.Message {
	c.t.Helper()
	c.post(route, append(more, "address", address)...)
	return c.mails(1)[0]
}

func tokenOf(m email.Message) string {
	_, token, _ := strings.Cut(m.Link, "?token=")
	return token
}

func (c *client) open(m email.Message) answer { return c.send(http.MethodGet, m.Link) }

// A way is one of the two in which a mail is used.
type way func(*client, email.Message) answer

var ways = map[string]way{"link": (*client).useLink, "code": (*client).useCode}

func (c *client) useLink(m email.Message) answer { return c.post("/email/link", "token", tokenOf(m)) }
func (c *client) useCode(m email.Message) answer { return c.sendCode(m.Code) }
func (c *client) sendCode(code string) answer    { return c.post("/email/code", "code", code) }

func (c *client) guess(times int) {
	c.t.Helper()
	for range times {
		c.sendCode(wrongCode).is(401)
	}
}

// isIn checks who the client is logged in as, which is nobody for an empty id.
func (c *client) isIn(id string) {
	c.t.Helper()
	var got string
	if a := c.get("/private"); a.Status == 200 {
		got = a.Body
	}
	if got != id {
		c.t.Fatalf("the client is logged in as %q, want %q", got, id)
	}
}

// isRefused checks that neither the link nor the code of a mail works for a program.
func (c *client) isRefused(m email.Message) {
	c.t.Helper()
	c.useLink(m).is(410, "mail_ended")
	c.useCode(m).is(401, "wrong_code")
}

type answer struct {
	browsertest.Response
	client *client
}

func (a answer) is(status int, texts ...string) answer {
	a.T.Helper()
	a.Want(status, texts...)
	return a
}

func (a answer) lacks(text string) answer {
	a.T.Helper()
	a.Lacks(text)
	return a
}

// leadsTo checks where a browser is redirected, or where a program is told to go.
func (a answer) leadsTo(want string) answer {
	a.T.Helper()
	next := a.Header.Get("Location")
	if next == "" {
		next = browsertest.Decode[struct{ Next string }](a.Response).Next
	}
	if next == "" || a.Resolve(next).String() != a.client.Site+want {
		a.Fatalf("want to be sent to %s", want)
	}
	return a
}

// follow goes where any redirects lead.
func (a answer) follow() answer {
	for range 5 {
		if next := a.Header.Get("Location"); next != "" {
			a = a.client.send(http.MethodGet, a.Resolve(next).String())
		}
	}
	return a
}

var (
	formPattern   = regexp.MustCompile(`(?s)<form (?:[^>]*action="([^"]*)")?.*?</form>`)
	hiddenPattern = regexp.MustCompile(`<input type="hidden" name="([^"]+)" value="([^"]*)"`)
)

// submit sends the page's first form that has a field of this name, with its hidden fields and the value. A button is pressed.
func (a answer) submit(name, value string, more ...string) answer {
	a.T.Helper()
	button := regexp.MustCompile(`formaction="([^"]*)"[^>]* name="` + name + `"`).FindStringSubmatch(a.Body)
	for _, form := range formPattern.FindAllStringSubmatch(a.Body, -1) {
		if button != nil {
			form[1] = button[1]
		} else if !strings.Contains(form[0], `name="`+name+`"`) {
			continue
		}
		var fields []string
		for _, hidden := range hiddenPattern.FindAllStringSubmatch(form[0], -1) {
			fields = append(fields, hidden[1], html.UnescapeString(hidden[2]))
		}
		if value != "" {
			more = append(more, name, value)
		}
		return a.client.send(http.MethodPost, a.Resolve(html.UnescapeString(form[1])).String(), append(fields, more...)...)
	}
	a.Fatalf("want a form with %q", name)
	return a
}

// A flow is one of the things that a mail is for.
type flow struct {
	kind           email.Kind
	route, address string
	// before and after are who the client is logged in as.
	before, after string
	// landing is where a user ends who was going to /private.
	landing string
}

var flows = map[string]flow{
	"login":            {email.KindLogin, "/email", ada, "", "ada", "/private"},
	"reauthentication": {email.KindLogin, "/email", ada, "ada", "ada", "/private"},
	"reset":            {email.KindReset, "/email/reset", ada, "", "ada", "/password?next=%2Fprivate"},
	"sign-up":          {email.KindSignUp, "/email/sign-up", unknown, "", "new", "/password?next=%2Fprivate"},
	"change":           {email.KindChange, "/email/change", unknown, "ada", "ada", "/auth/security"},
}

// A use is a flow that ends in one of the ways.
type use struct {
	flow
	by way
}

// uses returns the named flows in both ways, or all flows if none is named.
func uses(names ...string) map[string]use {
	all := map[string]use{}
	for name, f := range flows {
		for wayName, by := range ways {
			if len(names) == 0 || slices.Contains(names, name) {
				all[name+" by "+wayName] = use{f, by}
			}
		}
	}
	return all
}

// client returns a program that is ready for the flow. For a reauthentication, its login is not fresh any more.
func (f flow) client(s *server) *client {
	s.t.Helper()
	if f.before == "" {
		return s.program()
	}
	c := s.loggedIn(f.before)
	if f.kind != email.KindChange {
		time.Sleep(time.Hour + time.Second)
	}
	return c
}

func (f flow) begin(s *server) (*client, email.Message) {
	s.t.Helper()
	c := f.client(s)
	return c, c.ask(f.route, f.address)
}

// hasWorked reports whether the client has got what the flow gives.
func (f flow) hasWorked(c *client) bool {
	if f.kind == email.KindChange {
		return c.user("ada").address == unknown
	}
	a := c.get("/password")
	return a.Status == 200 && a.Body == f.after
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func wantIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is not in:\n%s", part, text)
		}
	}
}

// wantNoSecrets looks for a mail's token, and for its code with and without the hyphen.
func wantNoSecrets(t *testing.T, text string, m email.Message) {
	t.Helper()
	for _, secret := range []string{tokenOf(m), m.Code, strings.ReplaceAll(m.Code, "-", "")} {
		if strings.Contains(strings.ToUpper(text), secret) {
			t.Fatalf("the secret %q is in:\n%s", secret, text)
		}
	}
}
