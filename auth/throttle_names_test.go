package auth_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// guessWith is guess for an app with another way to check passwords.
func guessWith(check func(context.Context, string, string) (auth.User, error), username, password string) func(context.Context) error {
	return func(ctx context.Context) error {
		_, err := auth.CheckCredentials(ctx, username, password, check)
		return err
	}
}

// checked sends wrong passwords, and returns how many reached the app.
func (b *browser) checked(username string, guesses int) (n int) {
	for range guesses {
		_, _ = b.do(guessWith(func(context.Context, string, string) (auth.User, error) {
			n++
			return nil, nil
		}, username, "wrong"))
	}
	return n
}

// exhaust has strangers use up a username's limit.
func (s *site) exhaust(username string) {
	for i := range 50 {
		s.from(fmt.Sprint("203.0.113.", i)).fails(auth.ErrWrongCredentials, guess(username, "wrong"))
	}
}

func (b *browser) isThrottled(f func(context.Context) error) bool {
	_, err := b.do(f)
	_, throttled := errors.AsType[*auth.ThrottledError](err)
	return throttled
}

var lookAlikes = []struct{ owned, other string }{{"Admin", "admin"}, {"admin", "Admin"}, {"ADMIN", "Admin"}, {"ádmin", "admin"}}

func TestOwningALookAlikeAccountEarnsNoTrust(t *testing.T) {
	for _, c := range lookAlikes {
		onSite(t, func(t *testing.T, s *site) {
			var browsers []*browser
			for i := range 16 {
				b := s.from(fmt.Sprint("198.51.100.", i))
				b.ok(guess(c.owned, "right"))
				b.login(c.owned)
				browsers = append(browsers, b)
			}
			checked := 0
			for _, b := range browsers {
				checked += b.checked(c.other, 5)
			}
			equal(t, fmt.Sprint("guesses checked with ", c), checked, 50)
		})
	}
}

func TestLookAlikeAccountCannotCrowdOutTheOwnersAddress(t *testing.T) {
	for _, c := range lookAlikes {
		onSite(t, func(_ *testing.T, s *site) {
			home := s.browser()
			home.ok(guess(c.other, "right"))
			for i := range 20 {
				s.from(fmt.Sprint("198.51.100.", i)).ok(guess(c.owned, "right"))
			}
			s.exhaust(c.other)
			home.ok(guess(c.other, "right"))
		})
	}
}

func TestEverySpellingIsTrustedAtItsLastSixteenAddressesForAMonth(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		for i := range 17 {
			s.from(fmt.Sprint("198.51.100.", i)).ok(guess("Ada", "right"))
		}
		s.exhaust("ada")
		s.from("198.51.100.0").mustWait(t, "Ada", 15*time.Minute)
		s.from("198.51.100.1").ok(guess("Ada", "right"))
		time.Sleep(30 * day)
		s.exhaust("ada")
		s.from("198.51.100.1").mustWait(t, "Ada", 15*time.Minute)
	})
}

func TestTrustShorterThanAMinuteHolds(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.browser().ok(guess("ada", "right"))
		s.exhaust("ada")
		s.browser().ok(guess("ada", "right"))
		time.Sleep(time.Second)
		s.browser().mustWait(t, "ada", 15*time.Minute-time.Second)
	}, func(c *auth.Config) { c.Throttle.TrustFor = time.Second })
}

func TestSpellingsOfOneNameShareItsLimit(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		for name, spellings := range map[string][]string{
			"ada": {
				"áda", "a\u0301da", "ａｄａ", "𝐚𝐝𝐚", "ªda", "aĐa", "a\u200bda", "a\u00adda", "ada\ufe0f", "a\u3164da", "a\x01da",
				"a\u0640da", "ada \u200b", "ada\xff",
			},
			"strasse7": {"Straße7", "strasse٧", "strasse⑦", "strasse❼", "strasse𝟕"},
			"istanbul": {"İstanbul", "ıstanbul"},
			"a b":      {"a\u00a0b", "a\u3000b"},
			"はな":       {"ハナ", "ﾊﾅ", "ばな"},
			"елена":    {"Ёлена"},
		} {
			equal(t, name, s.browser().checked(name, 6), 5)
			for _, spelling := range spellings {
				equal(t, fmt.Sprintf("guesses checked at %+q", spelling), s.browser().checked(spelling, 1), 0)
			}
		}
		for _, other := range []string{"ada\x00", "\x00ada", "ad a", "ada.", "adam", "はは"} {
			equal(t, fmt.Sprintf("guesses checked at %+q", other), s.browser().checked(other, 1), 1)
		}
	})
}

func TestCorrectedTypoStopsCountingAgainstTheAddress(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		office := s.browser()
		for i := range 10 {
			office.fails(auth.ErrWrongCredentials, guess(fmt.Sprint("victim", i), "wrong"))
		}
		for i := range 60 {
			office.fails(auth.ErrWrongCredentials, guess(fmt.Sprint("colleague", i), "typo"))
			office.ok(guess(fmt.Sprint("colleague", i), "right"))
		}
		checked := 0
		for i := range 50 {
			checked += office.checked(fmt.Sprint("other", i), 1)
		}
		equal(t, "guesses left, since those at other names still count", checked, 40)
	})
}

func TestCorrectedTypoStopsCountingAgainstTheUsername(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		equal(t, "a stranger's guesses", s.browser().checked("ada", 2), 2)
		for i := range 10 {
			traveller := s.from(fmt.Sprint("198.51.100.", i))
			traveller.fails(auth.ErrWrongCredentials, guess("ada", "typo"))
			traveller.ok(guess("ada", "right"))
		}
		equal(t, "guesses left, since the stranger's still count", s.from("203.0.113.1").checked("ada", 5), 2)
	}, func(c *auth.Config) { c.Throttle.PerUsername = 4 })
}

func TestRightPasswordLeavesOneRecordForTheNameAndOneForTheUser(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.browser().ok(guess("ada", "right"))
		equal(t, "records", len(s.store.dump(throttleKeys)), 2)
	})
}
