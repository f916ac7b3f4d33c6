package browser_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/authtest"
	"github.com/chilogin/chilogin/integration/internal/chromium"
	"github.com/chilogin/chilogin/integration/internal/testapp"
)

const loginPage = "https://app.test/auth/login"

var (
	ourOrigins = []string{"https://app.test", "https://shop.test"}
	beginnings = []string{"", "/", "/", "./", "//", "https://", "https://app.test", "https://shop.test", "HTTPS://APP.TEST:443", "http://app.test"}
	pieces     = []string{
		"/", "/", "//", `\`, ".", "..", "./", "../", ":", "@", "?", "#", ";", "[", "]", " ", "\t", "\n", "\r", "\x00", "\x7f",
		"%2f", "%5c", "%2e", "%09", "%", "／", "＼", "。", "\u00a0", "\u00ad", "\u2028", "\ufeff", "ſ", "é",
		"app.test", "shop.test", "other.test", ".other.test", "https:", "http:", "javascript:", "data:", ":443", ":8443", "notes",
	}
)

func generateNextURLs(count int) []string {
	random := rand.New(rand.NewPCG(1, 2))
	seen := map[string]bool{}
	var urls []string
	for len(urls) < count {
		next := beginnings[random.IntN(len(beginnings))]
		for range 1 + random.IntN(5) {
			next += pieces[random.IntN(len(pieces))]
		}
		if !seen[next] {
			seen[next], urls = true, append(urls, next)
		}
	}
	return urls
}

// originsOf asks the browser's parser where each URL would lead from the login page. Nothing is loaded.
func originsOf(t *testing.T, b *chromium.Tab, urls []string) []string {
	t.Helper()
	list, err := json.Marshal(urls)
	if err != nil {
		t.Fatal(err)
	}
	return chromium.Eval[[]string](b, fmt.Sprintf(`%s.map(next => { try { return new URL(next, %q).origin } catch { return "invalid" } })`, list, loginPage))
}

func TestNextURLAcceptsNothingThatChromiumReadsAsAnotherOrigin(t *testing.T) {
	b, a := chromium.OpenLight(t), newApp(t, func(s *settings) { s.Core.NextHosts = []string{"shop.test"} })
	cookie := authtest.Login(t, a.logins, httptest.NewRequest(http.MethodGet, loginPage, nil), testapp.User{Name: "ada"}).Header.Get("Cookie")
	generated := generateNextURLs(20_000)

	// What is followed is not always the value itself: a redirect may clean it, and the subrouter may move it.
	var sources, targets []string
	for _, next := range generated {
		r := httptest.NewRequest(http.MethodGet, loginPage+"?next="+url.QueryEscape(next), nil)
		var accepted string
		a.logins.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { accepted = auth.NextURL(r, "") })).
			ServeHTTP(httptest.NewRecorder(), r)
		if accepted == "" {
			continue
		}
		standard, page, htmx := httptest.NewRecorder(), httptest.NewRecorder(), httptest.NewRecorder()
		http.Redirect(standard, r, accepted, http.StatusFound)
		r.Header.Set("Cookie", cookie)
		a.router.ServeHTTP(page, r)
		r.Header.Set("HX-Request", "true")
		a.router.ServeHTTP(htmx, r)
		for _, target := range []string{accepted, standard.Header().Get("Location"), page.Header().Get("Location"), htmx.Header().Get("HX-Redirect")} {
			if target == "" {
				t.Fatalf("%q: no redirect", next)
			}
			sources, targets = append(sources, next), append(targets, target)
		}
	}
	for i, origin := range originsOf(t, b, targets) {
		if !slices.Contains(ourOrigins, origin) {
			t.Errorf("%q was accepted and became %q, whose origin is %s", sources[i], targets[i], origin)
		}
	}

	// The check means something only if the input has plenty of both kinds.
	var leaving, disguised int
	for i, origin := range originsOf(t, b, generated) {
		if !slices.Contains(ourOrigins, origin) && origin != "invalid" {
			leaving++
			if strings.HasPrefix(generated[i], "/") && !strings.HasPrefix(generated[i], "//") {
				disguised++
			}
		}
	}
	accepted := len(targets) / 4
	t.Logf("of %d URLs, %d were accepted; %d lead elsewhere, %d of them looking like a path", len(generated), accepted, leaving, disguised)
	if accepted < 2000 || leaving < 1000 || disguised < 10 {
		t.Error("the generated URLs are too one-sided")
	}
}
