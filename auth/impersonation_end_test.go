package auth_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// An ending is a way for an impersonation to end.
type ending struct {
	end func(*desk, *browser)
	// reason is that of the event, if there is one.
	reason string
	// actorStays is true if the actor's login goes on, and isFoundLater if the next request is what ends the impersonation.
	actorStays, isFoundLater bool
}

var endings = map[string]ending{
	"stopped":                 {func(d *desk, b *browser) { b.ok(d.logins.StopImpersonating) }, "stopped", true, false},
	"stopped by a staff page": {func(d *desk, b *browser) { b.at(d.staff).ok(d.logins.StopImpersonating) }, "stopped", true, false},
	"an hour":                 {func(*desk, *browser) { time.Sleep(time.Hour) }, "expired", true, true},
	"the app says no":         {func(d *desk, _ *browser) { d.answer(false, nil) }, "refused", true, true},
	"the target is deleted":   {func(d *desk, _ *browser) { d.users.set("ada", nil) }, "user_gone", true, true},
	"the target is inactive":  {func(d *desk, _ *browser) { d.users.set("ada", &user{id: "ada", inactive: true}) }, "user_inactive", true, true},

	"the actor logs out":    {end: func(d *desk, b *browser) { b.copy().at(d.staff).ok(auth.Logout) }},
	"the actor is revoked":  {end: func(d *desk, _ *browser) { _ = d.staff.logins.RevokeAll(d.t.Context(), "sam") }},
	"the actor's new stamp": {end: func(d *desk, _ *browser) { d.staff.users.setStamp("sam", "other") }},
	"the actor is deleted":  {end: func(d *desk, _ *browser) { d.staff.users.set("sam", nil) }},
	"the actor is inactive": {end: func(d *desk, _ *browser) {
		d.staff.users.set("sam", &user{id: "sam", stamp: "first stamp", inactive: true})
	}},
}

func forEachEnding(t *testing.T, test func(*testing.T, *desk, ending)) {
	for name, e := range endings {
		t.Run(name, func(t *testing.T) { atDesks(t, func(t *testing.T, d *desk) { test(t, d, e) }) })
	}
}

// reasons returns and forgets the ends that were announced.
func (s *site) reasons() (reasons string) {
	for _, e := range s.takeEvents() {
		if e.Kind == auth.EventImpersonationEnded {
			reasons += e.Reason
			equal(s.t, "its users", e.ActorID+">"+e.TargetID, "sam>ada")
		}
	}
	return reasons
}

func TestImpersonationEndsForGoodOnEveryServer(t *testing.T) {
	forEachEnding(t, func(t *testing.T, d *desk, e ending) {
		b, other := d.impersonating(auth.Remember()), d.otherServer().listen()
		b.is(t, "ada")
		d.listen()
		e.end(d, b)
		equal(t, "the target shows", b.copy().at(other).get("/").body == "ada", false)

		d.answer(true, nil)
		d.users.setStamp("ada", "back again")
		if !e.actorStays {
			b.is(t, "")
			b.at(d.staff).is(t, "")
			return
		}
		d.isOver(t, b)
		equal(t, "the reason", d.reasons()+other.reasons(), e.reason)
	})
}

func TestFormThatFindsTheImpersonationEndedIsNotTheActors(t *testing.T) {
	forEachEnding(t, func(t *testing.T, d *desk, e ending) {
		if !e.isFoundLater {
			return
		}
		b := d.loggedIn("sam")
		b.at(d.staff).login("sam")
		b.at(d.staff).ok(d.impersonate("ada"))
		e.end(d, b)
		d.listen()
		for range 2 {
			equal(t, "the status", b.send("POST /private").status, http.StatusSeeOther)
			b.get("/favicon.ico", "Sec-Fetch-Mode: no-cors", "Accept: image/*")
			b.get("/private", "Sec-Fetch-Mode: cors", "Accept: application/json")
		}
		b.is(t, "sam")
		equal(t, "the status once a page has shown who they are", b.send("POST /private").status, http.StatusOK)
		equal(t, "the reason", d.reasons(), e.reason)
	})
}

func TestProgramThatStopsAnEndedImpersonationIsTheActorAgain(t *testing.T) {
	atDesk(t, false, func(t *testing.T, d *desk) {
		b := d.impersonating()
		d.listen()
		time.Sleep(time.Hour)
		b.send("POST /private")
		b.ok(d.logins.StopImpersonating)
		equal(t, "the status", b.send("POST /private").status, http.StatusOK)
		equal(t, "the reasons", d.reasons(), "expired")
	})
}

