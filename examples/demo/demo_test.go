package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

const newPassword = "a new & longer one"

// start runs the demo, and returns the URL that it prints.
func start(t *testing.T, store string) (site string, stop func()) {
	t.Helper()
	return startWith(t, settings{addr: "127.0.0.1:0", store: store})
}

func startWith(t *testing.T, s settings) (site string, stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	printed, out := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		ended <- run(ctx, s, out)
		out.Close()
	}()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			t.Errorf("the demo ended with: %v", err)
		}
	})
	t.Cleanup(stop)
	line, err := bufio.NewReader(printed).ReadString('\n')
	if err != nil {
		t.Fatal("the demo printed no URL")
	}
	return strings.TrimSpace(strings.TrimPrefix(line, "The demo is at")), stop
}

func logIn(t *testing.T, site, password string, more ...string) *browsertest.Browser {
	t.Helper()
	b := browsertest.New(t, site)
	b.Post("/auth/login", append(more, "username", "ada", "password", password)...).Is(200, "/account", "Hello, ada")
	return b
}

func TestLogInOpenTheAccountAndLogOut(t *testing.T) {
	site, _ := start(t, "memory")
	b := browsertest.New(t, site)
	b.Get("/").Is(200, "/", "<code>ada</code>", "correct horse battery staple", "Log in")
	b.Get("/static/style.css").Is(200, "/static/style.css", "--accent")
	b.Get("/account").Is(200, "/auth/login", "Please log in")
	b.Post("/auth/login", "username", "ada", "password", "a guess").Is(401, "/auth/login")
	b.Post("/auth/login", "username", "nobody", "password", demoPassword).Is(401, "/auth/login")
	b.Post("/auth/login", "username", "ada", "password", "correct horse battery staple").
		Is(200, "/account", "Hello, ada", "Yes: you have just typed", "No: it ends with the browser", "1 logged in")

	token := b.Cookie("session")
	b.Post("/auth/logout").Is(200, "/").Lacks("Log out")
	b.SetCookie("session", token)
	b.Get("/account").Is(200, "/auth/login")
}

func TestRememberedLoginMustReauthenticateToChangeThePassword(t *testing.T) {
	site, _ := start(t, "memory")
	b := logIn(t, site, demoPassword, "remember", "on")
	b.SetCookie("session", "") // the browser is closed
	b.Get("/account").Is(200, "/account", "No: a change of password asks", "Yes: it outlasts")
	b.Post("/account/password", "account", "ada", "password", newPassword).Is(200, "/auth/reauthenticate")

	next := b.Get("/account/password").Is(200, "/auth/reauthenticate").URL.Query().Get("next")
	b.Post("/auth/reauthenticate", "password", demoPassword, "next", next).Is(200, "/account/password", "New password")
}

func TestChangingThePasswordLogsOnlyTheOtherDevicesOut(t *testing.T) {
	site, _ := start(t, "memory")
	here, there := logIn(t, site, demoPassword), logIn(t, site, demoPassword, "remember", "on")
	here.Post("/account/password", "account", "ada", "password", newPassword).Is(200, "/account", "Your password is changed", "1 logged in")

	there.Get("/account").Is(200, "/auth/login")
	there.Get("/").Is(200, "/", "It has been changed").Lacks(demoPassword)
	there.Post("/auth/login", "username", "ada", "password", demoPassword).Is(401, "/auth/login")
	logIn(t, site, newPassword)

	here.Post("/account/password", "account", "ada", "password", demoPassword).Is(200, "/account", "Your password is changed", "1 logged in")
}

func TestRefusedPasswordChangesNothing(t *testing.T) {
	site, _ := start(t, "memory")
	here, there := logIn(t, site, demoPassword), logIn(t, site, demoPassword)
	for typed, problem := range map[string]string{
		"":                          "at least 8",
		"ééééééé":                   "at least 8",
		strings.Repeat("x", 1025):   "at most 1,024",
		strings.Repeat("x", 17<<10): "16 KiB",
	} {
		here.Post("/account/password", "account", "ada", "password", typed).Is(200, "/account/password", `role="alert"`, problem)
	}
	here.Header.Set("Sec-Fetch-Site", "cross-site")
	here.Post("/account/password", "account", "ada", "password", newPassword).Is(403, "/account/password")

	there.Get("/account").Is(200, "/account")
	logIn(t, site, demoPassword)
}

