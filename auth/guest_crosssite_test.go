package auth_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/chilogin/chilogin/auth"
)

const waitingCookie = guestCookie + "_new"

// fromAnotherSite sends a request whose cookies SameSite holds back. The browser still accepts the response's.
func (b *browser) fromAnotherSite(line string, steps ...func(context.Context) error) response {
	res := b.site.browser().serve(line, func(_ http.ResponseWriter, r *http.Request) {
		for _, step := range steps {
			equal(b.site.t, "error", step(r.Context()), nil)
		}
	}, "Sec-Fetch-Site: cross-site")
	b.jar.SetCookies(siteURL, res.cookies)
	return res
}

func withSameSite(mode http.SameSite) option {
	return func(c *auth.Config) { c.SessionCookie.SameSite = mode }
}

func TestRequestFromAnotherSiteAddsToAGuestsValues(t *testing.T) {
	for line, mode := range map[string]http.SameSite{"POST /": http.SameSiteLaxMode, "GET /": http.SameSiteStrictMode} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.browser()
			b.put("cart", "tea")
			b.put("status", "open")
			b.ok(addingFlash("first"))
			b.fromAnotherSite(line, s.put("status", "paid"), addingFlash("thanks"))

			b.copy().get("/") // its response is lost
			equal(t, "cart", b.value("cart"), "tea")
			equal(t, "a value that both have", b.value("status"), "paid")
			equal(t, "flashes", b.flashTexts(), "first thanks")
			equal(t, "second cookie", b.cookie(waitingCookie), "")
			s.store.takeCalls()
			equal(t, "cookies of a later response", len(b.get("/").cookies), 0)
			equal(t, "its calls", s.store.takeCalls(), calls{reads: 1})
		}, withSameSite(mode))
	}
}

func TestWaitingGuestSessionEndsUpWhereAGuestsWould(t *testing.T) {
	for name, c := range map[string]struct {
		before, after func(*browser)
		user, keys    string
	}{
		"a first visit":    {keys: "receipt"},
		"a second post":    {after: func(b *browser) { b.get("/"); b.fromAnotherSite("POST /", b.site.put("tip", 1)) }, keys: "receipt tip"},
		"a login":          {before: func(b *browser) { b.put("cart", 1); b.login("ada") }, user: "ada", keys: "cart receipt"},
		"logging in next":  {before: func(b *browser) { b.put("cart", 1) }, after: func(b *browser) { b.login("ada") }, user: "ada", keys: "cart receipt"},
		"logging out next": {before: func(b *browser) { b.put("cart", 1) }, after: func(b *browser) { b.ok(auth.Logout) }},
		"isolating next":   {before: func(b *browser) { b.put("cart", 1) }, after: func(b *browser) { b.ok(b.site.sessions.Isolate) }, keys: "cart receipt"},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.browser()
				if c.before != nil {
					c.before(b)
				}
				b.fromAnotherSite("POST /", s.put("receipt", 7))
				if c.after != nil {
					c.after(b)
				}
				b.is(t, c.user)
				equal(t, "keys", b.keys(), c.keys)
				equal(t, "second cookie", b.cookie(waitingCookie), "")
				equal(t, "has a guest cookie", b.cookie(guestCookie) != "", c.user == "" && c.keys != "")
			})
		})
	}
}

func TestRequestFromAnotherSiteSendsOnlyItsLastToken(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		for want, last := range map[string]func(context.Context) error{
			waitingCookie: s.sessions.RenewToken,
			guestCookie:   s.sessions.Isolate, // an isolated session never merges, so it cannot wait
			sessionCookie: s.login("ada"),
		} {
			for _, first := range []func(context.Context) error{s.sessions.Save, s.put("tip", 1)} {
				b := s.browser()
				res := b.fromAnotherSite("POST /", first, s.sessions.Save, s.put("receipt", 7), last)
				equal(t, want+": cookies", len(res.cookies), 1)
				equal(t, want+": is set", res.cookie(want).Value != "", true)
				equal(t, want+": receipt", b.value("receipt"), 7)
			}
		}
	})
}

func TestRequestInFlightSurvivesTheMergeOfAWaitingSession(t *testing.T) {
	for key, want := range map[string]string{"cart": "cart receipt", "draft": "cart draft receipt"} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.browser()
			b.put("cart", 1)
			resume := b.hold(s.put(key, 2))
			b.fromAnotherSite("POST /", s.put("receipt", 7))
			b.get("/")
			equal(t, "status", resume().status, http.StatusOK)
			equal(t, "keys", b.keys(), want)
		})
	}
}

func TestSlowResponseDoesNotPutAWaitingTokenOverANewerOne(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.fromAnotherSite("POST /", s.put("receipt", 7))
		resume := b.hold(func(context.Context) error { return nil })
		b.ok(func(ctx context.Context) error { s.sessions.Put(ctx, "half", "ada"); return s.sessions.Isolate(ctx) })
		resume()
		equal(t, "keys", b.keys(), "half receipt")
	})
}

func TestRequestFromAnotherSiteOverwritesNothingOfALoginOrAPendingOne(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		for name, step := range map[string]func(context.Context) error{"login": s.login("ada"), "half": s.sessions.Isolate} {
			b := s.browser()
			b.put("status", "open")
			b.ok(step)
			b.fromAnotherSite("POST /", s.put("status", "paid"), s.put("receipt", 7))
			equal(t, name+": status", b.value("status"), "open")
			equal(t, name+": receipt", b.value("receipt"), 7)
		}
	})
}

func TestWayBackSurvivesARequestFromAnotherSite(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.get("/private/report", "Accept: text/html")
		b.fromAnotherSite("POST /", s.put("receipt", 7))
		b.serve("GET /", func(_ http.ResponseWriter, r *http.Request) {
			equal(t, "next URL", auth.NextURL(r, "/"), "/private/report")
		})
	}, func(c *auth.Config) { c.NextInSession = true })
}

func TestGuestSessionWaitsOnlyIfACookieCanHaveBeenHeldBack(t *testing.T) {
	for line, mode := range map[string]http.SameSite{"GET /": http.SameSiteLaxMode, "POST /": http.SameSiteNoneMode} {
		onSite(t, func(t *testing.T, s *site) {
			res := s.browser().fromAnotherSite(line, s.put("cart", 1))
			equal(t, "sets the guest cookie", res.cookie(guestCookie).Value != "", true)
		}, withSameSite(mode))
	}
}

func TestFailedMergeOfTwoGuestSessionsLosesNeither(t *testing.T) {
	for _, op := range []string{"find", "swap"} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.browser()
			b.put("cart", 1)
			b.fromAnotherSite("POST /", s.put("receipt", 7))
			s.store.fail(op)
			equal(t, "status", b.get("/").status, http.StatusServiceUnavailable)
			s.store.heal()
			equal(t, "keys", b.keys(), "cart receipt")
		})
	}
}
