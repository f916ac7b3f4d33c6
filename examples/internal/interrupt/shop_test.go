package interrupt_test

import (
	"context"
	"crypto/rand"
	"errors"
	"html/template"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/oidc"
	"github.com/chilogin/chilogin/chiauth/passkey"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/examples/internal/interrupt"
)

const (
	freshFor = 5 * time.Minute
	// customer is the user whom the others may impersonate.
	customer = "carol"
)

var site = interrupt.Site{
	Start:    startShop,
	User:     interrupt.Account{Name: "ada", Password: "ada's password"},
	Other:    interrupt.Account{Name: "bob", Password: "bob's password"},
	FreshFor: freshFor,
}

// guardedSite is the shop with SecondFactorRequired, trusted browsers and impersonation. It is
// a site of its own because the guard changes what a user needs to change their credentials.
var guardedSite = interrupt.Site{Start: startGuardedShop, User: site.User, Other: site.Other, FreshFor: freshFor}

type user struct {
	auth.UserMixin
	name, password, stamp string
	address               string
	needsApp, hasPaid     bool
	providers             []string
}

func (u user) GetID() string        { return u.name }
func (u user) SessionStamp() string { return u.stamp }

// A shop has every route and method, a cart, and a form of its own. It keeps passwords as they are typed, for speed.
type shop struct {
	*chi.Mux
	gate   *chiauth.Gate
	logins *auth.Manager
	totp   *totp.Method

	mu    sync.Mutex
	users map[string]user
}

func startShop(t *testing.T, store *interrupt.Store, provider *interrupt.Provider) interrupt.App {
	return new(shop).start(t, store, provider, auth.Config{}, chiauth.Config{})
}

func startGuardedShop(t *testing.T, store *interrupt.Store, provider *interrupt.Provider) interrupt.App {
	mayImpersonate := func(_ context.Context, _, target auth.User) (bool, error) { return target.GetID() == customer, nil }
	app := new(shop).start(t, store, provider, auth.Config{RecognizeBrowsers: true, MayImpersonate: mayImpersonate},
		chiauth.Config{TrustBrowserFor: 24 * time.Hour, AfterLoginURL: "/checkout"})
	s := app.Handler.(*shop)
	guard := s.gate.SecondFactorRequired(freshFor)
	s.With(guard).Get("/billing", show("Billing"))
	s.With(guard).Post("/billing", s.pay)
	s.With(chiauth.Required).Get("/support", show("Support"))
	s.With(chiauth.Required).Post("/support", s.impersonate)
	return app
}

// start adds what all the sites have to the settings.
func (s *shop) start(t *testing.T, store *interrupt.Store, provider *interrupt.Provider, core auth.Config, pages chiauth.Config) interrupt.App {
	s.Mux = chi.NewRouter()
	var err error
	s.logins, err = auth.New(auth.Config{
		RecognizeBrowsers: core.RecognizeBrowsers, MayImpersonate: core.MayImpersonate, PublicURL: core.PublicURL,
		Store: store, LoadUser: s.load, LoginURL: "/auth/login", RefreshURL: "/auth/reauthenticate", FreshFor: freshFor, TokenLifetime: time.Hour,
		LoadHeader: s.load, HeaderName: "X-Inspect", // lets a row read an account without logging in
	})
	if err != nil {
		t.Fatal(err)
	}
	s.totp = totp.New(totp.Config{
		Store: store, Keys: [][]byte{[]byte(rand.Text() + rand.Text())},
		Required: func(_ context.Context, u auth.User) (bool, error) { return u.(user).needsApp, nil },
	})
	s.gate = chiauth.NewGate(s.logins, "/auth", chiauth.Config{
		Authenticate: s.authenticate, Username: auth.User.GetID, TrustBrowserFor: pages.TrustBrowserFor, AfterLoginURL: pages.AfterLoginURL,
		SignUpURL: pages.SignUpURL, ResetPasswordURL: pages.ResetPasswordURL, HasPassword: pages.HasPassword,
		Methods: append(pages.Methods, s.totp, passkey.New(passkey.Config{Store: store, Origin: interrupt.Origin}), s.providers(provider)),
	})
	s.Use(chiauth.Middleware(s.logins))
	s.Mount("/auth", s.gate.Router())
	s.Get("/", show("Home"))
	s.Get("/cart", s.showCart)
	s.Post("/cart", func(_ http.ResponseWriter, r *http.Request) { s.logins.Sessions().Put(r.Context(), "cart", "a teapot") })
	s.With(chiauth.Required).Get("/checkout", show("Checkout"))
	s.With(chiauth.FreshRequired).Get("/password", show("Password"))
	s.With(chiauth.FreshRequired).Post("/password", s.changePassword)
	return interrupt.App{
		Handler: s,
		Reset: func() {
			s.users = map[string]user{customer: {name: customer}}
			for _, name := range []string{"ada", "bob"} {
				s.users[name] = user{name: name, password: name + "'s password", address: name + "@example.com"}
			}
		},
		HasSecondStep: func(id string) bool { return s.user(id).needsApp || s.hasApp(id) },
		Revoke:        func(id string) error { return s.logins.RevokeAll(context.Background(), id) },
		Restamp: func(id string) error {
			return s.update(context.Background(), id, func(u *user) { u.stamp = rand.Text() })
		},
	}
}

