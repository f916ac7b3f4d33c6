package openapi_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

const needsFactor, needsProof = "401 second_factor_required", "401 reauthentication_required"

// logInBeforeTOTP returns a fresh login by password alone, of a user who has had a factor since.
func (tn *tenant) logInBeforeTOTP() *visitor {
	v := tn.logIn()
	tn.giveTOTP("ada")
	return v
}

func (tn *tenant) giveTOTPAndLogIn() *visitor {
	tn.giveTOTP("ada")
	return tn.logInWithCode()
}

func (tn *tenant) logInTrusted() *visitor {
	tn.giveTOTP("ada")
	v := tn.visitor().trust("ada")
	v.try("200", "POST /login", rightCredentials)
	return v
}

func (tn *tenant) logInTrustedByMail() *visitor {
	tn.giveTOTP("ada")
	v := tn.visitor().trust("ada")
	v.try("200", "POST /email/code", v.askForMail("/email", adasAddress).code())
	return v
}

func (tn *tenant) givePasskey() *authenticator {
	k := newAuthenticator()
	tn.logIn().addPasskey(k)
	return k
}

func (v *visitor) stepUp(body string) *visitor {
	v.t.Helper()
	v.try(needsFactor, "POST /step-up", "{}")
	v.try("200", "POST /totp", body)
	return v
}

func (v *visitor) issueToken(options ...auth.LoginOption) *visitor {
	var token auth.Token
	v.inHandler(func(ctx context.Context) (err error) {
		token, err = auth.IssueToken(ctx, user{id: "ada"}, options...)
		return err
	})
	return v.bearer(token.Value)
}

// then goes on with a login that passes the guard, so that it is the step that makes the difference.
func then(step func(*visitor)) func(*tenant) *visitor {
	return func(tn *tenant) *visitor {
		v := tn.giveTOTPAndLogIn()
		v.wantAdmin(true)
		step(v)
		return v
	}
}

func takesAPIKeys(core *auth.Config, _ *chiauth.Config) {
	core.LoadRequest = func(r *http.Request) (auth.User, error) {
		if r.UserAgent() != "has an API key" {
			return nil, nil
		}
		return user{id: "ada"}, nil
	}
}

