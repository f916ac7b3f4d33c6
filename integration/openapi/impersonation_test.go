package openapi_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/stores/memory"
)

const hint = "the name of ada's first pet"

// hints is a method in the style of the first releases. It knows nothing of impersonation, and takes any user for the owner.
type hints struct{}

func (hints) Define(m *auth.Manager) (chiauth.Definition, error) {
	serve := func(x *chiauth.Exchange) {
		if user, ok := x.User(); ok {
			// The context is not the request's, so only the subrouter can keep this from happening.
			_ = m.RevokeAll(context.WithValue(context.Background(), tenantKey{}, tenantOf(x.Request().Context())), user.GetID())
			x.JSON(http.StatusOK, object{"hint": hint})
		}
	}
	return chiauth.Definition{Name: "hints", Endpoints: []chiauth.Endpoint{
		{Method: http.MethodGet, Path: "/hints", Serve: serve}, {Method: http.MethodDelete, Path: "/hints", Serve: serve},
	}}, nil
}

func withHints(_ *auth.Config, pages *chiauth.Config) { pages.Methods = append(pages.Methods, hints{}) }

// A customer is ada's own browser, which may do anything. She has one of each thing that could be changed or shown.
type customer struct {
	*visitor
	key                        *authenticator
	passkey, device, newSecret string
	secrets                    []string
}

func newCustomer(tn *tenant) *customer {
	tn.guard()
	tn.linked = []string{"sso"}
	c := &customer{key: newAuthenticator(), device: tn.logInBy("sso").deviceID()}
	c.passkey = strings.TrimPrefix(tn.logIn().addPasskey(c.key), "/passkeys/")
	tn.giveTOTP("ada")
	tn.visitor().trust("ada")
	c.visitor = tn.logInWithCode()
	recoveryCode := shownCode.FindStringSubmatch(c.follow(c.send("POST /totp/recovery-codes", ""), "/totp/codes").page)[1]
	c.newSecret = secretField.FindStringSubmatch(c.follow(c.send("POST /totp/setup", ""), "/totp/setup").page)[1]
	c.secrets = []string{recoveryCode, c.newSecret, tn.secret(), hint}
	tn.visitor().try("401 wrong_credentials", "POST /login", wrongCredentials)
	return c
}

// An errand is a request that the customer could send, and the outcome that she would have as a program.
type errand struct {
	outcome string
	// body may first take the steps that the request needs. For a GET, its fields are the query.
	body func(*customer) string
}

func plain(outcome, body string) errand {
	return errand{outcome, func(*customer) string { return body }}
}

func signed(step string) errand {
	return errand{"200", func(c *customer) string { return c.signWith(c.key, step) }}
}

var comeBackFromLinking = errand{"200", func(c *customer) string {
	return asJSON(c.callback(c.try("200", "POST /oidc/common/link", "{}").URL))
}}

