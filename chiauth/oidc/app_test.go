package oidc_test

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/oidc"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

const site = "https://app.test"

type user struct {
	auth.UserMixin
	name      string
	suspended bool
}

func (u *user) GetID() string  { return u.name }
func (u *user) IsActive() bool { return !u.suspended }

// A watchedStore counts writes and keeps their values, and can fail at the keys that hold a text.
type watchedStore struct {
	auth.SessionStore
	swaps   atomic.Int32
	values  sync.Map
	failing atomic.Pointer[string]
}

func (s *watchedStore) failAt(text string) (end func()) {
	s.failing.Store(&text)
	return func() { s.failing.Store(nil) }
}

func (s *watchedStore) fails(key string) bool {
	text := s.failing.Load()
	return text != nil && strings.Contains(key, *text)
}

func (s *watchedStore) Find(ctx context.Context, key string) ([]byte, bool, error) {
	if s.fails(key) {
		return nil, false, errors.New("the store is down")
	}
	return s.SessionStore.Find(ctx, key)
}

func (s *watchedStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	if s.fails(key) || len(key) > 128 {
		return false, errors.New("the store is down")
	}
	s.swaps.Add(1)
	s.values.Store(string(next), true)
	return s.SessionStore.Swap(ctx, key, old, next, expiry)
}

// An app has one provider, "sso", and no passwords, unless its settings are changed before the first request.
type app struct {
	t        *testing.T
	provider *mock
	store    *watchedStore
	core     auth.Config
	router   chiauth.Config
	config   oidc.Config
	users    map[string]*user
	log      bytes.Buffer
	server   func() http.Handler

	mu         sync.Mutex
	links      map[string]string // from provider and subject to user
	identities []oidc.Identity
	events     []auth.Event
}

func newApp(t *testing.T) *app {
	a := &app{
		t: t, provider: newMock(), store: &watchedStore{SessionStore: memory.New()},
		users: map[string]*user{"ada": {name: "ada"}, "bob": {name: "bob"}},
		links: map[string]string{"sso ada-at-id": "ada", "sso bob-at-id": "bob"},
	}
	a.core = auth.Config{
		Store: a.store, LoginURL: "/auth/login", RefreshURL: "/auth/reauthenticate",
		LoadUser: func(_ context.Context, id string) (auth.User, error) { return a.users[id], nil },
		Logger:   slog.New(slog.NewTextHandler(&a.log, nil)),
	}
	a.config = oidc.Config{
		Providers: []oidc.Provider{{Name: "sso", Label: "Acme", Issuer: issuer, ClientID: clientID, ClientSecret: clientSecret}},
		Client:    &http.Client{Transport: inProcess{a.provider}},
		User: func(_ context.Context, id oidc.Identity) (auth.User, error) {
			a.mu.Lock()
			defer a.mu.Unlock()
			a.identities = append(a.identities, id)
			return a.users[a.links[id.Provider+" "+id.Subject]], nil
		},
	}
	a.server = sync.OnceValue(a.newServer)
	return a
}

func (a *app) withPasswords() *app {
	a.router.Authenticate = func(_ context.Context, name, _ string) (auth.User, error) { return a.users[name], nil }
	return a
}

// withProvider adds one that the same mock serves.
func (a *app) withProvider(name, label string) *app {
	p := a.config.Providers[0]
	p.Name, p.Label = name, label
	a.config.Providers = append(a.config.Providers, p)
	return a
}

func (a *app) newServer() http.Handler {
	logins := must(auth.New(a.core))
	logins.Subscribe(func(_ context.Context, e auth.Event) {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.events = append(a.events, e)
	})
	config := a.router
	config.Methods = append([]chiauth.Method{oidc.New(a.config)}, config.Methods...)
	r := chi.NewRouter()
	r.Use(chiauth.Middleware(logins))
	r.Mount("/auth", chiauth.Router(logins, config))
	r.Get("/whoami", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, auth.CurrentUser(r.Context()).GetID())
		if auth.IsFresh(r.Context()) {
			fmt.Fprint(w, ", fresh")
		}
	})
	return r
}

