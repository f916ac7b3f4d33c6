package passkey_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/passkey"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

const (
	domain   = "app.test"
	origin   = "https://" + domain
	password = "right horse"
)

var errDown = errors.New("db.internal is down")

type user struct {
	auth.UserMixin
	id       string
	inactive bool
}

func (u *user) GetID() string  { return u.id }
func (u *user) IsActive() bool { return !u.inactive }

// settings are what a test may change before its app starts.
type settings struct {
	core     auth.Config
	pages    chiauth.Config
	passkeys passkey.Config
}

func withoutPasswords(s *settings) { s.pages.Authenticate = nil }

// An app lets anybody log in with the one password, or by POST /signup?id=.
type app struct {
	t testing.TB
	http.Handler
	settings    settings
	sessions    *spySessions
	credentials *spyCredentials
	// load replaces the loader, which otherwise knows every ID.
	load func(id string) (auth.User, error)

	mu     sync.Mutex
	events []auth.Event
}

func newApp(t testing.TB, changes ...func(*settings)) *app {
	t.Helper()
	a := &app{t: t, sessions: &spySessions{SessionStore: memory.New()}, credentials: &spyCredentials{CredentialStore: memory.NewCredentials()}}
	a.settings = settings{
		core: auth.Config{
			Store: a.sessions, LoadUser: a.loadUser, LoginURL: "/auth/login", RefreshURL: "/auth/reauthenticate", Logger: slog.New(slog.DiscardHandler),
		},
		pages:    chiauth.Config{Authenticate: authenticate},
		passkeys: passkey.Config{Store: a.credentials, Origin: origin},
	}
	for _, change := range changes {
		change(&a.settings)
	}
	a.Handler = a.newServer()
	return a
}

// newServer returns a server that shares nothing with the others but the stores.
func (a *app) newServer() http.Handler {
	logins := must(auth.New(a.settings.core))
	logins.Subscribe(func(_ context.Context, e auth.Event) {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.events = append(a.events, e)
	})
	pages := a.settings.pages
	pages.Methods = append(slices.Clone(pages.Methods), passkey.New(a.settings.passkeys))
	r := chi.NewRouter()
	r.Use(chiauth.Middleware(logins))
	r.Mount("/auth", chiauth.Router(logins, pages))
	r.Get("/whoami", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, auth.CurrentUser(r.Context()).GetID())
	})
	r.With(chiauth.FreshRequired).Get("/billing", func(http.ResponseWriter, *http.Request) {})
	r.Post("/signup", func(_ http.ResponseWriter, r *http.Request) {
		if err := auth.Login(r.Context(), &user{id: r.FormValue("id")}); err != nil {
			a.t.Error(err)
		}
	})
	return r
}

func (a *app) loadUser(_ context.Context, id string) (auth.User, error) {
	if a.load != nil {
		return a.load(id)
	}
	return &user{id: id}, nil
}

func authenticate(_ context.Context, username, typed string) (auth.User, error) {
	if typed != password {
		return nil, nil
	}
	return &user{id: username}, nil
}

// wantEvents checks the events of one kind so far, each written as "user proofs reason".
func (a *app) wantEvents(kind auth.EventKind, want ...string) {
	a.t.Helper()
	var got []string
	for _, e := range a.events {
		if e.Kind == kind {
			got = append(got, strings.TrimSpace(fmt.Sprintf("%s %s %s", e.UserID, e.Proofs, e.Reason)))
		}
	}
	if !slices.Equal(got, want) {
		a.t.Errorf("the %s events are %q, want %q", kind, got, want)
	}
}

// enrolled returns a client in which the user is logged in, and the passkey that it has added.
func (a *app) enrolled(id string) (*client, *authenticator) {
	a.t.Helper()
	c, key := a.loggedIn(id), newAuthenticator()
	c.add(key, "").want(http.StatusOK, "")
	return c, key
}

// A spy notes the keys that were written to a store, and lets a test act before each call.
type spy struct {
	mu      sync.Mutex
	written []string
	// before gets "find" or "swap", and the key. Its error fails the call.
	before func(call, key string) error
}

func (s *spy) note(call, key string) error {
	if s.before != nil {
		if err := s.before(call, key); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if call == "swap" && !slices.Contains(s.written, key) {
		s.written = append(s.written, key)
	}
	return nil
}

// beforeNextSwap runs f once, between a request's reading of a record and its writing.
func (s *spy) beforeNextSwap(f func()) {
	s.before = func(call, _ string) error {
		if call == "swap" {
			s.before = nil
			f()
		}
		return nil
	}
}

type spySessions struct {
	auth.SessionStore
	spy
}

func (s *spySessions) Find(ctx context.Context, key string) ([]byte, bool, error) {
	defer browsertest.TakeTurn(ctx)()
	if err := s.note("find", key); err != nil {
		return nil, false, err
	}
	return s.SessionStore.Find(ctx, key)
}

func (s *spySessions) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	defer browsertest.TakeTurn(ctx)()
	if err := s.note("swap", key); err != nil {
		return false, err
	}
	return s.SessionStore.Swap(ctx, key, old, next, expiry)
}

// live counts the records that have not expired.
func (s *spySessions) live() (n int) {
	for _, key := range s.written {
		if _, found, _ := s.SessionStore.Find(context.Background(), key); found {
			n++
		}
	}
	return n
}

type spyCredentials struct {
	auth.CredentialStore
	spy
}

func (s *spyCredentials) FindCredential(ctx context.Context, key string) ([]byte, bool, error) {
	defer browsertest.TakeTurn(ctx)()
	if err := s.note("find", key); err != nil {
		return nil, false, err
	}
	return s.CredentialStore.FindCredential(ctx, key)
}

func (s *spyCredentials) SwapCredential(ctx context.Context, userID, key string, old, next []byte) (bool, error) {
	defer browsertest.TakeTurn(ctx)()
	if err := s.note("swap", key); err != nil {
		return false, err
	}
	return s.CredentialStore.SwapCredential(ctx, userID, key, old, next)
}
