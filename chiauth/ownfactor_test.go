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

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/internal/browsertest"
)

// newTaggedApp asks for its own second factor after a badge, but not after a password. POST /otp gives that factor.
func newTaggedApp(t *testing.T, methods ...chiauth.Method) (a *app) {
	return newApp(t, with(append(methods, badge())...), func(s *settings) {
		var sessions *auth.Sessions
		s.pages.SecondFactorURL = "/otp"
		s.pages.BeforeLogin = func(r *http.Request, attempt chiauth.Attempt) error {
			if !attempt.Proofs.Has("badge") {
				return nil
			}
			sessions.Put(r.Context(), "waiting", attempt.User.GetID())
			return chiauth.ErrSecondFactor
		}
		s.pages.Methods = append(s.pages.Methods, usingManager(func(m *auth.Manager) { sessions = m.Sessions() }))
		s.mount = func(app, subrouter chi.Router) {
			app.Mount("/auth", subrouter)
			app.Post("/otp", func(w http.ResponseWriter, r *http.Request) {
				ctx := r.Context()
				id, err := sessions.GetString(ctx, "waiting"), errors.New("nobody is waiting")
				switch {
				case id == "":
				case r.URL.Query().Has("token"):
					_, err = auth.IssueToken(ctx, newUser(id))
				case auth.CurrentUser(ctx).GetID() == id:
					err = auth.ConfirmLogin(ctx)
				default:
					err = auth.Login(ctx, newUser(id), auth.WithProofs("otp"))
				}
				if err != nil {
					http.Error(w, err.Error(), http.StatusForbidden)
				}
			})
		}
	})
}

// usingManager is a method that only tells a test which manager its router has.
type usingManager func(*auth.Manager)

func (use usingManager) Define(m *auth.Manager) (chiauth.Definition, error) {
	use(m)
	return chiauth.Definition{Name: "spy"}, nil
}

func (c *client) showBadge(purpose string) *answer {
	return c.post("/auth/badge/login", fields{"user": "ada", "tag": "subject", "purpose": purpose})
}

func (a *app) revokeTagged() {
	a.t.Helper()
	if err := a.logins.RevokeTagged(a.t.Context(), "subject"); err != nil {
		a.t.Fatal(err)
	}
}

// waysToOwnFactor each leave a client waiting at the app's page, and return what it posts there.
var waysToOwnFactor = map[string]func(*testing.T) (*app, *client, string){
	"a login": func(t *testing.T) (*app, *client, string) {
		a := newTaggedApp(t)
		return a, a.client(asJSON).showBadge("").wantFactor("/otp").client, "/otp"
	},
	"a token": func(t *testing.T) (*app, *client, string) {
		a := newTaggedApp(t)
		return a, a.client(asJSON).showBadge("").wantFactor("/otp").client, "/otp?token"
	},
	"a reauthentication": func(t *testing.T) (*app, *client, string) {
		a := newTaggedApp(t)
		return a, a.loggedIn(asJSON, "ada").showBadge("confirm").wantFactor("/otp").client, "/otp"
	},
	"a login after a method's factor": func(t *testing.T) (*app, *client, string) {
		a := newTaggedApp(t, newPIN("pin", "ada"))
		return a, a.client(asJSON).showBadge("").wantFactor("/auth/pin").givePIN("/auth/pin").wantFactor("/otp").client, "/otp"
	},
}

func TestTagsOutlastASecondFactorOnTheAppsOwnPage(t *testing.T) {
	for name, begin := range waysToOwnFactor {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a, b, path := begin(t)
				time.Sleep(5 * time.Hour) // how long its page may take is up to the app
				b.post(path, nil).want(http.StatusOK)
				a.wantLogins("ada", 1)
				a.revokeTagged()
				a.wantLogins("ada", 0)
			})
		})
	}
}

func TestRevokingATagEndsALoginThatWaitsAtTheAppsOwnPage(t *testing.T) {
	for name, begin := range waysToOwnFactor {
		t.Run(name, func(t *testing.T) {
			a, b, path := begin(t)
			a.revokeTagged()
			b.post(path, nil).want(http.StatusForbidden, "no half a login")
			b.post(path, nil).want(http.StatusForbidden, "nobody is waiting")
			a.wantLogins("ada", 0)
		})
	}
}

func TestAppMayEndAllLoginsJustBeforeItsOwn(t *testing.T) {
	a, b, path := waysToOwnFactor["a login"](t)
	a.revokeAll("ada")
	b.post(path, nil).want(http.StatusOK)
	b.wantUser("ada")
	a.revokeTagged()
	b.wantUser("")
}

