package auth_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestRememberCookieRestoresALoginThatIsNotFresh(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, forgetful := s.loggedIn("ada", auth.Remember()), s.loggedIn("ada")
		s.listen()
		for _, endSession := range []func(){b.restart, func() { time.Sleep(day) }} {
			old := b.copy()
			endSession()
			b.ok(func(context.Context) error {
				equal(t, "events before the handler", s.heard(), "loaded_from_cookie:ada")
				return nil
			})
			equal(t, "fresh", ask(b, auth.IsFresh), false)
			equal(t, "remembered", ask(b, auth.IsRemembered), true)
			equal(t, "rotated", b.cookie(rememberCookie) != old.cookie(rememberCookie), true)
			equal(t, "the old session works", old.copy(sessionCookie).get("/").body != "", false)
		}
		forgetful.is(t, "")
		equal(t, "devices", len(s.devices("ada")), 1)
	})
}

func TestRestoreCarriesAnAnonymousSessionsValues(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		anonymous := b.copy()
		b.setCookie(rememberCookie, s.loggedIn("ada", auth.Remember()).cookie(rememberCookie))
		b.is(t, "ada")
		equal(t, "cart", b.value("cart"), "tea")
		equal(t, "cart under the old token", anonymous.value("cart"), nil)
	})
}

func TestFiftyTabsWakingOnOneCookieAllGetIn(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, servers := s.loggedIn("ada", auth.Remember()), []*site{s.listen(), s.twin().listen()}
		// Slow calls make all fifty read the account before any has written it.
		s.store.around(func(_ context.Context, _, _ string, apply func()) error {
			time.Sleep(time.Millisecond)
			apply()
			return nil
		})
		for range 3 {
			b.restart()
			inParallel(50, func(i int) {
				server := servers[i%2]
				b.at(server).ok(func(ctx context.Context) error {
					equal(t, "user", auth.CurrentUser(ctx).GetID(), "ada")
					return server.put(fmt.Sprint("tab", i), i)(ctx)
				})
			})
			equal(t, "values", len(ask(b, s.sessions.Keys)), 50)
			equal(t, "sessions stored", len(s.store.dump(sessionKeys)), 1)
			time.Sleep(time.Hour)
		}
		equal(t, "theft", strings.Contains(servers[0].heard()+servers[1].heard(), "stolen"), false)
	})
}

func TestLostResponsesAreNoTheft(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.restart()
		b.copy().is(t, "ada")
		equal(t, "cookies for a request that joins", len(b.put("k", 1).cookies), 0)
		equal(t, "cookies from RenewToken", len(b.ok(s.sessions.RenewToken).cookies), 0)
		for range 3 {
			time.Sleep(time.Hour)
			b.copy().is(t, "ada")
		}
		time.Sleep(30 * time.Second)
		equal(t, "cookies at last", len(b.is(t, "ada").cookies), 2)
		equal(t, "value", b.value("k"), any(1))
	})
}

func TestParallelRequestRotatesIfTheSessionIsGone(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.restart()
		b.copy().is(t, "ada")
		s.store.rewrite(sessionKeys, func([]byte) []byte { return nil })
		equal(t, "cookies", len(b.is(t, "ada").cookies), 2)
	})
}

func TestConfirmingWorksAfterALostResponse(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.restart()
		b.copy().put("k", 1)
		b.ok(auth.ConfirmLogin)
		equal(t, "fresh", ask(b, auth.IsFresh), true)
		equal(t, "value", b.value("k"), any(1))
		time.Sleep(day)
		b.is(t, "ada")
	})
}

func TestSlowResponseDoesNotDeliverAnOutdatedSecret(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		nothing := func(context.Context) error { return nil }
		b.restart()
		slow := b.hold(nothing)
		time.Sleep(time.Minute)
		b.is(t, "ada")
		equal(t, "cookies when overtaken", len(slow().cookies), 0)

		b.restart()
		slow = b.hold(nothing)
		time.Sleep(time.Minute)
		equal(t, "cookies when merely slow", len(slow().cookies), 2)
		b.is(t, "ada")
	})
}

