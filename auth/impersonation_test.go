package auth_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestImpersonationShowsTheTargetAndIsNoLogin(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.impersonating(auth.Remember(), auth.Multifactor())
		b.is(t, "ada")
		b.at(d.otherServer()).is(t, "ada")
		b.serve("POST /", func(_ http.ResponseWriter, r *http.Request) {
			ctx := r.Context()
			page := auth.PageData(ctx)
			equal(t, "the page", page.Actor.GetID()+">"+page.User.GetID(), "sam>ada")
			equal(t, "the actor", actorID(ctx), "sam")
			equal(t, "a login", hasLogin(ctx), false)
			equal(t, "remembered", auth.IsRemembered(ctx), false)
			equal(t, "fresh", auth.IsFresh(ctx) || auth.ProvedWithin(ctx, day), false)
			equal(t, "CheckFresh", auth.CheckFresh(ctx), auth.ErrRefreshRequired)
			equal(t, "CheckRecent", auth.CheckRecent(r, day), auth.ErrRefreshRequired)
			equal(t, "the target's devices", len(must(d.logins.Devices(ctx, "ada"))), 0)
		})
		equal(t, "a fresh page", b.get("/fresh").status, http.StatusFound)
		equal(t, "the actor's devices", len(d.staff.devices("sam")), 1)

		d.staff.loggedIn("sam").is(t, "sam")
		equal(t, "the actor of the target's own login", ask(d.loggedIn("ada"), auth.PageData).Actor, nil)
		equal(t, "the actor outside the middleware", actorID(t.Context()), "")
	})
}

func TestImpersonationBeginsAndEndsWithinARequest(t *testing.T) {
	atDesk(t, false, func(t *testing.T, d *desk) {
		d.loggedIn("sam").ok(func(ctx context.Context) error {
			who := func() string {
				return fmt.Sprint(actorID(ctx), ">", auth.CurrentUser(ctx).GetID(), " ", auth.IsFresh(ctx))
			}
			equal(t, "starting", d.impersonate("ada")(ctx), nil)
			equal(t, "meanwhile", who(), "sam>ada false")
			equal(t, "confirming", auth.ConfirmLogin(ctx), auth.ErrImpersonating)
			equal(t, "stopping", d.logins.StopImpersonating(ctx), nil)
			equal(t, "afterwards", who(), ">sam true")
			return nil
		})
	})
}

func TestImpersonationNeedsAFreshCookieLoginAndTheAppsConsent(t *testing.T) {
	for name, c := range map[string]struct {
		want    error
		prepare func(*desk, *browser)
	}{
		"nobody":         {auth.ErrLoginRequired, func(_ *desk, b *browser) { b.ok(auth.Logout) }},
		"not fresh":      {auth.ErrRefreshRequired, func(_ *desk, b *browser) { b.login("sam", auth.NotFresh()) }},
		"too old":        {auth.ErrRefreshRequired, func(*desk, *browser) { time.Sleep(time.Hour) }},
		"another client": {auth.ErrRefreshRequired, func(_ *desk, b *browser) { b.addr = "203.0.113.9" }},
		"an older token": {auth.ErrRefreshRequired, func(_ *desk, b *browser) { b.copy().ok(auth.ConfirmLogin) }},
		"only a step-up": {auth.ErrRefreshRequired, func(_ *desk, b *browser) { b.login("sam", auth.NotFresh()); b.stepUp() }},
		"inactive":       {auth.ErrInactive, func(d *desk, _ *browser) { d.users.set("ada", &user{id: "ada", inactive: true}) }},
		"refused":        {auth.ErrMayNotImpersonate, func(d *desk, _ *browser) { d.answer(false, nil) }},
		"the app fails":  {errOutage, func(d *desk, _ *browser) { d.answer(true, errOutage) }},
		"a loader fails": {errOutage, func(d *desk, _ *browser) { d.staff.users.fail(errOutage) }},
	} {
		t.Run(name, func(t *testing.T) {
			atDesks(t, func(t *testing.T, d *desk) {
				b := d.staff.loggedIn("sam")
				c.prepare(d, b)
				b.fails(c.want, d.impersonate("ada"))
				d.answer(true, nil)
				d.users.setStamp("ada", "active again")
				d.staff.users.fail(nil)
				equal(t, "the actor", ask(b.at(d.site), actorID), "")
			}, func(c *auth.Config) { c.FreshFor = time.Hour })
		})
	}
}

