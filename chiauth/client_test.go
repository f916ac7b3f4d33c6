package chiauth_test

import (
	"cmp"
	"encoding/json"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/internal/browsertest"
)

type fields map[string]string

// A style is a way to call the subrouter.
type style string

const (
	asForm      style = "form"
	asMultipart style = "multipart"
	asJSON      style = "JSON"
	asHTMX      style = "htmx"
)

func inEveryStyle(t *testing.T, test func(*testing.T, style)) {
	for _, s := range []style{asForm, asMultipart, asJSON, asHTMX} {
		t.Run(string(s), func(t *testing.T) { test(t, s) })
	}
}

func (s style) encode(f fields) (contentType, body string) {
	// None of these can fail on strings in memory.
	switch s {
	case asJSON:
		data, _ := json.Marshal(f)
		return "application/json", cmp.Or(strings.TrimPrefix(string(data), "null"), "{}")
	case asMultipart:
		var out strings.Builder
		form := multipart.NewWriter(&out)
		for name, value := range f {
			_ = form.WriteField(name, value)
		}
		_ = form.Close()
		return form.FormDataContentType(), out.String()
	default:
		values := url.Values{}
		for name, value := range f {
			values.Set(name, value)
		}
		return "application/x-www-form-urlencoded", values.Encode()
	}
}

// A client calls the app in one style.
type client struct {
	browsertest.Browser
	t     *testing.T
	style style
}

func (a *app) client(s style) *client { return &client{browsertest.InProcess(a.t, origin, a), a.t, s} }

func (a *app) loggedIn(s style, name string) *client {
	a.t.Helper()
	c := a.client(s)
	c.logIn(name, password).wantSuccess()
	return c
}

// with sets a header on all later requests.
func (c *client) with(name, value string) *client {
	c.Header.Set(name, value)
	return c
}

// turnStale changes the client's fingerprint, after which its login is not fresh.
func (c *client) turnStale() *client { return c.with("User-Agent", "another/1.0") }

func (c *client) send(method, target, contentType string, body io.Reader) *answer {
	r := c.Request(method, target, contentType, body)
	if contentType == "" && c.style == asJSON {
		r.Header.Set("Accept", "application/json")
	}
	if c.style == asHTMX {
		r.Header.Set("HX-Request", "true")
	}
	return &answer{c, c.Do(r)}
}

func (c *client) get(target string) *answer { return c.send(http.MethodGet, target, "", nil) }

func (c *client) post(target string, f fields) *answer {
	contentType, body := c.style.encode(f)
	return c.send(http.MethodPost, target, contentType, strings.NewReader(body))
}

func (c *client) logIn(username, typed string) *answer {
	return c.post("/auth/login", fields{"username": username, "password": typed})
}

func (c *client) wantUser(id string) {
	c.t.Helper()
	c.get("/whoami").want(http.StatusOK, "["+id+"]")
}

// copy returns a client that has got hold of this one's cookies.
func (c *client) copy() *client { return &client{c.Copy(), c.t, c.style} }

// as returns the same client calling in another style.
func (c *client) as(s style) *client {
	other := *c
	other.style = s
	return &other
}

func credentials(username string) fields { return fields{"username": username, "password": password} }

func (f fields) and(name, value string) fields {
	f[name] = value
	return f
}

// browser is a client that navigates, as a person's does.
func (a *app) browser() *client {
	return a.client(asForm).with("Accept", "text/html").with("Sec-Fetch-Mode", "navigate")
}

func (a *app) browserOf(name string) *client {
	a.t.Helper()
	b := a.browser()
	b.logIn(name, password).wantSuccess()
	return b
}
