package scs_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/alexedwards/scs/redisstore"
	"github.com/alexedwards/scs/v2"
	"github.com/go-chi/chi/v5"
	redigo "github.com/gomodule/redigo/redis"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/integration/internal/servers"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/migrate/fromscs"
	"github.com/chilogin/chilogin/stores/redis"
)

type user struct {
	auth.UserMixin
	id string
}

func (u user) GetID() string { return u.id }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func poolOf(t *testing.T, server *servers.Redis) *redigo.Pool {
	pool := &redigo.Pool{DialContext: server.Dial}
	t.Cleanup(func() { _ = pool.Close() })
	return pool
}

func scsOn(t *testing.T, server *servers.Redis, hashTokens bool) *scs.SessionManager {
	manager := scs.New()
	manager.Store, manager.HashTokenInStore = redisstore.New(poolOf(t, server)), hashTokens
	manager.IdleTimeout = time.Hour // so that scs saves every session that it loads
	return manager
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// oldApp logs users in with scs alone.
func oldApp(t *testing.T, sessions *scs.SessionManager) string {
	r := chi.NewRouter()
	r.Use(sessions.LoadAndSave)
	r.Get("/login", func(_ http.ResponseWriter, r *http.Request) {
		if err := sessions.RenewToken(r.Context()); err != nil {
			t.Error(err)
		}
		sessions.Put(r.Context(), "userID", 42)
		sessions.Put(r.Context(), "theme", "dark")
	})
	r.Get("/", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, sessions.GetInt(r.Context(), "userID"))
	})
	return serve(t, r)
}

// newManager keeps its sessions on server, and adopts those of old, if that is not nil.
func newManager(t *testing.T, server *servers.Redis, old *scs.SessionManager, config auth.Config) *auth.Manager {
	if old != nil {
		migration, err := fromscs.New(fromscs.Config{Manager: old, UserIDKey: "userID", Until: time.Now().Add(time.Hour)})
		must(t, err)
		config.Migrations = []auth.Migration{migration}
	}
	config.Store, config.InsecureAllowHTTP = redis.New(poolOf(t, server)), true
	config.LoadUser = func(_ context.Context, id string) (auth.User, error) { return user{id: id}, nil }
	config.Logger = slog.New(slog.DiscardHandler)
	logins, err := auth.New(config)
	must(t, err)
	return logins
}

// newApp answers every page with the user's ID and theme.
func newApp(t *testing.T, logins *auth.Manager, middleware ...func(http.Handler) http.Handler) chi.Router {
	page := func(act func(context.Context) error) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if err := act(r.Context()); err != nil {
				t.Error(err)
			}
			fmt.Fprintf(w, "%s/%s", auth.CurrentUser(r.Context()).GetID(), logins.Sessions().GetString(r.Context(), "theme"))
		}
	}
	r := chi.NewRouter()
	r.Use(middleware...)
	r.Get("/", page(func(context.Context) error { return nil }))
	r.Get("/logout", page(auth.Logout))
	r.Get("/login", page(func(ctx context.Context) error {
		logins.Sessions().Put(ctx, "theme", "light")
		return auth.Login(ctx, user{id: "42"})
	}))
	return r
}

// A browser sends its cookies to every test server, because cookies ignore the port.
type browser struct{ browsertest.Browser }

func newBrowser(t *testing.T) browser { return browser{*browsertest.New(t, "http://127.0.0.1")} }

func (b browser) clone() browser { return browser{b.Copy()} }

// expect checks the page's text, or its status if that is not 200.
func (b browser) expect(address, want string) browser {
	b.T.Helper()
	page := b.Get(address)
	got := page.Body
	if page.Status != http.StatusOK {
		got = fmt.Sprint(page.Status)
	}
	if got != want {
		b.T.Errorf("%s: got %q, want %q", address, got, want)
	}
	return b
}
