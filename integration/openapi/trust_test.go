package openapi_test

import (
	"context"
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/totp"
)

// withTrustedBrowser runs a subtest with a browser that ada trusts, and has logged out of.
func withTrustedBrowser(t *testing.T, name string, test func(*visitor)) {
	// Otherwise every login would set the cookie.
	unrecognized := func(core *auth.Config, _ *chiauth.Config) { core.RecognizeBrowsers = false }
	atOneTenant(t, name, func(tn *tenant) {
		tn.guard()
		tn.giveTOTP("ada")
		v := tn.visitor().trust("ada")
		v.wantTrusted("ada", true)
		test(v)
	}, unrecognized)
}

func TestTrustBelongsToOneUserAndOneBrowser(t *testing.T) {
	withTrustedBrowser(t, "another browser", func(v *visitor) { v.visitor().wantTrusted("ada", false) })
	withTrustedBrowser(t, "two users of a browser", func(v *visitor) {
		v.giveTOTP("bob")
		v.wantTrusted("bob", false)
		v.trust("bob").wantTrusted("bob", true)
		v.wantTrusted("ada", true)
		v.call("RevokeAll", "bob")
		v.wantTrusted("bob", false)
		v.wantTrusted("ada", true)
	})
	withTrustedBrowser(t, "a cookie that was planted or copied earlier", func(v *visitor) {
		v.giveTOTP("bob")
		v.copy().trust("bob").wantTrusted("bob", true)
		v.wantTrusted("bob", false)
	})
	atOneTenant(t, "a copy of the cookie of a browser that was known already", func(tn *tenant) {
		v := tn.logInBeforeTOTP()
		v.try("200", "POST /logout", "{}")
		before := v.copy()
		tn.require(before.cookies[browserCookie] != "", "the browser has the cookie")
		v.trust("ada").wantTrusted("ada", true)
		before.wantTrusted("ada", false)
	})
}

func TestTrustSparesTheCodeAtALoginOnly(t *testing.T) {
	withTrustedBrowser(t, "password", func(v *visitor) {
		v.askForCode("/token")
		v.try("303 /", "POST /login", passwordForm)
		v.wantShown(v.fetch("/me"), true, `"fresh":false,"remembered":true`, `"proofs":["password","trusted_browser"]`, `"multifactor":false`)
		v.try(needsProof, "POST /devices/revoke-others", "{}")
		for _, route := range []string{"/reauthenticate", "/login", "/token", "/step-up"} {
			v.askForCode(route)
		}
	})
	withTrustedBrowser(t, "provider", func(v *visitor) {
		v.try("200", "POST /oidc/sso/callback", asJSON(v.callback(v.try("200", "POST /oidc/sso", "{}").URL)))
		v.wantShown(v.fetch("/me"), true, `"fresh":false`)
		v.try(needsFactor, "POST /oidc/sso/callback", asJSON(v.callback(v.try("200", "POST /oidc/sso/reauthenticate", "{}").URL)))
	})
}

const trustBox = `<input name="trust" type="checkbox"`

func TestOnlyARightCodeWithTheTickAtALoginGivesTrust(t *testing.T) {
	for _, route := range []string{"/reauthenticate", "/step-up", "/token"} {
		atOneTenant(t, route, func(tn *tenant) {
			tn.guard()
			v := tn.logInBeforeTOTP()
			ticket := v.askForCode(route)
			if ticket == "" {
				tn.wantShown(v.try("200", "GET /totp", ""), false, trustBox)
			}
			v.try("200", "POST /totp", encode(object{"code": nextCode(tn.secret()), "ticket": ticket, "trust": true}))
			v.wantTrusted("ada", false)
		})
	}
	atOneTenant(t, "/login", func(tn *tenant) {
		tn.giveTOTP("ada")
		for _, tick := range []any{nil, false, "false", ""} {
			v := tn.visitor()
			v.askForCode("/login")
			v.try("200", "POST /totp", encode(object{"code": nextCode(tn.secret()), "trust": tick}))
			v.wantTrusted("ada", false)
		}

		v := tn.visitor()
		page := v.follow(v.send("POST /login", "username=ada&password=right&trust=on&next=/app/admin"), "/totp")
		tn.wantShown(page, true, trustBox+">")
		page = v.submit(page, "/totp", `{"code": "000000", "trust": "on"}`)
		tn.wantShown(page, true, trustBox+" checked>", `role="alert"`)
		v.wantTrusted("ada", false)
		v.follow(v.submit(page, "/totp", encode(object{"code": nextCode(tn.secret()), "trust": "on"})), "/app/admin")
		v.wantTrusted("ada", true)
	})
}

type stampedUser struct {
	user
	stamp string
}

