package auth_test

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

type middleware = func(http.Handler) http.Handler

// through sends a POST with the browser's cookies straight to h.
func (b *browser) through(h http.Handler, headers ...string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodPost, "/", nil), httptest.NewRecorder()
	r.Header.Set("User-Agent", b.agent)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	for _, c := range b.jar.Cookies(siteURL) {
		r.AddCookie(c)
	}
	h.ServeHTTP(w, r)
	return w
}

var cacheHeaders = []string{"Cache-Control", "CDN-Cache-Control", "Cloudflare-CDN-Cache-Control", "Surrogate-Control", "X-Accel-Expires", "Expires"}

func cacheEverything(h http.Header) {
	for _, name := range cacheHeaders {
		h.Set(name, "max-age=600")
	}
}

func cacheFirst(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		cacheEverything(w.Header())
		next.ServeHTTP(w, r)
	})
}

type lateCacher struct{ http.ResponseWriter }

func (w lateCacher) WriteHeader(status int) {
	cacheEverything(w.Header())
	w.ResponseWriter.WriteHeader(status)
}

// cachingWhenSaid returns the cache headers of a guarded response whose handler sets one, given as "Name: value".
func (b *browser) cachingWhenSaid(outside, between middleware, said string, writes bool) string {
	w := b.through(outside(b.site.logins.Middleware(between(auth.Required(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if name, value, ok := strings.Cut(said, ": "); ok {
			w.Header().Set(name, value)
		}
		if writes {
			w.WriteHeader(http.StatusOK)
		}
	}))))))
	var got []string
	for _, name := range cacheHeaders {
		got = append(got, w.Result().Header.Get(name))
	}
	return strings.Join(got, ",")
}

func noMiddleware(h http.Handler) http.Handler { return h }

func TestOnlyTheHandlerCanHaveAGuardedResponseCached(t *testing.T) {
	for name, around := range map[string]struct{ outside, between middleware }{
		"outside":            {cacheFirst, noMiddleware},
		"between":            {noMiddleware, cacheFirst},
		"between two guards": {noMiddleware, func(h http.Handler) http.Handler { return auth.Required(cacheFirst(h)) }},
		"afterwards": {noMiddleware, func(h http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { h.ServeHTTP(w, r); cacheEverything(w.Header()) })
		}},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.loggedIn("ada")
				for said, want := range map[string]string{"": "no-store,,,,,", "Cache-Control: 60": "60,,,,,", "CDN-Cache-Control: 60": "no-store,60,,,,"} {
					for _, writes := range []bool{true, false} {
						equal(t, "headers when the handler sets "+said, b.cachingWhenSaid(around.outside, around.between, said, writes), want)
					}
				}
			})
		})
	}
}

type appsWriter struct{ http.ResponseWriter }

func wrapping(wrap func(http.ResponseWriter) http.ResponseWriter) middleware {
	return func(h http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { h.ServeHTTP(wrap(w), r) })
	}
}

var inAppsWriter = wrapping(func(w http.ResponseWriter) http.ResponseWriter { return &appsWriter{w} })

func TestGuardedHandlerGetsTheWriterOfTheAppsMiddleware(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		var isApps bool
		w := s.loggedIn("ada").through(s.logins.Middleware(inAppsWriter(auth.Required(auth.FreshRequired(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, isApps = w.(*appsWriter)
			printUser(w, r)
		}))))))
		equal(t, "the writer is the app's", isApps, true)
		equal(t, "response", w.Body.String()+" "+w.Header().Get("Cache-Control"), "ada no-store")
		equal(t, "log", s.logs.String(), "")
	})
}

func TestBehindTheAppsWriterAGuardedResponseIsCachedOnlyIfItIsPrivate(t *testing.T) {
	buffered := func(h http.Handler) http.Handler { return http.TimeoutHandler(h, time.Minute, "") }
	stamping := wrapping(func(w http.ResponseWriter) http.ResponseWriter { return lateCacher{w} })
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		for _, writes := range []bool{true, false} {
			for _, between := range []middleware{inAppsWriter, buffered} {
				for _, said := range []string{"private, max-age=60", "no-cache"} {
					equal(t, "headers", b.cachingWhenSaid(cacheFirst, between, "Cache-Control: "+said, writes), said+",,,,,")
				}
				for _, said := range []string{"", "Cache-Control: public, max-age=60", "Cache-Control: max-age=60", "CDN-Cache-Control: 60"} {
					equal(t, "headers when the handler sets "+said, b.cachingWhenSaid(cacheFirst, between, said, writes), "no-store,,,,,")
				}
			}
			for _, between := range []middleware{stamping, func(h http.Handler) http.Handler { return buffered(stamping(h)) }} {
				equal(t, "headers that middleware sets as the status is written", b.cachingWhenSaid(noMiddleware, between, "", writes), "no-store,,,,,")
			}
		}
		equal(t, "warnings", strings.Count(s.logs.String(), "dropped the cache headers"), 1)
	})
}

