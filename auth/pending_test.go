package auth_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

const halfCookie = "__Host-session_half"

func (b *browser) startHalf(half auth.HalfLogin) (ticket string) {
	b.site.t.Helper()
	half.User, half.Proofs = b.site.users.get("ada"), auth.ProofPassword
	b.ok(func(ctx context.Context) (err error) { ticket, err = auth.StartHalfLogin(ctx, half); return err })
	return ticket
}

func finishing(ticket string, token *auth.Token) func(context.Context) error {
	return func(ctx context.Context) error {
		half, err := auth.CurrentHalfLogin(ctx, ticket)
		if err != nil {
			return err
		}
		issued, err := half.Finish(ctx, "code")
		if token != nil {
			*token = issued
		}
		return err
	}
}

var finish = finishing("", nil)

func TestPendingLoginLetsNobodyInUntilItIsFinished(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		equal(t, "ticket", b.startHalf(auth.HalfLogin{Remember: true, Next: "/reports"}), "")
		b.is(t, "")
		s.browser().withCookies(rememberCookie+"="+b.cookie(halfCookie)).is(t, "")
		s.browser().fails(auth.ErrNoHalfLogin, finishing(b.cookie(halfCookie), nil))
		equal(t, "devices", len(s.devices("ada")), 0)
		half := ask(b, func(ctx context.Context) *auth.HalfLogin { return must(auth.CurrentHalfLogin(ctx, "")) })
		equal(t, "the half", fmt.Sprint(half.User.GetID(), half.Next, half.Proofs), "ada/reportspassword")

		replay := b.copy(halfCookie)
		b.addr = "192.0.2.2" // as a phone's does
		b.ok(finish)
		equal(t, "fresh and remembered", ask(b, auth.IsFresh) && ask(b, auth.IsRemembered), true)
		equal(t, "cart", b.value("cart"), "tea")
		equal(t, "proofs", s.devices("ada")[0].Proofs, "password code")
		equal(t, "its cookie", b.cookie(halfCookie), "")
		replay.fails(auth.ErrNoHalfLogin, finish)
	})
}

func TestPendingLoginEnds(t *testing.T) {
	for name, end := range map[string]func(*site, *browser){
		"after ten minutes":   func(*site, *browser) { time.Sleep(10 * time.Minute) },
		"at Logout":           func(_ *site, b *browser) { b.copy().ok(auth.Logout) },
		"at another login":    func(_ *site, b *browser) { b.copy().login("bob") },
		"at the next half":    func(_ *site, b *browser) { b.copy().startHalf(auth.HalfLogin{}) },
		"at RevokeAll":        func(s *site, _ *browser) { _ = s.twin().logins.RevokeAll(s.t.Context(), "ada") },
		"at RevokeTagged":     func(s *site, _ *browser) { _ = s.logins.RevokeTagged(s.t.Context(), "sid") },
		"at LogoutOthers":     func(s *site, _ *browser) { s.loggedIn("ada").ok(auth.LogoutOthers) },
		"with the stamp":      func(s *site, _ *browser) { s.users.setStamp("ada", "reset") },
		"with the user":       func(s *site, _ *browser) { s.users.set("ada", nil) },
		"with their activity": func(s *site, _ *browser) { s.users.set("ada", &user{id: "ada", stamp: "first stamp", inactive: true}) },
		"with the epoch":      func(s *site, b *browser) { b.site = s.twin(func(c *auth.Config) { c.Epoch = "2" }) },
		"in another browser":  func(_ *site, b *browser) { b.agent = "Other/2" },
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.browser()
				b.startHalf(auth.HalfLogin{Tags: []string{"sid"}})
				b = b.copy() // which keeps the cookie past its Max-Age
				end(s, b)
				b.fails(auth.ErrNoHalfLogin, finish)
				b.is(t, "")
			})
		})
	}
	onSite(t, func(_ *testing.T, s *site) {
		b := s.browser()
		b.startHalf(auth.HalfLogin{})
		b.addr = "192.0.2.2"
		b.fails(auth.ErrNoHalfLogin, finish)
	}, func(c *auth.Config) { c.Protection = auth.ProtectionStrong })
}

func TestRevocationEndsAHalfLoginThatIsBeingFinished(t *testing.T) {
	for _, kind := range []string{sessionKeys, accountKeys, ":h:"} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.browser()
			b.startHalf(auth.HalfLogin{Remember: true})
			s.store.before("swap", kind, func() { _ = s.logins.RevokeAll(t.Context(), "ada") })
			b.fails(auth.ErrNoHalfLogin, finish)
			b.is(t, "")
			equal(t, "devices", len(s.devices("ada")), 0)
		})
	}
}

func TestOfManyWhoFinishOneHalfLoginOneGetsIn(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, servers := s.browser(), []*site{s, s.twin()}
		b.startHalf(auth.HalfLogin{})
		s.store.around(func(_ context.Context, _, _ string, apply func()) error {
			time.Sleep(time.Millisecond)
			apply()
			return nil
		})
		var finished atomic.Int32
		inParallel(20, func(i int) {
			if _, err := b.copy().at(servers[i%2]).do(finish); err == nil {
				finished.Add(1)
			}
		})
		equal(t, "logins", finished.Load(), 1)
		equal(t, "devices", len(s.devices("ada")), 1)
	})
}

