package oidc_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/chiauth/oidc"
)

// toLoopback sends every request to one local server, whatever host it names, so no real provider is ever called.
type toLoopback struct{ *httptest.Server }

func (l toLoopback) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Host, r.URL.Scheme, r.URL.Host = r.URL.Host, "http", l.Listener.Addr().String()
	return l.Client().Transport.RoundTrip(r)
}

// newPresetApp serves the mock on loopback, with more routes by host and path.
func newPresetApp(t *testing.T, preset oidc.Provider, subject string) (*browser, *http.ServeMux) {
	a, routes := newApp(t), http.NewServeMux()
	routes.Handle("/", a.provider)
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	a.config.Providers, a.config.Client = []oidc.Provider{preset}, &http.Client{Transport: toLoopback{server}}
	a.links[preset.Name+" "+subject] = "ada"
	return a.browser(), routes
}

func wantPrefix(t testing.TB, got, prefix string) {
	t.Helper()
	if !strings.HasPrefix(got, prefix) {
		t.Errorf("got %s, want %s…", got, prefix)
	}
}

// The mock follows the "Google OpenID Connect API Reference", by which a token's issuer has two spellings.
func TestGoogle(t *testing.T) {
	const subject = "10769150350006150715113082367"
	for _, spelling := range []string{"https://accounts.google.com", "accounts.google.com"} {
		b, routes := newPresetApp(t, oidc.Google(clientID, clientSecret), subject)
		b.provider.metadata = object{
			"issuer": "https://accounts.google.com", "authorization_endpoint": "https://accounts.google.com/o/oauth2/v2/auth",
			"token_endpoint": "https://oauth2.googleapis.com/token", "jwks_uri": "https://www.googleapis.com/oauth2/v3/certs",
			"userinfo_endpoint":                     "https://openidconnect.googleapis.com/v1/userinfo",
			"token_endpoint_auth_methods_supported": []string{"client_secret_post", "client_secret_basic"},

			"authorization_response_iss_parameter_supported": true,
		}
		routes.Handle("accounts.google.com"+discoveryPath, b.provider.metadata)
		b.provider.claims = object{"iss": spelling, "sub": subject, "azp": clientID, "hd": "example.com", "auth_time": nil}

		b.get("/auth/login").want(http.StatusOK, "Log in with Google")
		target := b.get("/auth/oidc/google").location()
		wantPrefix(t, target, "https://accounts.google.com/o/oauth2/v2/auth?")
		b.get(b.provider.approve(target) + "&iss=https://accounts.google.com").wantRedirect("/")
		if id := b.identities[0]; id.Issuer != "https://accounts.google.com" || !strings.Contains(string(id.Claims), `"hd":"example.com"`) {
			t.Errorf("the identity is %+v", id)
		}
		b.get("/auth/reauthenticate").want(http.StatusOK, "You can log out and log in again instead.")
		b.script().get("/auth/oidc/google/reauthenticate").wantProblem(http.StatusBadRequest, "cannot_reauthenticate")
	}
}

const (
	microsoftHost       = "login.microsoftonline.com"
	ours, theirs, third = "aaaabbbb-0000-cccc-1111-dddd2222eeee", "bbbbcccc-1111-dddd-2222-eeee3333ffff", "9188040d-6c67-4c5b-b112-36a304b66dad"
)

func issuerOf(tenant string) string { return "https://" + microsoftHost + "/" + tenant + "/v2.0" }

// newMicrosoftApp follows "Validate the issuer" in Microsoft's "Access tokens in the Microsoft identity platform".
func newMicrosoftApp(t *testing.T, authority string, listed ...string) *browser {
	b, routes := newPresetApp(t, oidc.Microsoft(clientID, clientSecret, listed...), "ada-at-id")
	base := "https://" + microsoftHost + "/" + authority
	b.provider.metadata = object{
		"issuer":                 issuerOf(strings.Replace(authority, "common", "{tenantid}", 1)),
		"authorization_endpoint": base + "/oauth2/v2.0/authorize", "token_endpoint": base + "/oauth2/v2.0/token",
		"jwks_uri": base + "/discovery/v2.0/keys", "userinfo_endpoint": "https://graph.microsoft.com/oidc/userinfo",
		"token_endpoint_auth_methods_supported": []string{"client_secret_post", "private_key_jwt", "client_secret_basic"},
	}
	routes.Handle(microsoftHost+"/"+authority+"/v2.0"+discoveryPath, b.provider.metadata)
	return b
}

