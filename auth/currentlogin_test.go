package auth_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/hook"
)

var byTwoFactors = []auth.LoginOption{auth.WithProofs("password code"), auth.Multifactor()}

func currentLogin(ctx context.Context) auth.LoginInfo {
	info, _ := auth.CurrentLogin(ctx)
	return info
}

func hasLogin(ctx context.Context) bool {
	_, ok := auth.CurrentLogin(ctx)
	return ok
}

// proofs returns those of the browser's login, and checks that no second factor counts without them.
func (b *browser) proofs() auth.Proofs {
	b.site.t.Helper()
	info := ask(b, currentLogin)
	equal(b.site.t, "two factors without proofs", info.Proofs == "" && info.Multifactor, false)
	return info.Proofs
}

func confirming(opts ...auth.LoginOption) func(context.Context) error {
	return func(ctx context.Context) error { return auth.ConfirmLoginWith(ctx, opts...) }
}

func (b *browser) startStepUp() {
	b.site.t.Helper()
	b.ok(func(ctx context.Context) error {
		_, err := auth.StartHalfLogin(ctx, auth.HalfLogin{User: auth.CurrentUser(ctx), Purpose: auth.PurposeStepUp})
		return err
	})
}

func (b *browser) stepUp() {
	b.site.t.Helper()
	b.startStepUp()
	b.ok(finish)
}

// migrating adopts the user whom the cookie "old" names.
func migrating(c *auth.Config) {
	c.Migrations = []auth.Migration{{Until: time.Now().Add(day), Find: func(_ context.Context, r *http.Request) (*hook.OldLogin, error) {
		if old := r.CookiesNamed("old"); len(old) > 0 {
			return &hook.OldLogin{UserID: old[0].Value, Cookie: *old[0]}, nil
		}
		return nil, nil
	}}}
}

func TestCurrentLoginDescribesABrowsersLogin(t *testing.T) {
	const never, atLogin, anHourLater = -1, 0, time.Hour
	remembered := append([]auth.LoginOption{auth.Remember()}, byTwoFactors...)
	restored := func(b *browser) { b.restart(); b.get("/") }
	for name, c := range map[string]struct {
		login  []auth.LoginOption
		later  func(*browser)
		want   auth.LoginInfo
		proved time.Duration
	}{
		"no options":          {nil, nil, auth.LoginInfo{}, atLogin},
		"not fresh":           {[]auth.LoginOption{auth.NotFresh()}, nil, auth.LoginInfo{}, never},
		"a password":          {[]auth.LoginOption{byPassword}, nil, auth.LoginInfo{Proofs: "password"}, atLogin},
		"two factors":         {byTwoFactors, nil, auth.LoginInfo{Proofs: "password code", Multifactor: true}, atLogin},
		"renewed and cleared": {byTwoFactors, func(b *browser) { b.ok(b.site.sessions.RenewToken); b.ok(b.site.sessions.Clear) }, auth.LoginInfo{Proofs: "password code", Multifactor: true}, atLogin},
		"confirmed":           {byTwoFactors, func(b *browser) { b.ok(auth.ConfirmLogin) }, auth.LoginInfo{}, anHourLater},
		"confirmed by one":    {byTwoFactors, func(b *browser) { b.ok(confirming(byPassword)) }, auth.LoginInfo{Proofs: "password"}, anHourLater},
		"confirmed by two": {nil, func(b *browser) { b.startHalf(auth.HalfLogin{Purpose: auth.PurposeConfirm}); b.ok(finish) },
			auth.LoginInfo{Proofs: "password code", Multifactor: true}, anHourLater},
		"stepped up":           {nil, (*browser).stepUp, auth.LoginInfo{Proofs: "code", Multifactor: true}, anHourLater},
		"logged in again":      {byTwoFactors, func(b *browser) { b.login("ada") }, auth.LoginInfo{}, anHourLater},
		"restored":             {remembered, restored, auth.LoginInfo{Restored: true}, never},
		"restored, moved":      {remembered, func(b *browser) { restored(b); b.agent = "Other/1" }, auth.LoginInfo{Restored: true}, never},
		"restored, confirmed":  {remembered, func(b *browser) { restored(b); b.ok(auth.ConfirmLogin) }, auth.LoginInfo{}, anHourLater},
		"restored, stepped up": {remembered, func(b *browser) { restored(b); b.stepUp() }, auth.LoginInfo{Proofs: "code", Multifactor: true}, anHourLater},
		"migrated":             {nil, func(b *browser) { b.restart(); b.setCookie("old", "ada") }, auth.LoginInfo{Restored: true}, never},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b, start := s.loggedIn("ada", c.login...), time.Now()
				if time.Sleep(anHourLater); c.later != nil {
					c.later(b)
				}
				for range 2 { // A migration happens in the first request.
					got, want := ask(b, currentLogin), c.want
					equal(t, "proved", !got.ProvedAt.IsZero(), c.proved != never)
					equal(t, "at the time of the proof", got.ProvedAt.Equal(start.Add(c.proved)), c.proved != never)
					want.ProvedAt, want.DeviceID = got.ProvedAt, s.devices("ada")[0].ID
					equal(t, "the login", got, want)
				}
			}, migrating)
		})
	}
}

