package auth_test

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

const roundTrip = 20 * time.Millisecond

func farAway(_ context.Context, _, _ string, apply func()) error {
	time.Sleep(roundTrip / 2)
	apply()
	time.Sleep(roundTrip / 2)
	return nil
}

func (s *site) servers(n int) []*site {
	servers := []*site{s}
	for len(servers) < n {
		servers = append(servers, s.twin())
	}
	return servers
}

func takesAWhile(ctx context.Context, name, password string) (auth.User, error) {
	time.Sleep(50 * time.Millisecond)
	return authenticate(ctx, name, password)
}

// logInAtOnce has 200 jobs log in, and counts their answers.
func logInAtOnce(servers []*site, job func(int) (*browser, string)) string {
	var mu sync.Mutex
	answers := map[string]int{}
	inParallel(200, func(i int) {
		b, name := job(i)
		_, err := b.at(servers[i%len(servers)]).do(func(ctx context.Context) error {
			user, err := auth.CheckCredentials(ctx, name, "right", takesAWhile)
			if err != nil {
				return err
			}
			return auth.Login(ctx, user)
		})
		mu.Lock()
		defer mu.Unlock()
		answers[fmt.Sprint(err)]++
	})
	return fmt.Sprint(answers)
}

func TestManyJobsLogInToOneAccountThroughADistantStore(t *testing.T) {
	for name, address := range map[string]func(int) string{
		"one address":    func(int) string { return "192.0.2.1" },
		"behind a proxy": func(int) string { return "10.0.0.1" },
		"many addresses": func(i int) string { return fmt.Sprint("203.0.113.", i) },
	} {
		for _, servers := range []int{1, 4} {
			onSite(t, func(t *testing.T, s *site) {
				s.store.around(farAway)
				answers := logInAtOnce(s.servers(servers), func(i int) (*browser, string) { return s.from(address(i)), "ada" })
				equal(t, fmt.Sprint("answers at ", name, ", on ", servers, " servers"), answers, "map[<nil>:200]")
			})
		}
	}
}

func TestOfficeWaitsForItsSharedCounterTwiceALogin(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.store.around(farAway)
		start := time.Now()
		equal(t, "answers", logInAtOnce(s.servers(1), func(i int) (*browser, string) { return s.browser(), fmt.Sprint("user", i) }), "map[<nil>:200]")
		if waits := time.Since(start) / roundTrip; waits > 2*200+20 {
			t.Errorf("200 logins took %d round trips", waits)
		}
	})
}

func TestEveryLimitHoldsAgainstParallelGuessesAtADistantStore(t *testing.T) {
	for name, c := range map[string]struct {
		guess           func(s *site, thief *browser, i int) (*browser, string)
		checks, records int
	}{
		"one name at one address": {func(s *site, _ *browser, _ int) (*browser, string) { return s.browser(), "ada" }, 5, 3},
		"made-up names":           {func(s *site, _ *browser, i int) (*browser, string) { return s.browser(), fmt.Sprint("name", i) }, 50, 101},
		"many addresses":          {func(s *site, _ *browser, i int) (*browser, string) { return s.from(fmt.Sprint("203.0.113.", i)), "ada" }, 50, 101},
		"a stolen login": {func(_ *site, thief *browser, i int) (*browser, string) {
			b := thief.copy()
			b.addr = fmt.Sprint("203.0.113.", i)
			return b, "ada"
		}, 5, 13},
	} {
		onSite(t, func(t *testing.T, s *site) {
			thief, servers := s.loggedIn("ada"), s.servers(3)
			s.store.around(farAway)
			var checks atomic.Int32
			inParallel(200, func(i int) {
				b, username := c.guess(s, thief, i)
				_, _ = b.at(servers[i%3]).do(guessWith(func(ctx context.Context, name, password string) (auth.User, error) {
					checks.Add(1)
					return takesAWhile(ctx, name, password)
				}, username, "wrong"))
			})
			equal(t, "checks for "+name, int(checks.Load()), c.checks)
			equal(t, "records left by "+name, len(s.store.dump(throttleKeys)), c.records)
			if name == "made-up names" {
				equal(t, "keys ever written, with the login's two", len(s.store.keys), c.records+2)
			}
		})
	}
}

func TestRefusedGuessWritesNothing(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.browser().checked("ada", 5)
		s.exhaust("bob")
		s.store.takeCalls()
		equal(t, "checks", s.browser().checked("ada", 3)+s.browser().checked("bob", 3), 0)
		equal(t, "writes", s.store.takeCalls().writes, 0)
	})
}

func TestTypoThatIsSettledDuringARightPasswordsCheckIsForgivenInEveryLimit(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.browser().ok(guessWith(func(ctx context.Context, name, password string) (auth.User, error) {
			s.twin(func(c *auth.Config) { c.Throttle.PerUsername = 3 }).browser().checked("ada", 2)
			return authenticate(ctx, name, password)
		}, "ada", "right"))
		equal(t, "a stranger's guesses", s.from("203.0.113.1").checked("ada", 5), 3)
	}, func(c *auth.Config) { c.Throttle.PerUsername = 3 })
}

func TestGuessThatOthersOvertakeKeepsNoReservation(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		// The address becomes trusted, so these leave the username's counter as the overtaken guess has read it.
		s.store.before("swap", throttleKeys, func() {
			other := s.twin().browser()
			other.ok(guess("ada", "right"))
			other.checked("ada", 5)
		})
		s.browser().mustWait(t, "ada", 15*time.Minute)
		equal(t, "a stranger's guesses", s.from("203.0.113.1").checked("ada", 5), 3)
	}, func(c *auth.Config) { c.Throttle.PerUsername = 3 })
}

func TestOwnersRightPasswordForgivesNoOtherLoginAtTheSameAddress(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		owner, guesses := s.loggedIn("ada"), 0
		for range 6 {
			guesses += s.loggedIn("ada").checked("ada", 5)
			_, _ = owner.do(guess("ada", "right"))
		}
		equal(t, "guesses of stolen logins", guesses, 10)
	}, func(c *auth.Config) { c.Throttle.PerUsername = 10 })
}

func TestAttemptsDoNotQueueBehindWritesThatHang(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.store.around(func(ctx context.Context, op, _ string, apply func()) error {
			if op != "find" {
				<-ctx.Done()
				return ctx.Err()
			}
			apply()
			return nil
		})
		start := time.Now()
		inParallel(20, func(int) { s.browser().fails(context.DeadlineExceeded, guess("ada", "right")) })
		equal(t, "time until the last answer", time.Since(start), s.logins.Config().StoreTimeout)
	})
}