func TestMicrosoft(t *testing.T) {
	for name, c := range map[string]struct {
		listed              []string
		authority, iss, tid string
		want                string
	}{
		"any tenant":                {nil, "common", issuerOf(theirs), theirs, `"id":"ada"`},
		"one tenant":                {[]string{strings.ToUpper(ours)}, ours, issuerOf(ours), ours, `"id":"ada"`},
		"a listed tenant":           {[]string{ours, third}, "common", issuerOf(third), third, `"id":"ada"`},
		"an unlisted tenant":        {[]string{ours, third}, "common", issuerOf(theirs), theirs, "wrong_tenant"},
		"not the one tenant":        {[]string{ours}, ours, issuerOf(theirs), theirs, "invalid_reply"},
		"an issuer that is not tid": {[]string{ours, third}, "common", issuerOf(theirs), ours, "invalid_reply"},
		"no tid":                    {nil, "common", issuerOf(""), "", "invalid_reply"},
		"the placeholder":           {nil, "common", issuerOf("{tenantid}"), "{tenantid}", "invalid_reply"},
		"another host":              {nil, "common", "https://other.test/" + ours + "/v2.0", ours, "invalid_reply"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newMicrosoftApp(t, c.authority, c.listed...)
			b.provider.claims = object{"iss": c.iss, "tid": c.tid, "ver": "2.0", "email_verified": true}

			got := b.script().get(b.leave("/auth/oidc/microsoft") + "&session_state=x")
			if !strings.Contains(got.Body, c.want) {
				t.Fatalf("got %s, want %s", got.Body, c.want)
			}
			if got.Status != http.StatusOK {
				return
			}
			if id := b.identities[0]; id.Issuer != c.iss || id.EmailVerified {
				t.Errorf("the identity is %+v", id)
			}
			b.script().get(b.leave("/auth/oidc/microsoft/reauthenticate") + "&iss=" + url.QueryEscape(c.iss)).want(http.StatusOK)
		})
	}
}

func TestAKeyOfMicrosoftsSignsOnlyForItsOwnTenants(t *testing.T) {
	for _, c := range []struct {
		keyIssuer, tenant string
		valid             bool
	}{{issuerOf("{tenantid}"), ours, true}, {issuerOf("{tenantId}"), ours, true}, {issuerOf(third), third, true}, {issuerOf(third), ours, false}} {
		b, keys := newMicrosoftApp(t, "common"), firstKey.published()
		keys["keys"].([]object)[0]["issuer"] = c.keyIssuer
		b.provider.replaced["/common/discovery/v2.0/keys"] = keys
		b.provider.claims = object{"iss": issuerOf(c.tenant), "tid": c.tenant}
		logout := b.post("/auth/oidc/microsoft/logout", "logout_token="+firstKey.sign(logoutClaims(b.provider.claims)))
		login := b.script().get(b.leave("/auth/oidc/microsoft"))
		b.provider.key.id = ""
		unnamed := b.script().get(b.leave("/auth/oidc/microsoft"))
		if (login.Status == http.StatusOK) != c.valid || (logout.Status == http.StatusOK) != c.valid || !c.valid && unnamed.Status == http.StatusOK {
			t.Errorf("%+v: the login got %d, the logout %d, and a token that names no key %d", c, login.Status, logout.Status, unnamed.Status)
		}
	}
}

func TestMicrosoftsDiscoveryCannotNameAnotherIssuer(t *testing.T) {
	for _, c := range []struct{ authority, named string }{
		{"common", "https://other.test/{tenantid}/v2.0"}, {"common", issuerOf("{tenantid}") + "/more"}, {ours, issuerOf(theirs)},
	} {
		var listed []string
		if c.authority == ours {
			listed = []string{ours}
		}
		b := newMicrosoftApp(t, c.authority, listed...)
		b.provider.metadata["issuer"] = c.named
		b.script().get("/auth/oidc/microsoft").wantProblem(http.StatusServiceUnavailable, "provider_unavailable")
		b.wantLog(c.named)
	}
}