func (s *shop) providers(provider *interrupt.Provider) chiauth.Method {
	return oidc.New(oidc.Config{
		Providers: []oidc.Provider{
			{Name: "acme", Label: "Acme", LogOutAtProvider: true, Issuer: interrupt.Issuer, ClientID: interrupt.ClientID},
			{Name: "post", Label: "Post", Issuer: interrupt.Issuer, ClientID: interrupt.ClientID, FormPost: true},
		},
		Client: &http.Client{Transport: provider},
		User: func(_ context.Context, id oidc.Identity) (auth.User, error) {
			if u := s.user(id.Subject); slices.Contains(u.providers, id.Provider) {
				return u, nil
			}
			return nil, nil
		},
		Linked: func(_ context.Context, u auth.User) ([]string, error) { return u.(user).providers, nil },
		Link: func(ctx context.Context, u auth.User, id oidc.Identity) error {
			return s.update(ctx, u.GetID(), func(u *user) { u.providers = []string{id.Provider} })
		},
		Unlink: func(ctx context.Context, u auth.User, _ string) error {
			return s.update(ctx, u.GetID(), func(u *user) { u.providers = nil })
		},
	})
}

func (s *shop) user(name string) user {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.users[name]
}

// update fails once its context has ended, as a database would.
func (s *shop) update(ctx context.Context, name string, change func(*user)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	u := s.users[name]
	change(&u)
	s.users[name] = u
	return nil
}

func (s *shop) load(_ context.Context, id string) (auth.User, error) { return s.user(id), nil }

func (s *shop) authenticate(_ context.Context, name, password string) (auth.User, error) {
	if u := s.user(name); u.password == password {
		return u, nil
	}
	return nil, nil
}

func (s *shop) showCart(w http.ResponseWriter, r *http.Request) {
	if !s.logins.Sessions().Exists(r.Context(), "cart") {
		http.NotFound(w, r)
	}
}

func (s *shop) changePassword(w http.ResponseWriter, r *http.Request) {
	ctx, typed, stamp := r.Context(), r.PostFormValue("password"), rand.Text()
	name := auth.CurrentUser(ctx).GetID()
	if r.PostFormValue("account") != name {
		http.Error(w, "Another account is logged in.", http.StatusConflict)
		return
	}
	err := auth.KeepLogin(ctx, stamp)
	if err == nil {
		err = s.update(ctx, name, func(u *user) { u.password, u.stamp = typed, stamp })
	}
	if err != nil {
		http.Error(w, "Please try again.", http.StatusServiceUnavailable)
		return
	}
	auth.AddFlash(ctx, "Your password is changed.", "")
	http.Redirect(w, r, "/checkout", http.StatusSeeOther)
}

func (s *shop) pay(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	name := auth.CurrentUser(ctx).GetID()
	if r.PostFormValue("account") != name {
		http.Error(w, "Another account is logged in.", http.StatusConflict)
		return
	}
	// The guard decided before the body arrived. This save fails if the login has ended since.
	s.logins.Sessions().Put(ctx, "payment", rand.Text())
	if s.logins.Sessions().Save(ctx) != nil || s.update(ctx, name, func(u *user) { u.hasPaid = true }) != nil {
		http.Error(w, "Please try again.", http.StatusServiceUnavailable)
		return
	}
	auth.AddFlash(ctx, "Your bill is paid.", "")
	http.Redirect(w, r, "/billing", http.StatusSeeOther)
}

func (s *shop) impersonate(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	if _, isActing := auth.Actor(ctx); !isActing && r.PostFormValue("account") != auth.CurrentUser(ctx).GetID() {
		http.Error(w, "Another account is logged in.", http.StatusConflict)
		return
	}
	switch err := s.logins.Impersonate(ctx, s.user(customer)); {
	case err == nil, errors.Is(err, auth.ErrImpersonating):
		http.Redirect(w, r, "/checkout", http.StatusSeeOther)
	case errors.Is(err, auth.ErrRefreshRequired):
		auth.NeedsRefresh(w, r)
	case errors.Is(err, auth.ErrLoginRequired):
		auth.Unauthorized(w, r)
	default:
		http.Error(w, "Please try again.", http.StatusServiceUnavailable)
	}
}

var shopPage = template.Must(template.New("").Parse(`<h1>{{.Title}}</h1>{{range .Flashes}}<p role="status">{{.Text}}</p>{{end}}
{{if .Actor}}<p role="status">You are acting as {{.User.GetID}}.</p><form method="post" action="/auth/stop-impersonating"><button>Stop</button></form>{{end}}
<form method="post"><input type="hidden" name="account" value="{{.User.GetID}}">
{{if eq .Title "Password"}}<input name="password" type="password" autocomplete="new-password"><button>Change password</button>
{{else if eq .Title "Billing"}}<button>Pay</button>
{{else if eq .Title "Support"}}<button>Act as carol</button>{{end}}</form>`))

func show(title string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_ = shopPage.Execute(w, struct {
			auth.Page
			Title string
		}{auth.PageData(r.Context()), title})
	}
}

func (s *shop) hasApp(name string) bool {
	enrolled, err := s.totp.Enrolled(context.Background(), name)
	return enrolled && err == nil
}

// hasPasskey reports whether the JSON of the user's passkeys contains a text.
func (s *shop) hasPasskey(name, text string) bool {
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(context.Background(), http.MethodGet, "/auth/passkeys", nil)
	maps.Copy(r.Header, http.Header{"Accept": {"application/json"}, "X-Inspect": {name}})
	s.ServeHTTP(w, r)
	return strings.Contains(w.Body.String(), text)
}
