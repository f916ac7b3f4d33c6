package chiauth_test

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// A carelessPIN must be set up by every user. It stores whatever its endpoints are given, and asks for the user before it reads the body.
type carelessPIN struct {
	pins sync.Map
	// forgetful makes MustEnrol name no path for a user who has a PIN.
	forgetful bool
}

func (p *carelessPIN) of(id string) string {
	pin, _ := p.pins.Load(id)
	text, _ := pin.(string)
	return text
}

func (p *carelessPIN) Define(*auth.Manager) (chiauth.Definition, error) {
	withHalf := func(serve func(*chiauth.Exchange, *auth.HalfLogin, string)) func(*chiauth.Exchange) {
		return func(x *chiauth.Exchange) {
			half, err := x.HalfLogin()
			if err != nil {
				x.Fail(err)
			} else if sent, ok := x.Read("code"); ok {
				serve(x, half, sent["code"])
			}
		}
	}
	setUp := withHalf(func(x *chiauth.Exchange, half *auth.HalfLogin, code string) {
		p.pins.Store(half.User.GetID(), code)
		if outcome, ok := x.FinishEnrolment(half); ok {
			x.JSON(http.StatusOK, outcome)
		}
	})
	return chiauth.Definition{
		Name: "pin",
		Owed: func(_ context.Context, user auth.User) (string, error) {
			return map[bool]string{true: "/pin"}[p.of(user.GetID()) != ""], nil
		},
		MustEnrol: func(_ context.Context, user auth.User) (string, error) {
			return map[bool]string{false: "/pin/setup"}[p.forgetful && p.of(user.GetID()) != ""], nil
		},
		Endpoints: []chiauth.Endpoint{
			post("/pin/setup", setUp), post("/pin/setup/{step}", setUp),
			post("/pin/hint", withHalf(func(x *chiauth.Exchange, _ *auth.HalfLogin, _ string) { x.JSON(http.StatusOK, struct{}{}) })),
			post("/pin", withHalf(func(x *chiauth.Exchange, half *auth.HalfLogin, code string) {
				if code == cmp.Or(p.of(half.User.GetID()), "none") {
					x.Finish(half)
				}
			})),
		},
	}, nil
}

func TestPasswordAloneCannotSetUpAFactorThatTheUserHas(t *testing.T) {
	factor := &carelessPIN{}
	a := newApp(t, with(factor))
	owner := a.client(asJSON).logIn("ada", password).wantFactor("/auth/pin/setup").client
	owner.givePIN("/auth/pin/setup").want(http.StatusOK, `"id":"ada"`)

	intruder := a.client(asJSON).logIn("ada", password).wantFactor("/auth/pin").client
	for _, path := range []string{"/auth/pin/setup", "/auth/pin/setup/confirm"} {
		intruder.post(path, fields{"code": "6666"}).wantRefusal(http.StatusUnauthorized, "login_required", "")
	}
	intruder.wantUser("")
	owner.wantUser("ada")
	intruder.post("/auth/pin/hint", nil).want(http.StatusOK, "{}")
	intruder.givePIN("/auth/pin").wantLanding("/")
}

func TestSetUpIsRefusedAlsoIfTheFactorIsAskedForBelowIt(t *testing.T) {
	factor := &carelessPIN{}
	factor.pins.Store("ada", rightPIN)
	method, _ := factor.Define(nil) // never fails
	method.Owed = func(context.Context, auth.User) (string, error) { return "/pin/setup/code", nil }
	intruder := newApp(t, with(defined(method))).client(asJSON).logIn("ada", password).wantFactor("/auth/pin/setup/code").client
	intruder.post("/auth/pin/setup", fields{"code": "6666"}).wantRefusal(http.StatusUnauthorized, "login_required", "")
}

func TestSetUpThatOnlyTheMethodCouldHaveRefusedLogsNobodyIn(t *testing.T) {
	factor := &carelessPIN{forgetful: true}
	factor.pins.Store("ada", rightPIN)
	a := newApp(t, with(factor))
	intruder := a.client(asJSON).logIn("ada", password).wantFactor("/auth/pin").client
	intruder.post("/auth/pin/setup", fields{"code": "6666"}).want(http.StatusInternalServerError)
	intruder.wantUser("")
	if !strings.Contains(a.logged(), "only if the user has none") {
		t.Errorf("the log does not name the fix: %s", a.logged())
	}
}

func TestSetUpHeldOpenPastTheEndOfItsPendingLoginStoresNothing(t *testing.T) {
	factor := &carelessPIN{}
	a := newApp(t, with(factor))
	b := a.client(asJSON).logIn("ada", password).wantFactor("/auth/pin/setup").client
	body := io.MultiReader(slowBody{func() { a.revokeAll("ada") }}, strings.NewReader(`{"code": "6666"}`))
	b.send(http.MethodPost, "/auth/pin/setup", "application/json", body).wantRefusal(http.StatusUnauthorized, "login_required", "")
	if factor.of("ada") != "" {
		t.Error("the factor was stored")
	}
}

func TestUserWhoCanGiveTwoFactorsMustGiveThemToSetUpAnother(t *testing.T) {
	strong := badge()
	strong.Multifactor = true
	a := newApp(t, with(strong, newPIN("mailed", "bob"), &carelessPIN{}), migrating)
	a.client(asJSON).logIn("ada", password).wantRefusal(http.StatusForbidden, "refused", "safer way to log in")
	a.client(asForm).with("Cookie", "old=ada").wantUser("")

	withAFactor := a.client(asJSON).logIn("bob", password).wantFactor("/auth/mailed").client
	withAFactor.givePIN("/auth/mailed").wantFactor("/auth/pin/setup")
	withAFactor.givePIN("/auth/pin/setup").want(http.StatusOK, `"id":"bob"`)
}

func (a *app) revokeAll(id string) {
	a.t.Helper()
	if err := a.logins.RevokeAll(a.t.Context(), id); err != nil {
		a.t.Fatal(err)
	}
}

func TestMultifactorProofThatItsDefinitionOmitsIsLoggedOnce(t *testing.T) {
	card := defined{Name: "card", Endpoints: []chiauth.Endpoint{
		post("/card", func(x *chiauth.Exchange) { x.Admit(chiauth.Proof{User: newUser("ada"), Multifactor: true}) }),
	}}
	for want, methods := range [][]chiauth.Method{{card}, {card, &carelessPIN{}}} {
		a := newApp(t, with(methods...))
		a.client(asJSON).post("/auth/card", nil).want(http.StatusOK)
		a.client(asJSON).post("/auth/card", nil).want(http.StatusOK)
		if got := strings.Count(a.logged(), "set Definition.Multifactor"); got != want {
			t.Errorf("%d warnings with %d methods, want %d", got, len(methods), want)
		}
	}
}
