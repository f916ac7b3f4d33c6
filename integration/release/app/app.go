// Package app is built against each release, and against the checkout. It keeps
// nothing itself. Every user exists, and the password is "right".
package app

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

type user struct {
	auth.UserMixin
	name, stamp string
}

func (u *user) GetID() string        { return u.name }
func (u *user) SessionStamp() string { return u.stamp }

// headersKey is the context key of the request's headers, by which a test steers the app.
type headersKey struct{}

func header(ctx context.Context, name string) string {
	headers, _ := ctx.Value(headersKey{}).(http.Header)
	return headers.Get(name)
}

func loadUser(ctx context.Context, name string) (auth.User, error) {
	return &user{name: name, stamp: header(ctx, "Test-Stamp")}, nil
}

func authenticate(ctx context.Context, name, password string) (auth.User, error) {
	if password != "right" {
		return nil, nil
	}
	return loadUser(ctx, name)
}

func fromHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		addr, _ := netip.ParseAddr(r.Header.Get("Test-Address"))
		ctx := auth.WithClientAddr(context.WithValue(r.Context(), headersKey{}, r.Header), addr)
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

// New returns the app. The fault is empty, or a way to be incompatible on purpose.
func New(sessions auth.SessionStore, credentials Credentials, fault string) (http.Handler, error) {
	config := auth.Config{
		Store: withFault(fault, failingOnRequest{sessions}), StoreTimeout: time.Minute, LoadUser: loadUser,
		InsecureAllowHTTP: true, Logger: slog.New(slog.DiscardHandler),
	}
	config.Throttle.PerAddress, config.Throttle.PerUsername = 8, 8
	pages := chiauth.Config{Authenticate: authenticate}
	turnAllOn(&config, &pages, credentials, fault)
	logins, err := auth.New(config)
	if err != nil {
		return nil, err
	}

	root := chi.NewRouter()
	root.Use(faultyMiddleware(fault), fromHeaders)
	r := root.With(logins.Middleware)
	r.Mount("/auth", chiauth.Router(logins, pages))
	route(r, basicActions(logins), laterActions(logins))
	if fault == "hands out cookies as tokens" {
		r.Post("/issue-token", cookieAsToken)
	}
	return root, mountUnreleased(root, config, pages)
}

// Unreleased is the path under which the checkout has its new features on. Elsewhere it must agree with the last release.
const Unreleased = "/unreleased"

func route(r chi.Router, sets ...map[string]action) {
	for _, actions := range sets {
		for name, do := range actions {
			r.Method(http.MethodPost, "/"+name, do)
		}
	}
}

// An action is a route that takes the field "arg", and answers with text.
type action func(ctx context.Context, arg string) (string, error)

func (do action) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	result, err := do(r.Context(), r.FormValue("arg"))
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	fmt.Fprint(w, result)
}

func basicActions(logins *auth.Manager) map[string]action {
	sessions := logins.Sessions()
	return map[string]action{
		"who": func(ctx context.Context, _ string) (string, error) {
			u, err := auth.LoadCurrentUser(ctx)
			if err != nil || !u.IsAuthenticated() {
				return "nobody", err
			}
			return fmt.Sprintf("%s fresh=%t remembered=%t", u.GetID(), auth.IsFresh(ctx), auth.IsRemembered(ctx)), nil
		},
		"put": func(ctx context.Context, key string) (string, error) {
			sessions.Put(ctx, key, "green tea")
			sessions.Put(ctx, key+".count", 3)
			auth.AddFlash(ctx, "Added to "+key, "info")
			return "", nil
		},
		"get": func(ctx context.Context, key string) (string, error) {
			return fmt.Sprintf("%q %d %v", sessions.GetString(ctx, key), sessions.GetInt(ctx, key+".count"), auth.Flashes(ctx)), nil
		},
		"devices": func(ctx context.Context, name string) (string, error) {
			devices, err := logins.Devices(ctx, name)
			return fmt.Sprint(len(devices)), err
		},
		"keep-login":    func(ctx context.Context, stamp string) (string, error) { return "", auth.KeepLogin(ctx, stamp) },
		"logout-others": func(ctx context.Context, _ string) (string, error) { return "", auth.LogoutOthers(ctx) },
		"revoke-all":    func(ctx context.Context, name string) (string, error) { return "", logins.RevokeAll(ctx, name) },
	}
}