func TestAnotherManagersWriterIsNoneOfTheApps(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		other := s.twin(func(c *auth.Config) { c.SessionCookie.Name = "staff" })
		between := func(h http.Handler) http.Handler { return other.logins.Middleware(s.logins.Middleware(h)) }
		equal(t, "headers", s.loggedIn("ada").cachingWhenSaid(noMiddleware, between, "Cache-Control: max-age=60", true), "max-age=60,,,,,")
	})
}

func TestHandlerThatRevokesItsOwnLoginCanLeaveAFlash(t *testing.T) {
	for _, name := range []string{"RevokeAll", "Revoke"} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.loggedIn("ada", auth.Remember())
			res := b.serve("POST /", func(w http.ResponseWriter, r *http.Request) {
				ctx := r.Context()
				s.sessions.Put(ctx, "private", 1)
				auth.AddFlash(ctx, "before", "")
				if name == "Revoke" {
					equal(t, "error", s.logins.Revoke(ctx, "ada", s.devices("ada")[0].ID), nil)
				} else {
					equal(t, "error", s.logins.RevokeAll(ctx, "ada"), nil)
				}
				auth.AddFlash(ctx, "after", "")
				s.sessions.Put(ctx, "later", 1)
				http.Redirect(w, r, "/", http.StatusSeeOther)
			})
			equal(t, "status", res.status, http.StatusSeeOther)
			equal(t, "flashes", b.flashTexts(), "before after")
			equal(t, "keys", b.keys(), "later")
			b.is(t, "")
		})
	}
}

func TestFlashOutlivesALoginThatTheAppMadeInvalid(t *testing.T) {
	for name, changed := range map[string]*user{
		"new password": {id: "ada", stamp: "second stamp"},
		"deactivated":  {id: "ada", stamp: "first stamp", inactive: true},
		"deleted":      nil,
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.loggedIn("ada", auth.Remember())
				b.put("private", 1)
				b.ok(addingFlash("first"))
				b.ok(func(ctx context.Context) error {
					s.users.set("ada", changed)
					return addingFlash("second")(ctx)
				})
				stale := b.copy()
				b.is(t, "")
				equal(t, "flashes of the ended login's cookies", stale.flashTexts(), "")
				equal(t, "flashes", b.flashTexts(), "first second Please log in to access this page.")
				equal(t, "flashes once read", b.flashTexts(), "")
				equal(t, "keys", b.keys(), "")
			})
		})
	}
}

func TestOnlyAFlashOfTheLastMinuteOutlastsItsLogin(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		b.ok(addingFlash("Your test result is in."))
		time.Sleep(8 * time.Hour)
		b.ok(addingFlash("changed"))
		time.Sleep(time.Minute)
		s.users.setStamp("ada", "second stamp")
		equal(t, "flashes", fmt.Sprint(ask(b, auth.PageData).Flashes), "[{changed message}]")
	})
}

func TestFlashThatOutlastedItsLoginIsNotKeptForTheNextPerson(t *testing.T) {
	for name, end := range map[string]func(*site, *browser){
		"a new stamp": func(s *site, b *browser) {
			b.ok(addingFlash("for ada"))
			s.users.setStamp("ada", "second stamp")
			b.is(s.t, "")
		},
		"RevokeAll": func(s *site, b *browser) {
			b.ok(func(ctx context.Context) error {
				auth.AddFlash(ctx, "for ada", "")
				return s.logins.RevokeAll(ctx, "ada")
			})
		},
		"Logout": func(_ *site, b *browser) {
			b.ok(func(ctx context.Context) error { defer auth.AddFlash(ctx, "for ada", ""); return auth.Logout(ctx) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				for wait, want := range map[time.Duration]string{time.Minute: "for ada for anyone", 8 * time.Hour: "for anyone"} {
					s.users.setStamp("ada", "first stamp")
					b := s.loggedIn("ada")
					end(s, b)
					b.ok(addingFlash("for anyone"))
					time.Sleep(wait)
					b.login("bob")
					equal(t, fmt.Sprint("flashes after ", wait), b.flashTexts(), want)
				}
			})
		})
	}
}

func TestPageThatEndsAnInvalidLoginShowsItsFlashAndStoresNothing(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		b.ok(addingFlash("changed"))
		s.users.setStamp("ada", "second stamp")
		page := ask(b, auth.PageData)
		equal(t, "page", fmt.Sprint(page.User.IsAuthenticated(), page.Flashes), "false [{changed message}]")
		equal(t, "sessions", len(s.store.dump(sessionKeys)), 0)
	})
}

func TestFlashOfAnInvalidLoginGoesToNoOtherClient(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		b.ok(addingFlash("changed"))
		s.users.setStamp("ada", "second stamp")
		b.addr = "203.0.113.9"
		equal(t, "flashes", len(ask(b, auth.PageData).Flashes), 0)
	})
}

func TestFlashOfAnInvalidLoginIsNotMovedAgainByASlowRequest(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		b.ok(addingFlash("changed"))
		s.users.setStamp("ada", "second stamp")
		resume := b.hold(func(ctx context.Context) error { auth.CurrentUser(ctx); return nil })
		equal(t, "flashes", len(ask(b, auth.PageData).Flashes), 1)
		b.put("cart", "tea")
		resume()
		equal(t, "keys", b.keys(), "cart")
		equal(t, "flashes afterwards", b.flashTexts(), "")
	})
}

