package chiauth_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// removableKeys changes a credential at /keys/remove, if the user has another way in.
func removableKeys() defined {
	remove := func(x *chiauth.Exchange) {
		user, ok := x.RecentUser()
		if !ok {
			return
		}
		x.ShowFailuresOn("security", nil)
		var has bool
		switch err := x.RemoveWayIn(user.GetID(), func(_ auth.User, hasOther bool) error { has = hasOther; return nil }); {
		case err != nil:
			x.Fail(err)
		case !has:
			x.Refuse(http.StatusConflict, "last_key", "That is your last key.")
		default:
			x.Done("The key of " + x.Username(user) + x.AppName() + " is gone.")
		}
	}
	return defined{
		Name:      "keys",
		CanLogIn:  func(context.Context, auth.User) (bool, error) { return true, nil },
		Endpoints: []chiauth.Endpoint{post("/keys/remove", remove), get("/keys/remove", remove)},
	}
}

func TestSecurityPageNeedsALogin(t *testing.T) {
	a := newApp(t, with(badge()))
	a.client(asForm).get("/auth/security").follow().submit(credentials("ada")).wantLanding("/auth/security")
	a.client(asJSON).get("/auth/security").wantRefusal(http.StatusUnauthorized, "login_required", "")
}

func TestChangingCredentialsNeedsACookieLoginProvedWithinTenMinutes(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		synctest.Test(t, func(t *testing.T) {
			const detour = "/auth/reauthenticate?next=.%2Fsecurity"
			a := newApp(t, with(removableKeys()))
			a.client(s).post("/auth/keys/remove", nil).wantDetour("login_required", "/auth/login?next=.%2Fsecurity")
			a.bearer(a.token("ada")).post("/auth/keys/remove", nil).wantDetour("reauthentication_required", "")
			a.loggedIn(s, "ada").turnStale().post("/auth/keys/remove", nil).wantDetour("reauthentication_required", detour)

			b := a.loggedIn(s, "ada")
			time.Sleep(9 * time.Minute)
			b.post("/auth/keys/remove", nil).wantSuccess()
			time.Sleep(61 * time.Second)
			b.get("/billing").want(http.StatusOK)
			b.post("/auth/keys/remove", nil).wantDetour("reauthentication_required", detour)
			b.post("/auth/reauthenticate", credentials("ada")).wantSuccess()
			b.post("/auth/keys/remove", nil).wantSuccess()
		})
	})
}

func TestPageThatNeedsARecentProofIsReturnedTo(t *testing.T) {
	for _, ownRefreshPage := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			b := newApp(t, with(removableKeys()), func(s *settings) {
				if ownRefreshPage {
					s.core.RefreshURL, s.pages.Omit = "/auth/login", []chiauth.Route{chiauth.RouteReauthenticate}
				}
			}).loggedIn(asForm, "ada")
			time.Sleep(11 * time.Minute)
			b.get("/auth/keys/remove?id=7").follow().want(http.StatusOK).submit(credentials("ada")).wantLanding("/auth/keys/remove?id=7")
		})
	}
}

func TestChangeIsReportedOnTheSecurityPage(t *testing.T) {
	a := newApp(t, with(removableKeys()), func(s *settings) { s.pages.Username, s.pages.AppName = auth.User.GetID, "@acme" })
	a.loggedIn(asForm, "ada").post("/auth/keys/remove", nil).follow().want(http.StatusOK, "<h1>Security", "The key of ada@acme is gone.")
	a.loggedIn(asJSON, "ada").post("/auth/keys/remove", nil).want(http.StatusOK, "{}")

	a = newApp(t, with(removableKeys()), func(s *settings) { s.pages.Omit = []chiauth.Route{chiauth.RouteSecurity} })
	a.loggedIn(asForm, "ada").post("/auth/keys/remove", nil).wantLanding("/")
}

