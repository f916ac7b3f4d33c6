package chiauth_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func (a *answer) wantUnavailable() *answer {
	a.t.Helper()
	return a.wantRefusal(http.StatusServiceUnavailable, "unavailable", "The service is unavailable.").lacks(errDown.Error())
}

func TestErrorFromAuthenticateIsA503ThatCountsAgainstNobody(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		// An answer of their own would tell of the password, with no limit on guesses.
		for _, fault := range []error{errDown, auth.ErrInactive, auth.ErrCredentialsTooLong, chiauth.Refusal("No."), chiauth.ErrSecondFactor} {
			err := fault
			a := newApp(t, func(s *settings) {
				s.pages.Authenticate = func(context.Context, string, string) (auth.User, error) { return newUser("ada"), err }
			})
			b := a.client(s)
			for range 6 {
				b.logIn("ada", password).wantUnavailable()
			}
			b.wantUser("")
			if log := a.logged(); !strings.Contains(log, "Config.Authenticate: "+fault.Error()) || strings.Contains(log, password) {
				t.Errorf("the log has %q", log)
			}
			err = nil
			b.logIn("ada", password).wantSuccess()
		}
	})
}

func TestEveryFailedStoreCallIsA503OrHarmless(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for name, c := range map[string]struct {
			send func(own *client, otherID string) *answer
			// ownAfter and otherAfter are the two clients' users after a success.
			ownAfter, otherAfter string
		}{
			"login":          {func(b *client, _ string) *answer { return b.logIn("bob", password) }, "bob", "ada"},
			"reauthenticate": {func(b *client, _ string) *answer { return b.post("/auth/reauthenticate", credentials("ada")) }, "ada", "ada"},
			"logout":         {func(b *client, _ string) *answer { return b.post("/auth/logout", nil) }, "", "ada"},
			"devices":        {func(b *client, _ string) *answer { return b.get("/auth/devices") }, "ada", "ada"},
			"revoke":         {func(b *client, id string) *answer { return b.post("/auth/devices/"+id+"/revoke", nil) }, "ada", ""},
			"revoke-others":  {func(b *client, _ string) *answer { return b.post("/auth/devices/revoke-others", nil) }, "ada", ""},
		} {
			refusals := 0
			for call, failed := 1, true; failed; call++ {
				a := newApp(t)
				own, other := a.loggedIn(s, "ada"), a.loggedIn(s, "ada")
				id := other.deviceID()
				a.store.failCall(call)
				got := c.send(own, id)
				failed = a.store.hasFailed()
				a.store.failCall(0)
				if got.Status >= http.StatusBadRequest {
					got.wantUnavailable().wantHeader("HX-Redirect", "").wantHeader("Location", "")
					refusals++
					continue
				}
				own.wantUser(c.ownAfter)
				other.wantUser(c.otherAfter)
			}
			if refusals < 2 {
				t.Errorf("%s was refused only %d times", name, refusals)
			}
		}
	})
}

func TestFailingLoaderLogsNobodyOutButLetsThemLeave(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		a := newApp(t)
		staying, leaving := a.loggedIn(s, "ada"), a.loggedIn(s, "ada")
		a.loaderDown.Store(true)
		staying.get("/auth/devices").wantUnavailable()
		staying.as(asForm).get("/auth/devices").want(http.StatusServiceUnavailable, "Something went wrong")
		staying.as(asForm).get("/auth/login").want(http.StatusOK, `type="password"`)
		staying.post("/auth/reauthenticate", credentials("ada")).wantUnavailable()
		leaving.as(asForm).get("/auth/logout").want(http.StatusOK)
		leaving.post("/auth/logout", nil).wantSuccess()
		a.loaderDown.Store(false)
		staying.wantUser("ada")
		leaving.wantUser("")
	})
}

func TestErrorHandlerAnswersTheRoutersFaultsToo(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.pages.PublicUser = func(auth.User) any { return make(chan int) }
		s.core.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, status int, err error) {
			http.Error(w, fmt.Sprint("own page ", errors.Is(err, errDown)), status)
		}
	})
	b := a.loggedIn(asForm, "ada")
	b.get("/auth/me").want(http.StatusInternalServerError, "own page false").lacks("misconfigured")
	a.loaderDown.Store(true)
	b.get("/auth/devices").want(http.StatusServiceUnavailable, "own page true").lacks("<html").wantHeader("Cache-Control", "no-store")
}

func TestClientThatHangsUpIsNoErrorInTheLog(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.pages.Authenticate = func(ctx context.Context, _, _ string) (auth.User, error) { return nil, ctx.Err() }
		s.outer = append(s.outer, func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				ctx, cancel := context.WithCancel(r.Context())
				cancel()
				next.ServeHTTP(w, r.WithContext(ctx))
			})
		})
	})
	if a.client(asJSON).logIn("ada", password).wantUnavailable(); a.logged() != "" {
		t.Errorf("the log has %q", a.logged())
	}
}

func TestSomeoneElseCanLogInWhileAUserCannotBeLoaded(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for _, secondFactorURL := range []string{"", "/otp"} {
			deleted := ""
			b := newApp(t, func(s *settings) {
				s.pages.SecondFactorURL = secondFactorURL
				s.pages.BeforeLogin = func(*http.Request, chiauth.Attempt) error { return nil }
				s.core.LoadUser = func(_ context.Context, id string) (auth.User, error) {
					if id == deleted {
						return nil, errors.New("record not found")
					}
					return newUser(id), nil
				}
			}).client(s)
			b.post("/auth/login", credentials("ada").and("remember", "on")).wantSuccess()
			deleted = "ada"
			b.get("/notes").want(http.StatusServiceUnavailable)
			b.as(asForm).get("/auth/login").want(http.StatusOK, `type="password"`)
			b.logIn("bob", "wrong").want(http.StatusUnauthorized)
			b.logIn("bob", password).wantLanding("/")
			b.wantUser("bob")
		}
	})
}

type busy time.Duration

func (busy) Error() string { return "too many hashes are waiting" }

func (b busy) RetryAfter() time.Duration { return time.Duration(b) }

func TestFaultThatPassesSaysWhenToTryAgainAndIsLoggedOnceAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var fault error
		a := newApp(t, with(), func(s *settings) {
			s.pages.Authenticate = func(context.Context, string, string) (auth.User, error) { return nil, fmt.Errorf("hashing: %w", fault) }
		})
		b := a.client(asJSON)
		for wait, want := range map[time.Duration]string{0: "1", 3 * time.Second: "3", 3001 * time.Millisecond: "4"} {
			fault = busy(wait)
			b.logIn("ada", password).wantUnavailable().wantHeader("Retry-After", want)
			b.post("/auth/token", credentials("ada")).wantUnavailable().wantHeader("Retry-After", want)
		}
		time.Sleep(time.Minute)
		if b.logIn("ada", password); strings.Count(a.logged(), "hashes are waiting") != 2 {
			t.Errorf("the log has %q", a.logged())
		}
		fault = errDown
		b.logIn("ada", password).wantUnavailable().wantHeader("Retry-After", "")
	})
}
