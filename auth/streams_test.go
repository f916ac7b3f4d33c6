package auth_test

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// stream opens a long-lived request, and returns the context that its handler waits on.
func (b *browser) stream(path string) context.Context {
	started := make(chan context.Context)
	go func() {
		_, _ = b.try(b.site.t.Context(), "GET "+path, b.site.handledBy(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			ctx, cancel := auth.WhileLoggedIn(r.Context())
			defer cancel()
			started <- ctx
			<-ctx.Done()
		})))
	}()
	return <-started
}

func causeAfter(ctx context.Context, d time.Duration) error {
	time.Sleep(d)
	synctest.Wait()
	return context.Cause(ctx)
}

func TestStreamEndsWithItsLogin(t *testing.T) {
	for name, end := range map[string]func(*site, *browser){
		"logout on another server": func(s *site, b *browser) { b.at(s.twin()).ok(auth.Logout) },
		"revoked":                  func(s *site, _ *browser) { _ = s.logins.RevokeAll(s.t.Context(), "ada") },
		"new stamp":                func(s *site, _ *browser) { s.users.setStamp("ada", "other") },
		"deleted user":             func(s *site, _ *browser) { s.users.set("ada", nil) },
		"expired":                  func(*site, *browser) { time.Sleep(time.Hour) },
		"revoked while the loader fails": func(s *site, _ *browser) {
			s.users.fail(errOutage)
			_ = s.logins.RevokeAll(s.t.Context(), "ada")
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.loggedIn("ada", auth.Remember())
				b.ok(auth.ConfirmLogin)
				b.ok(keepLogin("kept"))
				ctx := b.stream("/")
				s.users.setStamp("ada", "kept")
				equal(t, "cause while logged in", causeAfter(ctx, time.Minute), nil)
				end(s, b)
				equal(t, "cause", causeAfter(ctx, 2*time.Second), auth.ErrSessionEnded)
			}, func(c *auth.Config) { c.Lifetime = time.Hour })
		})
	}
}

func TestStreamEndsWhenItsCookieStopsWorking(t *testing.T) {
	for name, replace := range map[string]func(*site) func(context.Context) error{
		"KeepLogin":    func(*site) func(context.Context) error { return keepLogin("first stamp") },
		"LogoutOthers": func(*site) func(context.Context) error { return auth.LogoutOthers },
		"ConfirmLogin": func(*site) func(context.Context) error { return auth.ConfirmLogin },
		"RenewToken":   func(s *site) func(context.Context) error { return s.sessions.RenewToken },
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				owner := s.loggedIn("ada", auth.Remember())
				remembered := owner.copy(rememberCookie)
				owner.restart()
				owner.is(t, "ada")
				// One copy has the session's cookie. The other has only the remember cookie, and joins the restored session.
				copied := owner.copy(sessionCookie)
				streams := []context.Context{copied.stream("/"), remembered.stream("/")}

				owner.ok(replace(s))
				owners := owner.stream("/")
				for _, stream := range streams {
					equal(t, "cause while the old cookie works", causeAfter(stream, 14*time.Second), nil)
				}
				copied.is(t, "ada")
				time.Sleep(4 * time.Second)
				copied.is(t, "")
				for _, stream := range streams {
					equal(t, "cause", causeAfter(stream, 0), auth.ErrSessionEnded)
				}
				equal(t, "cause with the new cookie", causeAfter(owners, time.Hour), nil)
			})
		})
	}
}

func TestStreamOutlastsAShortOutageButNotALongOne(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		ctx := s.loggedIn("ada").stream("/")
		s.store.fail()
		equal(t, "cause after 20 s", causeAfter(ctx, 20*time.Second), nil)
		s.store.heal()
		equal(t, "cause after recovery", causeAfter(ctx, time.Minute), nil)
		s.store.fail()
		equal(t, "ended by the outage", errors.Is(causeAfter(ctx, 30*time.Second), errOutage), true)
	})
}

func TestStreamWithoutASession(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		equal(t, "cause when anonymous", causeAfter(s.browser().stream("/"), 0), auth.ErrNoLogin)
		ctx := s.browser().stream("/?key=ada")
		equal(t, "cause while the key is good", causeAfter(ctx, time.Minute), nil)
		s.users.set("ada", nil)
		equal(t, "cause", causeAfter(ctx, 2*time.Second), auth.ErrSessionEnded)
	}, withLoaders)
}

func TestLoaderThatPanicsEndsTheStreamAndNotTheProcess(t *testing.T) {
	var broken atomic.Bool
	onSite(t, func(t *testing.T, s *site) {
		cause := ask(s.loggedIn("ada"), func(ctx context.Context) error {
			ctx, cancel := auth.WhileLoggedIn(ctx)
			defer cancel()
			broken.Store(true)
			<-ctx.Done()
			return context.Cause(ctx)
		})
		contains(t, "cause", cause.Error(), "a bug in the loader")
	}, func(c *auth.Config) {
		load := c.LoadUser
		c.LoadUser = func(ctx context.Context, id string) (auth.User, error) {
			if broken.Load() {
				panic("a bug in the loader")
			}
			return load(ctx, id)
		}
	})
}

// streamsOn opens a stream on each of an account's devices, and returns the bytes that one reads a second, over half an hour.
func (s *site) streamsOn(devices int) (streams []context.Context, bytesASecond int) {
	for _, b := range s.crowd(devices) {
		streams = append(streams, b.stream("/"))
	}
	var read atomic.Int64
	s.store.around(func(ctx context.Context, _, key string, apply func()) error {
		value, _, _ := s.store.inner.Find(ctx, key)
		read.Add(int64(len(value)))
		apply()
		return nil
	})
	time.Sleep(30 * time.Minute)
	return streams, int(read.Load()) / devices / 1800
}

func TestStreamOfALargeAccountReadsLittleMoreAndStillNoticesItsLoss(t *testing.T) {
	read := map[int]int{}
	for devices, notices := range map[int]time.Duration{1: time.Minute, 100: 5 * time.Minute} {
		onSite(t, func(t *testing.T, s *site) {
			var streams []context.Context
			streams, read[devices] = s.streamsOn(devices)
			equal(t, "cause", causeAfter(streams[0], 0), nil)
			s.store.rewrite(accountKeys, func([]byte) []byte { return nil })
			equal(t, "cause once the store has lost the account", causeAfter(streams[0], notices+2*time.Second), auth.ErrSessionEnded)
		})
	}
	if t.Log("bytes a second, by devices: ", read); read[100] > 2*read[1] {
		t.Error("a hundred devices more than double what a stream reads")
	}
}
