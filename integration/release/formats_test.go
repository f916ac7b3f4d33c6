package release_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/integration/internal/servers"
)

// A format is a kind of record, cookie or credential. One server writes it, and
// another must open it: a running one, or a later release that finds it in a fixture.
type format struct {
	name        string
	write, open func(b *browser, s server)
	// With each of these faults in the app that opens it, open must fail.
	faults []string
}

func respelling(texts ...string) (faults []string) {
	for _, text := range texts {
		faults = append(faults, "respells "+text)
	}
	return faults
}

func (f format) mustNotOpen(t *testing.T, b *browser, faulty server) {
	if servers.Main(func(tb servers.TB) { f.open(b.in(tb), faulty) }) == nil {
		t.Errorf("%s passes the check", faulty.name)
	}
}

const cart, cartOnceRead, noCart = `"green tea" 3 [{Added to cart info}]`, `"green tea" 3 []`, `"" 0 []`

var (
	releasedFormats = slices.Concat(firstFormats, sessionFormats, throttleFormats, totpFormats, passkeyFormats, providerFormats)
	allFormats      = slices.Concat(releasedFormats, newFormats, mailFormats)
)

// guess gives wrong passwords for the browser's user, each from an address of its own.
func (b *browser) guess(s server, times int) {
	for range times {
		b.otherDevice().try(s, b.User, "wrong", http.StatusUnauthorized)
	}
}

// The first release could write these.
var firstFormats = []format{
	{"a login with values", func(b *browser, s server) { b.logIn(s).do(s, "put", "cart") }, func(b *browser, s server) {
		b.isIn(s, fresh, forgotten)
		b.sees(s, "get", "cart", cart)
		b.copy().submit(s, "/auth/logout", http.StatusOK)
		b.isOut(s)
	}, respelling("session:s:", "clS")},

	{"a remember cookie", func(b *browser, s server) { b.logInRemembered(s).restart() }, func(b *browser, s server) {
		b.isIn(s, stale, remembered)
		b.sees(s, "devices", b.User, "1")
	}, respelling("session:a:", "clA", "remember_token")},

	{"an announced stamp", func(b *browser, s server) { b.logIn(s).do(s, "keep-login", "second") }, func(b *browser, s server) {
		b.Stamp = "second"
		b.isIn(s, fresh, forgotten)
	}, respelling("session:a:")},

	{"a visitor's values", func(b *browser, s server) { b.do(s, "put", "cart") }, func(b *browser, s server) {
		b.sees(s, "get", "cart", cart)
		b.logIn(s).sees(s, "get", "cart", cartOnceRead)
	}, respelling("session:s:", "auth:flash:")},

	{"failures, and a trusted address", func(b *browser, s server) { b.copy().logIn(s).guess(s, 8) }, func(b *browser, s server) {
		b.otherDevice().try(s, b.User, "right", http.StatusTooManyRequests)
		b.logIn(s)
	}, respelling("session:t:", "clT")},
}

