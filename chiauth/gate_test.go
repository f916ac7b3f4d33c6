package chiauth_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/internal/hook"
)

// newAppWithOwnForm serves POST /own, where the app's handler enters the gate.
func newAppWithOwnForm(t *testing.T, change func(*chiauth.Proof), changes ...func(*settings)) *app {
	var config *settings
	a := newApp(t, append(changes, func(s *settings) { config, s.mount = s, func(_, _ chi.Router) {} })...)
	gate, r := chiauth.NewGate(a.logins, "/auth", config.pages), a.Handler.(chi.Router)
	r.Mount("/auth", gate.Router())
	r.Post("/own", func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		proof := chiauth.Proof{User: newUser(query.Get("user")), Name: "reset", Next: query.Get("to")}
		change(&proof)
		gate.Admit(w, r, proof)
	})
	return a
}

// waysIn sends each kind of first proof for a user.
var waysIn = map[string]func(b *client, id string) *answer{
	"password":    func(b *client, id string) *answer { return b.logIn(id, password) },
	"method":      func(b *client, id string) *answer { return b.post("/auth/badge/login", fields{"user": id}) },
	"own handler": func(b *client, id string) *answer { return b.post("/own?user="+id, nil) },
	"token":       func(b *client, id string) *answer { return b.post("/auth/token", credentials(id)) },
	"method's token": func(b *client, id string) *answer {
		return b.post("/auth/badge/login", fields{"user": id, "purpose": "token"})
	},
}

func TestEveryWayInTakesTheSameSteps(t *testing.T) {
	for name, enter := range waysIn {
		t.Run(name, func(t *testing.T) {
			factor := newPIN("pin", "ada", "barred", "inactive")
			a := newAppWithOwnForm(t, func(*chiauth.Proof) {}, with(badge(), factor), func(s *settings) {
				s.pages.BeforeLogin = func(_ *http.Request, attempt chiauth.Attempt) error {
					if id := attempt.User.GetID(); id == "barred" || id == "inactive" {
						return chiauth.Refusal(fmt.Sprintf("No %s, %t.", attempt.Proofs, attempt.Token))
					}
					return nil
				}
			})
			b := a.client(asJSON)
			proof := map[string]string{"password": "password", "token": "password", "own handler": "reset", "method": "badge", "method's token": "badge"}[name]
			enter(b, "inactive").wantRefusal(http.StatusForbidden, "inactive", "not active")
			enter(b, "barred").wantRefusal(http.StatusForbidden, "refused", fmt.Sprintf("No %s, %t.", proof, strings.HasSuffix(name, "token")))
			asked := enter(b, "ada").wantFactor("/auth/pin").lacks(`"token"`)
			factor.down.Store(true)
			enter(b, "bob").wantUnavailable()
			factor.down.Store(false)
			b.wantUser("")
			for _, id := range []string{"inactive", "barred", "ada", "bob"} {
				a.wantLogins(id, 0)
			}

			b.post("/auth/pin", fields{"code": rightPIN, "ticket": decode[chiauth.Outcome](asked).Ticket}).want(http.StatusOK, `"id":"ada"`)
			enter(a.client(asJSON), "bob").want(http.StatusOK, `"id":"bob"`)
			if ada, bob := a.wantLogins("ada", 1)[0].Proofs, a.wantLogins("bob", 1)[0].Proofs; string(ada) != proof+" pin" || string(bob) != proof {
				t.Errorf("the proofs are %q and %q", ada, bob)
			}
		})
	}
}

func TestLoginInFlightWhileAFactorIsTurnedOnDoesNotGetBy(t *testing.T) {
	for name, enter := range waysIn {
		t.Run(name, func(t *testing.T) {
			factor := newPIN("pin")
			a := newAppWithOwnForm(t, func(*chiauth.Proof) {}, with(badge(), factor))
			// The enrolment runs to its end before this login exists, so it cannot end it.
			factor.afterAsking.Store(new(func() { factor.owing.Store("ada", true) }))
			b := a.client(asJSON)
			asked := enter(b, "ada").wantFactor("/auth/pin").lacks(`"token"`)
			b.wantUser("")
			a.wantLogins("ada", 0)
			b.post("/auth/pin", fields{"code": rightPIN, "ticket": decode[chiauth.Outcome](asked).Ticket}).want(http.StatusOK, `"id":"ada"`)

			factor.afterAsking.Store(new(func() { factor.down.Store(true) }))
			b = a.client(asJSON)
			enter(b, "bob").wantUnavailable()
			b.wantUser("")
			a.wantLogins("bob", 0)
		})
	}
}

func TestMultifactorProofOwesNoSecondFactor(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newApp(t, with(badge(), newPIN("pin", "ada"))).client(s)
		b.post("/auth/badge/login", fields{"user": "ada", "multifactor": "1", "remember": "on", "next": "/notes"}).wantLanding("/notes")
		b.get("/auth/me").want(http.StatusOK, `"id":"ada","fresh":true,"remembered":true`)
	})
}

