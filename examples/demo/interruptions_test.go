package main

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/chilogin/chilogin/examples/internal/interrupt"
)

// served lets a row reach the app's users.
type served struct {
	http.Handler
	users *users
}

// The flows of the demo's methods are the subrouter's, and have their rows in package interrupt.
func TestInterruptions(t *testing.T) {
	site := interrupt.Site{
		User: interrupt.Account{Name: demoName, Password: demoPassword}, FreshFor: 5 * time.Minute,
		Start: func(t *testing.T, store *interrupt.Store, _ *interrupt.Provider) interrupt.App {
			a, err := newApp(t.Context(), &stores{sessions: store, credentials: store}, settings{}, "8080")
			if err != nil {
				t.Fatal(err)
			}
			a.users.firstHash = interrupt.CheapHash(demoPassword)
			return interrupt.App{
				Handler: served{a.routes(), a.users},
				Revoke:  func(id string) error { return a.logins.RevokeAll(context.Background(), id) },
			}
		},
	}
	hasNewPassword := func(p *interrupt.Person) bool {
		user, err := p.Site().(served).users.find(context.Background(), p.ID)
		return err == nil && user.Stamp != ""
	}
	logIn := (*interrupt.Person).LogIn
	interrupt.Run(t, site, []interrupt.Row{
		{Name: "log in to the demo", Start: "/account/password", Press: []string{"Log in"}, Goal: "Change password"},
		{Name: "log out of the demo", Given: logIn, Start: "/account", Press: []string{"Log out"}, Goal: "/", Says: "been logged out", EndsOut: true},
		{Name: "change the demo's password", Given: logIn, Start: "/account/password", Press: []string{"Change password"}, Goal: "/account", Says: "password is changed", Done: hasNewPassword, SlowHash: true},
		{Name: "log in as the demo's customer", Given: logIn, Start: "/account", Press: []string{"Log in as bob"}, Goal: "Hello, bob", Says: "acting as bob", Done: (*interrupt.Person).IsActing},
	})
}