func TestImpersonationDoesNotBeginFromAnyOtherRequest(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.staff.loggedIn("sam")
		token := ask(b, func(ctx context.Context) auth.Token {
			return must(auth.IssueToken(ctx, auth.CurrentUser(ctx), byPassword))
		})
		equal(t, "with a token", b.callWith(token, d.impersonate("ada")), auth.ErrRefreshRequired)
		b.serve("POST /", func(_ http.ResponseWriter, r *http.Request) {
			contains(t, "from another site", fmt.Sprint(d.impersonate("ada")(r.Context())), auth.ErrCrossOrigin.Error())
		}, "Sec-Fetch-Site: cross-site")
		b.serve("POST /", func(w http.ResponseWriter, r *http.Request) {
			w.WriteHeader(http.StatusOK)
			equal(t, "after the headers", d.impersonate("ada")(r.Context()), auth.ErrHeadersSent)
		})
		d.isOver(t, b)

		for want, overtake := range map[error]func(*browser){
			auth.ErrLoginRequired:   func(b *browser) { b.ok(auth.Logout) },
			auth.ErrRefreshRequired: func(b *browser) { b.ok(auth.ConfirmLogin) },
			auth.ErrImpersonating:   func(b *browser) { b.ok(d.impersonate("bob")) },
		} {
			b := d.staff.loggedIn("sam")
			b.fails(want, func(ctx context.Context) error {
				// The second request comes after all checks, while the first makes the session for the values.
				d.store.before("swap", sessionKeys, func() { overtake(b.copy()) })
				return d.impersonate("ada")(ctx)
			})
		}
	})
}

func TestImpersonatingIsRefusedWhenItIsAMistake(t *testing.T) {
	atDesk(t, false, func(t *testing.T, d *desk) {
		contains(t, "outside the middleware", fmt.Sprint(d.impersonate("ada")(t.Context()), d.logins.StopImpersonating(t.Context())), "middleware")
		d.loggedIn("sam").ok(func(ctx context.Context) error {
			contains(t, "when it is off", fmt.Sprint(d.twin().logins.Impersonate(ctx, d.users.get("ada"))), "Config.MayImpersonate")
			for _, target := range []auth.User{nil, (*user)(nil), auth.AnonymousUser{}} {
				contains(t, "for no user", fmt.Sprint(d.logins.Impersonate(ctx, target)), "no valid ID")
			}
			return nil
		})
	})
}

func TestNobodyImpersonatesThemselves(t *testing.T) {
	atDesks(t, func(_ *testing.T, d *desk) {
		// In another manager, the same ID is somebody else's.
		want := map[bool]error{false: auth.ErrMayNotImpersonate}[d.hasTwoManagers()]
		for _, m := range []*auth.Manager{d.logins, d.otherServer().logins} {
			d.staff.loggedIn("sam").fails(want, func(ctx context.Context) error { return m.Impersonate(ctx, d.users.get("sam")) })
		}
	})
}

func TestImpersonationDoesNotNest(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.impersonating()
		b.fails(auth.ErrImpersonating, d.impersonate("bob"))
		b.at(d.staff).fails(auth.ErrImpersonating, d.impersonate("bob"))
		b.is(t, "ada")
		time.Sleep(time.Hour)
		b.at(d.staff).get("/")
		b.at(d.staff).ok(d.impersonate("bob"))
		b.is(t, "bob")
	})
}

func TestAppIsAskedOnEveryRequest(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.impersonating()
		b.is(t, "ada")
		b.value("asks for no user")
		equal(t, "questions", d.answer(true, nil), "[sam>ada sam>ada sam>ada]")
	})
}

func TestImpersonationHoldsForOneTenant(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.staff.browser().of("acme")
		b.login("sam")
		d.listen()
		b.ok(d.impersonate("1"))
		b = b.at(d.site)
		b.of("globex").is(t, "")
		b.is(t, "1")
		equal(t, "the event's tenant", d.takeEvents()[0].Tenant, "acme")
		if d.hasTwoManagers() {
			b.of("globex").login("2")
			b.of("globex").is(t, "2")
			b.is(t, "1")
			_, err := d.staff.loggedIn("sam").do(d.impersonate("1"))
			contains(t, "without a tenant", fmt.Sprint(err), "tenant")
		}
	}, tenants)
}

