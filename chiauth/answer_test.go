package chiauth_test

import (
	"cmp"
	"html"
	"net/http"
	"regexp"
	"strings"

	"github.com/chilogin/chilogin/internal/browsertest"
)

// An answer is a response, with checks that know the client's style.
type answer struct {
	*client
	browsertest.Response
}

// want checks the status, and that the body has each text.
func (a *answer) want(status int, texts ...string) *answer {
	a.t.Helper()
	a.Want(status, texts...)
	return a
}

func (a *answer) lacks(texts ...string) *answer {
	a.t.Helper()
	a.Lacks(texts...)
	return a
}

func (a *answer) wantHeader(name, value string) *answer {
	a.t.Helper()
	if a.Header.Get(name) != value {
		a.Fatalf("want %s: %s", name, value)
	}
	return a
}

func decode[T any](a *answer) T {
	a.t.Helper()
	return browsertest.Decode[T](a.Response)
}

// wantSuccess checks a POST's answer in the client's style, and returns where it sends the user.
func (a *answer) wantSuccess() string {
	a.t.Helper()
	switch a.style {
	case asJSON:
		return decode[struct{ Next string }](a.want(http.StatusOK).wantHeader("Content-Type", "application/json")).Next
	case asHTMX:
		return a.want(http.StatusOK).Header.Get("HX-Redirect")
	default:
		return a.want(http.StatusSeeOther).Header.Get("Location")
	}
}

// wantLanding checks where a POST that has worked sends the user.
func (a *answer) wantLanding(target string) {
	a.t.Helper()
	a.wantURL(a.wantSuccess(), target)
}

// wantDetour checks that a guard has asked for something, and where a person is sent for it.
func (a *answer) wantDetour(code, target string) {
	a.t.Helper()
	switch a.style {
	case asJSON:
		a.wantRefusal(http.StatusUnauthorized, code, "")
	case asHTMX:
		// htmx comes back to the page that it runs in, which these clients do not name.
		path, _, _ := strings.Cut(target, "?")
		a.wantURL(a.want(http.StatusUnauthorized).Header.Get("HX-Redirect"), path)
	default:
		a.wantRedirect(target)
	}
}

func (a *answer) wantRedirect(target string) {
	a.t.Helper()
	if a.Status != http.StatusFound {
		a.want(http.StatusSeeOther)
	}
	a.wantURL(a.Header.Get("Location"), target)
}

func (a *answer) wantURL(got, want string) {
	a.t.Helper()
	if got == "" || strings.TrimPrefix(a.resolve(got), origin) != want {
		a.Fatalf("want to be sent to %.200s", want)
	}
}

// resolve reads a URL as the client would. A script runs in some other page than the one that it requests.
func (a *answer) resolve(reference string) string {
	a.t.Helper()
	page := a.Response
	if a.style == asJSON || a.style == asHTMX {
		page.URL = page.Resolve("/some/other/page")
	}
	return page.Resolve(reference).String()
}

// wantRefusal checks for a problem with the code, or a page, and that either has the text.
func (a *answer) wantRefusal(status int, code, text string) *answer {
	a.t.Helper()
	a.want(status).wantHeader("Cache-Control", "no-store")
	if (status == http.StatusUnauthorized) != (a.Header.Get("WWW-Authenticate") != "") {
		a.Fatalf("want a challenge with every 401, and only then")
	}
	if a.style != asJSON {
		return a.want(status, html.EscapeString(text))
	}
	problem := decode[struct {
		Status       int
		Code, Detail string
	}](a.wantHeader("Content-Type", "application/problem+json"))
	if problem.Status != status || problem.Code != code || !strings.Contains(problem.Detail, text) {
		a.Fatalf("want the code %s and %q", code, text)
	}
	return a
}

// find returns the unescaped first group of the pattern.
func (a *answer) find(pattern string) string {
	a.t.Helper()
	return html.UnescapeString(a.Find(pattern))
}

// submit sends the page's first form, with its hidden fields.
func (a *answer) submit(f fields) *answer {
	a.t.Helper()
	for _, hidden := range regexp.MustCompile(`type="hidden" name="(.*?)" value="(.*?)"`).FindAllStringSubmatch(a.Body, -1) {
		f[hidden[1]] = html.UnescapeString(hidden[2])
	}
	return a.post(a.resolve(a.find(`<form[^>]*?(?: action="(.*?)")?>`)), f)
}

func (a *answer) follow() *answer {
	a.t.Helper()
	target := cmp.Or(a.Header.Get("Location"), a.Header.Get("HX-Redirect"))
	if target == "" {
		a.Fatalf("want a redirect")
	}
	return a.get(a.resolve(target))
}
