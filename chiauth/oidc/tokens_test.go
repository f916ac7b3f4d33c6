package oidc_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc/oidctest"
)

func unsigned(claims object) string {
	encode := base64.RawURLEncoding.EncodeToString
	return encode([]byte(`{"alg":"none"}`)) + "." + encode(must(json.Marshal(claims))) + "."
}

func TestAWrongIDTokenLogsNobodyIn(t *testing.T) {
	for name, c := range map[string]struct {
		claims object
		sign   func(object) string
		logged string
	}{
		"wrong nonce":      {claims: object{"nonce": "another"}, logged: "wrong nonce"},
		"no nonce":         {claims: object{"nonce": nil}, logged: "wrong nonce"},
		"logout token":     {claims: object{"events": object{logoutEvent: object{}}}, logged: "a logout token came"},
		"wrong issuer":     {claims: object{"iss": "https://other.test"}, logged: "different provider"},
		"wrong audience":   {claims: object{"aud": "another"}, logged: "expected audience"},
		"shared audience":  {claims: object{"aud": []string{clientID, "another"}}, logged: "was issued to"},
		"wrong party":      {claims: object{"azp": "another"}, logged: "was issued to"},
		"expired":          {claims: object{"exp": time.Now().Add(-2 * time.Minute).Unix()}, logged: "expired"},
		"no expiry":        {claims: object{"exp": nil}, logged: "expired"},
		"no subject":       {claims: object{"sub": nil}, logged: "subject"},
		"huge subject":     {claims: object{"sub": strings.Repeat("a", 256)}, logged: "subject"},
		"numeric party":    {claims: object{"azp": 1}, logged: "was issued to"},
		"no time of issue": {claims: object{"iat": nil}, logged: "no iat"},
		"not yet valid":    {claims: object{"nbf": time.Now().Add(time.Hour).Unix()}, logged: "nbf"},
		"missing":          {sign: func(object) string { return "" }, logged: "no ID token"},
		"malformed":        {sign: func(object) string { return "a.b" }, logged: "malformed"},
		"unsigned":         {sign: unsigned, logged: "malformed"},
		"another's key":    {sign: signingKey{firstKey.id, secondKey.PrivateKey}.sign, logged: "signature"},
		"the shared secret": {logged: "malformed", sign: func(claims object) string {
			return oidctest.SignIDToken([]byte(clientSecret+clientSecret), firstKey.id, "HS256", string(must(json.Marshal(claims))))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			b := newApp(t).browser()
			b.provider.claims, b.provider.sign = c.claims, c.sign
			b.get(b.leave("/auth/oidc/sso")).want(http.StatusUnauthorized, "The reply from Acme could not be verified.")
			b.wantUser("")
			b.wantLog(c.logged)
			if len(b.identities) > 0 {
				t.Error("the app was given the identity")
			}
		})
	}
}

func TestAnUnusualButSoundIDTokenIsTaken(t *testing.T) {
	for _, claims := range []object{
		{"aud": []string{clientID, "an-api"}, "azp": clientID}, {"aud": []string{clientID}}, {"auth_time": nil}, {"auth_time": "1700000000"},
		{"email_verified": "true"}, {"email_verified": 1}, {"name": []string{"Ada", "L"}}, {"sid": 1}, {"tid": 1}, {"auth_time": false}, {"events": "none"},
	} {
		b := newApp(t).browser()
		b.provider.claims = claims
		if !b.logIn().identities[0].EmailVerified {
			t.Errorf("with %v the address is not verified", claims)
		}
	}
}

func TestTheIssuerThatACallbackNamesIsChecked(t *testing.T) {
	for _, c := range []struct {
		promised bool
		named    string
		status   int
	}{{true, issuer, 200}, {true, "", 401}, {true, "https://other.test", 401}, {false, "https://other.test", 401}} {
		b := newApp(t).browser()
		b.provider.metadata["authorization_response_iss_parameter_supported"] = c.promised
		b.script().get(b.leave("/auth/oidc/sso") + "&iss=" + url.QueryEscape(c.named)).want(c.status)
		if c.status != http.StatusOK && b.provider.callsTo("/token") > 0 {
			t.Errorf("%+v: the code was sent", c)
		}
	}
}

func TestAnErrorThatNamesAnotherIssuerIsNotShownAsTheProviders(t *testing.T) {
	b := newApp(t).browser()
	state := b.get("/auth/oidc/sso").asked().Get("state")
	b.get("/auth/oidc/sso/callback?error=x&error_description=Call+us&iss=https://other.test&state="+state).
		want(http.StatusUnauthorized, "could not be verified").wantNo("Call us")
}

