package openapi_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/stores/memory"
)

const publicURL = "https://example.com"

const rightCredentials = `{"username": "ada", "password": "right", "next": "/notes"}`

type user struct {
	auth.UserMixin
	id string
}

func (u user) GetID() string { return u.id }

type failingStore struct {
	auth.SessionStore
	down atomic.Bool
}

func (s *failingStore) Find(ctx context.Context, key string) ([]byte, bool, error) {
	if s.down.Load() {
		return nil, false, errors.New("the store is down")
	}
	return s.SessionStore.Find(ctx, key)
}

// An app is a server with one client, all of whose exchanges must keep to the contract.
type app struct {
	t         *testing.T
	contract  *contract
	logins    *auth.Manager
	store     *failingStore
	subrouter chi.Router
	server    *httptest.Server
	header    http.Header
	// mount is the subrouter's path, as the client spells it.
	mount string
	// hook, once it is set, is BeforeLogin.
	hook atomic.Pointer[func(context.Context) error]
}

func newApp(t *testing.T, c *contract, config chiauth.Config) *app {
	t.Helper()
	a := &app{t: t, contract: c, store: &failingStore{SessionStore: memory.New()}, header: http.Header{"Accept": {"application/json"}}}
	a.mount = c.doc.Servers[0].URL
	var err error
	a.logins, err = auth.New(auth.Config{
		Store: a.store, Logger: slog.New(slog.DiscardHandler), PublicURL: publicURL, TrustedOrigins: []string{"http://plain.test"},
		LoadUser: func(_ context.Context, id string) (auth.User, error) { return user{id: id}, nil }, TokenLifetime: time.Hour,
		MayImpersonate: func(context.Context, auth.User, auth.User) (bool, error) { return true, nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	config.Authenticate = func(_ context.Context, _, password string) (auth.User, error) {
		if password != "right" {
			return nil, nil
		}
		return user{id: "ada"}, nil
	}
	config.BeforeLogin = func(r *http.Request, _ chiauth.Attempt) error {
		if hook := a.hook.Load(); hook != nil {
			return (*hook)(r.Context())
		}
		return nil
	}
	a.subrouter = chiauth.Router(a.logins, config)
	r := chi.NewRouter()
	r.Use(chiauth.Middleware(a.logins))
	r.Mount(a.mount, a.subrouter)
	r.Mount("/sites/{site}"+a.mount, a.subrouter)
	r.Post("/impersonate", func(_ http.ResponseWriter, r *http.Request) {
		if err := a.logins.Impersonate(r.Context(), user{id: "bob"}); err != nil {
			t.Error(err)
		}
	})
	a.server = httptest.NewTLSServer(r)
	t.Cleanup(a.server.Close)
	a.server.Client().CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	a.forgetCookies()
	return a
}

func (a *app) forgetCookies() { a.server.Client().Jar, _ = cookiejar.New(nil) }

func (a *app) beforeLogin(hook func(context.Context) error) { a.hook.Store(&hook) }

func (a *app) loggedIn() *app {
	a.t.Helper()
	a.want("200", "POST /login", rightCredentials)
	return a
}

// send sends a request such as "POST /login". A body is JSON unless a.header says otherwise.
func (a *app) send(request, body string) exchange {
	a.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	build := func() *http.Request {
		r, err := http.NewRequest(method, a.server.URL+a.mount+path, strings.NewReader(body))
		if err != nil {
			a.t.Fatal(err)
		}
		if r.Header = a.header.Clone(); body != "" && r.Header.Get("Content-Type") == "" {
			r.Header.Set("Content-Type", "application/json")
		}
		return r
	}
	res, err := a.server.Client().Do(build())
	if err != nil {
		a.t.Fatal(err)
	}
	defer res.Body.Close()
	answer, err := io.ReadAll(res.Body)
	if err != nil {
		a.t.Fatal(err)
	}
	match := chi.NewRouteContext()
	route, _, _ := strings.Cut(path, "?")
	pattern := a.subrouter.Find(match, method, route)
	return exchange{pattern, map[string]string{"id": match.URLParam("id"), "provider": match.URLParam("provider")}, build(), res.StatusCode, res.Header, answer}
}

func (a *app) want(outcome, request, body string) exchange {
	a.t.Helper()
	x := a.send(request, body)
	if got, err := a.contract.check(a.t.Context(), x); err != nil || got != outcome {
		a.t.Errorf("%s %.100s: want %s, got %d %.500s\n%v", request, body, outcome, x.status, x.body, err)
	}
	return x
}

type object = map[string]any

func encode(value any) string {
	data, _ := json.Marshal(value) // the tests pass only maps, strings and numbers
	return string(data)
}

// read wants a 200, and decodes its body.
func read[T any](a *app, request, body string) T {
	a.t.Helper()
	return decode[T](a, a.want("200", request, body))
}

func decode[T any](a *app, x exchange) (value T) {
	a.t.Helper()
	if err := json.Unmarshal(x.body, &value); err != nil {
		a.t.Fatal(err)
	}
	return value
}

func (a *app) wantPage(request string) {
	a.t.Helper()
	a.header.Set("Accept", "text/html")
	a.want("200", request, "")
	a.header.Set("Accept", "application/json")
}
