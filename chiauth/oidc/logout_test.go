package oidc_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/chiauth"
)

const (
	hintCookie = "__Host-session_provider"
	loggedOut  = "/auth/login?logged_out=1"
)

func (a *app) withProviderLogout() *app {
	for i := range a.config.Providers {
		a.config.Providers[i].LogOutAtProvider = true
	}
	return a
}

func (a *app) lastIDToken() string { return a.identities[len(a.identities)-1].IDToken }

// copied returns another browser with the same cookies.
func (b *browser) copied() *browser {
	other := b.browser()
	other.SetCookies(b.Cookies()...)
	return other
}

// wantHint checks a redirect to the provider's logout.
func (a answer) wantHint(idToken string) url.Values {
	a.T.Helper()
	wantPrefix(a.T, a.location(), issuer+"/end?")
	asked := a.asked()
	if asked.Get("id_token_hint") != idToken || asked.Get("client_id") != clientID || asked.Get("p") != "policy" ||
		asked.Get("post_logout_redirect_uri") != site+"/auth/logged-out" {
		a.T.Errorf("the provider is asked %v, want the ID token %.20q", asked, idToken)
	}
	return asked
}

func TestALogoutGoesOnToTheProvider(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newApp(t).withProviderLogout().browser().logIn()
		thief := b.copied()
		b.post("/auth/logout", "").wantHint(b.lastIDToken())
		thief.wantUser("")                                   // The browser has not reached the provider yet.
		b.post("/auth/logout", "").wantHint(b.lastIDToken()) // a double click
		b.get("/auth/logged-out").wantRedirect(loggedOut)

		time.Sleep(time.Minute)
		if cookies := b.Cookies(); len(cookies) > 0 {
			t.Errorf("the browser keeps %v", cookies)
		}
		b.post("/auth/logout", "").wantRedirect(loggedOut)
	})
}

func TestAScriptGetsTheProvidersLogoutAsItsNextURL(t *testing.T) {
	b := newApp(t).withProviderLogout().browser().logIn()
	wantPrefix(t, b.script().post("/auth/logout", "").want(http.StatusOK).field("next"), issuer+"/end?")
	wantPrefix(t, b.logIn().sending("HX-Request", "true").post("/auth/logout", "").Header.Get("HX-Redirect"), issuer+"/end?")
}

func TestOnlyAProviderWithTheSettingIsVisited(t *testing.T) {
	a := newApp(t).withPasswords().withProviderLogout().withProvider("work", "Work")
	a.config.Providers[1].LogOutAtProvider, a.links["work ada-at-id"] = false, "ada"
	b := a.browser()
	b.get(b.leave("/auth/oidc/work")).wantRedirect("/")
	b.post("/auth/logout", "").wantRedirect(loggedOut)
	b.post("/auth/login", "username=ada&password=x").wantRedirect("/")
	b.post("/auth/logout", "").wantRedirect(loggedOut)

	newApp(t).browser().get("/auth/logged-out").want(http.StatusNotFound)
}

func TestEveryVisitToTheProviderLeavesAHint(t *testing.T) {
	for name, visit := range map[string]func(b *browser){
		"a second login":     func(b *browser) { b.logIn().logIn() },
		"a reauthentication": func(b *browser) { b.get(b.leave("/auth/oidc/sso/reauthenticate")).wantRedirect("/") },
		"a link":             func(b *browser) { b.get(b.leave("/auth/oidc/sso/link")).wantRedirect("/auth/security") },
	} {
		t.Run(name, func(t *testing.T) {
			b := newApp(t).withPasswords().withLinks().withProviderLogout().browser()
			var idToken string
			b.provider.sign = func(claims object) string { idToken = firstKey.sign(claims); return idToken }
			b.post("/auth/login", "username=ada&password=x").wantRedirect("/")
			visit(b)
			b.post("/auth/logout", "").wantHint(idToken)
		})
	}
}

