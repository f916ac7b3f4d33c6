package oidc_test

import (
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestAStateBelongsToOneBrowser(t *testing.T) {
	a := newApp(t)
	owner, other := a.browser(), a.browser()
	callback := owner.leave("/auth/oidc/sso")
	other.leave("/auth/oidc/sso")
	other.get(callback).want(http.StatusBadRequest, "began in another browser", "Log in with Acme")
	other.wantUser("")
	owner.get(callback).wantRedirect("/")
}

func TestAStateBelongsToOneProvider(t *testing.T) {
	b := newApp(t).withProvider("other", "Other").browser()
	b.script().get(strings.Replace(b.leave("/auth/oidc/sso"), "/sso/", "/other/", 1)).wantProblem(http.StatusBadRequest, "invalid_state")
}

func TestAnotherBrowsersCodeIsOfNoUse(t *testing.T) {
	a := newApp(t)
	code := must(url.Parse(a.browser().leave("/auth/oidc/sso"))).Query().Get("code")
	b := a.browser()
	state := b.get("/auth/oidc/sso").asked().Get("state")
	b.script().get("/auth/oidc/sso/callback?code="+code+"&state="+state).wantProblem(http.StatusUnauthorized, "invalid_reply")
	a.wantLog("invalid_grant")
}

func TestAStateWorksOnceOverTwoServers(t *testing.T) {
	a := newApp(t)
	a.core.Namespace = strings.Repeat("n", 100)
	a.provider.reusableCodes = true
	servers := []http.Handler{a.newServer(), a.newServer()}
	var turn, admitted atomic.Int32
	a.server = func() http.Handler { return servers[turn.Add(1)%2] }
	b := a.browser()
	callback := b.leave("/auth/oidc/sso")
	var group sync.WaitGroup
	for range 20 {
		twin := a.browser()
		twin.SetCookies(b.Cookies()...)
		group.Go(func() {
			if twin.script().get(callback).Status == http.StatusOK {
				admitted.Add(1)
			}
		})
	}
	group.Wait()
	if admitted.Load() != 1 {
		t.Errorf("%d of 20 copies logged in", admitted.Load())
	}
}

func TestTwoTabsBothFinish(t *testing.T) {
	b := newApp(t).browser()
	first, second := b.leave("/auth/oidc/sso?next=/first"), b.leave("/auth/oidc/sso?next=/second")
	b.get(first).wantRedirect("/first")
	b.get(second).wantRedirect("/second")
	b.get(first).want(http.StatusBadRequest, "was used already")
	b.wantUser("ada, fresh")
}

func TestAStateExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newApp(t).browser()
		early, late := b.leave("/auth/oidc/sso"), b.leave("/auth/oidc/sso")
		kept := b.browser()
		kept.SetCookies(b.Cookies()...) // with no expiry
		time.Sleep(14 * time.Minute)
		b.get(early).wantRedirect("/")
		time.Sleep(time.Minute)
		kept.script().get(late).wantProblem(http.StatusBadRequest, "invalid_state")
	})
}

func TestAChangedCookieFinishesNothing(t *testing.T) {
	b := newApp(t).browser()
	callback := b.leave("/auth/oidc/sso?next=/here")
	cookie := b.Cookies()[0]
	cookie.Value = strings.Replace(cookie.Value, "/here", "/there", 1)
	b.SetCookies(cookie)
	b.script().get(callback).wantProblem(http.StatusBadRequest, "invalid_state")
}

func TestStrangersStoreNothingAndCookiesStayFew(t *testing.T) {
	for next, want := range map[string]int{"/": 8, "/" + strings.Repeat("a", 2500): 2} {
		synctest.Test(t, func(t *testing.T) {
			b := newApp(t).browser()
			var callbacks []string
			for range 30 {
				state := b.get("/auth/oidc/sso").asked().Get("state")
				b.get("/auth/oidc/sso/callback?code=made-up&state=" + state).want(http.StatusUnauthorized)
			}
			for range 30 {
				time.Sleep(time.Second)
				callbacks = append(callbacks, b.leave("/auth/oidc/sso?next="+next))
			}
			if swaps := b.store.swaps.Load(); swaps > 0 || len(b.Cookies()) != want {
				t.Errorf("%d writes and %d cookies, want 0 and %d", swaps, len(b.Cookies()), want)
			}
			for _, callback := range callbacks[len(callbacks)-want:] {
				b.get(callback).wantRedirect(next)
			}
		})
	}
}

func TestTheCookieIsShapedLikeTheSessions(t *testing.T) {
	a := newApp(t)
	a.core.SessionCookie = auth.Cookie{Name: "staff", Domain: "app.test", Path: "/auth", InsecureAllowScripts: true}
	a.core.RememberCookie.SameSite = http.SameSiteStrictMode
	got := a.browser().get("/auth/oidc/sso").Header.Get("Set-Cookie")
	if !strings.HasPrefix(got, "staff_oidc_") || !strings.HasSuffix(got, "; Path=/auth; Domain=app.test; Max-Age=900; HttpOnly; Secure; SameSite=Strict") {
		t.Errorf("the cookie is %s", got)
	}
}

