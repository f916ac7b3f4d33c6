package email_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/chiauth/email"
)

// An interruption stands in for a store call, which apply makes.
type interruption func(apply func()) error

var faults = map[string]interruption{
	"before the call": func(func()) error { return errDown },
	"after the call":  func(apply func()) error { apply(); return errDown },
}

// An interrupter runs action with one of its store calls interrupted, and reports whether it got that far.
type interrupter func(with interruption, action func()) bool

// atEachStoreCall runs test in a new world for the first call, the second and so on, until its action makes no more.
func atEachStoreCall(t *testing.T, test func(*testing.T, *server, interrupter)) {
	t.Helper()
	n := 0
	for reached := true; reached && !t.Failed(); {
		n, reached = n+1, false
		run(t, func(t *testing.T, s *server) {
			test(t, s, func(with interruption, action func()) bool {
				var calls atomic.Int32 // A revocation from outside a request deletes side by side.
				s.onStore = func(call string, apply func()) error {
					if int(calls.Add(1)) != n {
						apply()
						return nil
					}
					reached = true
					t.Cleanup(func() {
						if t.Failed() {
							t.Logf("interrupted at call %d, %s", n, call)
						}
					})
					return with(apply)
				}
				action()
				s.records()
				s.onStore = nil
				return reached
			})
		})
	}
	if n < 3 && !t.Failed() {
		t.Errorf("the action made only %d store calls", n-1)
	}
}

func revokeAda(s *server) interruption {
	return func(apply func()) error {
		endings["RevokeAll"](s)
		apply()
		return nil
	}
}

func TestRevocationAtAnyStoreCallOfAUseLeavesNoLogin(t *testing.T) {
	for name, u := range uses("login", "reauthentication", "reset") {
		t.Run(name, func(t *testing.T) {
			atEachStoreCall(t, func(_ *testing.T, s *server, interrupt interrupter) {
				c, m := u.begin(s)
				if interrupt(revokeAda(s), func() { u.by(c, m) }) {
					c.isIn("")
					c.isRefused(m)
				}
			})
		})
	}
}

// tryAgain must work with the same mail, unless that has made its user already.
func (u use) tryAgain(c *client, m email.Message) {
	c.t.Helper()
	made := c.creates > 0
	if a := u.by(c, m); a.Status == 200 || !made {
		a.is(200)
		return
	}
	c.post("/email", "address", m.To).is(200)
	mails := c.anyMails()
	u.by(c, mails[len(mails)-1]).is(200)
}

func TestStoreFaultInAUseLetsNobodyInAndDoesNotCostTheMail(t *testing.T) {
	for name, u := range uses() {
		for when, fault := range faults {
			t.Run(name+" "+when, func(t *testing.T) {
				atEachStoreCall(t, func(t *testing.T, s *server, interrupt interrupter) {
					c, m := u.begin(s)
					var a answer
					// Some calls only tidy up, so the use succeeds without them.
					if interrupt(fault, func() { a = u.by(c, m) }); a.Status != 200 {
						want(t, "the class of the status", a.Status/100, 5)
						want(t, "a failed use has worked", u.hasWorked(c), false)
						u.tryAgain(c, m)
					}
					want(t, "it has worked", u.hasWorked(c), true)
					want(t, "Create was called twice", s.creates > 1, false)
					c.isRefused(m)
					wantNoSecrets(t, s.logged(), m)
				})
			})
		}
	}
}

func TestOutageFromAnyStoreCallOnDoesNotCostTheMail(t *testing.T) {
	for name, u := range uses("login", "sign-up") {
		t.Run(name, func(t *testing.T) {
			atEachStoreCall(t, func(_ *testing.T, s *server, interrupt interrupter) {
				c, m := u.begin(s)
				outage := func(func()) error {
					s.onStore = func(string, func()) error { return errDown }
					return errDown
				}
				var a answer
				if interrupt(outage, func() { a = u.by(c, m) }); a.Status != 200 {
					c.isIn("")
					u.tryAgain(c, m)
				}
				c.isIn(u.after)
				c.isRefused(m)
			})
		})
	}
}

func TestStoreFaultDoesNotMakeAnEndedMailWork(t *testing.T) {
	for name, end := range map[string]func(*client, email.Message){
		"used":        func(c *client, m email.Message) { c.on(c.server).useLink(m).is(200) },
		"revoked":     func(c *client, _ email.Message) { endings["RevokeAll"](c.server) },
		"wrong codes": func(c *client, _ email.Message) { c.guess(5) },
	} {
		for wayName, by := range ways {
			t.Run(name+" by "+wayName, func(t *testing.T) {
				atEachStoreCall(t, func(_ *testing.T, s *server, interrupt interrupter) {
					c, m := flows["login"].begin(s)
					end(c, m)
					interrupt(faults["before the call"], func() { by(c, m) })
					c.isIn("")
					c.isRefused(m)
				})
			})
		}
	}
}

