package chiauth_test

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// The ways past the guard that need real codes, passkeys and providers are tried in integration/openapi.

const stepUpToAdmin = "/auth/step-up?next=%2Fadmin"

func withAdmin(s *settings) { s.factorWithin = 15 * time.Minute }

func always(text string) func(context.Context, auth.User) (string, error) {
	return func(context.Context, auth.User) (string, error) { return text, nil }
}

// loggedInBefore returns a client whose user logged in with the password alone, and has had the factors since.
func (a *app) loggedInBefore(s style, factors ...*pin) *client {
	a.t.Helper()
	c := a.loggedIn(s, "ada")
	for _, p := range factors {
		p.owing.Store("ada", true)
	}
	return c
}

func (c *client) stepUp() *answer { return c.post("/auth/step-up", fields{"next": "/admin"}) }

func (c *client) wantAdmin(isAdmitted bool) {
	c.t.Helper()
	if got := c.as(asJSON).get("/admin"); isAdmitted {
		got.want(http.StatusOK, "[ada]")
	} else {
		got.wantRefusal(http.StatusUnauthorized, "second_factor_required", "")
	}
}

func TestStepUpAsksForEachOfTheUsersFactorsAndNoPassword(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		first, unused, second := newPIN("first"), newPIN("unused"), newPIN("second")
		a := newApp(t, with(first, unused, second), withAdmin)
		c := a.loggedInBefore(s, first, second)
		c.get("/admin").wantDetour("second_factor_required", stepUpToAdmin)
		c.as(asJSON).stepUp().wantFactor("/auth/first")
		c.post("/auth/first", fields{"code": "0000"}).wantRefusal(http.StatusUnauthorized, "wrong_code", "")
		c.as(asJSON).givePIN("/auth/first").wantFactor("/auth/second")
		c.wantAdmin(false)
		c.givePIN("/auth/second").wantLanding("/admin")
		c.wantAdmin(true)
		a.wantLogins("ada", 1)
		if checks := a.checks(); len(checks) != 1 {
			t.Errorf("the passwords checked were %q", checks)
		}
	})
}

func TestStepUpNeitherMakesALoginFreshNorEndsItsFreshness(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPIN("pin")
		c := newApp(t, with(p, removableKeys()), withAdmin, func(s *settings) { s.core.FreshFor = time.Hour }).loggedInBefore(asJSON, p)
		for _, fresh := range []bool{true, false} {
			time.Sleep(40 * time.Minute)
			c.stepUp().wantFactor("/auth/pin")
			c.givePIN("/auth/pin").want(http.StatusOK, fmt.Sprint(`"fresh":`, fresh))
			c.wantAdmin(true)
			c.get("/auth/me").want(http.StatusOK, fmt.Sprint(`"fresh":`, fresh))
			c.post("/auth/keys/remove", nil).wantDetour("reauthentication_required", "")
		}
		c.get("/billing").wantDetour("reauthentication_required", "")
	})
}

func TestStepUpJoinsAReauthenticationThatIsUnderWay(t *testing.T) {
	p := newPIN("pin")
	c := newApp(t, with(p), withAdmin).loggedInBefore(asJSON, p).turnStale()
	c.post("/auth/reauthenticate", credentials("ada")).wantFactor("/auth/pin")
	c.stepUp().wantFactor("/auth/pin")
	c.givePIN("/auth/pin").want(http.StatusOK, `"fresh":true`)
	c.wantAdmin(true)
}

func TestCancellingAStepUpKeepsTheLoginAndLeadsAwayFromTheGuard(t *testing.T) {
	p := newPIN("pin")
	c := newApp(t, with(p), withAdmin).loggedInBefore(asForm, p)
	c.get("/admin").follow().follow().want(http.StatusOK, "For ada")
	before := c.copy()
	c.post("/auth/cancel", fields{"next": "/admin"}).wantLanding("/")
	before.as(asJSON).givePIN("/auth/pin").wantRefusal(http.StatusUnauthorized, "login_required", "")
	c.wantAdmin(false)
}

