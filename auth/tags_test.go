package auth_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func (s *site) revokeTagged(tag string) {
	s.t.Helper()
	equal(s.t, "error of RevokeTagged", s.logins.RevokeTagged(s.t.Context(), tag), nil)
}

func TestEveryOneOfManyParallelLoginsKeepsItsTags(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		// Every login has written its tags before any is listed.
		s.store.around(func(_ context.Context, op, key string, apply func()) error {
			if op == "swap" && strings.Contains(key, sessionKeys) {
				time.Sleep(time.Second)
			}
			apply()
			return nil
		})
		browsers := make([]*browser, 200)
		inParallel(len(browsers), func(i int) { browsers[i] = s.loggedIn("ada", auth.Remember(), auth.WithTags("subject", fmt.Sprint(i))) })
		s.store.heal()
		for _, b := range browsers[:100] {
			b.restart()
			b.is(t, "ada")
		}
		s.revokeTagged("0")
		equal(t, "logins after one session's logout", len(s.devices("ada")), 199)
		s.revokeTagged("subject")
		equal(t, "logins after the subject's", len(s.devices("ada")), 0)
	}, func(c *auth.Config) { c.MaxDevices = 200 })
}

func TestTaggedLoginThatIsSlowerThanItsTagsAreKeptIsTakenBack(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.store.before("swap", sessionKeys, func() {
			time.Sleep(11 * time.Minute)
			s.loggedIn("ada", auth.WithProofs("passkey"))
		})
		b := s.browser()
		_, err := b.do(s.login("ada", auth.WithTags("subject")))
		contains(t, "error", fmt.Sprint(err), "taken back")
		b.is(t, "")
		equal(t, "logins", len(s.devices("ada")), 1)
	}, func(c *auth.Config) { c.StoreTimeout = time.Hour })
}

func TestFloodOfTaggedLoginsIsRefusedForAWhile(t *testing.T) {
	if testing.Short() {
		t.Skip("makes a thousand logins")
	}
	onSite(t, func(t *testing.T, s *site) {
		kept := s.loggedIn("ada", auth.Remember(), auth.WithTags("subject"))
		var err error
		logins := 0
		s.browser().ok(func(ctx context.Context) error {
			for ; err == nil && logins < 2000; logins++ {
				err = s.login("ada", auth.WithTags("subject"))(ctx)
			}
			return nil
		})
		contains(t, "error", fmt.Sprint(logins, err), "1002", "over 1,000 tagged logins")
		kept.restart()
		kept.is(t, "ada")
		s.loggedIn("ada", auth.WithProofs("passkey"))
		time.Sleep(2*time.Minute + time.Second)
		s.loggedIn("ada", auth.WithTags("subject"))
	})
}

func TestLoginWhoseTagsAreLostEndsWithAnyTagOfItsUser(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		tagged, plain := s.loggedIn("ada", auth.WithTags("subject")), s.loggedIn("ada", byPassword)
		s.store.rewrite(":n:", func([]byte) []byte { return nil })
		s.revokeTagged("subject")
		tagged.is(t, "")
		plain.is(t, "ada")
	})
}

func TestLoginKeepsItsFirstTagsThroughAnyNumberOfConfirmations(t *testing.T) {
	for tag, want := range map[string]string{"first session": "", "session 39": "", "other subject": "", "session 10": "ada"} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.loggedIn("ada", auth.WithTags("subject", "first session"))
			for i := range 40 {
				b.ok(func(ctx context.Context) error {
					return auth.ConfirmLoginWith(ctx, auth.WithTags(fmt.Sprint("session ", i)), auth.WithTags(map[bool][]string{true: {"other subject"}}[i > 8]...))
				})
			}
			s.revokeTagged(tag)
			b.is(t, want)
		})
	}
}

func TestTokenEndsWithTheTagsOfTheLoginThatIssuedIt(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.WithTags("subject"))
		own, byProof := b.issue(), b.issue(byPassword)
		var robots auth.Token
		b.ok(func(ctx context.Context) (err error) {
			robots, err = auth.IssueToken(ctx, s.users.get("robot"))
			return err
		})
		time.Sleep(20 * day) // long after that login has expired
		s.revokeTagged("subject")
		equal(t, "status of the user's token", s.statusWith(own, "/private"), 401)
		equal(t, "status of one for another user", s.statusWith(robots, "/private"), 401)
		equal(t, "status of one with a proof of its own", s.statusWith(byProof, "/private"), 200)
	}, withTokens)
}

func TestTokenThatIsIssuedDuringRevokeTaggedDoesNotEscape(t *testing.T) {
	for call := 1; ; call++ {
		var isLast bool
		onSite(t, func(t *testing.T, s *site) {
			var token auth.Token
			var calls atomic.Int32
			b := s.loggedIn("ada", auth.WithTags("subject")).at(s.twin(withTokens))
			s.store.around(func(_ context.Context, _, _ string, apply func()) error {
				if int(calls.Add(1)) == call {
					_, _ = b.do(issuingForCurrentUser(&token))
				}
				apply()
				return nil
			})
			s.revokeTagged("subject")
			isLast = int(calls.Load()) < call
			s.store.heal()
			equal(t, fmt.Sprint("logins after a token at call ", call), len(s.devices("ada")), 0)
		}, withTokens)
		if isLast {
			return
		}
	}
}
