package auth_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestOnlyFreshLoginsPassTheFreshGuard(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		equal(t, "anonymous", b.get("/fresh").header.Get("Location"), "/login?next=%2Ffresh")
		b.fails(auth.ErrNoLogin, auth.ConfirmLogin)
		b.login("ada", auth.NotFresh())
		equal(t, "not fresh", b.get("/fresh").header.Get("Location"), "/reauthenticate?next=%2Ffresh")
		b.ok(func(ctx context.Context) error {
			defer func() { equal(t, "fresh at once", auth.IsFresh(ctx), true) }()
			return auth.ConfirmLogin(ctx)
		})
		time.Sleep(day - time.Second)
		equal(t, "confirmed", b.get("/fresh").body, "ada")
	})
}

func TestFreshForAgesALoginAndConfirmingDoesNotExtendIt(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		for range 2 {
			time.Sleep(10*time.Minute - time.Second)
			equal(t, "fresh before the limit", ask(b, auth.IsFresh), true)
			time.Sleep(time.Second)
			equal(t, "fresh at the limit", ask(b, auth.IsFresh), false)
			b.ok(auth.ConfirmLogin)
		}
		time.Sleep(5 * time.Minute)
		b.is(t, "")
	}, func(c *auth.Config) { c.FreshFor, c.Lifetime = 10*time.Minute, 25*time.Minute })
}

func TestReplacedTokenWorksNeverFreshUntilItsSuccessorHasBeenUsed(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		for _, renew := range []func(context.Context) error{auth.ConfirmLogin, s.sessions.RenewToken} {
			b := s.loggedIn("ada")
			old := b.copy()
			b.ok(renew)
			time.Sleep(time.Hour)
			old.is(t, "ada")
			equal(t, "the old token is fresh", ask(old, auth.IsFresh), false)
			equal(t, "the new token is fresh", ask(b, auth.IsFresh), true)
			time.Sleep(29 * time.Second)
			old.is(t, "ada")
			equal(t, "cookies that the old token can get", len(old.ok(s.sessions.RenewToken).cookies), 0)
			time.Sleep(time.Second)
			old.is(t, "")
			b.is(t, "ada")
		}
	})
}

func TestOldTokenCannotBorrowFreshnessFromAConfirmation(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.NotFresh())
		thief := b.copy()
		resume := thief.hold(func(ctx context.Context) error {
			err := s.sessions.RenewToken(ctx)
			equal(t, "fresh in the request", auth.IsFresh(ctx), false)
			return err
		})
		b.ok(auth.ConfirmLogin)
		resume()
		equal(t, "fresh afterwards", ask(thief, auth.IsFresh), false)
	})
}

func TestTokenSurvivesAnyNumberOfLostRenewals(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		for range 200 {
			b.copy().ok(s.sessions.RenewToken)
		}
		b.is(t, "ada")
		for _, record := range s.store.dump(sessionKeys) {
			equal(t, "the record stays small", len(record) < 2048, true)
		}
	})
}

func TestRenewingNeedsNoLoginAndNoSession(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		equal(t, "cookies with no session", len(b.ok(s.sessions.RenewToken).cookies), 0)
		b.put("k", 1)
		old := b.copy()
		b.ok(s.sessions.RenewToken)
		equal(t, "value", b.value("k"), any(1))
		time.Sleep(30 * time.Second)
		equal(t, "value under the old token", old.value("k"), nil)
	})
}

func TestProtectionLevels(t *testing.T) {
	moves := map[string]func(*browser){
		"address": func(b *browser) { b.addr = "2001:db8::1" },
		"agent":   func(b *browser) { b.agent = "Other/2" },
	}
	for name, c := range map[string]struct {
		protection   auth.Protection
		permanent    bool
		user, events string
		fresh        bool
	}{
		"off":              {auth.ProtectionOff, false, "ada", "", true},
		"basic":            {auth.ProtectionBasic, false, "ada", "session_protected:ada", false},
		"strong":           {auth.ProtectionStrong, false, "", "session_protected:ada unauthorized:", false},
		"strong permanent": {auth.ProtectionStrong, true, "ada", "session_protected:ada", false},
	} {
		for what, move := range moves {
			t.Run(name+"/"+what, func(t *testing.T) {
				onSite(t, func(t *testing.T, s *site) {
					b, anonymous := s.loggedIn("ada", auth.Remember()), s.browser()
					anonymous.put("cart", "tea")
					equal(t, "fresh from another port and forwarded", b.get("/fresh", "X-Forwarded-For: 203.0.113.5").body, "ada")
					s.listen()
					moved := b.copy()
					move(moved)
					moved.is(t, c.user)
					equal(t, "events", s.heard(), c.events)
					equal(t, "keeps its cookies", moved.cookie(sessionCookie)+moved.cookie(rememberCookie), b.cookie(sessionCookie)+b.cookie(rememberCookie))
					equal(t, "fresh there", ask(moved, auth.IsFresh), c.fresh)
					equal(t, "fresh back home", ask(b, auth.IsFresh), c.fresh)
					b.is(t, c.user)
					move(anonymous)
					equal(t, "anonymous cart", anonymous.value("cart"), "tea")
				}, func(config *auth.Config) { config.Protection, config.PermanentSession = c.protection, c.permanent })
			})
		}
	}
}

func TestConfirmingAndRestoringBindTheFingerprint(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.addr = "192.0.2.2"
		b.is(t, "ada")
		s.store.takeCalls()
		b.is(t, "ada")
		equal(t, "calls of a later mismatch", s.store.takeCalls(), calls{reads: 1})
		b.ok(auth.ConfirmLogin)
		equal(t, "fresh", ask(b, auth.IsFresh), true)

		b = b.at(s.twin(func(c *auth.Config) { c.Protection = auth.ProtectionStrong }))
		b.restart()
		b.addr = "192.0.2.3"
		b.is(t, "ada")
		b.is(t, "ada")
	})
}

func TestFingerprintCanBeReplaced(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		b.addr, b.agent = "192.0.2.2", "Other/2"
		b.is(t, "ada")
		equal(t, "status", b.get("/private", "Device: other").status, 302)
	}, func(c *auth.Config) {
		c.Protection = auth.ProtectionStrong
		c.Fingerprint = func(r *http.Request) string { return r.Header.Get("Device") }
	})
}

func TestFingerprintTellsClientsOnOneConnectionApart(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		long := strings.Repeat("x", 1000)
		for _, c := range [][2]string{{"One/1", "Two/1"}, {long + "1", long + "2"}} {
			b := s.browser()
			b.agent = c[0]
			cookie := b.login("ada").cookie(sessionCookie)
			for i, agent := range append(slices.Repeat([]string{c[0]}, 300), c[1]) {
				r := httptest.NewRequest(http.MethodGet, "/", nil) // always from 192.0.2.1:1234
				r.Header.Set("User-Agent", agent)
				r.AddCookie(cookie)
				s.logins.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
					equal(t, fmt.Sprint("fresh at request ", i), auth.IsFresh(r.Context()), agent == c[0])
				})).ServeHTTP(httptest.NewRecorder(), r)
			}
		}
	})
}
