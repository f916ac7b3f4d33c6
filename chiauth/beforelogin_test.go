package chiauth_test

import (
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func TestBeforeLoginSeesOnlyRightPasswordsOfActiveUsers(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		var got []chiauth.Attempt
		b := newApp(t, func(s *settings) {
			s.pages.BeforeLogin = func(_ *http.Request, attempt chiauth.Attempt) error {
				got = append(got, attempt)
				return nil
			}
		}).client(s)
		b.logIn("ada", "wrong").want(http.StatusUnauthorized)
		b.logIn("inactive", password).want(http.StatusForbidden)
		b.post("/auth/login", credentials("ada").and("remember", "on").and("next", "./devices")).wantSuccess()
		b.post("/auth/reauthenticate", credentials("bob")).want(http.StatusUnauthorized)
		b.post("/auth/reauthenticate", credentials("ada").and("next", "//other.test")).wantSuccess()
		want := []chiauth.Attempt{
			{User: newUser("ada"), Remember: true, Next: "/auth/devices"},
			{User: newUser("ada"), Reauthenticating: true, Next: "/"},
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v", got)
		}
	})
}

func TestBeforeLoginCanRefuse(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for _, c := range []struct {
			err        error
			status     int
			code, text string
		}{
			{chiauth.Refusal("Pay <first>."), 403, "refused", "Pay <first>."},
			{fmt.Errorf("billing: %w", chiauth.Refusal("app_unpaid")), 403, "refused", "Your bill is due."},
			{chiauth.Refusal(""), 403, "refused", "You cannot log in right now."},
			{auth.ErrInactive, 403, "inactive", "not active"},
			{errDown, 503, "unavailable", "unavailable"},
			{chiauth.ErrSecondFactor, 500, "misconfigured", "misconfigured"},
		} {
			var verdict error
			a := newApp(t, func(s *settings) {
				s.pages.Texts = map[string]map[string]string{"en": {"app_unpaid": "Your bill is due."}}
				s.pages.BeforeLogin = func(*http.Request, chiauth.Attempt) error { return verdict }
			})
			stale, anonymous := a.loggedIn(s, "ada").turnStale(), a.client(s)
			verdict = c.err
			anonymous.logIn("ada", password).wantRefusal(c.status, c.code, c.text)
			anonymous.wantUser("")
			stale.post("/auth/reauthenticate", credentials("ada")).wantRefusal(c.status, c.code, c.text)
			stale.get("/auth/me").want(http.StatusOK, `"fresh":false`)
			if isFault := c.status >= 500; isFault != strings.Contains(a.logged(), "Config.BeforeLogin") {
				t.Errorf("%v: the log has %q", c.err, a.logged())
			}
		}
	})
}

func TestBeforeLoginCanReadFurtherFields(t *testing.T) {
	for _, s := range []style{asForm, asMultipart} {
		b := newApp(t, func(s *settings) {
			s.pages.BeforeLogin = func(r *http.Request, _ chiauth.Attempt) error {
				return chiauth.Refusal("got " + r.PostFormValue("code"))
			}
		}).client(s)
		b.post("/auth/login", credentials("ada").and("code", "123456")).want(http.StatusForbidden, "got 123456")
	}
}

// newSecondFactorApp finishes a pending login at POST /otp.
func newSecondFactorApp(t *testing.T, changes ...func(*settings)) (a *app) {
	a = newApp(t, append(changes, func(s *settings) {
		s.pages.SecondFactorURL = "/otp"
		s.pages.BeforeLogin = func(r *http.Request, attempt chiauth.Attempt) error {
			a.logins.Sessions().Put(r.Context(), "pending", attempt.User.GetID())
			return chiauth.ErrSecondFactor
		}
		s.mount = func(app, subrouter chi.Router) {
			app.Mount("/auth", subrouter)
			app.Post("/otp", func(w http.ResponseWriter, r *http.Request) {
				if auth.Login(r.Context(), newUser(a.logins.Sessions().PopString(r.Context(), "pending"))) != nil {
					w.WriteHeader(http.StatusForbidden)
				}
			})
		}
	})...)
	return a
}

func TestSecondFactorHoldsTheLoginBack(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newSecondFactorApp(t).client(s)
		b.post("/otp", nil).want(http.StatusForbidden)
		if got := b.logIn("ada", password); s == asJSON {
			got.wantRefusal(http.StatusUnauthorized, "second_factor_required", "One more step").want(http.StatusUnauthorized, `"next":"/otp"`)
		} else {
			got.wantLanding("/otp")
		}
		b.wantUser("")
		b.post("/otp", nil).want(http.StatusOK)
		b.wantUser("ada")
	})
}

func TestPlantedCookieNeverSharesPendingLogin(t *testing.T) {
	for _, loggedIn := range []bool{false, true} {
		planter := newSecondFactorApp(t).client(asForm)
		planter.logIn("eve", password).wantLanding("/otp")
		if loggedIn {
			planter.post("/otp", nil).want(http.StatusOK)
		}
		b := planter.copy()
		b.logIn("ada", password).wantLanding("/otp")
		planter.post("/otp", nil).want(http.StatusForbidden)
		b.post("/otp", nil).want(http.StatusOK)
		b.wantUser("ada")
	}
}

func TestSecondFactorLeavesTheUsersOwnLoginStanding(t *testing.T) {
	b := newSecondFactorApp(t).client(asForm)
	b.logIn("ada", password).wantLanding("/otp")
	b.post("/otp", nil).want(http.StatusOK)
	b.turnStale().post("/auth/reauthenticate", credentials("ada")).wantLanding("/otp")
	b.get("/auth/me").want(http.StatusOK, `"id":"ada","fresh":false`)
}

func TestSecondFactorIsNotAskedForUnlessTheSessionIsSaved(t *testing.T) {
	for call, failed := 1, true; failed; call++ {
		a := newSecondFactorApp(t)
		a.store.failCall(call)
		got := a.client(asJSON).logIn("ada", password)
		if failed = a.store.hasFailed(); failed {
			got.wantUnavailable()
		} else {
			got.want(http.StatusUnauthorized, "second_factor_required")
		}
	}
}

func TestAttemptsAndEventsCanBeCompared(t *testing.T) {
	for _, typ := range []reflect.Type{reflect.TypeFor[chiauth.Attempt](), reflect.TypeFor[auth.Event]()} {
		if !typ.Comparable() {
			t.Errorf("%v does not work with ==, so a program that uses that no longer compiles", typ)
		}
	}
}