func TestStepUpWhoseFactorIsRemovedMeanwhileCannotSetOneUp(t *testing.T) {
	p := newPIN("pin")
	a := newApp(t, with(p), withAdmin, func(*settings) {
		p.mustEnrol = func(_ context.Context, user auth.User) (string, error) {
			if _, isRequired := p.owing.Load("required of " + user.GetID()); isRequired {
				return "/pin/enrol", nil
			}
			return "", nil
		}
	})
	c := a.loggedInBefore(asJSON, p).turnStale()
	c.stepUp().wantFactor("/auth/pin")
	p.owing.Delete("ada")
	p.owing.Store("required of ada", true)
	for _, path := range []string{"/auth/pin/enrol", "/auth/pin"} {
		c.givePIN(path).wantRefusal(http.StatusUnauthorized, "login_required", "")
	}
	c.stepUp().wantRefusal(http.StatusConflict, "no_second_factor", "")
	c.wantAdmin(false)

	c.post("/auth/reauthenticate", credentials("ada")).wantFactor("/auth/pin/enrol")
	c.givePIN("/auth/pin/enrol").wantSuccess()
	c.wantAdmin(true)
}

func TestGuardMakesEveryRouterOfItsManagerAskForTheFactorBeforeAChange(t *testing.T) {
	byAudience := defined{Name: "mail", Endpoints: []chiauth.Endpoint{{
		Method: http.MethodPost, Path: "/mail", For: chiauth.ForRecentUser, Handle: func(c *chiauth.Call) error { c.Done(""); return nil },
	}}}
	for _, path := range []string{"/mail", "/keys/remove"} {
		p := newPIN("pin")
		methods := []chiauth.Method{p, byAudience, removableKeys()}
		a := newApp(t, with(methods...))
		later := chiauth.Config{Authenticate: a.authenticate, Methods: methods}
		c := a.loggedInBefore(asJSON, p)
		c.post("/auth"+path, nil).wantSuccess()

		chiauth.NewGate(a.logins, "/auth", later).SecondFactorRequired(time.Hour)
		a.Handler.(chi.Router).Mount("/later", chiauth.Router(a.logins, later))
		for _, mount := range []string{"/auth", "/later"} {
			c.post(mount+path, nil).wantDetour("second_factor_required", "")
			c.as(asForm).post(mount+path, nil).wantRedirect(mount + "/step-up?next=.%2Fsecurity")
		}
		a.loggedIn(asJSON, "bob").post("/auth"+path, nil).wantSuccess()
		p.down.Store(true)
		c.post("/auth"+path, nil).wantRefusal(http.StatusServiceUnavailable, "unavailable", "")
		p.down.Store(false)

		c.stepUp().wantFactor("/auth/pin")
		c.givePIN("/auth/pin").wantSuccess()
		c.post("/later"+path, nil).wantSuccess()
	}
}

func TestStepUpDoesNotExistUntilTheGuardIsUsed(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		p := newPIN("pin")
		c := newApp(t, with(p)).loggedInBefore(s, p)
		c.get("/auth/step-up").wantRefusal(http.StatusNotFound, "not_found", "no such page")
		c.stepUp().wantRefusal(http.StatusNotFound, "not_found", "no such page")
		c.as(asJSON).givePIN("/auth/pin").wantRefusal(http.StatusUnauthorized, "login_required", "")
	})
}

func TestStepUpSaysWhatElseACallerNeeds(t *testing.T) {
	p := newPIN("pin")
	a := newApp(t, with(p), withAdmin)
	a.client(asForm).get("/admin").wantRedirect("/auth/login?next=%2Fadmin")
	a.client(asJSON).stepUp().wantDetour("login_required", "")
	a.loggedIn(asForm, "bob").stepUp().follow().want(http.StatusOK, "needs a second factor")

	program := a.bearer(a.token("ada"))
	c := a.loggedInBefore(asJSON, p)
	program.stepUp().wantRefusal(http.StatusBadRequest, "unexpected_token", "")
	program.get("/admin").wantHeader("WWW-Authenticate", `Bearer error="insufficient_user_authentication"`)
	c.get("/auth/step-up").wantRefusal(http.StatusNotAcceptable, "not_acceptable", "")
	p.down.Store(true)
	c.stepUp().wantRefusal(http.StatusServiceUnavailable, "unavailable", "")
}

func TestStoreFaultNeverPassesTheGuardNorEndsTheLogin(t *testing.T) {
	for _, path := range []string{"/admin", "/auth/step-up"} {
		for n, hasFailed := 1, true; hasFailed; n++ {
			p := newPIN("pin")
			a := newApp(t, with(p), withAdmin)
			c := a.loggedInBefore(asJSON, p)
			a.store.failCall(n)
			got := c.post(path, nil)
			if hasFailed = a.store.hasFailed(); hasFailed {
				got.wantRefusal(http.StatusServiceUnavailable, "unavailable", "")
			}
			a.store.failCall(0)
			c.wantAdmin(false)
		}
	}
}

