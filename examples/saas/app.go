package main

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
	"github.com/chilogin/chilogin/chiauth/totp"
)

const freshFor = 10 * time.Minute

type settings struct {
	base    *url.URL // tenants are subdomains of it
	send    func(context.Context, email.Message) error
	totpKey []byte
}

type app struct {
	settings
	db     *database
	logins *auth.Manager
}

func newApp(db *database, s settings) (a *app, err error) {
	a = &app{settings: s, db: db}
	a.logins, err = auth.New(auth.Config{
		Store:             db.sessions,
		LoadUser:          db.userByID,
		LoginURL:          "/auth/login",
		RefreshURL:        "/auth/reauthenticate",
		FreshFor:          freshFor,
		Tenant:            func(ctx context.Context) string { return tenantOf(ctx).ID },
		TenantOrigin:      func(ctx context.Context) string { return a.originOf(tenantOf(ctx).Subdomain) },
		MayImpersonate:    mayImpersonate,
		RecognizeBrowsers: true,
		LoadHeader:        a.userByKey,
		Sessionless:       func(r *http.Request) bool { return strings.HasPrefix(r.URL.Path, "/api/") },
		InsecureAllowHTTP: s.base.Scheme == "http",
	})
	if err != nil {
		return nil, err
	}
	a.logins.Subscribe(auth.LogEvents(nil))
	a.logins.Subscribe(a.warnOwner)
	return a, nil
}

func (a *app) routes() http.Handler {
	address := func(u auth.User) string { return u.(*User).Email }
	isStaff := func(_ context.Context, u auth.User) (bool, error) { return u.(*User).Staff, nil }
	gate := chiauth.NewGate(a.logins, "/auth", chiauth.Config{
		AppName:          "Saas",
		Authenticate:     a.authenticate,
		UsernameIsEmail:  true,
		Username:         address,
		HasPassword:      func(_ context.Context, u auth.User) (bool, error) { return u.(*User).Hash != "", nil },
		SignUpURL:        "/auth/email/sign-up",
		ResetPasswordURL: "/auth/email/reset",
		Methods: []chiauth.Method{
			totp.New(totp.Config{Store: a.db.credentials, Keys: [][]byte{a.totpKey}, Required: isStaff}),
			email.New(email.Config{
				Find: a.db.userByAddress, Send: a.send, Create: a.db.addUser, Address: address, Change: a.db.setAddress,
				PasswordURL: "/password", NoLogin: true,
			}),
		},
	})

	r := chi.NewRouter()
	if a.base.Scheme == "https" {
		r.Use(middleware.ClientIPFromHeader("X-Real-IP")) // the proxy sets it
	}
	r.Use(a.findTenant, chiauth.Middleware(a.logins))
	r.Mount("/auth", gate.Router())
	r.With(chiauth.Required).Get("/", show("home.html"))
	r.With(auth.WithLoginURL(""), chiauth.Required).Get("/api/me", me)
	r.Group(func(r chi.Router) {
		r.Use(chiauth.FreshRequired) // Neither an API key nor an impersonation is ever fresh.
		r.Get("/password", show("password.html"))
		r.Post("/password", change("/", "Your password is changed.", a.setPassword))
		r.Get("/keys", a.showKeys)
		r.Post("/keys", change("/keys", "Your keys are saved.", a.addOrRemoveKey))
		r.Get("/delete", show("delete.html"))
		r.Post("/delete", change("/auth/login", "Your account is deleted.", a.deleteAccount))
	})
	r.Group(func(r chi.Router) {
		r.Use(chiauth.Required, staffOnly, gate.SecondFactorRequired(15*time.Minute))
		r.Get("/staff", a.showCustomers)
		r.Post("/staff", change("/", "", a.impersonate))
	})
	return r
}
