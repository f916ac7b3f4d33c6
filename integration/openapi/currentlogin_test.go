package openapi_test

import (
	"bytes"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func (a *app) wantIn(request, text string) {
	a.t.Helper()
	if body := a.want("200", request, "").body; !bytes.Contains(body, []byte(text)) {
		a.t.Errorf("%s: want %s in %s", request, text, body)
	}
}

// turnTOTPOn returns the recovery codes.
func turnTOTPOn(a *app) []string {
	return read[recovery](a, "POST /totp/confirm", encode(object{"code": setUpTOTP(a, "")})).Codes
}

func showStepUp(start func(chiauth.Config) *app) {
	config := chiauth.Config{Methods: []chiauth.Method{newTOTP(nil), newPasskeys()}, Username: auth.User.GetID}
	a := start(config)
	a.want("404 not_found", "GET /step-up", "")
	a.want("404 not_found", "POST /step-up", "")
	chiauth.NewGate(a.logins, "/auth", config).SecondFactorRequired(time.Minute)
	a.want("406 not_acceptable", "GET /step-up", "")
	a.want("401 login_required", "POST /step-up", "")
	a.want("401 login_required", "GET /security", "")

	a.loggedIn().want("409 no_second_factor", "POST /step-up", "")
	k := newAuthenticator()
	a.want("200", "POST /passkeys/add", k.create(read[options](a, "POST /passkeys/add/options", "")))
	a.want("409 passkey_required", "POST /step-up", "")
	a.wantPage("GET /step-up")
	a.wantIn("GET /security", `"locked":"second_factor_required"`)
	a.want("401 second_factor_required", "POST /totp/setup", "")
	k.counter++
	a.want("200", "POST /passkeys/reauthenticate", k.sign(read[options](a, "POST /passkeys/reauthenticate/options", "")))

	codes := turnTOTPOn(a)
	a.want("401 second_factor_required", "POST /step-up", `{"next": "/admin"}`)
	if next := read[struct{ Next string }](a, "POST /totp", encode(object{"code": codes[0]})).Next; next != "/admin" {
		a.t.Errorf("the step-up leads to %q", next)
	}
	a.wantIn("GET /me", `"multifactor":true`)

	token := read[struct{ Token string }](a, "POST /totp", encode(object{"code": codes[1], "ticket": askForTicket(a)})).Token
	a.header.Set("Authorization", "Bearer "+token)
	a.want("400 unexpected_token", "POST /step-up", "")
	a.header.Del("Authorization")

	a.header.Set("Origin", "https://other.test")
	for _, request := range []string{"POST /step-up", "POST /cancel", "POST /stop-impersonating"} {
		a.want("403 cross_origin", request, "")
	}
	a.header.Del("Origin")
	a.store.down.Store(true)
	for _, request := range []string{"POST /step-up", "GET /security", "POST /stop-impersonating"} {
		a.want("503 unavailable", request, "")
	}
}

func showTrust(start func(chiauth.Config) *app) {
	a := start(chiauth.Config{Methods: []chiauth.Method{newTOTP(nil)}, TrustBrowserFor: time.Hour}).loggedIn()
	codes := turnTOTPOn(a)
	a.want("200", "POST /logout", "")
	a.want("401 second_factor_required", "POST /login", rightCredentials)
	a.want("200", "POST /totp", encode(object{"code": codes[0], "trust": true}))
	a.want("200", "POST /logout", "")
	a.loggedIn().wantIn("GET /me", "trusted_browser")
}

func showImpersonation(a *app) {
	res, err := a.server.Client().Post(a.server.URL+"/impersonate", "", nil)
	if err != nil {
		a.t.Fatal(err)
	}
	defer res.Body.Close()
	a.wantIn("GET /me", `"actor":{"id":"ada"}`)
	a.wantIn("GET /security", `"locked":"impersonating"`)
	for _, request := range append([]string{
		"GET /reauthenticate", "GET /step-up", "POST /step-up", "POST /cancel", "GET /logged-out",
		"GET /totp/codes", "POST /totp/remove", "GET /passkeys", "GET /oidc", "POST /email", "GET /email/link",
	}, append(revokes, forms...)...) {
		a.want("403 impersonating", request, "")
	}
	a.want("200", "POST /stop-impersonating", "")
	a.wantIn("GET /me", `{"id":"ada"`)
}