// Each way ends with a visitor who is ada to the app.
var waysWithoutARecentFactor = map[string]func(*tenant) *visitor{
	"a user with no factor":               (*tenant).logIn,
	"a password from before the factor":   (*tenant).logInBeforeTOTP,
	"a trusted browser":                   (*tenant).logInTrusted,
	"a password of a user with a passkey": func(tn *tenant) *visitor { tn.givePasskey(); return tn.logIn() },
	"a provider":                          func(tn *tenant) *visitor { return tn.logInBy("sso") },
	"auth.Login":                          func(tn *tenant) *visitor { tn.giveTOTP("ada"); return tn.visitor().logInAs("ada") },
	"auth.Login that names a factor": func(tn *tenant) *visitor {
		return tn.visitor().logInAs("ada", auth.WithProofs("password totp passkey"))
	},
	"auth.Login over a login that had one":            then(func(v *visitor) { v.logInAs("ada") }),
	"auth.Login over another user's factor":           func(tn *tenant) *visitor { return tn.visitor().logInAs("bob", auth.Multifactor()).logInAs("ada") },
	"a factor that is too old":                        then(func(*visitor) { time.Sleep(factorWithin) }),
	"a restore":                                       then(func(v *visitor) { delete(v.cookies, sessionCookie) }),
	"another client":                                  then(func(v *visitor) { v.agent = "another/1.0" }),
	"a loader's user":                                 then(func(v *visitor) { clear(v.cookies); v.agent = "has an API key" }),
	"a token issued by a login that passes":           then(func(v *visitor) { v.token = v.issueToken().token }),
	"a token said to have two factors, but no proofs": then(func(v *visitor) { v.token = v.issueToken(auth.Multifactor()).token }),
	"auth.ConfirmLogin once the factor is old": then(func(v *visitor) {
		time.Sleep(factorWithin)
		v.inHandler(auth.ConfirmLogin)
	}),
	"a new token for a session whose factor is old": then(func(v *visitor) {
		time.Sleep(factorWithin)
		v.inHandler(v.logins.Sessions().RenewToken)
		v.inHandler(func(ctx context.Context) error { return auth.KeepLogin(ctx, "") })
	}),
	"another client that gets a new token": then(func(v *visitor) {
		v.agent = "another/1.0"
		v.inHandler(v.logins.Sessions().RenewToken)
	}),
	"a token got with a password": func(tn *tenant) *visitor {
		return tn.bearer(tn.visitor().try("200", "POST /token", rightCredentials).Token)
	},
	"a token whose factor is old": then(func(v *visitor) {
		v.token = v.try("200", "POST /totp", encode(object{"ticket": v.askForCode("/token"), "code": nextCode(v.secret())})).Token
		time.Sleep(factorWithin)
	}),
	"a password again, of a user with a passkey": func(tn *tenant) *visitor {
		k, v := tn.givePasskey(), tn.visitor()
		v.try("200", "POST /passkeys/login", v.signWith(k, "login"))
		time.Sleep(factorWithin)
		v.try("200", "POST /reauthenticate", rightCredentials)
		return v
	},
	"a reauthentication at a provider": func(tn *tenant) *visitor {
		tn.givePasskey()
		v := tn.logInBy("sso")
		v.try("200", "POST /oidc/sso/callback", asJSON(v.callback(v.try("200", "POST /oidc/sso/reauthenticate", "{}").URL)))
		return v
	},
	"a mail's code": (*tenant).logInByMail,
	"a mail's link, of a user with a passkey": func(tn *tenant) *visitor {
		tn.givePasskey()
		v := tn.visitor()
		v.try("200", "POST /email/link", v.askForMail("/email/reset", adasAddress).link())
		return v
	},
	"a mail in a trusted browser": (*tenant).logInTrustedByMail,
	"a mail after a password": func(tn *tenant) *visitor {
		tn.givePasskey()
		v := tn.logIn()
		v.try("200", "POST /email/code", v.askForMail("/email", adasAddress).code())
		return v
	},
	"a mail once the factor is old": then(func(v *visitor) {
		time.Sleep(factorWithin)
		v.try(needsFactor, "POST /email/code", v.askForMail("/email", adasAddress).code())
	}),
	"a mail in answer to a step-up": func(tn *tenant) *visitor {
		v := tn.logInBeforeTOTP()
		v.try(needsFactor, "POST /step-up", "{}")
		m := v.askForMail("/email", adasAddress)
		v.try("401 wrong_code", "POST /totp", m.code())
		v.try(needsFactor, "POST /email/code", m.code())
		return v
	},
	"a mail that proves a new address": func(tn *tenant) *visitor {
		v := tn.logIn()
		v.try("200", "POST /email/code", v.askForMail("/email/change", newAddress).code())
		return v
	},
	"a reauthentication that still owes its code": func(tn *tenant) *visitor {
		v := tn.logInBeforeTOTP()
		v.askForCode("/reauthenticate")
		return v
	},
	"a step-up with a wrong code": func(tn *tenant) *visitor {
		v := tn.logInBeforeTOTP()
		v.try(needsFactor, "POST /step-up", "{}")
		v.try("401 wrong_code", "POST /totp", `{"code": "000000"}`)
		return v
	},
	"a step-up in another browser": func(tn *tenant) *visitor {
		v := tn.logIn()
		tn.logInBeforeTOTP().stepUp(tn.code())
		return v
	},
	"a copy of the cookie from before a step-up": func(tn *tenant) *visitor {
		v := tn.logInBeforeTOTP()
		before := v.copy()
		v.stepUp(tn.code()).wantAdmin(true)
		return before
	},
	"a step-up that another user's passkey answers": func(tn *tenant) *visitor {
		k := newAuthenticator()
		tn.visitor().logInAs("bob").addPasskey(k)
		tn.givePasskey()
		v := tn.logIn()
		v.try("401 passkey_unknown", "POST /passkeys/reauthenticate", v.signWith(k, "reauthenticate"))
		return v
	},
	"a set-up that is not confirmed": func(tn *tenant) *visitor {
		v := tn.logIn()
		v.try("200", "POST /totp/setup", "{}")
		v.try("401 wrong_code", "POST /totp/confirm", `{"code": "000000"}`)
		return v
	},
	"an impersonation by staff who have just given a factor": func(tn *tenant) *visitor {
		tn.giveTOTPAndLogIn()
		v := tn.visitor().logInAs("staff", auth.Multifactor())
		v.wantAdmin(true)
		v.impersonateAda()
		return v
	},
}