var sessionFormats = []format{
	{"a guest cookie beside a login", func(b *browser, s server) {
		guest := b.copy()
		guest.do(s, "put", "cart")
		maps.Copy(b.logIn(s).Cookies, guest.Cookies)
	}, func(b *browser, s server) { b.sees(s, "get", "cart", cart) }, respelling("_guest")},

	{"a guest cookie and a waiting one", func(b *browser, s server) {
		b.do(s, "put", "wishes")
		fromOtherSite := b.otherDevice().with("Sec-Fetch-Site", "cross-site")
		fromOtherSite.do(s, "put", "cart")
		maps.Copy(b.Cookies, fromOtherSite.Cookies)
	}, func(b *browser, s server) {
		b.sees(s, "get", "cart", `"green tea" 3 [{Added to wishes info} {Added to cart info}]`)
		b.sees(s, "get", "wishes", cartOnceRead)
	}, respelling("_guest_new", "_guest")},

	{"the mark of a merged guest session", func(b *browser, s server) {
		guest := b.copy()
		guest.do(s, "put", "cart")
		both := b.logIn(s).copy()
		maps.Copy(both.Cookies, guest.Cookies)
		both.copy().with("Test-Outage", "true").submit(s, "/who", http.StatusServiceUnavailable)
		b.sees(s, "get", "cart", cart)
		b.Cookies = both.Cookies
	}, func(b *browser, s server) { b.sees(s, "get", "cart", cartOnceRead) }, respelling("state:merged")},

	{"an isolated guest session", func(b *browser, s server) {
		guest := b.copy()
		guest.do(s, "put", "cart")
		guest.do(s, "isolate", "")
		maps.Copy(b.logIn(s).Cookies, guest.Cookies)
	}, func(b *browser, s server) { b.sees(s, "get", "cart", noCart) }, respelling("state:isolated")},

	{"the values that Isolate leaves for a double click", func(b *browser, s server) {
		b.do(s, "put", "cart")
		b.copy().do(s, "isolate", "")
	}, func(b *browser, s server) {
		b.do(s, "isolate", "")
		b.sees(s, "get", "cart", cart)
	}, respelling("session:s:")},

	{"the salt of a login that is sent twice", func(b *browser, s server) {
		b.do(s, "put", "cart")
		b.copy().logIn(s)
	}, func(b *browser, s server) {
		// The checkout neither writes nor reads a salt, so the second request makes a login of its own.
		b.logIn(s).isIn(s, fresh, forgotten)
		b.sees(s, "devices", b.User, "2")
	}, respelling("session:a:")},

	{"the clients that a login knows", func(b *browser, s server) {
		first := b.logIn(s).Address
		b.Address = newBrowser(b.tb).Address
		b.ask(s, "/reauthenticate", http.StatusOK, "username", b.User, "password", "right")
		b.Address = first
	}, func(b *browser, s server) { b.isIn(s, fresh, forgotten) }, respelling("state:clients")},

	{"a bearer token", func(b *browser, s server) {
		b.Token = b.ask(s, "/token", http.StatusOK, "username", b.User, "password", "right").Token
	}, func(b *browser, s server) {
		b.isIn(s, fresh, forgotten)
		b.sees(s, "proofs", b.User, "password token=true")
		b.ask(s, "/logout", http.StatusOK)
		b.isOut(s)
	}, respelling("session:s:", "session:a:")},
}

var throttleFormats = []format{
	{"forgotten failures, beside one that still counts", func(b *browser, s server) {
		for range 5 {
			b.try(s, b.User, "wrong", http.StatusUnauthorized)
		}
		b.do(s, "forget-failures", b.User)
		b.try(s, b.User+" too", "wrong", http.StatusUnauthorized)
	}, func(b *browser, s server) {
		b.logIn(s)
		for i := range 7 {
			b.copy().try(s, fmt.Sprint(b.User, i), "wrong", http.StatusUnauthorized)
		}
		b.try(s, b.User+" too", "wrong", http.StatusTooManyRequests)
	}, respelling("session:t:")},

	{"a login's own attempts", func(b *browser, s server) {
		b.Others["phone"] = b.logIn(s).otherDevice().logIn(s)
		for range 5 {
			b.ask(s, "/reauthenticate", http.StatusUnauthorized, "username", b.User, "password", "wrong")
		}
	}, func(b *browser, s server) {
		b.Address = newBrowser(b.tb).Address
		b.ask(s, "/reauthenticate", http.StatusTooManyRequests, "username", b.User, "password", "right")
		// All of a user's logins together have eight.
		for _, want := range []int{http.StatusUnauthorized, http.StatusUnauthorized, http.StatusUnauthorized, http.StatusTooManyRequests} {
			b.Others["phone"].ask(s, "/reauthenticate", want, "username", b.User, "password", "wrong")
		}
	}, respelling("session:t:")},
}

