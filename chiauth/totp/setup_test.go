package totp_test

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

var changingRoutes = []string{"/totp/setup", "/totp/confirm", "/totp/recovery-codes", "/totp/remove"}

func TestSecretCountsOnlyOnceConfirmed(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.loggedIn("ada")
		c.post("/totp/confirm", "code", "123456").is(409, "no_setup")
		p := c.setUp()
		c.post("/totp/confirm").is(400, "missing_code")
		c.post("/totp/confirm", "code", p.wrongCode()).is(401, "wrong_code")
		s.wantEnrolled("ada", false)
		s.loggedIn("ada")

		c.post("/totp/confirm", "code", p.code()).is(200)
		c.post("/totp/confirm", "code", p.code()).is(409, "totp_enrolled").lacks("recovery_codes")
		s.wantEnrolled("ada", true)
		s.halfIn()
		s.loggedIn("bob")
	})
}

func TestEarlierSecretStaysUntilTheNewOneIsConfirmed(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.loggedIn("ada")
		old := c.enrol()
		next := c.setUp()
		s.halfIn().sendCode(next.code()).is(401)
		c.post("/totp/confirm", "code", old.code()).is(401)
		other := s.halfIn()
		other.sendCode(old.code()).is(200)

		c.post("/totp/confirm", "code", next.code()).is(200)
		other.get("/private").is(401)
		time.Sleep(step)
		s.halfIn().sendCode(old.code()).is(401)
		s.halfIn().sendCode(old.recovery[0]).is(401)
		s.halfIn().sendCode(next.code()).is(200)
	})
}

func TestURINamesTheSiteAndTheUser(t *testing.T) {
	for want, change := range map[string]func(*settings){
		"Acme:ada?secret=SECRET&issuer=Acme":                   func(*settings) {},
		"R%26D%20Lab:ada?secret=SECRET&issuer=R%26D%20Lab":     func(s *settings) { s.totp.Issuer = "R&D Lab" },
		"app.test:ada?secret=SECRET&issuer=app.test":           func(s *settings) { s.router.AppName, s.router.Username = "", nil },
		"Acme:ada%2B1%40example.com?secret=SECRET&issuer=Acme": func(s *settings) { s.router.Username = func(auth.User) string { return "ada+1@example.com" } },
	} {
		run(t, func(t *testing.T, s *server) {
			got := s.loggedIn("ada").send("POST", "/auth/totp/setup", "", "").is(200)
			if want := "otpauth://totp/" + strings.Replace(want, "SECRET", got.Secret, 1); got.URI != want {
				t.Errorf("got %s, want %s", got.URI, want)
			}
		}, change)
	}
}

func TestChangesNeedARecentCookieLoginFromThisSite(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		owner := s.loggedIn("ada", "remember", "on")
		p := owner.enrol()
		next := owner.setUp()
		refused := func(c *client, status int, code string) {
			s.t.Helper()
			for _, route := range changingRoutes {
				c.post(route, "code", next.code()).is(status, code)
			}
		}
		refused(s.client(), 401, "login_required")
		refused(s.halfIn(), 401, "login_required")

		api := s.client()
		token := api.post("/totp", "ticket", api.sendPassword("/token", "ada").Ticket, "code", p.code()).is(200).Token
		refused(s.bearer(token), 401, "_required")

		elsewhere := owner.on(s)
		elsewhere.Header.Set("Sec-Fetch-Site", "cross-site")
		refused(elsewhere, 403, "cross_origin")

		restored := s.halfIn("remember", "on")
		restored.sendCode(p.recovery[0]).is(200)
		refused(restored.reopened(), 401, "reauthentication_required")

		time.Sleep(10 * time.Minute)
		owner.get("/fresh").is(200)
		refused(owner, 401, "reauthentication_required")
		owner.sendPassword("/reauthenticate", "ada").is(401, "second_factor_required")
		refused(owner, 401, "reauthentication_required")
		owner.sendCode(p.code()).is(200)
		owner.post("/totp/remove").is(200)
	})
}

func TestNewRecoveryCodesReplaceTheOldOnes(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.loggedIn("ada")
		c.post("/totp/recovery-codes").is(409, "totp_not_enrolled")
		p := c.enrol()
		s.halfIn().guessFiveTimes(wrongRecoveryCode)
		codes := c.post("/totp/recovery-codes").is(200).RecoveryCodes
		s.halfIn().sendCode(p.recovery[0]).is(401)
		s.halfIn().sendCode(codes[9]).is(200)
		s.halfIn().sendCode(p.code()).is(200)
	})
}

func TestEachChangeIsAnEvent(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c := s.loggedIn("ada")
		c.enrol()
		p := c.enrol()
		s.halfIn().sendCode(p.recovery[0]).is(200)
		c.post("/totp/recovery-codes").is(200)
		c.post("/totp/remove").is(200)
		c.post("/totp/remove").is(200)
		s.loggedIn("ada")
		want := []string{
			"credential_added ada totp", "credential_changed ada totp replaced", "credential_changed ada recovery_code used",
			"credential_changed ada recovery_code replaced", "credential_removed ada totp",
		}
		if got := s.told(auth.EventCredentialAdded, auth.EventCredentialChanged, auth.EventCredentialRemoved); !slices.Equal(got, want) {
			t.Errorf("the events are %q", got)
		}
	})
}

func TestDeleteCredentialsTurnsItOffForThatUser(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p := s.enrolAda()
		s.loggedIn("bob").enrol()
		waiting := s.halfIn()
		must(t, s.credentials.DeleteCredentials(t.Context(), "ada"))
		waiting.sendCode(p.code()).is(401, "login_required")
		s.loggedIn("ada")
		s.wantEnrolled("bob", true)
	})
}

