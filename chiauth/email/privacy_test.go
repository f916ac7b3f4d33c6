package email_test

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/chiauth/email"
)

var randomPattern = regexp.MustCompile(`[\w-]{22,}|[A-Z2-7]{13}`)

// shape is all that a caller can see of an answer, with the address left out and each random value replaced by its length.
func (a answer) shape(address string) string {
	var text strings.Builder
	fmt.Fprintln(&text, a.Status, a.Header, a.Body)
	for _, line := range a.Header["Set-Cookie"] {
		cookie, _ := http.ParseSetCookie(line)
		fmt.Fprintln(&text, cookie.Name, len(cookie.Value))
	}
	return withoutRandom(strings.ReplaceAll(text.String(), address, ""))
}

func withoutRandom(text string) string {
	return randomPattern.ReplaceAllStringFunc(text, func(random string) string { return fmt.Sprint(len(random)) })
}

// Both have the same length, and are long enough to count as random in Base64.
const knownAddress, unknownAddress = "augusta.ada.king@example.com", "nobody.lives.here@example.co"

// alike runs observe for a known and an unknown address, at each form and for each kind of client. It must see the same.
func alike(t *testing.T, observe func(t *testing.T, c *client, route, address string) []string) {
	t.Helper()
	for _, name := range []string{"login", "reset", "sign-up", "change"} {
		for _, isBrowser := range []bool{false, true} {
			var seen [][]string
			for _, address := range []string{knownAddress, unknownAddress} {
				run(t, func(t *testing.T, s *server) {
					s.edit("bob", func(u *user) { u.address = knownAddress })
					c := flows[name].client(s)
					c.isBrowser = isBrowser
					seen = append(seen, observe(t, c, flows[name].route, address))
				}, func(s *settings) {
					if name != "sign-up" {
						noSignUp(s)
					}
				})
			}
			known, other := strings.Split(strings.Join(seen[0], "\n"), "\n"), strings.Split(strings.Join(seen[1], "\n"), "\n")
			for i := range min(len(known), len(other)) {
				want(t, name+": what a known address gives", known[i], other[i])
			}
			want(t, name+": the lines that a known address gives", len(known), len(other))
		}
	}
}

func TestAnswerComesBeforeFindAndAfterTheSameStoreCallsForAnyAddress(t *testing.T) {
	alike(t, func(t *testing.T, c *client, route, address string) (seen []string) {
		answered := make(chan struct{})
		c.onFind = func(context.Context) error { <-answered; return nil }
		c.onStore = func(call string, apply func()) error {
			seen = append(seen, withoutRandom(call))
			apply()
			return nil
		}
		a := c.post(route, "address", address)
		c.mails(0)
		c.onStore = nil
		close(answered)
		want(t, "it is accepted", a.Status < 400, true)
		slices.Sort(seen) // Some calls run side by side.
		return append(seen, a.shape(address))
	})
}

func TestAnswerDoesNotWaitForASlowFindOrSend(t *testing.T) {
	runTable(t, map[string]int{ada: 1, unknown: 0}, func(t *testing.T, s *server, mails int) {
		s.onFind = func(ctx context.Context) error { time.Sleep(10 * time.Second); return ctx.Err() }
		s.onSend = func(ctx context.Context, _ email.Message) error { time.Sleep(10 * time.Second); return ctx.Err() }
		start := time.Now()
		s.program().post("/email", "address", []string{unknown, ada}[mails]).is(200)
		want(t, "the time taken", time.Since(start), 0)
		time.Sleep(20 * time.Second)
		s.mails(mails)
	}, noSignUp)
}

func TestLaterAnswersAreTheSameForAnyAddress(t *testing.T) {
	alike(t, func(_ *testing.T, c *client, route, address string) (seen []string) {
		see := func(a answer) {
			c.anyMails()
			seen = append(seen, a.shape(address))
		}
		for range 7 { // This passes the address's limit.
			see(c.post(route, "address", address))
		}
		see(c.get("/auth/email/code"))
		c.onStore = func(call string, apply func()) error {
			seen = append(seen, withoutRandom(call))
			apply()
			return nil
		}
		for range 6 {
			see(c.sendCode(wrongCode))
		}
		return seen
	})
}

func TestNoSecretIsEverStoredLoggedOrPublished(t *testing.T) {
	runTable(t, uses(), func(t *testing.T, s *server, u use) {
		c, m := u.begin(s)
		s.browser().open(m).follow()
		c.guess(1)
		u.by(c, m).is(200)
		c.isRefused(m)
		dump := fmt.Sprint(s.written, s.logged(), s.events)
		wantIn(t, dump, u.address)
		wantNoSecrets(t, dump, m)
		for name, value := range c.cookies {
			secret, _, _ := strings.Cut(value, ".")
			want(t, "the store has the secret of "+name, strings.Contains(dump, secret), false)
		}
	})
}

func TestNothingInTheStoreWorksAsALinkOrACode(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c, _ := flows["login"].begin(s)
		candidates := randomPattern.FindAllString(fmt.Sprint(s.records()), -1)
		want(t, "there are values to try", len(candidates) > 5, true)
		for _, value := range candidates {
			s.program().post("/email/link", "token", value).is(410)
		}
		for _, value := range candidates[:4] {
			c.sendCode(value).is(401)
		}
	})
}
