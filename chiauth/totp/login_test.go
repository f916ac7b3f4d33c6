package totp_test

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestNothingIsIssuedUntilTheCodeIsRight(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p := s.enrolAda()
		c := s.halfIn("remember", "on", "next", "/private?tab=2")
		c.sendCode("").is(400, "missing_code")
		c.sendCode(p.wrongCode()).is(401, "wrong_code")
		c.get("/private").is(401)
		if devices, _ := s.logins.Devices(t.Context(), "ada"); len(devices) != 1 {
			t.Errorf("besides the login that enrolled, there is another among %v", devices)
		}

		if next := c.sendCode(p.code()).is(200).Next; next != "/private?tab=2" {
			t.Errorf("next is %q", next)
		}
		c.get("/fresh").is(200)
		c.reopened().get("/private").is(200)
		if got := s.told(auth.EventLoggedIn); !slices.Equal(got, []string{"logged_in ada password", "logged_in ada password totp"}) {
			t.Errorf("the events are %q", got)
		}
	})
}

func TestCodeCountsForOneStepEitherWay(t *testing.T) {
	for offset, status := range map[time.Duration]int{-2 * step: 401, -step: 200, 0: 200, step: 200, 2 * step: 401} {
		run(t, func(_ *testing.T, s *server) {
			p := s.enrolAda()
			s.halfIn().sendCode(p.codeIn(offset)).is(status)
		})
	}
}

func TestStepWorksOnceAndNoEarlierOneAfterIt(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		p := s.enrolAda()
		used := p.code()
		s.halfIn().sendCode(used).is(200)
		c := s.start().halfIn()
		c.sendCode(used).is(401, "wrong_code", "has been used")
		c.sendCode(p.codeIn(-step)).is(401)
		time.Sleep(step)
		c.sendCode(used).is(401)
		c.sendCode(p.code()).is(200)
	})
}

func TestCodeThatConfirmedTheSetUpIsSpent(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.loggedIn("ada")
		p := c.setUp()
		c.post("/totp/confirm", "code", p.code()).is(200)
		s.halfIn().sendCode(p.code()).is(401, "has been used")
	})
}

func TestCodeIsForOneUserAndNeedsTheirPassword(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		ada, bob := s.enrolAda(), s.loggedIn("bob").enrol()
		s.client().post("/totp", "username", "ada", "code", ada.code()).is(401, "login_required")
		s.halfIn().sendCode(bob.code()).is(401)
		s.halfIn().sendCode(bob.recovery[0]).is(401)
		s.halfIn().sendCode(ada.code()).is(200)
	})
}

func TestEndedHalfLoginTakesNoCodeAndSpendsNone(t *testing.T) {
	for name, end := range map[string]func(*client){
		"ten minutes":    func(*client) { time.Sleep(10*time.Minute + time.Second) },
		"logout":         func(c *client) { c.on(c.server).post("/logout").is(200) },
		"RevokeAll":      func(c *client) { must(c.t, c.logins.RevokeAll(c.t.Context(), "ada")) },
		"password reset": func(c *client) { c.stamp = "changed" },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(_ *testing.T, s *server) {
				p := s.enrolAda()
				c := s.halfIn()
				end(c)
				c.sendCode(p.recovery[0]).is(401, "login_required")
				c.get("/private").is(401)
				s.halfIn().sendCode(p.recovery[0]).is(200)
			})
		})
	}
}

func TestRightPasswordsFromAnotherAddressDoNotSpoilTheOwnersCode(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		p, owner := s.enrolAda(), s.halfIn()
		for range 40 {
			other := s.client()
			other.Addr = "203.0.113.9:1234"
			other.sendPassword("/login", "ada").is(401, "second_factor_required")
		}
		owner.sendCode(p.code()).is(200)
	})
}

func TestCodesAreTakenAsPeopleTypeThem(t *testing.T) {
	shifted := func(from, to, base rune) func(string) string {
		return func(code string) string {
			return strings.Map(func(c rune) rune {
				if from <= c && c <= to {
					return c - from + base
				}
				return c
			}, code)
		}
	}
	split := func(by string) func(string) string {
		return func(code string) string { return code[:3] + by + code[3:] }
	}
	run(t, func(_ *testing.T, s *server) {
		p := s.enrolAda()
		for i, typed := range []func(string) string{
			split(" "), split("-"), split("\u00a0–\u3000"), split("ー"), strings.ToUpper,
			shifted('!', '~', '！'), shifted('0', '9', '٠'),
			func(code string) string { return "\u200e " + code + "\r\n" },
			strings.NewReplacer("-", "").Replace,
		} {
			s.halfIn().sendCode(typed(p.code())).is(200)
			s.halfIn().sendCode(typed(p.recovery[i])).is(200)
			time.Sleep(step)
		}
	})
}

func TestRecoveryCodeMayBeReadWithLettersForDigits(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		owner := s.loggedIn("ada")
		owner.enrol()
		for {
			for _, code := range owner.post("/totp/recovery-codes").is(200).RecoveryCodes {
				if strings.Contains(code, "0") && strings.Contains(code, "1") {
					s.halfIn().sendCode(strings.NewReplacer("0", "O", "1", "l").Replace(code)).is(200)
					return
				}
			}
		}
	})
}

func TestEachOfTenRecoveryCodesWorksOnce(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p := s.enrolAda()
		if len(p.recovery) != 10 {
			t.Fatalf("got the codes %q", p.recovery)
		}
		for _, code := range p.recovery {
			s.halfIn().sendCode(code).is(200)
			s.halfIn().sendCode(code).is(401, "wrong_code")
		}
	})
}

// inParallel sends one code n times to two servers, and counts the answers by their problem codes.
// Ten browsers share the work, since a user can have only so many pending logins.
func inParallel(s *server, n int, code string) map[string]int {
	servers, clients := []*server{s, s.start()}, make([]*client, n)
	for i := range clients {
		if i < 10 {
			clients[i] = servers[i%2].halfIn()
		} else {
			clients[i] = clients[i%10].on(servers[i%2])
		}
	}
	// Every request reads the record before any has written it.
	s.credentials.beforeSwap = func() error { time.Sleep(time.Millisecond); return nil }
	defer func() { s.credentials.beforeSwap = nil }()

	answers := make([]answer, n)
	var requests sync.WaitGroup
	for i, c := range clients {
		requests.Go(func() { answers[i] = c.sendCode(code) })
	}
	requests.Wait()
	counts := map[string]int{}
	for _, a := range answers {
		counts[cmp.Or(a.Code, http.StatusText(a.Status))]++
	}
	return counts
}

func TestOneOfFiftyParallelUsesWorks(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p := s.enrolAda()
		for _, code := range []string{p.code(), p.recovery[0]} {
			if got := inParallel(s, 50, code); got["OK"] != 1 || got["wrong_code"]+got["throttled"] != 49 {
				t.Errorf("%s got %v", code, got)
			}
		}
	})
}
