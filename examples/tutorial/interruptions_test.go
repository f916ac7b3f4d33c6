package main

import (
	"context"
	"crypto/rand"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/chilogin/chilogin/examples/internal/interrupt"
)

// The app makes its own store, so the columns about store calls do not apply.
func TestInterruptions(t *testing.T) {
	const typed = "the first password"
	hash := interrupt.CheapHash(typed)
	site := interrupt.Site{
		Other:    interrupt.Account{ID: "1", Name: "bob@example.com", Password: typed},
		User:     interrupt.Account{ID: "2", Name: "ada@example.com", Password: typed},
		FreshFor: 10 * time.Minute,
		Start: func(t *testing.T, _ *interrupt.Store, _ *interrupt.Provider) interrupt.App {
			a, err := newApp(t.Context(), filepath.Join(t.TempDir(), "notes.db"), interrupt.Origin, true)
			if err != nil {
				t.Fatal(err)
			}
			a.store.Close() // stops the cleanup, which would run in each minute of the fake clock
			t.Cleanup(func() { a.db.Close() })
			n, inbox := notes{a.router, a, t}, new(interrupt.Inbox)
			a.console = inbox
			return interrupt.App{
				Handler: n, Inbox: inbox,
				Reset: func() {
					n.exec("REPLACE INTO users (id, email, hash, stamp) VALUES (1, 'bob@example.com', ?1, ?2), (2, 'ada@example.com', ?1, ?2)", hash, rand.Text())
				},
				Revoke:  func(id string) error { return a.logins.RevokeAll(context.Background(), id) },
				Restamp: func(id string) error { n.exec("UPDATE users SET stamp = ? WHERE id = ?", rand.Text(), id); return nil },
			}
		},
	}
	hasNoAccount := func(p *interrupt.Person) {
		p.Site().(notes).exec("DELETE FROM users WHERE id = 2; UPDATE sqlite_sequence SET seq = 1")
	}
	hasNewPassword := func(p *interrupt.Person) bool {
		user, err := p.Site().(notes).app.findUser(context.Background(), "id = ?", p.ID)
		return err == nil && user.Hash != hash && user.Hash != ""
	}
	interrupt.Run(t, site, []interrupt.Row{
		{Name: "sign up", Given: hasNoAccount, Start: "/?page=2", Press: []string{"Create an account", "Send email", "Continue", "Save"}, Goal: "/?page=2", Says: "password is changed", Done: hasNewPassword, SlowHash: true},
		{Name: "change the tutorial's password", Given: (*interrupt.Person).LogIn, Start: "/password", Press: []string{"Save"}, Goal: "/", Says: "password is changed", Done: hasNewPassword},
	})
}

// notes lets a row reach the app's database.
type notes struct {
	http.Handler
	app *app
	t   *testing.T
}

func (n notes) exec(statement string, args ...any) {
	if _, err := n.app.db.ExecContext(context.Background(), statement, args...); err != nil {
		n.t.Error(err)
	}
}