func TestPendingLoginForATokenHasATicketAndNoCookie(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		ticket := b.startHalf(auth.HalfLogin{Purpose: auth.PurposeToken})
		s.browser().withCookies(halfCookie+"="+ticket).fails(auth.ErrNoHalfLogin, finish)
		equal(t, "the ticket as a token", s.statusWith(auth.Token{Value: ticket}, "/private"), 401)
		var token auth.Token
		b.ok(finishing(ticket, &token))
		equal(t, "cookies", len(b.jar.Cookies(siteURL)), 0)
		equal(t, "status", s.statusWith(token, "/fresh"), 200)
		b.fails(auth.ErrNoHalfLogin, finishing(ticket, nil))
	}, withTokens)
}

func TestPendingConfirmationConfirmsOnlyItsOwnLogin(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		start := func(ctx context.Context) error {
			_, err := auth.StartHalfLogin(ctx, auth.HalfLogin{User: s.users.get("ada"), Purpose: auth.PurposeConfirm})
			return err
		}
		s.browser().fails(auth.ErrNoLogin, start)
		s.loggedIn("bob").fails(auth.ErrNoLogin, start)

		b, other := s.loggedIn("ada", auth.NotFresh()), s.loggedIn("ada", auth.NotFresh())
		b.ok(start)
		equal(t, "fresh halfway", ask(b, auth.IsFresh), false)
		other.setCookie(halfCookie, b.cookie(halfCookie))
		other.fails(auth.ErrNoHalfLogin, finish)
		b.ok(finish)
		equal(t, "fresh", ask(b, auth.IsFresh), true)
		equal(t, "devices", len(s.devices("ada")), 2)
	})
}

func TestBadHalfLoginIsRefusedByName(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		ada := s.users.get("ada")
		for cause, half := range map[string]auth.HalfLogin{
			"nil user": {}, "not active": {User: &user{id: "bob", inactive: true}}, "Purpose": {User: ada, Purpose: 9},
			"Next": {User: ada, Next: strings.Repeat("x", 4097)}, "TokenLifetime": {User: ada, Purpose: auth.PurposeToken},
			"WithTags": {User: ada, Tags: make([]string, 9)}, "WithProofs": {User: ada, Proofs: auth.Proofs(strings.Repeat("x", 257))},
		} {
			_, err := s.browser().do(func(ctx context.Context) error { _, err := auth.StartHalfLogin(ctx, half); return err })
			contains(t, "error", fmt.Sprint(err), cause)
		}
		s.browser().fails(auth.ErrNoHalfLogin, func(ctx context.Context) error {
			_, err := (&auth.HalfLogin{User: ada}).Finish(ctx, "code")
			return err
		})
		equal(t, "records", len(s.store.dump("")), 0)
	})
}

func TestPasswordsFromOneOtherNetworkDoNotPushTheOwnersPendingLoginOut(t *testing.T) {
	for _, earlier := range []int{0, 1, 40} {
		onSite(t, func(t *testing.T, s *site) {
			flood := func(n int) {
				for i := range n {
					intruder := s.from(fmt.Sprintf("2001:db8::%x", i+1))
					intruder.agent = fmt.Sprint("Test/", i)
					intruder.startHalf(auth.HalfLogin{})
				}
			}
			flood(earlier)
			laptop, phone := s.browser(), s.browser()
			laptop.startHalf(auth.HalfLogin{Tags: []string{"sid"}})
			phone.startHalf(auth.HalfLogin{})
			flood(40)
			for _, list := range s.store.dump(":h:") {
				equal(t, "the list stays small", len(list) < 3000, true)
			}
			equal(t, "tags", fmt.Sprint(ask(laptop, func(ctx context.Context) []string { return must(auth.CurrentHalfLogin(ctx, "")).Tags })), "[sid]")
			laptop.ok(finish)
			phone.ok(finish)
		})
	}
}

func TestPendingLoginIsFinishedByTheManagerThatFoundIt(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, staff := s.browser(), s.twin(func(c *auth.Config) { c.SessionCookie.Name = "staff" })
		b.startHalf(auth.HalfLogin{})
		b.serve("POST /", func(w http.ResponseWriter, r *http.Request) {
			half := must(auth.CurrentHalfLogin(r.Context(), ""))
			staff.logins.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				_, err := half.Finish(r.Context(), "code")
				equal(t, "error", err, nil)
			})).ServeHTTP(w, r)
		})
		b.is(t, "ada")
		equal(t, "the staff's logins", len(staff.devices("ada")), 0)
	})
}

func TestPendingLoginIsCheckedAgainstTheUserAsTheyAreNow(t *testing.T) {
	onSite(t, func(_ *testing.T, s *site) {
		b := s.loggedIn("ada")
		b.startHalf(auth.HalfLogin{Purpose: auth.PurposeConfirm})
		b.fails(auth.ErrNoHalfLogin, func(ctx context.Context) error {
			auth.CurrentUser(ctx)
			s.users.setStamp("ada", "second stamp")
			_, err := auth.CurrentHalfLogin(ctx, "")
			return err
		})
	})
}
