package chiauth_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/stores/memory"
)

const (
	origin   = "https://app.test"
	password = "right horse"
)

var errDown = errors.New("db.internal is down")

type user struct {
	auth.UserMixin
	Name   string
	Secret string
}

func newUser(name string) *user { return &user{Name: name, Secret: "the hash of " + name} }

func (u *user) GetID() string  { return u.Name }
func (u *user) IsActive() bool { return u.Name != "inactive" }

// settings are what a test may change before its app starts.
type settings struct {
	core  auth.Config
	pages chiauth.Config
	// outer runs before the login middleware.
	outer []func(http.Handler) http.Handler
	mount func(app, subrouter chi.Router)
	// factorWithin, unless it is zero, puts /admin behind SecondFactorRequired.
	factorWithin time.Duration
}

// An app lets anybody but "nobody" log in with the one password.
type app struct {
	t *testing.T
	http.Handler
	logins     *auth.Manager
	store      *faultyStore
	loaderDown atomic.Bool

	mu      sync.Mutex
	log     bytes.Buffer
	checked [][2]string
}

func newApp(t *testing.T, changes ...func(*settings)) *app {
	t.Helper()
	a := &app{t: t, store: &faultyStore{SessionStore: memory.New()}}
	s := settings{
		core: auth.Config{
			Store: a.store, LoadUser: a.loadUser, LoginURL: "/auth/login", RefreshURL: "/auth/reauthenticate",
			Logger: slog.New(slog.NewTextHandler(logWriter{a}, nil)),
		},
		pages: chiauth.Config{Authenticate: a.authenticate},
		mount: func(app, subrouter chi.Router) { app.Mount("/auth", subrouter) },
	}
	for _, change := range changes {
		change(&s)
	}
	var err error
	if a.logins, err = auth.New(s.core); err != nil {
		t.Fatal(err)
	}
	r := chi.NewRouter()
	r.Use(append(s.outer, chiauth.Middleware(a.logins))...)
	s.mount(r, chiauth.Router(a.logins, s.pages))
	greet := func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "[%s]", auth.CurrentUser(r.Context()).GetID())
	}
	r.Get("/whoami", greet)
	r.With(chiauth.Required).Get("/notes", greet)
	r.With(chiauth.FreshRequired).Get("/billing", greet)
	if s.factorWithin != 0 {
		r.With(chiauth.NewGate(a.logins, "/auth", s.pages).SecondFactorRequired(s.factorWithin)).HandleFunc("/admin", greet)
	}
	r.With(chiauth.AnonymousOnly).Get("/signup", greet)
	r.Post("/force", func(_ http.ResponseWriter, r *http.Request) {
		if err := auth.Login(r.Context(), newUser("inactive"), auth.Force(), auth.NotFresh()); err != nil {
			t.Error(err)
		}
	})
	a.Handler = r
	return a
}

func (a *app) loadUser(_ context.Context, id string) (auth.User, error) {
	if a.loaderDown.Load() {
		return nil, errDown
	}
	return newUser(id), nil
}

func (a *app) authenticate(_ context.Context, username, typed string) (auth.User, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.checked = append(a.checked, [2]string{username, typed})
	if typed != password || username == "nobody" {
		return (*user)(nil), nil
	}
	return newUser(username), nil
}

// checks returns the usernames and passwords that have reached Authenticate.
func (a *app) checks() [][2]string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.checked)
}

func (a *app) logged() string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.log.String()
}

type logWriter struct{ *app }

func (w logWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.log.Write(p)
}

// A faultyStore can fail one call.
type faultyStore struct {
	auth.SessionStore
	countdown atomic.Int64
}

// failCall makes the nth call from now fail. With 0, none does.
func (s *faultyStore) failCall(n int) { s.countdown.Store(int64(n)) }

func (s *faultyStore) hasFailed() bool { return s.countdown.Load() <= 0 }

func (s *faultyStore) Find(ctx context.Context, key string) ([]byte, bool, error) {
	if s.countdown.Add(-1) == 0 {
		return nil, false, errDown
	}
	return s.SessionStore.Find(ctx, key)
}

func (s *faultyStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	if s.countdown.Add(-1) == 0 {
		return false, errDown
	}
	return s.SessionStore.Swap(ctx, key, old, next, expiry)
}

func (s *faultyStore) Delete(ctx context.Context, key string) error {
	if s.countdown.Add(-1) == 0 {
		return errDown
	}
	return s.SessionStore.Delete(ctx, key)
}
