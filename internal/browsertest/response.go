package browsertest

import (
	"encoding/json"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

// A Response is what a server answered at URL, which is the end of any redirects that the browser followed.
type Response struct {
	T      testing.TB
	URL    *url.URL
	Status int
	Header http.Header
	Body   string
}

// Fatalf ends the test, and shows the response.
func (r Response) Fatalf(format string, args ...any) {
	r.T.Helper()
	r.T.Fatalf(format+"\n%.200s answered %d %.500v\n%.5000s", append(args, r.URL, r.Status, r.Header, r.WithoutStyles())...)
}

var styles = regexp.MustCompile(`(?s)<style>.*?</style>`)

// WithoutStyles returns the body without its style elements.
func (r Response) WithoutStyles() string { return styles.ReplaceAllString(r.Body, "") }

// Want checks the status, and that the body has each text.
func (r Response) Want(status int, texts ...string) Response {
	r.T.Helper()
	if r.Status != status {
		r.Fatalf("want the status %d", status)
	}
	for _, text := range texts {
		if !strings.Contains(r.Body, text) {
			r.Fatalf("want %q", text)
		}
	}
	return r
}

// Is checks at which path the browser has arrived, and the rest as Want does.
func (r Response) Is(status int, path string, texts ...string) Response {
	r.T.Helper()
	if r.URL.Path != path {
		r.Fatalf("want to arrive at %s", path)
	}
	return r.Want(status, texts...)
}

// Lacks checks that the body has none of the texts.
func (r Response) Lacks(texts ...string) Response {
	r.T.Helper()
	for _, text := range texts {
		if strings.Contains(r.Body, text) {
			r.Fatalf("do not want %q", text)
		}
	}
	return r
}

// FindAll returns the first group of each of the pattern's matches in the body. There must be one.
func (r Response) FindAll(pattern string) (found []string) {
	r.T.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(r.Body, -1) {
		found = append(found, match[1])
	}
	if found == nil {
		r.Fatalf("want a match for %s", pattern)
	}
	return found
}

// Find returns the first of FindAll.
func (r Response) Find(pattern string) string {
	r.T.Helper()
	return r.FindAll(pattern)[0]
}

// Resolve reads a link as the page's browser would.
func (r Response) Resolve(reference string) *url.URL {
	r.T.Helper()
	target, err := r.URL.Parse(reference)
	if err != nil {
		r.Fatalf("%v", err)
	}
	return target
}

// Location returns where the response redirects to. It must do so.
func (r Response) Location() *url.URL {
	r.T.Helper()
	if r.Status/100 != 3 || r.Header.Get("Location") == "" {
		r.Fatalf("want a redirect")
	}
	return r.Resolve(r.Header.Get("Location"))
}

// Cookies returns those that the response sets or deletes.
func (r Response) Cookies() []*http.Cookie { return (&http.Response{Header: r.Header}).Cookies() }

// Decode returns the body, which must be JSON.
func Decode[T any](r Response) (value T) {
	r.T.Helper()
	if err := json.Unmarshal([]byte(r.Body), &value); err != nil {
		r.Fatalf("%v", err)
	}
	return value
}
