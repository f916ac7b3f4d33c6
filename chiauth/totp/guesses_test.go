package totp_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/stores/memory"
)

const wrongRecoveryCode = "aaaa-bbbb-cccc"

func (c *client) guessFiveTimes(code string) {
	c.t.Helper()
	for range 5 {
		c.sendCode(code).is(401, "wrong_code")
	}
}

func TestWaitDoublesUntilACodeIsRight(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p := s.enrolAda()
		s.halfIn().guessFiveTimes(p.wrongCode())
		for wait := time.Minute; wait < 48*time.Hour; wait *= 2 {
			got := s.halfIn().sendCode(p.code()).is(429, "throttled").Header.Get("Retry-After")
			if want := strconv.Itoa(int(wait.Seconds())); got != want {
				t.Fatalf("Retry-After is %s, want %s", got, want)
			}
			time.Sleep(wait - time.Millisecond)
			if got := s.halfIn().sendCode(p.code()).is(429).Header.Get("Retry-After"); got != "1" {
				t.Fatalf("just before the end, Retry-After is %s", got)
			}
			time.Sleep(time.Millisecond)
			s.halfIn().sendCode(p.wrongCode()).is(401)
		}
		time.Sleep(96 * time.Hour)
		s.halfIn().sendCode(p.code()).is(200)
		s.halfIn().guessFiveTimes(p.wrongCode())
	})
}

func TestNothingButTimeLiftsTheWait(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p := s.enrolAda()
		s.halfIn().guessFiveTimes(p.wrongCode())
		must(t, s.logins.ForgetFailures(t.Context(), "ada"))
		must(t, s.logins.RevokeAll(t.Context(), "ada"))
		s.halfIn().sendCode(p.code()).is(429)
		s.start(func(s *settings) { s.auth.Throttle.InsecureOff = true }).halfIn().sendCode(p.code()).is(429)
		s.start(func(s *settings) { s.auth.Store = memory.New() }).halfIn().sendCode(p.code()).is(429)

		c := s.client()
		c.post("/totp", "ticket", c.sendPassword("/token", "ada").Ticket, "code", p.code()).is(429)
	})
}

func TestLosingTheSessionStoreForgetsNothingSpent(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		p := s.enrolAda()
		s.halfIn().sendCode(p.code()).is(200)
		s.halfIn().sendCode(p.recovery[0]).is(200)
		c := s.start(func(s *settings) { s.auth.Store = memory.New() }).halfIn()
		c.sendCode(p.code()).is(401)
		c.sendCode(p.recovery[0]).is(401)
		c.sendCode(p.recovery[1]).is(200)
	})
}

func TestRecoveryCodesAreCountedApart(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		p := s.enrolAda()
		s.halfIn().guessFiveTimes("12345") // a digit short, but meant as the app's code
		s.halfIn().sendCode(p.recovery[0]).is(200)
		s.halfIn().sendCode(p.code()).is(429)

		time.Sleep(time.Minute)
		s.halfIn().guessFiveTimes(wrongRecoveryCode)
		s.halfIn().sendCode(p.code()).is(200)
		s.halfIn().sendCode(p.recovery[1]).is(429)
		time.Sleep(time.Minute)
		s.halfIn().sendCode(p.recovery[1]).is(200)
	})
}

func TestWrongCodesCountForOneAccountOnly(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		ada, bob := s.enrolAda(), s.loggedIn("bob").enrol()
		s.halfIn().guessFiveTimes(ada.wrongCode())
		c := s.client()
		c.sendPassword("/login", "bob").is(401)
		c.sendCode(bob.code()).is(200)
	})
}

func TestUsedCodeNeitherCountsNorClearsTheCount(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		p := s.enrolAda()
		s.halfIn().sendCode(p.code()).is(200)
		c := s.halfIn()
		for range 5 {
			c.sendCode(p.code()).is(401, "has been used")
			c.sendCode(p.wrongCode()).is(401, "not right")
		}
		c.sendCode(p.codeIn(step)).is(429)
	})
}

func TestFiveOfAHundredParallelGuessesAreChecked(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p := s.enrolAda()
		for _, code := range []string{p.wrongCode(), wrongRecoveryCode} {
			if got := inParallel(s, 100, code); got["wrong_code"] != 5 || got["throttled"] != 95 {
				t.Errorf("%s got %v", code, got)
			}
		}
	})
}

func TestGuessesAtASetUpAreLimitedToo(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.loggedIn("ada")
		p := c.setUp()
		for range 5 {
			c.post("/totp/confirm", "code", p.wrongCode()).is(401, "wrong_code")
		}
		c.post("/totp/confirm", "code", p.code()).is(429)
		c.enrol()
	})
}

func TestNewSetUpDoesNotLiftTheWait(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		owner := s.loggedIn("ada")
		p := owner.enrol()
		s.halfIn().guessFiveTimes(p.wrongCode())
		owner.setUp()
		s.halfIn().sendCode(p.code()).is(429)
	})
}

func TestWrongCodesAreEvents(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p := s.enrolAda()
		s.halfIn().sendCode(p.code()).is(200)
		c := s.halfIn()
		c.sendCode(p.code()).is(401)
		c.sendCode(wrongRecoveryCode).is(401)
		c.guessFiveTimes(p.wrongCode())
		c.sendCode(p.wrongCode()).is(429)
		want := []string{
			"login_failed ada totp spent_code", "login_failed ada recovery_code wrong_code",
			"login_failed ada totp wrong_code", "throttled ada totp",
		}
		if got := slices.Compact(s.told(auth.EventLoginFailed, auth.EventThrottled)); !slices.Equal(got, want) {
			t.Errorf("the events are %q", got)
		}
	})
}
