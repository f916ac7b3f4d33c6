package oidc_test

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/oidc"
)

func (a *app) withLinks() *app {
	a.config.Linked = func(_ context.Context, u auth.User) (names []string, _ error) {
		for link, owner := range a.links {
			if owner == u.GetID() {
				names = append(names, strings.Fields(link)[0])
			}
		}
		return names, nil
	}
	a.config.Link = func(_ context.Context, u auth.User, id oidc.Identity) error {
		link := id.Provider + " " + id.Subject
		if owner := a.links[link]; owner != "" && owner != u.GetID() {
			return oidc.ErrTaken
		}
		a.links[link] = u.GetID()
		return nil
	}
	a.config.Unlink = func(_ context.Context, u auth.User, provider string) error {
		maps.DeleteFunc(a.links, func(link, owner string) bool { return owner == u.GetID() && strings.HasPrefix(link, provider+" ") })
		return nil
	}
	return a
}

func newLinkingApp(t *testing.T) *app { return newApp(t).withLinks().withProvider("work", "Work") }

func (a *app) wantLinks(count int) {
	a.t.Helper()
	if len(a.links) != count {
		a.t.Errorf("the links are %v, want %d", a.links, count)
	}
}

func TestAFreshLoginLinksAndUnlinksAProvider(t *testing.T) {
	b := newLinkingApp(t).browser().logIn()
	b.get("/auth/security").want(http.StatusOK, "Linked accounts", "Unlink Acme", "Link Work")
	b.get(b.leave("/auth/oidc/work/link")).wantRedirect("/auth/security")
	b.get("/auth/security").want(http.StatusOK, "Your Work account is linked.", "Unlink Work")
	b.wantEvent(auth.EventCredentialAdded, "oidc:work")
	if len(b.identities) != 1 {
		t.Error("linking called Config.User, which may register a user")
	}
	other := b.browser()
	other.get(other.leave("/auth/oidc/work")).wantRedirect("/")

	b.post("/auth/oidc/sso/unlink", "").wantRedirect("/auth/security")
	b.script().post("/auth/oidc/sso/unlink", "").want(http.StatusOK)
	b.wantEvent(auth.EventCredentialRemoved, "oidc:sso")
	b.script().get("/auth/oidc").want(http.StatusOK,
		`"linked":false,"login_url":"/auth/oidc/sso","link_url":"/auth/oidc/sso/link"}`,
		`"linked":true,"login_url":"/auth/oidc/work","reauthenticate_url":"/auth/oidc/work/reauthenticate","unlink_url":"/auth/oidc/work/unlink"}`)
}

func TestTheLastWayInCannotBeUnlinked(t *testing.T) {
	b := newLinkingApp(t).browser().logIn()
	b.post("/auth/oidc/sso/unlink", "").want(http.StatusConflict, "Acme is your only way to log in.", "Linked accounts")
	b.wantLinks(2)

	b = newLinkingApp(t).withPasswords().browser().logIn()
	b.script().post("/auth/oidc/sso/unlink", "").want(http.StatusOK)
	b.wantLinks(1)
}

func TestAnotherUsersIdentityCannotBeLinked(t *testing.T) {
	b := newLinkingApp(t).browser().logIn()
	b.provider.claims = object{"sub": "bob-at-id"}
	b.get(b.leave("/auth/oidc/sso/link")).want(http.StatusForbidden, "This Acme account is already linked to another user.")
	b.wantUser("ada, fresh")
}

func TestLoginThatEndsWhileTheProviderAnswersLinksNothing(t *testing.T) {
	a, meanwhile := newLinkingApp(t), func() {}
	a.config.Client.Transport = inProcess{http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		meanwhile()
		a.provider.ServeHTTP(w, r)
	})}
	b := a.browser().logIn()
	callback := b.leave("/auth/oidc/work/link")
	meanwhile = func() {
		if err := must(auth.New(a.core)).RevokeAll(t.Context(), "ada"); err != nil {
			t.Error(err)
		}
	}
	if to := b.get(callback).location(); !strings.HasPrefix(to, site+"/auth/login?") {
		t.Errorf("redirected to %s, want the login page", to)
	}
	b.wantLinks(2)
}

func TestChangingLinksNeedsARecentProof(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newLinkingApp(t).withPasswords()
		a.browser().script().post("/auth/oidc/work/link", "").want(http.StatusUnauthorized)
		b := a.browser().logIn()
		callback := b.leave("/auth/oidc/work/link")
		time.Sleep(11 * time.Minute)
		for _, got := range []answer{b.post("/auth/oidc/work/link", ""), b.post("/auth/oidc/sso/unlink", ""), b.get(callback)} {
			if !strings.HasPrefix(got.location(), site+"/auth/reauthenticate") {
				t.Errorf("%s led to %s", got.URL, got.location())
			}
		}
		a.wantLinks(2)
	})
}

