package auth_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// crowd logs ada in on n browsers, each of which has been used once, a minute later.
func (s *site) crowd(n int, opts ...auth.LoginOption) (browsers []*browser) {
	for range n {
		browsers = append(browsers, s.loggedIn("ada", opts...))
	}
	time.Sleep(time.Minute)
	for _, b := range browsers {
		b.is(s.t, "ada")
	}
	return browsers
}

func TestManyDevicesAreRevokedEightAtATime(t *testing.T) {
	for devices, rounds := range map[int]time.Duration{8: 1, 9: 2, 100: 13} {
		onSite(t, func(t *testing.T, s *site) {
			browsers := s.crowd(devices)
			s.store.around(func(_ context.Context, op, key string, apply func()) error {
				if op == "delete" && strings.Contains(key, ":s:") {
					time.Sleep(time.Second)
				} else if op == "swap" && strings.Contains(key, ":a:") {
					equal(t, "sessions left when the account is written", len(s.store.dump(":s:")), 0)
				}
				apply()
				return nil
			})
			start := time.Now()
			equal(t, "RevokeAll", s.logins.RevokeAll(t.Context(), "ada"), nil)
			equal(t, "time taken", time.Since(start), rounds*time.Second)
			for _, b := range browsers {
				b.is(t, "")
			}
		})
	}
}

func TestOneFailedDeletionAmongManyFailsRevokeAllAndKeepsTheList(t *testing.T) {
	for _, failing := range []int32{1, 15, 30} {
		onSite(t, func(t *testing.T, s *site) {
			s.crowd(30)
			var deletions atomic.Int32
			s.store.around(func(_ context.Context, op, key string, apply func()) error {
				if op == "delete" && strings.Contains(key, ":s:") && deletions.Add(1) == failing {
					return errOutage
				}
				apply()
				return nil
			})
			equal(t, "RevokeAll fails", errors.Is(s.logins.RevokeAll(t.Context(), "ada"), errOutage), true)
			equal(t, "devices", len(s.devices("ada")), 30)
			equal(t, "RevokeAll again", s.logins.RevokeAll(t.Context(), "ada"), nil)
			equal(t, "sessions", len(s.store.dump(":s:")), 0)
		})
	}
}

func TestLargeAccountIsWrittenLessOftenUnlessAnExpiryDependsOnIt(t *testing.T) {
	for name, c := range map[string]struct {
		devices, accountWrites int
		change                 option
	}{
		"small":              {20, 10, func(*auth.Config) {}},
		"large":              {100, 2, func(*auth.Config) {}},
		"idle timeout":       {100, 10, func(c *auth.Config) { c.IdleTimeout = time.Hour }},
		"refreshed remember": {100, 5, func(c *auth.Config) { c.RefreshRemember, c.RememberFor = true, 20*time.Minute }},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.crowd(c.devices, auth.Remember())[0]
				s.store.takeCalls()
				for range 10 {
					time.Sleep(time.Minute)
					b.is(t, "ada")
					b.is(t, "ada")
				}
				equal(t, "calls", s.store.takeCalls(), calls{reads: 20 + 10, writes: 10 + c.accountWrites})
				equal(t, "last seen", time.Since(s.devices("ada")[0].LastSeen), 0)
			}, c.change)
		})
	}
}

func TestLargeAccountRecordsAFirstUseAndANewAddressAtTheNextTouch(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.crowd(45)[0]
		for _, d := range s.devices("ada") {
			equal(t, "time since the first use", time.Since(d.LastSeen), 0)
		}
		time.Sleep(time.Minute)
		b.addr = "198.51.100.1"
		b.is(t, "ada")
		equal(t, "address", s.devices("ada")[0].Address.String(), b.addr)
	})
}
