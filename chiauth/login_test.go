package chiauth_test

import (
	"context"
	"database/sql"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
)

func TestLoginLeadsToNextOrHome(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for _, c := range []struct{ query, body, want string }{
			{"", "", "/"},
			{"", "/notes?a=1&b=x%20y", "/notes?a=1&b=x%20y"},
			{"?next=/billing", "", "/billing"},
			{"?next=/billing", "/notes", "/notes"},
			{"", origin + "/notes", "/notes"},
			{"", "./devices", "/auth/devices"},
			{"", "/笔记", "/%E7%AC%94%E8%AE%B0"},
			{"", "https://other.test/", "/"},
			{"", "//other.test", "/"},
			{"", `/\other.test`, "/"},
			{"", "javascript:alert(1)", "/"},
			{"", "/a\r\nSet-Cookie: x=y", "/"},
		} {
			b := newApp(t).client(s)
			b.post("/auth/login"+c.query, credentials("ada").and("next", c.body)).wantHeader("Cache-Control", "no-store").wantLanding(c.want)
			b.wantUser("ada")
		}
	})
}

func TestGuardLeadsThroughTheFormAndBack(t *testing.T) {
	for name, change := range map[string]func(*settings){
		"next in the URL":     func(*settings) {},
		"next in the session": func(s *settings) { s.core.NextInSession = true },
		"another field name":  func(s *settings) { s.core.NextField = "return_to" },
	} {
		t.Run(name, func(t *testing.T) {
			b := newApp(t, change).client(asForm)
			form := b.get("/notes?page=2").follow().want(http.StatusOK, "Please log in to access this page.")
			form = form.submit(fields{"username": "ada", "password": "wrong"}).want(http.StatusUnauthorized).lacks("Please log in")
			form.submit(credentials("ada")).wantLanding("/notes?page=2")
			b.get("/auth/login").wantRedirect("/")
		})
	}
}

func TestLoginPageSendsALoggedInUserOn(t *testing.T) {
	b := newApp(t).loggedIn(asForm, "ada")
	b.get("/auth/login?next=/notes").wantRedirect("/notes")
	b.get("/auth/login?next=//other.test").wantRedirect("/")
	b.as(asHTMX).get("/auth/login?next=./devices").wantLanding("/auth/devices")

	b = newApp(t, func(s *settings) { s.core.NextInSession = true }).loggedIn(asForm, "ada").turnStale()
	b.get("/billing").wantRedirect("/auth/reauthenticate")
	b.get("/auth/login").wantRedirect("/billing")
	b.get("/auth/login").wantRedirect("/")
}

func TestLoginPageCanServeAsTheRefreshPage(t *testing.T) {
	b := newApp(t, func(s *settings) { s.core.RefreshURL = "/auth/login" }).loggedIn(asForm, "ada").turnStale()
	b.get("/billing").follow().want(http.StatusOK, "Please confirm it’s you").submit(credentials("ada")).follow().want(http.StatusOK, "[ada]")
	b.get("/auth/login").wantRedirect("/")
}

func TestFailedLoginKeepsAllButThePassword(t *testing.T) {
	for _, s := range []style{asForm, asMultipart, asHTMX} {
		typed := fields{"username": " ada ", "password": "my guess", "remember": "on", "next": "/notes"}
		newApp(t).client(s).post("/auth/login", typed).
			want(http.StatusUnauthorized, `value="ada"`, `type="checkbox" checked`, `name="next" value="/notes"`, `role="alert"`).lacks("my guess")
	}
}

func TestUnknownUserAndWrongPasswordLookTheSame(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		var first *answer
		for _, result := range []struct {
			user auth.User
			err  error
		}{{nil, nil}, {(*user)(nil), nil}, {auth.AnonymousUser{}, nil}, {nil, fmt.Errorf("query: %w", sql.ErrNoRows)}, {nil, auth.ErrWrongCredentials}} {
			b := newApp(t, func(s *settings) {
				s.core.Throttle.PerUsernameAndAddress = 1
				s.pages.Authenticate = func(context.Context, string, string) (auth.User, error) { return result.user, result.err }
			}).client(s)
			got := b.logIn("ada", "guess").wantRefusal(http.StatusUnauthorized, "wrong_credentials", "Wrong username or password.")
			if first == nil {
				first = got
			}
			if got.Body != first.Body || !reflect.DeepEqual(got.Header, first.Header) {
				got.Fatalf("%+v can be told from a nil user", result)
			}
			b.logIn("ada", "guess").want(http.StatusTooManyRequests)
			b.wantUser("")
		}
	})
}

func TestInactiveAccountIsToldSoOnlyAfterARightPassword(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newApp(t).client(s)
		b.logIn("inactive", "wrong").wantRefusal(http.StatusUnauthorized, "wrong_credentials", "Wrong username").lacks("not active")
		b.logIn("inactive", password).wantRefusal(http.StatusForbidden, "inactive", "This account is not active.")
		b.wantUser("")
	})
}

func TestEmptyCredentialsNeverReachAuthenticate(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		a := newApp(t)
		b := a.client(s)
		b.logIn(" \t", password).wantRefusal(http.StatusBadRequest, "missing_username", "Enter your username.")
		b.logIn("ada", "").wantRefusal(http.StatusBadRequest, "missing_password", "Enter your password.")
		b.post("/auth/login?username=ada&password=right+horse", nil).want(http.StatusBadRequest)
		b.post("/auth/login?password=right+horse", fields{"username": "ada"}).want(http.StatusBadRequest)
		if checks := a.checks(); len(checks) > 0 {
			t.Errorf("Authenticate got %q", checks)
		}
	})
}

