package main

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/internal/browsertest"
)

// subjectHeader tells the test's provider who is logged in there.
const subjectHeader = "Test-Subject"

// startProvider returns the URL of an OpenID Connect provider that asks no questions. Its codes are the tokens' claims.
func startProvider(t *testing.T) string {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	mux, encode := http.NewServeMux(), base64.RawURLEncoding.EncodeToString
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	mux.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"issuer":"%s","authorization_endpoint":"%[1]s/authorize","token_endpoint":"%[1]s/token","jwks_uri":"%[1]s/keys"}`, server.URL)
	})
	mux.HandleFunc("/keys", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"keys":[{"kty":"RSA","e":"AQAB","n":%q}]}`, encode(key.N.Bytes()))
	})
	mux.HandleFunc("/authorize", func(w http.ResponseWriter, r *http.Request) {
		now := time.Now().Unix()
		claims, _ := json.Marshal(map[string]any{
			"iss": server.URL, "aud": r.FormValue("client_id"), "sub": r.Header.Get(subjectHeader), "email": "ada@example.com",
			"nonce": r.FormValue("nonce"), "iat": now, "auth_time": now, "exp": now + 600,
		})
		http.Redirect(w, r, r.FormValue("redirect_uri")+"?"+url.Values{"code": {encode(claims)}, "state": {r.FormValue("state")}}.Encode(), http.StatusSeeOther)
	})
	mux.HandleFunc("/token", func(w http.ResponseWriter, r *http.Request) {
		if _, secret, _ := r.BasicAuth(); secret != "sesame" && r.FormValue("client_secret") != "sesame" {
			http.Error(w, "wrong secret", http.StatusUnauthorized)
			return
		}
		signed := encode([]byte(`{"alg":"RS256"}`)) + "." + r.FormValue("code")
		sum := sha256.Sum256([]byte(signed))
		signature, _ := rsa.SignPKCS1v15(nil, key, crypto.SHA256, sum[:])
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token":"unused","token_type":"Bearer","id_token":"%s.%s"}`, signed, encode(signature))
	})
	return server.URL
}

func startWithProvider(t *testing.T) string {
	site, _ := startWith(t, settings{addr: "127.0.0.1:0", store: "memory", oidcIssuer: startProvider(t), oidcClient: "demo", oidcSecret: "sesame"})
	return site
}

func as(b *browsertest.Browser, subject string) *browsertest.Browser {
	b.Header.Set(subjectHeader, subject)
	return b
}

func nameAfterSSO(t *testing.T, site, subject string) string {
	t.Helper()
	return as(browsertest.New(t, site), subject).Post("/auth/oidc/sso").Is(200, "/account").Find(`Hello, (.+)</h1>`)
}

func TestEachSubjectGetsOneAccountWithNoPassword(t *testing.T) {
	site := startWithProvider(t)
	b := browsertest.New(t, site)
	b.Get("/auth/login").Is(200, "/auth/login", "SSO")
	first, again, second := nameAfterSSO(t, site, "1"), nameAfterSSO(t, site, "1"), nameAfterSSO(t, site, "2")
	if first != again || first == second || first == demoName {
		t.Errorf("got the accounts %s, %s and %s", first, again, second)
	}
	b.Post("/auth/login", "username", first, "password", demoPassword).Is(401, "/auth/login")
	as(b, "1").Post("/auth/oidc/sso").Is(200, "/account")
	b.Post("/auth/oidc/sso/unlink").Is(409, "/auth/oidc/sso/unlink")
}

func TestAdaCanLinkAFreeIdentityAndStillOwesHerCode(t *testing.T) {
	site := startWithProvider(t)
	nameAfterSSO(t, site, "taken")
	ada := logIn(t, site, demoPassword)
	as(ada, "taken").Post("/auth/oidc/sso/link").Is(403, "/auth/oidc/sso/callback")
	as(ada, "free").Post("/auth/oidc/sso/link").Is(200, "/auth/security", "sso/unlink")

	recoveryCode := enrol(t, ada)
	b := as(browsertest.New(t, site), "free")
	b.Post("/auth/oidc/sso").Is(200, "/auth/totp")
	b.Post("/auth/totp", "code", recoveryCode).Is(200, "/account", "Hello, ada")

	ada.Post("/auth/oidc/sso/unlink").Is(200, "/auth/security", "sso/link")
	if name := nameAfterSSO(t, site, "free"); name == demoName {
		t.Error("the identity still logs ada in")
	}
}

func TestBadProviderSettingsNameTheFlag(t *testing.T) {
	for _, s := range []settings{{oidcIssuer: "https://sso.test"}, {oidcClient: "demo"}, {oidcIssuer: "sso.test", oidcClient: "demo"}} {
		s.addr, s.store = "127.0.0.1:0", "memory"
		if err := run(t.Context(), s, io.Discard); err == nil || !strings.HasPrefix(err.Error(), "-oidc-issuer") {
			t.Errorf("%+v: got %v", s, err)
		}
	}
}
