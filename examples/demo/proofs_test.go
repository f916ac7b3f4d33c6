package main

import (
	"bytes"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/authtest"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

func TestWhichLoginsSeeBilling(t *testing.T) {
	a, err := newApp(t.Context(), &stores{memory.New(), memory.NewCredentials()}, settings{}, "8080")
	if err != nil {
		t.Fatal(err)
	}
	ada, bob := &User{Name: demoName}, &User{Name: customerName}
	withCode := []auth.LoginOption{auth.WithProofs("password totp"), auth.Multifactor()}
	for name, login := range map[string]struct {
		user    auth.User
		options []auth.LoginOption
		status  int
	}{
		"a password":            {ada, nil, 302},
		"a password and a code": {ada, withCode, 200},
		"an impersonation":      {authtest.Impersonating(ada, a.logins, bob), withCode, 302},
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/account/billing", nil)
		r.Header.Set("Accept", "text/html")
		if a.routes().ServeHTTP(w, authtest.Login(t, a.logins, r, login.user, login.options...)); w.Code != login.status {
			t.Errorf("%s gets %d, want %d", name, w.Code, login.status)
		}
	}
}

func TestBillingLeadsToASetUpAndThenOpens(t *testing.T) {
	site, _ := start(t, "memory")
	b := logIn(t, site, demoPassword)
	b.Get("/account/billing").Is(200, "/auth/step-up", "Set up an app", "Add a passkey", `value="/account/billing"`)
	enrol(t, b)
	b.Get("/account/billing").Is(200, "/account/billing", "<code>totp</code>")
}

func TestTrustedBrowserNeedsACodeForBillingOnly(t *testing.T) {
	site, _ := start(t, "memory")
	b := logIn(t, site, demoPassword)
	code := enrol(t, b)
	b.Post("/auth/logout")
	b.Post("/auth/login", "username", "ada", "password", demoPassword).Is(200, "/auth/totp", "ask for a code on this browser")
	b.Post("/auth/totp", "code", code, "trust", "on").Is(200, "/account")
	b.Post("/auth/logout")

	b.Post("/auth/login", "username", "ada", "password", demoPassword).Is(200, "/account")
	b.Get("/account/billing").Is(200, "/auth/totp")
	browsertest.New(t, site).Post("/auth/login", "username", "ada", "password", demoPassword).Is(200, "/auth/totp")
}

func TestOnlyTheFirstLoginOfABrowserIsLoggedAsNew(t *testing.T) {
	var logged bytes.Buffer
	defer log.SetOutput(log.Writer())
	log.SetOutput(&logged)
	site, stop := start(t, "memory")
	b := logIn(t, site, demoPassword)
	b.Post("/auth/logout")
	b.Post("/auth/login", "username", "ada", "password", demoPassword).Is(200, "/account")
	logIn(t, site, demoPassword)
	stop()
	if n := strings.Count(logged.String(), "a login from a new browser"); n != 2 {
		t.Errorf("two browsers are logged as %d new ones:\n%s", n, &logged)
	}
}

func TestAdaActsAsBobAndCannotChangeHisPassword(t *testing.T) {
	site, _ := start(t, "memory")
	b := logIn(t, site, demoPassword)
	b.Post("/impersonate", "name", "bob").Is(200, "/account", "Hello, bob", "You are ada, acting as bob.", "0 logged in").Lacks("Log in as")

	const refusal = "You cannot do that while you are acting as another user."
	b.Get("/account/password").Is(403, "/auth/reauthenticate", refusal).Lacks("Please confirm")
	b.Post("/account/password", "account", "bob", "password", newPassword).Is(403, "/auth/reauthenticate", refusal)
	browsertest.New(t, site).Post("/auth/login", "username", "bob", "password", demoPassword).Is(200, "/account", "Hello, bob")

	b.Post("/auth/stop-impersonating").Is(200, "/account", "Hello, ada").Lacks("acting as bob")
}

func TestOnlyAdaMayActAndOnlyAsBob(t *testing.T) {
	site, _ := start(t, "memory")
	ada, bob := logIn(t, site, demoPassword), browsertest.New(t, site)
	bob.Post("/impersonate", "name", "bob").Is(200, "/auth/login")
	bob.Post("/auth/login", "username", "bob", "password", demoPassword).Is(200, "/account").Lacks("Log in as")
	bob.Post("/impersonate", "name", "ada").Is(200, "/account", "Hello, bob", "You may not act")
	for _, name := range []string{"ada", "nobody", ""} {
		ada.Post("/impersonate", "name", name).Is(200, "/account", "Hello, ada", "You may not act")
	}
}

func TestRememberedLoginMustReauthenticateToActAsBob(t *testing.T) {
	site, _ := start(t, "memory")
	b := logIn(t, site, demoPassword, "remember", "on")
	b.SetCookie("session", "") // A restored login is not fresh.
	b.Post("/impersonate", "name", "bob").Is(200, "/auth/reauthenticate")
	b.Get("/account").Is(200, "/account", "Hello, ada")
}
