package chiauth_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
)

func TestReauthenticationTakesOnlyTheCurrentUsersCredentials(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newApp(t).loggedIn(s, "ada").turnStale()
		for _, wrong := range []fields{credentials("ada").and("password", "wrong"), credentials("bob"), credentials("inactive"), credentials("nobody")} {
			b.post("/auth/reauthenticate", wrong).wantRefusal(http.StatusUnauthorized, "wrong_credentials", "Wrong username or password.")
			b.get("/auth/me").want(http.StatusOK, `"id":"ada","fresh":false`)
		}
		b.post("/auth/reauthenticate", fields{"password": password}).wantRefusal(http.StatusBadRequest, "missing_username", "")
		b.post("/auth/reauthenticate", credentials("ada\x00")).wantRefusal(http.StatusBadRequest, "malformed_body", "")

		b.post("/auth/reauthenticate", credentials("ada").and("next", "/billing").and("remember", "on")).wantLanding("/billing")
		b.get("/auth/me").want(http.StatusOK, `"id":"ada","fresh":true,"remembered":false`)
	})
}

func TestFreshGuardLeadsThroughTheFormAndBack(t *testing.T) {
	b := newApp(t).loggedIn(asForm, "ada").turnStale()
	form := b.get("/billing?year=1").follow().want(http.StatusOK, "Please confirm it’s you").lacks("Remember me", " readonly")
	form.submit(credentials("ada")).wantLanding("/billing?year=1")
	b.get("/billing").want(http.StatusOK)
}

func TestReauthenticationAsksOnlyForThePasswordIfItKnowsTheUsername(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newApp(t, func(s *settings) { s.pages.Username = auth.User.GetID }).loggedIn(s, "ada").turnStale()
		b.as(asForm).get("/auth/reauthenticate").want(http.StatusOK, `value="ada"`, " readonly")
		b.post("/auth/reauthenticate", fields{"password": "wrong"}).wantRefusal(http.StatusUnauthorized, "wrong_credentials", "Wrong password.")
		b.post("/auth/reauthenticate", fields{"password": password}).wantLanding("/")
		b.get("/billing").want(http.StatusOK)
	})
}

func TestReauthenticationSendsTheAnonymousToLogIn(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		a := newApp(t)
		a.client(s).post("/auth/reauthenticate", credentials("ada").and("next", "/billing")).wantDetour("login_required", "/auth/login?next=%2Fbilling")
		a.client(asForm).get("/auth/reauthenticate?next=/billing").wantRedirect("/auth/login?next=%2Fbilling")
		if checks := a.checks(); len(checks) > 0 {
			t.Errorf("Authenticate got %q", checks)
		}
	})
}

func TestForcedLoginOfAnInactiveUserCanBeConfirmed(t *testing.T) {
	b := newApp(t).client(asJSON)
	b.post("/force", nil).want(http.StatusOK)
	b.post("/auth/reauthenticate", credentials("inactive")).want(http.StatusOK, `"fresh":true`)
}

func TestTokenUserCanLookButHasNoLoginToConfirm(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.core.LoadHeader = func(_ context.Context, value string) (auth.User, error) { return newUser(value), nil }
	})
	browser, b := a.loggedIn(asForm, "ada"), a.client(asJSON).with("Authorization", "ada")
	b.get("/auth/me").want(http.StatusOK, `"id":"ada","fresh":false`)
	b.get("/auth/devices").want(http.StatusOK, `"current":false`)
	b.post("/auth/reauthenticate", credentials("ada")).wantDetour("login_required", "")
	b.post("/auth/devices/revoke-others", nil).wantDetour("reauthentication_required", "")
	browser.wantUser("ada")
}

func TestStrangersCannotKeepAUserFromReauthenticatingUnderThePrefilledName(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.core.Throttle.PerUsername = 1
		s.pages.Username = func(user auth.User) string { return user.GetID() + "@example.com" }
		s.pages.Authenticate = func(_ context.Context, username, typed string) (auth.User, error) {
			if typed != password {
				return nil, nil
			}
			return newUser(strings.TrimSuffix(username, "@example.com")), nil
		}
	})
	owner, stranger := a.loggedIn(asJSON, "ada"), a.client(asJSON)
	owner.Addr, stranger.Addr = "198.51.100.1:1", "203.0.113.1:1"
	stranger.logIn("ada@example.com", "wrong").want(http.StatusUnauthorized)
	stranger.logIn("ada@example.com", password).want(http.StatusTooManyRequests)
	owner.post("/auth/reauthenticate", fields{"password": password}).want(http.StatusOK, `"fresh":true`)
}
