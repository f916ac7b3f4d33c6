package totp_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/chiauth/internal/credential"
	"github.com/chilogin/chilogin/chiauth/totp"
)

func (s *server) recordOf(name string) []byte {
	value, _, err := s.credentials.FindCredential(s.t.Context(), credential.Key("totp", name))
	must(s.t, err)
	return value
}

func (s *server) replaceRecord(name string, value []byte) {
	_, err := s.credentials.SwapCredential(s.t.Context(), name, credential.Key("totp", name), s.recordOf(name), value)
	must(s.t, err)
}

func TestUnreadableCredentialsAreA503(t *testing.T) {
	for name, breakIt := range map[string]func(*server){
		"store down":     func(s *server) { s.credentials.afterFind = down },
		"cut short":      func(s *server) { s.replaceRecord("ada", s.recordOf("ada")[:40]) },
		"unknown format": func(s *server) { s.replaceRecord("ada", []byte(`{"factors":[]}`)) },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(_ *testing.T, s *server) {
				owner := s.loggedIn("ada")
				p, half, c := owner.enrol(), s.halfIn(), s.client()
				breakIt(s)
				c.sendPassword("/login", "ada").is(503)
				c.sendPassword("/token", "ada").is(503)
				c.get("/private").is(401)
				half.sendCode(p.code()).is(503)
				half.post("/totp/setup").is(503)
				for _, route := range changingRoutes {
					owner.post(route, "code", p.code()).is(503)
				}
				owner.isBrowser = true
				owner.get("/auth/security").is(503)
				owner.get("/private").is(200)
			})
		})
	}
}

func TestStoreThatCannotCountTellsNothingAboutACode(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p := s.enrolAda()
		c := s.halfIn()
		s.credentials.beforeSwap = down
		for _, code := range []string{p.wrongCode(), p.code(), wrongRecoveryCode, p.recovery[0]} {
			c.sendCode(code).is(503)
			if strings.Contains(s.log.String(), "="+code) {
				t.Errorf("the log has the code %s", code)
			}
		}
		s.credentials.beforeSwap = nil
		c.sendCode(p.code()).is(200)
	})
}

func TestFailedConfirmationChangesNothingAndCanBeRepeated(t *testing.T) {
	for name, breakIt := range map[string]func(*server){
		"not written":             func(s *server) { once(&s.credentials.beforeSwap, down) },
		"written, but with error": func(s *server) { once(&s.credentials.afterSwap, down) },
		"others not logged out": func(s *server) {
			once(&s.credentials.afterSwap, func() error { once(&s.sessions.beforeSwap, down); return nil })
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(_ *testing.T, s *server) {
				c := s.loggedIn("ada")
				old := c.enrol()
				s.halfIn().sendCode(old.recovery[0]).is(200)
				p := c.setUp()
				breakIt(s)
				c.post("/totp/confirm", "code", p.code()).is(503).lacks("recovery_codes")
				other := s.halfIn()
				other.sendCode(old.recovery[0]).is(401)
				other.sendCode(old.code()).is(200)

				c.post("/totp/confirm", "code", p.code()).is(200)
				other.get("/private").is(401)
			})
		})
	}
}

// Each round fails a later write to the session store, until the enrolment needs no more.
func TestFailedRequiredEnrolmentLetsNobodyIn(t *testing.T) {
	for failing, done := 1, false; !done; failing++ {
		run(t, func(_ *testing.T, before *server) {
			other, s := before.loggedIn("ada"), before.start(requiredOfAda)
			c := s.halfIn()
			p, writes := c.setUp(), 0
			s.sessions.beforeSwap = func() error {
				if writes++; writes == failing {
					return errDown
				}
				return nil
			}
			got := c.post("/totp/confirm", "code", p.code())
			s.sessions.beforeSwap, done = nil, writes < failing
			s.wantEnrolled("ada", got.Status == 200)
			if got.Status == 200 {
				c.get("/private").is(200)
				other.get("/private").is(401)
			} else {
				got.is(503)
				c.get("/private").is(401)
			}
		})
	}
}

func TestConfirmationThatCannotBeUndoneIsLogged(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c := s.loggedIn("ada")
		p := c.setUp()
		once(&s.credentials.afterSwap, func() error { s.credentials.beforeSwap = down; return errDown })
		c.post("/totp/confirm", "code", p.code()).is(503)
		if log := s.log.String(); !strings.Contains(log, "could not be undone") || !strings.Contains(log, "user=ada") {
			t.Errorf("the log has %s", log)
		}
	})
}

