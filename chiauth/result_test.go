package chiauth_test

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func TestWrongPasswordThatBeginsALockoutSaysSo(t *testing.T) {
	b := newApp(t).browser()
	for range 4 {
		b.logIn("ada", "wrong").want(http.StatusUnauthorized, "Wrong username").lacks("Too many")
	}
	b.logIn("ada", "wrong").want(http.StatusUnauthorized, "Wrong username or password. Too many failed attempts. Try again in 15 minutes.")

	refused := b.post("/auth/login", credentials("ada").and("next", "/notes").and("remember", "on"))
	refused.wantHeader("Retry-After", "").wantRedirect("/auth/login?next=%2Fnotes")
	refused.follow().want(http.StatusOK, "Too many failed attempts", `value="ada"`, " checked", `value="/notes"`)
	refused.follow().want(http.StatusOK).lacks("Too many")
}

func TestBrowserThatSendsNoFetchHeadersIsKnownByItsUpgradeRequest(t *testing.T) {
	a := newApp(t)
	a.client(asForm).logIn("inactive", password).want(http.StatusForbidden)
	a.client(asForm).with("Upgrade-Insecure-Requests", "1").logIn("inactive", password).follow().want(http.StatusOK, "not active")
}

func TestLongRefusalStillFitsInItsCookie(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.pages.BeforeLogin = func(*http.Request, chiauth.Attempt) error { return chiauth.Refusal("No. " + strings.Repeat("<", 5000)) }
	})
	refused := a.browser().logIn("ada", password)
	if size := len(refused.Header.Get("Set-Cookie")); size > 2200 {
		t.Errorf("the cookie has %d bytes", size)
	}
	refused.follow().want(http.StatusOK, "No. &lt;&lt;")
}

func TestPlantedResultIsOnlyTextAndLeadsNowhereElse(t *testing.T) {
	b := newApp(t).browser()
	value := base64.RawURLEncoding.EncodeToString([]byte(`{"page":"error","error":"<b>Call us</b>","retry":"https://evil.test/"}`))
	b.SetCookies(&http.Cookie{Name: "__Host-session_result", Value: value})
	b.get("/auth/problem").want(http.StatusOK, "&lt;b&gt;Call us").lacks("evil.test")
	b.get("/auth/problem?next=/notes").wantRedirect("/notes")
}

func TestErrorHandlerHearsOfAFaultThatEndsInARedirect(t *testing.T) {
	var heard int
	a := newApp(t, func(s *settings) {
		s.core.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, status int, _ error) {
			heard = status
			http.Error(w, "The app's own page", status)
		}
	})
	a.store.failCall(1)
	a.browser().logIn("ada", password).lacks("own page").follow().want(http.StatusOK, "The service is unavailable")
	if heard != http.StatusServiceUnavailable {
		t.Errorf("the handler heard %d", heard)
	}
}

func TestPagesSpeakTheUsersLanguageWhileTheSessionCannotBeRead(t *testing.T) {
	a := newApp(t)
	b := a.browserOf("ada").with("Accept-Language", "de")
	inOutage := func(request func() *answer) *answer {
		a.store.failCall(1)
		return request()
	}
	for _, path := range []string{"/auth/login?next=%2Fnotes", "/auth/devices", "/auth/logout"} {
		page := inOutage(func() *answer { return b.get(path) }).want(http.StatusServiceUnavailable, "nicht verfügbar").lacks("<form")
		page.wantURL(page.find(`href="([^"]*)">Erneut versuchen`), path)
	}
	inOutage(func() *answer { return b.post("/auth/logout", nil) }).want(http.StatusServiceUnavailable, "möglicherweise noch angemeldet")
	inOutage(func() *answer { return b.post("/auth/login", credentials("bob").and("next", "/notes")) }).wantRedirect("/auth/login?next=%2Fnotes")
	// The app's own routes, and programs, get the middleware's answer.
	inOutage(func() *answer { return b.get("/notes") }).want(http.StatusServiceUnavailable, "The service is unavailable").lacks("<html")
	inOutage(func() *answer { return b.as(asJSON).get("/auth/me") }).wantRefusal(http.StatusServiceUnavailable, "unavailable", "")
	b.wantUser("ada")
}

func TestOutageIsStillAnsweredIfTheAppsFunctionNeedsMiddlewareThatHasNotRun(t *testing.T) {
	type locale struct{}
	a := newApp(t)
	b := a.browserOf("ada")
	a = newApp(t, func(s *settings) {
		s.pages.Language = func(r *http.Request) string { return r.Context().Value(locale{}).(string) }
	})
	a.store.failCall(1)
	b.Handler = a
	b.get("/auth/devices").want(http.StatusServiceUnavailable, "The service is unavailable")
}

