package totp_test

import (
	"cmp"
	"encoding/base32"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/chiauth/totp"
)

// A client keeps cookies. It speaks JSON, unless it is a browser.
type client struct {
	*server
	cookies   map[string]string
	header    http.Header
	address   string
	isBrowser bool
	// holdBody, if not nil, runs after the next request's headers have arrived, and before its body does.
	holdBody func()
}

type heldBody func()

func (wait heldBody) Read([]byte) (int, error) {
	wait()
	return 0, io.EOF
}

func (s *server) client() *client {
	return &client{server: s, cookies: map[string]string{}, header: http.Header{}}
}

func (s *server) browser() *client {
	c := s.client()
	c.isBrowser = true
	return c
}

// on returns a copy of the client that talks to s.
func (c *client) on(s *server) *client {
	return &client{server: s, cookies: maps.Clone(c.cookies), header: c.header.Clone(), isBrowser: c.isBrowser}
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
	object, form := map[string]any{}, url.Values{}
	for pair := range slices.Chunk(fields, 2) {
		object[pair[0]] = pair[1]
		form.Set(pair[0], pair[1])
	}
	if c.isBrowser {
		return c.send(http.MethodPost, "/auth"+route, "application/x-www-form-urlencoded", form.Encode())
	}
	if form.Has("remember") {
		object["remember"] = true
	}
	body, _ := json.Marshal(object) // never fails
	return c.send(http.MethodPost, "/auth"+route, "application/json", string(body))
}

func (c *client) send(method, path, contentType, body string) answer {
	r := httptest.NewRequest(method, "https://app.test"+path, strings.NewReader(body))
	if c.holdBody != nil {
		r.Body, c.holdBody = io.NopCloser(io.MultiReader(heldBody(c.holdBody), r.Body)), nil
	}
	r.Header, r.RemoteAddr = c.header.Clone(), cmp.Or(c.address, r.RemoteAddr)
	r.Header.Set("Accept", "application/json")
	if c.isBrowser {
		r.Header.Set("Accept", "text/html")
	}
	if contentType != "" {
		r.Header.Set("Content-Type", contentType)
	}
	for name, value := range c.cookies {
		r.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	w := httptest.NewRecorder()
	c.ServeHTTP(w, r)
	for _, line := range w.Header()["Set-Cookie"] {
		if cookie, err := http.ParseSetCookie(line); err == nil && cookie.MaxAge >= 0 {
			c.cookies[cookie.Name] = cookie.Value
		} else if err == nil {
			delete(c.cookies, cookie.Name)
		}
	}
	a := answer{t: c.t, url: r.URL, status: w.Code, header: w.Header(), body: w.Body.String()}
	_ = json.Unmarshal(w.Body.Bytes(), &a) // a page leaves the fields empty
	return a
}

type answer struct {
	t      *testing.T
	url    *url.URL
	status int
	header http.Header
	body   string

	Code, Secret, URI, Ticket, Token, Next string
	RecoveryCodes                          []string `json:"recovery_codes"`
}

func (a answer) is(status int, texts ...string) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("%s: got %d, want %d:\n%s", a.url.Path, a.status, status, a.withoutStyles())
	}
	for _, text := range texts {
		if !strings.Contains(a.body, text) {
			a.t.Fatalf("%s lacks %q:\n%s", a.url.Path, text, a.withoutStyles())
		}
	}
	return a
}

func (a answer) lacks(text string) answer {
	a.t.Helper()
	if strings.Contains(a.body, text) {
		a.t.Fatalf("%s has %q:\n%s", a.url.Path, text, a.withoutStyles())
	}
	return a
}

func (a answer) leadsTo(path string) {
	a.t.Helper()
	target, err := a.url.Parse(a.header.Get("Location"))
	if err != nil || a.status/100 != 3 || target.Path != path {
		a.t.Fatalf("%s: got %d to %v, want a redirect to %s", a.url.Path, a.status, target, path)
	}
}

func (a answer) withoutStyles() string {
	return regexp.MustCompile(`(?s)<style>.*</style>`).ReplaceAllString(a.body, "")
}

// find returns the first group of each match in the body.
func (a answer) find(pattern string) (found []string) {
	a.t.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(a.body, -1) {
		found = append(found, match[1])
	}
	if found == nil {
		a.t.Fatalf("%s lacks %s:\n%s", a.url.Path, pattern, a.withoutStyles())
	}
	return found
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
	c.header.Set("Authorization", "Bearer "+token)
	return c
}