func (a *app) wantEvent(kind auth.EventKind, proofs auth.Proofs) {
	a.t.Helper()
	for _, e := range a.events {
		if e.Kind == kind && e.UserID == "ada" && e.Proofs == proofs {
			return
		}
	}
	a.t.Errorf("no event %s for ada with the proofs %q among %+v", kind, proofs, a.events)
}

func (a *app) wantLog(text string) {
	a.t.Helper()
	log := a.log.String()
	if !strings.Contains(log, text) {
		a.t.Errorf("the log lacks %q:\n%s", text, log)
	}
	for _, secret := range []string{clientSecret, accessToken, "eyJ"} {
		if strings.Contains(log, secret) {
			a.t.Errorf("the log holds %q:\n%s", secret, log)
		}
	}
}

// inProcess sends every request to a handler, with no network, so that synctest can move the time.
type inProcess struct{ http.Handler }

func (p inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder, served := httptest.NewRecorder(), r.Clone(r.Context())
	served.Host = r.URL.Host
	p.ServeHTTP(recorder, served)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

type browser struct {
	*app
	browsertest.Browser
}

func (a *app) browser() *browser {
	serve := func(w http.ResponseWriter, r *http.Request) { a.server().ServeHTTP(w, r) }
	return (&browser{a, browsertest.InProcess(a.t, site, http.HandlerFunc(serve))}).sending("Accept", "text/html")
}

// sending returns the same browser with one more header.
func (b *browser) sending(name, value string) *browser {
	other := *b
	other.Header = b.Header.Clone()
	other.Header.Set(name, value)
	return &other
}

func (b *browser) script() *browser { return b.sending("Accept", "application/json") }

// restart drops the session cookie, as closing the browser does.
func (b *browser) restart() { b.SetCookie("__Host-session", "") }

type answer struct{ browsertest.Response }

func (b *browser) do(method, target, body string) answer {
	r := b.Request(method, target, "", strings.NewReader(body))
	if body != "" && r.Header.Get("Content-Type") == "" {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return answer{b.Do(r)}
}

func (b *browser) get(target string) answer        { return b.do(http.MethodGet, target, "") }
func (b *browser) post(target, body string) answer { return b.do(http.MethodPost, target, body) }

// leave starts an authorization request, and returns the callback's URL once the provider has approved.
func (b *browser) leave(path string) string {
	b.t.Helper()
	return b.provider.approve(b.post(path, "").location())
}

func (b *browser) logIn() *browser {
	b.t.Helper()
	b.get(b.leave("/auth/oidc/sso")).wantRedirect("/")
	return b
}

func (b *browser) wantUser(want string) {
	b.t.Helper()
	if got := b.get("/whoami").Body; got != want {
		b.t.Errorf("the user is %q, want %q", got, want)
	}
}

func (a answer) location() string {
	a.T.Helper()
	return a.Location().String()
}

func (a answer) asked() url.Values { return must(url.Parse(a.location())).Query() }

func (a answer) wantRedirect(path string) {
	a.T.Helper()
	if got := a.location(); got != site+path {
		a.T.Errorf("redirected to %s, want %s", got, path)
	}
}

// want looks for the texts as a person reads them, and not in a page's head.
func (a answer) want(status int, texts ...string) answer {
	a.T.Helper()
	page := a.Response
	_, rest, _ := strings.Cut(a.Body, "</head>")
	page.Body = html.UnescapeString(cmp.Or(rest, a.Body))
	page.Want(status, texts...)
	return a
}

func (a answer) wantNo(text string) {
	a.T.Helper()
	a.Lacks(text)
}

func (a answer) wantProblem(status int, code string) {
	a.T.Helper()
	a.want(status, `"code":"`+code+`"`)
}

func (a answer) field(name string) string {
	var fields map[string]any
	_ = json.Unmarshal([]byte(a.Body), &fields)
	text, _ := fields[name].(string)
	return text
}