func TestPasswordFormSentTwiceSaysThatItIsChanged(t *testing.T) {
	site, _ := start(t, "memory")
	b := logIn(t, site, demoPassword)
	b.Header.Set("Sec-Fetch-Mode", "navigate")
	b.PostAndDrop("/account/password", "account", "ada", "password", newPassword)
	b.Post("/account/password", "account", "ada", "password", newPassword).Is(200, "/account", "Your password is changed")
	logIn(t, site, newPassword)
}

func TestPasswordFormSentTooLateComesBackAndSaysSo(t *testing.T) {
	site, _ := start(t, "memory")
	b := logIn(t, site, demoPassword, "remember", "on")
	b.SetCookie("session", "") // A restored login is not fresh.
	b.Header.Set("Sec-Fetch-Mode", "navigate")
	b.Header.Set("Referer", site+"/account/password")
	next := b.Post("/account/password", "account", "ada", "password", newPassword).Is(200, "/auth/reauthenticate").URL.Query().Get("next")
	b.Post("/auth/reauthenticate", "password", demoPassword, "next", next).Is(200, "/account/password", "send it again")
}

func TestPasswordFormOfAnotherAccountIsRefused(t *testing.T) {
	b := as(logIn(t, startWithProvider(t), demoPassword), "1")
	account := b.Get("/account/password").Is(200, "/account/password", "<strong>ada</strong>", "/auth/forms.js").Find(`name="account" value="(.*?)"`)
	b.Post("/auth/logout")
	other := b.Post("/auth/oidc/sso").Is(200, "/account").Find(`Hello, (.+)</h1>`)

	b.Post("/account/password", "account", account, "password", newPassword).Is(200, "/account/password", "for another account", "<strong>"+other)
	for _, name := range []string{account, other} {
		browsertest.New(t, b.Site).Post("/auth/login", "username", name, "password", newPassword).Is(401, "/auth/login")
	}
}

// unsavedUsers fails to save a user: with an error, or as if another request had come first.
type unsavedUsers struct {
	auth.SessionStore
	down atomic.Bool
}

func (s *unsavedUsers) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	if !strings.HasPrefix(key, userKeyPrefix) {
		return s.SessionStore.Swap(ctx, key, old, next, expiry)
	}
	if s.down.Load() {
		return false, errors.New("the users table is down")
	}
	return false, nil
}

func TestUnsavedPasswordIsNoSuccessAndLogsNobodyOut(t *testing.T) {
	store := &unsavedUsers{SessionStore: memory.New()}
	app, err := newApp(t.Context(), &stores{store, memory.NewCredentials()}, settings{}, "8080")
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(app.routes())
	defer server.Close()

	here := logIn(t, server.URL, demoPassword)
	here.Post("/account/password", "account", "ada", "password", newPassword).Is(200, "/account/password", "Another request")
	store.down.Store(true)
	here.Post("/account/password", "account", "ada", "password", newPassword).Is(200, "/account/password", "Something went wrong")
	here.Get("/account").Is(200, "/account").Lacks("is changed")
}

func TestAPITakesTheTokenAndNoCookie(t *testing.T) {
	site, _ := start(t, "memory")
	logIn(t, site, demoPassword).Get("/api/me").Is(401, "/api/me")

	b := browsertest.New(t, site)
	b.Get("/").Is(200, "/", "Bearer "+demoToken, site+"/api/me")
	b.Header.Set("Authorization", "Bearer wrong")
	b.Get("/api/me").Is(401, "/api/me", "login_required")
	b.Header.Set("Authorization", "Bearer "+demoToken)
	if page := b.Get("/api/me").Is(200, "/api/me"); page.Body != `{"name":"ada"}`+"\n" || b.Cookie("session") != "" {
		t.Errorf("got %q with the headers %v", page.Body, page.Header)
	}
	b.Post("/account/password", "account", "ada", "password", newPassword).Is(401, "/account/password", "reauthentication_required")
}

func TestLoginAndPasswordOutlastARestart(t *testing.T) {
	file := filepath.Join(t.TempDir(), "demo.db")
	site, stop := start(t, file)
	here, there := logIn(t, site, demoPassword), logIn(t, site, demoPassword)
	here.Post("/account/password", "account", "ada", "password", newPassword).Is(200, "/account")
	stop()

	site, _ = start(t, file)
	here.Site, there.Site = site, site
	here.Get("/account").Is(200, "/account")
	there.Get("/account").Is(200, "/auth/login")
	logIn(t, site, newPassword)
}