var totpFormats = []format{
	{"a TOTP secret and its recovery codes", func(b *browser, s server) {
		b.enrol(s)
		other := b.otherDevice()
		other.givePassword(s, "/login")
		other.ask(s, "/totp", http.StatusOK, "code", b.Kept["other recovery code"])
	}, func(b *browser, s server) {
		b.givePassword(s, "/login")
		b.ask(s, "/totp", http.StatusUnauthorized, "code", b.Kept["spent code"])
		b.ask(s, "/totp", http.StatusUnauthorized, "code", b.Kept["other recovery code"])
		b.ask(s, "/totp", http.StatusOK, "code", b.code(1))
		b.givePassword(s, "/login")
		b.ask(s, "/totp", http.StatusOK, "code", b.Kept["recovery code"])
	}, append([]string{"derives another TOTP key"}, respelling("totp:", "confirmed", "sealed", "spent_step", "recovery")...)},

	{"a TOTP set-up that is under way", func(b *browser, s server) {
		b.Kept["secret"] = b.logIn(s).ask(s, "/totp/setup", http.StatusOK).Secret
	}, func(b *browser, s server) { b.ask(s, "/totp/confirm", http.StatusOK, "code", b.code(0)) }, respelling("pending")},

	{"counts of wrong codes", func(b *browser, s server) {
		b.enrol(s)
		b.givePassword(s, "/login")
		for range 5 {
			b.ask(s, "/totp", http.StatusUnauthorized, "code", "wrong")
			b.ask(s, "/totp", http.StatusUnauthorized, "code", "wrong-recovery")
		}
	}, func(b *browser, s server) {
		b.ask(s, "/totp", http.StatusTooManyRequests, "code", b.code(1))
		b.ask(s, "/totp", http.StatusTooManyRequests, "code", b.Kept["recovery code"])
	}, respelling("wrong_codes", "wrong_recovery", "count", "last")},

	{"a pending login", func(b *browser, s server) {
		b.enrol(s)
		b.givePassword(s, "/login", "remember", "true", "next", "/reports")
	}, func(b *browser, s server) {
		b.equal("next", b.ask(s, "/totp", http.StatusOK, "code", b.code(1)).Next, "/reports")
		b.isIn(s, fresh, remembered)
	}, respelling("session:h:", "clL", "_half")},

	{"a pending reauthentication", func(b *browser, s server) {
		enrolled := b.enrol(s)
		b.Cookies = enrolled.Cookies // at another address, so the login is no longer fresh
		b.givePassword(s, "/reauthenticate")
	}, func(b *browser, s server) {
		b.ask(s, "/totp", http.StatusOK, "code", b.code(1))
		b.isIn(s, fresh, forgotten)
		b.sees(s, "proofs", b.User, "password token=false")
	}, respelling("session:h:")},

	{"a ticket", func(b *browser, s server) {
		b.enrol(s)
		b.Kept["ticket"] = b.givePassword(s, "/token").Ticket
	}, func(b *browser, s server) {
		b.Token = b.ask(s, "/totp", http.StatusOK, "code", b.code(1), "ticket", b.Kept["ticket"]).Token
		b.isIn(s, fresh, forgotten)
	}, respelling("session:h:")},

	{"the proofs of a login", func(b *browser, s server) {
		b.enrol(s)
		b.givePassword(s, "/login")
		b.ask(s, "/totp", http.StatusOK, "code", b.code(1))
	}, func(b *browser, s server) {
		b.sees(s, "proofs", b.User, "password token=false, password totp token=false")
	}, respelling("session:n:", "clL")},
}