// closedRoutes are refused during an impersonation.
var closedRoutes = map[string]errand{
	"POST /login": plain(needsFactor, rightCredentials), "POST /token": plain(needsFactor, rightCredentials),
	"POST /reauthenticate": plain(needsFactor, rightCredentials), "GET /reauthenticate": plain("406 not_acceptable", "{}"),
	"POST /step-up": plain(needsFactor, "{}"), "GET /step-up": plain("406 not_acceptable", "{}"),
	"POST /devices/{id}/revoke": plain("200", "{}"), "POST /devices/revoke-others": plain("200", "{}"),
	"POST /cancel":    {"200", func(c *customer) string { return encode(object{"ticket": c.askForCode("/token")}) }},
	"GET /logged-out": plain("200", "{}"),

	"GET /totp":          {"406 not_acceptable", func(c *customer) string { c.askForCode("/login"); return "{}" }},
	"POST /totp":         {"200", func(c *customer) string { c.askForCode("/login"); return c.code() }},
	"POST /totp/confirm": {"200", func(c *customer) string { return encode(object{"code": nextCode(c.newSecret)}) }},
	"POST /totp/setup":   plain("200", "{}"), "GET /totp/setup": plain("406 not_acceptable", "{}"),
	"POST /totp/codes": plain("200", "{}"), "GET /totp/codes": plain("200", "{}"),
	"POST /totp/recovery-codes": plain("200", "{}"), "GET /totp/recovery-codes": plain("406 not_acceptable", "{}"),
	"POST /totp/remove": plain("200", "{}"), "GET /totp/remove": plain("406 not_acceptable", "{}"),

	"GET /passkeys":                plain("200", "{}"),
	"POST /passkeys/login/options": plain("200", "{}"), "POST /passkeys/login": signed("login"), "POST /passkeys/token": signed("login"),
	"POST /passkeys/reauthenticate/options": plain("200", "{}"), "POST /passkeys/reauthenticate": signed("reauthenticate"),
	"POST /passkeys/add/options": plain("200", "{}"),
	"POST /passkeys/add": {"200", func(c *customer) string {
		k := newAuthenticator()
		k.origin = originOf(c.name)
		return k.create(c.try("200", "POST /passkeys/add/options", "{}").options)
	}},
	"POST /passkeys/{id}/rename": plain("200", `{"name": "Mine"}`),
	"POST /passkeys/{id}/remove": plain("200", "{}"), "GET /passkeys/{id}/remove": plain("406 not_acceptable", "{}"),

	"GET /oidc":             plain("200", "{}"),
	"POST /oidc/{provider}": plain("200", "{}"), "GET /oidc/{provider}": plain("200", "{}"),
	"POST /oidc/{provider}/reauthenticate": plain("200", "{}"), "GET /oidc/{provider}/reauthenticate": plain("200", "{}"),
	"POST /oidc/{provider}/link":   plain("200", "{}"),
	"POST /oidc/{provider}/unlink": plain("200", "{}"), "GET /oidc/{provider}/unlink": plain("406 not_acceptable", "{}"),
	"POST /oidc/{provider}/callback": comeBackFromLinking, "GET /oidc/{provider}/callback": comeBackFromLinking,
	"POST /oidc/{provider}/logout": {"200", func(c *customer) string {
		return encode(object{"logout_token": c.providers.sign(encode(claims(object{
			"aud": c.name, "jti": rand.Text(), "events": object{"http://schemas.openid.net/event/backchannel-logout": object{}},
		})))})
	}},

	"POST /email": plain("200", addressed(adasAddress)), "GET /email": plain("406 not_acceptable", "{}"),
	"POST /email/reset": plain("200", addressed(adasAddress)), "GET /email/reset": plain("406 not_acceptable", "{}"),
	"POST /email/sign-up": plain("200", addressed(newAddress)), "GET /email/sign-up": plain("406 not_acceptable", "{}"),
	"POST /email/change": plain("200", addressed(newAddress)), "GET /email/change": plain("406 not_acceptable", "{}"),
	"POST /email/code": {"200", func(c *customer) string { return c.askForMail("/email/change", newAddress).code() }},
	"GET /email/code":  {"406 not_acceptable", func(c *customer) string { c.askForMail("/email", adasAddress); return "{}" }},
	"POST /email/link": {"200", func(c *customer) string { return c.askForMail("/email/change", newAddress).link() }},
	"GET /email/link":  {"406 not_acceptable", func(c *customer) string { return c.askForMail("/email", adasAddress).link() }},

	"GET /hints": plain("200", "{}"), "DELETE /hints": plain("200", "{}"),
}

// openRoutes work during an impersonation. So does a GET at the address of a form, which only leads to the form's page.
var openRoutes = []string{
	"GET /login", "GET /logout", "POST /logout", "POST /stop-impersonating", "GET /me", "GET /devices", "GET /security", "GET /problem",
	"GET /forms.js", "GET /passkey.js", "GET /style.css",
}

// request fills a route's pattern in with what the customer has.
func (c *customer) request(route, body string) string {
	request := strings.NewReplacer(
		"/devices/{id}", "/devices/"+c.device, "{id}", c.passkey, "{provider}/callback", "common/callback", "{provider}", "sso",
	).Replace(route)
	if query := asForm(body).Encode(); query != "" && !strings.HasPrefix(route, "POST") {
		return request + "?" + query
	}
	return request
}