func TestTranslatedErrorHoldsNoEnglish(t *testing.T) {
	b := newApp(t).browser().with("Accept-Language", "de")
	b.logIn("ada", strings.Repeat("a", 1025)).want(http.StatusBadRequest, "zu lang").lacks("bytes")
	b.logIn("ada", strings.Repeat("a", 20_000)).want(http.StatusRequestEntityTooLarge, "nicht gelesen").lacks("bytes")
	b.as(asJSON).logIn("ada", strings.Repeat("a", 1025)).wantRefusal(http.StatusBadRequest, "credentials_too_long", "1024 bytes")
}

func TestGuardBringsAFormsSenderBackAndSaysToSendItAgain(t *testing.T) {
	const notice = "Your form was not sent."
	for referer, back := range map[string]string{origin + "/auth/devices?tab=2": "/auth/devices?tab=2", "https://evil.test/form": "/"} {
		b := newApp(t, withOwnForm(http.NotFound)).browserOf("ada").turnStale().with("Referer", referer)
		page := b.post("/form", nil).follow().want(http.StatusOK, "Please confirm", notice)
		page.submit(fields{"username": "ada", "password": "wrong"}).want(http.StatusUnauthorized).submit(credentials("ada")).wantLanding(back)
		b.get("/auth/devices").want(http.StatusOK, notice)
		b.get("/auth/devices").want(http.StatusOK).lacks(notice)
	}
	b := newApp(t, withOwnForm(http.NotFound), func(s *settings) { s.core.FormNotice = auth.Notice{Off: true} }).browser()
	b.post("/form", nil).follow().want(http.StatusOK, "Please log in").lacks(notice)
}

func TestLogoutFollowsOnlyTheNextURLOfItsOwnPage(t *testing.T) {
	a := newApp(t, func(s *settings) { s.pages.AfterLogoutURL = "/whoami" })
	b := a.browserOf("ada")
	b.post("/auth/logout?next=/notes", nil).wantLanding("/whoami")
	b.get("/auth/login").want(http.StatusOK, "You have been logged out.")
	a.browserOf("ada").get("/auth/logout?next=/notes").submit(fields{}).wantLanding("/auth/login?logged_out=1&next=%2Fnotes")
}

func TestPagesLoadTheOneScriptThatTheirPolicyAllows(t *testing.T) {
	for sources, want := range map[string]string{
		"":                 "script-src 'HASH';",
		"https://cdn.test": "script-src https://cdn.test 'HASH';",
		"'unsafe-inline'":  "script-src 'unsafe-inline' 'self';",
	} {
		for _, directive := range []string{"script-src", "default-src"} {
			b := newApp(t, func(s *settings) { s.pages.CSP = map[string]string{directive: sources} }).browser()
			page := b.get("/auth/login")
			if want := strings.Replace(want, "HASH", page.find(`integrity="(.*?)"`), 1); !strings.Contains(page.Header.Get("Content-Security-Policy"), want) {
				page.Fatalf("want %s", want)
			}
			b.get(page.resolve(page.find(`<script src="(.*?)"`))).want(http.StatusOK, `addEventListener("submit"`)
		}
	}
}

func TestAppsOwnFormWithAPasswordLeavesTheHistoryWhenTheSessionCannotBeRead(t *testing.T) {
	a := newApp(t, withOwnForm(http.NotFound))
	b := a.browserOf("ada").with("Referer", origin+"/notes?page=2")
	a.store.failCall(1)
	page := b.post("/form", fields{"new_password": password}).follow().want(http.StatusOK, "The service is unavailable")
	page.wantURL(page.find(`href="([^"]*)">Try again`), "/notes?page=2")
	// Any other form stays, so that a reload can send it again.
	a.store.failCall(1)
	b.post("/form", fields{"text": "a long letter"}).want(http.StatusServiceUnavailable)
}

func TestResultFollowsALinkFromAnotherSite(t *testing.T) {
	a := newApp(t, func(s *settings) { s.core.SessionCookie.SameSite = http.SameSiteStrictMode })
	if cookie := a.browser().logIn("inactive", password).Header.Get("Set-Cookie"); !strings.HasSuffix(cookie, "SameSite=Lax") {
		t.Errorf("got %s", cookie)
	}
}
