package openapi_test

import (
	"context"
	"encoding/json"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/stores/memory"
)

// atOneTenant runs a subtest with every method, a fake clock and stores in memory.
func atOneTenant(t *testing.T, name string, test func(*tenant), changes ...setting) {
	t.Run(name, func(t *testing.T) {
		stores, providers := newRecorder(t, memory.New(), memory.NewCredentials()), newProviders(t)
		synctest.Test(t, func(t *testing.T) { test(newPlatform(t, stores, providers, changes...).addTenant("acme")) })
	})
}

// giveTOTP turns the factor on behind the user's back, so their logins go on.
func (tn *tenant) giveTOTP(id string) {
	tn.t.Helper()
	tn.check(tn.totp.Import(tn.job(), id, tn.secret()))
}

func passwordOf(id string) string { return encode(object{"username": id, "password": "right"}) }

func (tn *tenant) code() string { return encode(object{"code": nextCode(tn.secret())}) }

// logInWithCode is for a user who has been through giveTOTP.
func (tn *tenant) logInWithCode() *visitor {
	tn.t.Helper()
	v := tn.visitor()
	v.try("401 second_factor_required", "POST /login", `{"username": "ada", "password": "right", "remember": true}`)
	v.try("200", "POST /totp", tn.code())
	return v
}

// logInAs goes around the gate.
func (v *visitor) logInAs(id string, options ...auth.LoginOption) *visitor {
	v.t.Helper()
	v.inHandler(func(ctx context.Context) error { return auth.Login(ctx, user{id: id}, options...) })
	return v
}

func (v *visitor) impersonateAda() {
	v.t.Helper()
	v.inHandler(func(ctx context.Context) error { return v.logins.Impersonate(ctx, user{id: "ada"}) })
}

// trust logs in with a code and the tick, and out again.
func (v *visitor) trust(id string) *visitor {
	v.t.Helper()
	v.try("401 second_factor_required", "POST /login", passwordOf(id))
	v.try("200", "POST /totp", encode(object{"code": nextCode(v.secret()), "trust": true}))
	v.try("200", "POST /logout", "{}")
	return v
}

// wantTrusted tries the password in a copy of the browser that has no login.
func (v *visitor) wantTrusted(id string, isTrusted bool) {
	v.t.Helper()
	c := v.copy()
	c.cookies = map[string]string{browserCookie: v.cookies[browserCookie]}
	c.try(map[bool]string{true: "200", false: "401 second_factor_required"}[isTrusted], "POST /login", passwordOf(id))
}

// wantAdmin asks for the page behind SecondFactorRequired, as a program and as a browser.
func (v *visitor) wantAdmin(isAdmitted bool) {
	v.t.Helper()
	asProgram, asBrowser := "401 second_factor_required", "302 /step-up"
	if isAdmitted {
		asProgram, asBrowser = "200", "200"
	} else if v.token != "" {
		asBrowser = asProgram
	}
	v.try(asProgram, "GET /app/admin", "{}")
	v.try(asBrowser, "GET /app/admin", "")
}

func targetOf(u *url.URL) string { return strings.TrimPrefix(u.RequestURI(), "/auth") }

// follow goes on to the page that a reply leads to, which must be at path.
func (v *visitor) follow(got reply, path string) reply {
	v.t.Helper()
	for hops := 0; got.location != nil && hops < 10; hops++ {
		got = v.send(http.MethodGet+" "+targetOf(got.location), "")
	}
	if got.outcome != "200" || strings.TrimPrefix(got.from.Path, "/auth") != path {
		v.t.Fatalf("want the page %s, got %s at %s\n%.1500s", path, got.outcome, got.from, got.page)
	}
	return got
}

var (
	formTag     = regexp.MustCompile(`(?s)<form([^>]*)>(.*?)</form>`)
	formAction  = regexp.MustCompile(` action="(.*?)"`)
	hiddenField = regexp.MustCompile(`type="hidden" name="([^"]*)" value="(.*?)"`)
)

// submit sends the page's first form for a route, with its hidden fields and those of a body in JSON.
func (v *visitor) submit(page reply, route, body string) reply {
	v.t.Helper()
	for _, form := range formTag.FindAllStringSubmatch(page.page, -1) {
		target := page.from
		if action := formAction.FindStringSubmatch(form[1]); action != nil {
			target = must(target.Parse(html.UnescapeString(action[1])))
		}
		if target.Path == "/auth"+route {
			fields := asForm(body)
			for _, field := range hiddenField.FindAllStringSubmatch(form[2], -1) {
				fields.Set(field[1], html.UnescapeString(field[2]))
			}
			return v.send(http.MethodPost+" "+targetOf(target), fields.Encode())
		}
	}
	v.t.Fatalf("%s has no form for %s:\n%.3000s", page.from, route, page.page)
	return reply{}
}

// asForm turns a body in JSON into the fields that a browser would send.
func asForm(body string) url.Values {
	var fields map[string]any
	_ = json.Unmarshal([]byte(body), &fields) // An empty body has no fields.
	values := url.Values{}
	for name, value := range fields {
		text, isText := value.(string)
		if !isText {
			text = encode(value)
		}
		values.Set(name, text)
	}
	return values
}

func (tn *tenant) wantShown(page reply, isShown bool, texts ...string) {
	tn.t.Helper()
	for _, text := range texts {
		if strings.Contains(page.page, text) != isShown {
			tn.t.Errorf("whether %s has %q is %t:\n%.3000s", page.from, text, !isShown, page.page)
		}
	}
}