func (c *customer) snapshot() map[string]string {
	all := c.records("session")
	maps.Copy(all, c.records("credential"))
	all["list of links"], all["list of devices"] = fmt.Sprint(c.linked), fmt.Sprint(c.call("Devices", "ada"))
	all["list of addresses"], all["number of mails"] = fmt.Sprint(c.post.addresses), fmt.Sprint(len(c.post.sent))
	return all
}

// inBothArrangements gives test a way to make a browser that of a member of staff who is acting as ada.
func inBothArrangements(t *testing.T, name string, test func(tn *tenant, actAsAda func(*visitor))) {
	atOneTenant(t, name+" with one manager", func(tn *tenant) {
		test(tn, func(v *visitor) { v.logInAs("staff", auth.Multifactor()).impersonateAda() })
	}, withHints)
	atOneTenant(t, name+" with two managers", func(tn *tenant) {
		tn.staff = must(auth.New(auth.Config{Store: memory.New(), Realm: "staff", LoadUser: tn.logins.Config().LoadUser}))
		test(tn, func(v *visitor) {
			for _, step := range []func(context.Context) error{
				func(ctx context.Context) error { return auth.Login(ctx, user{id: "staff"}, auth.Multifactor()) },
				func(ctx context.Context) error { return tn.logins.Impersonate(ctx, user{id: "ada"}) },
			} {
				v.serve(tn.staff.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { tn.check(step(r.Context())) })),
					must(http.NewRequest(http.MethodPost, originOf(tn.name)+"/staff", http.NoBody)))
			}
		})
	}, withHints)
}

// lendBrowser returns a browser with all the customer's cookies but those of her login, as if she had just got up from it.
func (c *customer) lendBrowser() *visitor {
	v := c.copy()
	delete(v.cookies, sessionCookie)
	delete(v.cookies, rememberCookie)
	return v
}

func TestImpersonationChangesNothingAndShowsNoSecretAtAnyRoute(t *testing.T) {
	var routes []string
	atOneTenant(t, "finding the routes", func(tn *tenant) {
		tn.check(chi.Walk(tn.subrouter, func(method, pattern string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
			routes = append(routes, method+" "+pattern)
			return nil
		}))
		for _, route := range slices.AppendSeq(slices.Clone(openRoutes), maps.Keys(closedRoutes)) {
			tn.require(slices.Contains(routes, route), "the subrouter has "+route)
		}
	}, withHints)

	for _, route := range routes {
		asGET := strings.Replace(route, http.MethodHead, http.MethodGet, 1)
		errand, isClosed := closedRoutes[asGET]
		if !isClosed && !slices.Contains(openRoutes, route) && !strings.HasPrefix(asGET, http.MethodGet) {
			t.Errorf("%s is in neither closedRoutes nor openRoutes", route)
		}
		if route != asGET {
			continue // A HEAD is tried with its GET.
		}
		inBothArrangements(t, route, func(tn *tenant, actAsAda func(*visitor)) {
			c, body := newCustomer(tn), "{}"
			if isClosed {
				body = errand.body(c)
			}
			request, lent, before := c.request(route, body), c.lendBrowser(), c.snapshot()
			for _, sent := range []string{body, asForm(body).Encode()} {
				for _, request := range slices.Compact([]string{strings.Replace(request, http.MethodGet, http.MethodHead, 1), request}) {
					v := tn.visitor()
					actAsAda(v) // This comes first, since a login would end what the browser has begun.
					maps.Insert(v.cookies, maps.All(lent.cookies))
					v.wantIn()
					got := v.send(request, sent)
					if isRefused := got.outcome == "403 impersonating" || got.outcome == "403" || got.outcome == "303 /problem"; isRefused != isClosed {
						tn.t.Errorf("%s with the body %.20q got %s", request, sent, got.outcome)
					}
					tn.wantShown(got, false, c.secrets...)
					tn.wantUnchanged(before, c.snapshot())
				}
			}
			// This shows that the request was valid, and that nothing in it has been spent.
			if strings.HasSuffix(route, "}/logout") {
				body = asForm(body).Encode()
			}
			if isClosed {
				c.try(errand.outcome, request, body)
			}
			if asForm(body).Has("address") {
				tn.nextMail()
			}
		})
	}
}

