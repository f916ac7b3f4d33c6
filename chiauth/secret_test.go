package chiauth_test

import (
	"bytes"
	"context"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// withSecret has routes that keep, find and take a secret. Taking it fails if the field "fail" is set.
func withSecret() func(*settings) {
	const callers = chiauth.ForUser | chiauth.ForPendingLogin
	secret := chiauth.Secret[string]{Name: "word", Lifetime: time.Minute}
	reading := func(read func(*chiauth.Call) (string, bool, error)) func(*chiauth.Call) error {
		return func(c *chiauth.Call) error {
			word, found, err := read(c)
			switch {
			case err != nil:
				return err
			case !found || c.Fields["fail"] != "":
				return chiauth.Problem{Status: http.StatusNotFound, Code: "none", Text: "None."}
			}
			c.JSON(http.StatusOK, word)
			return nil
		}
	}
	return factor(
		handling("/keep", callers, func(c *chiauth.Call) error { return secret.Keep(c, c.Fields["word"]) }, "word"),
		handling("/find", callers, reading(secret.Find)), handling("/take", callers, reading(secret.Take), "fail"))
}

// A watchedStore fails the test if a text is written to it.
type watchedStore struct {
	auth.SessionStore
	t    *testing.T
	text string
}

func (s watchedStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	if bytes.Contains(append([]byte(key), next...), []byte(s.text)) {
		s.t.Errorf("the record %s holds %q", key, s.text)
	}
	return s.SessionStore.Swap(ctx, key, old, next, expiry)
}

func TestSecretBelongsToOneBrowserAndOneUserForItsLifetime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, withSecret(), func(s *settings) { s.core.Store = watchedStore{s.core.Store, t, "swordfish"} })
		c := a.loggedIn(asJSON, "ada")
		thief := c.copy()
		c.post("/auth/keep", fields{"word": "first"}).want(http.StatusOK)
		c.post("/auth/keep", fields{"word": "swordfish"}).want(http.StatusOK)
		thief.post("/auth/find", nil).want(http.StatusNotFound)
		a.loggedIn(asJSON, "ada").post("/auth/find", nil).want(http.StatusNotFound)
		c.logIn("bob", password).wantSuccess()
		c.post("/auth/find", nil).want(http.StatusNotFound)
		c.logIn("ada", password).wantSuccess()
		c.post("/auth/find", nil).want(http.StatusOK, "swordfish")
		time.Sleep(time.Minute)
		c.post("/auth/find", nil).want(http.StatusNotFound)
	})
}

func TestSecretOfAProgramGoesWithItsTicket(t *testing.T) {
	a := newApp(t, withSecret())
	newTicket := func() string {
		return decode[chiauth.Outcome](a.client(asJSON).post("/auth/token", credentials("owing"))).Ticket
	}
	ticket := newTicket()
	a.client(asJSON).post("/auth/keep", fields{"ticket": ticket, "word": "swordfish"}).want(http.StatusOK).wantHeader("Set-Cookie", "")
	a.client(asJSON).post("/auth/find", fields{"ticket": newTicket()}).want(http.StatusNotFound)
	a.client(asJSON).post("/auth/find", fields{"ticket": ticket}).want(http.StatusOK, "swordfish")
}

func TestSecretIsTakenOnceUnlessTheStepFails(t *testing.T) {
	c := newApp(t, withSecret()).loggedIn(asJSON, "ada")
	c.post("/auth/keep", fields{"word": "swordfish"}).want(http.StatusOK)
	c.post("/auth/take", fields{"fail": "yes"}).want(http.StatusNotFound)
	var taken atomic.Int32
	var requests sync.WaitGroup
	for range 20 {
		requests.Go(func() {
			if c.post("/auth/take", nil).Status == http.StatusOK {
				taken.Add(1)
			}
		})
	}
	if requests.Wait(); taken.Load() != 1 {
		t.Errorf("it was taken %d times", taken.Load())
	}
}

func TestEarlierCopyOfTheCookiesCannotReadALaterSecret(t *testing.T) {
	c := newApp(t, withSecret()).loggedIn(asJSON, "ada")
	c.post("/auth/keep", fields{"word": "first"}).want(http.StatusOK)
	thief := c.copy()
	c.post("/auth/keep", fields{"word": "swordfish"}).want(http.StatusOK)
	thief.post("/auth/find", nil).lacks("swordfish")

	// A token that its browser has replaced reads nothing, even with the key.
	thief = c.copy()
	c.post("/auth/devices/revoke-others", nil).want(http.StatusOK)
	c.post("/auth/find", nil).want(http.StatusOK, "swordfish")
	thief.post("/auth/find", nil).want(http.StatusNotFound)
	thief.wantUser("ada")
}

// An overtakenStore calls a function in place of its next write of a secret, which fails.
type overtakenStore struct {
	auth.SessionStore
	instead *func()
}

func (s overtakenStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	if instead := *s.instead; instead != nil && strings.Contains(key, ":v:") {
		*s.instead = nil
		instead()
		return false, errDown
	}
	return s.SessionStore.Swap(ctx, key, old, next, expiry)
}

func TestFailedTakeDoesNotBringBackWhatAnotherRequestHasUsed(t *testing.T) {
	var instead func()
	c := newApp(t, withSecret(), func(s *settings) { s.core.Store = overtakenStore{s.core.Store, &instead} }).loggedIn(asJSON, "ada")
	c.post("/auth/keep", fields{"word": "swordfish"}).want(http.StatusOK)
	instead = func() { c.post("/auth/take", nil).want(http.StatusOK, "swordfish") }
	c.post("/auth/take", nil).want(http.StatusServiceUnavailable)
	c.post("/auth/take", nil).want(http.StatusNotFound)
}

func TestOnlyThePendingLoginThatTookASecretCanTakeItAgain(t *testing.T) {
	c := newApp(t, withSecret()).client(asJSON)
	c.logIn("owing", password)
	c.post("/auth/keep", fields{"word": "swordfish"}).want(http.StatusOK)
	c.post("/auth/take", nil).want(http.StatusOK, "swordfish")
	c.post("/auth/take", fields{"fail": "yes"}).want(http.StatusNotFound)
	c.post("/auth/take", nil).want(http.StatusOK, "swordfish")
	c.logIn("owing", password)
	c.post("/auth/take", nil).want(http.StatusNotFound)
}
