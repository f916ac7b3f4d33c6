package totp_test

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/chiauth/totp/internal/texts"
)

const (
	secretField   = `name="secret" value="(\w+)"`
	recoveryCodes = `<li><code>([\w-]+)</code>`
	openDetails   = `class="totp-recovery" open`
)

func (s *server) browserAt(path string, more ...string) *client {
	s.t.Helper()
	b := s.browser()
	b.sendPassword("/login", "ada", more...).leadsTo(path)
	return b
}

func TestBrowserTurnsItOnLogsInAndTurnsItOff(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		b := s.browserAt("/")
		b.get("/auth/security").is(200, "Authenticator app", ">Off<", "Set up an app").lacks("Turn off")
		b.get("/auth/totp/setup").is(200, "Set up an app")
		setup := b.post("/totp/setup").is(200, `class="totp-qr"`, `href="otpauth://totp/Acme:ada?secret=`)
		secret := setup.find(secretField)[0]
		p := scan(t, secret)
		b.post("/totp/confirm", "secret", secret).is(400, "Enter a code", secret)
		b.post("/totp/confirm", "secret", secret, "code", p.wrongCode()).is(401, "not right", secret)
		done := b.post("/totp/confirm", "secret", secret, "code", p.code()).is(200, "other devices are logged out")
		codes := done.find(recoveryCodes)
		for _, page := range []answer{setup, done} {
			if got := page.Header.Get("Cache-Control"); !strings.Contains(got, "no-store") {
				t.Errorf("%s has Cache-Control %q", page.URL, got)
			}
		}
		b.post("/totp/confirm", "secret", secret, "code", p.code()).is(409, "already on").lacks(codes[0])

		b = s.browserAt("/auth/totp", "next", "/private")
		b.get("/auth/totp").is(200, `autocomplete="one-time-code"`).lacks(openDetails)
		b.sendCode(p.wrongCode()).is(401, "not right").lacks(openDetails)
		b.sendCode(wrongRecoveryCode).is(401, "not right", openDetails)
		b.sendCode(codes[0]).leadsTo("/private")

		b.get("/auth/security").is(200, ">On<", "Recovery codes left: 9", "Turn off").lacks(secret).lacks(codes[1])
		b.post("/totp/recovery-codes").is(200, "no longer work").find(recoveryCodes)
		b.post("/totp/remove").leadsTo("/auth/security")
		b.get("/auth/security").is(200, "is turned off", ">Off<")
	})
}

func TestBrowserOfARequiredUserIsLedThroughTheSetUp(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		b := s.browserAt("/auth/totp/setup", "next", "/private")
		b.get("/auth/totp").leadsTo("/auth/totp/setup")
		b.get("/auth/totp/setup").is(200, "Your account needs an authenticator app")
		b.post("/totp/confirm", "code", "123456").is(409, "start again", "Set up an app")
		p := scan(t, b.post("/totp/setup").is(200).find(secretField)[0])
		b.post("/totp/confirm", "code", p.code()).is(200, `href="/private"`)
		b.get("/auth/security").is(200, "must have an authenticator app").lacks("Turn off")
	}, requiredOfAda)
}

func TestPendingSecretIsShownOnlyToWhoeverAskedForIt(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		owner, other := s.browserAt("/auth/totp/setup"), s.browserAt("/auth/totp/setup")
		replaced := other.post("/totp/setup").find(secretField)[0]
		secret := owner.post("/totp/setup").find(secretField)[0]
		other.get("/auth/totp/setup").is(200).lacks(secret)
		other.post("/totp/confirm", "code", scan(t, secret).wrongCode()).is(401).lacks(secret)
		other.post("/totp/confirm", "code", scan(t, replaced).code(), "secret", replaced).is(409, "start again").lacks(secret)
		other.post("/totp/setup").is(200).lacks(secret)
	}, requiredOfAda)
}

func TestPagesNeedAPasswordFirstAndAreNotForPrograms(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		s.enrolAda()
		s.browser().get("/auth/totp").leadsTo("/auth/login")
		s.browser().get("/auth/totp/setup").leadsTo("/auth/login")
		s.browser().sendCode("123456").leadsTo("/auth/login")
		s.halfIn().get("/auth/totp").is(406)
	})
}

func TestMalformedBodyIsRefused(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.loggedIn("ada")
		for _, route := range []string{"/auth/totp", "/auth/totp/setup", "/auth/totp/confirm"} {
			c.send("POST", route, "application/json", `{"code":`).is(400)
			c.send("POST", route, "application/json", `{"code":"`+strings.Repeat("1", 17<<10)+`"}`).is(413)
		}
	})
}

func TestEveryLanguageHasEveryTextAndIsServed(t *testing.T) {
	english, placeholders := texts.All["en"], regexp.MustCompile(`\{\w+\}`)
	run(t, func(t *testing.T, s *server) {
		s.enrolAda()
		b := s.browserAt("/auth/totp")
		for _, tag := range strings.Fields("en zh es fr de pt ja ru") {
			language := texts.All[tag]
			if !slices.Equal(slices.Sorted(maps.Keys(language)), slices.Sorted(maps.Keys(english))) {
				t.Errorf("%s has other keys than English", tag)
			}
			for key, text := range language {
				if !slices.Equal(placeholders.FindAllString(text, -1), placeholders.FindAllString(english[key], -1)) {
					t.Errorf("%s: %s has other placeholders than in English", tag, key)
				}
			}
			b.Header.Set("Accept-Language", tag)
			b.get("/auth/totp").is(200, language["totp_title"], language["totp_intro"]).lacks("totp_")
		}
	})
}
