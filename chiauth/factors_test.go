package chiauth_test

import (
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/chiauth"
)

func TestSecondFactorFinishesTheLoginThatThePasswordBegan(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newApp(t, with(newPIN("pin", "ada"))).client(s)
		b.givePIN("/auth/pin").wantDetour("login_required", "/auth/login")
		b.post("/auth/login", credentials("ada").and("remember", "on").and("next", "./devices")).wantFactor("/auth/pin").lacks("ticket")
		b.wantUser("")
		b.as(asForm).get("/auth/pin").want(http.StatusOK, "<title>Your PIN</title>", "For ada")
		b.post("/auth/pin", fields{"code": "0000"}).wantRefusal(http.StatusUnauthorized, "wrong_code", "Wrong PIN.")
		earlier := b.copy()
		b.givePIN("/auth/pin").wantLanding("/auth/devices")
		b.get("/auth/me").want(http.StatusOK, `"id":"ada","fresh":true,"remembered":true`)
		earlier.givePIN("/auth/pin").wantDetour("login_required", "/auth/login")
	})
}

func TestPendingLoginEndsBeforeItsFactorIsGiven(t *testing.T) {
	for name, end := range map[string]func(*app, *client, *pin){
		"after ten minutes": func(*app, *client, *pin) { time.Sleep(10*time.Minute + time.Second) },
		"at logout":         func(_ *app, b *client, _ *pin) { b.copy().post("/auth/logout", nil).wantSuccess() },
		"with the factor":   func(_ *app, _ *client, p *pin) { p.owing.Clear() },
		"at RevokeAll": func(a *app, _ *client, _ *pin) {
			if err := a.logins.RevokeAll(a.t.Context(), "ada"); err != nil {
				a.t.Fatal(err)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				factor := newPIN("pin", "ada")
				a := newApp(t, with(factor))
				b := a.client(asJSON).logIn("ada", password).wantFactor("/auth/pin").client
				end(a, b, factor)
				b.givePIN("/auth/pin").wantRefusal(http.StatusUnauthorized, "login_required", "")
				a.wantLogins("ada", 0)
			})
		})
	}
}

func TestReauthenticationOwesTheFactorToo(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		factor := newPIN("pin")
		a := newApp(t, with(factor))
		b := a.loggedIn(s, "ada").turnStale()
		factor.owing.Store("ada", true)
		b.post("/auth/reauthenticate", credentials("ada").and("next", "/billing")).wantFactor("/auth/pin")
		b.get("/auth/me").want(http.StatusOK, `"fresh":false`)
		b.givePIN("/auth/pin").wantLanding("/billing")
		b.get("/auth/me").want(http.StatusOK, `"fresh":true`)
		a.wantLogins("ada", 1)

		b.post("/auth/reauthenticate", credentials("ada")).wantFactor("/auth/pin")
		b.post("/force", nil)
		b.givePIN("/auth/pin").wantDetour("login_required", "/auth/login")
		b.get("/auth/me").want(http.StatusOK, `"id":"inactive","fresh":false`)
	})
}

func TestEachFactorThatIsOwedIsGivenInOrder(t *testing.T) {
	a := newApp(t, with(newPIN("pin", "ada"), newPIN("puk", "ada")))
	b := a.client(asJSON)
	b.post("/auth/login", credentials("ada").and("next", "/notes")).wantFactor("/auth/pin")
	b.givePIN("/auth/puk").wantRefusal(http.StatusUnauthorized, "login_required", "")
	b.givePIN("/auth/pin").wantFactor("/auth/puk")
	b.givePIN("/auth/pin").wantRefusal(http.StatusUnauthorized, "login_required", "")
	b.wantUser("")
	b.givePIN("/auth/puk").wantLanding("/notes")
	if got := a.wantLogins("ada", 1)[0].Proofs; got != "password pin puk" {
		t.Errorf("the proofs are %q", got)
	}
}

