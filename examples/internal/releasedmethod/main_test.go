package main

import (
	"context"
	"errors"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/password"
	"github.com/chilogin/chilogin/internal/browsertest"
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
	app, err := newApp(ada, in.send)
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(app)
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
	in := make(inbox, 1)
	site, _ := start(t, in)
	b := givePassword(t, site)
	b.Post("/auth/mail/send").Is(200, "/auth/mail")
	for range maxGuesses {
		b.Post("/auth/mail", "code", "a guess").Is(401, "/auth/mail")
	}
	b = givePassword(t, site)
	b.Post("/auth/mail/send").Is(200, "/auth/mail") // a second mail would not fit in the inbox
	b.Post("/auth/mail", "code", <-in).Is(429, "/auth/mail", "Too many")
}

func TestUnsentMailIsNoSuccess(t *testing.T) {
	site, _ := start(t, nil)
	b := givePassword(t, site)
	b.Post("/auth/mail/send").Is(503, "/auth/mail/send")
	b.Get("/auth/mail").Is(200, "/auth/mail", "Mail me a code")
}

func TestCodeExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, ada := make(inbox, 1), &User{Name: "ada"}
		method := &mailCode{send: in.send, sent: map[string]*sentCode{}}
		if err := method.issue(t.Context(), ada); err != nil {
			t.Fatal(err)
		}
		time.Sleep(codeLifetime)
		if err := method.spend(ada, <-in); !errors.Is(err, errWrongCode) {
			t.Errorf("got %v", err)
		}
	})
}
