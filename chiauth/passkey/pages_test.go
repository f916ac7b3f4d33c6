package passkey_test

import (
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/passkey"
)

func TestTheLoginPageOffersPasskeysUnderItsPolicy(t *testing.T) {
	c := newApp(t).client()
	page := c.visit("/auth/login").shows("Log in with a passkey", `autocomplete="username webauthn"`, `type="password"`, "passkey.js")
	if policy := page.Header.Get("Content-Security-Policy"); !strings.Contains(policy, "script-src 'self'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %s", policy)
	}
	if len(page.cookies()) > 0 {
		t.Errorf("the page set %v", page.cookies())
	}
	c.visit("/auth/passkey.js").want(http.StatusOK, "").shows("navigator.credentials")
}

func TestAnAppCanRunWithPasskeysAlone(t *testing.T) {
	a := newApp(t, withoutPasswords)
	_, key := a.enrolled("ada")
	c := a.client()
	c.visit("/auth/login").shows("Log in with a passkey", "need JavaScript").lacks(`type="password"`)
	c.logIn(key).want(http.StatusOK, "")
	c.visit("/auth/reauthenticate").shows("Confirm with a passkey").lacks(`type="password"`)
	c.reauthenticate(key).want(http.StatusOK, "")
}

func TestOnlyAUserWithAPasskeyIsOfferedToConfirmWithOne(t *testing.T) {
	c := newApp(t).loggedIn("ada")
	c.visit("/auth/reauthenticate").want(http.StatusOK, "").lacks("Confirm with a passkey")
	c.add(newAuthenticator(), "")
	c.visit("/auth/reauthenticate").shows("Confirm with a passkey")
}

func TestFormsLeadBackToTheSecurityPage(t *testing.T) {
	c := newApp(t).loggedIn("ada")
	c.visit("/auth/passkeys").leadsTo("/auth/passkeys", "/auth/security")
	c.submit("/passkeys/add", fields{"credential": newAuthenticator().create(c.options("add"))}).leadsTo("/auth/passkeys/add", "/auth/security")
	c.visit("/auth/security").shows("has been added", "Not used yet")

	path := "/passkeys/" + c.passkeys()[0].ID
	c.submit(path+"/rename", fields{"name": `"><script>{date}`}).leadsTo("/auth"+path+"/rename", "/auth/security")
	c.visit("/auth/security").shows("has been renamed", "&#34;&gt;&lt;script&gt;{date}").lacks("<script>{date}")
	c.submit(path+"/remove", nil).leadsTo("/auth"+path+"/remove", "/auth/security")
	c.visit("/auth/security").shows("has been removed").lacks("Not used yet")
	c.submit(path+"/remove", nil).want(http.StatusNotFound, "").shows("You have no such passkey.", "Add a passkey")
}

func TestARefusalShowsOnTheLoginPageWhichKeepsNext(t *testing.T) {
	c := newApp(t).client()
	c.submit("/passkeys/login", fields{"credential": newAuthenticator().get(c.options("login")), "next": "/billing"}).
		want(http.StatusUnauthorized, "").shows("not set up for this account", `type="password"`, `value="/billing"`)
}

func TestEveryLanguageHasEveryText(t *testing.T) {
	s := newApp(t).settings
	texts := must(passkey.New(s.passkeys).Define(must(auth.New(s.core)))).Texts
	placeholder := regexp.MustCompile(`\{\w+\}`)
	for _, tag := range []string{"en", "zh", "es", "fr", "de", "pt", "ja", "ru"} {
		if keys := slices.Sorted(maps.Keys(texts[tag])); !slices.Equal(keys, slices.Sorted(maps.Keys(texts["en"]))) {
			t.Errorf("%s has the keys %q", tag, keys)
		}
		for key, text := range texts[tag] {
			if !slices.Equal(placeholder.FindAllString(text, -1), placeholder.FindAllString(texts["en"][key], -1)) {
				t.Errorf("%s %s has other placeholders than in English: %s", tag, key, text)
			}
		}
		c, _ := newApp(t).enrolled("ada")
		c.header.Set("Accept-Language", tag)
		c.visit("/auth/security").shows(texts[tag]["passkey_add"]).lacks("passkey_")
	}
}
