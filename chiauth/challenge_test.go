package chiauth_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

const (
	invalidToken = `Bearer error="invalid_token"`
	javaAccepts  = "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"
)

// java sends the headers of Java's HttpURLConnection.
func (a *app) java(token string) *client {
	return a.client(asForm).with("Accept", javaAccepts).with("User-Agent", "Java/17.0.15").with("Authorization", "Bearer "+token)
}

func (c *client) wantInvalidTokenWhereAUserIsNeeded() {
	c.t.Helper()
	answers := []*answer{c.post("/auth/reauthenticate", credentials("ada"))}
	for path := range strings.FieldsSeq("/notes /billing /auth/me /auth/devices /auth/security /auth/reauthenticate /auth/user /auth/recent") {
		answers = append(answers, c.get(path))
	}
	for path := range strings.FieldsSeq("/auth/devices/revoke-others /auth/devices/1/revoke /auth/user /auth/recent /auth/pin") {
		answers = append(answers, c.post(path, nil))
	}
	for _, got := range answers {
		got.want(http.StatusUnauthorized).wantHeader("WWW-Authenticate", invalidToken).wantHeader("Cache-Control", "no-store").
			wantHeader("Location", "").wantHeader("HX-Redirect", "").wantHeader("Set-Cookie", "")
	}
}

func newAppForTokens(t *testing.T) *app {
	done := func(c *chiauth.Call) error {
		c.JSON(http.StatusOK, nil)
		return nil
	}
	return newApp(t, with(newPIN("pin"), routes{
		{Method: http.MethodGet, Path: "/user", For: chiauth.ForUser, Handle: done},
		{Method: http.MethodPost, Path: "/user", For: chiauth.ForUser, Handle: done},
		{Method: http.MethodGet, Path: "/recent", For: chiauth.ForRecentUser, Handle: done},
		{Method: http.MethodPost, Path: "/recent", For: chiauth.ForRecentUser, Handle: done},
		get("/no", func(x *chiauth.Exchange) { x.JSON(http.StatusUnauthorized, nil) }),
	}))
}

// routes is a method that has nothing but endpoints.
type routes []chiauth.Endpoint

func (r routes) Define(*auth.Manager) (chiauth.Definition, error) {
	return chiauth.Definition{Name: "routes", Endpoints: r}, nil
}

func TestTokenThatDoesNotWorkIsInvalidWhateverTheCallerAccepts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAppForTokens(t)
		expired := a.token("ada")
		time.Sleep(time.Hour)
		ended := a.token("ada")
		a.java(ended).post("/auth/logout", nil).want(http.StatusOK)
		for _, token := range []string{expired, ended, ended[:30], "unknown", "two words", ""} {
			for _, accept := range []string{javaAccepts, "", "*/*", "application/json", "application/xhtml+xml", "text/vnd.turbo-stream.html, text/html"} {
				a.java(token).with("Accept", accept).wantInvalidTokenWhereAUserIsNeeded()
			}
		}
		// A request with a token of ours gets no cookies, so the login page is of no use even to a browser.
		for name, value := range map[string]string{"HX-Request": "true", "X-Inertia": "true", "Turbo-Frame": "main"} {
			a.java(ended).with(name, value).wantInvalidTokenWhereAUserIsNeeded()
		}
	})
}

// endsToken is a body during whose arrival the token ends.
type endsToken struct{ *client }

func (e endsToken) Read([]byte) (int, error) {
	e.post("/auth/logout", nil).want(http.StatusOK)
	return 0, io.EOF
}

func TestTokenThatEndsDuringItsRequestIsInvalid(t *testing.T) {
	a := newAppForTokens(t)
	program := a.java(a.token("ada"))
	program.send(http.MethodPost, "/auth/devices/revoke-others", "application/x-www-form-urlencoded", endsToken{program}).
		want(http.StatusUnauthorized).wantHeader("WWW-Authenticate", invalidToken)
}

func TestTokenThatWorksIsNeverCalledInvalid(t *testing.T) {
	const tooWeak = `Bearer error="insufficient_user_authentication"`
	a := newAppForTokens(t)
	program := a.java(a.token("ada"))
	program.get("/auth/devices").want(http.StatusOK, `"current":true`)
	program.get("/auth/security").want(http.StatusOK, `"locked":"reauthentication_required"`)
	program.get("/auth/reauthenticate").want(http.StatusNotAcceptable)
	program.post("/auth/recent", nil).want(http.StatusUnauthorized, "reauthentication_required").wantHeader("WWW-Authenticate", tooWeak)
	program.post("/auth/reauthenticate", credentials("ada")).want(http.StatusUnauthorized).wantHeader("WWW-Authenticate", tooWeak)
	for _, path := range []string{"/notes", "/auth/me", "/auth/security"} {
		a.store.failCall(1)
		program.get(path).want(http.StatusServiceUnavailable).wantHeader("WWW-Authenticate", "")
		a.loaderDown.Store(true)
		program.get(path).want(http.StatusServiceUnavailable).wantHeader("WWW-Authenticate", "")
		a.loaderDown.Store(false)
	}
}

func TestOtherRefusalsOfferTokensWithoutAnErrorCode(t *testing.T) {
	a := newAppForTokens(t)
	program, wrong := a.client(asJSON), fields{"username": "ada", "password": "wrong"}
	for _, got := range []*answer{program.get("/auth/me"), program.get("/auth/no"), a.java("old").post("/auth/token", wrong)} {
		got.want(http.StatusUnauthorized).wantHeader("WWW-Authenticate", `Session realm="login", Bearer realm="login"`)
	}
}

func TestBrowserBehindAProxyThatAddsATokenStillGetsThePages(t *testing.T) {
	b := newAppForTokens(t).browser().with("Authorization", "Bearer the-proxys-own")
	b.get("/auth/security").follow().submit(credentials("ada")).follow().want(http.StatusOK, "<html")
	b.get("/auth/devices").want(http.StatusOK, "<html")
}
