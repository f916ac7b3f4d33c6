// Package browsertest is the HTTP client of this project's tests: a browser that keeps cookies,
// and responses that check themselves. A check that fails ends the test.
package browsertest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
)

// A Browser sends requests to one site. A copy of the struct is the same browser: it shares Header and Jar.
type Browser struct {
	T                testing.TB
	Site             string      // goes before each target that starts with a slash, such as "https://app.test"
	Header           http.Header // is sent with every request
	Jar              http.CookieJar
	FollowsRedirects bool

	// Handler, if not nil, serves every request without a network, so that testing/synctest can move time.
	Handler http.Handler
	// Addr is the RemoteAddr that Handler sees.
	Addr string
	// HoldBody, if not nil, runs once, when Handler begins to read the next request's body.
	HoldBody func()
}

// New returns a browser that visits a real server, and follows redirects.
func New(t testing.TB, site string) *Browser {
	return &Browser{T: t, Site: site, Header: http.Header{}, Jar: NewJar(), FollowsRedirects: true}
}

// InProcess returns a browser that calls a handler, and stops at a redirect.
func InProcess(t testing.TB, site string, handler http.Handler) Browser {
	return Browser{T: t, Site: site, Header: http.Header{}, Jar: NewJar(), Handler: handler, Addr: "192.0.2.1:1234"}
}

// Get opens a page.
func (b *Browser) Get(target string) Response {
	b.T.Helper()
	return b.Do(b.Request(http.MethodGet, target, "", nil))
}

// Post submits a form, whose names and values alternate in fields.
func (b *Browser) Post(target string, fields ...string) Response {
	b.T.Helper()
	return b.Do(b.Form(target, fields...))
}

// PostAndDrop submits a form and ignores the response, as a browser does with the first half of a double click.
func (b *Browser) PostAndDrop(target string, fields ...string) {
	b.T.Helper()
	first := *b
	first.Jar, first.FollowsRedirects = readOnlyJar{b.Jar}, false
	first.Post(target, fields...)
}

// Form returns the request that Post sends. Of two fields with one name, it has the last.
func (b *Browser) Form(target string, fields ...string) *http.Request {
	b.T.Helper()
	form := url.Values{}
	for pair := range slices.Chunk(fields, 2) {
		form.Set(pair[0], pair[1])
	}
	return b.Request(http.MethodPost, target, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
}

// JSON returns the request that posts a value.
func (b *Browser) JSON(target string, value any) *http.Request {
	b.T.Helper()
	body, err := json.Marshal(value)
	b.check(err)
	return b.Request(http.MethodPost, target, "application/json", bytes.NewReader(body))
}

// Request returns a request with the browser's headers. An empty contentType sets none.
// The target has no fragment: a "#" is sent, so that a test can try one.
func (b *Browser) Request(method, target, contentType string, body io.Reader) *http.Request {
	b.T.Helper()
	if strings.HasPrefix(target, "/") {
		target = b.Site + target
	}
	r, err := http.NewRequest(method, "", body)
	b.check(err)
	r.URL, err = url.ParseRequestURI(target)
	b.check(err)
	if r.Header = b.Header.Clone(); contentType != "" {
		r.Header.Set("Content-Type", contentType)
	}
	return r
}

// Do sends a request with the jar's cookies, and gives the jar those of the response.
func (b *Browser) Do(r *http.Request) Response {
	b.T.Helper()
	// A test may restart its server, so no connection is kept.
	client := http.Client{Jar: b.Jar, Transport: &http.Transport{DisableKeepAlives: true}}
	if b.Handler != nil {
		client.Transport = handlerTransport{b}
	}
	if !b.FollowsRedirects {
		client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	}
	res, err := client.Do(r)
	b.check(err)
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	b.check(err)
	return Response{T: b.T, URL: res.Request.URL, Status: res.StatusCode, Header: res.Header, Body: string(body)}
}

func (b *Browser) check(err error) {
	if err != nil {
		b.T.Helper()
		b.T.Fatal(err)
	}
}

// A handlerTransport gives a browser's Handler each request as a server would.
type handlerTransport struct{ *Browser }

func (t handlerTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	served, target := httptest.NewRequestWithContext(withTurns(r.Context()), r.Method, r.URL.Scheme+"://"+r.URL.Host, nil), *r.URL
	served.URL, served.RemoteAddr, served.Header = &target, t.Addr, r.Header.Clone()
	// RawPath keeps the characters that a browser would have escaped.
	if served.RequestURI = cmp.Or(target.RawPath, target.EscapedPath(), "/"); target.RawQuery != "" || target.ForceQuery {
		served.RequestURI += "?" + target.RawQuery
	}
	if r.Body != nil && r.Body != http.NoBody {
		// An unknown length is 0 in a client's request, and -1 in a server's.
		served.Body, served.ContentLength = r.Body, cmp.Or(r.ContentLength, -1)
	}
	if t.HoldBody != nil {
		served.Body, t.HoldBody = io.NopCloser(io.MultiReader(pause(t.HoldBody), served.Body)), nil
	}
	w := httptest.NewRecorder()
	t.Handler.ServeHTTP(w, served)
	res := w.Result()
	res.Request = r
	return res, nil
}

// A pause is an empty reader that runs a function.
type pause func()

func (wait pause) Read([]byte) (int, error) {
	wait()
	return 0, io.EOF
}