func TestCurrentLoginKnowsAProofInTheRequestThatGaveIt(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		after := func(prove func(context.Context) error) auth.Proofs {
			return ask(b, func(ctx context.Context) auth.Proofs {
				equal(t, "error", prove(ctx), nil)
				return currentLogin(ctx).Proofs
			})
		}
		equal(t, "after a login", after(s.login("ada", byPassword)), "password")
		b.startStepUp()
		equal(t, "after a step-up", after(finish), "code")
		equal(t, "after a confirmation", after(confirming(byTwoFactors...)), "password code")
		equal(t, "after a logout", after(auth.Logout), "")
	})
}

func TestTokenHasOnlyProofsOfItsOwn(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", byTwoFactors...)
		time.Sleep(time.Minute)
		for age, c := range map[time.Duration]struct {
			token auth.Token
			want  auth.LoginInfo
		}{
			0:           {b.issue(byTwoFactors...), auth.LoginInfo{Proofs: "password code", Multifactor: true}},
			time.Minute: {b.issue(), auth.LoginInfo{}},
		} {
			var got auth.LoginInfo
			_ = s.from("203.0.113.9").callWith(c.token, func(ctx context.Context) error { got = currentLogin(ctx); return nil })
			equal(t, "age", time.Since(got.ProvedAt), age)
			c.want.Token, c.want.DeviceID, c.want.ProvedAt = true, c.token.DeviceID, got.ProvedAt
			equal(t, "the login", got, c.want)
		}
	}, withTokens)
}

func TestThereIsNoCurrentLoginWithoutAValidOne(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		equal(t, "outside the middleware", hasLogin(t.Context()), false)
		equal(t, "for nobody", ask(s.browser(), hasLogin), false)
		s.browser().serve("GET /", func(_ http.ResponseWriter, r *http.Request) {
			equal(t, "the loader's user", auth.CurrentUser(r.Context()).GetID(), "robot")
			equal(t, "for the loader's user", hasLogin(r.Context()), false)
		}, "Authorization: key")

		b := s.loggedIn("ada", byTwoFactors...)
		equal(t, "for a login", ask(b, hasLogin), true)
		s.users.fail(errOutage)
		equal(t, "while the loader fails", ask(b, hasLogin), false)
		s.users.fail(nil)
		s.users.setStamp("ada", "other")
		equal(t, "after a new stamp", ask(b, currentLogin), auth.LoginInfo{})
	}, func(c *auth.Config) {
		c.LoadHeader = func(context.Context, string) (auth.User, error) { return &user{id: "robot"}, nil }
	})
}

func TestCurrentLoginReadsNothingMore(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", byTwoFactors...)
		s.store.takeCalls()
		s.users.takeLoads()
		equal(t, "proofs", b.proofs(), "password code")
		equal(t, "calls", s.store.takeCalls(), calls{reads: 1})
		equal(t, "loads", s.users.takeLoads(), 1)
	})
}

func TestSecondFactorCountsOnlyForTheGivenTime(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		one, two := ask(s.loggedIn("ada", byPassword), currentLogin), ask(s.loggedIn("ada", byTwoFactors...), currentLogin)
		time.Sleep(time.Minute - time.Millisecond)
		equal(t, "one factor", one.MultifactorWithin(time.Minute), false)
		equal(t, "just in time", two.MultifactorWithin(time.Minute), true)
		time.Sleep(time.Millisecond)
		equal(t, "too late", two.MultifactorWithin(time.Minute), false)
	})
}

func TestProofsDoNotCountForAnOlderToken(t *testing.T) {
	for name, renew := range map[string]func(*site) func(context.Context) error{
		"as it is":     func(*site) func(context.Context) error { return func(context.Context) error { return nil } },
		"RenewToken":   func(s *site) func(context.Context) error { return s.sessions.RenewToken },
		"Isolate":      func(s *site) func(context.Context) error { return s.sessions.Isolate },
		"KeepLogin":    func(*site) func(context.Context) error { return keepLogin("first stamp") },
		"LogoutOthers": func(*site) func(context.Context) error { return auth.LogoutOthers },
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				owner := s.loggedIn("ada", byPassword)
				old := owner.copy()
				owner.stepUp()
				old.ok(renew(s))
				old.is(t, "ada")
				equal(t, "proofs of the older token", old.proofs(), "")

				// This request held the newest token when it arrived.
				owner = s.loggedIn("ada", byPassword)
				old = owner.copy()
				resume := old.hold(renew(s))
				owner.stepUp()
				resume()
				old.is(t, "ada")
				equal(t, "proofs of the overtaken token", old.proofs(), "")
			})
		})
	}
}

func TestProofsEndWhenAnotherClientUsesTheCookie(t *testing.T) {
	for name, opts := range map[string][]auth.LoginOption{"fresh": nil, "not fresh": {auth.NotFresh()}} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				owner := s.loggedIn("ada", opts...)
				for range 2 { // The second time, the login has met the other client.
					owner.stepUp()
					equal(t, "the owner's before", owner.proofs(), "code")
					other := owner.copy()
					other.addr = "203.0.113.9"
					equal(t, "the other client's", other.proofs(), "")
					equal(t, "the owner's after", owner.proofs(), "")
				}
			})
		})
	}
}

func TestProofsPassToNoOtherLogin(t *testing.T) {
	for _, next := range []string{"ada", "bob"} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.loggedIn("ada", byTwoFactors...)
			// A proof that is given while the new login is being made must not be handed over with the values.
			resume := b.hold(s.login(next))
			b.copy().stepUp()
			resume()
			b.is(t, next)
			equal(t, next+"'s proofs", b.proofs(), "")
		})
	}
}