func TestNoWayPassesTheGuardWithoutARecentFactor(t *testing.T) {
	for name, way := range waysWithoutARecentFactor {
		atOneTenant(t, name, func(tn *tenant) {
			tn.guard()
			v := way(tn)
			v.wantIn()
			v.wantAdmin(false)
		}, takesAPIKeys)
	}
	for _, route := range []string{"/email", "/email/reset", "/email/sign-up"} {
		atOneTenant(t, "a pending login by "+route, func(tn *tenant) {
			tn.giveTOTP("ada")
			v := tn.visitor()
			v.try(needsFactor, "POST /email/link", v.askForMail(route, adasAddress).link())
			v.try("401 login_required", "GET /app/admin", "{}")
			v.try("401 login_required", "POST /email/change", addressed(newAddress))
		})
	}
	atOneTenant(t, "a pending login", func(tn *tenant) {
		tn.giveTOTP("ada")
		v := tn.visitor()
		v.askForCode("/login")
		v.try("401 login_required", "GET /app/admin", "{}")
		v.try("401 login_required", "POST /step-up", "{}")
		tn.bearer(v.askForCode("/token")).try("401 login_required", "GET /app/admin", "{}")
	})
}

// With any of these changes, whoever has the password would have a factor too.
func TestLoginWithoutTheUsersFactorCannotChangeTheirCredentials(t *testing.T) {
	for name, c := range map[string]struct {
		want string
		// start gets a login that has begun to add an app and a passkey and to change the address, at a time when the user had no factor.
		start func(*visitor) *visitor
	}{
		"a password, where the user has an app":    {needsFactor, func(v *visitor) *visitor { v.giveTOTP("ada"); return v }},
		"a password, where the user has a passkey": {needsFactor, func(v *visitor) *visitor { v.givePasskey(); return v }},
		"a provider":                            {needsFactor, func(v *visitor) *visitor { v.givePasskey(); return v.logInBy("sso") }},
		"a trusted browser":                     {needsProof, func(v *visitor) *visitor { return v.logInTrusted() }},
		"a mail, where the user has a passkey":  {needsFactor, func(v *visitor) *visitor { v.givePasskey(); return v.logInByMail() }},
		"a mail in a trusted browser":           {needsProof, func(v *visitor) *visitor { return v.logInTrustedByMail() }},
		"a trusted browser that has stepped up": {needsProof, func(v *visitor) *visitor { return v.logInTrusted().stepUp(v.code()) }},
		"a password again, once the passkey is old": {needsFactor, func(v *visitor) *visitor {
			v.try("200", "POST /passkeys/reauthenticate", v.signWith(v.givePasskey(), "reauthenticate"))
			time.Sleep(10 * time.Minute)
			v.try("200", "POST /reauthenticate", rightCredentials)
			return v
		}},
	} {
		atOneTenant(t, name, func(tn *tenant) {
			tn.guard()
			v, k := tn.logIn(), newAuthenticator()
			k.origin = originOf(tn.name)
			secret, creation := v.try("200", "POST /totp/setup", "{}").Secret, k.create(v.try("200", "POST /passkeys/add/options", "{}").options)
			change, asker := v.askForMail("/email/change", newAddress), v.cookies[askerCookie]
			v = c.start(v)
			v.cookies[askerCookie] = asker
			before := tn.records("credential")
			for route, body := range map[string]string{
				"/totp/setup": "{}", "/totp/confirm": encode(object{"code": codeOf(secret)}), "/totp/recovery-codes": "{}", "/totp/remove": "{}",
				"/passkeys/add/options": "{}", "/passkeys/add": creation, "/passkeys/any/remove": "{}", "/oidc/sso/link": "{}",
				"/email/change": addressed(newAddress), "/email/code": change.code(), "/email/link": change.link(),
			} {
				v.try(c.want, "POST "+route, body)
				v.try(map[string]string{needsFactor: "303 /step-up", needsProof: "303 /reauthenticate"}[c.want], "POST "+route, asForm(body).Encode())
			}
			tn.wantUnchanged(before, tn.records("credential"))
			tn.require(tn.post.addresses["ada"] == adasAddress && len(tn.post.sent) == 0, "the address is as it was, and no mail has gone out")
		})
	}
}