// newGitHubApp follows GitHub's "Authorizing OAuth apps": the token comes as a form, and an error with status 200.
func newGitHubApp(t *testing.T, preset oidc.Provider, api string, user, emails http.Handler) *browser {
	b, routes := newPresetApp(t, preset, "9007199254740993")
	b.provider.secretInBody = true
	routes.HandleFunc("POST "+strings.TrimPrefix(preset.Issuer, "https://")+"/access_token", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/x-www-form-urlencoded; charset=utf-8")
		if _, failure := b.provider.redeem(r); failure != "" {
			fmt.Fprint(w, "error=bad_verification_code")
			return
		}
		fmt.Fprint(w, "access_token="+accessToken+"&scope=user%3Aemail&token_type=bearer")
	})
	for path, handler := range map[string]http.Handler{"/user": user, "/user/emails": emails} {
		routes.HandleFunc("GET "+api+path, func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Authorization") != "Bearer "+accessToken || r.UserAgent() == "" {
				w.WriteHeader(http.StatusUnauthorized)
				return
			}
			handler.ServeHTTP(w, r)
		})
	}
	return b
}

func text(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) }
}

var (
	octocat   = text(`{"login": "octocat", "id": 9007199254740993, "name": null, "email": "public@example.com"}`)
	addresses = text(`[{"email": "old@example.com", "primary": false, "verified": false}, {"email": "cat@example.com", "primary": true, "verified": true}]`)
)

func TestGitHub(t *testing.T) {
	b := newGitHubApp(t, oidc.GitHub(clientID, clientSecret), "api.github.com", octocat, addresses)
	started := b.get("/auth/oidc/github")
	wantPrefix(t, started.location(), "https://github.com/login/oauth/authorize?")
	if scope := started.asked().Get("scope"); scope != "user:email" {
		t.Errorf("the scope is %q", scope)
	}
	b.get(b.provider.approve(started.location()) + "&iss=https://github.com/login/oauth").wantRedirect("/")
	if id := b.identities[0]; id.Issuer != "https://github.com/login/oauth" || id.Name != "octocat" || id.Email != "cat@example.com" || !id.EmailVerified {
		t.Errorf("the identity is %+v", id)
	}
	b.script().get("/auth/oidc/github/reauthenticate").wantProblem(http.StatusBadRequest, "cannot_reauthenticate")
	b.post("/auth/oidc/github/logout", "logout_token=x").want(http.StatusBadRequest, "GitHub sends no logout tokens")

	b.script().get(strings.Replace(b.leave("/auth/oidc/github"), "code=", "code=x", 1)).wantProblem(http.StatusUnauthorized, "invalid_reply")
	b.wantLog("bad_verification_code")
}

func TestGitHubsOtherReplies(t *testing.T) {
	forbidden := func(header, value, message string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set(header, value)
			object{"message": message}.write(w, http.StatusForbidden)
		}
	}
	for name, c := range map[string]struct {
		user, emails http.Handler
		status       int
	}{
		"addresses are forbidden": {octocat, status(403), 200},
		"the rate limit is spent": {octocat, forbidden("X-Ratelimit-Remaining", "0", ""), 503},
		"a wait is asked for":     {octocat, forbidden("Retry-After", "60", ""), 503},
		"a second limit is hit":   {octocat, forbidden("X-Ratelimit-Remaining", "12", "You have exceeded a secondary rate limit."), 503},
		"a permission is lacking": {octocat, forbidden("X-Ratelimit-Remaining", "12", "Resource not accessible by integration"), 200},
		"addresses are hidden":    {octocat, status(404), 200},
		"addresses are down":      {octocat, status(500), 503},
		"addresses are malformed": {octocat, text("{"), 401},
		"the API is down":         {status(500), addresses, 503},
		"no ID":                   {text(`{"login": "octocat"}`), addresses, 401},
	} {
		t.Run(name, func(t *testing.T) {
			b := newGitHubApp(t, oidc.GitHub(clientID, clientSecret), "api.github.com", c.user, c.emails)
			b.script().get(b.leave("/auth/oidc/github")).want(c.status)
			if c.status == http.StatusOK && (b.identities[0].Email != "public@example.com" || b.identities[0].EmailVerified) {
				t.Errorf("the identity is %+v", b.identities[0])
			}
		})
	}
}

func TestGitHubEnterpriseServerKeepsItsTokens(t *testing.T) {
	preset := oidc.GitHub(clientID, clientSecret)
	preset.Issuer = "https://git.test/login/oauth"
	b := newGitHubApp(t, preset, "git.test/api/v3", octocat, addresses)
	b.get(b.leave("/auth/oidc/github")).wantRedirect("/")
}
