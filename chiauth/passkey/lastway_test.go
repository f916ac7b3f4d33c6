package passkey_test

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/oidc"
)

// A linkedUser knows whether a provider was linked when it was loaded, as a row of a database does.
type linkedUser struct {
	user
	linked bool
}

// withOnePasskeyAndOneProvider returns a client whose user has no other way in. Removing either takes a second.
func withOnePasskeyAndOneProvider(t *testing.T) (a *app, c *client, linked *atomic.Bool) {
	linked = new(atomic.Bool)
	linked.Store(true)
	a = newApp(t, withoutPasswords, func(s *settings) {
		s.pages.Methods = []chiauth.Method{oidc.New(oidc.Config{
			Providers: []oidc.Provider{{Name: "sso", Issuer: "https://id.test", ClientID: "never-called"}},
			User:      func(context.Context, oidc.Identity) (auth.User, error) { return nil, nil },
			Linked: func(_ context.Context, u auth.User) ([]string, error) {
				if u.(*linkedUser).linked {
					return []string{"sso"}, nil
				}
				return nil, nil
			},
			Unlink: func(context.Context, auth.User, string) error {
				time.Sleep(time.Second)
				linked.Store(false)
				return nil
			},
		})}
	})
	a.load = func(id string) (auth.User, error) { return &linkedUser{user{id: id}, linked.Load()}, nil }
	c, _ = a.enrolled("ada")
	a.credentials.before = func(call, _ string) error {
		if call == "swap" {
			time.Sleep(time.Second)
		}
		return nil
	}
	return a, c, linked
}

func TestOfTheLastPasskeyAndTheLastProviderOnlyOneCanGo(t *testing.T) {
	for _, passkeyFirst := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			a, c, linked := withOnePasskeyAndOneProvider(t)
			first, second, refusal := "/passkeys/"+c.passkeys()[0].ID+"/remove", "/oidc/sso/unlink", "last_way_in"
			if !passkeyFirst {
				first, second, refusal = second, first, "passkey_last"
			}
			otherServer := *c
			otherServer.Handler = a.newServer()

			var group sync.WaitGroup
			defer group.Wait()
			group.Go(func() { c.post(first, nil).want(http.StatusOK, "") })
			synctest.Wait()
			otherServer.post(second, nil).want(http.StatusConflict, refusal)
			if left := len(c.passkeys()); linked.Load() != passkeyFirst || linked.Load() == (left == 1) {
				t.Errorf("%d passkeys are left, and linked is %t", left, linked.Load())
			}
		})
	}
}

func TestTheLastPasskeyStaysWhileItsTurnCannotBeHad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		c, _ := a.enrolled("ada")
		remove, swaps := "/passkeys/"+c.passkeys()[0].ID+"/remove", 0
		// The first request's turn is never given back, as if its server had died.
		a.sessions.before = func(_, key string) error {
			if strings.Contains(key, ":w:") {
				if swaps++; swaps == 2 {
					return errDown
				}
			}
			return nil
		}
		a.credentials.before = func(call, _ string) error { return map[string]error{"swap": errDown}[call] }
		c.post(remove, nil).want(http.StatusServiceUnavailable, "unavailable")
		a.credentials.before = nil
		c.post(remove, nil).want(http.StatusServiceUnavailable, "unavailable")
		c.wantPasskeys(1)
		time.Sleep(time.Minute)
		c.post(remove, nil).want(http.StatusOK, "")
	})
}
