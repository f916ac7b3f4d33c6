package auth_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// waysToEnd a login, or the cookie that a request of that login has come with.
var waysToEnd = map[string]func(s *site, owner *browser){
	"RevokeAll":    func(s *site, _ *browser) { _ = s.logins.RevokeAll(s.t.Context(), "ada") },
	"a logout":     func(_ *site, owner *browser) { owner.ok(auth.Logout) },
	"a new stamp":  func(s *site, _ *browser) { s.users.setStamp("ada", "the owner's") },
	"a suspension": func(s *site, _ *browser) { s.users.set("ada", &user{id: "ada", stamp: "first stamp", inactive: true}) },
	"a deletion":   func(s *site, _ *browser) { s.users.set("ada", nil) },
	"a password change in the same browser": func(s *site, owner *browser) {
		owner.ok(keepLogin("the owner's"))
		s.users.setStamp("ada", "the owner's")
		owner.is(s.t, "ada")
	},
}

func TestRequestThatOutlastsItsLoginCannotChangeCredentials(t *testing.T) {
	for name, end := range waysToEnd {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				owner := s.loggedIn("ada")
				want := auth.ErrNoLogin
				if strings.Contains(name, "same browser") {
					want = auth.ErrRefreshRequired // the login goes on, with another cookie
				}
				owner.copy().fails(want, func(ctx context.Context) error {
					equal(t, "proved at first", auth.ProvedWithin(ctx, time.Minute), true)
					end(s, owner)
					equal(t, "proved afterwards", auth.ProvedWithin(ctx, time.Minute), false)
					return auth.KeepLogin(ctx, "the thief's")
				})
			})
		})
	}
}

func TestKeepLoginStillWorksAfterTheStampIsSaved(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		b.ok(func(ctx context.Context) error {
			auth.CurrentUser(ctx)
			s.users.setStamp("ada", "second stamp")
			return auth.KeepLogin(ctx, "second stamp")
		})
		b.is(t, "ada")
	})
}

// A heldBody lets a test act after the server has taken a request in, and before it has the body.
type heldBody func()

func (meanwhile heldBody) Read([]byte) (int, error) {
	meanwhile()
	return 0, io.EOF
}

// checkRecent returns the verdict on a request with that body, and what the handler can read afterwards.
func (b *browser) checkRecent(body io.Reader, header ...string) (read string, err error) {
	r := httptest.NewRequest(http.MethodPost, "/", body)
	r.Header.Set("User-Agent", b.agent)
	if len(header) > 0 {
		r.Header.Set(header[0], header[1])
	}
	for _, c := range b.jar.Cookies(siteURL) {
		r.AddCookie(c)
	}
	b.site.logins.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if err = auth.CheckRecent(r, time.Minute); err == nil {
			var content []byte
			content, err = io.ReadAll(r.Body)
			read = string(content)
		}
	})).ServeHTTP(httptest.NewRecorder(), r)
	return read, err
}

func TestCheckRecentWaitsForTheBody(t *testing.T) {
	for name, end := range waysToEnd {
		onSite(t, func(t *testing.T, s *site) {
			owner := s.loggedIn("ada")
			_, err := owner.copy().checkRecent(heldBody(func() { end(s, owner) }))
			equal(t, "refused after "+name, errors.Is(err, auth.ErrLoginRequired) || errors.Is(err, auth.ErrRefreshRequired), true)
		})
	}
}

func TestCheckRecentGivesEachVerdict(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		is := func(what string, want error) func(string, error) {
			return func(_ string, err error) { equal(t, "the verdict "+what+" is right", errors.Is(err, want), true) }
		}
		read, err := b.checkRecent(strings.NewReader("the form"))
		equal(t, "body", read, "the form")
		equal(t, "error", err, nil)
		_, err = b.checkRecent(strings.NewReader(strings.Repeat("x", 1<<20+1)))
		_, isTooLarge := errors.AsType[*http.MaxBytesError](err)
		equal(t, "a body that it could not wait for is too large", isTooLarge, true)

		unread := heldBody(func() { t.Error("a refused caller's body was read") })
		is("on a stranger", auth.ErrLoginRequired)(s.browser().checkRecent(unread))
		is("on another site", auth.ErrCrossOrigin)(b.checkRecent(unread, "Sec-Fetch-Site", "cross-site"))
		is("on a token", auth.ErrRefreshRequired)(b.checkRecent(unread, "Authorization", "Bearer "+b.issue().Value))
		is("when the store fails", errOutage)(b.checkRecent(heldBody(func() { s.store.fail() })))
		s.store.heal()
		is("when the loader fails", errOutage)(b.checkRecent(heldBody(func() { s.users.fail(errOutage) })))
		s.users.fail(nil)
		is("on a proof that ages meanwhile", auth.ErrRefreshRequired)(b.checkRecent(heldBody(func() { time.Sleep(time.Minute) })))
		b.is(t, "ada")
		contains(t, "error outside the middleware", auth.CheckRecent(httptest.NewRequest(http.MethodPost, "/", nil), time.Minute).Error(), "middleware")
	}, withTokens)
}

func TestKeepLoginIsRefusedOnceTheOwnerHasChangedTheStamp(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		change := func(owner *browser, stamp string, want error, thiefsStamp string, thief *browser) {
			t.Helper()
			thief.fails(want, func(ctx context.Context) error {
				auth.CurrentUser(ctx)
				owner.ok(keepLogin(stamp))
				s.users.setStamp("ada", stamp)
				return auth.KeepLogin(ctx, thiefsStamp)
			})
			owner.is(t, "ada")
		}
		owner := s.loggedIn("ada")
		change(owner, "2", auth.ErrRefreshRequired, "the thief's", owner.copy()) // before the owner has used the new cookie
		change(owner, "3", auth.ErrNoLogin, "3", s.loggedIn("ada"))              // both count up
	})
}

func TestKeepLoginWorksUnderALockThatTheLoaderNeeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lock, panics := make(chan struct{}, 1), false
		s := newSite(t, newSpyStore(), &users{changed: map[string]*user{}}, func(c *auth.Config) {
			load := c.LoadUser
			c.LoadUser = func(ctx context.Context, id string) (auth.User, error) {
				lock <- struct{}{}
				defer func() { <-lock }()
				if panics {
					panic("no users today")
				}
				return load(ctx, id)
			}
		})
		b := s.loggedIn("ada")
		b.ok(func(ctx context.Context) error {
			auth.CurrentUser(ctx)
			lock <- struct{}{}
			defer func() { <-lock }()
			defer s.users.setStamp("ada", "second stamp")
			equal(t, "proved", auth.ProvedWithin(ctx, time.Minute), true)
			return auth.KeepLogin(ctx, "second stamp")
		})
		synctest.Wait()
		b.is(t, "ada")
		equal(t, "warnings", strings.Count(s.logs.String(), "before you take a lock"), 1)

		b.ok(func(ctx context.Context) error {
			auth.CurrentUser(ctx)
			panics = true
			equal(t, "the error", fmt.Sprint(auth.KeepLogin(ctx, "third stamp")), "auth: panic in Config.LoadUser: no users today")
			return nil
		})
	})
}