func TestAHintLastsThroughASecondFactor(t *testing.T) {
	b := newApp(t).withProviderLogout().browser()
	b.router.Methods = []chiauth.Method{secondFactor{}}
	b.get(b.leave("/auth/oidc/sso")).wantRedirect("/auth/pin")
	b.post("/auth/pin", "").wantRedirect("/")
	b.post("/auth/logout", "").wantHint(b.lastIDToken())
}

func TestAHintLastsAsLongAsItsLogin(t *testing.T) {
	for form, isRemembered := range map[string]bool{"": false, "remember=on": true} {
		synctest.Test(t, func(t *testing.T) {
			b := newApp(t).withProviderLogout().browser()
			for _, cookie := range b.get(b.provider.approve(b.post("/auth/oidc/sso", form).location())).Cookies() {
				if cookie.Name == hintCookie && (cookie.MaxAge > 0) != isRemembered {
					t.Errorf("with %q the cookie is %v", form, cookie)
				}
			}
			time.Sleep(300 * 24 * time.Hour)
			if isRemembered {
				b.wantUser("ada")
				b.post("/auth/logout", "").wantHint(b.lastIDToken())
			} else {
				b.post("/auth/logout", "").wantHint("") // The provider's own session may have outlasted ours.
			}
		})
	}
}

func TestAHintOutlastsALoginThatIsRefreshed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t).withProviderLogout()
		a.core.RememberFor, a.core.RefreshRemember = 7*24*time.Hour, true
		b := a.remembered(nil)
		for range 10 {
			time.Sleep(25 * time.Hour)
			b.wantUser("ada")
		}
		b.post("/auth/logout", "").wantHint(b.lastIDToken())
	})
}

func TestAHintGoesAMinuteAfterItIsUsedOrReplaced(t *testing.T) {
	for name, retire := range map[string]func(*browser){
		"used": func(b *browser) { b.post("/auth/logout", "") }, "replaced": func(b *browser) { b.logIn() },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newApp(t).withProviderLogout().browser().logIn()
				idToken, secondClick, late := b.lastIDToken(), b.copied(), b.copied()
				retire(b)
				secondClick.post("/auth/logout", "").wantHint(idToken)
				time.Sleep(61 * time.Second)
				late.post("/auth/logout", "").wantHint("")
			})
		})
	}
}

func TestAnotherUsersLogoutShowsNoHint(t *testing.T) {
	b := newApp(t).withPasswords().withProviderLogout().browser().logIn()
	b.post("/auth/login", "username=bob&password=x").wantRedirect("/")
	secondClick := b.copied()
	b.server, b.provider.replaced[discoveryPath] = sync.OnceValue(b.newServer), status(http.StatusBadGateway) // It does not matter to Bob.
	b.post("/auth/logout", "").wantRedirect(loggedOut)
	secondClick.post("/auth/logout", "").wantRedirect(loggedOut)
}

func TestAStepThatFailsLeavesTheEarlierHint(t *testing.T) {
	for name, spoil := range map[string]func(b *browser) (end func()){
		"a refusal": func(b *browser) func() { b.users["bob"].suspended = true; return func() {} },
		"a fault":   func(b *browser) func() { return b.store.failAt(":i:") },
	} {
		t.Run(name, func(t *testing.T) {
			b := newApp(t).withProviderLogout().browser().logIn()
			idToken, end := b.lastIDToken(), spoil(b)
			b.provider.claims = object{"sub": "bob-at-id"}
			b.get(b.leave("/auth/oidc/sso"))
			end()
			b.wantUser("ada, fresh")
			b.post("/auth/logout", "").wantHint(idToken)
		})
	}
}

