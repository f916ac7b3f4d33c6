package auth_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestSlowChecksKeepTheirPlaces(t *testing.T) {
	for _, takes := range []time.Duration{45 * time.Second, 10 * time.Minute} {
		onSite(t, func(t *testing.T, s *site) {
			servers := []*site{s, s.twin()}
			var checked atomic.Int32
			inParallel(100, func(i int) {
				time.Sleep(time.Duration(i) * 5 * time.Second)
				_, _ = servers[i%2].browser().do(guessWith(func(context.Context, string, string) (auth.User, error) {
					checked.Add(1)
					time.Sleep(takes)
					return nil, nil
				}, "ada", "wrong"))
			})
			equal(t, fmt.Sprint("checks that take ", takes), checked.Load(), 5)
		})
	}
}

func TestSlowCheckThatEndsWellLeavesNoFailure(t *testing.T) {
	for _, password := range []string{"right", "outage"} {
		onSite(t, func(t *testing.T, s *site) {
			_, _ = s.browser().do(guessWith(func(ctx context.Context, name, password string) (auth.User, error) {
				time.Sleep(time.Minute)
				return authenticate(ctx, name, password)
			}, "ada", password))
			s.store.takeCalls()
			time.Sleep(15 * time.Second)
			equal(t, "calls after the request", s.store.takeCalls(), calls{})
			equal(t, "guesses left", s.browser().checked("ada", 6), 5)
		})
	}
}

func TestCheckThatPanicsStopsHoldingItsPlace(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.browser().ok(func(ctx context.Context) error {
			defer func() { _ = recover() }()
			return guessWith(func(context.Context, string, string) (auth.User, error) { panic("boom") }, "ada", "x")(ctx)
		})
		time.Sleep(30 * time.Second)
		equal(t, "guesses left", s.browser().checked("ada", 6), 5)
	})
}

func TestNotFoundErrorOfAuthenticateIsNamedOnce(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.browser().fails(errOutage, guess("ada", "outage"))
		equal(t, "log after an outage", s.logs.String(), "")
		notFound := errors.New("record not found")
		for range 3 {
			s.browser().fails(notFound, guessWith(func(context.Context, string, string) (auth.User, error) { return nil, notFound }, "ada", "x"))
		}
		equal(t, "hints", strings.Count(s.logs.String(), "return nil, nil if there is no such user"), 1)
		contains(t, "log", s.logs.String(), "Authenticate")
	})
}

func TestEmptyPasswordIsWrongEvenIfTheDirectoryWouldTakeIt(t *testing.T) {
	anonymousBind := func(_ context.Context, name, _ string) (auth.User, error) { return &user{id: name}, nil }
	onSite(t, func(t *testing.T, s *site) {
		for _, password := range []string{"", "\x00", "\x00anything"} {
			s.listen().browser().fails(auth.ErrWrongCredentials, guessWith(anonymousBind, "ada", password))
			contains(t, "events", s.heard(), "login_failed")
		}
		s.browser().ok(guessWith(anonymousBind, "ada", " "))
	})
}