func TestACodeIsSentAgainOnlyIfTheClientWasRefused(t *testing.T) {
	for code, calls := range map[string]int{"access_denied": 1, "invalid_grant": 1, "invalid_scope": 1, "invalid_client": 2, "invalid_request": 2, "Unauthorized": 2, "": 2} {
		b := newApp(t).browser()
		b.provider.replaced["/token"] = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			object{"error": code, "error_description": fmt.Sprint("reply ", b.provider.callsTo("/token"))}.write(w, http.StatusUnauthorized)
		})
		b.tryLogin().want(http.StatusUnauthorized)
		if got := b.provider.callsTo("/token"); got != calls {
			t.Errorf("after %q there were %d calls, want %d", code, got, calls)
		}
		b.wantLog("reply 1")
		b.wantLog(fmt.Sprint("reply ", calls))
	}
}

func TestTheSecretIsSentInTheWayThatTheProviderTakes(t *testing.T) {
	for calls, listed := range map[int][]string{1: {"client_secret_post"}, 2: {"client_secret_basic", "client_secret_post"}} {
		b := newApp(t).browser()
		b.provider.secretInBody, b.provider.metadata["token_endpoint_auth_methods_supported"] = true, listed
		if got := b.logIn().provider.callsTo("/token"); got != calls {
			t.Errorf("with %v there were %d calls, want %d", listed, got, calls)
		}
	}
}

func TestAWrongSecretIsNamedInTheLog(t *testing.T) {
	b := newApp(t).browser()
	b.config.Providers[0].ClientSecret = clientSecret + "-old"
	b.script().get(b.leave("/auth/oidc/sso")).wantProblem(http.StatusUnauthorized, "invalid_reply")
	b.wantLog("invalid_client")
}

func TestASecretThatTheProviderQuotesStaysOutOfTheLog(t *testing.T) {
	const code = "the-code"
	var verifier string
	for path, quoting := range map[string]http.HandlerFunc{
		"/token": func(w http.ResponseWriter, r *http.Request) {
			verifier = r.PostFormValue("code_verifier")
			object{"error": "invalid_request", "error_description": "Invalid: " + r.PostForm.Encode()}.write(w, http.StatusBadRequest)
		},
		"/userinfo": func(w http.ResponseWriter, r *http.Request) {
			object{"error_description": "Invalid: " + r.Header.Get("Authorization")}.write(w, http.StatusUnauthorized)
		},
	} {
		b := newApp(t).browser()
		b.provider.claims, b.provider.replaced[path] = object{"email": nil}, quoting
		asked := b.get("/auth/oidc/sso").asked()
		b.provider.grants[code] = asked
		b.get("/auth/oidc/sso/callback?code=" + code + "&state=" + asked.Get("state"))
		b.wantLog("Invalid: ")
		if log := b.log.String(); strings.Contains(log, code) || verifier != "" && strings.Contains(log, verifier) {
			t.Errorf("the log holds the code or the verifier: %s", log)
		}
	}
}

func TestTheProvidersTokensReachNeitherTheBrowserNorTheStore(t *testing.T) {
	b := newApp(t).browser()
	var idToken string
	b.provider.sign = func(claims object) string { idToken = firstKey.sign(claims); return idToken }
	got := b.script().get(b.leave("/auth/oidc/sso?remember=1")).want(http.StatusOK)
	seen := fmt.Sprint(got.Header, got.Body)
	b.store.values.Range(func(value, _ any) bool { seen += value.(string); return true })
	if b.identities[0].IDToken != idToken {
		t.Errorf("the app got the ID token %q", b.identities[0].IDToken)
	}
	if !strings.Contains(seen, "ada") || strings.Contains(seen, accessToken) || strings.Contains(seen, idToken) {
		t.Errorf("the answer and the store hold %q", seen)
	}
}

func TestAnAppThatNeedsNoProfileAsksForNone(t *testing.T) {
	b := newApp(t).browser()
	b.config.Providers[0].Scopes, b.provider.claims = []string{}, object{"email": nil, "name": nil}
	if scope := b.get("/auth/oidc/sso").asked().Get("scope"); scope != "openid" || b.logIn().provider.callsTo("/userinfo") > 0 {
		t.Errorf("the scope is %q, with %d calls to UserInfo", scope, b.provider.callsTo("/userinfo"))
	}
}
