package oidc_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func hang(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "<h1>Oops</h1>", code) }
}

// tryLogin returns the first answer of a login that is not a redirect to the provider.
func (b *browser) tryLogin() answer {
	started := b.get("/auth/oidc/sso")
	if started.Status != http.StatusFound {
		return started
	}
	return b.get(b.provider.approve(started.location()))
}

func TestAProviderThatIsDownGivesAPageThatSaysSo(t *testing.T) {
	huge := func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(bytes.Repeat([]byte(" "), 1<<20+1)) }
	for _, path := range []string{discoveryPath, "/token", "/keys", "/userinfo"} {
		for logged, fault := range map[string]http.HandlerFunc{"deadline exceeded": hang, "status 502": status(502), "over 1048576 bytes": huge} {
			t.Run(path+" "+logged, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					b := newApp(t).withPasswords().browser()
					b.provider.claims, b.provider.replaced[path] = object{"email": nil}, fault
					began := time.Now()
					b.tryLogin().want(http.StatusServiceUnavailable, "Acme is not available right now.", `type="password"`).wantNo("Oops")
					if waited := time.Since(began); waited > 5*time.Second {
						t.Errorf("the user waited %v", waited)
					}
					b.wantLog(logged)
					b.post("/auth/login", "username=bob&password=x").wantRedirect("/")

					synctest.Wait()
					delete(b.provider.replaced, path)
					b.logIn().wantUser("ada, fresh")
				})
			})
		}
	}
}

func TestAReplyThatNeverEndsIsCutOff(t *testing.T) {
	for logged, chunk := range map[string]string{"over 1048576 bytes": strings.Repeat(" ", 4096), "discovery": ""} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			for r.Context().Err() == nil {
				_, _ = io.WriteString(w, chunk)
				if _ = http.NewResponseController(w).Flush(); chunk == "" {
					hang(w, r)
				}
			}
		}))
		b := newApp(t).browser()
		b.config.Providers[0].Issuer, b.config.Client = server.URL, &http.Client{Timeout: time.Minute}
		if chunk == "" {
			b.config.Client.Timeout = 100 * time.Millisecond
		}
		b.script().get("/auth/oidc/sso").wantProblem(http.StatusServiceUnavailable, "provider_unavailable")
		b.wantLog(logged)
		server.Close()
	}
}

func TestAProviderThatSaysItIsDownIsBelieved(t *testing.T) {
	b := newApp(t).browser()
	state := b.get("/auth/oidc/sso").asked().Get("state")
	b.script().get("/auth/oidc/sso/callback?error=temporarily_unavailable&state="+state).wantProblem(http.StatusServiceUnavailable, "provider_unavailable")
}

func TestAWrongDiscoveryDocumentIsNamedInTheLog(t *testing.T) {
	for logged, changes := range map[string]object{
		"did not match the issuer":              {"issuer": issuer + "/"},
		"authorization_endpoint is":             {"authorization_endpoint": "javascript:alert(1)"},
		"token_endpoint is":                     {"token_endpoint": "http://id.test/token"},
		"http://localhost/keys":                 {"jwks_uri": "http://localhost/keys"},
		"jwks_uri is":                           {"jwks_uri": nil},
		"userinfo_endpoint is":                  {"userinfo_endpoint": "http://id.test/userinfo"},
		"token_endpoint_auth_methods_supported": {"token_endpoint_auth_methods_supported": 1},
	} {
		b := newApp(t).browser()
		b.provider.metadata = b.provider.metadata.with(changes)
		b.script().get("/auth/oidc/sso").wantProblem(http.StatusServiceUnavailable, "provider_unavailable")
		b.wantLog(logged)
	}
}

func TestDiscoveryThatHasMovedIsFound(t *testing.T) {
	moved := func(target string) http.Handler { return http.RedirectHandler(target, http.StatusMovedPermanently) }
	for name, c := range map[string]struct {
		setting string
		usual   http.Handler
		logged  string
	}{
		"by a setting":       {setting: "https://policies.test/moved?p=sign_in", usual: status(404)},
		"by a redirect":      {usual: moved("/moved")},
		"to another host":    {usual: moved("https://other.test/moved"), logged: "not followed"},
		"to plain HTTP":      {usual: moved("http://id.test/moved"), logged: "not followed"},
		"in a circle":        {usual: moved(discoveryPath), logged: "not followed"},
		"for another issuer": {setting: issuer + discoveryPath, usual: newMock().metadata.with(object{"issuer": "https://other.test"}), logged: "did not match"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newApp(t).browser()
			b.config.Providers[0].DiscoveryURL = c.setting
			b.provider.replaced[discoveryPath], b.provider.replaced["/moved"] = c.usual, b.provider.metadata
			if c.logged == "" {
				b.logIn().wantUser("ada, fresh")
				return
			}
			b.tryLogin().want(http.StatusServiceUnavailable)
			if b.wantLog(c.logged); b.provider.callsTo("/moved") > 0 {
				t.Error("the redirect was followed")
			}
		})
	}
}

func TestAnOddReplyOfTheTokenEndpointIsRefused(t *testing.T) {
	for _, reply := range []http.Handler{
		http.RedirectHandler(issuer+"/elsewhere", http.StatusTemporaryRedirect), status(200), object{"id_token": "x"},
		http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { object{"access_token": accessToken}.write(w, 400) }),
	} {
		b := newApp(t).browser()
		b.provider.replaced["/token"] = reply
		b.tryLogin().want(http.StatusUnauthorized, "could not be verified")
		b.wantLog("the token endpoint")
		if b.provider.callsTo("/elsewhere") > 0 {
			t.Error("the secret followed a redirect")
		}
	}
}

func TestDiscoveryIsLazyAndShared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		a.provider.replaced[discoveryPath] = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			time.Sleep(time.Second)
			a.provider.metadata.ServeHTTP(w, r)
		})
		a.browser().get("/auth/login").want(http.StatusOK, "Log in with Acme")
		if calls := a.provider.callsTo(discoveryPath); calls != 0 {
			t.Fatalf("%d calls before anybody chose the provider", calls)
		}
		var group sync.WaitGroup
		for range 10 {
			group.Go(func() { a.browser().logIn() })
		}
		group.Wait()
		if calls := a.provider.callsTo(discoveryPath); calls != 1 {
			t.Errorf("%d calls for ten logins", calls)
		}
	})
}

func TestLoginsOutlastAnOutageOfDiscovery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newApp(t).browser().logIn()
		b.provider.replaced[discoveryPath] = status(500)
		time.Sleep(2 * time.Hour)
		b.browser().logIn().wantUser("ada, fresh")
	})
}
