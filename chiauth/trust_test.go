package chiauth_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/stores/memory"
)

// What gives and ends trust is tried with real codes in integration/openapi.

const trustBox = `name="trust"`

func withTrust(s *settings) { s.pages.TrustBrowserFor = 24 * time.Hour }

func stampedPIN(name string) *pin {
	p := newPIN(name, "ada")
	p.stamp = always("the first " + name)
	return p
}

func (c *client) givePINAndTrust(path string) *answer {
	return c.post(path, fields{"code": rightPIN, "trust": "on"})
}

// trusting returns a client that ada has asked to be trusted, and has logged out of.
func (a *app) trusting(s style) *client {
	a.t.Helper()
	c := a.client(s)
	c.as(asJSON).logIn("ada", password).wantFactor("/auth/pin")
	c.givePINAndTrust("/auth/pin").wantSuccess()
	c.post("/auth/logout", nil).wantSuccess()
	return c
}

func TestTrustCanBeAskedForInEveryStyle(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		c := newApp(t, with(stampedPIN("pin")), withTrust).trusting(s)
		c.logIn("ada", password).wantLanding("/")
		c.wantUser("ada")
	})
}

func TestTrustIsOfferedWithTheLastFactorAndSparesThemAll(t *testing.T) {
	second := stampedPIN("second")
	c := newApp(t, with(stampedPIN("first"), second), withTrust).client(asForm)
	c.logIn("ada", password).follow().want(http.StatusOK, "For ada").lacks(trustBox)
	c.givePINAndTrust("/auth/first").follow().want(http.StatusOK, trustBox)
	c.copy().logIn("ada", password).wantFactor("/auth/first")

	c.logIn("ada", password).wantFactor("/auth/first")
	c.givePIN("/auth/first").wantFactor("/auth/second")
	c.givePINAndTrust("/auth/second").wantLanding("/")
	c.post("/auth/logout", nil).wantSuccess()
	c.logIn("ada", password).wantLanding("/")
}

func TestFactorWithoutAStampIsNeverSpared(t *testing.T) {
	plain := newPIN("plain")
	a := newApp(t, with(stampedPIN("pin"), plain), withTrust)
	trustedBefore := a.trusting(asJSON)
	plain.owing.Store("ada", true)
	trustedBefore.logIn("ada", password).wantFactor("/auth/pin")

	c := a.client(asForm)
	for range 2 {
		c.logIn("ada", password).wantFactor("/auth/pin")
		c.givePINAndTrust("/auth/pin").follow().want(http.StatusOK, "For ada").lacks(trustBox)
		c.givePINAndTrust("/auth/plain").wantLanding("/")
		c.post("/auth/logout", nil).wantSuccess()
	}
}

func TestTrustSparesNeitherASetUpNorTheAppsOwnChecks(t *testing.T) {
	var mustEnrol string
	var verdict error
	required := newPIN("required")
	required.mustEnrol = func(context.Context, auth.User) (string, error) { return mustEnrol, nil }
	c := newApp(t, with(stampedPIN("pin"), required), withTrust, func(s *settings) {
		s.pages.BeforeLogin, s.pages.SecondFactorURL = func(*http.Request, chiauth.Attempt) error { return verdict }, "/own"
	}).trusting(asJSON)

	verdict = chiauth.Refusal("No.")
	c.logIn("ada", password).wantRefusal(http.StatusForbidden, "refused", "No.")
	verdict = chiauth.ErrSecondFactor
	c.logIn("ada", password).wantFactor("/auth/pin")
	verdict, mustEnrol = nil, "/required/enrol"
	c.logIn("ada", password).wantFactor("/auth/pin")
	mustEnrol = ""
	c.logIn("ada", "wrong").wantRefusal(http.StatusUnauthorized, "wrong_credentials", "")
	c.logIn("ada", password).wantLanding("/")
}

func TestStampThatCannotBeReadSparesNothing(t *testing.T) {
	var fault error
	p := newPIN("pin", "ada")
	p.stamp = func(context.Context, auth.User) (string, error) { return "stamp", fault }
	a := newApp(t, with(p), withTrust)
	trusted, c := a.trusting(asJSON), a.client(asForm)
	fault = errDown
	trusted.logIn("ada", password).wantRefusal(http.StatusServiceUnavailable, "unavailable", "")
	c.logIn("ada", password).follow().want(http.StatusOK, "For ada").lacks(trustBox)
	c.as(asJSON).givePINAndTrust("/auth/pin").wantRefusal(http.StatusServiceUnavailable, "unavailable", "")
	a.wantLogins("ada", 0)
}

func TestRevocationAtAnyMomentOfATrustedLoginLeavesNoLogin(t *testing.T) {
	for n := 1; ; n++ {
		store := &interruptedStore{SessionStore: memory.New()}
		elsewhere := newApp(t, func(s *settings) { s.core.Store = store.SessionStore })
		store.interrupt = func() {
			if err := elsewhere.logins.RevokeAll(t.Context(), "ada"); err != nil {
				t.Error(err)
			}
		}
		c := newApp(t, with(stampedPIN("pin")), withTrust, func(s *settings) { s.core.Store = store }).trusting(asJSON)
		store.countdown = n
		c.logIn("ada", password)
		if store.countdown > 0 { // The login took fewer than n calls.
			store.countdown = 0
			c.wantUser("ada")
			return
		}
		c.wantUser("")
		c.logIn("ada", password).wantFactor("/auth/pin")
	}
}

func TestTrustSettingsThatCouldNotWorkPanic(t *testing.T) {
	for _, c := range []struct {
		want   string
		time   time.Duration
		method chiauth.Method
	}{
		{"between a second and 400 days", 30, stampedPIN("pin")},
		{"between a second and 400 days", -time.Hour, stampedPIN("pin")},
		{"between a second and 400 days", 401 * 24 * time.Hour, stampedPIN("pin")},
		{"a second factor with a FactorStamp", time.Hour, newPIN("pin")},
		{"FactorStamp needs Owed", time.Hour, defined{Name: "pin", FactorStamp: always("stamp")}},
	} {
		wantPanic(t, c.want, func() { newApp(t, with(c.method), func(s *settings) { s.pages.TrustBrowserFor = c.time }) })
	}
}
