package interrupt_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
	"github.com/chilogin/chilogin/examples/internal/interrupt"
)

// mailSite is the shop with every kind of mail.
var mailSite = interrupt.Site{Start: startMailShop, User: site.User, Other: site.Other, FreshFor: freshFor}

const (
	byMail, send, link = "Log in by email", "Send email", interrupt.OpenLink
	forgot             = "Forgot your password?"
)

var mailRows = []interrupt.Row{
	{Name: "log in with a mailed code", Given: given(cart, remember), Start: checkout, Press: press(byMail, send, "Continue"), Goal: checkout},
	{Name: "log in with a mailed link", Given: cart, Start: checkout, Press: press(byMail, send, link, "Continue"), Goal: checkout},
	{Name: "log in with a mailed link and an app", Given: given(app, cart), Start: checkout, Press: press(byMail, send, link, "Continue"), Goal: checkout},
	{Name: "reauthenticate by mail", Given: given(in, cart, stale), Start: password, Press: press("Confirm by email", send, "Continue"), Goal: password},
	{Name: "reset the password with a code", Given: cart, Start: checkout, Press: press(forgot, send, "Continue", "Change password"), Goal: "Checkout", Says: "password is changed", Done: hasNewPassword},
	{Name: "reset the password with a link and an app", Given: app, Start: checkout, Press: press(forgot, send, link, "Continue", "Change password"), Goal: "Checkout", Says: "password is changed", Done: hasNewPassword},
	{Name: "sign up by mail", Given: given(noAccount, cart), Start: checkout, Press: press("Create an account", send, link, "Continue", "Change password"), Goal: "Checkout", Says: "password is changed", Done: hasNewPassword},
	{Name: "change the address with a code", Given: given(in, cart), Start: security, Press: press("Change your address", send, "Continue"), Goal: "Security", Says: "address is now", Done: hasNewAddress},
	{Name: "change the address with a link", Given: given(in, cart), Start: security, Press: press("Change your address", send, link, "Continue"), Goal: "Security", Says: "address is now", Done: hasNewAddress},
	{Name: "a program logs in by mail", Calls: press("POST /auth/email address", "POST /auth/email/code code")},
}

func TestInterruptionsWithMail(t *testing.T) { interrupt.Run(t, mailSite, mailRows) }

func startMailShop(t *testing.T, store *interrupt.Store, provider *interrupt.Provider) interrupt.App {
	s, inbox := new(shop), new(interrupt.Inbox)
	mails := email.New(email.Config{
		Find: s.findByAddress, Send: inbox.Send, PasswordURL: "/password",
		Address: func(u auth.User) string { return u.(user).address },
		Create: func(ctx context.Context, address string) (auth.User, error) {
			name, _, _ := strings.Cut(address, "@")
			err := s.update(ctx, name, func(u *user) { u.name, u.address = name, address })
			return s.user(name), err
		},
		Change: func(ctx context.Context, u auth.User, address string) error {
			return s.update(ctx, u.GetID(), func(u *user) { u.address = address })
		},
	})
	app := s.start(t, store, provider, auth.Config{PublicURL: interrupt.Origin}, chiauth.Config{
		Methods: []chiauth.Method{mails}, SignUpURL: "/auth/email/sign-up", ResetPasswordURL: "/auth/email/reset",
		HasPassword: func(_ context.Context, u auth.User) (bool, error) { return u.(user).password != "", nil },
	})
	app.Inbox = inbox
	return app
}

func (s *shop) findByAddress(_ context.Context, address string) (auth.User, string, error) {
	time.Sleep(time.Millisecond) // The background's store calls then come after the request's, and the table counts the same ones each time.
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, u := range s.users {
		if u.address == address {
			return u, address, nil
		}
	}
	return nil, "", nil
}

func noAccount(p *person) {
	_ = shopOf(p).update(context.Background(), p.ID, func(u *user) { *u = user{} })
}

func hasNewAddress(p *person) bool {
	return shopOf(p).user(p.ID).address == interrupt.NewAddress && p.Inbox().Has(email.KindChanged)
}
