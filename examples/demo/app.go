package main

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/totp"
)

type app struct {
	logins *auth.Manager
	users  *users

	methods []chiauth.Method
	totp    *totp.Method
}

func newApp(ctx context.Context, store *stores, s settings, port string) (*app, error) {
	users, err := newUsers(ctx, store.sessions)
	if err != nil {
		return nil, err
	}
	a := &app{users: users}
	if err := a.addMethods(store.credentials, s, port); err != nil {
		return nil, err
	}
	a.logins, err = auth.New(auth.Config{
		Store:      store.sessions,
		LoadUser:   users.load,
		LoginURL:   "/auth/login",
		RefreshURL: "/auth/reauthenticate",
		FreshFor:   5 * time.Minute,

		MayImpersonate:    mayImpersonate,
		RecognizeBrowsers: true,

		// The API takes a token from POST /auth/token, or a key of the app's own. It ignores cookies.
		TokenLifetime: 24 * time.Hour,
		LoadHeader:    a.loadByAPIKey,
		Sessionless:   func(r *http.Request) bool { return strings.HasPrefix(r.URL.Path, "/api/") },

		InsecureAllowHTTP: true, // for localhost; remove it once you serve HTTPS
	})
	if err != nil {
		return nil, err
	}
	a.logins.Subscribe(auth.LogEvents(nil))
	a.logins.Subscribe(reportNewBrowser)
	return a, nil
}

// reportNewBrowser is where a real app queues a mail to the user.
func reportNewBrowser(ctx context.Context, e auth.Event) {
	if e.Browser.New {
		slog.InfoContext(ctx, "a login from a new browser", "user", e.UserID, "browser", e.Browser.Name, "system", e.Browser.System)
	}
}

func (a *app) routes() http.Handler {
	gate := chiauth.NewGate(a.logins, "/auth", chiauth.Config{
		Authenticate:    a.users.authenticate,
		Methods:         a.methods,
		HasPassword:     hasPassword,
		Username:        auth.User.GetID,
		TrustBrowserFor: 30 * 24 * time.Hour,
		AppName:         "chilogin demo",
		AfterLoginURL:   "/account",
		AfterLogoutURL:  "/",
	})
	r := chi.NewRouter()
	r.Handle("/static/*", http.FileServerFS(static)) // outside the middleware, so it costs no store read
	r.Group(func(r chi.Router) {
		r.Use(chiauth.Middleware(a.logins))
		r.Mount("/auth", gate.Router())
		r.Get("/", a.home)
		r.With(chiauth.Required).Get("/account", a.account)
		r.With(chiauth.FreshRequired).Get("/account/password", passwordForm)
		r.With(chiauth.FreshRequired).Post("/account/password", a.changePassword)
		r.With(gate.SecondFactorRequired(5*time.Minute)).Get("/account/billing", billing)
		r.With(chiauth.Required).Post("/impersonate", a.impersonate)
		r.Get("/impersonate", http.RedirectHandler("/account", http.StatusSeeOther).ServeHTTP) // for a browser that opens the form's address
		r.With(auth.WithLoginURL(""), chiauth.Required).Get("/api/me", a.me)                   // a 401, never a redirect
	})
	return r
}

func (a *app) home(w http.ResponseWriter, r *http.Request) {
	ada, err := a.users.find(r.Context(), demoName)
	if err != nil {
		unavailable(w, err)
		return
	}
	render(w, r, http.StatusOK, "home.html", struct {
		Name, Password, Token, Host, Customer string
		Changed                               bool
	}{demoName, demoPassword, demoToken, r.Host, customerName, ada.Stamp != ""})
}

func (a *app) account(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	devices, err := a.logins.Devices(ctx, auth.CurrentUser(ctx).GetID())
	if err != nil {
		unavailable(w, err)
		return
	}
	render(w, r, http.StatusOK, "account.html", struct {
		Fresh, Remembered bool
		Devices           int
		MayActAs          string
	}{auth.IsFresh(ctx), auth.IsRemembered(ctx), len(devices), customerOf(auth.CurrentUser(ctx))})
}

func billing(w http.ResponseWriter, r *http.Request) {
	login, _ := auth.CurrentLogin(r.Context())
	render(w, r, http.StatusOK, "billing.html", login)
}

func (a *app) me(w http.ResponseWriter, r *http.Request) {
	user, _ := auth.UserAs[*User](r.Context())
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(map[string]string{"name": user.Name}) // fails only if the client has left
}

func unavailable(w http.ResponseWriter, err error) {
	slog.Error("cannot answer a request", "error", err)
	http.Error(w, "Please try again in a moment.", http.StatusServiceUnavailable)
}
