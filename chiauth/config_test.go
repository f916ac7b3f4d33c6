package chiauth_test

import (
	"context"
	"fmt"
	"html/template"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

type texts = map[string]map[string]string

func files(f fields) fstest.MapFS {
	folder := fstest.MapFS{}
	for name, text := range f {
		folder[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return folder
}

func TestAppNameHeadsEveryPage(t *testing.T) {
	for _, page := range newApp(t, func(s *settings) { s.pages.AppName = "Acme" }).everyPage(asForm, "Accept", "text/html") {
		page.want(page.Status, " · Acme</title>", "<span>Acme</span>")
	}
}

func TestLandingPagesAreSettings(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		newApp(t, func(s *settings) { s.core.HomeURL = "/home" }).client(s).logIn("ada", password).wantLanding("/home")

		b := newApp(t, func(s *settings) { s.pages.AfterLoginURL, s.pages.AfterLogoutURL = "/start", "https://www.test/bye" }).client(s)
		b.logIn("ada", password).wantLanding("/start")
		b.post("/auth/login", credentials("ada").and("next", "/notes")).wantLanding("/notes")
		b.post("/auth/logout", nil).wantLanding("https://www.test/bye")
	})
}

func TestNoRememberDropsTheBoxAndTheField(t *testing.T) {
	b := newApp(t, func(s *settings) { s.pages.NoRemember = true }).client(asJSON)
	b.as(asForm).get("/auth/login").want(http.StatusOK).lacks("remember")
	for _, value := range []string{"on", "maybe"} {
		b.post("/auth/login", credentials("ada").and("remember", value)).want(http.StatusOK, `"remembered":false`)
	}
}

func TestPublicUserIsWhatJSONTellsOfTheUser(t *testing.T) {
	var public any = fields{"name": "Ada"}
	a := newApp(t, func(s *settings) { s.pages.PublicUser = func(auth.User) any { return public } })
	b := a.client(asJSON)
	b.logIn("ada", password).want(http.StatusOK, `"user":{"name":"Ada"}`)
	b.get("/auth/me").want(http.StatusOK, `"user":{"name":"Ada"}`)

	public = func() {}
	if b.get("/auth/me").wantRefusal(http.StatusInternalServerError, "misconfigured", ""); !strings.Contains(a.logged(), "Config.PublicUser") {
		t.Errorf("the log has %q", a.logged())
	}
}

func TestOmittedRouteIsGoneWithItsLinks(t *testing.T) {
	paths := map[chiauth.Route][]string{
		chiauth.RouteLogin: {"login"}, chiauth.RouteLogout: {"logout"}, chiauth.RouteReauthenticate: {"reauthenticate"},
		chiauth.RouteMe: {"me"}, chiauth.RouteDevices: {"devices", "devices/revoke-others", "devices/x/revoke"},
	}
	for omitted := range paths {
		a := newApp(t, func(s *settings) { s.pages.Omit = []chiauth.Route{omitted} })
		for route := range paths {
			for _, path := range paths[route] {
				for _, method := range []string{http.MethodGet, http.MethodPost} {
					a.client(asForm).post("/force", nil) // a second device brings up more links
					b := a.client(asForm)
					b.post("/force", nil)
					got := b.send(method, "/auth/"+path, "", nil).lacks(`./`+string(omitted), `href=""`, `action=""`)
					if (got.Status == http.StatusNotFound) != (route == omitted) {
						got.Fatalf("%s is left out", omitted)
					}
				}
			}
		}
	}
}

func TestAppsOwnPagesStandInForOmittedOnes(t *testing.T) {
	b := newApp(t, func(s *settings) {
		s.core.LoginURL, s.core.RefreshURL, s.core.HomeURL = "/sso", "/sso/again", "/home"
		s.pages = chiauth.Config{Omit: []chiauth.Route{chiauth.RouteLogin, chiauth.RouteReauthenticate}}
	}).client(asForm)
	b.get("/auth/devices").wantRedirect("/sso?next=%2Fauth%2Fdevices")
	b.post("/force", nil)
	b.post("/auth/devices/revoke-others", nil).wantRedirect("/sso/again?next=%2Fauth%2Fdevices")
	b.post("/auth/logout", nil).wantLanding("/home")
}

func TestTextsAddLanguagesAndReplaceWords(t *testing.T) {
	b := newApp(t, func(s *settings) {
		s.pages.Texts = texts{"en": {"username": "Email"}, "nl": {"password": "Wachtwoord"}, "he": {"password": "סיסמה"}}
		s.pages.Language = func(r *http.Request) string { return r.URL.Query().Get("lang") }
	}).client(asForm)
	b.get("/auth/login").want(http.StatusOK, ">Email<", ">Password<")
	b.with("Accept-Language", "nl-BE").get("/auth/login").want(http.StatusOK, `lang="nl"`, ">Email<", ">Wachtwoord<")
	b.get("/auth/login?lang=zh").want(http.StatusOK, ">用户名<")
	b.get("/auth/login?lang=he").want(http.StatusOK, `dir="rtl"`)
	b.get("/auth/login?lang=unknown").want(http.StatusOK, `lang="nl"`)
}

func TestPolicyAllowsWhatTheSettingsNeed(t *testing.T) {
	for want, change := range map[string]func(*settings){
		"font-src 'self'; frame-ancestors 'none'; img-src 'self' data:;": func(s *settings) { s.pages.StylesheetURL = "/a.css" },
		"=' https://cdn.test": func(s *settings) { s.pages.StylesheetURL = "https://cdn.test/a.css" },
		"form-action 'self' https://www.test;": func(s *settings) {
			s.pages.AfterLogoutURL, s.pages.CSP = "https://www.test/bye", fields{"form-action": ""}
		},
		"form-action 'self' https://shop.test http://shop.test;": func(s *settings) {
			s.core.NextHosts, s.pages.CSP = []string{"shop.test"}, fields{"form-action": "'self'"}
		},
		"; script-src 'self' https://cdn.test;": func(s *settings) { s.pages.CSP = fields{"script-src": "'self' https://cdn.test"} },
		"; style-src 'unsafe-inline'":           func(s *settings) { s.pages.CSP = fields{"style-src": "'unsafe-inline'"} },
	} {
		if page := newApp(t, change).client(asForm).get("/auth/login"); !strings.Contains(page.Header.Get("Content-Security-Policy"), want) {
			page.Fatalf("want a policy with %q", want)
		}
	}
}

func TestStylesheetComesAfterTheBuiltInStyles(t *testing.T) {
	newApp(t, func(s *settings) { s.pages.StylesheetURL = `/a.css?v=1&q="` }).client(asForm).get("/auth/login").
		want(http.StatusOK, `</style><link rel="stylesheet" href="/a.css?v=1&amp;q=&#34;">`)
}

func TestTemplatesReplaceOnePageOrTheLayout(t *testing.T) {
	for _, replaced := range []string{"login", "logout", "reauthenticate", "devices", "error", "layout"} {
		a := newApp(t, func(s *settings) {
			s.pages.Templates = files(fields{replaced + ".html": `{{template "own.html" .}}{{.Content}}`, "own.html": `own {{.Name}} {{.Text "cancel"}}`})
		})
		for name, page := range a.everyPage(asForm, "Accept", "text/html") {
			isOwn := strings.Contains(page.Body, "own "+name+" Cancel")
			if isOwn != (replaced == name || replaced == "layout") || strings.Contains(page.Body, "<html") == (replaced == "layout") {
				page.Fatalf("%s.html is replaced", replaced)
			}
		}
	}
}

func TestRenderWritesThePagesAndKeepsTheAppsPolicy(t *testing.T) {
	a := newApp(t, func(s *settings) {
		layout := template.Must(template.New("").Parse(`<main>{{.Name}} {{.ErrorCode}} {{.Content}}</main>`))
		s.pages.Render = func(w io.Writer, _ *http.Request, page chiauth.Page) error { return layout.Execute(w, page) }
		s.outer = append(s.outer, func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Content-Security-Policy", "default-src 'self'")
				next.ServeHTTP(w, r)
			})
		})
	})
	for name, page := range a.everyPage(asForm, "Accept", "text/html") {
		page.want(page.Status, "<main>"+name, "<h1>").lacks("<html").wantHeader("Cache-Control", "no-store")
		if got := fmt.Sprint(page.Header["Content-Security-Policy"]); got != "[default-src 'self' frame-ancestors 'none']" {
			t.Errorf("the policies are %s", got)
		}
	}
	a.client(asForm).logIn("ada", "wrong").want(http.StatusUnauthorized, "<main>login wrong_credentials").submit(credentials("ada")).wantLanding("/")
}

