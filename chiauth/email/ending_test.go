package email_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/email"
)

func TestUsingEitherSpendsBoth(t *testing.T) {
	runTable(t, uses(), func(_ *testing.T, s *server, u use) {
		c, m := u.begin(s)
		copied := c.on(s)
		u.by(c, m).is(200)
		c.isRefused(m)
		copied.isRefused(m)
		s.browser().open(m).is(410)
	})
}

func TestMailWorksForFifteenMinutes(t *testing.T) {
	for age, works := range map[time.Duration]bool{lifetime - time.Second: true, lifetime: false} {
		t.Run(age.String(), func(t *testing.T) {
			runTable(t, uses(), func(t *testing.T, s *server, u use) {
				c, m := u.begin(s)
				time.Sleep(age)
				if u.kind == email.KindChange {
					c.post("/reauthenticate", "password", password).is(200)
				}
				want(t, "it succeeds", u.by(c, m).Status == 200, works)
				want(t, "it has worked", u.hasWorked(c), works)
			})
		})
	}
}

// endings are the things that end ada's mails. Each returns the server to go on with.
var endings = map[string]func(*server) *server{
	"a new stamp":  func(s *server) *server { s.edit("ada", func(u *user) { u.stamp = "new" }); return s },
	"a new epoch":  func(s *server) *server { return s.start(func(s *settings) { s.auth.Epoch = "new" }) },
	"RevokeAll":    func(s *server) *server { must(s.t, s.logins.RevokeAll(s.t.Context(), "ada")); return s },
	"LogoutOthers": func(s *server) *server { s.loggedIn("ada").get("/logout-others").is(200); return s },
	"a new address": func(s *server) *server {
		s.edit("ada", func(u *user) { u.address = "lovelace@example.com" })
		return s
	},
	"another owner": func(s *server) *server {
		s.edit("ada", func(u *user) { u.address = "lovelace@example.com" })
		s.edit("bob", func(u *user) { u.address = ada })
		return s
	},
}

func TestMailEndsWithItsUsersLoginsOrAddress(t *testing.T) {
	for _, name := range []string{"login", "reset", "change"} {
		t.Run(name, func(t *testing.T) {
			runTable(t, endings, func(t *testing.T, s *server, end func(*server) *server) {
				f := flows[name]
				c, m := f.begin(s)
				c = c.on(end(s))
				if f.before != "" {
					c.post("/login", "username", "ada", "password", password).is(200)
				}
				c.isRefused(m)
				c.on(c.server).asBrowser().open(m).follow().is(410)
				want(t, "it has worked", f.hasWorked(c), false)
				c.isIn(f.before)
			})
		})
	}
}

func TestNewMailAfterARevocationWorksAndDoesNotReviveTheOld(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c, old := flows["login"].begin(s)
		bobs := s.program().ask("/email", bob)
		endings["RevokeAll"](s)
		m := c.ask("/email", ada)
		c.isRefused(old)
		c.useCode(m).is(200)
		s.program().useLink(bobs).is(200)
	})
}

func TestMailEndsIfItsUsersAddressNowOnlyLooksTheSame(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		s.edit("ada", func(u *user) { u.address = "\u017Fam@example.com" })
		c := s.program()
		m := c.ask("/email", "sam@example.com")
		s.edit("ada", func(u *user) { u.address = "sam@example.com" })
		c.isRefused(m)
	})
}

func TestMailOfADeletedUserDoesNotSignThemUp(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c, m := flows["login"].begin(s)
		delete(s.users, "ada")
		c.isRefused(m)
		want(t, "users made", s.creates, 0)
	})
}

func TestMailForAFreeAddressEndsOnceThatIsTaken(t *testing.T) {
	runTable(t, map[string]flow{"sign-up": flows["sign-up"], "change": flows["change"]}, func(_ *testing.T, s *server, f flow) {
		c, m := f.begin(s)
		s.edit("bob", func(u *user) { u.address = unknown })
		c.isRefused(m)
		c.isIn(f.before)
	})
}

func TestMailEndsIfItsFlowIsTurnedOff(t *testing.T) {
	runTable(t, map[string]flow{"sign-up": flows["sign-up"], "change": flows["change"]}, func(_ *testing.T, s *server, f flow) {
		c, m := f.begin(s)
		c.on(s.start(func(s *settings) { s.email.Create, s.email.Change = nil, nil })).isRefused(m)
	})
}

