package auth_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/internal/record"
)

const indexKeys = ":g:"

func (s *site) byProvider(session string) *browser {
	s.t.Helper()
	return s.loggedIn("ada", auth.Remember(), auth.WithTags("subject", session))
}

func TestEndedLoginLeavesNoTagsBehindAfterASessionsLifetime(t *testing.T) {
	for name, end := range map[string]func(*site, *browser){
		"a logout":                 func(_ *site, b *browser) { b.ok(auth.Logout) },
		"a logout after a restore": func(_ *site, b *browser) { time.Sleep(3 * day); b.restart(); b.ok(auth.Logout) },
		"RevokeAll":                func(s *site, _ *browser) { _ = s.logins.RevokeAll(s.t.Context(), "ada") },
		"the provider's logout":    func(s *site, _ *browser) { s.revokeTagged("session") },
		"a new login":              func(_ *site, b *browser) { b.login("bob") },
		"a new stamp":              func(s *site, b *browser) { s.users.setStamp("ada", "new"); b.is(s.t, "") },
		"a new stamp at a restore": func(s *site, b *browser) { s.users.setStamp("ada", "new"); b.restart(); b.is(s.t, "") },
		"the cap":                  func(s *site, _ *browser) { s.twin(func(c *auth.Config) { c.MaxDevices = 1 }).loggedIn("ada") },
		"a logout of a token too": func(s *site, b *browser) {
			b.ok(func(ctx context.Context) error { _, err := auth.IssueToken(ctx, s.users.get("ada")); return err })
			_ = s.logins.RevokeAll(s.t.Context(), "ada")
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				end(s, s.byProvider("session"))
				time.Sleep(day + 5*time.Minute)
				equal(t, "records", len(s.store.dump("")), 0)
			}, func(c *auth.Config) { c.TokenLifetime = 30 * day })
		})
	}
}

func TestTagStaysForItsOtherLoginsAndUsers(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.byProvider("stays")
		s.loggedIn("bob", auth.Remember(), auth.WithTags("0"))
		for i := range 10 {
			time.Sleep(time.Hour)
			s.byProvider(fmt.Sprint(i)).ok(auth.Logout)
		}
		time.Sleep(300 * day)
		equal(t, "indexes", len(s.store.dump(indexKeys)), 3)
		s.revokeTagged("subject")
		s.revokeTagged("0")
		equal(t, "logins", len(s.devices("ada"))+len(s.devices("bob")), 0)
	})
}

func TestPendingLoginIsFoundByATagThatAnEndedLoginHad(t *testing.T) {
	onSite(t, func(_ *testing.T, s *site) {
		ending, pending := s.byProvider("session"), s.browser()
		pending.startHalf(auth.HalfLogin{Tags: []string{"subject"}})
		ending.ok(auth.Logout)
		time.Sleep(9 * time.Minute)
		s.revokeTagged("subject")
		pending.fails(auth.ErrNoHalfLogin, finish)
	}, func(c *auth.Config) { c.Lifetime = time.Minute })
}

// The newcomer is remembered for less long, so the index seems to need no change for it.
func TestLoginKeepsItsTagWhereverALogoutIsInterruptedByIt(t *testing.T) {
	for name, newcomer := range map[string]func(s *site, logIn func()){
		"and the metadata cannot be read again": func(s *site, logIn func()) {
			logIn()
			s.store.around(func(_ context.Context, op, key string, apply func()) error {
				if op == "find" && strings.Contains(key, ":n:") {
					return errOutage
				}
				apply()
				return nil
			})
		},
		"that leaves a long entry alone, as release 0801471 does": func(s *site, logIn func()) {
			for key, index := range s.store.dump(indexKeys) {
				logIn()
				if until := must(record.DecodeList[record.TaggedUser](index, 0))[0].Until; until > record.Now().Add(40*day) {
					must(s.store.inner.Swap(s.t.Context(), key, s.store.dump(indexKeys)[key], index, until.Std()))
				}
			}
		},
	} {
		for n, came := int32(1), true; came; n++ {
			onSite(t, func(t *testing.T, s *site) {
				ending := s.loggedIn("ada", auth.Remember(), auth.WithTags("subject"))
				var calls atomic.Int32
				s.store.around(func(_ context.Context, _, _ string, apply func()) error {
					if calls.Add(1) == n {
						s.store.heal()
						newcomer(s, func() { s.twin().loggedIn("ada", auth.RememberFor(30*day), auth.WithTags("subject")) })
					}
					apply()
					return nil
				})
				ending.ok(auth.Logout)
				s.store.heal()
				if came = calls.Load() >= n; came {
					time.Sleep(20 * day)
					equal(t, "logins before the provider's logout", len(s.devices("ada")), 1)
					s.revokeTagged("subject")
					equal(t, fmt.Sprint("logins of one that came before call ", n, " ", name), len(s.devices("ada")), 0)
				}
			})
		}
	}
}

func TestLoginWhoseMetadataIsLostIsStillFoundAfterAnothersLogout(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.byProvider("stays")
		s.store.rewrite(":n:", func([]byte) []byte { return nil })
		s.byProvider("ends").ok(auth.Logout)
		time.Sleep(2 * day)
		s.revokeTagged("subject")
		equal(t, "logins", len(s.devices("ada")), 0)
	})
}

func TestFaultWhileTagsAreForgottenFailsNoLogoutAndLosesNoOthersTag(t *testing.T) {
	const callsOfALogout = 4
	for n, came := callsOfALogout+1, true; came; n++ {
		onSite(t, func(t *testing.T, s *site) {
			s.byProvider("stays")
			ending := s.byProvider("ends")
			hasCome := s.store.failCall(n, false)
			ending.ok(auth.Logout)
			came = hasCome()
			time.Sleep(20 * day)
			equal(t, "logins", len(s.devices("ada")), 1)
			s.revokeTagged("subject")
			equal(t, "logins after the provider's logout", len(s.devices("ada")), 0)
		})
	}
}
