package passkey_test

import (
	"encoding/base64"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/stores/memory"
)

func TestAChallengeWorksOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		_, key := a.enrolled("ada")
		_, bobs := a.enrolled("bob")
		c := a.client()
		o := c.options("login")
		credential := key.get(o)
		c.finishLogin(credential).want(http.StatusOK, "")
		c.post("/logout", nil)
		for range 20 {
			c.options("login") // this keeps the browser's cookie alive
			c.finishLogin(credential).want(http.StatusUnauthorized, "passkey_expired")
			c.finishLogin(bobs.get(o)).want(http.StatusUnauthorized, "passkey_expired")
			time.Sleep(time.Minute)
		}
		c.wantUser("")
	})
}

func TestAFormSentTwiceIsNotTakenForACopiedKey(t *testing.T) {
	a := newApp(t)
	c, key := a.enrolled("ada")
	key.step = 1
	credential := key.get(c.options("login"))
	c.finishLogin(credential).want(http.StatusOK, "")
	c.finishLogin(credential).want(http.StatusUnauthorized, "passkey_expired")
	a.wantEvents(auth.EventLoginFailed, "ada passkey expired")
	a.wantEvents(auth.EventCredentialRefused)
}

func TestOfParallelUsesOnTwoServersOneWorks(t *testing.T) {
	a := newApp(t)
	_, key := a.enrolled("ada")
	first := a.client()
	credential := key.get(first.options("login"))
	second := *first
	second.Handler = a.newServer()
	var requests sync.WaitGroup
	var accepted atomic.Int32
	for range 25 {
		for _, c := range []*client{first, &second} {
			requests.Go(func() {
				if c.finishLogin(credential).Code == http.StatusOK {
					accepted.Add(1)
				}
			})
		}
	}
	if requests.Wait(); accepted.Load() != 1 {
		t.Errorf("%d of 50 were accepted", accepted.Load())
	}
}

func TestAnotherServerAcceptsAChallenge(t *testing.T) {
	a := newApp(t)
	_, key := a.enrolled("ada")
	c := a.client()
	credential := key.get(c.options("login"))
	c.Handler = a.newServer()
	c.finishLogin(credential).want(http.StatusOK, "")
}

func TestAChallengeBelongsToOneBrowser(t *testing.T) {
	a := newApp(t)
	_, key := a.enrolled("ada")
	c, other := a.client(), a.client()
	credential := key.get(c.options("login"))
	other.finishLogin(credential).want(http.StatusUnauthorized, "passkey_expired")
	other.options("login")
	other.finishLogin(credential).want(http.StatusUnauthorized, "passkey_expired")
	c.finishLogin(credential).want(http.StatusOK, "")
}

func TestAChallengeLastsTenMinutesAtAnyTimeOfDay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		_, key := a.enrolled("ada")
		for range 13 {
			c := a.client()
			early, late := c.options("login"), c.options("login")
			time.Sleep(10*time.Minute - time.Second)
			c.finishLogin(key.get(early)).want(http.StatusOK, "")
			c.options("login") // this keeps the browser's cookie alive
			time.Sleep(time.Second)
			c.finishLogin(key.get(late)).want(http.StatusUnauthorized, "passkey_expired")
			time.Sleep(3 * time.Minute)
		}
	})
}

func TestAChallengeCannotBeAltered(t *testing.T) {
	a := newApp(t)
	_, key := a.enrolled("ada")
	c := a.client()
	issued := c.options("login").Challenge
	for i := range base64.RawURLEncoding.DecodedLen(len(issued)) {
		altered := must(base64.RawURLEncoding.DecodeString(issued))
		altered[i] ^= 1
		c.finishLogin(key.get(options{Challenge: encode(altered)})).want(http.StatusUnauthorized, "passkey_expired")
	}
	for _, challenge := range []string{"", "!", issued[:8], issued + "AAAA"} {
		c.finishLogin(key.get(options{Challenge: challenge})).want(http.StatusUnauthorized, "passkey_expired")
	}
}

