package auth_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestRequestHeldAcrossLogoutDoesNotBringTheLoginBack(t *testing.T) {
	endings := map[string]func(*site, *browser){
		"Logout":    func(_ *site, b *browser) { b.copy().ok(auth.Logout) },
		"Destroy":   func(s *site, b *browser) { b.copy().ok(s.sessions.Destroy) },
		"Revoke":    func(s *site, _ *browser) { _ = s.logins.Revoke(s.t.Context(), "ada", s.devices("ada")[0].ID) },
		"RevokeAll": func(s *site, _ *browser) { _ = s.twin().logins.RevokeAll(s.t.Context(), "ada") },
	}
	for name, end := range endings {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.loggedIn("ada", auth.Remember())
				b.put("old", 1)
				put, renew, confirm := b.hold(s.put("theme", "dark")), b.hold(s.sessions.RenewToken), b.hold(auth.ConfirmLogin)
				remove := b.hold(func(ctx context.Context) error { s.sessions.Remove(ctx, "old"); return nil })
				end(s, b)
				for want, resumes := range map[int][]func() response{409: {put}, 500: {renew, confirm}, 200: {remove}} {
					for _, resume := range resumes {
						res := resume()
						equal(t, "status", res.status, want)
						equal(t, "cookies sent", len(res.cookies), 0)
					}
				}
				b.is(t, "")
				equal(t, "records left", len(s.store.dump("")), 0)
			})
		})
	}
}

func TestRevocationCatchesARestoreThatOvertakesIt(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.restart()
		s.store.before("swap", accountKeys, func() { b.is(t, "ada") })
		equal(t, "error", s.logins.RevokeAll(t.Context(), "ada"), nil)
		b.is(t, "")
	})
}

func TestRestoreThatARevocationOvertakesLetsNobodyIn(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.restart()
		s.store.before("swap", accountKeys, func() { _ = s.logins.RevokeAll(t.Context(), "ada") })
		b.is(t, "")
		equal(t, "records left", len(s.store.dump("")), 0)
	})
}

func TestSessionOfAnEvictedAccountLastsUntilItsTouch(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, leaving := s.loggedIn("ada"), s.loggedIn("ada")
		s.store.rewrite(accountKeys, func([]byte) []byte { return nil })
		b.is(t, "ada")
		leaving.copy().ok(auth.Logout)
		leaving.is(t, "")
		time.Sleep(time.Minute)
		b.is(t, "")
	})
}

func TestOutageIsA503AndTheSameCookiesWorkAfterwards(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		for _, b := range []*browser{b, b.copy(rememberCookie)} {
			s.store.fail()
			for _, path := range []string{"/private", "/public"} {
				res := b.get(path)
				equal(t, "status", res.status, 503)
				equal(t, "cookies sent", len(res.cookies), 0)
				equal(t, "body has the cause", strings.Contains(res.body, "outage"), false)
			}
			contains(t, "answer to JSON", b.send("POST /", "Content-Type: Application/JSON; charset=utf-8").body, `"code":"unavailable"`)
			s.store.heal()
			b.is(t, "ada")
		}
		contains(t, "log", s.logs.String(), "cannot read from the session store: outage")
	})
}

func TestFrozenStoreIsA503AtTheDeadline(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		s.store.around(func(ctx context.Context, _, _ string, _ func()) error { <-ctx.Done(); return ctx.Err() })
		for _, line := range []string{"GET /private", "POST /private"} {
			start := time.Now()
			equal(t, "status", b.send(line).status, 503)
			equal(t, "wait", time.Since(start), 5*time.Second)
		}
	})
}