func TestACallbackWithoutCookiesGoesOnFromOurOwnPage(t *testing.T) {
	for name, arrive := range map[string]func(b *browser, callback string) answer{
		"form_post": func(b *browser, callback string) answer {
			path, fields, _ := strings.Cut(callback, "?")
			return b.sending("Origin", issuer).sending("Sec-Fetch-Site", "cross-site").post(path, fields)
		},
		"Strict": (*browser).get,
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t)
			if a.config.Providers[0].FormPost = name == "form_post"; name == "Strict" {
				a.core.SessionCookie.SameSite = http.SameSiteStrictMode
			}
			b := a.browser()
			started := b.get("/auth/oidc/sso?next=/reports")
			if (started.asked().Get("response_mode") == "form_post") != (name == "form_post") {
				t.Errorf("asked for %v", started.asked())
			}
			relay := arrive(a.browser(), a.provider.approve(started.location())).want(http.StatusOK, "Continue")
			if len(relay.Cookies()) > 0 || a.provider.callsTo("/token") > 0 {
				t.Errorf("the request without cookies redeemed the code, or set %v", relay.Cookies())
			}
			target := must(relay.URL.Parse(strings.TrimPrefix(relay.Header.Get("Refresh"), "0; url="))).String()
			a.browser().get(target).want(http.StatusBadRequest, "another browser")
			b.get(target).wantRedirect("/reports")
		})
	}
}

func TestAMalformedCallbackIsRefusedWithoutAskingTheProvider(t *testing.T) {
	b := newApp(t).browser().script()
	callback := b.provider.approve(b.get("/auth/oidc/sso").field("url"))
	path, fields, _ := strings.Cut(callback, "?")
	for _, query := range []string{
		"", "code=x", "code=x&state=short", fields[strings.Index(fields, "state="):], fields + "&code=again", fields + "&%zz",
		fields + "&pad=" + strings.Repeat("a", 1<<20),
	} {
		b.get(path+"?"+query).wantProblem(http.StatusBadRequest, "bad_callback")
	}
	b.post(path, fields+"&pad="+strings.Repeat("a", 1<<20)).want(http.StatusRequestEntityTooLarge)
	b.do(http.MethodHead, callback, "").want(http.StatusMethodNotAllowed)
	if calls := b.provider.callsTo("/token"); calls > 0 {
		t.Errorf("%d calls to the token endpoint", calls)
	}
	b.post(path, fields).want(http.StatusOK, `"id":"ada"`)
}

func TestAnotherSiteCannotPostAStart(t *testing.T) {
	b := newApp(t).withLinks().browser().logIn().sending("Sec-Fetch-Site", "cross-site")
	for _, rest := range []string{"/reauthenticate", "/link", "/unlink"} {
		b.post("/auth/oidc/sso"+rest, "").want(http.StatusForbidden)
	}
	b.script().post("/auth/oidc/sso", "").wantProblem(http.StatusForbidden, "cross_origin")
}

func TestAPortalsFormStartsNoLoginUntilTheUserAgrees(t *testing.T) {
	const portal = "https://portal.test"
	for _, site := range []string{"cross-site", "same-site", ""} {
		b := newApp(t).browser()
		asked := b.sending("Origin", portal).sending("Sec-Fetch-Site", site).post("/auth/oidc/sso", "iss=x&next=/reports").
			want(http.StatusOK, "Log in with Acme", `name="next" value="/reports"`)
		if len(asked.Cookies()) > 0 || b.provider.callsTo(discoveryPath) > 0 {
			t.Errorf("the provider was called, or the cookies %v were set", asked.Cookies())
		}
	}
	b := newApp(t).browser()
	b.core.TrustedOrigins = []string{portal}
	b.sending("Origin", portal).sending("Sec-Fetch-Site", "cross-site").post("/auth/oidc/sso", "").want(http.StatusSeeOther)
}

func TestAStateThatCannotBeMarkedAsUsedLogsNobodyIn(t *testing.T) {
	b := newApp(t).browser()
	b.store.failAt(":o:")
	b.script().get(b.leave("/auth/oidc/sso")).wantProblem(http.StatusServiceUnavailable, "unavailable")
	b.wantUser("")
}

func TestALinkFromAnotherSiteStartsNoLoginUntilTheUserAgrees(t *testing.T) {
	b := newApp(t).browser()
	asked := b.sending("Sec-Fetch-Site", "cross-site").get("/auth/oidc/sso?next=/reports&remember=1").
		want(http.StatusOK, "Log in with Acme", `method="post"`, `name="next" value="/reports"`, "Remember me")
	if len(asked.Cookies()) > 0 || b.provider.callsTo(discoveryPath) > 0 {
		t.Errorf("the provider was called, or the cookies %v were set", asked.Cookies())
	}
	for _, from := range []string{"same-origin", "same-site", "none"} {
		b.sending("Sec-Fetch-Site", from).get("/auth/oidc/sso").want(http.StatusFound)
	}
}

func TestAnAccountThatTheAppDoesNotKnowStoresNothing(t *testing.T) {
	b := newApp(t).browser()
	b.provider.claims = object{"sub": "a-stranger"}
	b.script().get(b.leave("/auth/oidc/sso")).wantProblem(http.StatusForbidden, "unknown_user")
	if swaps := b.store.swaps.Load(); swaps > 0 {
		t.Errorf("%d writes", swaps)
	}
}