var passkeyFormats = []format{
	{"a passkey", func(b *browser, s server) {
		b.addPasskey(s)
		b.usePasskey(s, b.challenge(s), 7, http.StatusOK)
		clear(b.Cookies)
	}, func(b *browser, s server) {
		b.equal("the refusal", b.usePasskey(s, b.challenge(s), 7, http.StatusUnauthorized).Code, "passkey_counter")
		b.usePasskey(s, b.challenge(s), 8, http.StatusOK)
		b.isIn(s, fresh, forgotten)
		b.ask(s, "/passkeys/"+b.Kept["passkey"]+"/remove", http.StatusOK)
	}, respelling("passkeys:", "passkey-owner:", "user_id", "handle", "credential_id", "public_key", "counter")},

	{"a challenge", func(b *browser, s server) {
		b.addPasskey(s)
		b.Kept["challenge"] = b.challenge(s)
	}, func(b *browser, s server) {
		b.usePasskey(s, b.Kept["challenge"], 1, http.StatusOK)
	}, respelling("session:pkkey:", "_passkey_")},

	{"a spent challenge", func(b *browser, s server) {
		b.addPasskey(s)
		b.Kept["challenge"] = b.challenge(s)
		b.usePasskey(s, b.Kept["challenge"], 1, http.StatusOK)
	}, func(b *browser, s server) {
		b.equal("the refusal", b.usePasskey(s, b.Kept["challenge"], 2, http.StatusUnauthorized).Code, "passkey_expired")
	}, respelling("session:pk:")},

	{"the lock on removing a way in", func(b *browser, s server) {
		owner := b.addPasskey(s)
		owner.with("Test-Outage", "true").ask(s, "/passkeys/"+b.Kept["passkey"]+"/remove", http.StatusOK)
		b.Others["owner"] = b.addPasskey(s)
	}, func(b *browser, s server) {
		b.Others["owner"].ask(s, "/passkeys/"+b.Kept["passkey"]+"/remove", http.StatusServiceUnavailable)
	}, respelling("session:w:")},
}

var providerFormats = []format{
	{"a login that is away at its provider", func(b *browser, s server) {
		b.leave(s, "/oidc/sso", "laptop", "remember", "true", "next", "/reports?for=a b;c%20")
	}, func(b *browser, s server) {
		b.equal("next", b.comeBack(s, http.StatusOK).Next, "/reports?for=a b;c%20")
		b.isIn(s, fresh, remembered)
	}, respelling("_oidc_", "|login|")},

	{"a reauthentication that is away", func(b *browser, s server) {
		b.logIn(s).Address = newBrowser(b.tb).Address
		b.leave(s, "/oidc/sso/reauthenticate", "laptop")
	}, func(b *browser, s server) {
		b.comeBack(s, http.StatusOK)
		b.isIn(s, fresh, forgotten)
		b.sees(s, "proofs", b.User, "password token=false")
	}, respelling("|reauthenticate|")},

	{"a link that is away", func(b *browser, s server) { b.logIn(s).leave(s, "/oidc/sso/link", "laptop") },
		func(b *browser, s server) { b.comeBack(s, http.StatusOK) }, respelling("|security|")},

	{"a spent state", func(b *browser, s server) {
		cookies := b.leave(s, "/oidc/sso", "laptop").copy().Cookies
		b.comeBack(s, http.StatusOK)
		b.Cookies = cookies
	}, func(b *browser, s server) { b.comeBack(s, http.StatusBadRequest) }, respelling("session:o:")},

	{"the tags of providers' logins", func(b *browser, s server) {
		for _, session := range []string{"laptop", "phone", ""} {
			b.Others[session] = b.otherDevice().logInByProvider(s, session)
		}
	}, func(b *browser, s server) {
		b.postLogout(s, b.logoutToken("laptop"))
		b.Others["laptop"].isOut(s)
		b.Others[""].isOut(s)
		b.Others["phone"].isIn(s, fresh, forgotten)
		b.postLogout(s, b.logoutToken(""))
		b.Others["phone"].isOut(s)
	}, respelling("session:g:", "session:n:", "clL")},

	{"the tags of a pending login", func(b *browser, s server) {
		b.enrol(s)
		b.Others["spared"] = b.otherDevice()
		for session, pending := range map[string]*browser{"laptop": b, "phone": b.Others["spared"]} {
			pending.leave(s, "/oidc/sso", session).comeBack(s, http.StatusUnauthorized)
		}
	}, func(b *browser, s server) {
		b.postLogout(s, b.logoutToken("laptop"))
		b.ask(s, "/totp", http.StatusUnauthorized, "code", b.Kept["recovery code"])
		b.Others["spared"].ask(s, "/totp", http.StatusOK, "code", b.code(1))
	}, respelling("session:g:", "oidc:")},

	{"a logout that overtook its login", func(b *browser, s server) {
		b.leave(s, "/oidc/sso", "laptop").postLogout(s, b.logoutToken("laptop"))
	}, func(b *browser, s server) { b.comeBack(s, http.StatusBadRequest) }, respelling("session:o:")},

	{"a spent logout token", func(b *browser, s server) {
		b.Kept["logout token"] = b.logoutToken("old")
		b.postLogout(s, b.Kept["logout token"])
	}, func(b *browser, s server) {
		time.Sleep(time.Millisecond) // A login at the very moment of a logout would be taken for an earlier one.
		b.logInByProvider(s, "").postLogout(s, b.Kept["logout token"])
		b.isIn(s, fresh, forgotten)
	}, respelling("session:o:")},
}