func TestReplayAfterTheSuccessorWasUsedEndsThatDeviceAndNoOther(t *testing.T) {
	for name, use := range map[string]func(*browser){
		"session used": func(b *browser) { b.copy(sessionCookie).get("/") },
		"secret used":  func(b *browser) { b.restart(); b.get("/") },
		"session used and expired": func(b *browser) {
			b.get("/")
			time.Sleep(2 * day)
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b, other := s.loggedIn("ada", auth.Remember()), s.loggedIn("ada", auth.Remember())
				b.restart()
				stale := b.copy()
				b.is(t, "ada")
				use(b)
				time.Sleep(30 * time.Second)
				s.listen()
				stale.is(t, "")
				equal(t, "events", s.heard(), "remember_stolen:ada unauthorized:")
				stale.is(t, "")
				equal(t, "events of a second replay", s.heard(), "unauthorized:")
				b.is(t, "")
				other.is(t, "ada")
			})
		})
	}
}

func TestOutdatedTwinOfTheCookieIsNoTheft(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.withCookies(rememberCookie + "=" + b.cookie(rememberCookie))
		for range 4 {
			time.Sleep(day)
			b.is(t, "ada")
			b.is(t, "ada")
		}
	})
}

func TestBadRememberCookieActsAsAbsentAndIsLeftAlone(t *testing.T) {
	tamper := func(at int) func(*site, *browser) string {
		return func(_ *site, b *browser) string {
			v := []byte(b.cookie(rememberCookie))
			if v[at] == 'A' {
				v[at] = 'B'
			} else {
				v[at] = 'A'
			}
			return string(v)
		}
	}
	for name, spoil := range map[string]func(*site, *browser) string{
		"junk":    func(*site, *browser) string { return "1|abc" },
		"account": tamper(0), "series": tamper(30), "secret": tamper(60),
		"copied before logout": func(_ *site, b *browser) string { defer b.ok(auth.Logout); return b.cookie(rememberCookie) },
		"kept past its expiry": func(_ *site, b *browser) string { defer time.Sleep(time.Hour); return b.cookie(rememberCookie) },
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.browser()
				b.setCookie(rememberCookie, spoil(s, s.loggedIn("ada", auth.RememberFor(time.Hour))))
				equal(t, "the response changes it", b.is(t, "").cookie(rememberCookie).Name != "", false)
				b.login("ada")
				equal(t, "cookie after a login", b.cookie(rememberCookie), "")
			})
		})
	}
}

func TestRestoringDoesNotExtendTheDuration(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		equal(t, "Max-Age", b.login("ada", auth.Remember()).cookie(rememberCookie).MaxAge, 3*3600)
		time.Sleep(2 * time.Hour)
		b.restart()
		equal(t, "Max-Age after a restore", b.is(t, "ada").cookie(rememberCookie).MaxAge, 3600)
		kept := b.copy(rememberCookie)
		time.Sleep(time.Hour)
		kept.is(t, "")
		b.is(t, "ada")
		equal(t, "remembered", ask(b, auth.IsRemembered) || s.devices("ada")[0].Remembered, false)
	}, func(c *auth.Config) { c.RememberFor = 3 * time.Hour })
}

func TestRefreshSlidesRememberedLoginsByTheirOwnDuration(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, plain := s.loggedIn("ada", auth.RememberFor(30*time.Second)), s.loggedIn("ada")
		for i := range 10 {
			time.Sleep(20 * time.Second)
			if i%3 == 2 {
				b.restart()
			}
			equal(t, "Max-Age", b.is(t, "ada").cookie(rememberCookie).MaxAge, 30)
			equal(t, "remembered", ask(b, auth.IsRemembered), true)
			equal(t, "cookies for a plain login", len(plain.is(t, "ada").cookies), 0)
		}
		kept := b.copy(rememberCookie)
		time.Sleep(20 * time.Second)
		equal(t, "cookies for a request without it", len(b.copy(sessionCookie).is(t, "ada").cookies), 0)
		time.Sleep(10 * time.Second)
		kept.is(t, "")
	}, func(c *auth.Config) { c.RefreshRemember = true })
}

