package auth_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
)

var errSuspended = errors.New("suspended")

type busyError struct{}

func (busyError) Error() string             { return "busy" }
func (busyError) RetryAfter() time.Duration { return time.Second }

// byNumber is an app whose user IDs are not its usernames, and which ignores letter case.
func byNumber(_ context.Context, username, password string) (auth.User, error) {
	id := map[string]string{"ada": "1", "eve": "2", "bob": "3"}[strings.ToLower(username)]
	switch {
	case password == "busy":
		return nil, busyError{}
	case password != "right":
		return nil, nil
	case id == "3":
		return nil, errSuspended
	}
	return &user{id: id}, nil
}

// byPassword returns a browser that gave its password to byNumber, and has since moved to a new address.
func (s *site) byPassword(username, id string) *browser {
	b := s.from("198.51.100.1")
	b.ok(guessWith(byNumber, username, "right"))
	b.login(id)
	b.addr = "198.51.100.2"
	return b
}

func TestLoggedInOwnerCanGiveThePasswordWhileStrangersFillALimit(t *testing.T) {
	attacks := map[string]func(*site, *browser){
		"the username's":                        func(s *site, _ *browser) { s.exhaust("ada") },
		"the username's at the owner's address": func(s *site, owner *browser) { s.from(owner.addr).checked("ada", 5) },
		"the owner's address's": func(s *site, owner *browser) {
			for i := range 50 {
				s.from(owner.addr).checked(fmt.Sprint("name", i), 1)
			}
		},
	}
	owners := map[string]func(*site) *browser{
		"by password":        func(s *site) *browser { return s.byPassword("ada", "1") },
		"without a password": func(s *site) *browser { return s.loggedIn("1") },
	}
	for limit, attack := range attacks {
		for how, logIn := range owners {
			t.Run(limit+", logged in "+how, func(t *testing.T) {
				onSite(t, func(t *testing.T, s *site) {
					owner := logIn(s)
					attack(s, owner)
					s.from(owner.addr).mustWait(t, "ada", 15*time.Minute)
					equal(t, "typos checked", owner.checked("ada", 4), 4)
					owner.ok(guessWith(byNumber, "ada", "right"))
				})
			})
		}
	}
}

func TestOwnerIsToldOfATypoAtANameKnownToBeTheirs(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		byID, byEarlierLogin, byTheApp := s.loggedIn("ada"), s.byPassword("ada", "1"), s.byPassword("ada", "1")
		s.exhaust("ada")
		byID.fails(auth.ErrWrongCredentials, guess("ada", "typo"))
		byEarlierLogin.fails(auth.ErrWrongCredentials, guess("ada", "typo"))
		equal(t, "another spelling is throttled", byTheApp.isThrottled(guessWith(byNumber, "Ada", "right")), true)
		for password, want := range map[string]error{"typo": auth.ErrWrongCredentials, "right": nil} {
			_, err := byTheApp.do(func(ctx context.Context) error {
				return guessWith(byNumber, "Ada", password)(context.WithValue(ctx, ctxkey.OwnUsername{}, "Ada"))
			})
			equal(t, password, errors.Is(err, want), true)
		}
	})
}

func TestStolenLoginGetsFiveGuessesAndLeavesTheOwnerTheirs(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		owner, thief := s.byPassword("ada", "1"), s.byPassword("ada", "1")
		checked := 0
		for i := range 10 {
			thief.addr = fmt.Sprint("192.0.2.", i)
			checked += thief.checked("ada", 2)
		}
		equal(t, "the thief's guesses", checked, 5)
		for i := range 9 {
			s.from(fmt.Sprint("203.0.113.", i)).checked("ada", 5)
		}
		thief.mustWait(t, "ada", 15*time.Minute)
		owner.ok(guessWith(byNumber, "ada", "right"))
		s.forget("ada")
		thief.ok(guessWith(byNumber, "ada", "right"))
	})
}

func TestLoginGainsNoGuessesAtOtherNames(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		eve := s.byPassword("eve", "2")
		s.exhaust("ada")
		equal(t, "guesses checked", eve.checked("ada", 5), 0)
	})
}

func TestLoginOfUnknownNameLearnsNothingOfOthersPasswords(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		eve := s.loggedIn("2")
		s.exhaust("ada")
		s.exhaust("bob")
		s.listen()
		for range 6 {
			eve.fails(busyError{}, guessWith(byNumber, "ada", "busy"))
		}
		for _, c := range [][2]string{{"ada", "wrong"}, {"ada", "right"}, {"bob", "right"}} {
			_, err := eve.do(guessWith(byNumber, c[0], c[1]))
			equal(t, fmt.Sprint("answer to ", c), fmt.Sprint(err), "auth: too many failed logins; try again in 15m0s")
		}
		equal(t, "events", s.heard(), "throttled: throttled: throttled:")
		equal(t, "attempts left, since each of those counted", eve.checked("ada", 5), 2)

		checked := 0
		for range 20 {
			checked += s.loggedIn("2").checked("ada", 5)
		}
		equal(t, "attempts of further logins", checked, 45)
		s.browser().mustWait(t, "ada", 15*time.Minute)
	})
}

func TestLoggedInBrowserCanStillProveAnotherUser(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		kiosk := s.loggedIn("2")
		equal(t, "typos checked", kiosk.checked("bob", 5), 5)
		kiosk.ok(guessWith(byNumber, "ada", "right"))
	})
}

func TestLoaderMayCheckCredentials(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		equal(t, "user", s.browser().get("/private", "Authorization: right").body, "ada")
	}, func(c *auth.Config) {
		c.LoadHeader = func(ctx context.Context, value string) (auth.User, error) {
			return auth.CheckCredentials(ctx, "ada", value, authenticate)
		}
	})
}