// The last release does not write these, so only fixtures hold them.
var newFormats = []format{
	{"the first answer to a form", func(b *browser, s server) {
		b.enrol(s)
		b.givePassword(s, "/login")
		b.copy().navigating().submit(s, "/auth/totp", http.StatusSeeOther, "code", b.Kept["recovery code"])
	}, func(b *browser, s server) {
		b.navigating().submit(s, "/auth/totp", http.StatusSeeOther, "code", b.Kept["recovery code"])
		b.isIn(s, fresh, forgotten)
	}, respelling("session:f:")},

	{"a secret that a browser has been shown", func(b *browser, s server) {
		b.Kept["secret"] = shownSecret(b.logIn(s).with("Accept", "text/html").submit(s, "/auth/totp/setup", http.StatusOK))
	}, func(b *browser, s server) {
		b.equal("the secret", shownSecret(b.with("Accept", "text/html").submit(s, "/auth/totp/setup", http.StatusOK)), b.Kept["secret"])
	}, respelling("session:v:", "_secret_")},

	{"a set-up that an outage has cut short", func(b *browser, s server) {
		b.Kept["secret"] = b.logIn(s).ask(s, "/totp/setup", http.StatusOK).Secret
		b.with("Test-Credential-Writes", "1").ask(s, "/totp/confirm", http.StatusOK, "code", b.code(0))
	}, func(b *browser, s server) { b.ask(s, "/totp/confirm", http.StatusOK, "code", b.code(0)) }, respelling("unfinished", "last_use")},

	{"the receipt for a code that could not be put back", func(b *browser, s server) {
		b.enrol(s)
		b.givePassword(s, "/login")
		inOutage := b.with("Test-Credential-Writes", "1")
		inOutage.header.Set("Test-Outage", "true")
		inOutage.ask(s, "/totp", http.StatusServiceUnavailable, "code", b.Kept["recovery code"])
		b.givePassword(s, "/login")
	}, func(b *browser, s server) { b.ask(s, "/totp", http.StatusOK, "code", b.Kept["recovery code"]) }, respelling("_totp", "request")},

	{"the result of a form", func(b *browser, s server) {
		b.logIn(s).navigating().submit(s, "/auth/devices/revoke-others", http.StatusSeeOther)
	}, func(b *browser, s server) { b.reads(s, "/auth/devices", "All other devices are logged out.") }, respelling("_result")},

	{"the notice of a form that was not sent", func(b *browser, s server) {
		b.navigating().submit(s, "/auth/devices/revoke-others", http.StatusSeeOther)
	}, func(b *browser, s server) { b.reads(s, "/auth/login", "Your form was not sent.") }, respelling("_notice", "+form")},

	{"the values that a login leaves for a double click", func(b *browser, s server) {
		b.do(s, "put", "cart")
		b.copy().logIn(s)
	}, func(b *browser, s server) { b.logIn(s).sees(s, "get", "cart", cart) }, respelling("session:s:")},

	{"a provider's login that waits at the app's own page", func(b *browser, s server) {
		b.leave(s, "/oidc/sso", "laptop").with("Test-Own-Factor", "true").comeBack(s, http.StatusUnauthorized)
	}, func(b *browser, s server) {
		b.do(s, "own-factor", b.User)
		b.isIn(s, fresh, forgotten)
		b.postLogout(s, b.logoutToken("laptop"))
		b.isOut(s)
	}, respelling("state:own-factor", "session:h:")},

	{"an ID token that is kept for a logout", func(b *browser, s server) {
		b.leave(s, "/oidc/hinted", "laptop").ask(s, "/oidc/hinted/callback", http.StatusOK, "state", b.Kept["state"], "code", b.Kept["code"])
	}, func(b *browser, s server) {
		_, idToken, _ := strings.Cut(b.Kept["code"], " ")
		if next := b.ask(s, "/logout", http.StatusOK).Next; !strings.Contains(next, "id_token_hint="+idToken) {
			b.tb.Fatalf("the logout leads to %s", next)
		}
	}, respelling("session:i:", "_provider")},

	{"the mark of an imported TOTP secret", func(b *browser, s server) {
		b.equal("the import's error", fmt.Sprint(b.importSecret(s)), "<nil>")
		b.givePassword(s, "/login")
		b.ask(s, "/totp", http.StatusOK, "code", b.code(0))
		b.ask(s, "/totp/remove", http.StatusOK)
	}, func(b *browser, s server) {
		b.equal("the import's error", fmt.Sprint(b.importSecret(s)), totp.ErrAlreadySetUp.Error())
	}, respelling("totp-import:", "imported")},

	{"an imported passkey", (*browser).importPasskey, func(b *browser, s server) {
		b.usePasskey(s, b.challenge(s), 1, http.StatusOK)
	}, respelling("passkey-import:", "imported")},

	{"a removed passkey", func(b *browser, s server) {
		b.addPasskey(s)
		b.logIn(s).ask(s, "/passkeys/"+b.Kept["passkey"]+"/remove", http.StatusOK)
	}, func(b *browser, s server) {
		b.importPasskey(s)
		b.usePasskey(s, b.challenge(s), 1, http.StatusUnauthorized)
	}, respelling("removed")},

	{"a passkey that is being added", func(b *browser, s server) {
		b.logIn(s).ask(s, "/passkeys/add/options", http.StatusOK)
	}, func(b *browser, s server) {
		b.equal("whether the list is signalled", fmt.Sprint(strings.Contains(b.signals(s), "signalAllAccepted")), "false")
	}, respelling("session:pka:")},

	{"a native app's challenge", func(b *browser, s server) {
		b.addPasskey(s)
		b.Kept["challenge"] = b.challenge(s)
		clear(b.Cookies)
	}, func(b *browser, s server) {
		b.ask(s, "/passkeys/token", http.StatusOK, "credential", b.webAuthn(b.Kept["challenge"], 1))
	}, respelling("session:pkkey:")},

	{"the sources of pending logins", func(b *browser, s server) {
		b.enrol(s)
		b.givePassword(s, "/login")
		b.Others["rival"] = b.otherDevice()
		for range 15 {
			b.Others["rival"].givePassword(s, "/token")
		}
	}, func(b *browser, s server) {
		b.Others["rival"].givePassword(s, "/token")
		b.ask(s, "/totp", http.StatusOK, "code", b.code(1))
	}, respelling("auth:source:")},

	{"flashes that outlast their logins", func(b *browser, s server) {
		b.Others["carried"] = b.otherDevice()
		for _, each := range []*browser{b, b.Others["carried"]} {
			each.logIn(s).do(s, "put", "cart")
			each.Stamp = "changed"
		}
		b.Others["carried"].sees(s, "who", "", "nobody")
	}, func(b *browser, s server) {
		b.sees(s, "who", "", "nobody")
		b.sees(s, "get", "cart", `"" 0 [{Added to cart info}]`)
		time.Sleep(time.Minute + time.Second)
		b.Others["carried"].sees(s, "get", "cart", noCart)
	}, respelling("auth:flash:")},

	{"the latest proofs of a session", func(b *browser, s server) {
		b.Others["restored"] = b.otherDevice()
		b.Others["restored"].User += " too"
		b.Others["restored"].logInRemembered(s).restart().isIn(s, stale, remembered)
		b.enrol(s)
		b.givePassword(s, "/login")
		b.ask(s, "/totp", http.StatusOK, "code", b.code(1))
	}, func(b *browser, s server) {
		b.sees(s.unreleased(), "current-login", "", `"password totp" multifactor=true restored=false`)
		b.Others["restored"].sees(s.unreleased(), "current-login", "", `"" multifactor=false restored=true`)
	}, respelling("state:proof")},

	{"a pending step-up", (*browser).startStepUp, func(b *browser, s server) {
		b.submit(s.unreleased(), "/admin", http.StatusUnauthorized)
		b.ask(s.unreleased(), "/totp", http.StatusOK, "code", b.code(1))
		b.submit(s.unreleased(), "/admin", http.StatusOK)
		b.isIn(s, stale, forgotten)
	}, respelling("session:h:")},

	{"a browser that is trusted since the recovery codes were renewed", func(b *browser, s server) {
		b.enrol(s).ask(s, "/totp/recovery-codes", http.StatusOK)
		b.givePassword(s, "/login")
		b.ask(s.unreleased(), "/totp", http.StatusOK, "code", b.code(1), "trust", "true")
		b.ask(s, "/logout", http.StatusOK)
	}, func(b *browser, s server) {
		b.logIn(s.unreleased()).isIn(s, stale, forgotten)
	}, respelling("session:h:", "_browser", "renewals")},

	{"a known browser", func(b *browser, s server) { b.sees(s.unreleased(), "is-new-browser", b.User, "true") }, func(b *browser, s server) {
		b.sees(s.unreleased(), "is-new-browser", b.User, "false")
	}, respelling("session:b:", "_browser", "clL")},

	{"an impersonation with values", func(b *browser, s server) {
		b.logIn(s).do(s.unreleased(), "impersonate", "ada")
		b.do(s.unreleased(), "put", "cart")
	}, func(b *browser, s server) {
		b.sees(s.unreleased(), "who", "", "ada fresh=false remembered=false")
		b.sees(s.unreleased(), "get", "cart", cart)
		time.Sleep(time.Hour)
		b.send(s.unreleased(), http.MethodGet, "/auth/me", nil)
		b.isIn(s.unreleased(), fresh, forgotten)
		b.sees(s.unreleased(), "get", "cart", noCart)
	}, respelling("state:impersonation", "session:s:")},
}