func TestRequiredUserEnrolsBeforeBeingLetIn(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		s.loggedIn("bob")
		c := s.halfIn("remember", "on", "next", "/private")
		c.sendCode("123456").is(409, "totp_not_enrolled")
		p := c.setUp()
		c.sendCode(p.code()).is(409)
		c.post("/totp/remove").is(401)
		c.get("/private").is(401)

		if got := c.post("/totp/confirm", "code", p.code()).is(200); len(got.RecoveryCodes) != 10 || got.Next != "/private" {
			t.Errorf("got %s", got.Body)
		}
		c.get("/fresh").is(200)
		c.post("/totp/remove").is(403, "totp_required")
		c.enrol()
		c.reopened().get("/private").is(200)
	}, requiredOfAda)
}

func TestRequiredEnrolmentEndsAllOtherLoginsAndFinishesItsOwn(t *testing.T) {
	for _, route := range []string{"/login", "/token", "/reauthenticate"} {
		t.Run(route[1:], func(t *testing.T) {
			run(t, func(_ *testing.T, before *server) {
				s := before.start(requiredOfAda)
				c := s.client()
				if route == "/reauthenticate" {
					c = before.loggedIn("ada").on(s)
				}
				other, half := before.loggedIn("ada").on(s), s.halfIn()
				otherToken := before.client().sendPassword("/token", "ada").is(200).Token
				otherTicket := s.client().sendPassword("/token", "ada").is(401).Ticket

				ticket := c.sendPassword(route, "ada").is(401, "second_factor_required", "totp/setup").Ticket
				p := c.setUp("ticket", ticket)
				done := c.post("/totp/confirm", "ticket", ticket, "code", p.code()).is(200)
				if route == "/token" {
					c.get("/private").is(401)
					c = s.bearer(done.Token)
				}
				c.get("/fresh").is(200)
				other.get("/private").is(401)
				s.bearer(otherToken).get("/private").is(401)
				half.sendCode(done.RecoveryCodes[0]).is(401, "login_required")
				s.client().post("/totp", "ticket", otherTicket, "code", done.RecoveryCodes[0]).is(401, "login_required")
			})
		})
	}
}

func TestHalfLoginCannotReplaceAFactorThatIsConfirmedMeanwhile(t *testing.T) {
	for _, route := range []string{"/totp/setup", "/totp/confirm"} {
		run(t, func(_ *testing.T, s *server) {
			owner, late := s.halfIn(), s.halfIn()
			code := late.setUp().code()
			var p phone
			once(&s.credentials.beforeSwap, func() error {
				p = owner.setUp()
				owner.post("/totp/confirm", "code", p.code()).is(200)
				owner.setUp()
				return nil
			})
			late.post(route, "code", code).is(409, "totp_enrolled")
			late.get("/private").is(401)
			s.halfIn().sendCode(p.codeIn(step)).is(200)
		}, requiredOfAda)
	}
}

func TestHalfLoginThatIsRevokedWhileItEnrolsLeavesNoFactor(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c := s.halfIn()
		p := c.setUp()
		once(&s.credentials.beforeSwap, func() error { return s.logins.RevokeAll(t.Context(), "ada") })
		c.post("/totp/confirm", "code", p.code()).is(401, "login_required")
		c.get("/private").is(401)
		s.wantEnrolled("ada", false)
	}, requiredOfAda)
}

func TestCodeThatArrivesAfterAPasswordChangeTurnsNothingOn(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		routes := s.Handler
		s.Handler = s.logins.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			auth.CurrentUser(r.Context()) // as middleware that logs the user's name does
			routes.ServeHTTP(w, r)
		}))
		thief := s.loggedIn("ada")
		code := thief.setUp().code()
		thief.HoldBody = func() { s.stamp = "changed" }
		thief.post("/totp/confirm", "code", code).is(401, "login_required")
		s.wantEnrolled("ada", false)
		s.loggedIn("ada")
	})
}

func TestFailureOfRequiredIsNoAnswer(t *testing.T) {
	run(t, func(_ *testing.T, before *server) {
		s := before.start(func(s *settings) {
			s.totp.Required = func(context.Context, auth.User) (bool, error) { return false, errors.New("no roles today") }
		})
		s.client().sendPassword("/login", "ada").is(503)
		c := before.loggedIn("ada")
		c.enrol()
		c.on(s).post("/totp/remove").is(503)
		s.wantEnrolled("ada", true)
	})
}

// A mailed is a second factor that everyone has. Any request to /mail gives it.
type mailed struct{}

func (mailed) Define(*auth.Manager) (chiauth.Definition, error) {
	give := func(x *chiauth.Exchange) {
		if half, err := x.HalfLogin(); err != nil {
			x.Fail(err)
		} else {
			x.Finish(half)
		}
	}
	return chiauth.Definition{
		Name:      "mail",
		Owed:      func(context.Context, auth.User) (string, error) { return "/mail", nil },
		Endpoints: []chiauth.Endpoint{{Method: http.MethodPost, Path: "/mail", Serve: give}},
	}, nil
}

func TestPasswordAloneCannotEnrolAUserWhoHasAnotherFactor(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.halfIn()
		c.post("/totp/setup").is(401, "login_required")
		c.post("/mail").is(401, "second_factor_required", "totp/setup")
		c.enrol()
		c.get("/private").is(200)
	}, requiredOfAda, func(s *settings) { s.router.Methods = []chiauth.Method{mailed{}} })
}
