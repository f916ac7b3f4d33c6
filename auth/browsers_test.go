package auth_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

const browserCookie = "__Host-session_browser"

func recognizing(c *auth.Config) { c.RecognizeBrowsers = true }

// reportedBy returns the browser of the login that f makes.
func (s *site) reportedBy(f func()) (reported auth.Browser) {
	s.t.Helper()
	logins := 0
	defer s.logins.Subscribe(func(_ context.Context, e auth.Event) {
		if e.Kind == auth.EventLoggedIn {
			reported, logins = e.Browser, logins+1
		}
	})()
	f()
	equal(s.t, "logins", logins, 1)
	return reported
}

func (b *browser) isNewFor(id string) bool {
	b.site.t.Helper()
	return b.site.reportedBy(func() { b.login(id) }).New
}

func TestBrowserIsNewOnceForEachUser(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		family, other := s.browser(), s.browser()
		for _, want := range []bool{true, false} {
			equal(t, "for ada", family.isNewFor("ada"), want)
			equal(t, "for bob", family.isNewFor("bob"), want)
			equal(t, "another of ada's", other.isNewFor("ada"), want)
			family.ok(auth.Logout)
			family.addr, family.agent = "203.0.113.9", "Test/2"
		}
	}, recognizing)
}

func TestWhatLocksAnIntruderOutMakesTheirBrowserNew(t *testing.T) {
	for name, c := range map[string]struct {
		lockOut      func(*site, *browser)
		sparesItsOwn bool
	}{
		"RevokeAll":    {func(s *site, _ *browser) { _ = s.logins.RevokeAll(s.t.Context(), "ada") }, false},
		"a new stamp":  {func(s *site, _ *browser) { s.users.setStamp("ada", "other") }, false},
		"LogoutOthers": {func(_ *site, b *browser) { b.ok(auth.LogoutOthers) }, true},
		"KeepLogin": {func(s *site, b *browser) {
			b.ok(func(ctx context.Context) error { return auth.KeepLogin(ctx, "other") })
			s.users.setStamp("ada", "other")
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				intruder, owner := s.loggedIn("ada"), s.loggedIn("ada")
				thief := owner.copy(browserCookie)
				c.lockOut(s, owner)
				equal(t, "the intruder's", intruder.isNewFor("ada"), true)
				equal(t, "a copy of the owner's cookie", thief.isNewFor("ada"), true)
				equal(t, "the owner's", owner.isNewFor("ada"), !c.sparesItsOwn)
			}, recognizing)
		})
	}
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		equal(t, "after a new epoch", b.at(s.twin(recognizing, func(c *auth.Config) { c.Epoch = "2" })).isNewFor("ada"), true)
	}, recognizing)
}

func TestBrowserIsKnownFor400DaysAfterItsLastLogin(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		cookie := b.login("ada").cookie(browserCookie)
		equal(t, "the cookie", fmt.Sprint(cookie.MaxAge, cookie.HttpOnly, cookie.Secure, cookie.SameSite == http.SameSiteLaxMode), "34560000 true true true")
		for range 2 {
			time.Sleep(399 * day)
			equal(t, "new in time", b.isNewFor("ada"), false)
		}
		time.Sleep(400 * day)
		b.setCookie(browserCookie, cookie.Value)
		equal(t, "new too late", b.isNewFor("ada"), true)
	}, recognizing, withSameSite(http.SameSiteStrictMode))
}

func TestCookieFromBeforeALoginMakesNoStrangerKnown(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		eves := s.loggedIn("eve").cookie(browserCookie)
		for name, value := range map[string]string{"eve's own": eves, "made up": strings.Repeat("A", len(eves))} {
			owner, stranger := s.browser(), s.browser()
			owner.setCookie(browserCookie, value)
			stranger.setCookie(browserCookie, value)
			equal(t, name+": new to the owner", owner.isNewFor("ada"), true)
			equal(t, name+": the stranger is new", stranger.isNewFor("ada"), true)
		}
	}, recognizing)
}