func TestImpersonationLetsNobodyThroughTheGate(t *testing.T) {
	inBothArrangements(t, "Admit", func(tn *tenant, actAsAda func(*visitor)) {
		var proof chiauth.Proof
		tn.app.Post("/app/admit", func(w http.ResponseWriter, r *http.Request) { tn.gate.Admit(w, r, proof) })
		c, v := newCustomer(tn), tn.visitor()
		before := c.snapshot()
		actAsAda(v)
		for _, purpose := range []auth.Purpose{auth.PurposeLogin, auth.PurposeConfirm, auth.PurposeToken} {
			for _, multifactor := range []bool{false, true} {
				proof = chiauth.Proof{User: user{id: "ada"}, Name: "mail", Purpose: purpose, Multifactor: multifactor}
				v.try("403 impersonating", "POST /app/admit", "{}")
			}
		}
		tn.wantUnchanged(before, c.snapshot())
		c.try("200", "POST /app/admit", "{}")
	})
}

func TestPagesSayWhoIsActingAndOfferToStop(t *testing.T) {
	const banner = "You are acting as ada."
	for _, path := range []string{"/security", "/devices", "/logout"} {
		inBothArrangements(t, path, func(tn *tenant, actAsAda func(*visitor)) {
			c, v := newCustomer(tn), tn.visitor()
			tn.wantShown(c.try("200", "GET "+path, ""), false, banner, "<fieldset disabled>")
			actAsAda(v)
			page := v.try("200", "GET "+path, "")
			tn.wantShown(page, true, banner)
			tn.wantShown(page, path != "/logout", "<fieldset disabled>")
			tn.wantShown(page, false, "reauthenticate?", "step-up?")
			tn.wantShown(v.follow(v.send("POST /totp/remove", ""), "/problem"), true, banner, "You cannot do that")

			tn.require(v.submit(page, "/stop-impersonating", "").outcome == "303 /", "Stop leads to the home page")
			if tn.staff == nil {
				tn.wantShown(v.try("200", "GET "+path, ""), false, banner)
				tn.require(v.fetch("/me").ID == "staff", "the member of staff is themself again")
			} else {
				v.wantOut()
			}
			c.wantIn()
		})
	}
}

func TestProgramsAreToldWhoIsActing(t *testing.T) {
	inBothArrangements(t, "JSON", func(tn *tenant, actAsAda func(*visitor)) {
		c, v := newCustomer(tn), tn.visitor()
		actAsAda(v)
		tn.wantShown(v.fetch("/me"), true, `{"id":"ada","fresh":false,"remembered":false,"username":"ada","actor":{"id":"staff"}}`)
		tn.wantShown(v.fetch("/devices"), false, `"current":true`)
		status := []string{`"totp":{"enrolled":true,"required":false,"unfinished":false,"recovery_codes_left":10}`, `"id":"` + c.passkey + `"`, `"linked":true`, adasAddress}
		tn.wantShown(v.fetch("/security"), true, append(status, `"locked":"impersonating"`)...)
		tn.wantShown(c.fetch("/security"), true, status...)
		tn.wantShown(c.fetch("/security"), false, append(c.secrets, "locked", "signals")...)
		tn.wantShown(c.fetch("/me"), false, `"actor"`)
	})
}

func TestStopGoesOnOnlyToASafeNextURL(t *testing.T) {
	inBothArrangements(t, "next", func(tn *tenant, actAsAda func(*visitor)) {
		for next, want := range map[string]string{"/app/customers": "303 /app/customers", "https://other.test/": "303 /"} {
			v := tn.visitor()
			actAsAda(v)
			v.try(want, "POST /stop-impersonating", "next="+next)
			v.try(want, "POST /stop-impersonating", "next="+next) // A second click is no error.
		}
	})
}
