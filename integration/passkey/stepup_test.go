package passkey_test

import (
	"slices"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"

	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/integration/internal/chromium"
	"github.com/chilogin/chilogin/integration/internal/testapp"
	"github.com/chilogin/chilogin/stores/memory"
)

func TestPasskeyPassesTheGuardAndStandsInForACode(t *testing.T) {
	a := newApp(t, func(c *chiauth.Config) {
		c.Methods = append(c.Methods, totp.New(totp.Config{Store: memory.NewCredentials(), Keys: [][]byte{[]byte("a key of just thirty-two bytes..")}}))
		c.TrustBrowserFor = time.Hour
	})
	a.router.With(a.gate.SecondFactorRequired(time.Hour)).Get("/payouts", greet("Payouts"))
	b := a.open(t)

	b.Visit(a.URL + "/payouts")
	b.LogIn("ada", password)
	b.Follow("#passkey-add")
	b.Want(a.URL+"/auth/step-up", "The passkey has been added.")
	b.Inspect("step-up-passkey")
	b.Follow("#passkey-reauthenticate")
	b.Want(a.URL+"/payouts", "Payouts of [ada]")

	b.Visit(a.URL + "/auth/security")
	b.Follow(`[action$="totp/setup"] button`)
	b.Fill("#code", testapp.CodeIn(t, chromium.Eval[string](b.Tab, `document.querySelector("[name=secret]").value`), 0))
	b.Follow("button.primary")
	b.logOut()

	b.Visit(a.URL + "/payouts")
	b.Click("#remember")
	b.LogIn("ada", password)
	b.Want(a.URL + "/auth/totp")
	b.Inspect("code-or-passkey")
	b.Follow("#passkey-login")
	b.Want(a.URL+"/payouts", "Payouts of [ada]")

	// Without its session cookie the login is restored, so Remember me has lasted, and the guard asks again.
	cookies := chromium.Call(b.Tab, network.GetCookies, network.GetCookiesParams{}).Cookies
	session := cookies[slices.IndexFunc(cookies, func(c *network.Cookie) bool { return c.Session })]
	chromium.Call(b.Tab, network.DeleteCookies, network.DeleteCookiesParams{Name: session.Name, URL: a.URL})
	b.Visit(a.URL + "/payouts")
	b.Want(a.URL + "/auth/totp")
	b.Inspect("step-up-code-or-passkey")
	b.Follow("#passkey-reauthenticate")
	b.Want(a.URL+"/payouts", "Payouts of [ada]")
}