func TestCopyOfTheCookiesGetsNoUnsavedRecoveryCodes(t *testing.T) {
	for name, steal := range map[string]func(*visitor){
		"another client": func(thief *visitor) { thief.agent = "Other/1" },
		"a restore":      func(thief *visitor) { delete(thief.cookies, sessionCookie) },
	} {
		atOneTenant(t, name, func(tn *tenant) {
			tn.guard()
			tn.giveTOTP("ada")
			v := tn.logInWithCode()
			code := shownCode.FindStringSubmatch(v.follow(v.send("POST /totp/recovery-codes", ""), "/totp/codes").page)[1]
			time.Sleep(11 * time.Minute)
			tn.wantShown(v.try("200", "GET /totp/codes", ""), true, code)

			thief := v.copy()
			steal(thief)
			page := thief.follow(thief.send("GET /totp/codes", ""), "/totp")
			tn.wantShown(page, false, code)
			tn.wantShown(thief.follow(thief.submit(page, "/totp", tn.code()), "/totp/codes"), true, code)
		})
	}
}

func TestRecentFactorPassesTheGuardUntilItIsOld(t *testing.T) {
	for name, way := range map[string]func(*tenant) *visitor{
		"a code at the login":            (*tenant).giveTOTPAndLogIn,
		"a step-up":                      func(tn *tenant) *visitor { return tn.logInBeforeTOTP().stepUp(tn.code()) },
		"a step-up in a trusted browser": func(tn *tenant) *visitor { return tn.logInTrusted().stepUp(tn.code()) },
		"a step-up after a restore":      then(func(v *visitor) { delete(v.cookies, sessionCookie); v.stepUp(v.code()) }),
		"a step-up by another client":    then(func(v *visitor) { v.agent = "another/1.0"; v.stepUp(v.code()) }),
		"a token that the app vouches for": func(tn *tenant) *visitor {
			return tn.logIn().issueToken(auth.WithProofs("card pin"), auth.Multifactor())
		},
		"a recovery code": then(func(v *visitor) {
			codes := v.try("200", "POST /totp/recovery-codes", "{}").Codes
			time.Sleep(factorWithin)
			v.stepUp(encode(object{"code": codes[0]}))
		}),
		"a reauthentication": func(tn *tenant) *visitor {
			v := tn.logInBeforeTOTP()
			v.askForCode("/reauthenticate")
			v.try("200", "POST /totp", tn.code())
			return v
		},
		"a provider and a code": func(tn *tenant) *visitor {
			tn.giveTOTP("ada")
			v := tn.visitor()
			v.try(needsFactor, "POST /oidc/sso/callback", asJSON(v.callback(v.try("200", "POST /oidc/sso", "{}").URL)))
			v.try("200", "POST /totp", tn.code())
			return v
		},
		"a mail and a code": func(tn *tenant) *visitor {
			tn.giveTOTP("ada")
			v := tn.visitor()
			v.try(needsFactor, "POST /email/code", v.askForMail("/email", adasAddress).code())
			v.try("200", "POST /totp", tn.code())
			return v
		},
		"a token got with a code": then(func(v *visitor) {
			v.token = v.try("200", "POST /totp", encode(object{"ticket": v.askForCode("/token"), "code": nextCode(v.secret())})).Token
		}),
		"a passkey at the login": func(tn *tenant) *visitor {
			v := tn.visitor()
			v.try("200", "POST /passkeys/login", v.signWith(tn.givePasskey(), "login"))
			return v
		},
		"a token got with a passkey": func(tn *tenant) *visitor {
			v := tn.visitor()
			return tn.bearer(v.try("200", "POST /passkeys/token", v.signWith(tn.givePasskey(), "login")).Token)
		},
		"a passkey after a password": func(tn *tenant) *visitor {
			k, v := tn.givePasskey(), tn.logIn()
			v.try("409 passkey_required", "POST /step-up", "{}")
			v.try("200", "POST /passkeys/reauthenticate", v.signWith(k, "reauthenticate"))
			return v
		},
		"a first app": func(tn *tenant) *visitor {
			v := tn.logIn()
			v.try("409 no_second_factor", "POST /step-up", "{}")
			v.try("200", "POST /totp/confirm", encode(object{"code": codeOf(v.try("200", "POST /totp/setup", "{}").Secret)}))
			return v
		},
	} {
		atOneTenant(t, name, func(tn *tenant) {
			tn.guard()
			v := way(tn)
			time.Sleep(factorWithin - time.Second)
			v.wantAdmin(true)
			time.Sleep(time.Second)
			v.wantAdmin(false)
		})
	}
}