func (u stampedUser) SessionStamp() string { return u.stamp }

// restart replaces the platform by one on the same stores.
func (v *visitor) restart(changes ...setting) {
	v.tenant = newPlatform(v.t, v.stores, v.providers, changes...).addTenant(v.name)
}

func TestTrustEnds(t *testing.T) {
	for name, end := range map[string]func(*visitor){
		"at its time, however often it is used": func(v *visitor) {
			time.Sleep(trustFor - time.Second)
			v.wantTrusted("ada", true)
			time.Sleep(time.Second)
		},
		"at RevokeAll": func(v *visitor) { v.call("RevokeAll", "ada") },
		"at RevokeAll by a manager that has no router": func(v *visitor) {
			job := must(auth.New(auth.Config{Store: v.stores, Tenant: tenantOf, LoadUser: v.logins.Config().LoadUser}))
			v.check(job.RevokeAll(v.job(), "ada"))
		},
		"at RevokeOthers":              func(v *visitor) { v.call("RevokeOthers", "ada", v.logInWithCode().deviceID()) },
		"at LogoutOthers":              func(v *visitor) { v.logInWithCode().inHandler(auth.LogoutOthers) },
		"at LogoutOthers in itself":    func(v *visitor) { v.logInAs("ada").inHandler(auth.LogoutOthers) },
		"at the devices page's button": func(v *visitor) { v.logInWithCode().try("200", "POST /devices/revoke-others", "{}") },
		"with a new epoch":             func(v *visitor) { v.restart(func(core *auth.Config, _ *chiauth.Config) { core.Epoch = "2" }) },
		"with the setting":             func(v *visitor) { v.restart(func(_ *auth.Config, pages *chiauth.Config) { pages.TrustBrowserFor = 0 }) },
		"with a shorter setting": func(v *visitor) {
			v.restart(func(_ *auth.Config, pages *chiauth.Config) { pages.TrustBrowserFor = time.Hour })
		},
		"with a new stamp": func(v *visitor) {
			v.restart(func(_ *auth.Config, pages *chiauth.Config) {
				pages.Authenticate = func(_ context.Context, id, _ string) (auth.User, error) { return stampedUser{user{id: id}, "new"}, nil }
			})
		},
		"with new recovery codes": func(v *visitor) { v.logInWithCode().try("200", "POST /totp/recovery-codes", "{}") },
		"with another app": func(v *visitor) {
			owner := v.logInWithCode()
			owner.try("200", "POST /totp/confirm", encode(object{"code": nextCode(owner.try("200", "POST /totp/setup", "{}").Secret)}))
		},
		"when the factor is removed, though the same secret comes back": func(v *visitor) {
			v.logInWithCode().try("200", "POST /totp/remove", "{}")
			v.check(v.credentials.DeleteCredentials(v.job(), "ada"))
			v.giveTOTP("ada")
		},
	} {
		withTrustedBrowser(t, name, func(v *visitor) {
			end(v)
			v.wantTrusted("ada", false)
		})
	}
}

func TestTrustOutlasts(t *testing.T) {
	for name, change := range map[string]func(*visitor){
		"a restart":                      func(v *visitor) { v.restart() },
		"an update of the browser":       func(v *visitor) { v.agent = "newer/2.0" },
		"a login with a code elsewhere":  func(v *visitor) { v.logInWithCode() },
		"the end of one device":          func(v *visitor) { v.call("Revoke", "ada", v.logInAs("ada").deviceID()) },
		"a set-up that is not confirmed": func(v *visitor) { v.logInWithCode().try("200", "POST /totp/setup", "{}") },
		"many logins that are left at the code": func(v *visitor) {
			for range 50 {
				v.visitor().askForCode("/login")
			}
		},
		"a re-encryption that changes nothing": func(v *visitor) {
			v.check(totp.New(totp.Config{Store: v.credentials, Keys: totpKeys}).Reencrypt(v.job(), "ada"))
		},
	} {
		withTrustedBrowser(t, name, func(v *visitor) {
			change(v)
			v.wantTrusted("ada", true)
		})
	}
}

func TestStoresHoldNothingThatWouldMakeATrustedCookie(t *testing.T) {
	withTrustedBrowser(t, "one token", func(v *visitor) {
		token, _, _ := strings.Cut(v.cookies[browserCookie], "~")
		raw := string(must(base64.RawURLEncoding.DecodeString(token)))
		v.require(len(raw) >= 16, "the token has at least 128 bits")
		for _, kind := range []string{"session", "credential"} {
			for key, value := range v.records(kind) {
				v.require(!strings.Contains(key+value, token) && !strings.Contains(value, raw), "the token is not in the "+key)
			}
		}
	})
}
