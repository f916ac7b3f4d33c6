package passkey_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/passkey"
)

// withTenants makes *tenant the tenant of every request. The Host of each stays the same.
func withTenants(tenant *string) func(*settings) {
	return func(s *settings) {
		s.core.Tenant = func(context.Context) string { return *tenant }
		s.core.TenantOrigin = func(context.Context) string { return "https://" + *tenant + "." + domain }
		s.passkeys.Origin = ""
	}
}

func TestAPasskeyWorksOnlyAtItsOwnTenant(t *testing.T) {
	for shared, wantDomain := range map[string]string{"": "acme." + domain, domain: domain} {
		tenant := "acme"
		a := newApp(t, withTenants(&tenant), func(s *settings) { s.passkeys.Domain = shared })
		key := newAuthenticator()
		key.origin, key.domain = "https://acme."+domain, wantDomain
		if got := a.loggedIn("1").options("add").RP.ID; got != wantDomain {
			t.Errorf("the passkey's domain is %q, want %q", got, wantDomain)
		}
		a.loggedIn("1").add(key, "").want(http.StatusOK, "")

		// Another tenant's page, or the request's Host, cannot stand in for the tenant's own.
		for _, key.origin = range []string{"https://globex." + domain, origin} {
			a.client().logIn(key).want(http.StatusUnauthorized, "passkey_wrong_origin")
		}
		tenant, key.origin = "globex", "https://globex."+domain
		refusal := a.client().logIn(key).want(http.StatusUnauthorized, "passkey_unknown")
		if refusal.Header.Get("Passkey-Removed") != "" {
			t.Error("the browser is told to drop another tenant's passkey")
		}
		a.loggedIn("1").wantPasskeys(0)

		tenant, key.origin = "acme", "https://acme."+domain
		a.wantLogin(key, "1")
	}
}

func TestATenantWhoseOriginCannotHavePasskeysKeepsItsPasswordLogin(t *testing.T) {
	tenant := "acme"
	a := newApp(t, withTenants(&tenant), func(s *settings) { s.passkeys.Domain = "elsewhere.test" })
	a.client().post("/passkeys/login/options", nil).want(http.StatusServiceUnavailable, "unavailable")
	a.client().visit("/auth/login").shows(`name="password"`).lacks("passkey.js")
}

func TestSettingsThatCannotSuitEveryTenantAreRefusedAtTheStart(t *testing.T) {
	for field, config := range map[string]passkey.Config{
		"Origin": {Origin: origin}, "Domain": {Domain: "https://" + domain}, "OtherOrigins": {OtherOrigins: []string{origin}},
	} {
		a := newApp(t, withTenants(new("acme")))
		config.Store = a.credentials
		if _, err := passkey.New(config).Define(must(auth.New(a.settings.core))); !strings.Contains(fmt.Sprint(err), "passkey.Config."+field+":") {
			t.Errorf("the error is %v, and should name %s", err, field)
		}
	}
}

func TestPasskeysFromBeforeTenantsWorkOnceTheyAreMoved(t *testing.T) {
	a, imported, removed := newApp(t), madeElsewhere(), madeElsewhere()
	c, own := a.enrolled("1")
	a.wantImport("1", imported.exported(), "")
	a.wantImport("1", removed.exported(), "")
	c.post("/passkeys/"+c.passkeys()[2].ID+"/remove", nil).want(http.StatusOK, "")

	a.settings.core.Tenant = func(context.Context) string { return "acme" }
	a.Handler = a.newServer()
	store := chiauth.Credentials(must(auth.New(a.settings.core)), a.credentials)
	a.client().logIn(own).want(http.StatusServiceUnavailable, "unavailable")
	if _, err := passkey.List(t.Context(), store, "1"); !strings.Contains(fmt.Sprint(err), "call passkey.Move") {
		t.Errorf("List returned %v", err)
	}
	if err := passkey.Move(t.Context(), a.credentials, "1"); !strings.Contains(fmt.Sprint(err), "chiauth.Credentials") {
		t.Errorf("Move on the whole store returned %v", err)
	}
	for _, userID := range []string{"1", "1", "2"} {
		if err := passkey.Move(t.Context(), store, userID); err != nil {
			t.Fatal(err)
		}
	}
	a.wantLogin(own, "1")
	a.wantLogin(imported, "1").wantPasskeys(2)
	a.client().logIn(removed).want(http.StatusUnauthorized, "passkey_unknown")
}
