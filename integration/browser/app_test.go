package browser_test

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5/middleware"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/integration/internal/chromium"
	"github.com/chilogin/chilogin/integration/internal/testapp"
)

const password = testapp.Password

// settings are what a test may change before its app starts.
type settings struct {
	*testapp.Settings
	// URL is the server's origin, and stripped is a prefix that a proxy takes off.
	URL, stripped string
}

// An app lets anybody log in with the one password.
type app struct {
	URL    string
	router *testapp.App
	logins *auth.Manager
}

func newApp(t *testing.T, changes ...func(*settings)) *app {
	t.Helper()
	return startApp(t, chromium.Serve, changes...)
}

func startApp(t *testing.T, listen func(*testing.T, string, http.Handler) string, changes ...func(*settings)) *app {
	t.Helper()
	front := http.NewServeMux()
	s := settings{URL: listen(t, "app.test", front)}
	r := testapp.New(t, func(defaults *testapp.Settings) {
		s.Settings = defaults
		s.Outer = append(s.Outer, middleware.ClientIPFromHeader("X-Real-Ip"))
		for _, change := range changes {
			change(&s)
		}
	})
	r.Get("/", greet("Home"))
	r.With(chiauth.Required).Get("/notes", greet("Notes"))
	r.With(chiauth.Required).Post("/notes", greet("Deleted the notes"))
	r.With(chiauth.FreshRequired).Get("/billing", greet("Billing"))
	if s.stripped == "" {
		front.Handle("/", r)
	} else {
		front.Handle(s.stripped+"/", strippingProxy(t, s.stripped, r))
	}
	return &app{s.URL, r, r.Logins}
}

func greet(title string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		chromium.WritePage(w, fmt.Sprintf(`%s of [%s] <a href="/auth/logout">Log out</a>`, title, html.EscapeString(auth.CurrentUser(r.Context()).GetID())))
	}
}

// loggedIn returns a new browser in which ada has logged in.
func (a *app) loggedIn(t *testing.T) *chromium.Tab {
	t.Helper()
	b := chromium.Open(t)
	b.Visit(a.URL + "/notes")
	b.LogIn("ada", password)
	b.Want(a.URL+"/notes", "Notes of [ada]")
	return b
}

// addDevice logs ada in from a client that claims a user agent and an address.
func (a *app) addDevice(t *testing.T, userAgent, address string, remember bool) {
	t.Helper()
	body := fmt.Sprintf(`{"username": "ada", "password": %q, "remember": %t}`, password, remember)
	r, w := httptest.NewRequest(http.MethodPost, "/auth/login", strings.NewReader(body)), httptest.NewRecorder()
	r.Header = http.Header{"Content-Type": {"application/json"}, "User-Agent": {userAgent}, "X-Real-Ip": {address}}
	if a.router.ServeHTTP(w, r); w.Code != http.StatusOK {
		t.Fatalf("login: %d %s", w.Code, w.Body)
	}
}

func TestMain(m *testing.M) { chromium.Main(m) }
