package totp_test

import (
	"encoding/base32"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/internal/browsertest"
)

// A client speaks JSON, unless it is a browser.
type client struct {
	*server
	browsertest.Browser
	cookies   browsertest.Hoard
	isBrowser bool
}

func (s *server) client() *client {
	c := &client{server: s, Browser: browsertest.InProcess(s.t, "https://app.test", s), cookies: browsertest.Hoard{}}
	c.Jar = c.cookies
	return c
}

func (s *server) browser() *client {
	c := s.client()
	c.isBrowser = true
	return c
}

// on returns a copy of the client that talks to s.
func (c *client) on(s *server) *client {
	other := s.client()
	other.Header, other.isBrowser = c.Header.Clone(), c.isBrowser
	maps.Copy(other.cookies, c.cookies)
	return other
}

// reopened is the client after its browser was closed, with only the remember cookie.
func (c *client) reopened() *client {
	c = c.on(c.server)
	maps.DeleteFunc(c.cookies, func(name, _ string) bool { return !strings.Contains(name, "remember") })
	if len(c.cookies) == 0 {
		c.t.Fatal("the client has no remember cookie")
	}
	return c
}

func (c *client) get(path string) answer { return c.send(http.MethodGet, path, "", "") }

// post sends fields, whose names and values alternate, to a route of the subrouter.
func (c *client) post(route string, fields ...string) answer {
	if c.isBrowser {
		return c.do(c.Form("/auth"+route, fields...))
	}
	object := map[string]any{}
	for pair := range slices.Chunk(fields, 2) {
		if object[pair[0]] = pair[1]; pair[0] == "remember" {
			object[pair[0]] = true
		}
	}
	return c.do(c.JSON("/auth"+route, object))
}

func (c *client) send(method, path, contentType, body string) answer {
	return c.do(c.Request(method, path, contentType, strings.NewReader(body)))
}

func (c *client) do(r *http.Request) answer {
	if r.Header.Set("Accept", "application/json"); c.isBrowser {
		r.Header.Set("Accept", "text/html")
	}
	a := answer{Response: c.Do(r)}
	_ = json.Unmarshal([]byte(a.Body), &a.members) // a page leaves them empty
	return a
}

type answer struct {
	browsertest.Response
	members
}

type members struct {
	Code, Secret, URI, Ticket, Token, Next string
	RecoveryCodes                          []string `json:"recovery_codes"`
}

func (a answer) is(status int, texts ...string) answer {
	a.T.Helper()
	a.Want(status, texts...)
	return a
}

func (a answer) lacks(text string) answer {
	a.T.Helper()
	a.Lacks(text)
	return a
}

func (a answer) leadsTo(path string) {
	a.T.Helper()
	if a.Location().Path != path {
		a.Fatalf("want a redirect to %s", path)
	}
}

func (a answer) find(pattern string) []string {
	a.T.Helper()
	return a.FindAll(pattern)
}

func (c *client) sendPassword(route, name string, more ...string) answer {
	return c.post(route, append(more, "username", name, "password", password)...)
}

func (c *client) sendCode(code string) answer { return c.post("/totp", "code", code) }

// loggedIn returns a client of a user who owes no code.
func (s *server) loggedIn(name string, more ...string) *client {
	s.t.Helper()
	c := s.client()
	c.sendPassword("/login", name, more...).is(200)
	return c
}

// halfIn returns a client that has given ada's password, and been asked for more.
func (s *server) halfIn(more ...string) *client {
	s.t.Helper()
	c := s.client()
	c.sendPassword("/login", "ada", more...).is(401, "second_factor_required")
	return c
}

// A phone is an authenticator app, with the recovery codes that came with its secret.
type phone struct {
	secret   []byte
	recovery []string
}

func scan(t *testing.T, secret string) phone {
	t.Helper()
	decoded, err := base32.StdEncoding.DecodeString(secret)
	if err != nil || len(decoded) != 20 {
		t.Fatalf("the secret %q is not 160 bits in Base32: %v", secret, err)
	}
	return phone{secret: decoded}
}

func (p phone) code() string { return p.codeIn(0) }

func (p phone) codeIn(d time.Duration) string {
	return totp.CodeAt(p.secret, time.Now().Add(d).Unix()/30)
}

// wrongCode is right for none of the three steps that count.
func (p phone) wrongCode() string {
	candidates := []string{"000000", "111111", "222222", "333333"}
	return slices.DeleteFunc(candidates, func(code string) bool {
		return code == p.codeIn(-step) || code == p.code() || code == p.codeIn(step)
	})[0]
}

func (c *client) setUp(more ...string) phone {
	c.t.Helper()
	return scan(c.t, c.post("/totp/setup", more...).is(200).Secret)
}

// enrol turns the factor on, and waits until the code that did so is out of date.
func (c *client) enrol() phone {
	c.t.Helper()
	p := c.setUp()
	p.recovery = c.post("/totp/confirm", "code", p.code()).is(200).RecoveryCodes
	time.Sleep(3 * step)
	return p
}

func (s *server) enrolAda() phone {
	s.t.Helper()
	return s.loggedIn("ada").enrol()
}

func (s *server) bearer(token string) *client {
	c := s.client()
	c.Header.Set("Authorization", "Bearer "+token)
	return c
}
