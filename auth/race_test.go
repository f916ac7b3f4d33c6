package auth_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestRequestFromBeforeALogoutSparesTheNextLoginsRememberCookie(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		early := b.copy()
		b.ok(auth.Logout)
		b.login("ada", auth.Remember())
		b.receive(early.is(t, ""))
		b.restart()
		b.is(t, "ada")

		time.Sleep(time.Minute + time.Second)
		b.receive(early.is(t, ""))
		b.restart()
		b.is(t, "ada")
	})
}

func TestSlowLoginThatHasEndedLeavesANewerOnesCookiesAlone(t *testing.T) {
	for _, wasRemembered := range []bool{false, true} {
		for _, opts := range [][]auth.LoginOption{nil, {auth.Remember()}} {
			onSite(t, func(t *testing.T, s *site) {
				b := s.browser()
				if wasRemembered {
					b.login("ada", auth.Remember())
				}
				b.receive(b.copy().ok(func(ctx context.Context) error {
					err := s.login("ada", opts...)(ctx)
					time.Sleep(time.Second)
					b.login("ada", auth.Remember()) // which pushes the first one out
					return err
				}))
				b.is(t, "ada")
				b.restart()
				b.is(t, "ada")
			}, capOfOne)
		}
	}
}

func TestRequestWhoseSessionIsReplacedDuringAMergeIsNotTurnedAway(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, guest := s.loggedIn("ada", auth.Remember()), s.browser()
		guest.put("receipt", 7)
		restored := b.copy(rememberCookie)
		b.setCookie(guestCookie, guest.cookie(guestCookie))
		s.store.before("swap", sessionKeys, func() { b.receive(restored.is(t, "ada")) })
		b.is(t, "ada")
		equal(t, "the guest's value", b.value("receipt"), 7)
	})
}

func TestParallelFinishesOfPendingLoginLeaveOneLoginThatWorks(t *testing.T) {
	finish := func(ctx context.Context) error {
		half, err := auth.CurrentHalfLogin(ctx, "")
		if err == nil {
			_, err = half.Finish(ctx, "code")
		}
		return err
	}
	for name, prepare := range map[string]func(*browser){
		"with no other cookie": func(*browser) {},
		"as a guest":           func(b *browser) { b.put("cart", "tea") },
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.browser()
				prepare(b)
				b.ok(func(ctx context.Context) error {
					_, err := auth.StartHalfLogin(ctx, auth.HalfLogin{User: s.users.get("ada"), Proofs: "password"})
					return err
				})
				var second response
				s.store.before("swap", ":h:", func() { second, _ = b.at(s.twin(capOfOne)).do(finish) })
				first, _ := b.do(finish)
				equal(t, "only one succeeds", first.status == http.StatusOK, second.status != http.StatusOK)
				b.is(t, "ada")
				equal(t, "devices", len(s.devices("ada")), 1)
			}, capOfOne)
		})
	}
}

func TestTokenThatPushesItsOwnLoginOutWorks(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		var token auth.Token
		s.loggedIn("ada").ok(func(ctx context.Context) (err error) {
			token, err = auth.IssueToken(ctx, s.users.get("ada"))
			return err
		})
		equal(t, "user", s.browser().get("/private", "Authorization: Bearer "+token.Value).body, "ada")
	}, capOfOne, func(c *auth.Config) { c.TokenLifetime = day })
}

func capOfOne(c *auth.Config) { c.MaxDevices = 1 }

func TestResponseThatStallsInItsLastCheckSendsNoOutdatedRememberCookie(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		time.Sleep(time.Minute) // so that the next request refreshes the remember cookie
		res := b.copy().ok(func(ctx context.Context) error {
			err := s.sessions.RenewToken(ctx)
			s.store.before("find", sessionKeys, func() {
				b.ok(auth.LogoutOthers) // which rotates it
				time.Sleep(time.Minute)
			})
			return err
		})
		equal(t, "remember cookie", res.cookie(rememberCookie).Value, "")
	}, func(c *auth.Config) { c.RefreshRemember = true })
}

func TestLoginThatStallsInTheStoreLeavesANewerOneAlone(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		s.store.around(func(_ context.Context, op, key string, apply func()) error {
			apply()
			if op == "swap" && strings.Contains(key, accountKeys) { // The write has applied, and its reply is late.
				s.store.heal()
				time.Sleep(3 * time.Second)
				b.login("bob")
				equal(t, "RevokeAll", s.logins.RevokeAll(t.Context(), "ada"), nil)
			}
			return nil
		})
		b.receive(b.copy().login("ada"))
		b.is(t, "bob")
	})
}
