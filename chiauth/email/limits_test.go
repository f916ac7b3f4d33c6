package email_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/email"
)

func nth(n int) string { return fmt.Sprintf("user%d@example.com", n) }

func TestClientMayAskForFiftyMailsInFifteenMinutes(t *testing.T) {
	type setting struct{ perAddress, limit int }
	runTable(t, map[string]setting{"default": {0, 50}, "lower": {10, 50}, "off": {-1, 50}, "higher": {60, 60}}, func(t *testing.T, s *server, c setting) {
		s = s.start(noSignUp, func(s *settings) { s.auth.Throttle.PerAddress = c.perAddress })
		for i := range c.limit {
			sameNetwork := s.program()
			sameNetwork.Addr = fmt.Sprintf("[2001:db8:1::%x]:1234", i)
			sameNetwork.post([]string{"/email", "/email/reset"}[i%2], "address", nth(i)).is(200)
		}
		time.Sleep(lifetime - time.Minute)
		want(t, "Retry-After", s.stranger(1).post("/email", "address", ada).is(429, "throttled").Header.Get("Retry-After"), "61")
		s.stranger(1).asBrowser().post("/email", "address", ada).is(429, "Too many emails", `value="`+ada+`"`)
		s.mails(0)
		s.stranger(2).ask("/email", ada)
		time.Sleep(time.Minute)
		s.stranger(1).ask("/email", ada)
	})
}

func TestClientMayTryAHundredCodesAcrossMails(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		for i := range 20 {
			c := s.program()
			c.post("/email", "address", nth(i)).is(200)
			c.guess(5)
		}
		time.Sleep(time.Minute)
		c, m := flows["login"].begin(s)
		want(t, "Retry-After", c.useCode(m).is(429, "throttled").Header.Get("Retry-After"), "841")
		want(t, "the event", s.told(auth.EventThrottled), ada+" email")
		s.program().useLink(s.program().ask("/email", bob)).is(200)
		time.Sleep(lifetime - time.Minute)
		c.useCode(m).is(200)
	}, noSignUp)
}

func TestAddressGetsEightMailsAnHourAndFourForOneClient(t *testing.T) {
	runTable(t, map[string]int{"one client": 1, "many clients": 12}, func(_ *testing.T, s *server, clients int) {
		askOften := func(mails int) {
			s.t.Helper()
			for i := range 12 {
				route, spelling := []string{"/email", "/email/reset", "/email/sign-up"}[i%3], strings.ToUpper(ada[:i%8])+ada[i%8:]
				s.stranger(i%clients).post(route, "address", spelling).is(200)
				s.records()
			}
			s.mails(mails)
		}
		const spare = 2 // for a login and for a reset
		regular := min(8, 4*clients)
		askOften(regular + spare)
		s.stranger(0).ask("/email", bob)
		time.Sleep(10*time.Minute - time.Second)
		askOften(0)
		time.Sleep(time.Second)
		askOften(spare)
		time.Sleep(50 * time.Minute)
		askOften(regular + spare)
	})
}

func TestTagsDoNotRaiseTheLimitOfAnAddressThatIsNobodys(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		for i := range 20 {
			s.stranger(i).post("/email/sign-up", "address", fmt.Sprintf("New+%d@example.com", i)).is(200)
			s.records()
		}
		s.mails(9)
	})
}

func TestUsingAMailLiftsTheLimitOfItsAddress(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		for range 12 {
			c, m := flows["login"].begin(s)
			c.useCode(m).is(200)
		}
	})
}

func TestParallelFloodOnTwoServersSendsNineMails(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		servers := []*server{s, s.start()}
		accepted := s.together(100, func(i int) bool { return servers[i%2].stranger(i).post("/email", "address", ada).Status == 200 })
		want(t, "requests accepted", accepted, 100)
		s.program().useLink(s.mails(9)[0]).is(200)
	})
}

// The strangers end each mail that they can with wrong codes.
func TestFloodGetsFourteenMailsAnHourAndLeavesTheOwnerALink(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		var inbox []email.Message
		for minute := range 60 {
			for i := range 10 {
				c := s.stranger(10*minute + i)
				c.post("/email", "address", ada).is(200)
				for _, m := range s.anyMails() {
					inbox = append(inbox, m)
					c.guess(5)
					c.useCode(m).is(401)
				}
			}
			s.browser().open(inbox[len(inbox)-1]).is(200, ada)
			time.Sleep(time.Minute)
		}
		want(t, "mails", len(inbox), 14)
		s.program().useLink(inbox[len(inbox)-1]).is(200)
	})
}