func TestEnrolmentEndsOtherLoginsAndLeavesTheAnswerToTheMethod(t *testing.T) {
	for _, route := range []string{"login", "reauthenticate", "token"} {
		t.Run(route, func(t *testing.T) {
			factor := newPIN("pin")
			a := newApp(t, with(factor))
			b, other := a.loggedIn(asJSON, "ada"), a.loggedIn(asJSON, "ada")
			factor.owing.Store("ada", true)
			halfMade := a.client(asJSON).logIn("ada", password).wantFactor("/auth/pin")
			sent := fields{"code": rightPIN, "ticket": decode[chiauth.Outcome](b.post("/auth/"+route, credentials("ada")).wantFactor("/auth/pin")).Ticket}
			got := b.post("/auth/pin/enrol", sent).want(http.StatusOK, `"id":"ada","fresh":true`, `"spare":"5678"`)
			b.post("/auth/pin", sent).wantRefusal(http.StatusUnauthorized, "login_required", "")
			halfMade.givePIN("/auth/pin").wantRefusal(http.StatusUnauthorized, "login_required", "")
			if route == "token" {
				b = a.bearer(decode[issued](got).Token)
			}
			b.wantUser("ada")
			other.wantUser("")
			a.wantLogins("ada", 1)
		})
	}
}

func TestEnrolmentBeforeAFurtherFactorEndsOtherLoginsToo(t *testing.T) {
	for route, left := range map[string]int{"login": 0, "reauthenticate": 1} {
		first, second := newPIN("pin"), newPIN("puk")
		a := newApp(t, with(first, second))
		b, other := a.loggedIn(asJSON, "ada"), a.loggedIn(asJSON, "ada")
		first.owing.Store("ada", true)
		second.owing.Store("ada", true)
		b.post("/auth/"+route, credentials("ada")).wantFactor("/auth/pin")
		b.givePIN("/auth/pin/enrol").want(http.StatusOK, `"next":"/auth/puk"`).lacks(`"id"`)
		other.wantUser("")
		a.wantLogins("ada", left)
		b.givePIN("/auth/puk").wantLanding("/")
		b.wantUser("ada")
	}
}

func TestNoFaultLetsAUserInWithoutTheFactor(t *testing.T) {
	for _, path := range []string{"/auth/pin", "/auth/pin/enrol"} {
		for call, failed := 1, true; failed; call++ {
			a := newApp(t, with(newPIN("pin", "ada")))
			b := a.client(asJSON)
			a.store.failCall(call)
			got := b.logIn("ada", password)
			a.wantLoginsUnharmed("ada", 0)
			if got.Status == http.StatusUnauthorized {
				got = b.givePIN(path)
			}
			failed = a.store.hasFailed()
			a.store.failCall(0)
			if got.Status == http.StatusOK {
				b.wantUser("ada")
			} else {
				got.wantUnavailable().wantUser("")
			}
		}
	}
}

// wantLoginsUnharmed is wantLogins without using up the store's countdown.
func (a *app) wantLoginsUnharmed(id string, want int) {
	a.t.Helper()
	defer a.store.countdown.Store(a.store.countdown.Swap(0))
	a.wantLogins(id, want)
}

func TestAppsOwnFactorNeverReplacesAnEnrolledOne(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newSecondFactorApp(t, with(newPIN("pin", "ada"))).client(s)
		b.logIn("ada", password).wantFactor("/auth/pin")
		b.post("/otp", nil).want(http.StatusForbidden)
		b.givePIN("/auth/pin").wantFactor("/otp")
		b.wantUser("")
		b.post("/otp", nil).want(http.StatusOK)
		b.wantUser("ada")
	})
}

func TestEnrollingNeverReplacesTheAppsOwnFactor(t *testing.T) {
	a := newSecondFactorApp(t, with(newPIN("pin", "ada")))
	b := a.client(asJSON).logIn("ada", password).wantFactor("/auth/pin")
	b.givePIN("/auth/pin/enrol").want(http.StatusOK, `"next":"/otp"`).lacks(`"id"`)
	a.wantLogins("ada", 0)
}