func TestNewProofDoesNotDependOnAnAbandonedOne(t *testing.T) {
	a, b, _ := waysToOwnFactor["a login"](t)
	a.revokeTagged()
	b.logIn("ada", password).wantLanding("/")
	a.revokeTagged()
	b.wantUser("ada")
}

// An interruptedStore runs a function before one of its calls.
type interruptedStore struct {
	auth.SessionStore
	countdown int
	interrupt func()
}

func (s *interruptedStore) count() {
	if s.countdown--; s.countdown == 0 {
		s.interrupt()
	}
}

func (s *interruptedStore) Find(ctx context.Context, key string) ([]byte, bool, error) {
	defer browsertest.TakeTurn(ctx)()
	s.count()
	return s.SessionStore.Find(ctx, key)
}

func (s *interruptedStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	defer browsertest.TakeTurn(ctx)()
	s.count()
	return s.SessionStore.Swap(ctx, key, old, next, expiry)
}

func TestNoStepAfterTheFirstProofHidesFromARevocation(t *testing.T) {
	for call, interrupted := 1, true; interrupted; call++ {
		a := newTaggedApp(t, newPIN("pin", "ada"), newPIN("puk", "ada"))
		b := a.client(asJSON).showBadge("").wantFactor("/auth/pin").client
		store := &interruptedStore{a.store.SessionStore, call, a.revokeTagged}
		a.store.SessionStore = store
		var statuses []string
		for _, path := range []string{"/auth/pin", "/auth/puk", "/otp"} {
			statuses = append(statuses, fmt.Sprint(b.givePIN(path).Status))
		}
		interrupted, store.countdown = store.countdown <= 0, 0
		if got := b.get("/whoami").Body; got == "[ada]" == interrupted {
			t.Errorf("with a revocation at call %d (%t), the steps got %s and the user is %s", call, interrupted, strings.Join(statuses, " "), got)
		}
	}
}

func TestTokenFromTheAppsOwnPageHasTheTagsInABrowserThatIsLoggedIn(t *testing.T) {
	a := newTaggedApp(t)
	a.loggedIn(asJSON, "ada").showBadge("").wantFactor("/otp").client.post("/otp?token", nil).want(http.StatusOK)
	a.wantLogins("ada", 2)
	a.revokeTagged()
	a.wantLogins("ada", 1)
}

// newAppWhosePageEntersTheGate is like newTaggedApp, but POST /otp calls Gate.Admit.
func newAppWhosePageEntersTheGate(t *testing.T, methods ...chiauth.Method) *app {
	a := newApp(t)
	gate := chiauth.NewGate(a.logins, "/auth", chiauth.Config{
		Authenticate: a.authenticate, Methods: append(methods, badge()), SecondFactorURL: "/otp",
		BeforeLogin: func(_ *http.Request, attempt chiauth.Attempt) error {
			if attempt.Proofs.Has("otp") {
				return nil
			}
			return chiauth.ErrSecondFactor
		},
	})
	r := chi.NewRouter()
	r.Use(chiauth.Middleware(a.logins))
	r.Mount("/auth", gate.Router())
	r.Post("/otp", func(w http.ResponseWriter, r *http.Request) {
		gate.Admit(w, r, chiauth.Proof{User: newUser("ada"), Name: "otp"})
	})
	a.Handler = r
	return a
}

func TestTagsOutlastAnOwnPageThatEntersTheGate(t *testing.T) {
	for _, c := range []struct {
		name        string
		withPIN     bool
		revokeAfter int // requests
	}{
		{"revoked at the page", false, 1},
		{"revoked afterwards", false, 2},
		{"with a PIN, revoked at the page", true, 2},
		{"with a PIN, revoked when that is asked for again", true, 3},
		{"with a PIN, revoked afterwards", true, 4},
	} {
		t.Run(c.name, func(t *testing.T) {
			a, paths := newAppWhosePageEntersTheGate(t), []string{"/auth/badge/login", "/otp"}
			if c.withPIN {
				a, paths = newAppWhosePageEntersTheGate(t, newPIN("pin", "ada")), []string{"/auth/badge/login", "/auth/pin", "/otp", "/auth/pin"}
			}
			b := a.client(asJSON)
			for i, path := range paths {
				b.post(path, fields{"user": "ada", "tag": "subject", "code": rightPIN})
				if i+1 == c.revokeAfter {
					a.wantLogins("ada", c.revokeAfter/len(paths)) // one after the last request, and none before
					a.revokeTagged()
				}
			}
			a.wantLogins("ada", 0)
		})
	}
}
