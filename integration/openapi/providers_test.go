package openapi_test

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc/oidctest"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/oidc"
)

const (
	issuer = "https://sso.test"
	// microsoft is an issuer with a place for the tenant.
	microsoft = "https://login.microsoftonline.com/%s/v2.0"
)

// providers stands in for every provider, without a network. It signs whatever claims it is given as the code.
type providers struct {
	key    *rsa.PrivateKey
	linked atomic.Pointer[[]string]
}

// providerKey is slow to make, so all tests share one.
var providerKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

func newProviders(t *testing.T) *providers {
	key, err := providerKey()
	if err != nil {
		t.Fatal(err)
	}
	p := &providers{key: key}
	p.linked.Store(&[]string{"sso"})
	return p
}

func (p *providers) sign(claims string) string {
	return oidctest.SignIDToken(p.key, "key", "RS256", claims)
}

func (p *providers) RoundTrip(r *http.Request) (*http.Response, error) {
	w, site := httptest.NewRecorder(), "https://"+r.URL.Host
	w.Header().Set("Content-Type", "application/json")
	switch name := path.Base(r.URL.Path); {
	case r.URL.Host == "down.test":
		return nil, errors.New("the provider is down")
	case name == "openid-configuration":
		about := object{"issuer": site, "authorization_endpoint": site + "/authorize", "token_endpoint": site + "/token", "jwks_uri": site + "/keys"}
		if site != issuer {
			about["issuer"] = fmt.Sprintf(microsoft, "{tenantid}")
		}
		fmt.Fprint(w, encode(about))
	case name == "token":
		fmt.Fprint(w, encode(object{"access_token": "a", "token_type": "Bearer", "id_token": p.sign(r.PostFormValue("code"))}))
	default:
		keys := oidctest.Server{PublicKeys: []oidctest.PublicKey{{PublicKey: p.key.Public(), KeyID: "key", Algorithm: "RS256"}}}
		keys.ServeHTTP(w, r)
	}
	return w.Result(), nil
}

func (p *providers) method() chiauth.Method {
	return oidc.New(oidc.Config{
		Client: &http.Client{Transport: p},
		Providers: []oidc.Provider{
			{Name: "sso", Issuer: issuer, ClientID: "app", ClientSecret: "secret"},
			{Name: "down", Issuer: "https://down.test", ClientID: "app", ClientSecret: "secret", NoReauthentication: true, LogOutAtProvider: true},
			oidc.Microsoft("app", "secret", "11111111-1111-1111-1111-111111111111"),
		},
		User: func(_ context.Context, id oidc.Identity) (auth.User, error) {
			if id.Subject == "stranger" {
				return nil, nil
			}
			return user{id: id.Subject}, nil
		},
		Linked: func(context.Context, auth.User) ([]string, error) { return *p.linked.Load(), nil },
		Link:   func(context.Context, auth.User, oidc.Identity) error { return nil },
		Unlink: func(context.Context, auth.User, string) error { return nil },
	})
}

func claims(changes object) object {
	now := time.Now().Unix()
	all := object{"iss": issuer, "aud": "app", "sub": "ada", "iat": now, "auth_time": now, "exp": now + 600}
	maps.Copy(all, changes)
	return all
}

// trip starts one, and returns the state and the code that the provider would send back.
func trip(a *app, request, body string, changes object) (state, code string) {
	a.t.Helper()
	target, err := url.Parse(read[struct{ URL string }](a, request, body).URL)
	if err != nil {
		a.t.Fatal(err)
	}
	all := claims(changes)
	all["nonce"] = target.Query().Get("nonce")
	return target.Query().Get("state"), encode(all)
}

func showProviders(t *testing.T, start func(chiauth.Config) *app) {
	p := newProviders(t)
	a := start(chiauth.Config{
		Methods:     []chiauth.Method{p.method()},
		HasPassword: func(context.Context, auth.User) (bool, error) { return false, nil },
	})
	const callback, otherTenant = "POST /oidc/sso/callback", "22222222-2222-2222-2222-222222222222"
	state, code := trip(a, "GET /oidc/sso?remember=true&next=/notes", "", nil)
	a.want("200", "GET /oidc/sso/callback?"+url.Values{"state": {state}, "code": {code}}.Encode(), "")
	a.want("400 invalid_state", callback, encode(object{"state": state, "code": code}))
	a.want("400 bad_callback", callback, "{}")
	state, _ = trip(a, "POST /oidc/sso", "", nil)
	a.want("403 provider_refused", callback, encode(object{"state": state, "error": "access_denied"}))
	for _, c := range []struct {
		outcome, request, body string
		changes                object
	}{
		{"200", "POST /oidc/sso", `{"next": "/notes"}`, nil},
		{"200", "POST /oidc/sso/reauthenticate", "{}", nil},
		{"200", "POST /oidc/sso/link", "", nil},
		{"401 invalid_reply", "POST /oidc/sso", "", object{"aud": "another app"}},
		{"401 not_recent", "GET /oidc/sso/reauthenticate", "", object{"auth_time": 1}},
		{"401 wrong_user", "GET /oidc/sso/reauthenticate", "", object{"sub": "bob"}},
		{"403 unknown_user", "POST /oidc/sso", "", object{"sub": "stranger"}},
		{"403 wrong_tenant", "POST /oidc/microsoft", "", object{"iss": fmt.Sprintf(microsoft, otherTenant), "tid": otherTenant}},
	} {
		state, code := trip(a, c.request, c.body, c.changes)
		a.want(c.outcome, "POST /oidc/"+strings.Split(c.request, "/")[2]+"/callback", encode(object{"state": state, "code": code}))
	}
	a.want("200", "GET /oidc", "")
	a.want("200", "GET /logged-out?state=/notes", "")
	a.want("404 unknown_provider", "GET /oidc/other", "")
	a.want("503 provider_unavailable", "GET /oidc/down", "")
	a.want("400 cannot_reauthenticate", "GET /oidc/down/reauthenticate", "")
	a.want("409 last_way_in", "POST /oidc/sso/unlink", "")
	p.linked.Store(&[]string{"sso", "microsoft"})
	a.want("200", "POST /oidc/sso/unlink", "")

	a.header.Set("Content-Type", "application/x-www-form-urlencoded")
	logout := "logout_token=" + p.sign(encode(claims(object{"jti": "1", "events": object{"http://schemas.openid.net/event/backchannel-logout": object{}}})))
	a.want("200", "POST /oidc/sso/logout", logout)
	a.want("400", "POST /oidc/sso/logout", "logout_token=x")
	a.want("503", "POST /oidc/down/logout", logout)
}