func TestBrowserGetsToThePageThatItAskedFor(t *testing.T) {
	const query = "tab=a%26b&page=2"
	ask := func(v *visitor, path string) reply { return v.follow(v.send("GET /app/admin?"+query, ""), path) }
	setUpApp := func(v *visitor, page reply) reply {
		page = v.follow(v.submit(page, "/totp/setup", ""), "/totp/setup")
		code := encode(object{"code": codeOf(secretField.FindStringSubmatch(page.page)[1])})
		return v.submit(v.follow(v.submit(page, "/totp/confirm", code), "/totp/codes"), "/totp/codes", "")
	}
	for name, way := range map[string]func(*visitor) reply{
		"by a code": func(v *visitor) reply {
			v.giveTOTP("ada")
			page := ask(v, "/totp")
			v.wantShown(page, false, `type="password"`, "passkeys/")
			return v.submit(v.submit(page, "/totp", `{"code": "000000"}`), "/totp", v.code())
		},
		"by a passkey": func(v *visitor) reply {
			k, page := v.givePasskey(), ask(v, "/step-up")
			v.wantShown(page, false, `type="password"`, "oidc/", "passkeys/add", "totp/setup")
			return v.submit(page, "/passkeys/reauthenticate", v.signWith(k, "reauthenticate"))
		},
		"by a passkey on the code page": func(v *visitor) reply {
			k := v.givePasskey()
			v.giveTOTP("ada")
			return v.submit(ask(v, "/totp"), "/passkeys/reauthenticate", v.signWith(k, "reauthenticate"))
		},
		"by a passkey on the code page of a login": func(v *visitor) reply {
			k := v.givePasskey()
			v.giveTOTP("ada")
			clear(v.cookies)
			page := v.follow(v.submit(ask(v, "/login"), "/login", passwordOf("ada")), "/totp")
			return v.submit(page, "/passkeys/login", v.signWith(k, "login"))
		},
		"by setting an app up": func(v *visitor) reply {
			page := ask(v, "/step-up")
			v.wantShown(page, false, "oidc/")
			return setUpApp(v, page)
		},
		"by setting an app up, after a proof that is recent": func(v *visitor) reply {
			time.Sleep(11 * time.Minute)
			v.try(needsProof, "POST /totp/setup", "{}")
			return setUpApp(v, v.follow(v.submit(ask(v, "/reauthenticate"), "/reauthenticate", passwordOf("ada")), "/step-up"))
		},
		"by adding a passkey, and using it": func(v *visitor) reply {
			k, page := newAuthenticator(), ask(v, "/step-up")
			k.origin = originOf(v.name)
			page = v.follow(v.submit(page, "/passkeys/add", k.create(v.try("200", "POST /passkeys/add/options", "{}").options)), "/step-up")
			return v.submit(page, "/passkeys/reauthenticate", v.signWith(k, "reauthenticate"))
		},
	} {
		atOneTenant(t, name, func(tn *tenant) {
			tn.linked = []string{"sso"}
			v := tn.logIn()
			tn.wantShown(v.follow(way(v), "/app/admin"), true, "admin "+query)
		})
	}
}

func TestCodePageCarriesRememberMeToThePasskeysScript(t *testing.T) {
	atOneTenant(t, "login", func(tn *tenant) {
		tn.giveTOTP("ada")
		for _, form := range []string{passwordForm, strings.TrimSuffix(passwordForm, "&remember=on")} {
			v := tn.visitor()
			page := v.follow(v.send("POST /login", form), "/totp")
			tn.wantShown(page, true, "passkeys/login", "passkey.js")
			tn.wantShown(page, form == passwordForm, `<input id="remember" type="checkbox" checked`)
			tn.wantShown(page, false, "oidc/")
		}
	})
}
