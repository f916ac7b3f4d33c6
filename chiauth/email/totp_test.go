package email_test

import (
	"testing"
	"time"

	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/chiauth/totp/totptest"
	"github.com/chilogin/chilogin/stores/memory"
)

// withTOTP returns a server at which ada has an authenticator app.
func (s *server) withTOTP() (*server, *totptest.Authenticator) {
	config := totp.Config{Store: memory.NewCredentials(), Keys: [][]byte{[]byte("a key for tests, of 32 bytes or so")}}
	return s.start(func(s *settings) {
		s.router.Methods, s.router.TrustBrowserFor = []chiauth.Method{totp.New(config)}, 24*time.Hour
	}), totptest.Enrol(s.t, config, "ada")
}

func TestMailboxAloneChangesNothing(t *testing.T) {
	for _, name := range []string{"/email", "/email/reset", "/email/sign-up"} {
		t.Run(name[1:], func(t *testing.T) {
			runTable(t, ways, func(t *testing.T, s *server, by way) {
				s, phone := s.withTOTP()
				c := s.program()
				m := c.ask(name, ada)
				by(c, m).is(401, "second_factor_required")
				c.isIn("")
				c.get("/password").is(401)
				c.post("/email/change", "address", unknown).is(401)
				s.mails(0)
				c.isRefused(m)

				c.post("/totp", "code", phone.Code(t)).is(200)
				c.get("/password").is(200, "ada")
			})
		})
	}
}

func TestResetReachesThePasswordPageAfterTheSecondFactor(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		s, phone := s.withTOTP()
		m := s.program().ask("/email/reset", ada, "next", "/private")
		s.browser().open(m).submit("token", "").follow().submit("code", phone.Code(t)).leadsTo("/password?next=%2Fprivate").follow().is(200, "ada")
	})
}

func TestMailboxAloneDoesNotRefreshALogin(t *testing.T) {
	runTable(t, uses("login", "reset"), func(t *testing.T, first *server, u use) {
		c := flows["reauthentication"].client(first)
		s, phone := first.withTOTP()
		c = c.on(s)
		u.by(c, c.ask(u.route, ada)).is(401, "second_factor_required")
		c.get("/password").is(401)
		c.post("/email/change", "address", unknown).is(401)
		c.post("/totp", "code", phone.Code(t)).is(200)
		c.get("/password").is(200)
	})
}

func TestMailboxAloneDoesNotFinishAChange(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		_, change := flows["change"].begin(s)
		s, _ = s.withTOTP()
		c, m := flows["login"].begin(s)
		c.useCode(m).is(401, "second_factor_required")
		c.useLink(change).is(401)
		want(t, "the address", s.user("ada").address, ada)
	})
}

func TestTrustedBrowserIsSparedAtALoginButNotAtAReset(t *testing.T) {
	runTable(t, ways, func(t *testing.T, s *server, by way) {
		s, phone := s.withTOTP()
		c := s.program()
		by(c, c.ask("/email", ada)).is(401, "second_factor_required")
		c.post("/totp", "code", phone.Code(t), "trust", "on").is(200)
		c.post("/logout").is(200)

		by(c, c.ask("/email/reset", ada)).is(401, "second_factor_required")
		c.isIn("")

		by(c, c.ask("/email", ada)).is(200)
		c.isIn("ada")
		c.get("/password").is(401)
		c.post("/email/change", "address", unknown).is(401)
		by(c, c.ask("/email", ada)).is(401, "second_factor_required")
		c.get("/password").is(401)
	})
}

func TestRevocationAtAnyStoreCallOfAUseLeavesNoPendingLogin(t *testing.T) {
	for name, u := range uses("reset") {
		t.Run(name, func(t *testing.T) {
			atEachStoreCall(t, func(t *testing.T, s *server, interrupt interrupter) {
				s, phone := s.withTOTP()
				c, m := u.begin(s)
				if interrupt(revokeAda(s), func() { u.by(c, m) }) {
					c.post("/totp", "code", phone.Code(t)).is(401)
					c.isIn("")
				}
			})
		})
	}
}

func TestStrangersMailsDoNotEndAPendingLogin(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		s, phone := s.withTOTP()
		c := s.program()
		c.post("/login", "username", "ada", "password", password).is(401, "second_factor_required")
		for i := range 9 {
			s.stranger(i).ask("/email", ada)
		}
		c.post("/totp", "code", phone.Code(t)).is(200)
	})
}

func TestBrowserThatComesBackToItsMailIsAskedForTheSecondFactorAgain(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		s, phone := s.withTOTP()
		b := s.browser()
		m := b.ask("/email/reset", ada)
		b.useLink(m).leadsTo("/auth/totp?next=%2Fpassword")
		page := b.open(m).follow().is(200)
		b.isIn("")
		page.submit("code", phone.Code(t)).leadsTo("/password")
	})
}
