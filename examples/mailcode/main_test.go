package main

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/password"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

type inbox chan string

func (in inbox) send(_ context.Context, _ auth.User, code string) error {
	select {
	case in <- code:
		return nil
	default:
		return errors.New("the inbox is full")
	}
}

func start(t *testing.T, in inbox) (site string, ada *User) {
	hash, err := password.Hash(t.Context(), examplePassword)
	if err != nil {
		t.Fatal(err)
	}
	ada = &User{Name: "ada", Hash: hash}
	// Requests go to two servers in turn, which share only their stores.
	sessions, credentials := memory.New(), memory.NewCredentials()
	var apps [2]http.Handler
	for i := range apps {
		if apps[i], err = newApp(sessions, credentials, ada, in.send); err != nil {
			t.Fatal(err)
		}
	}
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { apps[requests.Add(1)%2].ServeHTTP(w, r) }))
	t.Cleanup(server.Close)
	return server.URL, ada
}

func givePassword(t *testing.T, site string) *browsertest.Browser {
	t.Helper()
	b := browsertest.New(t, site)
	b.Post("/auth/login", "username", "ada", "password", examplePassword).Is(200, "/auth/mail")
	return b
}

func TestMailedCodeFinishesTheLoginOnce(t *testing.T) {
	in := make(inbox, 1)
	site, _ := start(t, in)
	browsertest.New(t, site).Post("/auth/mail/send").Is(200, "/auth/login")
	b := givePassword(t, site)
	b.Get("/").Is(200, "/auth/login")
	b.Post("/auth/mail", "code", "").Is(401, "/auth/mail", "Mail me a code")
	b.Post("/auth/mail/send").Is(200, "/auth/mail", `name="code"`)
	code := <-in
	b.Post("/auth/mail", "code", "a guess").Is(401, "/auth/mail", "That code is wrong")
	b.Post("/auth/mail", "code", " "+strings.ToLower(code)).Is(200, "/", "Hello, ada")
	givePassword(t, site).Post("/auth/mail", "code", code).Is(401, "/auth/mail")
}

func TestPasswordResetEndsALoginThatWaitsForItsCode(t *testing.T) {
	in := make(inbox, 1)
	site, ada := start(t, in)
	b := givePassword(t, site)
	b.Post("/auth/mail/send").Is(200, "/auth/mail")
	ada.Hash = "another"
	b.Post("/auth/mail", "code", <-in).Is(200, "/auth/login")
	b.Get("/").Is(200, "/auth/login")
}

func TestStartingOverBuysNeitherGuessesNorMail(t *testing.T) {
	in := make(inbox, 2)
	site, _ := start(t, in)
	b := givePassword(t, site)
	b.Post("/auth/mail/send").Is(200, "/auth/mail", "Send it again")
	for range 5 {
		b.Post("/auth/mail", "code", "a guess").Is(401, "/auth/mail")
	}
	b.Post("/auth/login", "username", "ada", "password", examplePassword).Is(200, "/auth/mail")
	b.Post("/auth/mail", "code", <-in).Is(429, "/auth/mail", "Too many")
	for range 2 {
		givePassword(t, site).Post("/auth/mail/send").Is(429, "/auth/mail/send", "less than a minute ago")
	}
	if len(in) > 0 {
		t.Error("a second mail was sent")
	}
}

func TestCodeWorksOnlyInTheBrowserThatAskedForIt(t *testing.T) {
	in := make(inbox, 1)
	site, _ := start(t, in)
	b := givePassword(t, site)
	b.Post("/auth/mail/send").Is(200, "/auth/mail")
	code := <-in
	givePassword(t, site).Post("/auth/mail", "code", code).Is(401, "/auth/mail")
	b.Post("/auth/mail", "code", code).Is(200, "/", "Hello, ada")
}

func TestSecondMailMustBeAskedFor(t *testing.T) {
	in := make(inbox, 2)
	site, _ := start(t, in)
	b := givePassword(t, site)
	b.Post("/auth/mail/send").Is(200, "/auth/mail")
	b.Post("/auth/mail/send").Is(200, "/auth/mail")
	b.Post("/auth/mail/send", "again", "yes").Is(429, "/auth/mail/send", "less than a minute ago", `name="code"`)
	if len(in) != 1 {
		t.Errorf("%d mails were sent", len(in))
	}
}

func TestCancelEndsTheLoginThatWaits(t *testing.T) {
	in := make(inbox, 1)
	site, _ := start(t, in)
	b := givePassword(t, site)
	b.Post("/auth/mail/send").Is(200, "/auth/mail", "Account: ada", "Cancel")
	pending := b.Cookie("session_half")
	b.Post("/auth/cancel").Is(200, "/auth/login")
	b.SetCookie("session_half", pending)
	b.Post("/auth/mail", "code", <-in).Is(200, "/auth/login")
}

func TestUnsentMailIsNoSuccessAndCanBeTriedAgain(t *testing.T) {
	in := make(inbox, 1)
	in <- "an earlier mail"
	site, _ := start(t, in)
	b := givePassword(t, site)
	b.Post("/auth/mail/send").Is(503, "/auth/mail/send", "Mail me a code")
	<-in
	b.Post("/auth/mail/send").Is(200, "/auth/mail", `name="code"`)
}
