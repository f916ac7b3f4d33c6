package passkey_test

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
)

type fields map[string]any

// A client keeps cookies, and calls the app without a network so that synctest can move time.
type client struct {
	t       testing.TB
	handler http.Handler
	jar     http.CookieJar
	header  http.Header
	// holdBody, if not nil, runs after the next request's headers have arrived, and before its body does.
	holdBody func()
}

type heldBody func()

func (wait heldBody) Read([]byte) (int, error) {
	wait()
	return 0, io.EOF
}

func (a *app) client() *client {
	return &client{t: a.t, handler: a, jar: must(cookiejar.New(nil)), header: http.Header{}}
}

func (a *app) loggedIn(id string) *client {
	c := a.client()
	c.send(http.MethodPost, "/signup?id="+url.QueryEscape(id), "", "", "").want(http.StatusOK, "")
	return c
}

func (c *client) send(method, path, accept, contentType, body string) answer {
	r, w := httptest.NewRequest(method, origin+path, strings.NewReader(body)), httptest.NewRecorder()
	if c.holdBody != nil {
		r.Body, c.holdBody = io.NopCloser(io.MultiReader(heldBody(c.holdBody), r.Body)), nil
	}
	r.Header.Set("Accept", accept)
	r.Header.Set("Content-Type", contentType)
	maps.Copy(r.Header, c.header)
	for _, cookie := range c.jar.Cookies(r.URL) {
		r.AddCookie(cookie)
	}
	c.handler.ServeHTTP(w, r)
	got := answer{w, c.t}
	c.jar.SetCookies(r.URL, got.cookies())
	return got
}

// visit loads a page, and submit sends a form, as a browser does.
func (c *client) visit(path string) answer { return c.send(http.MethodGet, path, "text/html", "", "") }

func (c *client) submit(path string, f fields) answer {
	values := url.Values{}
	for name, value := range f {
		values.Set(name, fmt.Sprintf("%s", value))
	}
	return c.send(http.MethodPost, "/auth"+path, "text/html", "application/x-www-form-urlencoded", values.Encode())
}

// get and post call the app as its own front end would.
func (c *client) get(path string) answer {
	return c.send(http.MethodGet, path, "application/json", "", "")
}

func (c *client) post(path string, f fields) answer {
	if f == nil {
		f = fields{}
	}
	return c.send(http.MethodPost, "/auth"+path, "application/json", "application/json", string(must(json.Marshal(f))))
}

func (c *client) options(ceremony string) options {
	c.t.Helper()
	return decode[struct{ PublicKey options }](c.post("/passkeys/"+ceremony+"/options", nil)).PublicKey
}

func (c *client) add(key *authenticator, name string) answer {
	c.t.Helper()
	return c.post("/passkeys/add", fields{"credential": key.create(c.options("add")), "name": name})
}

func (c *client) logIn(key *authenticator) answer {
	c.t.Helper()
	return c.finishLogin(key.get(c.options("login")))
}

func (c *client) finishLogin(credential json.RawMessage) answer {
	return c.post("/passkeys/login", fields{"credential": credential})
}

func (c *client) reauthenticate(key *authenticator) answer {
	c.t.Helper()
	return c.post("/passkeys/reauthenticate", fields{"credential": key.get(c.options("reauthenticate"))})
}

type listed struct {
	ID, Name string
	Created  time.Time
	LastUsed time.Time `json:"last_used"`
	Synced   bool
}

func (c *client) passkeys() []listed {
	c.t.Helper()
	return decode[struct{ Passkeys []listed }](c.get("/auth/passkeys")).Passkeys
}

func (c *client) wantPasskeys(n int) {
	c.t.Helper()
	if got := c.passkeys(); len(got) != n {
		c.t.Fatalf("want %d passkeys, got %+v", n, got)
	}
}

// wantUser checks who is logged in, if anybody.
func (c *client) wantUser(id string) {
	c.t.Helper()
	if got := c.get("/whoami").Body.String(); got != id {
		c.t.Fatalf("the user is %q, want %q", got, id)
	}
}

type answer struct {
	*httptest.ResponseRecorder
	t testing.TB
}

func (a answer) cookies() []*http.Cookie { return (&http.Response{Header: a.Header()}).Cookies() }

// want checks the status, and a problem's code.
func (a answer) want(status int, code string) answer {
	a.t.Helper()
	var problem struct{ Code string }
	_ = json.Unmarshal(a.Body.Bytes(), &problem) // a page has no code
	if a.Code != status || problem.Code != code {
		a.t.Fatalf("want %d %s, got %d %s", status, code, a.Code, a.Body)
	}
	return a
}

func (a answer) shows(texts ...string) answer {
	a.t.Helper()
	for _, text := range texts {
		if !strings.Contains(a.Body.String(), text) {
			a.t.Errorf("%q is missing from:\n%s", text, a.Body)
		}
	}
	return a
}

func (a answer) lacks(text string) {
	a.t.Helper()
	if strings.Contains(a.Body.String(), text) {
		a.t.Errorf("%q should not be in:\n%s", text, a.Body)
	}
}

// leadsTo checks where a browser that asked for from is sent.
func (a answer) leadsTo(from, path string) {
	a.t.Helper()
	location := a.Header().Get("Location")
	if to := must(must(url.Parse(origin + from)).Parse(location)); location == "" || to.Host != domain || to.Path != path {
		a.t.Fatalf("want a redirect to %s, got %d to %q: %s", path, a.Code, location, a.Body)
	}
}

func decode[T any](a answer) (value T) {
	a.t.Helper()
	if err := json.Unmarshal(a.want(http.StatusOK, "").Body.Bytes(), &value); err != nil {
		a.t.Fatalf("%v: %s", err, a.Body)
	}
	return value
}
