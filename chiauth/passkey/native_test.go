package passkey_test

import (
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const androidApp = "android:apk-key-hash:47DEQpj8HBSa-_TImW-5JCeuQeRkm5NMpJWZG3hSuFU"

func withNativeApps(s *settings) {
	s.core.TokenLifetime, s.passkeys.OtherOrigins = time.Hour, []string{androidApp}
}

func (a *app) nativeApp() *client {
	c := a.client()
	c.Jar = nil
	return c
}

func (c *client) getToken(key *authenticator, o options) answer {
	return c.post("/passkeys/token", fields{"credential": key.get(o)})
}

func TestANativeAppGetsATokenWithoutCookies(t *testing.T) {
	a := newApp(t, withNativeApps)
	_, key := a.enrolled("ada")
	for _, key.origin = range []string{androidApp, origin} {
		c := a.nativeApp()
		o := c.options("login")
		c.Handler = a.newServer()
		got := c.getToken(key, o)
		if len(got.cookies()) > 0 {
			t.Errorf("the answer set %v", got.cookies())
		}
		c.getToken(key, o).want(http.StatusUnauthorized, "passkey_expired")
		c.header.Set("Authorization", "Bearer "+decode[struct{ Token string }](got).Token)
		c.wantUser("ada")
	}
}

func TestAnAndroidAppWithCookiesAddsAPasskey(t *testing.T) {
	a, key := newApp(t, withNativeApps), newAuthenticator()
	key.origin = androidApp
	c := a.loggedIn("ada")
	c.add(key, "").want(http.StatusOK, "")
	c.reauthenticate(key).want(http.StatusOK, "")
	key.flags = present
	c.reauthenticate(key).want(http.StatusUnauthorized, "passkey_unverified")
}

func TestOnlyTheListedAndroidAppIsAccepted(t *testing.T) {
	a := newApp(t, withNativeApps)
	_, key := a.enrolled("ada")
	c := a.nativeApp()
	for _, key.origin = range []string{strings.ToLower(androidApp), androidApp + "A", "android:apk-key-hash:"} {
		c.getToken(key, c.options("login")).want(http.StatusUnauthorized, "passkey_wrong_origin")
	}
}

func TestAChallengeWithoutItsCookieLogsNoBrowserIn(t *testing.T) {
	a := newApp(t, withNativeApps)
	_, key := a.enrolled("mallory")
	credential := key.get(a.nativeApp().options("login"))
	c := a.client()
	c.finishLogin(credential).want(http.StatusUnauthorized, "passkey_expired")
	c.options("login")
	c.submit("/passkeys/login", fields{"credential": credential}).want(http.StatusUnauthorized, "")
	c.wantUser("")
}

func TestABrowsersChallengeGetsNoTokenWithoutItsCookie(t *testing.T) {
	a := newApp(t, withNativeApps)
	_, key := a.enrolled("ada")
	for name, prepare := range map[string]func(*client){
		"an old browser":          func(c *client) { c.header.Set("Origin", origin) },
		"a new browser":           func(c *client) { c.header.Set("Sec-Fetch-Site", "same-origin") },
		"a program with a cookie": func(c *client) { c.options("login") },
	} {
		t.Log(name)
		c := a.client()
		prepare(c)
		o := c.options("login")
		for _, key.origin = range []string{androidApp, origin} {
			a.nativeApp().getToken(key, o).want(http.StatusUnauthorized, "passkey_expired")
		}
		c.getToken(key, o).want(http.StatusOK, "")
	}
}

func TestANativeAppsChallengeHasTheUsualLimits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, withNativeApps)
		owner, key := a.enrolled("ada")
		c := a.nativeApp()
		c.getToken(key, a.loggedIn("ada").options("reauthenticate")).want(http.StatusUnauthorized, "passkey_expired")
		o := c.options("login")
		owner.post("/passkeys/reauthenticate", fields{"credential": key.get(o)}).want(http.StatusUnauthorized, "passkey_expired")
		time.Sleep(10 * time.Minute)
		c.getToken(key, o).want(http.StatusUnauthorized, "passkey_expired")
	})
}