func TestGuardThatCouldNeverWorkPanics(t *testing.T) {
	for _, c := range []struct {
		want    string
		within  time.Duration
		methods []chiauth.Method
	}{
		{"such as 15*time.Minute", 15, []chiauth.Method{newPIN("pin")}},
		{"under a second", 0, []chiauth.Method{newPIN("pin")}},
		{"under a second", -time.Hour, []chiauth.Method{newPIN("pin")}},
		{"no user could ever pass", time.Minute, nil},
		{"no user could ever pass", time.Minute, []chiauth.Method{badge()}},
	} {
		a := newApp(t)
		gate := chiauth.NewGate(a.logins, "/auth", chiauth.Config{Authenticate: a.authenticate, Methods: c.methods})
		wantPanic(t, c.want, func() { gate.SecondFactorRequired(c.within) })
	}
}

// The app's own answer could lead to a page that takes a password alone, and so back to the guard for ever.
func TestGuardDoesNotUseTheAppsAnswerToAStaleLogin(t *testing.T) {
	c := newApp(t, with(newPIN("pin")), withAdmin, func(s *settings) {
		s.core.NeedsRefresh = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) })
	}).loggedIn(asForm, "ada").turnStale()
	c.get("/billing").want(http.StatusTeapot)
	c.get("/admin").wantRedirect(stepUpToAdmin)
	c.wantAdmin(false)
}

func TestGuardFollowsTheSettingsOfOtherGuards(t *testing.T) {
	exempting := newApp(t, with(newPIN("pin")), withAdmin, func(s *settings) { s.core.ExemptMethods = []string{http.MethodPost} })
	exempting.client(asJSON).post("/admin", nil).want(http.StatusOK, "[]")
	exempting.loggedIn(asJSON, "ada").wantAdmin(false)

	disabled := newApp(t, with(newPIN("pin")), withAdmin, func(s *settings) { s.core.InsecureDisableGuards = true })
	disabled.loggedIn(asJSON, "ada").wantAdmin(true)
	disabled.client(asJSON).stepUp().wantDetour("login_required", "")

	c := newApp(t, with(newPIN("pin", "ada")), withAdmin).client(asJSON)
	c.logIn("ada", password).wantFactor("/auth/pin")
	c.givePIN("/auth/pin").wantSuccess()
	c.post("/admin", nil).want(http.StatusOK, "[ada]")
	c.with("Origin", "https://other.test").post("/admin", nil).wantRefusal(http.StatusForbidden, "cross_origin", "")
}

func TestGuardGoesByItsOwnManagerWhicheverIsInnermost(t *testing.T) {
	p := newPIN("pin", "ada")
	shop := newApp(t, with(p))
	staff := newApp(t, with(p), func(s *settings) { s.core.Realm = "staff" })
	config := chiauth.Config{Authenticate: staff.authenticate, Methods: []chiauth.Method{p}}
	gate, r := chiauth.NewGate(staff.logins, "/staff", config), shop.Handler.(chi.Router)
	r.Mount("/staff", gate.Router())
	r.With(gate.SecondFactorRequired(time.Hour)).Get("/admin", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "[%s]", auth.CurrentUser(r.Context()).GetID())
	})

	c := shop.client(asJSON)
	c.logIn("ada", password).wantFactor("/auth/pin")
	c.givePIN("/auth/pin").wantSuccess()
	c.get("/admin").wantDetour("login_required", "")
	c.post("/staff/login", credentials("bob")).wantSuccess()
	c.as(asForm).get("/admin").wantRedirect("/staff/step-up?next=%2Fadmin")
	p.owing.Store("bob", true)
	c.post("/staff/step-up", nil).wantFactor("/staff/pin")
	c.givePIN("/staff/pin").wantSuccess()
	c.get("/admin").want(http.StatusOK, "[bob]")
}

func TestEnrolmentCountsForTheGuardOnlyAfterARecentProof(t *testing.T) {
	for audience, counts := range map[chiauth.Audience]bool{chiauth.ForRecentUser: true, chiauth.ForUser: false} {
		enrol := chiauth.Endpoint{Method: http.MethodPost, Path: "/fob", For: audience, Handle: func(c *chiauth.Call) error {
			_, err := c.Enrol("")
			c.Continue("")
			return err
		}}
		c := newApp(t, with(defined{Name: "fob", Owed: always(""), Endpoints: []chiauth.Endpoint{enrol}}), withAdmin).loggedIn(asJSON, "ada")
		c.post("/auth/fob", fields{}).want(http.StatusOK)
		c.wantAdmin(counts)
	}
}
