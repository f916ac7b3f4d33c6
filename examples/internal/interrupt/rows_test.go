package interrupt_test

import (
	"context"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/examples/internal/interrupt"
)

type person = interrupt.Person

// The queries show whether a flow keeps the whole address that the user was going to.
const (
	checkout = "/checkout?step=2"
	password = "/password?from=menu"
	billing  = "/billing?year=3"
	security = "/auth/security"
	devices  = "/auth/devices"
)

var rows = []interrupt.Row{
	{Name: "log in", Start: checkout, Press: press("Log in"), Goal: checkout},
	{Name: "log in with a cart", Given: given(cart, remember), Start: checkout, Press: press("Log in"), Goal: checkout},
	{Name: "log in after a typo", Given: given(cart, typo), Start: checkout, Press: press("Log in"), Goal: checkout},
	{Name: "log in after a lockout", Given: lockedOut, Start: checkout, Press: press("Log in"), Goal: checkout},
	{Name: "log in over another login", Given: otherLogsInMeanwhile, Start: checkout, Press: press("Log in"), Goal: checkout},
	{Name: "log out", Given: given(remember, in), Start: "/auth/logout", Press: press("Log out"), Goal: "Log in", Says: "logged out", EndsOut: true},
	{Name: "reauthenticate", Given: given(in, cart, stale), Start: password, Press: press("Confirm"), Goal: password},
	{Name: "change the account", Given: given(otherIsIn, stale), Start: password, Press: press("Use another account", "Log out", "Log in"), Goal: password},
	{Name: "return to an old error", Given: in, Start: "/auth/problem?next=%2Fcheckout%3Fstep%3D2", Goal: checkout},
	{Name: "revoke a device", Given: given(elsewhere, in, cart), Start: devices, Press: press("Log out Firefox on Linux"), Goal: "Your devices", Says: "That device is logged out", Done: outElsewhere},
	{Name: "revoke the others", Given: given(elsewhere, in, cart), Start: devices, Press: press("Log out all other devices"), Goal: "Your devices", Says: "other devices are logged out", Done: outElsewhere},
	{Name: "revoke with an old proof", Given: given(elsewhere, in, stale), Start: devices, Press: press("*confirm it’s you", "Confirm", "Log out all other devices"), Goal: "Your devices", Says: "other devices are logged out", Done: outElsewhere},
	{Name: "send an app's own form", Given: given(elsewhere, in, cart), Start: password, Press: press("Change password"), Goal: "Checkout", Says: "password is changed", Done: hasNewPassword},

	{Name: "log in with a code", Given: given(app, cart), Start: checkout, Press: press("Log in", "Continue"), Goal: checkout},
	{Name: "log in with a code over another login", Given: given(app, otherLogsInMeanwhile), Start: checkout, Press: press("Log in", "Continue"), Goal: checkout},
	{Name: "log in with a recovery code", Given: given(app, lostPhone, cart), Start: checkout, Press: press("Log in", "Continue"), Goal: checkout, Says: `(?i)recovery codes?.*\d|\d.*recovery code`},
	{Name: "reauthenticate with a code", Given: given(app, in, cart, stale), Start: password, Press: press("Confirm", "Continue"), Goal: password},
	{Name: "cancel at the code", Given: given(app, cart), Start: checkout, Press: press("Log in", "Cancel"), Goal: "/auth/login?next=%2Fcheckout%3Fstep%3D2", Done: hasCancelled, EndsOut: true},
	{Name: "set up an app", Given: given(elsewhere, in, cart), Start: security, Press: press("Set up an app", "Turn on"), Goal: "Security", Says: "app is on", Done: all(hasApp, outElsewhere)},
	{Name: "set up a required app", Given: given(needsApp, cart), Start: checkout, Press: press("Log in", "Set up an app", "Turn on"), Goal: checkout, Says: "app is on", Done: hasApp},
	{Name: "change the app", Given: given(app, in), Start: security, Press: press("Change app", "Set up an app", "Turn on"), Goal: "Security", Says: "app is on", Done: hasNewCodes},
	{Name: "replace the recovery codes", Given: given(app, in), Start: security, Press: press("Replace recovery codes"), Goal: "Security", Says: "no longer work", Done: hasNewCodes},
	{Name: "turn the app off", Given: given(app, in), Start: security, Press: press("Turn off"), Goal: "Security", Says: "is turned off", Done: not(hasApp)},

	{Name: "log in with a passkey", Given: given(key, cart), Start: checkout, Press: press("Log in with a passkey"), Goal: checkout},
	{Name: "reauthenticate with a passkey", Given: given(key, in, cart, stale), Start: password, Press: press("Confirm with a passkey"), Goal: password},
	{Name: "add a passkey", Given: in, Start: security, Press: press("Add a passkey"), Goal: "Security", Says: "has been added", Done: hasKey(interrupt.NewName)},
	{Name: "rename a passkey", Given: given(key, in), Start: security, Press: press("Rename"), Goal: "Security", Says: "has been renamed", Done: hasKey(interrupt.NewName)},
	{Name: "remove a passkey", Given: given(key, in), Start: security, Press: press("Remove"), Goal: "Security", Says: "has been removed", Done: not(hasKey("created"))},

	{Name: "log in with a provider", Given: given(linked("acme"), cart), Start: checkout, Press: press("Log in with Acme", "Approve"), Goal: checkout},
	{Name: "log in with a provider over another login", Given: given(linked("acme"), otherLogsInMeanwhile), Start: checkout, Press: press("Log in with Acme", "Approve"), Goal: checkout},
	{Name: "log in with a provider that posts", Given: given(linked("post"), cart), Start: checkout, Press: press("Log in with Post", "Approve"), Goal: checkout},
	{Name: "log in with a provider and a code", Given: given(linked("acme"), app, cart), Start: checkout, Press: press("Log in with Acme", "Approve", "Continue"), Goal: checkout},
	{Name: "cancel at the provider", Given: cart, Start: checkout, Press: press("Log in with Acme", "Deny", "Log in"), Goal: checkout, Says: "did not approve|cancelled"},
	{Name: "reauthenticate with a provider", Given: given(linked("acme"), in, cart, stale), Start: password, Press: press("Confirm with Acme", "Approve"), Goal: password},
	{Name: "log out at a provider", Given: given(linked("acme"), inByProvider), Start: "/auth/logout", Press: press("Log out", "Leave"), Goal: "Log in", Says: "logged out", EndsOut: true},
	{Name: "link a provider", Given: in, Start: security, Press: press("Link Acme", "Approve"), Goal: "Security", Says: "account is linked", Done: isLinked},
	{Name: "unlink a provider", Given: given(linked("acme"), in), Start: security, Press: press("Unlink"), Goal: "Security", Says: "no longer linked", Done: not(isLinked)},

	{Name: "a program uses cookies", Calls: press("POST /auth/login username password", "GET /auth/me", "GET /auth/devices", "GET /auth/passkeys", "GET /auth/oidc", "POST /auth/logout"), EndsOut: true},
	{Name: "a program gets a token", Calls: press("POST /auth/token username password", "GET /auth/me")},
	{Name: "a program gets a token with a code", Given: app, Calls: press("POST /auth/token username password", "POST /auth/totp code ticket")},
	{Name: "a program gets a token with a passkey", Given: key, Calls: press("POST /auth/passkeys/login/options", "POST /auth/passkeys/token credential")},
	{Name: "a provider ends a login", Given: given(linked("acme"), inByProvider), Calls: press("POST /auth/oidc/acme/logout logout_token"), EndsOut: true},
}

