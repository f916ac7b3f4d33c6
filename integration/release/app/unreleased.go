//go:build !firstrelease && !lastrelease

package app

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// mountUnreleased serves the app again under [Unreleased], with the features on that no release has.
func mountUnreleased(r chi.Router, config auth.Config, pages chiauth.Config) error {
	config.RecognizeBrowsers, pages.TrustBrowserFor = true, 30*24*time.Hour
	config.MayImpersonate = func(context.Context, auth.User, auth.User) (bool, error) { return true, nil }
	sent := make(inbox, 16)
	config.PublicURL, pages.Methods = Origin, append(slices.Clip(pages.Methods), sent.method())
	logins, err := auth.New(config)
	if err != nil {
		return err
	}
	gate := chiauth.NewGate(logins, Unreleased+"/auth", pages)
	r.Route(Unreleased, func(r chi.Router) {
		r.Use(logins.Middleware)
		r.Mount("/auth", gate.Router())
		r.With(gate.SecondFactorRequired(time.Hour)).Post("/admin", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusOK) })
		route(r, basicActions(logins), unreleasedActions(logins), map[string]action{"next-mail": sent.next})
	})
	return nil
}

func unreleasedActions(logins *auth.Manager) map[string]action {
	return map[string]action{
		"current-login": func(ctx context.Context, _ string) (string, error) {
			login, _ := auth.CurrentLogin(ctx)
			return fmt.Sprintf("%q multifactor=%t restored=%t", login.Proofs, login.MultifactorWithin(time.Minute), login.Restored), nil
		},
		"is-new-browser": func(ctx context.Context, name string) (isNew string, err error) {
			defer logins.Subscribe(func(_ context.Context, e auth.Event) {
				if e.Kind == auth.EventLoggedIn && e.UserID == name {
					isNew = fmt.Sprint(e.Browser.New)
				}
			})()
			err = auth.Login(ctx, &user{name: name, stamp: header(ctx, "Test-Stamp")})
			return isNew, err
		},
		"impersonate": func(ctx context.Context, name string) (string, error) {
			return "", logins.Impersonate(ctx, &user{name: name})
		},
	}
}