func TestAskingAgainDoesNotEndAnEarlierMail(t *testing.T) {
	runTable(t, ways, func(_ *testing.T, s *server, by way) {
		c, first := flows["login"].begin(s)
		c.ask("/email", ada)
		stranger := s.stranger(1)
		stranger.ask("/email", ada)
		stranger.guess(5)
		by(c, first).is(200)
	})
}

func TestFourWrongCodesLeaveAMailAndFiveEndIt(t *testing.T) {
	for guesses, works := range map[int]bool{4: true, 5: false} {
		t.Run(fmt.Sprint(guesses), func(t *testing.T) {
			runTable(t, uses(), func(t *testing.T, s *server, u use) {
				c, m := u.begin(s)
				c.sendCode(" - ").is(400, "missing_code")
				c.guess(guesses)
				want(t, "failures told", strings.Count(s.told(auth.EventLoginFailed), u.address+" email wrong_code"), guesses)
				want(t, "it succeeds", u.by(c, m).Status == 200, works)
				want(t, "it has worked", u.hasWorked(c), works)
			})
		})
	}
}

func TestMailThatWrongCodesHaveEndedStaysEndedAndTheNextHasAllItsTries(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		b, old := flows["login"].begin(s)
		before := b.on(s)
		b.asBrowser().guess(3)
		b.sendCode(wrongCode).is(401, "That code is wrong")
		b.sendCode(wrongCode).is(401, "Ask for a new email").submit("address", "").follow().is(200)
		m := s.mails(1)[0]
		time.Sleep(lifetime - time.Second)
		before.isRefused(old)
		b.guess(4)
		b.useCode(m).leadsTo("/")
	})
}

// together makes n calls at once, and counts those that report true. Each store call takes a moment, so that they interleave.
func (s *server) together(n int, call func(i int) bool) int {
	s.onStore = func(_ string, apply func()) error {
		time.Sleep(time.Microsecond)
		apply()
		return nil
	}
	var count atomic.Int32
	var calls sync.WaitGroup
	for i := range n {
		calls.Go(func() {
			if call(i) {
				count.Add(1)
			}
		})
	}
	calls.Wait()
	time.Sleep(5 * time.Second) // The background may be pausing between tries, and synctest.Wait would not wait for that.
	s.records()
	s.onStore = nil
	return int(count.Load())
}

func TestOfManyParallelGuessesFiveAreChecked(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c, m := flows["login"].begin(s)
		servers := []*server{s, s.start()}
		// The fifth is told that the mail has ended, as are those that come too late.
		wrong := s.together(50, func(i int) bool {
			return strings.Contains(c.on(servers[i%2]).sendCode(wrongCode).Body, "That code is wrong")
		})
		want(t, "guesses that left the mail open", wrong, 4)
		c.isRefused(m)
	})
}

func TestOfManyParallelUsesOnTwoServersOneWorks(t *testing.T) {
	link, code := ways["link"], ways["code"]
	for name, mix := range map[string][2]way{"link": {link, link}, "code": {code, code}, "both": {link, code}} {
		t.Run(name, func(t *testing.T) {
			runTable(t, flows, func(t *testing.T, s *server, f flow) {
				c, m := f.begin(s)
				servers, clients := []*server{s, s.start()}, make([]*client, 50)
				succeeded := s.together(len(clients), func(i int) bool {
					clients[i] = c.on(servers[i%2])
					return mix[i/2%2](clients[i], m).Status == 200
				})
				want(t, "uses that succeeded", succeeded, 1)
				switch f.kind {
				case email.KindChange:
					want(t, "the old address is told once", s.mails(1)[0].To, ada)
				case email.KindSignUp:
					want(t, "calls of Create", s.creates, 1)
				}
				if f.before == "" {
					want(t, "clients logged in", s.together(len(clients), func(i int) bool { return f.hasWorked(clients[i]) }), 1)
				}
			})
		})
	}
}

func TestSignUpMailWhoseCreateFailedDoesNotLogInALaterUser(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c, m := flows["sign-up"].begin(s.start(func(s *settings) {
			s.email.Create = func(context.Context, string) (auth.User, error) { return nil, errDown }
		}))
		c.useLink(m).is(503)
		s.program().useLink(s.program().ask("/email/sign-up", unknown)).is(200)
		s.program().useLink(m).is(410)
	})
}