var guardedRows = []interrupt.Row{
	{Name: "step up with a code", Given: given(app, in, cart, stale), Start: billing, Press: press("Continue"), Goal: billing},
	{Name: "step up with a passkey", Given: given(key, in, cart, stale), Start: billing, Press: press("Confirm with a passkey", "Log in with a passkey"), Goal: billing},
	{Name: "step up with a passkey on the code page", Given: given(appAndKey, in, stale), Start: billing, Press: press("Confirm with a passkey"), Goal: billing},
	{Name: "step up after a form was turned away", Given: given(app, in, at(billing), stale), Start: billing, Press: press("Pay", "Continue"), Goal: "Billing", Says: "bill is paid", Done: hasPaid},
	{Name: "cancel a step-up", Given: given(app, in, cart, stale, at(billing)), Start: billing, Press: press("Cancel"), Goal: "Checkout", Done: hasCancelled},
	{Name: "set up an app on the way", Given: given(in, cart), Start: billing, Press: press("Set up an app", "Turn on"), Goal: billing, Says: "app is on", Done: hasApp},
	{Name: "add a passkey on the way", Given: given(in, cart), Start: billing, Press: press("Add a passkey"), Goal: billing, Says: "has been added", Done: hasKey(interrupt.NewName)},
	{Name: "log in with a passkey on the code page", Given: given(appAndKey, cart, remember), Start: billing, Press: press("Log in", "Log in with a passkey"), Goal: billing},

	{Name: "trust a browser", Given: given(app, cart, trusts), Start: checkout, Press: press("Log in", "Continue"), Goal: checkout},
	{Name: "log in on a trusted browser", Given: given(app, trusted, cart), Start: checkout, Press: press("Log in"), Goal: checkout},

	{Name: "start an impersonation", Given: given(in, cart), Start: "/support", Press: press("Act as carol"), Goal: "Checkout", Says: "are acting as carol", Done: isActing},
	{Name: "stop an impersonation", Given: given(in, cart, acting, at(devices)), Start: devices, Press: press("Stop"), Goal: "Checkout", Says: "no longer acting", Done: not(isActing)},

	{Name: "a program steps up", Given: app, Calls: press("POST /auth/login username password", "POST /auth/totp code", "POST /auth/step-up", "POST /auth/totp code"), Done: passesGuard},
	{Name: "a program trusts its client", Given: given(app, trusts), Calls: press("POST /auth/login username password", "POST /auth/totp code trust")},
	{Name: "a program stops an impersonation", Given: given(in, cart, acting), Calls: press("POST /auth/stop-impersonating", "POST /auth/login username password", "GET /auth/security"), Done: not(isActing)},
}

