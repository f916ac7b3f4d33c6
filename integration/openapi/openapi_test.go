package openapi_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

var (
	forms   = []string{"POST /login", "POST /reauthenticate", "POST /token"}
	pages   = []string{"GET /login", "GET /logout", "GET /reauthenticate"}
	reads   = []string{"GET /me", "GET /devices"}
	revokes = []string{"POST /devices/unknown/revoke", "POST /devices/revoke-others"}
)

// everything turns on each route that there is.
func everything(t *testing.T) chiauth.Config {
	return chiauth.Config{
		Methods: []chiauth.Method{newTOTP(nil), newPasskeys(), newProviders(t).method(), newPostOffice().method()},
		Render: func(w io.Writer, _ *http.Request, page chiauth.Page) error {
			_, err := io.WriteString(w, string(page.Content))
			return err
		},
	}
}

func TestEveryRouteIsDocumented(t *testing.T) {
	c, count := loadContract(t), 0
	err := chi.Walk(newApp(t, c, everything(t)).subrouter, func(method, pattern string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		count++
		_, err := c.route(strings.Replace(method, http.MethodHead, http.MethodGet, 1), pattern)
		return err
	})
	if err != nil || count < c.doc.Paths.Len() {
		t.Errorf("after %d routes: %v", count, err)
	}
}

func TestResponsesAreTheDocumentedOnesAndAllOfThem(t *testing.T) {
	c := loadContract(t)
	start := func(config chiauth.Config) *app { return newApp(t, c, config) }
	for _, form := range forms {
		showInputs(start(chiauth.Config{}).loggedIn(), form)
		showHooks(start(chiauth.Config{SecondFactorURL: "/otp"}).loggedIn(), form)
	}
	showDevices(start(chiauth.Config{PublicUser: func(auth.User) any { return map[string]string{"name": "Ada"} }}))
	showPages(start(chiauth.Config{}))
	showFaults(start(chiauth.Config{}).loggedIn())

	showSecurity(start(everything(t)).loggedIn())
	showFormAddresses(start(everything(t)))
	showTOTP(start)
	showPasskeys(start)
	showProviders(t, start)
	showEmail(start)
	showMailLimits(start)
	showStepUp(start)
	showTrust(start)
	showImpersonation(start(everything(t)).loggedIn())

	broken := start(chiauth.Config{PublicUser: func(auth.User) any { return make(chan int) }})
	for _, request := range forms {
		broken.want("500 misconfigured", request, rightCredentials)
	}
	broken.want("500 misconfigured", "GET /me", "")

	for _, promise := range c.unshown() {
		t.Errorf("no exchange showed that %s", promise)
	}
}

func showInputs(a *app, form string) {
	a.want("200", form, rightCredentials)
	a.want("400 malformed_body", form, "{")
	a.want("400 missing_username", form, "{}")
	a.want("400 missing_password", form, `{"username": "ada"}`)
	a.want("400 credentials_too_long", form, strings.Replace(rightCredentials, "right", strings.Repeat("x", 1025), 1))
	a.want("413 body_too_large", form, rightCredentials+strings.Repeat(" ", 16<<10))

	a.header.Set("Content-Type", "text/plain")
	a.want("415 unsupported_media_type", form, rightCredentials)
	a.header.Set("Content-Type", "multipart/form-data; boundary=b")
	const part = "--b\r\nContent-Disposition: form-data; name="
	a.want("200", form, part+"username\r\n\r\nada\r\n"+part+"password\r\n\r\nright\r\n--b--\r\n")
	a.header.Set("Content-Type", "application/x-www-form-urlencoded")
	a.want("200", form, "username=ada&password=right")

	for range 5 {
		a.want("401 wrong_credentials", form, "username=ada&password=wrong")
	}
	a.want("429 throttled", form, "username=ada&password=right")
	if form != "POST /token" { // which needs no cookie
		a.header.Set("Origin", "http://plain.test")
		a.want("400 https_required", form, "username=ada&password=right")
	}
}

func showHooks(a *app, form string) {
	for outcome, err := range map[string]error{
		"401 second_factor_required": chiauth.ErrSecondFactor, "403 refused": chiauth.Refusal("No."), "403 inactive": auth.ErrInactive,
	} {
		if form == "POST /token" && errors.Is(err, chiauth.ErrSecondFactor) {
			outcome = "403 refused"
		}
		a.beforeLogin(func(context.Context) error { return err })
		a.want(outcome, form, rightCredentials)
	}
	a.beforeLogin(func(ctx context.Context) error {
		a.logins.Sessions().Put(ctx, "key", make(chan int))
		return chiauth.Refusal("No.")
	})
	a.want("500 session_not_saved", form, rightCredentials)
	a.beforeLogin(func(ctx context.Context) error {
		a.logins.Sessions().Put(ctx, "key", "value")
		if err := a.logins.RevokeAll(context.Background(), "ada"); err != nil {
			return err
		}
		return chiauth.Refusal("No.")
	})
	a.want("409 session_ended", form, rightCredentials)
}