func TestStoreFaultWhileAskingIsToldOrLoggedAndSendsNoDeadMail(t *testing.T) {
	for when, fault := range faults {
		t.Run(when, func(t *testing.T) {
			atEachStoreCall(t, func(t *testing.T, s *server, interrupt interrupter) {
				c, _ := flows["login"].begin(s)
				var a answer
				interrupt(fault, func() { a = c.post("/email", "address", ada) })
				mails := s.anyMails()
				if len(mails) == 0 {
					want(t, "the fault is told or logged", a.Status >= 500 || strings.Contains(s.logged(), "a mail was not sent"), true)
					mails = append(mails, c.ask("/email", ada))
				}
				c.useCode(mails[0]).is(200)
			})
		})
	}
}

func TestFaultOfFindInAUseDoesNotCostTheMail(t *testing.T) {
	runTable(t, uses(), func(t *testing.T, s *server, u use) {
		c, m := u.begin(s)
		s.onFind = func(context.Context) error { return errDown }
		for range 6 { // A right code is never counted as a wrong one.
			u.by(c, m).is(503)
		}
		want(t, "it has worked", u.hasWorked(c), false)
		s.onFind = nil
		u.by(c, m).is(200)
	})
}

func TestDamagedRecordsLetNobodyIn(t *testing.T) {
	runTable(t, ways, func(t *testing.T, s *server, by way) {
		c, m := flows["login"].begin(s)
		for key, value := range s.records() {
			_, err := s.Swap(t.Context(), key, []byte(value), []byte(value[:len(value)/2]), time.Now().Add(time.Hour))
			must(t, err)
		}
		by(c, m).is(503)
		c.isIn("")
	})
}

func TestFailureOfSendIsLoggedWithNoSecret(t *testing.T) {
	runTable(t, map[string]func(context.Context, email.Message) error{
		"an error that quotes the mail": func(_ context.Context, m email.Message) error { return fmt.Errorf("refused: %s", m.Text) },
		"a panic":                       func(context.Context, email.Message) error { panic("refused") },
		"a panic that quotes the mail":  func(_ context.Context, m email.Message) error { panic("refused: " + m.Text) },
		"a hang": func(ctx context.Context, _ email.Message) error {
			<-ctx.Done()
			return fmt.Errorf("refused: %w", ctx.Err())
		},
	}, func(t *testing.T, s *server, fail func(context.Context, email.Message) error) {
		var unsent email.Message
		s.onSend = func(ctx context.Context, m email.Message) error { unsent = m; return fail(ctx, m) }
		s.program().post("/email", "address", ada).is(200)
		time.Sleep(time.Minute)
		s.mails(0)
		wantIn(t, s.logged(), "level=ERROR", "a mail was not sent", "refused")
		wantNoSecrets(t, s.logged(), unsent)
	})
}

func TestFailureOfFindIsLoggedAndSignsNobodyUp(t *testing.T) {
	runTable(t, map[string]func(context.Context) error{
		"an error": func(context.Context) error { return errDown }, "a panic": func(context.Context) error { panic(errDown) },
	}, func(t *testing.T, s *server, fail func(context.Context) error) {
		s.onFind = fail
		s.program().post("/email/sign-up", "address", ada).is(200)
		s.mails(0)
		wantIn(t, s.logged(), "a mail was not sent", errDown.Error())
	})
}

func TestChangeStandsIfItsNoticeCannotBeSent(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c, m := flows["change"].begin(s)
		s.onSend = func(context.Context, email.Message) error { return errDown }
		c.useCode(m).is(200)
		want(t, "the address", s.user("ada").address, unknown)
		wantIn(t, s.logged(), "a mail was not sent")
	})
}

func TestRevocationBeforeChangeIsCalledStopsIt(t *testing.T) {
	for name, u := range uses("change") {
		t.Run(name, func(t *testing.T) {
			atEachStoreCall(t, func(t *testing.T, s *server, interrupt interrupter) {
				c, m := u.begin(s)
				var wasChanged bool
				revoke := func(apply func()) error { wasChanged = u.hasWorked(c); return revokeAda(s)(apply) }
				if interrupt(revoke, func() { u.by(c, m) }) {
					want(t, "the address has changed", u.hasWorked(c), wasChanged)
				}
			})
		})
	}
}

func TestSignUpMailThatOutlivesAFaultEndsAtRevokeAll(t *testing.T) {
	atEachStoreCall(t, func(t *testing.T, s *server, interrupt interrupter) {
		c, m := flows["sign-up"].begin(s)
		outage := func(func()) error {
			s.onStore = func(string, func()) error { return errDown }
			return errDown
		}
		if interrupt(outage, func() { c.useLink(m) }); s.creates > 0 {
			must(t, s.logins.RevokeAll(t.Context(), "new"))
			c.useLink(m).is(410)
		}
	})
}
