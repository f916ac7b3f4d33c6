package totp_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/alexedwards/scs/v2"
	"github.com/alexedwards/scs/v2/memstore"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/migrate/fromscs"
	"github.com/chilogin/chilogin/stores/memory"
)

// A way is prepared before ada enrols. It returns an attempt to get in, which gives the status of a guarded page.
type way func(s *server) (attempt func() int)

func byPassword(s *server) func() int {
	return func() int {
		c := s.client()
		c.sendPassword("/login", "ada", "remember", "on")
		return c.get("/private").Status
	}
}

func byTokenRequest(s *server) func() int {
	return func() int {
		got := s.client().sendPassword("/token", "ada")
		return min(s.bearer(got.Token).get("/private").Status, s.bearer(got.Ticket).get("/private").Status)
	}
}

func byMigratedCookie(s *server, changes ...func(*settings)) func() int {
	// scs.New would start a goroutine that never ends.
	old := &scs.SessionManager{Store: memstore.NewWithCleanupInterval(0), Codec: scs.GobCodec{}, Lifetime: time.Hour, Cookie: scs.SessionCookie{Name: "old", Path: "/"}}
	ctx, err := old.Load(s.t.Context(), "")
	must(s.t, err)
	old.Put(ctx, "userID", "ada")
	token, _, err := old.Commit(ctx)
	must(s.t, err)
	migration, err := fromscs.New(fromscs.Config{Manager: old, UserIDKey: "userID", Until: time.Now().Add(time.Hour)})
	must(s.t, err)
	// With a session store of its own, this server has heard of no revocation. Only the factor can stop the cookie.
	migrating := func(s *settings) { s.auth.Store, s.auth.Migrations = memory.New(), []auth.Migration{migration} }
	c := s.start(append(changes, migrating)...).client()
	c.cookies["old"] = token
	return func() int { return c.get("/private").Status }
}

// byReauthentication has a session store of its own too, so that the enrolment does not end the login that is to be confirmed.
func byReauthentication(s *server) func() int {
	c := s.start(func(s *settings) { s.auth.Store = memory.New() }).loggedIn("ada", "remember", "on").reopened()
	return func() int {
		c.get("/private").is(200)
		c.sendPassword("/reauthenticate", "ada")
		return c.get("/fresh").Status
	}
}

func opening(c *client) func() int { return func() int { return c.get("/private").Status } }

func TestNoWayInGetsByTheFactor(t *testing.T) {
	for name, prepare := range map[string]way{
		"password":         byPassword,
		"token request":    byTokenRequest,
		"reauthentication": byReauthentication,
		"migrated cookie":  func(s *server) func() int { return byMigratedCookie(s) },
		"earlier session":  func(s *server) func() int { return opening(s.loggedIn("ada")) },
		"earlier remember cookie": func(s *server) func() int {
			return opening(s.loggedIn("ada", "remember", "on").reopened())
		},
		"earlier token": func(s *server) func() int {
			return opening(s.bearer(s.client().sendPassword("/token", "ada").is(200).Token))
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(t *testing.T, s *server) {
				if status := prepare(s)(); status != http.StatusOK {
					t.Fatalf("without a factor, the way gives %d", status)
				}
				attempt := prepare(s)
				s.enrolAda()
				if status := attempt(); status != http.StatusUnauthorized {
					t.Errorf("with a factor, the way gives %d", status)
				}
			})
		})
	}
}

func TestReauthenticationTakesACodeToo(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.loggedIn("ada", "remember", "on")
		p := c.enrol()
		c = c.reopened()
		c.sendCode(p.code()).is(401)
		c.sendPassword("/reauthenticate", "ada").is(401, "second_factor_required")
		c.get("/private").is(200)
		c.get("/fresh").is(401)
		c.sendCode(p.code()).is(200)
		c.get("/fresh").is(200)
	})
}

func TestCopiesOfTheEnrollingBrowsersCookiesStopWorking(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.loggedIn("ada", "remember", "on")
		session, remembered := c.on(s), c.reopened()
		c.enrol()
		c.get("/private").is(200)
		time.Sleep(5 * time.Minute) // past the grace for requests that were in flight
		session.get("/private").is(401)
		remembered.get("/private").is(401)
	})
}

func TestTicketAndCodeGiveOneTokenAndNoCookie(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		p, c := s.enrolAda(), s.client()
		ticket := c.sendPassword("/token", "ada").is(401, "second_factor_required").Ticket
		c.post("/totp", "ticket", ticket, "code", p.wrongCode()).is(401, "wrong_code")
		token := c.post("/totp", "ticket", ticket, "code", p.code()).is(200, "expires_at").Token
		s.bearer(token).get("/private").is(200)
		c.post("/totp", "ticket", ticket, "code", p.recovery[0]).is(401, "login_required")
		if len(c.cookies) > 0 {
			t.Errorf("got the cookies %v", c.cookies)
		}
	})
}

func TestEnrolmentEndsALoginInFlight(t *testing.T) {
	for name, prepare := range map[string]way{"password": byPassword, "token request": byTokenRequest} {
		t.Run(name, func(t *testing.T) {
			run(t, func(t *testing.T, s *server) {
				owner := s.loggedIn("ada")
				p := owner.setUp()
				// The login has read that there is no factor when the owner confirms one.
				once(&s.credentials.afterFind, func() error {
					owner.post("/totp/confirm", "code", p.code()).is(200)
					return nil
				})
				if status := prepare(s)(); status != http.StatusUnauthorized {
					t.Errorf("the login in flight gives %d", status)
				}
				if devices, _ := s.logins.Devices(t.Context(), "ada"); len(devices) != 1 {
					t.Errorf("the devices are %v", devices)
				}
			})
		})
	}
}

func TestEnrolmentEndsAHalfLogin(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		owner := s.loggedIn("ada")
		owner.enrol()
		half := s.halfIn()
		half.sendCode(owner.enrol().code()).is(401, "login_required")
	})
}

func TestMigrationDoesNotAdoptAUserWhoMustEnrol(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		if status := byMigratedCookie(s, requiredOfAda)(); status != http.StatusUnauthorized {
			t.Errorf("the old cookie gives %d", status)
		}
	})
}
