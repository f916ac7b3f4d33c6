package auth_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestScriptThatKeepsNoCookiesPushesNobodyOut(t *testing.T) {
	for _, limit := range []int{3, 100} {
		for _, opts := range [][]auth.LoginOption{nil, {auth.Remember()}} {
			onSite(t, func(t *testing.T, s *site) {
				phone, laptop := s.loggedIn("ada", auth.Remember()), s.browser()
				laptop.agent = "Laptop/1"
				laptop.login("ada")
				phone.is(t, "ada")
				laptop.is(t, "ada")
				for range 150 {
					time.Sleep(time.Second)
					s.loggedIn("ada", opts...)
				}
				phone.is(t, "ada")
				laptop.is(t, "ada")
				equal(t, "devices", len(s.devices("ada")), limit)
			}, func(c *auth.Config) { c.MaxDevices = limit })
		}
	}
}

func TestLoginThatWasJustUsedOutlastsAnOldOne(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		old := s.loggedIn("ada")
		old.is(t, "ada")
		time.Sleep(time.Hour)
		recent := s.loggedIn("ada")
		recent.is(t, "ada")
		s.loggedIn("ada")
		old.is(t, "")
		recent.is(t, "ada")
	}, func(c *auth.Config) { c.MaxDevices = 2 })
}

func TestLoginAtTheCapThatMeetsAConflictEndsOnlyOneDevice(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		oldest, other := s.loggedIn("ada"), s.loggedIn("ada")
		oldest.is(t, "ada")
		other.is(t, "ada")
		time.Sleep(time.Hour)
		// The oldest is touched after the login has chosen it, so a second choice would be the other.
		s.store.before("delete", sessionKeys, func() { oldest.is(t, "ada") })
		s.loggedIn("ada")
		oldest.is(t, "")
		other.is(t, "ada")
	}, func(c *auth.Config) { c.MaxDevices = 2 })
}

func TestDroppedClickThatFinishesLastPushesNobodyOut(t *testing.T) {
	for _, limit := range []int{1, 3} {
		onSite(t, func(t *testing.T, s *site) {
			for range limit - 1 {
				s.loggedIn("ada").is(t, "ada")
			}
			b := s.browser()
			b.put("cart", "tea")
			firstClick, drop := context.WithCancel(t.Context())
			done := make(chan error)
			_, _ = b.try(firstClick, "POST /", s.handledBy(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				drop()
				<-r.Context().Done()
				b.login("ada")
				done <- s.login("ada")(r.Context())
			})))
			equal(t, "the first click fails", errors.Is(<-done, context.Canceled), true)
			b.is(t, "ada")
			equal(t, "cart", b.value("cart"), "tea")
		}, func(c *auth.Config) { c.MaxDevices = limit })
	}
}

func TestSpareDeviceOfADoubleClickMakesRoomBeforeAnUnusedToken(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		script, b := s.from("203.0.113.9"), s.browser()
		token := script.issue(auth.WithProofs("password"))
		time.Sleep(time.Hour)
		b.copy().login("ada")
		b.login("ada")
		equal(t, "the token's status", script.get("/private", "Authorization: Bearer "+token.Value).status, http.StatusOK)
	}, func(c *auth.Config) { c.MaxDevices, c.TokenLifetime = 2, day })
}