func TestOnlyTheCurrentUsersProofConfirmsALogin(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		a := newApp(t, with(badge()))
		a.client(s).post("/auth/badge/login", fields{"user": "ada", "purpose": "confirm"}).wantDetour("login_required", "/auth/login")
		b := a.loggedIn(s, "ada").turnStale()
		b.post("/auth/badge/login", fields{"user": "bob", "purpose": "confirm"}).wantRefusal(http.StatusUnauthorized, "wrong_user", "another account")
		b.get("/auth/me").want(http.StatusOK, `"id":"ada","fresh":false`)
		b.post("/auth/badge/login", fields{"user": "ada", "purpose": "confirm", "next": "./devices"}).wantLanding("/auth/devices")
		b.get("/auth/me").want(http.StatusOK, `"id":"ada","fresh":true`)
	})
}

func TestTagsReachTheLoginPastASecondFactor(t *testing.T) {
	a := newApp(t, with(badge(), newPIN("pin", "ada")))
	ada, bob, other := a.client(asForm), a.client(asForm), a.loggedIn(asForm, "bob")
	ada.post("/auth/badge/login", fields{"user": "ada", "tag": "door 7"}).wantFactor("/auth/pin").givePIN("/auth/pin").wantLanding("/")
	bob.post("/auth/badge/login", fields{"user": "bob", "tag": "door 7"}).wantLanding("/")
	if err := a.logins.RevokeTagged(t.Context(), "door 7"); err != nil {
		t.Fatal(err)
	}
	ada.wantUser("")
	bob.wantUser("")
	other.wantUser("bob")
}

func TestGateChecksWhatAHandlerGivesIt(t *testing.T) {
	remember := func(p *chiauth.Proof) { p.Remember = true }
	b := newAppWithOwnForm(t, remember, func(s *settings) { s.pages.NoRemember = true }).client(asForm)
	b.post("/own?user=ada&to=//other.test", nil).wantLanding("/")
	b.post("/own?user=ada&to=./devices", nil).wantLanding("/auth/devices")
	b.get("/auth/me").want(http.StatusOK, `"remembered":false`)
	b.with("Origin", "http://app.test").post("/own?user=bob", nil).want(http.StatusBadRequest, "plain HTTP")

	for want, change := range map[string]func(*chiauth.Proof){
		"Proof.User":        func(p *chiauth.Proof) { p.User = (*user)(nil) },
		"an authenticated":  func(p *chiauth.Proof) { p.User = auth.AnonymousUser{} },
		"Proof.Name":        func(p *chiauth.Proof) { p.Name = "" },
		"must be one word":  func(p *chiauth.Proof) { p.Name = "reset pin" },
		"Proof.Purpose is ": func(p *chiauth.Proof) { p.Purpose = 9 },
	} {
		a := newAppWithOwnForm(t, change)
		if a.client(asJSON).post("/own?user=ada", nil).wantRefusal(http.StatusInternalServerError, "misconfigured", ""); !strings.Contains(a.logged(), want) {
			t.Errorf("want %q in the log, got %q", want, a.logged())
		}
	}
	for _, mount := range []string{"", "auth", "//other.test", "/{tenant}/auth"} {
		wantPanic(t, "must be a path", func() { chiauth.NewGate(newApp(t).logins, mount, chiauth.Config{}) })
	}
}

func TestLinkFromAPlainHTTPSiteIsNoLoginOverPlainHTTP(t *testing.T) {
	link := defined{Name: "link", Endpoints: []chiauth.Endpoint{get("/link", func(x *chiauth.Exchange) { x.Admit(chiauth.Proof{User: newUser("ada")}) })}}
	b := newApp(t, with(link)).client(asForm).with("Referer", "http://mail.test/")
	b.get("/auth/link").wantRedirect("/")
	b.wantUser("ada")
}

// migrating takes the value of the cookie "old" for a user's ID.
func migrating(s *settings) {
	s.core.Migrations = []auth.Migration{{Until: time.Now().Add(time.Hour), Find: func(_ context.Context, r *http.Request) (*hook.OldLogin, error) {
		old, err := r.Cookie("old")
		if err != nil {
			return nil, nil //nolint:nilerr // the request has no old login
		}
		return &hook.OldLogin{UserID: old.Value, Cookie: http.Cookie{Name: "old"}}, nil
	}}}
}

func TestMigrationDoesNotAdoptAUserWhoOwesAFactor(t *testing.T) {
	factor := newPIN("pin", "ada")
	a := newApp(t, with(factor), migrating)
	a.client(asForm).with("Cookie", "old=bob").wantUser("bob")
	a.client(asForm).with("Cookie", "old=ada").wantUser("")
	factor.down.Store(true)
	a.client(asForm).with("Cookie", "old=cy").get("/notes").want(http.StatusServiceUnavailable)
}

func TestGateLogsInAtItsOwnManagerWhicheverIsInnermost(t *testing.T) {
	for _, isUnderItsOwn := range []bool{true, false} {
		customers, staff := newApp(t), newApp(t, func(s *settings) { s.core.SessionCookie.Name = "staff" })
		gate := chiauth.NewGate(customers.logins, "/auth", chiauth.Config{Authenticate: customers.authenticate})
		signUp := chiauth.Middleware(staff.logins)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			gate.Admit(w, r, chiauth.Proof{User: newUser("7"), Name: auth.ProofPassword})
		}))
		b := customers.client(asJSON)
		if b.Handler = signUp; isUnderItsOwn {
			b.Handler = chiauth.Middleware(customers.logins)(signUp)
		}
		b.post("/signup", nil).want(http.StatusOK, `"id":"7"`)
		staff.wantLogins("7", 0)
		b.Handler = customers
		b.wantUser("7")
	}
}
