package oidc_test

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/oidc"
)

// postLogout posts a token as the provider's server would.
func (a *app) postLogout(token string) answer {
	return a.browser().sending("Accept", "*/*").post("/auth/oidc/sso/logout", "logout_token="+token)
}

func (a *app) remembered(claims object) *browser {
	a.provider.claims = claims
	b := a.browser()
	b.get(a.provider.approve(b.post("/auth/oidc/sso", "remember=on").location())).wantRedirect("/")
	return b
}

func TestABackChannelLogoutEndsTheRightLoginsOnEveryServer(t *testing.T) {
	for name, c := range map[string]struct {
		claims object
		ended  string
	}{
		"session":             {object{"sid": "laptop", "sub": nil}, "laptop"},
		"session and subject": {object{"sid": "laptop"}, "laptop unnamed"},
		"subject":             {nil, "laptop phone unnamed"},
		"a stranger":          {object{"sub": "nobody"}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t).withPasswords()
			browsers := map[string]*browser{
				"laptop": a.remembered(object{"sid": "laptop"}), "phone": a.remembered(object{"sid": "phone"}), "unnamed": a.remembered(nil),
				"bob": a.remembered(object{"sub": "bob-at-id", "sid": "bob"}), "password": a.browser(),
			}
			browsers["password"].post("/auth/login", "username=ada&password=x")
			browsers["laptop"].restart()
			browsers["laptop"].wantUser("ada") // a restored login is still the provider's

			first := a.server
			a.server = a.newServer
			if got := a.postLogout(firstKey.sign(logoutClaims(c.claims))).want(http.StatusOK); got.Header.Get("Cache-Control") != "no-store" {
				t.Errorf("the headers are %v", got.Header)
			}
			a.server = first
			for name, b := range browsers {
				if ended := b.get("/whoami").Body == ""; ended != strings.Contains(c.ended, name) {
					t.Errorf("%s: ended is %t", name, ended)
				}
			}
		})
	}
}

func TestALaterLoginInheritsNoProviderSession(t *testing.T) {
	b := newApp(t).withPasswords().browser().logIn()
	b.post("/auth/login", "username=ada&password=x").wantRedirect("/")
	b.postLogout(firstKey.sign(logoutClaims(nil))).want(http.StatusOK)
	b.wantUser("ada, fresh")
}

func TestABackChannelLogoutEndsPendingLogin(t *testing.T) {
	a := newApp(t)
	a.router.Methods = []chiauth.Method{secondFactor{}}
	half, whole := a.browser(), a.browser()
	for _, b := range []*browser{half, whole} {
		b.get(b.leave("/auth/oidc/sso")).wantRedirect("/auth/pin")
	}
	whole.post("/auth/pin", "").wantRedirect("/")
	a.postLogout(firstKey.sign(logoutClaims(nil))).want(http.StatusOK)
	half.script().post("/auth/pin", "").want(http.StatusUnauthorized)
	half.wantUser("")
	whole.wantUser("")
}

func TestALogoutThatComesDuringALoginEndsIt(t *testing.T) {
	a := newApp(t)
	a.config.User = func(context.Context, oidc.Identity) (auth.User, error) {
		a.postLogout(firstKey.sign(logoutClaims(nil))).want(http.StatusOK)
		return a.users["ada"], nil
	}
	b := a.browser()
	b.get(b.leave("/auth/oidc/sso")).want(http.StatusBadRequest, "Please start again.")
	b.wantUser("")
}

func TestALogoutThatOvertakesTheBrowserIsNotMissed(t *testing.T) {
	b := newApp(t).browser()
	b.provider.claims = object{"sid": "laptop"}
	callback := b.leave("/auth/oidc/sso")
	b.postLogout(firstKey.sign(logoutClaims(object{"sid": "laptop"}))).want(http.StatusOK)
	b.script().get(callback).wantProblem(http.StatusBadRequest, "invalid_state")
	b.wantUser("")
}

func TestAUserCanLogOutAndInAtTheProviderDuringAnAuthorizationRequest(t *testing.T) {
	for _, ended := range []object{nil, {"sid": "old"}} {
		for _, claims := range []object{nil, {"sid": "new"}} {
			synctest.Test(t, func(t *testing.T) {
				b := newApp(t).browser()
				b.provider.claims = claims
				started := b.get("/auth/oidc/sso")
				b.postLogout(firstKey.sign(logoutClaims(ended))).want(http.StatusOK)
				time.Sleep(time.Second)
				b.get(b.provider.approve(started.location())).wantRedirect("/")
				b.wantUser("ada, fresh")
			})
		}
	}
}

