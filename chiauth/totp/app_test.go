package totp_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

const (
	password = "open sesame"
	step     = 30 * time.Second
)

var (
	firstKey  = []byte("the first key, of 32 bytes or so")
	secondKey = []byte("the second key, which is a little longer")
	errDown   = errors.New("the store is down")
)

type user struct {
	auth.UserMixin
	name, stamp string
}

func (u user) GetID() string        { return u.name }
func (u user) SessionStamp() string { return u.stamp }

// A world is what an app's servers share.
type world struct {
	t           *testing.T
	sessions    *sessionStore
	credentials *credentialStore

	mu     sync.Mutex
	stamp  string
	events []auth.Event
	log    bytes.Buffer
}

// A server is one process of the app.
type server struct {
	*world
	http.Handler
	logins *auth.Manager
	method *totp.Method
}

type settings struct {
	auth   auth.Config
	router chiauth.Config
	totp   totp.Config
}

// run gives the test a server, and a clock that moves only when the test sleeps.
func run(t *testing.T, test func(*testing.T, *server), changes ...func(*settings)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t, sessions: &sessionStore{SessionStore: memory.New()}, credentials: &credentialStore{CredentialStore: memory.NewCredentials()}}
		test(t, w.start(changes...))
	})
}

func (w *world) start(changes ...func(*settings)) *server {
	w.t.Helper()
	s := settings{
		auth: auth.Config{
			Store: w.sessions, LoadUser: w.load, TokenLifetime: time.Hour, Logger: slog.New(slog.NewTextHandler(w, nil)),
			LoginURL: "/auth/login", RefreshURL: "/auth/reauthenticate",
		},
		router: chiauth.Config{Authenticate: w.authenticate, AppName: "Acme", Username: auth.User.GetID},
		totp:   totp.Config{Store: w.credentials, Keys: [][]byte{firstKey}},
	}
	for _, change := range changes {
		change(&s)
	}
	logins, err := auth.New(s.auth)
	must(w.t, err)
	logins.Subscribe(func(_ context.Context, e auth.Event) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.events = append(w.events, e)
	})
	method := totp.New(s.totp)
	s.router.Methods = append([]chiauth.Method{method}, s.router.Methods...)
	r := chi.NewRouter()
	r.Use(chiauth.Middleware(logins))
	r.Mount("/auth", chiauth.Router(logins, s.router))
	r.With(chiauth.Required).Get("/private", func(http.ResponseWriter, *http.Request) {})
	r.With(chiauth.FreshRequired).Get("/fresh", func(http.ResponseWriter, *http.Request) {})
	return &server{world: w, Handler: r, logins: logins, method: method}
}

func requiredOfAda(s *settings) {
	s.totp.Required = func(_ context.Context, u auth.User) (bool, error) { return u.GetID() == "ada", nil }
}

func withKeys(keys ...[]byte) func(*settings) { return func(s *settings) { s.totp.Keys = keys } }

func (w *world) load(_ context.Context, id string) (auth.User, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return user{name: id, stamp: w.stamp}, nil
}

func (w *world) authenticate(ctx context.Context, name, typed string) (auth.User, error) {
	if typed != password {
		return nil, nil
	}
	return w.load(ctx, name)
}

func (w *world) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.log.Write(p)
}

// told lists the events of some kinds so far, each as its kind, user, proofs and reason.
func (w *world) told(kinds ...auth.EventKind) (lines []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, e := range w.events {
		if slices.Contains(kinds, e.Kind) {
			lines = append(lines, strings.TrimSpace(strings.Join([]string{string(e.Kind), e.UserID, string(e.Proofs), e.Reason}, " ")))
		}
	}
	return lines
}

func (s *server) wantEnrolled(name string, want bool) {
	s.t.Helper()
	if got, err := s.method.Enrolled(s.t.Context(), name); got != want || err != nil {
		s.t.Fatalf("Enrolled(%s) is %t, %v", name, got, err)
	}
}

// credentialStore lets a test fail a call, or act in the middle of a request.
type credentialStore struct {
	auth.CredentialStore
	afterFind, beforeSwap, afterSwap func() error
}

func call(hook func() error) error {
	if hook == nil {
		return nil
	}
	return hook()
}

func down() error { return errDown }

// once sets a hook that removes itself before it runs.
func once(hook *func() error, f func() error) {
	*hook = func() error {
		*hook = nil
		return f()
	}
}

func (s *credentialStore) FindCredential(ctx context.Context, key string) ([]byte, bool, error) {
	defer browsertest.TakeTurn(ctx)()
	value, found, err := s.CredentialStore.FindCredential(ctx, key)
	return value, found, errors.Join(err, call(s.afterFind))
}

func (s *credentialStore) SwapCredential(ctx context.Context, userID, key string, old, next []byte) (bool, error) {
	defer browsertest.TakeTurn(ctx)()
	if err := call(s.beforeSwap); err != nil {
		return false, err
	}
	swapped, err := s.CredentialStore.SwapCredential(ctx, userID, key, old, next)
	return swapped, errors.Join(err, call(s.afterSwap))
}

type sessionStore struct {
	auth.SessionStore
	beforeSwap func() error
}

func (s *sessionStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	defer browsertest.TakeTurn(ctx)()
	if err := call(s.beforeSwap); err != nil {
		return false, err
	}
	return s.SessionStore.Swap(ctx, key, old, next, expiry)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