// Each operation runs once for every store call that it makes, with that call failing.
func TestNoSingleFaultLogsAnybodyOutOrInWrongly(t *testing.T) {
	get := func(b *browser) bool { return b.get("/private").status == 200 }
	succeeds := func(f func(*site) func(context.Context) error) func(*browser) bool {
		return func(b *browser) bool { res, _ := b.do(f(b.site)); return res.status == 200 }
	}
	plain := func(f func(context.Context) error) func(*browser) bool {
		return succeeds(func(*site) func(context.Context) error { return f })
	}
	for name, op := range map[string]struct {
		prepare func(*site, *browser)
		run     func(*browser) bool
		becomes string
	}{
		"touch":   {func(*site, *browser) { time.Sleep(time.Minute) }, get, "ada"},
		"restore": {func(_ *site, b *browser) { b.restart() }, get, "ada"},
		"restore with a cart": {func(s *site, b *browser) {
			cart := s.browser()
			cart.put("cart", 1)
			b.setCookie(sessionCookie, cart.cookie(sessionCookie))
		}, get, "ada"},
		"join":        {func(_ *site, b *browser) { b.restart(); b.copy().get("/") }, get, "ada"},
		"new address": {func(_ *site, b *browser) { b.addr = "192.0.2.9" }, get, "ada"},
		"new stamp": {func(s *site, b *browser) {
			b.ok(func(ctx context.Context) error { return auth.KeepLogin(ctx, "second") })
			s.users.setStamp("ada", "second")
		}, get, "ada"},
		"save":           {nil, succeeds(func(s *site) func(context.Context) error { return s.put("k", 1) }), "ada"},
		"confirm":        {nil, plain(auth.ConfirmLogin), "ada"},
		"confirm joined": {func(_ *site, b *browser) { b.restart(); b.copy().get("/") }, plain(auth.ConfirmLogin), "ada"},
		"logout others":  {func(s *site, _ *browser) { s.loggedIn("ada") }, plain(auth.LogoutOthers), "ada"},
		"login again":    {nil, succeeds(func(s *site) func(context.Context) error { return s.login("ada") }), "ada"},
		"login as other": {nil, succeeds(func(s *site) func(context.Context) error { return s.login("bob") }), "bob"},
	} {
		t.Run(name, func(t *testing.T) {
			for n, struck := 0, true; struck; n++ {
				onSite(t, func(t *testing.T, s *site) {
					b := s.loggedIn("ada", auth.Remember())
					if op.prepare != nil {
						op.prepare(s, b)
					}
					came := s.store.failCall(n/2+1, n%2 == 1)
					succeeded := op.run(b)
					if struck = came(); !struck && (n == 0 || !succeeded) {
						t.Fatalf("with no fault: %d calls, success %v", n/2, succeeded)
					}
					want := "ada"
					if succeeded {
						want = op.becomes
					}
					b.is(t, want)
					time.Sleep(time.Hour)
					b.is(t, want)
				})
			}
		})
	}
}

func TestUnsavedWriteIsNeverAnsweredAsASuccess(t *testing.T) {
	for name, respond := range map[string]func(http.ResponseWriter) error{
		"Write":       func(w http.ResponseWriter) error { _, err := w.Write([]byte("saved")); return err },
		"WriteString": func(w http.ResponseWriter) error { _, err := io.WriteString(w, "saved"); return err },
		"ReadFrom": func(w http.ResponseWriter) error {
			_, err := w.(io.ReaderFrom).ReadFrom(strings.NewReader("saved"))
			return err
		},
		"WriteHeader": func(w http.ResponseWriter) error {
			w.WriteHeader(http.StatusSeeOther)
			_, err := w.Write([]byte("saved"))
			return err
		},
		"Flush":   func(w http.ResponseWriter) error { return http.NewResponseController(w).Flush() },
		"Hijack":  func(w http.ResponseWriter) error { _, _, err := http.NewResponseController(w).Hijack(); return err },
		"nothing": func(http.ResponseWriter) error { return io.EOF },
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.loggedIn("ada")
				s.store.fail("swap")
				res := b.serve("POST /", func(w http.ResponseWriter, r *http.Request) {
					s.sessions.Put(r.Context(), "k", 1)
					for _, name := range []string{"Location", "HX-Redirect", "Content-Length", "Content-Encoding", "Access-Control-Allow-Origin"} {
						w.Header().Set(name, "5")
					}
					equal(t, "the handler's write fails", respond(w) != nil, true)
				})
				equal(t, "status", res.status, 503)
				equal(t, "body", res.body, "The service is unavailable. Please try again.\n")
				equal(t, "the handler's headers", res.header.Get("Location")+res.header.Get("HX-Redirect")+res.header.Get("Content-Encoding"), "")
				equal(t, "CORS header", res.header.Get("Access-Control-Allow-Origin"), "5")
			})
		})
	}
}