func TestALogoutThatComesInsideTheGateEndsTheLogin(t *testing.T) {
	a := newApp(t)
	a.router.BeforeLogin = func(*http.Request, chiauth.Attempt) error {
		a.postLogout(firstKey.sign(logoutClaims(nil))).want(http.StatusOK)
		return nil
	}
	b := a.browser()
	b.get(b.leave("/auth/oidc/sso?remember=on")).want(http.StatusBadRequest)
	b.wantUser("")
}

func TestALoginThatCannotLookForLogoutsDoesNotStand(t *testing.T) {
	a := newApp(t)
	a.router.BeforeLogin = func(*http.Request, chiauth.Attempt) error {
		a.postLogout(firstKey.sign(logoutClaims(nil))).want(http.StatusOK)
		a.store.failAt(":o:")
		return nil
	}
	b := a.browser()
	b.get(b.leave("/auth/oidc/sso?remember=on")).want(http.StatusServiceUnavailable)
	b.wantUser("")
}

func TestALogoutTokenThatComesAgainSparesNewLogins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		token := firstKey.sign(logoutClaims(nil))
		a.postLogout(token).want(http.StatusOK)
		time.Sleep(time.Second)
		b := a.browser().logIn()
		for range 30 {
			a.postLogout(token)
			time.Sleep(10 * time.Second)
		}
		b.wantUser("ada, fresh")
	})
}

// logoutFaults begin a trouble on the way of a logout token, and return what ends it.
var logoutFaults = map[string]func(a *app) (end func()){
	"the marks":    func(a *app) func() { return a.store.failAt(":o:") },
	"the accounts": func(a *app) func() { return a.store.failAt(":a:") },
	"the store":    func(a *app) func() { return a.store.failAt(":") },
	"discovery":    func(a *app) func() { return a.provider.failAt(discoveryPath) },
	"the keys":     func(a *app) func() { return a.provider.failAt("/keys") },
}

func TestAPassingTroubleLosesNoLogout(t *testing.T) {
	for name, begin := range logoutFaults {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newApp(t).browser().logIn()
				b.server = sync.OnceValue(b.newServer) // one that has not met the provider
				end := begin(b.app)
				b.postLogout(firstKey.sign(logoutClaims(nil))).want(http.StatusServiceUnavailable, "temporarily_unavailable").wantNo("Oops")
				time.Sleep(10 * time.Minute) // longer than the token lasts
				end()
				time.Sleep(30 * time.Second)
				synctest.Wait()
				b.wantUser("")
			})
		})
	}
}

func TestALogoutThatIsSentAgainAfterAFaultWorksOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, token := newApp(t).browser().logIn(), firstKey.sign(logoutClaims(nil))
		end := b.store.failAt(":a:")
		b.postLogout(token).want(http.StatusServiceUnavailable)
		end()
		b.postLogout(token).want(http.StatusOK)
		b.wantUser("")

		time.Sleep(time.Millisecond)
		b.logIn()
		time.Sleep(time.Minute)
		b.wantUser("ada, fresh")
	})
}

func TestLogoutsThatWaitAreBoundedAndTheirLossIsLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newApp(t).browser().logIn()
		endOfKeys, endOfStore := b.provider.failAt("/keys"), b.store.failAt(":a:")
		var flood sync.WaitGroup
		wrong := secondKey.sign(logoutClaims(nil))
		for range 201 {
			flood.Go(func() { b.postLogout(wrong).want(http.StatusServiceUnavailable) })
		}
		flood.Wait()
		b.postLogout(firstKey.sign(logoutClaims(nil))).want(http.StatusServiceUnavailable)
		endOfKeys()
		time.Sleep(15 * time.Minute)
		synctest.Wait()
		endOfStore()
		if log := b.log.String(); strings.Count(log, "too many are waiting") != 1 || strings.Count(log, "is lost") != 2 {
			t.Errorf("want one stranger's token turned away, and the provider's given up in the end; the log has %s", log)
		}
	})
}

func TestJunkTakesNoPlaceAmongTheLogoutsThatWait(t *testing.T) {
	b := newApp(t).browser()
	b.provider.failAt(discoveryPath)
	if b.postLogout("junk").want(http.StatusBadRequest); b.provider.callsTo(discoveryPath) > 0 {
		t.Error("the provider was called")
	}
}

