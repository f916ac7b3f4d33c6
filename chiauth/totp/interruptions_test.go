package totp_test

import (
	"context"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// failFrom makes the nth write to the session store fail, and with it every later call to either store, until heal is called.
func (s *server) failFrom(n int) (heal func() (hasFailed bool)) {
	s.sessions.beforeSwap = func() error {
		if n--; n > 0 {
			return nil
		}
		s.credentials.afterFind = down
		return errDown
	}
	return func() bool {
		s.sessions.beforeSwap, s.credentials.afterFind = nil, nil
		return n <= 0
	}
}

func TestCodeThatAnOutageKeptFromBeingPutBackWorksOnceMoreInThatBrowser(t *testing.T) {
	for name, retry := range map[string]func(*client){
		"in the same login": func(c *client) { delete(c.cookies, "__Host-session_totp") },
		"in a later login": func(c *client) {
			time.Sleep(time.Hour)
			c.sendPassword("/login", "ada").is(401)
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(_ *testing.T, s *server) {
				code, c := s.enrolAda().recovery[0], s.halfIn()
				heal := s.failFrom(1)
				c.sendCode(code).is(503)
				heal()
				s.halfIn().sendCode(code).is(401, "wrong_code")
				retry(c)
				c.sendCode(code).is(200)
				c.sendPassword("/login", "ada").is(401)
				c.sendCode(code).is(401, "wrong_code")
			})
		})
	}
}

func TestSetUpThatAnOutageCutShortIsFinishedBySendingItAgain(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		other, c := s.loggedIn("ada"), s.loggedIn("ada")
		p, heal := c.setUp(), s.failFrom(1)
		c.post("/totp/confirm", "code", p.code()).is(503)
		heal()
		page := c.on(s)
		page.isBrowser = true
		page.get("/auth/security").is(200, "was interrupted")
		// A password and a code are a login, but they do not show the recovery codes.
		s.halfIn().post("/totp/confirm", "code", p.codeIn(step)).is(401, "login_required")

		codes := c.post("/totp/confirm", "code", p.code()).is(200).RecoveryCodes
		other.get("/private").is(401)
		c.post("/totp/confirm", "code", p.code()).is(409)
		s.halfIn().sendCode(codes[0]).is(200)
	})
}

func TestOnlyTheSameFormGetsTheSameRecoveryCodes(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.loggedIn("ada")
		c.enrol()
		c.isBrowser = true
		newForm := func() string {
			return c.get("/auth/totp/recovery-codes").is(200, "will stop working").find(`name="chiauth_form" value="(.*?)"`)[0]
		}
		form := newForm()
		first := c.post("/totp/recovery-codes", "chiauth_form", form).is(200).find(recoveryCodes)[0]
		time.Sleep(5 * time.Minute)
		c.post("/totp/recovery-codes", "chiauth_form", form).is(200, first, `download="recovery-codes-Acme-ada.txt"`, ",Acme%0Aada%0A%0A"+first)
		c.post("/totp/recovery-codes", "chiauth_form", newForm()).is(200).lacks(first)
		s.halfIn().sendCode(first).is(401)
	})
}

func TestFailedSetUpOverAnEarlierLoginLeavesNoFreshOne(t *testing.T) {
	for failing, hasFailed := 1, true; hasFailed; failing++ {
		var isRequired bool
		run(t, func(t *testing.T, s *server) {
			c := s.loggedIn("ada")
			time.Sleep(time.Hour)
			isRequired = true
			c.sendPassword("/login", "ada").is(401)
			p, heal := c.setUp(), s.failFrom(failing)
			got := c.post("/totp/confirm", "code", p.code())
			if hasFailed = heal(); (got.Status == 200) != (c.get("/fresh").Status == 200) {
				t.Errorf("write %d failed, and the answer %d does not match the login", failing, got.Status)
			}
		}, func(s *settings) {
			s.auth.FreshFor = time.Minute
			s.totp.Required = func(context.Context, auth.User) (bool, error) { return isRequired, nil }
		})
	}
}

func TestWrongCodeThatBeginsAWaitSaysSo(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		p, c := s.enrolAda(), s.halfIn()
		c.isBrowser = true
		for range 4 {
			c.sendCode(p.wrongCode()).is(401).lacks("Too many")
		}
		c.sendCode(p.wrongCode()).is(401, "not right. Too many failed attempts. Try again in a minute.")
	})
}