func TestOtherWayInIsAPasswordOrAnotherMethod(t *testing.T) {
	broken := defined{Name: "broken", CanLogIn: func(_ context.Context, user auth.User) (bool, error) {
		if user.GetID() == "unlucky" {
			return true, errDown
		}
		return false, nil
	}}
	a := newApp(t, with(removableKeys(), badge(), broken, newPIN("pin")), func(s *settings) {
		s.pages.HasPassword = func(_ context.Context, user auth.User) (bool, error) {
			if user.GetID() == "unknown" {
				return true, errDown
			}
			return user.GetID() == "bob", nil
		}
	})
	for name, status := range map[string]int{"ada": 303, "bob": 303, "cy": 409, "unknown": 503, "unlucky": 503} {
		a.loggedIn(asForm, name).post("/auth/keys/remove", nil).want(status)
	}
	a.loggedIn(asForm, "cy").post("/auth/keys/remove", nil).want(http.StatusConflict, "<h1>Security", "your last key", "Badge of cy")
	a.loggedIn(asForm, "cy").get("/auth/reauthenticate").want(http.StatusOK, "Badge again").lacks(`type="password"`)
	for _, name := range []string{"bob", "unknown"} {
		a.loggedIn(asForm, name).get("/auth/reauthenticate").want(http.StatusOK, `type="password"`)
	}
}

// A slowBody lets a test act after the server has taken a request in, and before it has the body.
type slowBody struct{ meanwhile func() }

func (b slowBody) Read([]byte) (int, error) {
	b.meanwhile()
	return 0, io.EOF
}

func TestRequestHeldOpenPastTheEndOfItsLoginChangesNoCredentials(t *testing.T) {
	var changes int
	a := newApp(t, with(defined{Name: "keys", Endpoints: []chiauth.Endpoint{post("/keys/add", func(x *chiauth.Exchange) {
		if _, ok := x.Read(); !ok {
			return
		}
		if _, ok := x.RecentUser(); ok {
			changes++
			x.Done("Added.")
		}
	})}}))
	b := a.loggedIn(asJSON, "ada")
	hold := func(meanwhile func()) *answer {
		return b.send(http.MethodPost, "/auth/keys/add", "application/json", slowBody{meanwhile})
	}
	hold(func() {}).wantSuccess()
	hold(func() { a.store.failCall(1) }).wantUnavailable()
	hold(func() { a.loggedIn(asJSON, "ada").post("/auth/devices/revoke-others", nil).wantSuccess() }).
		wantRefusal(http.StatusUnauthorized, "login_required", "")
	if changes != 1 {
		t.Errorf("%d changes were made, want only the first", changes)
	}
}

func TestMethodThatAsksForTheUserBeforeItReadsTheBodyIsAsSafe(t *testing.T) {
	var stored []string
	a := newApp(t, with(defined{Name: "keys", Endpoints: []chiauth.Endpoint{post("/keys/add", func(x *chiauth.Exchange) {
		if _, ok := x.RecentUser(); ok {
			stored = append(stored, x.Request().PostFormValue("key"))
			x.Done("Added.")
		}
	})}}))
	b, large := a.loggedIn(asJSON, "ada"), strings.Repeat("k", 100<<10)
	hold := func(meanwhile func()) *answer {
		return b.send(http.MethodPost, "/auth/keys/add", "application/x-www-form-urlencoded",
			io.MultiReader(strings.NewReader("key="+large), slowBody{meanwhile}))
	}
	b.with("Accept", "application/json")
	hold(func() {}).wantSuccess()
	hold(func() { a.revokeAll("ada") }).wantRefusal(http.StatusUnauthorized, "login_required", "")
	if len(stored) != 1 || stored[0] != large {
		t.Errorf("%d keys were stored, want only the first, whole", len(stored))
	}
}

func TestPasswordAtTheAppsOwnFormIsAnotherWayIn(t *testing.T) {
	a := newApp(t, with(removableKeys(), badge()), func(s *settings) {
		s.pages.Authenticate = nil
		s.pages.HasPassword = func(_ context.Context, user auth.User) (bool, error) { return user.GetID() == "bob", nil }
	})
	for name, status := range map[string]int{"bob": 303, "cy": 409} {
		b := a.client(asForm)
		b.post("/auth/badge/login", fields{"user": name}).wantLanding("/")
		b.post("/auth/keys/remove", nil).want(status)
		b.get("/auth/reauthenticate").want(http.StatusOK, "Badge again").lacks(`type="password"`)
	}
}
