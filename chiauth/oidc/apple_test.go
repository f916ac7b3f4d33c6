package oidc_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"

	"github.com/chilogin/chilogin/chiauth/oidc"
)

const appleIssuer = "https://appleid.apple.com"

var appleKey = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))

func pemOf(key crypto.Signer) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))})
}

// newAppleApp follows Apple's "Creating a client secret" and "Request an authorization to the Sign in with Apple server".
func newAppleApp(t *testing.T) *browser {
	b := newApp(t).browser()
	b.config.Providers, b.links["apple ada-at-id"] = []oidc.Provider{oidc.Apple(clientID, "TEAM123456", "KEY1234567", pemOf(appleKey))}, "ada"
	b.provider.metadata = object{
		"issuer": appleIssuer, "authorization_endpoint": appleIssuer + "/auth/authorize", "token_endpoint": appleIssuer + "/auth/token",
		"jwks_uri": appleIssuer + "/auth/keys", "token_endpoint_auth_methods_supported": []string{"client_secret_post"},
	}
	b.provider.claims = object{"iss": appleIssuer, "name": nil, "email_verified": "true"}
	b.provider.replaced[discoveryPath] = b.provider.metadata
	secrets := gooidc.NewVerifier("TEAM123456", &gooidc.StaticKeySet{PublicKeys: []crypto.PublicKey{appleKey.Public()}},
		&gooidc.Config{ClientID: appleIssuer, SupportedSigningAlgs: []string{"ES256"}})
	b.provider.replaced["/auth/token"] = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		raw := r.PostFormValue("client_secret")
		var header struct{ Kid string }
		_ = json.Unmarshal(must(base64.RawURLEncoding.DecodeString(strings.Split(raw, ".")[0])), &header)
		secret, err := secrets.Verify(r.Context(), raw)
		if err == nil && header.Kid == "KEY1234567" && secret.Subject == clientID && secret.Expiry.Sub(secret.IssuedAt) < 15777000*time.Second {
			r.PostForm.Set("client_secret", clientSecret)
		}
		b.provider.serveToken(w, r)
	})
	return b
}

// postBack has the provider's page post the callback, which has no cookies, and returns the URL at which the browser goes on.
func (b *browser) postBack(callback string, more url.Values) string {
	path, fields, _ := strings.Cut(callback, "?")
	relay := b.browser().sending("Sec-Fetch-Site", "cross-site").post(path, fields+"&"+more.Encode()).want(http.StatusOK)
	return must(relay.URL.Parse(strings.TrimPrefix(relay.Header.Get("Refresh"), "0; url="))).String()
}

func TestApple(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newAppleApp(t)
		target := b.get("/auth/oidc/apple").location()
		if !strings.Contains(target, "scope=openid%20name%20email") || !strings.Contains(target, "response_mode=form_post") {
			t.Errorf("the browser goes to %s", target)
		}
		onward := b.postBack(b.provider.approve(target), url.Values{"user": {`{"name":{"firstName":"Ada","lastName":"L\u202e\n"},"email":"forged@example.com"}`}})
		b.get(onward).wantRedirect("/")
		if id := b.identities[0]; id.Name != "Ada L" || id.Email != "ada@example.com" || !id.EmailVerified || strings.Contains(onward+string(id.Claims), "forged") {
			t.Errorf("by way of %s the identity is %+v", onward, id)
		}

		time.Sleep(365 * 24 * time.Hour) // longer than any secret may last
		b.get(b.postBack(b.leave("/auth/oidc/apple"), nil)).wantRedirect("/")
		if name := b.identities[1].Name; name != "" {
			t.Errorf("the second login has the name %q", name)
		}
	})
}

func TestCancellingAtAppleIsNoRiddle(t *testing.T) {
	b := newAppleApp(t)
	state := b.get("/auth/oidc/apple").asked().Get("state")
	b.get(b.postBack("/auth/oidc/apple/callback?error=user_cancelled_authorize&state="+state, nil)).want(http.StatusForbidden, "cancelled or declined at Apple")
}

func TestApplesSecretStaysOutOfTheLog(t *testing.T) {
	b := newAppleApp(t)
	b.provider.replaced["/auth/token"] = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		object{"error": "invalid_client", "error_description": r.PostFormValue("client_secret")}.write(w, http.StatusBadRequest)
	})
	b.get(b.postBack(b.leave("/auth/oidc/apple"), nil)).want(http.StatusUnauthorized)
	b.wantLog("[secret]")
}

func TestAPostedNameNeverReplacesASignedOne(t *testing.T) {
	for signed, want := range map[string]string{"Ada": "Ada", "": "Posted"} {
		b := newApp(t).browser()
		b.config.Providers[0].FormPost, b.provider.claims = true, object{"name": signed}
		b.get(b.postBack(b.leave("/auth/oidc/sso"), url.Values{"user": {`{"name":{"firstName":"Posted"}}`}})).wantRedirect("/")
		if got := b.identities[0].Name; got != want {
			t.Errorf("the name is %q, want %q", got, want)
		}
	}
}