func TestWithdrawnPendingLoginOfTheAppsDoesNotOverwriteAnEarlierOne(t *testing.T) {
	factor := newPIN("pin", "ada")
	b := newSecondFactorApp(t, with(factor)).client(asJSON)
	b.logIn("eve", password).wantFactor("/otp")
	factor.down.Store(true)
	b.logIn("ada", password).wantUnavailable()
	b.post("/otp", nil).want(http.StatusOK)
	b.wantUser("eve")
}

func TestPendingLoginOfTheAppsIsNotSavedWhenAWriteFails(t *testing.T) {
	for call, failed := 1, true; failed; call++ {
		a := newSecondFactorApp(t)
		planter := a.client(asJSON)
		planter.logIn("eve", password).wantFactor("/otp")
		b := planter.copy()
		a.store.failCall(call)
		got := b.logIn("ada", password)
		failed = a.store.hasFailed()
		a.store.failCall(0)
		holders := []*client{planter}
		if got.Status == http.StatusServiceUnavailable {
			holders = append(holders, b)
		}
		for _, holder := range holders {
			holder.post("/otp", nil)
			holder.get("/whoami").lacks("ada")
		}
	}
}

func TestTicketThatLeadsToAFurtherFactorIsUsedUp(t *testing.T) {
	b := newApp(t, with(newPIN("pin", "ada"), newPIN("puk", "ada"))).client(asJSON)
	first := fields{"code": rightPIN, "ticket": decode[chiauth.Outcome](b.post("/auth/token", credentials("ada"))).Ticket}
	second := fields{"code": rightPIN, "ticket": decode[chiauth.Outcome](b.post("/auth/pin", first).wantFactor("/auth/puk")).Ticket}
	b.post("/auth/pin", first).wantRefusal(http.StatusUnauthorized, "login_required", "")
	b.post("/auth/puk", second).want(http.StatusOK, `"token"`)
}

func TestRevocationBetweenTwoFactorsEndsPendingLogin(t *testing.T) {
	second := newPIN("puk", "ada")
	a := newApp(t, with(newPIN("pin", "ada"), second))
	b := a.client(asJSON).logIn("ada", password).wantFactor("/auth/pin")
	second.afterAsking.Store(new(func() {
		if err := a.logins.RevokeAll(t.Context(), "ada"); err != nil {
			t.Error(err)
		}
	}))
	b.givePIN("/auth/pin").wantRefusal(http.StatusUnauthorized, "login_required", "")
	b.givePIN("/auth/puk").wantRefusal(http.StatusUnauthorized, "login_required", "")
}

func TestPendingLoginThatLeadsToTheAppsOwnFactorIsUsedUp(t *testing.T) {
	b := newSecondFactorApp(t, with(newPIN("pin", "ada"))).client(asJSON).logIn("ada", password).wantFactor("/auth/pin")
	b.copy().givePIN("/auth/pin").wantFactor("/otp")
	b.givePIN("/auth/pin").wantRefusal(http.StatusUnauthorized, "login_required", "")
}

func TestSecondRouterWithOtherFactorsIsNamedInTheLog(t *testing.T) {
	factor := newPIN("pin", "ada")
	a := newApp(t, with(factor))
	chiauth.NewGate(a.logins, "/auth", chiauth.Config{Authenticate: a.authenticate, Methods: []chiauth.Method{factor}})
	if a.log.Len() > 0 {
		t.Errorf("a gate with the same factors logged %s", &a.log)
	}
	chiauth.NewGate(a.logins, "/auth", chiauth.Config{Authenticate: a.authenticate})
	if log := a.log.String(); !strings.Contains(log, "different second factors") || !strings.Contains(log, "first=pin") {
		t.Errorf("a gate without them logged %q", log)
	}
}