func TestMissingKeyIsA503AndCostsNoGuesses(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		owner := s.loggedIn("ada")
		p, pending := owner.enrol(), owner.setUp()
		keyless := s.start(withKeys(secondKey))
		c := keyless.halfIn()
		for range 6 {
			c.sendCode(p.code()).is(503)
			c.sendCode(p.recovery[0]).is(503)
		}
		c.get("/private").is(401)
		owner.on(keyless).post("/totp/recovery-codes").is(503)
		owner.on(keyless).post("/totp/confirm", "code", pending.code()).is(503)
		if err := keyless.method.Reencrypt(t.Context(), "ada"); err == nil || !strings.Contains(s.log.String(), "Config.Keys") {
			t.Errorf("Reencrypt gave %v, and the log has %s", err, s.log.String())
		}
		c.on(s).sendCode(p.code()).is(200)
	})
}

func TestKeysCanBeRotated(t *testing.T) {
	for name, move := range map[string]func(*server, phone){
		"by a login":   func(s *server, p phone) { s.halfIn().sendCode(p.code()).is(200) },
		"by Reencrypt": func(s *server, _ phone) { must(s.t, s.method.Reencrypt(s.t.Context(), "ada")) },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(t *testing.T, s *server) {
				p := s.enrolAda()
				move(s.start(withKeys(secondKey, firstKey)), p)
				time.Sleep(step)
				s = s.start(withKeys(secondKey))
				s.halfIn().sendCode(p.code()).is(200)
				s.halfIn().sendCode(p.recovery[0]).is(200)
				must(t, s.method.Reencrypt(t.Context(), "nobody"))
			})
		})
	}
}

func TestRecordCopiedToAnotherUserDoesNotOpen(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		s.enrolAda()
		bob := s.loggedIn("bob").enrol()
		s.replaceRecord("ada", s.recordOf("bob"))
		s.halfIn().sendCode(bob.code()).is(503)
		s.halfIn().sendCode(bob.recovery[0]).is(503)
	})
}

func TestBadSettingsNameTheField(t *testing.T) {
	for want, change := range map[string]func(*settings){
		"totp.Config.Store: is required":    func(s *settings) { s.totp.Store = nil },
		"totp.Config.Keys: is required":     withKeys(),
		"totp.Config.Keys[1]: has 31 bytes": withKeys(firstKey, firstKey[1:]),
		"totp.Config.Keys[0]: is all zeros": withKeys(make([]byte, 32)),
	} {
		run(t, func(t *testing.T, s *server) {
			defer func() {
				if got := fmt.Sprint(recover()); !strings.Contains(got, want) || bytes.Contains([]byte(got), firstKey[1:]) {
					t.Errorf("the panic is %q, want %q", got, want)
				}
			}()
			s.start(change)
		})
	}
	method := totp.New(totp.Config{})
	if _, err := method.Enrolled(t.Context(), "ada"); err == nil || method.Reencrypt(t.Context(), "ada") == nil {
		t.Error("a method without settings gave no error")
	}
}

// Each round starts the outage at a later write, until the enrolment needs no more.
func TestOutageDuringARequiredEnrolmentLetsNobodyIn(t *testing.T) {
	for failing, done := 1, false; !done; failing++ {
		run(t, func(_ *testing.T, before *server) {
			before.loggedIn("ada")
			s := before.start(requiredOfAda)
			c := s.halfIn("remember", "on")
			p, writes := c.setUp(), 0
			s.sessions.beforeSwap = func() error {
				if writes++; writes >= failing {
					return errDown
				}
				return nil
			}
			got := c.post("/totp/confirm", "code", p.code())
			s.sessions.beforeSwap, done = nil, writes < failing
			if got.Status != 200 {
				c.get("/private").is(401)
			}
		})
	}
}

func TestLoginThatCannotBeTakenBackIsNotHandedOut(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		owner, c := s.loggedIn("ada"), s.client()
		p := owner.setUp()
		once(&s.credentials.afterFind, func() error {
			owner.post("/totp/confirm", "code", p.code()).is(200)
			once(&s.credentials.afterFind, func() error { s.sessions.beforeSwap = down; return nil })
			return nil
		})
		c.sendPassword("/login", "ada", "remember", "on").is(503)
		s.sessions.beforeSwap = nil
		c.get("/private").is(401)
	})
}