func TestAChallengeServesOnlyItsPurpose(t *testing.T) {
	a := newApp(t)
	c, key := a.enrolled("ada")
	_, bobs := a.enrolled("bob")
	c.finishLogin(key.get(c.options("reauthenticate"))).want(http.StatusUnauthorized, "passkey_expired")
	c.finishLogin(key.get(c.options("add"))).want(http.StatusUnauthorized, "passkey_expired")
	c.post("/passkeys/reauthenticate", fields{"credential": key.get(c.options("login"))}).want(http.StatusUnauthorized, "passkey_expired")

	toAdd, toConfirm := c.options("add"), c.options("reauthenticate")
	c.logIn(bobs).want(http.StatusOK, "")
	c.post("/passkeys/add", fields{"credential": newAuthenticator().create(toAdd)}).want(http.StatusBadRequest, "passkey_expired")
	c.post("/passkeys/reauthenticate", fields{"credential": bobs.get(toConfirm)}).want(http.StatusUnauthorized, "passkey_expired")
}

func TestEachTabHasItsOwnChallenge(t *testing.T) {
	a := newApp(t)
	_, key := a.enrolled("ada")
	c := a.client()
	var together options
	// Neither of the first two requests carries a cookie, as when a browser restores its tabs.
	a.sessions.before = func(string, string) error {
		a.sessions.before = nil
		together = c.options("login")
		return nil
	}
	first, later := c.options("login"), c.options("login")
	for _, o := range []options{together, later, first} {
		c.finishLogin(key.get(o)).want(http.StatusOK, "")
	}
}

func TestServersThatStartTogetherAgreeOnAKey(t *testing.T) {
	a := newApp(t)
	c, key := a.enrolled("ada")
	a.sessions.SessionStore = memory.New()
	var quicker options
	a.sessions.beforeNextSwap(func() { quicker = c.options("login") })
	for _, o := range []options{c.options("login"), quicker} {
		c.finishLogin(key.get(o)).want(http.StatusOK, "")
	}
}

func TestLosingTheSessionStoreLosesChallengesButNoPasskeys(t *testing.T) {
	a := newApp(t)
	c, key := a.enrolled("ada")
	credential := key.get(c.options("login"))
	c.finishLogin(credential).want(http.StatusOK, "")
	a.sessions.SessionStore = memory.New()
	c.finishLogin(credential).want(http.StatusUnauthorized, "passkey_expired")
	c.logIn(key).want(http.StatusOK, "")
	c.finishLogin(credential).want(http.StatusUnauthorized, "passkey_expired")
}

func TestAnonymousCallersCannotGrowTheStores(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		_, key := a.enrolled("ada")
		key.key = newAuthenticator().key
		time.Sleep(48 * time.Hour) // the enrolment's records expire
		credentials := len(a.credentials.written)
		for range 200 {
			c := a.client()
			c.visit("/auth/login")
			c.logIn(key).want(http.StatusUnauthorized, "passkey_invalid")
			if a.sessions.live() > 2 || len(a.credentials.written) != credentials {
				t.Fatalf("the stores have %q and %q", a.sessions.written, a.credentials.written)
			}
			time.Sleep(time.Minute)
		}
	})
}

func TestStoreKeysFitUnderTheLongestNamespace(t *testing.T) {
	namespace := strings.Repeat("n", 100)
	a := newApp(t, func(s *settings) { s.core.Namespace = namespace })
	c, key := a.enrolled("ada")
	c.logIn(key).want(http.StatusOK, "")
	for _, key := range a.sessions.written {
		if len(key) > 128 || !strings.HasPrefix(key, namespace+":") {
			t.Errorf("bad key %q", key)
		}
	}
}

func TestTheCookieIsShapedLikeTheSessionCookie(t *testing.T) {
	c := newApp(t, func(s *settings) {
		s.core.SessionCookie = auth.Cookie{Name: "staff", Domain: domain, Path: "/auth", SameSite: http.SameSiteStrictMode, Partitioned: true}
	}).client()
	answer := c.post("/passkeys/login/options", nil)
	first := answer.Header.Get("Set-Cookie")
	if !strings.HasPrefix(first, "staff_passkey_") || !strings.HasSuffix(first, "; Path=/auth; Domain=app.test; Max-Age=600; HttpOnly; Secure; SameSite=Strict; Partitioned") {
		t.Errorf("the cookie is %s", first)
	}
	if got := answer.Header.Get("Cache-Control"); !strings.Contains(got, "no-store") {
		t.Errorf("Cache-Control is %q", got)
	}
	if again := c.post("/passkeys/login/options", nil).Header.Get("Set-Cookie"); again != first {
		t.Errorf("a browser with a cookie got another: %s", again)
	}
}
