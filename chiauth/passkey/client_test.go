package passkey_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/chilogin/chilogin/internal/browsertest"
)

type fields map[string]any

type client struct {
	browsertest.Browser
	header http.Header // is the browser's Header
}

func (a *app) client() *client {
	b := browsertest.InProcess(a.t, origin, a)
	return &client{b, b.Header}
}

func (a *app) loggedIn(id string) *client {
	c := a.client()
	c.send(http.MethodPost, "/signup?id="+url.QueryEscape(id), "", "", "").want(http.StatusOK, "")
	return c
}

func (c *client) send(method, path, accept, contentType, body string) answer {
	r := c.Request(method, path, contentType, strings.NewReader(body))
	r.Header.Set("Accept", accept)
	got := c.Do(r)
	return answer{got, got.Status}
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
	c.T.Helper()
	return decode[struct{ PublicKey options }](c.post("/passkeys/"+ceremony+"/options", nil)).PublicKey
}

func (c *client) add(key *authenticator, name string) answer {
	c.T.Helper()
	return c.post("/passkeys/add", fields{"credential": key.create(c.options("add")), "name": name})
}

func (c *client) logIn(key *authenticator) answer {
	c.T.Helper()
	return c.finishLogin(key.get(c.options("login")))
}

func (c *client) finishLogin(credential json.RawMessage) answer {
	return c.post("/passkeys/login", fields{"credential": credential})
}

func (c *client) reauthenticate(key *authenticator) answer {
	c.T.Helper()
	return c.post("/passkeys/reauthenticate", fields{"credential": key.get(c.options("reauthenticate"))})
}

type listed struct {
	ID, Name string
	Created  time.Time
	LastUsed time.Time `json:"last_used"`
	Synced   bool
}

func (c *client) passkeys() []listed {
	c.T.Helper()
	return decode[struct{ Passkeys []listed }](c.get("/auth/passkeys")).Passkeys
}

func (c *client) wantPasskeys(n int) {
	c.T.Helper()
	if got := c.passkeys(); len(got) != n {
		c.T.Fatalf("want %d passkeys, got %+v", n, got)
	}
}

// wantUser checks who is logged in, if anybody.
func (c *client) wantUser(id string) {
	c.T.Helper()
	if got := c.get("/whoami").Body; got != id {
		c.T.Fatalf("the user is %q, want %q", got, id)
	}
}

type answer struct {
	browsertest.Response
	Code int // is the response's Status
}

func (a answer) cookies() []*http.Cookie { return a.Cookies() }

// want checks the status, and a problem's code.
func (a answer) want(status int, code string) answer {
	a.T.Helper()
	var problem struct{ Code string }
	_ = json.Unmarshal([]byte(a.Body), &problem) // a page has no code
	if a.Status != status || problem.Code != code {
		a.Fatalf("want %d %s", status, code)
	}
	return a
}

func (a answer) shows(texts ...string) answer {
	a.T.Helper()
	a.Want(a.Status, texts...)
	return a
}

func (a answer) lacks(text string) {
	a.T.Helper()
	a.Lacks(text)
}

// leadsTo checks where a browser that asked for from is sent.
func (a answer) leadsTo(from, path string) {
	a.T.Helper()
	a.URL = a.Resolve(from)
	if to := a.Location(); to.Host != domain || to.Path != path {
		a.Fatalf("want a redirect to %s", path)
	}
}

func decode[T any](a answer) T {
	a.T.Helper()
	return browsertest.Decode[T](a.want(http.StatusOK, "").Response)
}
