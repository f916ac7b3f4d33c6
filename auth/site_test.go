package auth_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
)

const (
	sessionCookie  = "__Host-session"
	rememberCookie = "__Host-remember_token"
	noticeCookie   = "__Host-session_notice"
	day            = 24 * time.Hour
)

type user struct {
	auth.UserMixin
	id, stamp string
	inactive  bool
}

func (u *user) GetID() string        { return u.id }
func (u *user) IsActive() bool       { return !u.inactive }
func (u *user) SessionStamp() string { return u.stamp }

// users is the app's database. Everybody exists until deleted.
type users struct {
	mu      sync.Mutex
	changed map[string]*user
	err     error
	loads   int
}

func (db *users) get(id string) *user {
	db.mu.Lock()
	defer db.mu.Unlock()
	if u, ok := db.changed[id]; ok {
		return u
	}
	return &user{id: id, stamp: "first stamp"}
}

func (db *users) set(id string, u *user) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.changed[id] = u
}

func (db *users) setStamp(id, stamp string) { db.set(id, &user{id: id, stamp: stamp}) }

func (db *users) fail(err error) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.err = err
}

func (db *users) takeLoads() (n int) {
	db.mu.Lock()
	defer db.mu.Unlock()
	n, db.loads = db.loads, 0
	return n
}

func (db *users) load(_ context.Context, id string) (auth.User, error) {
	u := db.get(id)
	db.mu.Lock()
	defer db.mu.Unlock()
	db.loads++
	return u, db.err
}

// A site is an app on a real HTTP server. Its connections are pipes, so that it runs on synctest's clock.
type site struct {
	t        *testing.T
	logins   *auth.Manager
	sessions *auth.Sessions
	store    *spyStore
	users    *users
	logs     syncBuffer
	conns    pipeListener
	outer    middleware // stands further out than the manager's

	mu       sync.Mutex
	handlers []http.Handler
	events   []auth.Event
}

type option = func(*auth.Config)

// onSite runs test with a new site, on a fake clock.
func onSite(t *testing.T, test func(*testing.T, *site), opts ...option) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		test(t, newSite(t, newSpyStore(), &users{changed: map[string]*user{}}, opts...))
	})
}

// twin returns another server with the same store and users.
func (s *site) twin(opts ...option) *site { return newSite(s.t, s.store, s.users, opts...) }

func newSite(t *testing.T, store *spyStore, db *users, opts ...option) *site {
	s := &site{t: t, store: store, users: db, outer: noMiddleware, conns: pipeListener{make(chan net.Conn), make(chan struct{})}}
	config := auth.Config{
		Store: store, LoadUser: db.load, LoginURL: "/login", RefreshURL: "/reauthenticate",
		Logger: slog.New(slog.NewTextHandler(&s.logs, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
	for _, opt := range opts {
		opt(&config)
	}
	s.logins = must(auth.New(config))
	s.sessions = s.logins.Sessions()

	app := s.logins.Middleware(http.HandlerFunc(s.route))
	pickTenant := func(w http.ResponseWriter, r *http.Request) {
		s.outer(app).ServeHTTP(w, r.WithContext(withTenant(r.Context(), r.Header.Get("Test-Tenant"))))
	}
	server := &http.Server{Handler: http.HandlerFunc(pickTenant), ErrorLog: log.New(&s.logs, "", 0)}
	go func() { _ = server.Serve(s.conns) }()
	t.Cleanup(func() {
		synctest.Wait()
		_ = server.Close()
		time.Sleep(time.Minute)
	})
	return s
}

func printUser(w http.ResponseWriter, r *http.Request) {
	_, _ = io.WriteString(w, auth.CurrentUser(r.Context()).GetID())
}

func (s *site) route(w http.ResponseWriter, r *http.Request) {
	var h http.Handler = http.HandlerFunc(printUser)
	if i, err := strconv.Atoi(r.Header.Get("Test-Handler")); err == nil {
		s.mu.Lock()
		h = s.handlers[i]
		s.mu.Unlock()
	}
	switch first, _, _ := strings.Cut(r.URL.Path[1:], "/"); first {
	case "private":
		h = auth.Required(h)
	case "fresh":
		h = auth.FreshRequired(h)
	case "guests":
		h = auth.AnonymousOnly(h)
	}
	h.ServeHTTP(w, r)
}

// handledBy returns the header that routes a request to h.
func (s *site) handledBy(h http.Handler) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handlers = append(s.handlers, h)
	return fmt.Sprint("Test-Handler: ", len(s.handlers)-1)
}

// listen starts to collect events.
func (s *site) listen() *site {
	s.logins.Subscribe(func(_ context.Context, e auth.Event) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.events = append(s.events, e)
	})
	return s
}

// takeEvents returns and forgets the events.
func (s *site) takeEvents() (events []auth.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	events, s.events = s.events, nil
	return events
}

// heard returns and forgets the events as "kind:user", without the accesses.
func (s *site) heard() string {
	var names []string
	for _, e := range s.takeEvents() {
		if e.Kind != auth.EventUserAccessed {
			names = append(names, string(e.Kind)+":"+e.User.GetID())
		}
	}
	return strings.Join(names, " ")
}

func (s *site) devices(userID string) []auth.Device {
	return must(s.logins.Devices(s.t.Context(), userID))
}

type pipeListener struct {
	accepted chan net.Conn
	closed   chan struct{}
}

func (l pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l pipeListener) Close() error   { close(l.closed); return nil }
func (l pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

type connFrom struct {
	net.Conn
	peer net.Addr
}

func (c connFrom) RemoteAddr() net.Addr { return c.peer }

type syncBuffer struct {
	mu sync.Mutex
	b  bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.b.Write(p)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.b.String()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %#v, want %#v", what, got, want)
	}
}

func contains(t *testing.T, what, got string, parts ...string) {
	t.Helper()
	if slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(got, part) }) {
		t.Errorf("%s = %q, want it to contain %q", what, got, parts)
	}
}

func inParallel(n int, f func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { f(i) })
	}
	wg.Wait()
}