func TestStreamEndsWithItsImpersonation(t *testing.T) {
	forEachEnding(t, func(t *testing.T, d *desk, e ending) {
		b := d.impersonating()
		ctx := b.at(d.otherServer()).stream("/private")
		equal(t, "before", causeAfter(ctx, time.Minute), nil)
		e.end(d, b)
		equal(t, "after", causeAfter(ctx, 2*time.Second), auth.ErrSessionEnded)
	})
}

func TestImpersonationLastsAnHourHoweverBusyItIs(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.impersonating()
		b.put("cart", "tea")
		for range 12 {
			b.ok(d.sessions.RenewToken)
			time.Sleep(5*time.Minute - time.Millisecond)
			equal(t, "the cart", b.value("cart"), "tea")
			time.Sleep(time.Millisecond)
		}
		d.isOver(t, b)
	}, func(c *auth.Config) { c.IdleTimeout = 10 * time.Minute })
}

func TestImpersonationEndsWithTheActorsSessionAndIsNotRestored(t *testing.T) {
	for name, limit := range map[string]option{
		"IdleTimeout": func(c *auth.Config) { c.IdleTimeout = 10 * time.Minute },
		"Lifetime":    func(c *auth.Config) { c.Lifetime = 10 * time.Minute },
	} {
		t.Run(name, func(t *testing.T) {
			atDesks(t, func(t *testing.T, d *desk) {
				b := d.impersonating(auth.Remember())
				ctx := b.stream("/private")
				equal(t, "the stream", causeAfter(ctx, 10*time.Minute+2*time.Second), auth.ErrSessionEnded)
				d.isOver(t, b)
			}, limit)
		})
	}
}

func TestImpersonationPassesToNoOtherLogin(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.staff.loggedIn("sam")
		resume := b.hold(d.staff.login("sam"))
		earlier := b.copy()
		earlier.ok(d.impersonate("ada"))
		resume()
		d.isOver(t, b)
		earlier.at(d.site).is(t, "")
	})
}

func TestEarlierCopyOfTheActorsCookieDoesNotStayInTheImpersonation(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.staff.loggedIn("sam")
		earlier := b.copy().at(d.site)
		b.ok(d.impersonate("ada"))
		b.at(d.site).is(t, "ada")
		time.Sleep(30 * time.Second)
		earlier.is(t, "")
	})
}

func TestLogoutEndsTheImpersonationAndThatManagersLogin(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		ada, b := d.loggedIn("ada"), d.impersonating()
		d.listen()
		b.copy().ok(auth.Logout)
		equal(t, "the reason", d.reasons(), "logout")
		b.is(t, "")
		b.at(d.staff).is(t, map[bool]string{true: "sam"}[d.hasTwoManagers()])
		ada.is(t, "ada")
	})
}

func TestStoppingTwiceIsAnnouncedOnce(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.impersonating()
		d.listen()
		resume := b.hold(d.logins.StopImpersonating)
		b.ok(d.logins.StopImpersonating)
		b.ok(d.logins.StopImpersonating)
		b.at(d.staff).ok(d.impersonate("bob"))
		equal(t, "the status of the late one", resume().status, http.StatusOK)
		equal(t, "reasons", d.reasons(), "stopped")
		b.is(t, "bob")
	})
}

func TestFaultOfTheAppLetsNobodyInAndEndsNothing(t *testing.T) {
	for name, fail := range map[string]func(*desk, error){
		"MayImpersonate":      func(d *desk, err error) { d.answer(true, err) },
		"the target's loader": func(d *desk, err error) { d.users.fail(err) },
		"the actor's loader":  func(d *desk, err error) { d.staff.users.fail(err) },
	} {
		t.Run(name, func(t *testing.T) {
			atDesks(t, func(t *testing.T, d *desk) {
				b, fault := d.impersonating(), fmt.Errorf("%w, which wraps %w", errOutage, auth.ErrMayNotImpersonate)
				ctx := b.stream("/private")
				fail(d, fault)
				equal(t, "a guard's status", b.get("/private").status, http.StatusServiceUnavailable)
				equal(t, "the users", b.get("/").body+ask(b, actorID), "")
				b.fails(auth.ErrImpersonating, d.login("ada"))
				equal(t, "a stream at first", causeAfter(ctx, 10*time.Second), nil)
				equal(t, "a stream ends in time", causeAfter(ctx, 20*time.Second) != nil, true)
				fail(d, nil)
				b.is(t, "ada")

				fail(d, fault)
				b.ok(d.logins.StopImpersonating)
				fail(d, nil)
				d.isOver(t, b)
			})
		})
	}
}

