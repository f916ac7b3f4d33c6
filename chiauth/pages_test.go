package chiauth_test

import (
	"crypto/sha256"
	"encoding/base64"
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
)

// everyPage returns each built-in page by its name, for a client with one header set.
func (a *app) everyPage(s style, header, value string) map[string]*answer {
	a.t.Helper()
	a.loggedIn(s, "ada")
	b := a.loggedIn(s, "ada").with(header, value)
	pages := map[string]*answer{"login": a.client(s).with(header, value).get("/auth/login").want(http.StatusOK)}
	for _, name := range []string{"logout", "reauthenticate", "devices"} {
		pages[name] = b.get("/auth/" + name).want(http.StatusOK)
	}
	a.loaderDown.Store(true)
	defer a.loaderDown.Store(false)
	pages["error"] = b.get("/auth/devices").want(http.StatusServiceUnavailable)
	return pages
}

func TestPagesAreSelfContainedUnderAStrictPolicy(t *testing.T) {
	for _, page := range newApp(t).everyPage(asForm, "Accept", "text/html") {
		hash := sha256.Sum256([]byte(page.find(`(?s)<style>(.*)</style>`)))
		page.lacks("<script", "<link", "src=", "url(", "style=", "://").
			wantHeader("Content-Security-Policy", "base-uri 'none'; default-src 'none'; frame-ancestors 'none'; "+
				"img-src 'self'; style-src 'sha256-"+base64.StdEncoding.EncodeToString(hash[:])+"'").
			wantHeader("X-Frame-Options", "DENY").wantHeader("X-Content-Type-Options", "nosniff").
			wantHeader("Content-Type", "text/html; charset=utf-8").wantHeader("Cache-Control", "no-store")
	}
}

func TestFormsAreLabelledForPasswordManagers(t *testing.T) {
	pages := newApp(t).everyPage(asForm, "Accept", "text/html")
	for _, name := range []string{"login", "reauthenticate"} {
		pages[name].want(http.StatusOK, `autocomplete="username"`, `type="password" autocomplete="current-password"`, `<label for="password">`)
	}
}

func TestHTMXGetsAFragmentUnlessItReplacesThePage(t *testing.T) {
	for header, whole := range map[string]bool{"HX-Request": false, "HX-Boosted": true, "HX-History-Restore-Request": true} {
		for _, page := range newApp(t).everyPage(asHTMX, header, "true") {
			if page.lacks(`="./`); strings.Contains(page.Body, "<html") != whole || !strings.Contains(page.Body, "<h1>") {
				page.Fatalf("with %s, want a whole page: %t", header, whole)
			}
		}
	}
}

func TestPagesAnswerHeadAndTellProgramsToPost(t *testing.T) {
	a := newApp(t)
	a.client(asForm).send(http.MethodHead, "/auth/login", "", nil).want(http.StatusOK)
	for _, path := range []string{"/auth/login", "/auth/logout", "/auth/reauthenticate"} {
		a.client(asJSON).get(path).wantRefusal(http.StatusNotAcceptable, "not_acceptable", "POST")
	}
}

func TestEveryPageIsWhollyInTheLanguageAskedFor(t *testing.T) {
	markup := regexp.MustCompile(`(?s)<style>.*</style>|<[^>]*>`)
	for accept, c := range map[string]struct{ tag, foreign string }{
		"zh-CN,zh;q=0.9,en;q=0.8": {"zh-Hans", `[A-Za-z]`},
		"ru":                      {"ru", `[A-Za-z]`},
		"ja":                      {"ja", `[A-Za-z]`},
		"it, en;q=0.8, zh;q=0.7":  {"en", `\p{Han}|_|{`},
	} {
		for _, page := range newApp(t).everyPage(asForm, "Accept-Language", accept) {
			page.wantHeader("Content-Language", c.tag).want(page.Status, `<html lang="`+c.tag+`" dir="ltr">`)
			if text := markup.ReplaceAllString(page.Body, ""); regexp.MustCompile(c.foreign).MatchString(text) {
				t.Errorf("in %s, %s says %q", c.tag, page.URL, text)
			}
		}
	}
}

func TestNoticesAndErrorsAreTranslated(t *testing.T) {
	b := newApp(t).client(asForm).with("Accept-Language", "zh-CN")
	b.get("/notes").follow().want(http.StatusOK, "请先登录再访问此页面。")
	b.as(asJSON).logIn("ada", "wrong").wantRefusal(http.StatusUnauthorized, "wrong_credentials", "用户名或密码错误。")
	b.logIn("ada", password).wantSuccess()
	b.turnStale().get("/billing").follow().want(http.StatusOK, "请先验证身份再访问此页面。")

	b = newApp(t, func(s *settings) { s.core.LoginNotice.Text = "Members only." }).client(asForm).with("Accept-Language", "zh-CN")
	b.get("/notes").follow().want(http.StatusOK, "Members only.")
}

func TestHostileTextStaysText(t *testing.T) {
	const hostile = `"'><script>alert(1)</script>{name}{{.}}`
	a := newApp(t, func(s *settings) {
		s.pages.AppName, s.pages.Username, s.core.LoginNotice.Text = hostile, auth.User.GetID, hostile
		s.pages.Texts = map[string]map[string]string{"en": {"password": hostile}}
	})
	b := a.client(asForm).with("User-Agent", hostile)
	wantText := func(page *answer, patterns ...string) {
		t.Helper()
		page.lacks("<script")
		for _, pattern := range patterns {
			if got := page.find(pattern); got != hostile {
				page.Fatalf("%s holds %q", pattern, got)
			}
		}
	}
	wantText(b.get("/notes").follow(), `role="status">([^<]*)`, `<title>Log in · ([^<]*)`, `for="password">([^<]*)`)
	wantText(b.post("/auth/login", fields{"username": hostile, "password": "wrong", "next": "/" + hostile}), `type="text" value="([^"]*)`, `value="/([^"]*)`)
	b.postRaw(hostile, "x").want(http.StatusUnsupportedMediaType, html.EscapeString("<script>")).lacks("<script")

	b.as(asJSON).logIn(hostile, password).lacks("<script").wantSuccess()
	wantText(b.get("/auth/logout"), `Logged in as ([^<]*)`)
	wantText(b.get("/auth/reauthenticate"), `type="text" value="([^"]*)`)
	wantText(b.get("/auth/devices"), `<span title="([^"]*)`)
	if got := b.devices()[0]; got.UserAgent != hostile || got.Name != "Unknown device" {
		t.Errorf("got %+v", got)
	}
}