func TestLoginReplacesAnotherUsers(t *testing.T) {
	b := newApp(t).loggedIn(asForm, "ada")
	b.logIn("bob", "wrong").want(http.StatusUnauthorized)
	b.wantUser("ada")
	b.logIn("bob", password).wantSuccess()
	b.wantUser("bob")
}

func TestLogoutNeedsAPost(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		a := newApp(t)
		b := a.client(s)
		b.post("/auth/login", credentials("ada").and("remember", "on")).wantSuccess()
		copied := b.copy()

		b.as(asForm).get("/auth/logout").want(http.StatusOK, `action="./logout"`)
		copied.wantUser("ada")
		for range 2 {
			b.post("/auth/logout", nil).wantLanding("/auth/login?logged_out=1")
		}
		b.wantUser("")
		copied.wantUser("")
		b.as(asForm).get("/auth/login?logged_out=1").want(http.StatusOK, "You have been logged out.")
	})
}

func TestLogoutWorksWhateverTheBody(t *testing.T) {
	b := newApp(t).loggedIn(asForm, "ada")
	b.send(http.MethodPost, "/auth/logout", "text/plain", strings.NewReader(strings.Repeat("x", 1<<20))).wantSuccess()
	b.wantUser("")
}

func TestMeTellsOfTheLoginAndNothingOfTheUser(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newApp(t).client(s)
		b.get("/auth/me").want(http.StatusUnauthorized, `"login_required"`).wantHeader("HX-Redirect", "")
		b.post("/auth/login", credentials("ada").and("remember", "on")).lacks("the hash").wantSuccess()
		b.get("/auth/me").want(http.StatusOK, `{"id":"ada","fresh":true,"remembered":true,"login":{`).lacks("the hash").wantHeader("Cache-Control", "no-store")
		b.logIn("bob", password).wantSuccess()
		b.turnStale().get("/auth/me").want(http.StatusOK, `{"id":"bob","fresh":false,"remembered":false,"login":{`)
	})
}

func TestJSONIsAnsweredWithJSONWhateverItAccepts(t *testing.T) {
	b := newApp(t).client(asJSON).with("Accept", "text/html,*/*")
	b.post("/auth/devices/revoke-others", nil).wantRefusal(http.StatusUnauthorized, "login_required", "")
	b.logIn("ada", password).want(http.StatusOK, `{"id":"ada","fresh":true,"remembered":false,"next":"/"}`)
	b.as(asForm).with("Accept", "application/json").logIn("ada", "wrong").want(http.StatusUnauthorized, `"code":"wrong_credentials"`)
}

func TestEveryPostIsCheckedForCrossOrigin(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for name, value := range map[string]string{"Sec-Fetch-Site": "same-site", "Origin": "https://other.test"} {
			a := newApp(t, func(s *settings) { s.core.TrustedOrigins = []string{"https://spa.test"} })
			other, own := a.loggedIn(s, "ada"), a.loggedIn(s, "ada")
			for _, b := range []*client{own, a.client(s)} {
				for _, path := range []string{"login", "logout", "reauthenticate", "devices/revoke-others", "devices/" + other.deviceID() + "/revoke"} {
					b.with(name, value).post("/auth/"+path, credentials("eve")).wantRefusal(http.StatusForbidden, "cross_origin", "another site")
				}
			}
			own.wantUser("ada")
			other.wantUser("ada")
			own.with("Origin", "https://spa.test").post("/auth/logout", nil).wantSuccess()
		}
	})
}

func TestLoginOverPlainHTTPNamesTheSetting(t *testing.T) {
	const safari = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 Version/17.6 Safari/605.1.15"
	inEveryStyle(t, func(t *testing.T, s style) {
		for _, c := range []struct {
			server  string
			headers fields
			refused bool
		}{
			{"http://app.test", fields{"Origin": "http://app.test"}, true},
			{"http://192.168.1.2:8080", fields{"Origin": "http://192.168.1.2:8080"}, true},
			{"http://app.test", fields{"Referer": "http://app.test/auth/login"}, true},
			{"http://localhost.test", fields{"Origin": "http://localhost.test"}, true},
			{"http://localhost", fields{"Origin": "http://localhost", "User-Agent": safari}, true},
			{"http://localhost:8080", fields{"Origin": "http://localhost:8080"}, false},
			{"http://a.localhost", fields{"Origin": "http://a.localhost"}, false},
			{"http://[::1]", fields{"Origin": "http://[::1]"}, false},
			{"http://app.test", fields{"Origin": "https://app.test"}, false}, // a proxy ends TLS
			{"https://app.test", fields{"Origin": "http://spa.test", "Sec-Fetch-Site": "cross-site"}, false},
			{"http://app.test", nil, false},
		} {
			for _, allowed := range []bool{false, true} {
				a := newApp(t, func(s *settings) {
					s.core.InsecureAllowHTTP, s.core.TrustedOrigins = allowed, []string{"http://spa.test"}
				})
				b := a.client(s)
				for name, value := range c.headers {
					b.with(name, value)
				}
				got := b.post(c.server+"/auth/login", credentials("ada"))
				if !c.refused || allowed {
					got.wantSuccess()
					continue
				}
				got.wantRefusal(http.StatusBadRequest, "https_required", "InsecureAllowHTTP")
				if !strings.Contains(a.logged(), "InsecureAllowHTTP") || len(a.checks()) > 0 {
					t.Errorf("%+v: Authenticate got %q, and the log has %q", c, a.checks(), a.logged())
				}
			}
		}
	})
}
