package chiauth_test

import (
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func serving(endpoints ...chiauth.Endpoint) func(*settings) {
	return with(defined{Name: "test", Endpoints: endpoints})
}

func TestMethodAddsPartsToTheBuiltInPages(t *testing.T) {
	a := newApp(t, with(badge(), newPIN("pin")))
	a.client(asForm).get("/auth/login").want(http.StatusOK, `type="password"`, `>or<`, `href="./badge/login">Show your badge<`).lacks("<script")
	a.client(asForm).logIn("ada", "wrong").want(http.StatusUnauthorized, "Show your badge")
	a.client(asForm).post("/auth/badge/login", fields{"user": "inactive", "next": "/notes", "remember": "on"}).
		want(http.StatusForbidden, "not active", `action="../login"`, `href="../badge/login"`, `value="/notes"`, " checked")
	b := a.loggedIn(asForm, "ada")
	b.get("/auth/reauthenticate").want(http.StatusOK, `type="password"`, "Badge again, ada")
	b.get("/auth/security").want(http.StatusOK, "Badge of ada", `href="./devices"`)
	b.get("/auth/devices").want(http.StatusOK, `href="./security"`)
}

func TestBlankPartLeavesNoTrace(t *testing.T) {
	blank := defined{Name: "blank", Script: "1", Templates: files(fields{"blank_login.html": "\n{{if .Data}}x{{end}}\n"})}
	newApp(t, with(blank)).client(asForm).get("/auth/login").want(http.StatusOK).lacks(">or<", "<script")
}

func TestFailingPartClosesOnlyTheSecurityPage(t *testing.T) {
	broken := badge()
	broken.Part = func(*chiauth.Exchange, chiauth.Route, auth.User) (any, error) { return nil, errDown }
	a := newApp(t, with(broken))
	a.client(asForm).get("/auth/login").want(http.StatusOK).lacks("Show your badge").submit(credentials("ada")).
		get("/auth/security").wantUnavailable()
	if !strings.Contains(a.logged(), "the part of badge") {
		t.Errorf("the log has %q", a.logged())
	}
}

func TestAppWithAnotherFirstProofNeedsNoPasswords(t *testing.T) {
	b := newApp(t, with(badge()), func(s *settings) { s.pages.Authenticate = nil }).client(asForm)
	b.get("/auth/login").want(http.StatusOK, "Choose how", "Show your badge", `id="remember"`).lacks(`type="password"`, `id="username"`, ">or<")
	b.logIn("ada", password).want(http.StatusMethodNotAllowed)
	b.post("/auth/token", credentials("ada")).want(http.StatusNotFound)
	b.post("/auth/badge/login", fields{"user": "ada"}).wantLanding("/")
	b.get("/auth/reauthenticate").want(http.StatusOK, "Badge again").lacks(`type="password"`, "your password")
}

func TestMethodsPagesUseTheAppsLayoutLanguageAndTexts(t *testing.T) {
	b := newApp(t, with(newPIN("pin", "ada")), func(s *settings) {
		s.pages.AppName, s.pages.Texts = "Acme", texts{"fr": {"pin_title": "Votre code"}}
	}).client(asForm)
	b.logIn("ada", password).wantFactor("/auth/pin")
	for language, title := range map[string]string{"de": "Ihre PIN", "fr": "Votre code", "ja": "Your PIN"} {
		b.with("Accept-Language", language).get("/auth/pin").want(http.StatusOK, "<title>"+title+" · Acme").wantHeader("X-Frame-Options", "DENY")
	}
	b.as(asJSON).get("/auth/pin").wantRefusal(http.StatusNotAcceptable, "not_acceptable", "")

	b = newApp(t, with(newPIN("pin", "ada")), func(s *settings) { s.pages.Templates = files(fields{"pin.html": "Ours, {{.Data}}"}) }).client(asForm)
	b.logIn("ada", password).follow().want(http.StatusOK, "<html", "Ours, ada")
}

func TestScriptAndStyleAreServedUnderThePolicy(t *testing.T) {
	method := badge()
	method.Script, method.Style = "scan()", ".badge-reader { margin: 0 }"
	method.Templates = files(fields{"badge_login.html": "Part", "badge_help.html": `{{.Count "ago_days" 3}}`})
	method.Endpoints = []chiauth.Endpoint{get("/badge/help", func(x *chiauth.Exchange) { x.Render(http.StatusOK, "badge_help", nil) })}
	b := newApp(t, with(method)).client(asForm)
	b.get("/auth/login").want(http.StatusOK, `autocomplete="username webauthn"`)
	for path, text := range map[string]string{"/auth/login": "Part", "/auth/badge/help": "3 days ago"} {
		page := b.get(path).want(http.StatusOK, text, method.Style)
		hash := sha256.Sum256([]byte(page.find(`(?s)<style>(.*)</style>`)))
		page.wantHeader("Content-Security-Policy", "base-uri 'none'; connect-src 'self'; default-src 'none'; frame-ancestors 'none'; img-src 'self'; "+
			"script-src 'self'; style-src 'sha256-"+base64.StdEncoding.EncodeToString(hash[:])+"'")
		b.get(page.resolve(page.find(`<script src="(.*?)" defer>`))).want(http.StatusOK, "scan()").wantHeader("Content-Type", "text/javascript; charset=utf-8")
	}
	b.with("If-None-Match", b.get("/auth/badge.js").Header.Get("ETag")).get("/auth/badge.js").want(http.StatusNotModified)
}

func TestEndpointsAreBehindTheCrossOriginCheckUnlessTheySayOtherwise(t *testing.T) {
	ok := func(x *chiauth.Exchange) { x.Writer().WriteHeader(http.StatusNoContent) }
	b := newApp(t, serving(
		post("/closed", ok), chiauth.Endpoint{Method: http.MethodDelete, Path: "/closed", Serve: ok}, get("/closed", ok),
		chiauth.Endpoint{Method: http.MethodPost, Path: "/open", Serve: ok, InsecureAllowCrossOrigin: true},
	)).client(asForm).with("Sec-Fetch-Site", "cross-site")
	for method, status := range map[string]int{"POST": 403, "DELETE": 403, "GET": 204, "HEAD": 204} {
		b.send(method, "/auth/closed", "", nil).want(status)
	}
	b.post("/auth/open", nil).want(http.StatusNoContent)
}

func TestReadTakesFormsAndJSONAlike(t *testing.T) {
	a := newApp(t, serving(post("/echo", func(x *chiauth.Exchange) {
		if sent, ok := x.Read("a", "b"); ok {
			x.JSON(http.StatusOK, []any{sent["a"], sent["b"], x.Form().Next, x.Form().Remember})
		}
	})))
	inEveryStyle(t, func(_ *testing.T, s style) {
		a.client(s).post("/auth/echo", fields{"a": " é ", "c": "x", "next": "/notes", "remember": "on"}).want(http.StatusOK, `[" é ","","/notes",true]`)
		a.client(s).post("/auth/echo", fields{"next": "//other.test"}).want(http.StatusOK, `["","","",false]`)
		a.client(s).post("/auth/echo", fields{"a": strings.Repeat("x", 17<<10)}).want(http.StatusRequestEntityTooLarge)
	})
	b := a.client(asJSON)
	send := func(body string) *answer {
		return b.send(http.MethodPost, "/auth/echo", "application/json", strings.NewReader(body))
	}
	send(`{"a": 123456, "b": {"c": [1]}}`).want(http.StatusOK, `["123456","{\"c\": [1]}",`)
	send(`{"a": "1", "a": "2"}`).wantRefusal(http.StatusBadRequest, "malformed_body", "twice")
	b.send(http.MethodPost, "/auth/echo", "", nil).want(http.StatusOK)
}

func TestFormSurvivesATripToAnotherSite(t *testing.T) {
	var kept chiauth.Form
	b := newApp(t, serving(
		get("/leave", func(x *chiauth.Exchange) { kept = x.Form() }),
		get("/come/back", func(x *chiauth.Exchange) {
			x.SetForm(kept)
			x.ShowFailuresOn("login", nil)
			x.Fail(chiauth.Refusal("They said no."))
		}),
	)).client(asForm)
	b.get("/auth/leave?remember=1&next=/notes")
	b.get("/auth/come/back").want(http.StatusForbidden, "They said no.", " checked").submit(credentials("ada")).wantLanding("/notes")
	kept = chiauth.Form{Next: "//other.test"}
	b.get("/auth/come/back").lacks("other.test", " checked")
}

func TestAbsoluteURLIsAsTheBrowserSeesIt(t *testing.T) {
	for _, c := range []struct{ publicURL, request, forwarded, want string }{
		{"", "https://app.test", "", "https://app.test"},
		{"", "http://app.test", "", "https://app.test"},
		{"", "http://localhost:3000", "", "http://localhost:3000"},
		{"", "http://127.0.0.1:3000", "https", "https://127.0.0.1:3000"},
		{"https://www.test/shop/", "http://localhost:3000", "", "https://www.test/shop"},
	} {
		a := newApp(t, func(s *settings) { s.core.PublicURL = c.publicURL }, serving(get("/sso/{name}", func(x *chiauth.Exchange) {
			x.Redirect(x.AbsoluteURL("/sso/" + chi.URLParam(x.Request(), "name") + "/callback"))
		})))
		a.client(asForm).with("X-Forwarded-Proto", c.forwarded).get(c.request+"/auth/sso/acme").wantHeader("Location", c.want+"/auth/sso/acme/callback")
	}
}

type failingMethod struct{}

func (failingMethod) Define(*auth.Manager) (chiauth.Definition, error) {
	return chiauth.Definition{}, errDown
}

func TestBadMethodPanicsAndSaysWhy(t *testing.T) {
	nothing := func(*chiauth.Exchange) {}
	for want, change := range map[string]func(*settings){
		"Methods[1]: is nil":              with(badge(), (*pin)(nil)),
		"Methods[0]: " + errDown.Error():  with(failingMethod{}),
		`the name "My method" must be`:    with(defined{Name: "My method"}),
		`the name "badge" is taken`:       with(badge(), badge()),
		`the name "password" is taken`:    with(defined{Name: "password"}),
		`the name "login" is taken`:       with(defined{Name: "login"}),
		`the endpoint "keys" needs`:       serving(get("keys", nothing)),
		`the endpoint "/keys/*" needs`:    serving(get("/keys/*", nothing)),
		`the endpoint "/keys" needs`:      serving(get("/keys", nil)),
		"POST /login is taken":            serving(post("/login", nothing)),
		"GET /keys/{id} is taken":         serving(get("/keys/{id}", nothing), get("/keys/{id}", nothing)),
		`the key "cancel"`:                with(defined{Name: "x", Texts: texts{"en": {"cancel": ""}}}),
		`de: "x_titel" is not the key`:    with(defined{Name: "x", Texts: texts{"en": {"x_title": ""}, "de": {"x_titel": ""}}}),
		`the template "layout.html" must`: with(defined{Name: "x", Templates: files(fields{"layout.html": ""})}),
		"the templates of x":              with(defined{Name: "x", Templates: files(fields{"pages/x.html": ""})}),
		"can't evaluate field Titel":      with(defined{Name: "x", Templates: files(fields{"x.html": "{{.Titel}}"})}),
		"Config.Authenticate":             func(s *settings) { s.pages = chiauth.Config{Methods: []chiauth.Method{newPIN("pin")}} },
		"MustEnrol needs Owed":            with(defined{Name: "x", MustEnrol: newPIN("x").owed}),
		"Multifactor needs CanLogIn":      with(defined{Name: "x", Multifactor: true}),
		"a Method in upper case":          with(defined{Name: "x", Endpoints: []chiauth.Endpoint{{Method: "post", Path: "/login", Serve: func(*chiauth.Exchange) {}}}}),
	} {
		wantPanic(t, want, func() { newApp(t, change) })
	}
}