func TestImpersonationLeavesTheBrowsersOwnLoginOfThatManagerAlone(t *testing.T) {
	atDesk(t, true, func(t *testing.T, d *desk) {
		b := d.loggedIn("sam at home", auth.Remember())
		b.put("cart", "tea")
		b.at(d.staff).login("sam")
		b.at(d.staff).ok(d.impersonate("ada"))
		b.is(t, "ada")
		b.at(d.staff).is(t, "sam")
		equal(t, "the cart meanwhile", b.value("cart"), nil)
		b.ok(d.logins.StopImpersonating)
		b.is(t, "sam at home")
		equal(t, "the cart", b.value("cart"), "tea")
	})
}

func TestAnotherSiteCannotPostAsTheTarget(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.impersonating()
		equal(t, "from another site", b.send("POST /private", "Sec-Fetch-Site: cross-site").status, http.StatusForbidden)
		equal(t, "from this one", b.send("POST /private", "Sec-Fetch-Site: same-origin").body, "ada")
	})
}

func TestEveryEventOfAnImpersonationNamesBothUsers(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		d.loggedIn("bob")
		b := d.staff.loggedIn("sam")
		d.listen().logins.Subscribe(auth.LogEvents(slog.New(slog.NewTextHandler(&d.logs, nil))))
		b.ok(d.impersonate("ada"))
		b = b.at(d.site)
		b.get("/fresh")
		b.ok(func(ctx context.Context) error {
			d.logins.Publish(ctx, auth.Event{Kind: "exported", UserID: "ada"})
			return d.logins.RevokeAll(ctx, "bob")
		})
		b.ok(d.logins.StopImpersonating)

		events := d.takeEvents()
		events = events[slices.IndexFunc(events, func(e auth.Event) bool { return e.Kind != auth.EventUserAccessed }):]
		var kinds []string
		for _, e := range events {
			kinds = append(kinds, string(e.Kind)+":"+e.UserID)
			equal(t, string(e.Kind), fmt.Sprint(e.ActorID, ">", e.TargetID, " ", e.Address), "sam>ada 192.0.2.1")
		}
		equal(t, "events", fmt.Sprint(kinds), "[impersonation_started:ada user_accessed:ada needs_refresh:ada exported:ada device_revoked:bob impersonation_ended:ada]")
		contains(t, "the log", d.logs.String(), "event=impersonation_ended user=ada actor=sam target=ada reason=stopped")

		b.get("/private")
		for _, e := range d.takeEvents() {
			equal(t, "afterwards", e.ActorID+e.TargetID, "")
		}
	})
}

func TestValuesOfAnImpersonationAreItsOwn(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		leave := func(s *site, name string) func(context.Context) error {
			return func(ctx context.Context) error {
				auth.AddFlash(ctx, name, "")
				return s.put(name, true)(ctx)
			}
		}
		holds := func(b *browser) string { return b.keys() + " " + b.flashes() }
		ada, sam := d.loggedIn("ada"), d.staff.loggedIn("sam")
		ada.ok(leave(d.site, "ada"))
		sam.ok(func(ctx context.Context) error { _ = leave(d.staff, "sam")(ctx); return d.impersonate("ada")(ctx) })
		b := sam.at(d.site)
		equal(t, "at first", holds(b), " []")
		b.ok(leave(d.site, "acting"))
		equal(t, "on another server", holds(b.at(d.otherServer())), "acting [{acting message}]")
		equal(t, "their deadline", time.Until(ask(b, d.sessions.Deadline)), time.Hour)
		b.ok(func(ctx context.Context) error {
			_ = leave(d.site, "unsaved")(ctx)
			return d.logins.StopImpersonating(ctx)
		})

		equal(t, "the actor's", holds(sam), "sam [{sam message}]")
		equal(t, "the target's", holds(ada), "ada [{ada message}]")
		sam.ok(d.impersonate("ada"))
		equal(t, "the next impersonation's", holds(b), " []")

		resume := b.hold(leave(d.site, "too late"))
		time.Sleep(2 * time.Hour)
		equal(t, "saving after the end", resume().status, http.StatusConflict)
		b.get("/")
		equal(t, "the actor's after that", holds(sam), "sam []")
	})
}