func TestInterruptions(t *testing.T) { interrupt.Run(t, site, rows) }

func TestInterruptionsWithTheGuard(t *testing.T) { interrupt.Run(t, guardedSite, guardedRows) }

func TestEveryRouteIsInARow(t *testing.T) {
	sent := slices.Concat(interrupt.Requests(t, site, rows), interrupt.Requests(t, guardedSite, guardedRows), interrupt.Requests(t, mailSite, mailRows))
	for _, site := range []interrupt.Site{guardedSite, mailSite} {
		router := site.Start(t, new(interrupt.Store), nil).Handler.(*shop)
		var reached []string
		for _, r := range sent {
			reached = append(reached, r[0]+" "+router.Find(chi.NewRouteContext(), r[0], r[1]))
		}
		_ = chi.Walk(router.gate.Router(), func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
			// A GET's handler also serves HEAD.
			if method != http.MethodHead && !slices.Contains(reached, method+" /auth"+route) {
				t.Errorf("%s %s is in no row", method, route)
			}
			return nil
		})
	}
}

func press(labels ...string) []string { return labels }

func shopOf(p *person) *shop { return p.Site().(*shop) }

// These are for Given.

func given(steps ...func(*person)) func(*person) {
	return func(p *person) {
		for _, step := range steps {
			step(p)
		}
	}
}

func in(p *person)        { p.LogIn() }
func elsewhere(p *person) { p.Elsewhere().LogIn() }
func otherIsIn(p *person) { p.Other().LogIn() }
func cart(p *person)      { p.PutInCart() }
func stale(p *person)     { p.Wait(freshFor + time.Minute) }
func remember(p *person)  { p.Remember = true }
func lostPhone(p *person) { p.LostPhone = true }
func trusts(p *person)    { p.Trusts = true }
func acting(p *person)    { p.InNewTab().Open("/support", "Act as carol") }
func typo(p *person)      { p.Typos = 1 }

func inByProvider(p *person) { p.InNewTab().Open(checkout, "Log in with Acme", "Approve") }

func at(address string) func(*person) { return func(p *person) { p.Open(address) } }

func trusted(p *person) {
	trusts(p)
	p.Call("POST /auth/login username password", "POST /auth/totp code trust")
	p.LogOut()
}

func otherLogsInMeanwhile(p *person) {
	p.Open(checkout)
	otherIsIn(p)
	cart(p)
}

func lockedOut(p *person) {
	for p.Typos = 5; p.Typos > 0; {
		p.Call("POST /auth/login username password")
	}
}

func app(p *person) {
	p.Enrol("POST /auth/login username password", "POST /auth/totp/setup", "POST /auth/totp/confirm code")
}

func key(p *person) {
	p.Enrol("POST /auth/login username password", "POST /auth/passkeys/add/options", "POST /auth/passkeys/add credential")
}

func appAndKey(p *person) {
	p.Enrol("POST /auth/login username password", "POST /auth/totp/setup", "POST /auth/totp/confirm code",
		"POST /auth/passkeys/add/options", "POST /auth/passkeys/add credential")
}

func needsApp(p *person) {
	_ = shopOf(p).update(context.Background(), p.ID, func(u *user) { u.needsApp = true })
}

func linked(provider string) func(*person) {
	return func(p *person) {
		_ = shopOf(p).update(context.Background(), p.ID, func(u *user) { u.providers = []string{provider} })
	}
}

// These are for Done.

func not(is func(*person) bool) func(*person) bool { return func(p *person) bool { return !is(p) } }

func all(a, b func(*person) bool) func(*person) bool {
	return func(p *person) bool { return a(p) && b(p) }
}

func outElsewhere(p *person) bool   { return !p.Elsewhere().IsIn() }
func hasApp(p *person) bool         { return shopOf(p).hasApp(p.ID) }
func hasNewCodes(p *person) bool    { return len(p.Sheets) > 1 }
func hasNewPassword(p *person) bool { return shopOf(p).user(p.ID).password == interrupt.NewPassword }
func hasPaid(p *person) bool        { return shopOf(p).user(p.ID).hasPaid }
func isActing(p *person) bool       { return p.IsActing() }
func passesGuard(p *person) bool    { return p.Peek(billing) == http.StatusOK }
func isLinked(p *person) bool       { return len(shopOf(p).user(p.ID).providers) > 0 }

func hasCancelled(p *person) bool {
	return p.Pressed("Cancel") && p.Peek("/auth/totp") == http.StatusUnauthorized
}

func hasKey(text string) func(*person) bool {
	return func(p *person) bool { return shopOf(p).hasPasskey(p.ID, text) }
}