func TestBrowserCookieKeepsItsLatestSixteenUsers(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.setCookie(browserCookie, "junk.."+strings.Repeat("x", 3000))
		for i := range 17 {
			b.login(fmt.Sprint(i))
			b.login("ada")
		}
		equal(t, "parts", len(strings.Split(b.cookie(browserCookie), ".")), 16)
		equal(t, "short", len(b.cookie(browserCookie)) < 512, true)
		for id, want := range map[string]bool{"1": true, "2": false, "ada": false} {
			equal(t, "new for "+id, b.copy().isNewFor(id), want)
		}
	}, recognizing)
}

func TestUserIsKnownAtTheirLatestHundredBrowsers(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		daily, oldest, next := s.loggedIn("ada"), s.loggedIn("ada"), s.loggedIn("ada")
		daily.login("ada")
		for range 98 {
			s.loggedIn("ada")
		}
		equal(t, "the one in use is new", daily.isNewFor("ada"), false)
		equal(t, "the hundredth is new", next.isNewFor("ada"), false)
		equal(t, "the oldest is new", oldest.isNewFor("ada"), true)
	}, recognizing)
}

func TestTokenRequestMakesNoBrowserKnown(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		isNew := func() bool { return s.reportedBy(func() { b.issue(byPassword) }).New }
		equal(t, "new at first", isNew(), true)
		equal(t, "new again", isNew(), true)
		equal(t, "lists", len(s.store.dump(browserKeys)), 0)
		b.login("ada")
		equal(t, "new after a login", isNew(), false)
	}, recognizing, withTokens)
}

func TestLoginOutlastsAFaultOfTheListOfBrowsers(t *testing.T) {
	for _, failing := range []string{"find", "swap"} {
		onSite(t, func(t *testing.T, s *site) {
			known := s.loggedIn("ada")
			before := known.cookie(browserCookie)
			time.Sleep(time.Minute)
			s.store.around(func(_ context.Context, op, key string, apply func()) error {
				if op == failing && strings.Contains(key, browserKeys) {
					return errOutage
				}
				apply()
				return nil
			})
			b := s.browser()
			equal(t, "a stranger is new", b.isNewFor("ada"), true)
			b.is(t, "ada")
			contains(t, "the log", s.logs.String(), "browser could not be looked up")
			equal(t, "a known one is new without a "+failing, known.isNewFor("ada"), failing == "find")
			equal(t, "its cookie", known.cookie(browserCookie), before)
			s.store.heal()
			equal(t, "it is new afterwards", known.isNewFor("ada"), false)
		}, recognizing)
	}
}

func TestBrowserIsNamedOnlyFromAFixedList(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		for agent, want := range map[string]auth.Browser{
			"Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0": {New: true, Name: "Firefox", System: "Windows"},
			"call-555-0100.example/1": {New: true},
			"<a href=x>Linux</a>":     {New: true, System: "Linux"},
		} {
			b := s.browser()
			b.agent = agent
			equal(t, agent, s.reportedBy(func() { b.login("ada") }), want)
		}
	}, recognizing)
}

func TestBrowserOfOneTenantIsNewAtAnother(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		for _, want := range []bool{true, false} {
			equal(t, "at the first", b.of("acme").isNewFor("1"), want)
			equal(t, "at the second", b.of("globex").isNewFor("1"), want)
		}
	}, recognizing, tenants)
}

func TestBrowserTokenIsNeitherStoredNorLogged(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.logins.Subscribe(auth.LogEvents(slog.New(slog.NewTextHandler(&s.logs, nil))))
		token := s.loggedIn("ada").cookie(browserCookie)
		equal(t, "lists", len(s.store.dump(browserKeys)), 1)
		for key, value := range s.store.dump("") {
			equal(t, "in "+key, strings.Contains(key, token) || bytes.Contains(value, []byte(token)), false)
		}
		contains(t, "the log", s.logs.String(), "new_browser=true")
		equal(t, "in the log", strings.Contains(s.logs.String(), token), false)
	}, recognizing)
}

func TestRevokeAllReportsBrowsersThatItCouldNotForgetEvenWithASubscriber(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.listen().loggedIn("ada")
		s.store.before("swap", browserKeys, func() { s.store.rewrite(browserKeys, func([]byte) []byte { return nil }); s.store.fail() })
		equal(t, "RevokeAll fails", errors.Is(s.logins.RevokeAll(t.Context(), "ada"), errOutage), true)
		contains(t, "events", s.heard(), "device_revoked")
	}, func(c *auth.Config) { c.RecognizeBrowsers = true })
}