func TestPageThatFailsHalfWayIsNotSent(t *testing.T) {
	for _, change := range []func(*settings){
		func(s *settings) { s.pages.Templates = files(fields{"login.html": `half {{index .Devices 0}}`}) },
		func(s *settings) {
			s.pages.Render = func(w io.Writer, _ *http.Request, _ chiauth.Page) error {
				fmt.Fprint(w, "half")
				return errDown
			}
		},
	} {
		a := newApp(t, change)
		if a.client(asForm).get("/auth/login").want(http.StatusInternalServerError).lacks("half"); !strings.Contains(a.logged(), "rendering the login page") {
			t.Errorf("the log has %q", a.logged())
		}
	}
}

func TestBadConfigPanicsAndNamesTheField(t *testing.T) {
	for want, change := range map[string]func(*settings){
		"Config.Authenticate":            func(s *settings) { s.pages.Authenticate = nil },
		"Config.SecondFactorURL":         func(s *settings) { s.pages.SecondFactorURL = "/otp" },
		`Config.Omit: "signup"`:          func(s *settings) { s.pages.Omit = []chiauth.Route{"signup"} },
		`Config.AfterLoginURL: "home"`:   func(s *settings) { s.pages.AfterLoginURL = "home" },
		`Config.AfterLoginURL: "./home"`: func(s *settings) { s.pages.AfterLoginURL = "./home" },
		"Config.AfterLogoutURL":          func(s *settings) { s.pages.AfterLogoutURL = "//other.test" },
		"Config.StylesheetURL":           func(s *settings) { s.pages.StylesheetURL = "https://a.test;script-src/" },
		`Config.CSP: "img-src"`:          func(s *settings) { s.pages.CSP = fields{"img-src": "*; script-src *"} },
		`Config.CSP: "img src"`:          func(s *settings) { s.pages.CSP = fields{"img src": "*"} },
		`Config.Texts: en: "usrname"`:    func(s *settings) { s.pages.Texts = texts{"en": {"usrname": "Email"}} },
		`Config.Texts: "pt_BR"`:          func(s *settings) { s.pages.Texts = texts{"pt_BR": {}} },
		"Config.Templates: has none":     func(s *settings) { s.pages.Templates = files(fields{"pages/login.html": ""}) },
		"unclosed action":                func(s *settings) { s.pages.Templates = files(fields{"login.html": "{{.Title"}) },
		`no such template "nav"`:         func(s *settings) { s.pages.Templates = files(fields{"login.html": `{{template "nav"}}`}) },
		"can't evaluate field Nickname": func(s *settings) {
			s.pages.Templates = files(fields{"devices.html": "{{range .Devices}}{{.Nickname}}{{end}}"})
		},
		"auth.Config.NextField": func(s *settings) { s.core.NextField = "password" },
		"auth.Config.LoadUser": func(s *settings) {
			s.core.LoadUser, s.core.LoadHeader = nil, func(context.Context, string) (auth.User, error) { return nil, nil }
		},
		"Config.Render": func(s *settings) {
			s.pages.StylesheetURL, s.pages.Render = "/a.css", func(io.Writer, *http.Request, chiauth.Page) error { return nil }
		},
	} {
		wantPanic(t, want, func() { newApp(t, change) })
	}
	wantPanic(t, "the manager is nil", func() { chiauth.Middleware(nil) })
	wantPanic(t, "the manager is nil", func() { chiauth.Router(nil, chiauth.Config{}) })
}

func wantPanic(t *testing.T, text string, f func()) {
	t.Helper()
	defer func() {
		if got := fmt.Sprint(recover()); !strings.Contains(got, text) {
			t.Errorf("want a panic with %q, got %s", text, got)
		}
	}()
	f()
}

func TestAppWithNoMethodsMayHaveASecurityTemplateOfItsOwn(t *testing.T) {
	newApp(t, func(s *settings) {
		s.pages.Templates = files(fields{"login.html": `{{template "security.html" .Links}}`, "security.html": `Back to {{.Home}}`})
	}).client(asForm).get("/auth/login").want(http.StatusOK, "Back to /")
}