func showDevices(a *app) {
	for _, request := range slices.Concat(reads, revokes) {
		a.want("401 login_required", request, "")
	}
	a.want("401 login_required", "POST /reauthenticate", rightCredentials)

	a.loggedIn().forgetCookies()
	a.want("200", "POST /login", `{"username": "ada", "password": "right", "remember": true}`)
	a.header.Set("User-Agent", "Mozilla/5.0 (Windows NT 10.0; rv:133.0) Gecko/20100101 Firefox/133.0")
	for _, request := range revokes {
		a.want("401 reauthentication_required", request, "")
	}
	a.loggedIn().want("200", "GET /me", "")
	var list struct{ Devices []struct{ ID string } }
	if err := json.Unmarshal(a.want("200", "GET /devices", "").body, &list); err != nil || len(list.Devices) != 2 {
		a.t.Fatalf("got the devices %+v, %v", list, err)
	}
	for _, request := range append(revokes, "POST /devices/"+list.Devices[0].ID+"/revoke", "POST /logout") {
		a.want("200", request, "")
	}
}

func showSecurity(a *app) {
	token := read[struct{ Token string }](a, "POST /token", rightCredentials).Token
	a.header.Set("Authorization", "Bearer "+token)
	a.want("400 unexpected_token", "POST /login", rightCredentials)
	for _, request := range append(reads, "POST /logout") {
		a.want("200", request, "")
	}
	a.header.Del("Authorization")

	a.want("200", "GET /style.css", "")
	a.want("200", "GET /security", "")
	a.wantPage("GET /security")
}

// showFormAddresses opens the routes that are there for browsers.
func showFormAddresses(a *app) {
	for path, item := range a.contract.doc.Paths.Map() {
		request := "GET " + strings.NewReplacer("{id}", "any", "{provider}", "sso").Replace(path)
		switch {
		case item.Get == nil:
		case strings.HasPrefix(item.Get.OperationID, "open"):
			a.want("405", request, "")
		case strings.HasPrefix(item.Get.OperationID, "ask"):
			a.want("401 login_required", request, "")
		}
	}
	a.want("406 not_acceptable", "GET /problem", "")
	a.want("200", "POST /cancel", `{"ticket": "one that has ended"}`)
	for _, request := range []string{"GET /forms.js", "GET /totp/codes", "POST /totp/codes"} {
		a.loggedIn().want("200", request, "")
	}
}

func showPages(a *app) {
	for _, request := range pages {
		a.want("406 not_acceptable", request, "")
	}
	a.header.Set("Accept", "text/html")
	a.want("200", "GET /login", "")
	a.loggedIn().want("200", "GET /logout", "")
	a.want("200", "GET /reauthenticate", "")
}

func showFaults(a *app) {
	posts := slices.Concat(forms, revokes, []string{"POST /logout"})
	a.header.Set("Origin", "https://other.test")
	for _, request := range posts {
		a.want("403 cross_origin", request, "")
	}
	a.header.Del("Origin")
	a.store.down.Store(true)
	for _, request := range slices.Concat(posts, pages, reads) {
		a.want("503 unavailable", request, "")
	}
}

func TestContractNoticesADeparture(t *testing.T) {
	c := loadContract(t)
	a := newApp(t, c, chiauth.Config{})
	refusal, me := a.send("GET /me", ""), a.loggedIn().send("GET /me", "")
	edit := func(x exchange, old, replacement string) exchange {
		x.body = []byte(strings.Replace(string(x.body), old, replacement, 1))
		return x
	}
	otherStatus, otherRoute, noChallenge := me, me, refusal
	otherStatus.status, otherRoute.pattern = http.StatusCreated, "/you"
	noChallenge.header = http.Header{"Content-Type": refusal.header["Content-Type"]}
	for name, x := range map[string]exchange{
		"a further field": edit(me, "{", `{"hash": "x",`), "a missing field": edit(me, `"id":"ada",`, ""), "another type": edit(me, "true", "1"),
		"another code": edit(refusal, "login_required", "throttled"), "another status": otherStatus, "another route": otherRoute, "no header": noChallenge,
	} {
		if _, err := c.check(t.Context(), x); err == nil {
			t.Errorf("%s passed", name)
		}
	}

	const promise = "GET /me answers 401 login_required"
	before := slices.Contains(c.unshown(), promise)
	if _, err := c.check(t.Context(), refusal); err != nil || !before || slices.Contains(c.unshown(), promise) {
		t.Errorf("%q was not ticked off by just that answer: %v", promise, err)
	}
}