// forEachStoreFault runs test for each call that it makes after arm, which fails before or after it is applied.
func forEachStoreFault(t *testing.T, test func(t *testing.T, d *desk, arm func() (heal func()))) {
	for _, twoManagers := range []bool{false, true} {
		for _, applied := range []bool{false, true} {
			for n, came := 1, true; came; n++ {
				came = false
				t.Run(fmt.Sprintf("two managers %t, applied %t, call %d", twoManagers, applied, n), func(t *testing.T) {
					atDesk(t, twoManagers, func(t *testing.T, d *desk) {
						test(t, d, func() func() {
							heal := d.store.failCall(n, applied)
							return func() { came = heal() }
						})
					})
					equal(t, "the store is never called", n == 1 && !came, false)
				})
			}
		}
	}
}

func TestStoreFaultBeginsNoImpersonationUnannounced(t *testing.T) {
	forEachStoreFault(t, func(t *testing.T, d *desk, arm func() func()) {
		b := d.staff.loggedIn("sam")
		d.listen()
		heal := arm()
		_, err := b.do(d.impersonate("ada"))
		heal()
		announced := slices.ContainsFunc(d.takeEvents(), func(e auth.Event) bool { return e.Kind == auth.EventImpersonationStarted })
		equal(t, "announced", announced, err == nil)
		if err == nil {
			b.at(d.site).is(t, "ada")
		} else {
			d.isOver(t, b)
		}
	})
}

func TestStoreFaultNeverShowsTheActorInPlaceOfTheTarget(t *testing.T) {
	forEachStoreFault(t, func(t *testing.T, d *desk, arm func() func()) {
		b := d.impersonating()
		heal := arm()
		res := b.get("/")
		heal()
		equal(t, fmt.Sprint(res.status, res.body), res.status == http.StatusServiceUnavailable || res.body == "ada", true)
		b.is(t, "ada")
	})
}

func TestStoreFaultIsNeverTakenForTheEndOfAnImpersonation(t *testing.T) {
	for name, end := range map[string]func(*desk, *browser) response{
		"Stop":    func(d *desk, b *browser) response { res, _ := b.do(d.logins.StopImpersonating); return res },
		"Logout":  func(_ *desk, b *browser) response { res, _ := b.copy().do(auth.Logout); return res },
		"refused": func(d *desk, b *browser) response { d.answer(false, nil); return b.get("/") },
	} {
		t.Run(name, func(t *testing.T) {
			forEachStoreFault(t, func(t *testing.T, d *desk, arm func() func()) {
				b := d.impersonating()
				heal := arm()
				res := end(d, b)
				if heal(); res.status != http.StatusOK {
					equal(t, "a second try", end(d, b).status, http.StatusOK)
				}
				d.answer(true, nil)
				equal(t, "the actor", ask(b, actorID), "")
			})
		})
	}
}

func TestParallelRequestsBeginOneImpersonationAndEndItOnce(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		sam := d.staff.loggedIn("sam")
		d.listen()
		inParallel(8, func(int) { _, _ = sam.do(d.impersonate("ada")) })
		equal(t, "at the start", d.heard(), "impersonation_started:ada")
		b := sam.at(d.site)
		inParallel(8, func(i int) { b.put(fmt.Sprint(i), i) })
		equal(t, "keys", b.keys(), "0 1 2 3 4 5 6 7")

		calls := []func(context.Context) error{
			d.logins.StopImpersonating, d.sessions.Save, d.sessions.RenewToken, auth.Check,
			func(ctx context.Context) error { auth.PageData(ctx); auth.CurrentLogin(ctx); return nil },
			func(ctx context.Context) error { _, cancel := auth.WhileLoggedIn(ctx); cancel(); return nil },
		}
		inParallel(4, func(int) {
			b.ok(func(ctx context.Context) error {
				inParallel(2*len(calls), func(i int) { _ = calls[i/2](ctx) })
				return nil
			})
		})
		equal(t, "at the end", d.reasons(), "stopped")
		equal(t, "the actor", ask(b, actorID), "")
	})
}
