package main

import (
	"net/http"
	"testing"
	"time"

	"github.com/chilogin/chilogin/examples/internal/interrupt"
)

// The shop's flows are the subrouter's plain ones. The back office has stricter settings, and another mount point.
func TestInterruptions(t *testing.T) {
	site := interrupt.Site{
		Auth: "/staff/auth", User: interrupt.Account{ID: "1", Name: "grace", Password: staffPassword},
		IdleTimeout: 15 * time.Minute,
		Start: func(t *testing.T, store *interrupt.Store, _ *interrupt.Provider) interrupt.App {
			app, err := newApp(t.Context(), store)
			if err != nil {
				t.Fatal(err)
			}
			return interrupt.App{Handler: app}
		},
	}
	isInShop := func(p *interrupt.Person) bool { return p.Peek("/") == http.StatusOK }
	interrupt.Run(t, site, []interrupt.Row{
		{Name: "log in as staff", Start: "/staff", Press: []string{"Log in"}, Goal: "Back office", SlowHash: true},
		{Name: "log out as staff", Given: (*interrupt.Person).LogIn, Start: "/staff/auth/logout", Press: []string{"Log out"}, Goal: "Log in", Says: "logged out", EndsOut: true, SlowHash: true},
		{Name: "act as a customer", Given: (*interrupt.Person).LogIn, Start: "/staff", Press: []string{"Act as ada in the shop"}, Goal: "Shop", Says: "acting as ada", Done: isInShop, SlowHash: true},
	})
}
