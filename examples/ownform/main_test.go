package main

import (
	"context"
	"errors"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

func start(t *testing.T, store auth.SessionStore) *browsertest.Browser {
	users, err := newUsers(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	users["suspended"] = User{Name: "suspended", Hash: users["ada"].Hash, Suspended: true}
	app, err := newApp(store, users)
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(app)
	t.Cleanup(server.Close)
	return browsertest.New(t, server.URL)
}

func logIn(b *browsertest.Browser, username, password string, more ...string) browsertest.Response {
	return b.Post("/login", append(more, "username", username, "password", password)...)
}

func TestLogInComeBackAndLogOut(t *testing.T) {
	b := start(t, memory.New())
	b.Get("/?tab=2").Is(200, "/login", "Please log in", `name="next" value="/?tab=2"`)
	if page := logIn(b, "ada", examplePassword, "next", "/?tab=2").Is(200, "/", "Hello, ada"); page.URL.RawQuery != "tab=2" {
		t.Errorf("came back to %s", page.URL)
	}
	b.Get("/login").Is(200, "/")

	token := b.Cookie("session")
	b.Post("/logout").Is(200, "/login", "You are logged out.")
	b.SetCookie("session", token)
	b.Get("/").Is(200, "/login", "/auth/forms.js").Lacks("You are logged out.")
}

func TestOnlyARememberedLoginOutlastsTheBrowser(t *testing.T) {
	b := start(t, memory.New())
	logIn(b, "ada", examplePassword).Is(200, "/")
	b.SetCookie("session", "")
	b.Get("/").Is(200, "/login")

	logIn(b, "ada", examplePassword, "remember", "on").Is(200, "/")
	b.SetCookie("session", "")
	b.Get("/").Is(200, "/", "Hello, ada")
}

func TestRefusedLoginSaysWhyAndKeepsTheForm(t *testing.T) {
	b := start(t, memory.New())
	logIn(b, "ada", "a-guess", "remember", "on", "next", "/?tab=2").
		Is(401, "/login", "Wrong username or password", `value="ada"`, " checked", `value="/?tab=2"`).Lacks("a-guess")
	logIn(b, `"><b>`, examplePassword).Is(401, "/login", "Wrong username or password").Lacks("<b>")
	logIn(b, "", "").Is(401, "/login")
	logIn(b, "ada", strings.Repeat("x", 1025)).Is(401, "/login")
	logIn(b, "ada", strings.Repeat("x", 17<<10)).Is(400, "/login", "16 KiB")
	logIn(b, "suspended", examplePassword).Is(403, "/login", "is suspended")
	b.Get("/").Is(200, "/login")
}

func TestNextCannotLeaveTheSite(t *testing.T) {
	b, other := start(t, memory.New()), start(t, memory.New())
	logIn(b, "ada", examplePassword, "next", other.Site+"/login").Is(200, "/", "Hello, ada")
}

// wantRedirectToTheForm sends the right password, and expects a page that can be reloaded and has all else that was typed.
func wantRedirectToTheForm(t *testing.T, b *browsertest.Browser, problem string) {
	t.Helper()
	page := logIn(b, "ada", examplePassword, "remember", "on", "next", "/?tab=2").Is(200, "/login", problem)
	if strings.Contains(page.URL.RawQuery+page.Body, "battery") {
		t.Errorf("the password is in the page or its URL, %s", page.URL)
	}
	b.Get(page.URL.RequestURI()).Is(200, "/login", problem, `value="ada"`, " checked", `value="/?tab=2"`)
}

func TestSuspendedUsersPasswordEndsInARedirect(t *testing.T) {
	b := start(t, memory.New())
	b.Header.Set("Sec-Fetch-Mode", "navigate")
	logIn(b, "suspended", examplePassword).Is(200, "/auth/problem", "is suspended")
}

func TestLinkCannotPutWordsOnTheLoginPage(t *testing.T) {
	start(t, memory.New()).Get("/login?problem=Phone+us").Is(200, "/login").Lacks("Phone us")
}

func TestSixthGuessIsThrottledEvenIfRight(t *testing.T) {
	b := start(t, memory.New())
	for range 5 {
		logIn(b, "ada", "a guess").Is(401, "/login")
	}
	wantRedirectToTheForm(t, b, "Too many attempts")
	b.Get("/").Is(200, "/login")
}

func TestAnotherSiteCanNeitherLogInNorOut(t *testing.T) {
	b := start(t, memory.New())
	b.Header.Set("Sec-Fetch-Site", "cross-site")
	logIn(b, "ada", examplePassword).Is(403, "/login")
	b.Get("/").Is(200, "/login")

	b.Header.Set("Sec-Fetch-Site", "same-origin")
	logIn(b, "ada", examplePassword).Is(200, "/")
	b.Header.Set("Sec-Fetch-Site", "cross-site")
	b.Post("/logout").Is(403, "/logout")
	b.Get("/").Is(200, "/", "Hello, ada")
}

type failingStore struct {
	auth.SessionStore
	down atomic.Bool
}

func (s *failingStore) Find(ctx context.Context, key string) ([]byte, bool, error) {
	if s.down.Load() {
		return nil, false, errors.New("the store is down")
	}
	return s.SessionStore.Find(ctx, key)
}

func TestStoreFaultIsNoWrongPasswordAndNoLogout(t *testing.T) {
	store := &failingStore{SessionStore: memory.New()}
	b := start(t, store)
	store.down.Store(true)
	wantRedirectToTheForm(t, b, "Please try again")

	store.down.Store(false)
	logIn(b, "ada", examplePassword).Is(200, "/")
	store.down.Store(true)
	b.Post("/logout").Is(503, "/logout", "You are not logged out")
	if page := logIn(b, "ada", examplePassword).Is(503, "/login"); page.URL.Query().Get("problem") != "fault" {
		t.Errorf("with a session that cannot be read, the form ended at %s", page.URL)
	}
	store.down.Store(false)
	b.Get("/").Is(200, "/", "Hello, ada")
}