func TestRestoringAgainAndAgainDoesNotGrowASessionForEver(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		remember := s.loggedIn("ada", auth.Remember()).cookie(rememberCookie)
		for i := range 5 {
			b := s.browser()
			b.put(fmt.Sprint(i), strings.Repeat("x", 1_000_000))
			b.setCookie(rememberCookie, remember)
			b.is(t, "ada")
			time.Sleep(31 * time.Second)
		}
		for _, session := range s.store.dump(sessionKeys) {
			equal(t, "millions of bytes", len(session)/1_000_000, 2)
		}
	})
}

func TestRotatingAfterALostResponseKeepsWhatThatRequestSavesMeanwhile(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.restart()
		resume := b.copy().hold(s.put("cart", 1))
		time.Sleep(time.Minute)
		s.store.before("swap", sessionKeys, func() { equal(t, "status of the put", resume().status, http.StatusOK) })
		b.is(t, "ada")
		equal(t, "cart", b.value("cart"), 1)
	})
}

func TestRestoreThatStallsPastTheIdleTimeoutStillGetsIn(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.restart()
		// The session that the request has made expires, and another tab's restore gets to the account first.
		s.store.before("swap", accountKeys, func() {
			time.Sleep(2 * time.Minute)
			b.copy().is(t, "ada")
			time.Sleep(31 * time.Second)
		})
		b.is(t, "ada")
	}, func(c *auth.Config) { c.IdleTimeout, c.StoreTimeout = 2*time.Minute, time.Hour })
}

// loadingSlowly returns a server whose LoadUser first calls meanwhile. A restore has read the account by then.
func (s *site) loadingSlowly(meanwhile func()) *site {
	return s.twin(func(c *auth.Config) {
		c.LoadUser = func(ctx context.Context, id string) (auth.User, error) {
			meanwhile()
			return s.users.load(ctx, id)
		}
	})
}

func TestCopyThatRestoresWhileItsOwnerReplacesTheTokensGetsNoneOfItsOwn(t *testing.T) {
	for name, replace := range map[string]func(*site, *browser){
		"LogoutOthers": func(_ *site, owner *browser) { owner.ok(auth.LogoutOthers) },
		"KeepLogin":    func(s *site, owner *browser) { owner.ok(keepLogin("new")); s.users.setStamp("ada", "new") },
	} {
		for _, proofs := range []auth.Proofs{auth.ProofPassword, "passkey"} {
			onSite(t, func(t *testing.T, s *site) {
				owner := s.loggedIn("ada", auth.Remember(), auth.WithProofs(proofs))
				owner.put("cart", "tea")
				thief := owner.copy(rememberCookie)
				thief.at(s.loadingSlowly(func() { replace(s, owner) })).get("/private")
				equal(t, "the copy's session cookie after "+name, thief.cookie(sessionCookie), "")
				equal(t, "cart", owner.value("cart"), "tea")
			})
		}
	}
}

func TestSlowRestoreDoesNotTakeAnotherDeviceForIdle(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		sleeper, other := s.loggedIn("ada", auth.Remember()), s.loggedIn("ada")
		time.Sleep(time.Hour - time.Second)
		s.store.before("swap", sessionKeys, func() {
			time.Sleep(time.Millisecond) // The account is read meanwhile.
			other.is(t, "ada")
			time.Sleep(2 * time.Second)
		})
		sleeper.copy(rememberCookie).is(t, "ada")
		other.is(t, "ada")
	}, func(c *auth.Config) { c.IdleTimeout = time.Hour })
}