// The last release does not write these either.
var mailFormats = []format{
	{"a mail and its code", func(b *browser, s server) {
		b.askForMail(s, "/email", b.mailbox(), "remember", "true", "next", "/reports")
	}, func(b *browser, s server) {
		b.equal("next", b.useCode(s, http.StatusOK).Next, "/reports")
		b.isIn(s, fresh, remembered)
	}, respelling("session:em:", "session:ec:", "_email", "kind", `"to`, "until", "asker", "next", "remember")},

	{"a lease that two mails share", func(b *browser, s server) {
		b.askForMail(s, "/email/reset", b.mailbox())
		b.Others["phone"] = b.otherDevice().askForMail(s, "/email", b.mailbox())
	}, func(b *browser, s server) {
		b.equal("next", b.useLink(s, http.StatusOK).Next, "/password")
		b.do(s, "revoke-all", b.User)
		b.Others["phone"].useLink(s, http.StatusGone)
	}, respelling("session:h:", "clL", "lease")},

	{"a used mail", func(b *browser, s server) {
		b.askForMail(s, "/email", b.mailbox()).useLink(s, http.StatusOK)
		clear(b.Cookies)
	}, func(b *browser, s server) { b.useLink(s, http.StatusGone) }, respelling("taken_by")},

	{"a count of a mail's wrong codes", func(b *browser, s server) {
		b.askForMail(s, "/email", b.mailbox()).guessCodes(s, 5)
	}, func(b *browser, s server) {
		b.useCode(s, http.StatusUnauthorized)
		b.useLink(s, http.StatusGone)
	}, respelling("session:ew:", "asker")},

	{"a client's counts of mails and codes", func(b *browser, s server) {
		for range 50 {
			b.ask(s.unreleased(), "/email/reset", http.StatusOK, "address", b.newMailbox())
		}
		b.guessCodes(s, 100)
	}, func(b *browser, s server) {
		b.ask(s.unreleased(), "/email/reset", http.StatusTooManyRequests, "address", b.newMailbox())
		b.ask(s.unreleased(), "/email/code", http.StatusTooManyRequests, "code", "wrong")
	}, respelling("session:en:", "count", "until")},

	{"the mails that an address has had, with a spare one", func(b *browser, s server) {
		for range 5 {
			b.askForMail(s, "/email", b.mailbox())
		}
		b.guessCodes(s, 5)
	}, func(b *browser, s server) {
		b.getsNoMail(s)
		b.useLink(s, http.StatusOK)
	}, respelling("session:ea:", `"at`, "client", `"use`, "spare")},

	{"mails that could not be sent", func(b *browser, s server) {
		for range 5 {
			b.with("Test-Outage", "at Send").ask(s.unreleased(), "/email", http.StatusOK, "address", b.mailbox())
			synctest.Wait()
		}
	}, func(b *browser, s server) {
		time.Sleep(time.Minute)
		b.askForMail(s, "/email", b.mailbox())
	}, respelling("failed")},

	{"a form for a mail that is sent twice", func(b *browser, s server) {
		b.askForMail(s, "/email", b.mailbox(), "email_form", formID)
		clear(b.Cookies)
	}, func(b *browser, s server) {
		b.getsNoMail(s, "email_form", formID)
		b.useCode(s, http.StatusOK)
	}, respelling("session:ea:", `"form`)},

	{"an opened link to a new address", func(b *browser, s server) {
		b.logIn(s).askForMail(s, "/email/change", b.newMailbox())
		status, _ := b.navigating().send(s.unreleased(), http.MethodGet, "/auth/email/link?token="+b.Kept["mail's token"], nil)
		b.equal("the status", fmt.Sprint(status), "302")
	}, func(b *browser, s server) {
		b.reads(s.unreleased(), "/auth/email/link", b.Kept["mail's token"])
		b.useLink(s, http.StatusOK)
		b.equal("the old address's mail", b.nextMail(s).Get("to"), b.mailbox())
	}, respelling("_email_link", "user_id", "replaces")},

	{"a mail to sign up", func(b *browser, s server) { b.askForMail(s, "/email/sign-up", b.newMailbox()) }, func(b *browser, s server) {
		b.useLink(s, http.StatusOK)
		b.isIn(s, fresh, forgotten)
	}, respelling("session:em:")},

	{"the receipt for a mail that could not be put back", func(b *browser, s server) {
		b.logIn(s).askForMail(s, "/email/change", b.newMailbox()).with("Test-Outage", "at Change").useLink(s, http.StatusServiceUnavailable)
	}, func(b *browser, s server) {
		b.with("Test-Changed", "true").useLink(s, http.StatusOK)
		b.equal("the old address's mail", b.nextMail(s).Get("to"), b.mailbox())
	}, respelling("_email_receipt", "tried")},
}