func TestParallelWritesAllSurvive(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, servers := s.loggedIn("ada"), []*site{s, s.twin()}
		b.put("doomed", 1)
		resumes := []func() response{
			b.hold(func(ctx context.Context) error { s.sessions.Remove(ctx, "doomed"); return nil }),
			b.hold(auth.ConfirmLogin),
		}
		for i := range 50 {
			server := servers[i%2]
			resumes = append(resumes, b.at(server).hold(server.put(fmt.Sprint("key", i), i)))
		}
		inParallel(len(resumes), func(i int) { equal(t, "status", resumes[i]().status, 200) })
		equal(t, "keys", len(ask(b, s.sessions.Keys)), 50)
		equal(t, "key49", b.value("key49"), any(49))
	})
}

func TestStoreThatAlwaysConflictsIsA503(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		s.store.around(func(_ context.Context, op, _ string, apply func()) error {
			if op != "swap" {
				apply()
			}
			return nil
		})
		res, _ := b.do(s.put("k", 1))
		equal(t, "status of a save", res.status, 503)
		res, _ = s.browser().do(s.put("k", 1))
		equal(t, "status of a first save", res.status, 503)
	})
}

func TestDumpOfTheStoreHoldsNothingThatWorksAsACookie(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.restart()
		b.ok(auth.ConfirmLogin)
		var dump []byte
		for key, value := range s.store.dump("") {
			dump = append(append(dump, key...), value...)
		}
		session, remember := strings.Split(b.cookie(sessionCookie), "."), strings.Split(b.cookie(rememberCookie), ".")
		for _, secret := range append(session, remember[1:]...) {
			if bytes.Contains(dump, []byte(secret)) || bytes.Contains(dump, must(base64.RawURLEncoding.DecodeString(secret))) {
				t.Errorf("the store holds %q", secret)
			}
		}
		equal(t, "the store holds the stamp", bytes.Contains(dump, []byte("first stamp")), false)

		// Every stretch of the dump, tried as each secret part, beside the true other parts.
		for i := range len(dump) - 32 {
			short, long := base64.RawURLEncoding.EncodeToString(dump[i:i+16]), base64.RawURLEncoding.EncodeToString(dump[i:i+32])
			s.browser().withCookies(
				sessionCookie+"="+short+"."+session[1], sessionCookie+"="+session[0]+"."+long,
				rememberCookie+"="+remember[0]+"."+short+"."+remember[2],
			).is(t, "")
		}
		b.is(t, "ada")
	})
}

func TestGuardedRequestCostsOneReadAndATouchAMinute(t *testing.T) {
	for name, opt := range map[string]option{
		"default":          func(*auth.Config) {},
		"idle timeout":     func(c *auth.Config) { c.IdleTimeout = time.Hour },
		"sliding remember": func(c *auth.Config) { c.RefreshRemember = true },
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.loggedIn("ada", auth.Remember())
				for range 2 {
					s.store.takeCalls()
					for range 59 {
						time.Sleep(time.Second)
						equal(t, "cookies sent", len(b.is(t, "ada").cookies), 0)
					}
					equal(t, "calls in 59 requests", s.store.takeCalls(), calls{reads: 59})
					time.Sleep(time.Second)
					b.is(t, "ada")
					equal(t, "calls of a touch", s.store.takeCalls(), calls{reads: 2, writes: 2})
				}
			}, opt)
		})
	}
}

func TestRequestWithoutOurCookiesCostsNoStoreAccess(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		for range 100 {
			b := s.browser()
			b.setCookie("theirs", "1")
			equal(t, "cookies sent", len(b.get("/public").cookies), 0)
			b.is(t, "")
			b.ok(func(ctx context.Context) error { auth.PageData(ctx); s.sessions.Pop(ctx, "k"); return auth.Logout(ctx) })
		}
		equal(t, "calls", s.store.takeCalls(), calls{})
	})
}

func TestRequestsOwnDeadlineLimitsTheWaitForTheStore(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		s.store.around(func(ctx context.Context, _, _ string, _ func()) error { <-ctx.Done(); return ctx.Err() })
		for _, method := range []string{http.MethodGet, http.MethodPost} {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			r, w, start := httptest.NewRequestWithContext(ctx, method, "/", nil), httptest.NewRecorder(), time.Now()
			r.Header.Set("Cookie", sessionCookie+"="+b.cookie(sessionCookie))
			s.logins.Middleware(http.HandlerFunc(printUser)).ServeHTTP(w, r)
			cancel()
			equal(t, method+" status", w.Code, 503)
			equal(t, method+" wait", time.Since(start), time.Second)
		}
	})
}
