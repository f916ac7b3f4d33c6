package auth_test

import (
	"context"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestStepUpMakesNoLoginFresh(t *testing.T) {
	for name, stale := range map[string]func(*site) *browser{
		"never fresh": func(s *site) *browser { return s.loggedIn("ada", auth.NotFresh()) },
		"restored":    func(s *site) *browser { b := s.loggedIn("ada", auth.Remember()); b.restart(); return b },
		"too old":     func(s *site) *browser { b := s.loggedIn("ada"); time.Sleep(time.Hour); return b },
		"moved":       func(s *site) *browser { b := s.loggedIn("ada"); b.addr = "203.0.113.9"; return b },
		"an older token": func(s *site) *browser {
			b := s.loggedIn("ada")
			b.copy().ok(auth.ConfirmLogin)
			return b
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := stale(s)
				b.startStepUp()
				equal(t, "fresh at once", ask(b, func(ctx context.Context) bool { return finish(ctx) != nil || auth.IsFresh(ctx) }), false)
				equal(t, "proofs", b.proofs(), "code")
				equal(t, "fresh", ask(b, auth.IsFresh), false)
			}, func(c *auth.Config) { c.FreshFor = time.Hour })
		})
	}
}

func TestStepUpKeepsFreshnessAndDoesNotExtendIt(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		before := b.cookie(sessionCookie)
		time.Sleep(59 * time.Minute)
		s.listen()
		b.stepUp()
		equal(t, "events", s.heard(), "stepped_up:ada")
		equal(t, "the token is new", b.cookie(sessionCookie) != before, true)
		equal(t, "fresh", ask(b, auth.IsFresh), true)
		time.Sleep(time.Minute)
		equal(t, "fresh after an hour", ask(b, auth.IsFresh), false)
	}, func(c *auth.Config) { c.FreshFor = time.Hour })
}

func TestRetiringTokenCannotStepUp(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		owner := s.loggedIn("ada")
		old := owner.copy()
		owner.ok(confirming(byPassword))
		owner.is(t, "ada")
		old.startStepUp()
		old.fails(auth.ErrNoLogin, finish)
		time.Sleep(time.Minute)
		old.is(t, "")
		equal(t, "the owner's proofs", owner.proofs(), "password")
	})
}

func TestStepUpIsForTheLoginThatBeganIt(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		start := func(ctx context.Context) error {
			_, err := auth.StartHalfLogin(ctx, auth.HalfLogin{User: s.users.get("ada"), Purpose: auth.PurposeStepUp})
			return err
		}
		b := s.loggedIn("ada")
		s.browser().fails(auth.ErrNoLogin, start)
		s.loggedIn("bob").fails(auth.ErrNoLogin, start)
		equal(t, "with a token", s.browser().callWith(b.issue(), start), auth.ErrNoLogin)

		b.ok(start)
		for _, other := range []*browser{s.browser(), s.loggedIn("ada")} {
			other.setCookie(halfCookie, b.cookie(halfCookie))
			other.fails(auth.ErrNoHalfLogin, finish)
		}
		equal(t, "purpose", ask(b, func(ctx context.Context) auth.Purpose { return must(auth.CurrentHalfLogin(ctx, "")).Purpose }), auth.PurposeStepUp)
	}, withTokens)
}
