package openapi_test

import (
	"context"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/passkey"
	"github.com/chilogin/chilogin/chiauth/totp"
)

func TestRouterThatLacksTheUsersFactorAddsNoOtherForAPassword(t *testing.T) {
	atOneTenant(t, "a router without passkeys", func(tn *tenant) {
		tn.guard()
		tn.givePasskey()
		tn.app.Mount("/app/second", chiauth.Router(tn.logins, chiauth.Config{Authenticate: checkPassword, Methods: []chiauth.Method{tn.totp}}))
		v := tn.logIn()
		if got := v.send("POST /app/second/totp/setup", "{}"); got.Secret != "" {
			v.send("POST /app/second/totp/confirm", encode(object{"code": codeOf(got.Secret)}))
		}
		v.wantAdmin(false)
	})
	atOneTenant(t, "a router without codes", func(tn *tenant) {
		tn.guard()
		tn.giveTOTP("ada")
		passkeys := passkey.New(passkey.Config{Store: tn.stores, Domain: "example.com"})
		tn.app.Mount("/app/second", chiauth.Router(tn.logins, chiauth.Config{Authenticate: checkPassword, Methods: []chiauth.Method{passkeys}}))
		v, k := tn.visitor(), newAuthenticator()
		k.origin = originOf(tn.name)
		v.try("200", "POST /app/second/login", rightCredentials)
		if got := v.send("POST /app/second/passkeys/add/options", "{}"); got.outcome == "200" {
			v.send("POST /app/second/passkeys/add", k.create(got.options))
			v.send("POST /passkeys/reauthenticate", v.signWith(k, "reauthenticate"))
		}
		v.wantAdmin(false)
	})
}

func TestRouterThatLacksTheUsersPasskeyMakesNoPasswordEnrol(t *testing.T) {
	atOneTenant(t, "where codes are required", func(tn *tenant) {
		tn.guard()
		tn.givePasskey()
		required := totp.New(totp.Config{Store: tn.stores, Keys: totpKeys, Required: func(context.Context, auth.User) (bool, error) { return true, nil }})
		tn.app.Mount("/app/second", chiauth.Router(tn.logins, chiauth.Config{Authenticate: checkPassword, Methods: []chiauth.Method{required}}))
		tn.visitor().try("403 refused", "POST /app/second/login", rightCredentials)
	})
}