func TestALinkIsOnlyForTheUserWhoStartedIt(t *testing.T) {
	b := newLinkingApp(t).withPasswords().browser().logIn()
	callback := b.leave("/auth/oidc/work/link")
	b.post("/auth/login", "username=bob&password=x").wantRedirect("/")
	b.script().get(callback).wantProblem(http.StatusBadRequest, "invalid_state")
	b.wantLinks(2)
}

func TestALinkNeedsASoundIDToken(t *testing.T) {
	b := newLinkingApp(t).browser().logIn()
	b.provider.claims = object{"nonce": "another"}
	b.get(b.leave("/auth/oidc/work/link")).want(http.StatusUnauthorized, "could not be verified", "Linked accounts")
	b.wantLinks(2)
}

func TestAFaultOfTheAppsLinksIsNoSuccess(t *testing.T) {
	down := errors.New("the database is down")
	b := newLinkingApp(t).withPasswords().browser()
	b.config.Unlink = func(context.Context, auth.User, string) error { return down }
	b.logIn().script().post("/auth/oidc/sso/unlink", "").wantProblem(http.StatusServiceUnavailable, "unavailable")
	b.wantLog("oidc.Config.Unlink")

	b = newLinkingApp(t).withPasswords().browser()
	b.config.Linked = func(context.Context, auth.User) ([]string, error) { return nil, down }
	b.logIn().script().post("/auth/oidc/sso/unlink", "").wantProblem(http.StatusServiceUnavailable, "unavailable")
	b.script().get("/auth/oidc").wantProblem(http.StatusServiceUnavailable, "unavailable")
	b.wantLinks(2)
}

func TestWithoutTheAppsFunctionsNothingIsLinked(t *testing.T) {
	b := newApp(t).browser().logIn()
	b.get("/auth/security").want(http.StatusOK).wantNo("Linked accounts")
	b.post("/auth/oidc/sso/link", "").want(http.StatusNotFound)
	b.post("/auth/oidc/sso/unlink", "").want(http.StatusNotFound)
}

func TestOfTheLastTwoProvidersOnlyOneCanGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newLinkingApp(t)
		a.core.Namespace, a.links["work ada-at-id"] = strings.Repeat("n", 100), "ada"
		unlink := a.config.Unlink
		a.config.Unlink = func(ctx context.Context, u auth.User, provider string) error {
			time.Sleep(time.Second)
			return unlink(ctx, u, provider)
		}
		b := a.browser().logIn().script()
		var group sync.WaitGroup
		defer group.Wait()
		group.Go(func() { b.post("/auth/oidc/sso/unlink", "").want(http.StatusOK) })
		synctest.Wait()
		b.post("/auth/oidc/work/unlink", "").wantProblem(http.StatusConflict, "last_way_in")
	})
}

func TestNothingIsUnlinkedWithoutATurn(t *testing.T) {
	b := newLinkingApp(t).withPasswords().browser().logIn()
	b.store.failAt(":w:")
	b.script().post("/auth/oidc/sso/unlink", "").wantProblem(http.StatusServiceUnavailable, "unavailable")
	b.wantLinks(2)
}

// A subdomain can set a cookie whose name lacks the prefix "__Host-", and may well know the user's ID.
func TestALinkIsOnlyForTheLoginThatStartedIt(t *testing.T) {
	a := newLinkingApp(t)
	starter, other := a.browser().logIn(), a.browser().logIn()
	callback := starter.leave("/auth/oidc/work/link")
	for _, cookie := range starter.Cookies() {
		if strings.Contains(cookie.Name, "_oidc_") {
			other.SetCookies(cookie)
		}
	}
	other.script().get(callback).wantProblem(http.StatusBadRequest, "invalid_state")
	a.wantLinks(2)
	starter.get(starter.leave("/auth/oidc/sso/reauthenticate")).wantRedirect("/")
	starter.get(callback).wantRedirect("/auth/security")
	a.wantLinks(3)
}

func TestAnUnknownAccountIsToldHowToLinkIt(t *testing.T) {
	b := newLinkingApp(t).browser()
	b.provider.claims = object{"sub": "a-stranger"}
	b.get(b.leave("/auth/oidc/sso")).want(http.StatusForbidden, "log in another way and then link it")
}
