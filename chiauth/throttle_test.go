package chiauth_test

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/stores/memory"
)

func TestSixthGuessWaitsForTheWindow(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		synctest.Test(t, func(t *testing.T) {
			a := newApp(t)
			b := a.client(s)
			for _, spelling := range []string{"ada", "ADA", " ada ", "Ada", "\ufeffada"} {
				b.logIn(spelling, "wrong").want(http.StatusUnauthorized)
			}
			b.logIn("ada", password).wantRefusal(http.StatusTooManyRequests, "throttled", "in 15 minutes").wantHeader("Retry-After", "900")
			time.Sleep(15*time.Minute - time.Second)
			b.logIn("ada", password).wantRefusal(http.StatusTooManyRequests, "throttled", "in a minute").wantHeader("Retry-After", "1")
			if checks := a.checks(); len(checks) != 5 {
				t.Errorf("Authenticate got %q", checks)
			}
			time.Sleep(time.Second)
			b.logIn("ada", password).wantSuccess()
		})
	})
}

func TestReauthenticationSharesTheLimitWithLogin(t *testing.T) {
	b := newApp(t).loggedIn(asJSON, "ada")
	for range 5 {
		b.post("/auth/reauthenticate", credentials("ada").and("password", "wrong")).want(http.StatusUnauthorized)
	}
	b.post("/auth/reauthenticate", credentials("ada")).want(http.StatusTooManyRequests)
	b.logIn("ada", password).want(http.StatusTooManyRequests)
}

func TestLimitPerAddressUsesChisClientIPAndSparesAProxy(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*settings)
		want   int
	}{"set up": {behindTrustedProxies, http.StatusTooManyRequests}, "not set up": {func(*settings) {}, http.StatusOK}} {
		t.Run(name, func(t *testing.T) {
			b := newApp(t, c.change).client(asJSON)
			b.Addr = "10.0.0.1:5000"
			for i := range 50 {
				b.with("X-Forwarded-For", fmt.Sprintf("2001:db8::%x", i+1)).logIn(fmt.Sprint("user", i), "wrong").want(http.StatusUnauthorized)
			}
			b.logIn("ada", password).want(c.want)
			b.with("X-Forwarded-For", "2001:db8:0:1::1").logIn("ada", password).wantSuccess()
		})
	}
}

func TestStrangersCannotLockTheOwnerOut(t *testing.T) {
	a := newApp(t)
	owner, stranger := a.loggedIn(asJSON, "ada"), a.client(asJSON)
	for i := range 50 {
		stranger.Addr = fmt.Sprintf("203.0.113.%d:1", i)
		stranger.logIn("ada", "wrong").want(http.StatusUnauthorized)
	}
	stranger.Addr = "198.51.100.1:1"
	stranger.logIn("ada", password).want(http.StatusTooManyRequests)
	owner.logIn("ada", password).wantSuccess()
}

func TestParallelGuessesOverTwoServersStopAtTheLimit(t *testing.T) {
	const guesses, limit = 100, 5
	store := memory.New()
	var checked atomic.Int64
	var arrivals sync.WaitGroup
	arrivals.Add(guesses)
	var servers [2]*httptest.Server
	for i := range servers {
		a := newApp(t, func(s *settings) {
			s.core.Store, s.core.StoreTimeout = store, time.Minute
			s.pages.Authenticate = func(context.Context, string, string) (auth.User, error) {
				checked.Add(1)
				time.Sleep(50 * time.Millisecond) // as a hash would, which is when the others could slip past
				return nil, nil
			}
		})
		servers[i] = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			arrivals.Done()
			arrivals.Wait()
			a.ServeHTTP(w, r)
		}))
		defer servers[i].Close()
	}

	statuses := make(chan int)
	for i := range guesses {
		go func() {
			server := servers[i%2]
			res, err := server.Client().PostForm(server.URL+"/auth/login", url.Values{"username": {"ada"}, "password": {fmt.Sprint(i)}})
			if err != nil {
				t.Error(err)
				arrivals.Done()
				statuses <- 0
				return
			}
			res.Body.Close()
			statuses <- res.StatusCode
		}()
	}
	got := map[int]int{}
	for range guesses {
		got[<-statuses]++
	}
	if want := map[int]int{http.StatusUnauthorized: limit, http.StatusTooManyRequests: guesses - limit}; checked.Load() != limit || !maps.Equal(got, want) {
		t.Errorf("Authenticate ran %d times, and the statuses were %v", checked.Load(), got)
	}
}