func TestRevokingAndLoggingInAgainKeepsTheValues(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		b.put("cart", "tea")
		b.ok(func(ctx context.Context) error {
			s.sessions.Put(ctx, "theme", "dark")
			_ = s.logins.RevokeAll(ctx, "ada")
			return s.login("ada")(ctx)
		})
		equal(t, "keys", b.keys(), "cart theme")
	})
}

func TestOnlyTheNewestHundredFlashesAreKept(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		for request := range 4 {
			b.ok(func(ctx context.Context) error {
				for i := range 130 {
					auth.AddFlash(ctx, fmt.Sprint(130*request+i), "")
				}
				return nil
			})
		}
		for _, session := range s.store.dump(sessionKeys) {
			equal(t, "the record stays small", len(session) < 6000, true)
		}
		flashes := ask(b, auth.Flashes)
		equal(t, "flashes", fmt.Sprint(len(flashes), " ", flashes[0].Text, " ", flashes[99].Text), "100 420 519")
		equal(t, "flashes left", b.flashTexts(), "")
	})
}

func TestErrorHandlerCanUseTheSessionAfterAnyFailure(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		res, _ := b.do(s.put("too large", strings.Repeat("x", 2<<20)))
		equal(t, "status", res.status, http.StatusSeeOther)
		equal(t, "flashes", b.flashTexts(), "500 for ada")

		for _, op := range []string{"swap", "find"} {
			s.store.fail(op)
			res, _ = b.do(s.put("k", 1))
			s.store.heal()
			equal(t, "status when the store cannot "+op, res.status, http.StatusSeeOther)
			equal(t, "cookies", len(res.cookies), 0)
		}

		late := b.hold(s.put("k", 1))
		_ = s.logins.RevokeAll(t.Context(), "ada")
		late()
		equal(t, "flashes after the session ended", b.flashTexts(), "409 for ")
		equal(t, "keys", b.keys(), "")
	}, func(c *auth.Config) {
		c.ErrorHandler = func(w http.ResponseWriter, r *http.Request, status int, _ error) {
			name := ""
			if status != http.StatusConflict {
				name = auth.CurrentUser(r.Context()).GetID()
			}
			auth.AddFlash(r.Context(), fmt.Sprint(status, " for ", name), "")
			http.Redirect(w, r, "/", http.StatusSeeOther)
		}
	})
}

type gzipWriter struct {
	http.ResponseWriter
	body io.Writer
}

func (w gzipWriter) Write(b []byte) (int, error) { return w.body.Write(b) }

func compress(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		body := gzip.NewWriter(w)
		defer body.Close()
		next.ServeHTTP(gzipWriter{w, body}, r)
	})
}

func TestFailedSaveIsReadableUnderCompression(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		s.store.fail("swap")
		handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			s.sessions.Put(r.Context(), "k", 1)
			_, _ = io.WriteString(w, "saved")
		})
		for name, h := range map[string]http.Handler{"outside": compress(s.logins.Middleware(handler)), "inside": s.logins.Middleware(compress(handler))} {
			w := b.through(h)
			var body io.Reader = w.Body
			if w.Header().Get("Content-Encoding") == "gzip" {
				body = must(gzip.NewReader(body))
			}
			equal(t, "body with compression "+name, string(must(io.ReadAll(body))), "The service is unavailable. Please try again.\n")
		}
	})
}

type routeKey struct{}

func TestStreamsCheckUsesNothingOfARequestThatHasEnded(t *testing.T) {
	for _, cancels := range []bool{true, false} {
		onSite(t, func(t *testing.T, s *site) {
			entered, release, seen := make(chan struct{}), make(chan struct{}), make(chan any, 1)
			loads := 0
			slow := s.twin(func(c *auth.Config) {
				c.LoadUser = func(ctx context.Context, id string) (auth.User, error) {
					if loads++; loads == 2 {
						equal(t, "value while the request runs", ctx.Value(routeKey{}), "own")
						close(entered)
						<-release // as a driver that ignores its context does
						seen <- ctx.Value(routeKey{})
					}
					return s.users.load(ctx, id)
				}
			})
			stop := func() {}
			s.loggedIn("ada").through(slow.logins.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				if _, stop = auth.WhileLoggedIn(context.WithValue(r.Context(), routeKey{}, "own")); cancels {
					defer stop()
				}
				<-entered
			})))
			close(release)
			equal(t, "value afterwards", <-seen, nil)
			stop()
		})
	}
}

func TestStreamThatOutlivesItsHandlerStillEndsWithItsLogin(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		stream, stop := t.Context(), func() {}
		s.loggedIn("ada").ok(func(ctx context.Context) error {
			stream, stop = auth.WhileLoggedIn(context.WithoutCancel(ctx))
			return nil
		})
		defer stop()
		equal(t, "cause", causeAfter(stream, time.Minute), nil)
		_ = s.logins.RevokeAll(t.Context(), "ada")
		equal(t, "cause after the revocation", causeAfter(stream, 3*time.Second), auth.ErrSessionEnded)
	})
}
