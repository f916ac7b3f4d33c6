package main

import (
	"context"
	"crypto/rand"
	"net/http"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/chiauth/email"
	"github.com/chilogin/chilogin/examples/internal/interrupt"
)

// acmeSite serves the tenant Acme at the table's own origin, and lets a row reach the database.
type acmeSite struct {
	*app
	handler http.Handler
	t       *testing.T
}

func (s acmeSite) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r.Host = "acme." + r.Host
	s.handler.ServeHTTP(w, r)
}

func (s acmeSite) exec(statement string, args ...any) {
	if err := s.db.exec(context.Background(), statement, args...); err != nil {
		s.t.Error(err)
	}
}

// has makes a Done of a condition in SQL, in which ?1 is the person's ID.
func has(condition string) func(*interrupt.Person) bool {
	return func(p *interrupt.Person) (holds bool) {
		s := p.Site().(acmeSite)
		if err := s.db.QueryRowContext(context.Background(), "SELECT "+condition, p.ID).Scan(&holds); err != nil {
			s.t.Error(err)
		}
		return holds
	}
}

// The app makes its own store, so the columns about store calls do not apply.
func TestInterruptions(t *testing.T) {
	const typed = "the first password"
	hash := interrupt.CheapHash(typed)
	site := interrupt.Site{
		User:     interrupt.Account{ID: "3", Name: "ada@example.com", Password: typed},
		FreshFor: freshFor,
		Start: func(t *testing.T, _ *interrupt.Store, _ *interrupt.Provider) interrupt.App {
			inbox := new(interrupt.Inbox)
			a := startApp(t, func(ctx context.Context, m email.Message) error {
				m.Link = strings.Replace(m.Link, "acme.", "", 1)
				return inbox.Send(ctx, m)
			})
			s := acmeSite{a, a.routes(), t}
			acme := context.WithValue(context.Background(), tenantKey{}, Tenant{ID: "1"})
			return interrupt.App{
				Handler: s, Inbox: inbox,
				Reset: func() {
					s.exec("DELETE FROM users; DELETE FROM chilogin_credentials")
					s.exec("INSERT INTO users VALUES (3, 1, 'ada@example.com', ?1, ?2, FALSE), (4, 1, 'bob@example.com', ?1, ?2, FALSE)", hash, rand.Text())
				},
				Revoke:  func(id string) error { return a.logins.RevokeAll(acme, id) },
				Restamp: func(id string) error { s.exec("UPDATE users SET stamp = ? WHERE id = ?", rand.Text(), id); return nil },
			}
		},
	}
	logIn := (*interrupt.Person).LogIn
	isStaff := func(p *interrupt.Person) {
		p.Call("POST /auth/login username password", "POST /auth/totp/setup", "POST /auth/totp/confirm code")
		p.Site().(acmeSite).exec("UPDATE users SET staff = TRUE WHERE id = 3")
	}
	interrupt.Run(t, site, []interrupt.Row{
		{
			Name: "reset a tenant's password", Start: "/?page=2", Press: []string{"Forgot your password?", "Send email", interrupt.OpenLink, "Continue", "Save"},
			Goal: "/?page=2", Says: "password is changed", Done: has("EXISTS (SELECT 1 FROM users WHERE id = ?1 AND hash NOT LIKE 'pbkdf2%')"), SlowHash: true,
		},
		{Name: "add an API key", Given: logIn, Start: "/keys", Press: []string{"Add key"}, Goal: "API keys", Says: "keys are saved", Done: has("EXISTS (SELECT 1 FROM keys WHERE user = ?1)")},
		{Name: "delete the account", Given: logIn, Start: "/delete", Press: []string{"Delete my account"}, Goal: "Log in", Says: "account is deleted", Done: has("NOT EXISTS (SELECT 1 FROM users WHERE id = ?1)"), EndsOut: true},
		{Name: "log in as a tenant's customer", Given: isStaff, Start: "/staff", Press: []string{"Log in as bob@example.com"}, Goal: "Hello, bob@example.com", Says: "acting as bob", Done: (*interrupt.Person).IsActing},
	})
}