func TestAPanicOfTheAppsInALaterTryIsLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		var isBroken atomic.Bool
		a.core.LoadUser = func(_ context.Context, id string) (auth.User, error) {
			if isBroken.Load() {
				panic("the app's bug")
			}
			return a.users[id], nil
		}
		a.browser().logIn()
		end := a.store.failAt(":a:")
		a.postLogout(firstKey.sign(logoutClaims(nil))).want(http.StatusServiceUnavailable)
		isBroken.Store(true)
		end()
		time.Sleep(time.Minute)
		synctest.Wait()
		a.wantLog("the app's bug")
	})
}

func TestALogoutTokenWithoutAnExpiryCountsForTenMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newApp(t).browser().logIn()
		late := firstKey.sign(logoutClaims(object{"exp": nil}))
		time.Sleep(12 * time.Minute)
		b.postLogout(late).want(http.StatusBadRequest, "expired")
		b.wantUser("ada, fresh")

		recent := firstKey.sign(logoutClaims(object{"exp": nil}))
		b.postLogout(recent).want(http.StatusOK)
		b.wantUser("")
		time.Sleep(time.Second)
		b.logIn()
		for range 15 {
			b.postLogout(recent)
			time.Sleep(time.Minute)
		}
		b.wantUser("ada, fresh")
	})
}

func TestAWrongLogoutTokenEndsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newApp(t).browser().logIn()
		signed := func(changes object) string { return firstKey.sign(logoutClaims(changes)) }
		before, now := b.store.swaps.Load(), time.Now().Unix()
		for _, c := range []struct{ token, cause string }{
			{"", "malformed"},
			{"a.b.c", "malformed"},
			{"%zz", "cannot be read"},
			{strings.Repeat("a", 1<<20), "too large"},
			{signed(nil) + "&logout_token=x", "one field"},
			{unsigned(logoutClaims(nil)), "malformed"},
			{secondKey.sign(logoutClaims(nil)), "signature"},
			{signed(object{"iss": "https://other.test"}), "different provider"},
			{signed(object{"aud": "another"}), "audience"},
			{signed(object{"exp": now - 120}), "expired"},
			{signed(object{"iat": nil}), "iat"},
			{signed(object{"iat": now + 3600}), "iat"},
			{signed(object{"jti": nil}), "jti"},
			{signed(object{"sub": nil}), "'sub'"},
			{signed(object{"nonce": "as in an ID token"}), "nonce"},
			{signed(object{"events": nil}), "event"},
			{signed(object{"events": object{logoutEvent: false}}), "event"},
		} {
			b.postLogout(c.token).want(http.StatusBadRequest, `"error":"invalid_request"`, c.cause)
		}
		if b.wantUser("ada, fresh"); b.store.swaps.Load() > before+2 {
			t.Errorf("%d writes", b.store.swaps.Load()-before)
		}
	})
}

func TestOnlyARefusedLogoutThatTheProviderSignedIsLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		for _, token := range []string{"", "%zz", "a.b.c", unsigned(logoutClaims(nil)), secondKey.sign(logoutClaims(nil))} {
			a.postLogout(token).want(http.StatusBadRequest)
		}
		if a.log.Len() > 0 {
			t.Errorf("strangers wrote to the log: %s", &a.log)
		}
		for _, claim := range []string{"jti", "iat"} {
			a.postLogout(firstKey.sign(logoutClaims(object{claim: nil}))).want(http.StatusBadRequest)
			a.wantLog(claim)
		}
	})
}

func TestALogoutEndsEveryOneOfManyLoginsThatFinishedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		a.core.Store = slowSessions{a.store}
		browsers := make([]*browser, 200)
		var logins sync.WaitGroup
		for i := range browsers {
			browsers[i] = a.browser()
			callback := browsers[i].leave("/auth/oidc/sso")
			if i == 0 {
				browsers[i].get(callback) // fetches the provider's keys
				continue
			}
			logins.Go(func() { browsers[i].get(callback).wantRedirect("/") })
		}
		logins.Wait()
		a.postLogout(firstKey.sign(logoutClaims(nil))).want(http.StatusOK)
		for _, b := range browsers {
			b.wantUser("")
		}
	})
}

// slowSessions holds each new session up, so that parallel logins are all on their way at once.
type slowSessions struct{ auth.SessionStore }

func (s slowSessions) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	if old == nil && strings.Contains(key, ":s:") {
		time.Sleep(time.Second)
	}
	return s.SessionStore.Swap(ctx, key, old, next, expiry)
}