func TestFloodDoesNotGrowTheStoreBeyondACountForEachClient(t *testing.T) {
	runTable(t, map[string]string{"known": ada, "unknown": unknown}, func(t *testing.T, s *server, address string) {
		flood := func(first, clients int) int {
			for i := range clients {
				s.stranger(first+i).post("/email", "address", address).is(200)
				s.records()
			}
			return len(s.records())
		}
		before := flood(0, 10)
		want(t, "further records", flood(10, 40)-before, 40)
		time.Sleep(time.Hour + time.Second)
		want(t, "records after an hour", len(s.records()), 0)
	}, noSignUp)
}

func TestUnknownAddressesStoreOnlyTheirClientsCount(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		for i := range 60 {
			s.program().post("/email", "address", nth(i))
			s.program().post("/email/link", "token", nth(i)).is(410)
			s.program().sendCode(wrongCode).is(401)
			s.browser().get("/auth/email").is(200)
		}
		want(t, "records", len(s.records()), 1)
		want(t, "an address is stored", strings.Contains(fmt.Sprint(s.written), "example.com"), false)
	}, noSignUp)
}

func TestClientAtItsLimitsStoresNothingMore(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c := s.program()
		for i := range 50 {
			c.post("/email/sign-up", "address", nth(i)).is(200)
			c.guess(2)
		}
		before := fmt.Sprint(s.records())
		c.post("/email/sign-up", "address", unknown).is(429)
		c.sendCode(wrongCode).is(429)
		want(t, "the store", fmt.Sprint(s.records()), before)
	})
}

func TestAtMost128MailsAreOnTheirWayAndOneClientCannotTakeAllTheRoom(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		changer, m := flows["change"].begin(s)
		var started atomic.Int32
		s.onFind = func(ctx context.Context) error {
			started.Add(1)
			<-ctx.Done()
			return ctx.Err()
		}
		for i := range 100 {
			s.stranger(0).post("/email", "address", nth(i)).is(200)
		}
		s.mails(0)
		want(t, "calls of Find for one client", started.Load(), 64)
		for i := range 10 {
			s.stranger(1).post("/email", "address", nth(i)).is(200)
		}
		s.mails(0)
		want(t, "calls of Find with a second client", started.Load(), 66)
		time.Sleep(time.Minute - time.Second)
		for i := range 100 {
			s.stranger(2+i).post("/email", "address", nth(i)).is(200)
		}
		s.mails(0)
		want(t, "calls of Find for all clients", started.Load(), 128)
		wantIn(t, s.logged(), "a mail was not sent", "too many")

		s.onFind = nil
		changer.useCode(m).is(200)
		want(t, "the notice that a flood must not hold up", s.mails(1)[0].Kind, email.KindChanged)
		time.Sleep(time.Second)
		s.mails(0)
		s.program().ask("/email", bob)
	}, func(s *settings) { s.auth.Throttle.PerAddress = 100 })
}

func TestPanicsDoNotUseUpTheRoomForMails(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		s.onFind = func(context.Context) error { panic(errDown) }
		for i := range 130 {
			s.stranger(i).post("/email", "address", ada).is(200)
			s.mails(0)
		}
	})
}

func TestOwnerGetsANewMailAfterARevocationDuringAFlood(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		for i := range 9 {
			s.stranger(i).ask("/email", ada)
		}
		endings["RevokeAll"](s)
		c, m := flows["login"].begin(s)
		c.useCode(m).is(200)
	})
}

func TestAddressNeverGetsMoreThan64MailsAnHour(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		for i := range 70 {
			endings["RevokeAll"](s)
			s.stranger(i).post("/email", "address", ada).is(200)
			s.records()
		}
		s.mails(64)
	})
}

func TestAskersOwnRevocationsEarnNoFurtherMailsForAChange(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.program()
		c.post("/login", "username", "bob", "password", password).is(200)
		for range 20 {
			c.post("/devices/revoke-others").is(200)
			c.post("/email/change", "address", "new@example.com").is(200)
			s.records()
		}
		s.mails(5)
	})
}

func TestMailThatCouldNotBeSentCountsForAMinute(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		s.onSend = func(context.Context, email.Message) error { return errDown }
		for range 5 {
			s.program().post("/email", "address", ada).is(200)
			s.mails(0)
		}
		s.onSend = nil
		s.program().post("/email", "address", ada).is(200)
		s.mails(0)
		time.Sleep(time.Minute)
		for range 5 {
			s.program().ask("/email", ada)
		}
	})
}

func TestFloodAtAFreeAddressLeavesItsOwnerAMailOfTheirOwn(t *testing.T) {
	runTable(t, map[string]flow{"sign-up": flows["sign-up"], "change": flows["change"]}, func(_ *testing.T, s *server, f flow) {
		for i := range 9 {
			stranger := s.stranger(i)
			stranger.post("/login", "username", "bob", "password", password).is(200)
			stranger.ask(f.route, "new+x@example.com")
		}
		c, m := f.begin(s)
		c.useLink(m).is(200)
	})
}
