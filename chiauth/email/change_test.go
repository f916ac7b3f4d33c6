package email_test

import (
	"context"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
)

func TestChangeTellsTheOldAddress(t *testing.T) {
	runTable(t, ways, func(t *testing.T, s *server, by way) {
		b := s.loggedIn("ada").asBrowser()
		b.get("/auth/security").is(200, ada, "Change your address")
		m := b.ask("/email/change", unknown)
		by(b, m).follow().is(200, "Your address is now "+unknown)
		notice := s.mails(1)[0]
		want(t, "the notice", notice, email.Message{To: ada, Kind: email.KindChanged, Subject: "Your address for Acme has changed", Text: notice.Text})
		wantIn(t, notice.Text, unknown)
		want(t, "the event", s.told(auth.EventCredentialChanged), "ada email replaced")

		b.open(m).follow().is(200, "Your address is now "+unknown)
		s.mails(0)
	})
}

func TestFirstAddressIsStoredWithNoNotice(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		s.edit("ada", func(u *user) { u.address = "" })
		c, m := flows["change"].begin(s)
		c.useCode(m).is(200)
		s.mails(0)
		want(t, "the address", s.user("ada").address, unknown)
	})
}

func TestAskingForAChangeNeedsARecentProof(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		s.program().post("/email/change", "address", unknown).is(401)
		flows["reauthentication"].client(s).post("/email/change", "address", unknown).is(401)
		s.mails(0)
	})
}

func TestStrangerWhoGetsAChangeMailCannotUseIt(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c, m := flows["change"].begin(s)
		anonymous, other := s.program(), s.loggedIn("bob")
		anonymous.useLink(m).is(401)
		anonymous.isIn("")
		other.useLink(m).is(409, "other_account")
		other.asBrowser().open(m).follow().is(409, "another account")
		want(t, "the addresses", s.user("ada").address+s.user("bob").address, ada+bob)
		c.useLink(m).is(200)
	})
}

func TestChangeCodeNeedsTheLoginThatAsked(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c, m := flows["change"].begin(s)
		c.post("/logout").is(200)
		c.useCode(m).is(401)
		c.isIn("")
		want(t, "the address", s.user("ada").address, ada)
	})
}

func TestChangeLinkSurvivesALoginOnTheWay(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		_, m := flows["change"].begin(s)
		login := s.browser().open(m).follow().is(200).lacks(tokenOf(m))
		login.submit("username", "ada", "password", password).follow().is(200, unknown).submit("token", "").leadsTo("/auth/security")
		want(t, "the address", s.user("ada").address, unknown)
	})
}

func TestChangeAsksForAnotherProofOnceTheLastIsOld(t *testing.T) {
	runTable(t, ways, func(t *testing.T, s *server, by way) {
		c, m := flows["change"].begin(s)
		time.Sleep(lifetime - time.Second)
		by(c, m).is(401)
		want(t, "the address", s.user("ada").address, ada)
		c.post("/reauthenticate", "password", password).is(200)
		by(c, m).is(200)
	})
}

func TestChangeToAnAddressThatHasAnAccountSendsNothing(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		for _, address := range []string{bob, "BOB@example.com", ada} {
			s.loggedIn("ada").post("/email/change", "address", address).is(200)
		}
		s.mails(0)
	})
}

func TestChangeThatTheAppRefusesTellsNobody(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c, m := flows["change"].begin(s)
		c.useCode(m).is(403, "Work addresses only.")
		s.mails(0)
		want(t, "the events", s.told(auth.EventCredentialChanged), "")
	}, func(s *settings) {
		s.email.Change = func(context.Context, auth.User, string) error { return chiauth.Refusal("Work addresses only.") }
	})
}

func TestOldAddressIsToldEvenIfChangeFailedAfterItsWrite(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c, m := flows["change"].begin(s.start(func(config *settings) {
			config.email.Change = func(ctx context.Context, u auth.User, address string) error {
				must(t, s.change(ctx, u, address))
				return errDown
			}
		}))
		c.useCode(m).is(503)
		c.useCode(m).is(200)
		want(t, "the recipient", s.mails(1)[0].To, ada)
	})
}

func TestImpersonatorCannotChangeTheAddress(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		_, m := flows["change"].begin(s)
		staff := s.loggedIn("bob")
		staff.get("/impersonate-ada").is(200)
		staff.isIn("ada")
		staff.post("/email/change", "address", unknown).is(403)
		staff.useLink(m).is(403)
		s.mails(0)
		want(t, "the address", s.user("ada").address, ada)
	}, func(s *settings) {
		s.auth.MayImpersonate = func(context.Context, auth.User, auth.User) (bool, error) { return true, nil }
	})
}