func TestTheKeptIDTokenIsNoWayIn(t *testing.T) {
	b := newApp(t).withProviderLogout().browser()
	b.core.TokenLifetime, b.provider.claims = time.Hour, object{"sid": "laptop"}
	got := b.get(b.leave("/auth/oidc/sso"))
	idToken, seen := b.lastIDToken(), fmt.Sprint(got.Header)
	b.store.values.Range(func(value, _ any) bool { seen += value.(string); return true })
	if strings.Contains(seen, strings.Split(idToken, ".")[1]) {
		t.Error("a cookie or the store shows the ID token")
	}

	thief := b.browser()
	for _, cookie := range b.Cookies() {
		if cookie.Name == hintCookie {
			thief.SetCookies(cookie)
		}
	}
	thief.wantUser("")
	thief.script().sending("Authorization", "Bearer "+idToken).get("/auth/me").want(http.StatusUnauthorized)
	thief.postLogout(idToken).want(http.StatusBadRequest)
	b.provider.sign = func(object) string { return idToken }
	thief.tryLogin().want(http.StatusUnauthorized)
	thief.wantUser("")
}

func TestOurLogoutHoldsWhateverTheProviderDoes(t *testing.T) {
	for logged, discovery := range map[string]http.Handler{
		"deadline exceeded":    http.HandlerFunc(hang),
		"end_session_endpoint": newMock().metadata.with(object{"end_session_endpoint": nil}),
		"javascript:":          newMock().metadata.with(object{"end_session_endpoint": "javascript:alert(1)"}),
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newApp(t).withProviderLogout().browser().logIn()
			thief := b.copied()
			b.server, b.provider.replaced[discoveryPath] = sync.OnceValue(b.newServer), discovery
			b.post("/auth/logout", "").wantRedirect("/auth/problem")
			b.get("/auth/problem").want(http.StatusOK, "You are logged out here, but you may still be logged in at Acme", `logout">Try again`)
			thief.wantUser("")
			b.wantLog(logged)

			time.Sleep(time.Hour)
			delete(b.provider.replaced, discoveryPath)
			b.post("/auth/logout", "").wantHint(b.lastIDToken())
		})
	}
}

func TestTheProviderIsVisitedWithoutAHintThatCannotBeSent(t *testing.T) {
	b := newApp(t).withProviderLogout().browser().logIn()
	end := b.store.failAt(":i:")
	b.post("/auth/logout", "").wantHint("")
	end()

	for _, size := range []int{1650, 8000} { // a token that fits only by itself, and one that does not
		b.provider.claims = object{"groups": strings.Repeat("g", size-100)}
		b.logIn().post("/auth/logout", "").wantHint("")
	}
}

func TestNextSurvivesTheLogoutAtTheProvider(t *testing.T) {
	b := newApp(t).withProviderLogout().browser().logIn()
	state := b.post("/auth/logout", "chiauth_form=x&next=/reports").wantHint(b.lastIDToken()).Get("state")
	b.get("/auth/logged-out?state=" + url.QueryEscape(state)).wantRedirect(loggedOut + "&next=%2Freports")
	b.get("/auth/logged-out?state=https://other.test/").wantRedirect(loggedOut)
}

func TestAnotherSiteGainsNothingByTheLogoutsRoutes(t *testing.T) {
	b := newApp(t).withProviderLogout().browser().logIn()
	foreign := b.sending("Sec-Fetch-Site", "cross-site")
	foreign.post("/auth/logout", "").want(http.StatusForbidden)
	foreign.get("/auth/logged-out?state=//other.test").wantRedirect("/")
	b.wantUser("ada, fresh")
}

func TestATokensLogoutLeavesTheBrowsersHint(t *testing.T) {
	b := newApp(t).withPasswords().withProviderLogout().browser()
	b.core.TokenLifetime = time.Hour
	token := b.logIn().browser().script().post("/auth/token", "username=ada&password=x").want(http.StatusOK).field("token")
	b.script().sending("Authorization", "Bearer "+token).post("/auth/logout", "").want(http.StatusOK).wantNo("id.test")
	b.post("/auth/logout", "").wantHint(b.lastIDToken())
}

func TestLoggingOutAtAProviderNeedsTheLogoutRoute(t *testing.T) {
	a := newApp(t).withProviderLogout()
	a.router.Omit = []chiauth.Route{chiauth.RouteLogout}
	if got := setUpError(a); !strings.Contains(got, "lists RouteLogout") {
		t.Errorf("got %q", got)
	}
}
