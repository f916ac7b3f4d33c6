package main

import (
	"database/sql"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/chilogin/chilogin/internal/browsertest"
)

const (
	ada                        = "ada@example.com"
	oldPassword, otherPassword = "correct horse battery", "another long password"
)

// A mailbox gets the mails that the app prints.
type mailbox chan string

func (m mailbox) Write(printed []byte) (int, error) {
	m <- string(printed)
	return len(printed), nil
}

// A site is the running app.
type site struct {
	*app
	t     *testing.T
	url   string
	mails mailbox
}

func start(t *testing.T) *site {
	server := httptest.NewUnstartedServer(nil)
	s := &site{t: t, url: "http://" + server.Listener.Addr().String(), mails: make(mailbox, 10)}
	var err error
	if s.app, err = newApp(t.Context(), filepath.Join(t.TempDir(), "test.db"), s.url, true); err != nil {
		t.Fatal(err)
	}
	s.console, server.Config.Handler = s.mails, s.router
	server.Start()
	t.Cleanup(func() {
		server.Close()
		s.store.Close()
		s.db.Close()
	})
	return s
}

func (s *site) open() *browsertest.Browser { return browsertest.New(s.t, s.url) }

// useLink opens the link of the next mail, which must be to the address, and presses its button.
func (s *site) useLink(b *browsertest.Browser, address string) browsertest.Response {
	s.t.Helper()
	mail := <-s.mails
	if !strings.HasPrefix(mail, "To: "+address+"\n") {
		s.t.Fatalf("got the mail %s", mail)
	}
	token := b.Get(regexp.MustCompile(`/auth/email/link\S+`).FindString(mail)).Is(200, "/auth/email/link", address).Find(`name="token" value="(\w+)"`)
	return b.Post("/auth/email/link", "token", token)
}

// choose sends the form for a password.
func choose(b *browsertest.Browser, form browsertest.Response, password string) browsertest.Response {
	account := form.Is(200, "/password", "Choose a password").Find(`name="account" value="(.*?)"`)
	return b.Post(form.URL.RequestURI(), "account", account, "password", password)
}

func (s *site) signUp(b *browsertest.Browser, address string) *browsertest.Browser {
	s.t.Helper()
	b.Post("/auth/email/sign-up", "address", address).Is(200, "/auth/email/code")
	choose(b, s.useLink(b, address), oldPassword).Is(200, "/", "Hello, "+address)
	return b
}

func TestSignUpProvesTheAddressAndLeadsToThePageThatWasWanted(t *testing.T) {
	s := start(t)
	b := s.open()
	signUp := b.Get("/auth/devices").Is(200, "/auth/login").Find(`href="(/auth/email/sign-up[^"]*)"`)
	b.Post(signUp, "address", ada).Is(200, "/auth/email/code")
	if _, err := s.findUser(t.Context(), "email = ?", ada); !errors.Is(err, sql.ErrNoRows) {
		t.Errorf("before the address is proved, finding its user gives %v", err)
	}
	form := s.useLink(b, ada)
	s.open().Post("/auth/login", "username", ada, "password", oldPassword).Is(401, "/auth/login")
	choose(b, form, oldPassword).Is(200, "/auth/devices")
	s.open().Post("/auth/login", "username", strings.ToUpper(ada), "password", oldPassword).Is(200, "/", "Hello, "+ada)
}

func TestResetEndsTheOldPasswordItsLoginsAndALockout(t *testing.T) {
	s := start(t)
	thief, b := s.signUp(s.open(), ada), s.open()
	for range 5 {
		b.Post("/auth/login", "username", ada, "password", otherPassword).Is(401, "/auth/login")
	}
	b.Post("/auth/email/reset", "address", strings.ToUpper(ada)).Is(200, "/auth/email/code")
	choose(b, s.useLink(b, ada), otherPassword).Is(200, "/", "Your password is changed.")
	thief.Get("/").Is(200, "/auth/login")
	thief.Post("/auth/login", "username", ada, "password", oldPassword).Is(401, "/auth/login")
	s.open().Post("/auth/login", "username", ada, "password", otherPassword).Is(200, "/")
}

func TestLinkCannotPutWordsOnThePage(t *testing.T) {
	s := start(t)
	s.signUp(s.open(), ada).Get("/password?problem=Phone+us").Is(200, "/password").Lacks("Phone us")
}

func TestRefusedPasswordChangeSaysWhyAndChangesNothing(t *testing.T) {
	const bob = "bob@example.com"
	s := start(t)
	b := s.open()
	s.signUp(b, ada)
	account := b.Get("/password").Is(200, "/password", "For "+ada, "/auth/forms.js").Find(`name="account" value="(.*?)"`)
	b.Post("/password", "account", account, "password", "short").Is(200, "/password", "Choose a password")

	if _, err := s.db.Exec("CREATE TRIGGER outage BEFORE UPDATE ON users WHEN OLD.id = 1 BEGIN SELECT RAISE(FAIL, 'outage'); END"); err != nil {
		t.Fatal(err)
	}
	b.Post("/password", "account", account, "password", otherPassword).Is(200, "/password", "Something went wrong")

	s.signUp(b, bob)
	b.Post("/password", "account", account, "password", otherPassword).Is(200, "/password", "for another account", "For "+bob)
	for _, name := range []string{ada, bob} {
		s.open().Post("/auth/login", "username", name, "password", oldPassword).Is(200, "/")
	}
}

func TestPasswordFormSentTwiceSaysThatItIsChanged(t *testing.T) {
	s := start(t)
	b := s.open()
	b.Header.Set("Sec-Fetch-Mode", "navigate")
	s.signUp(b, ada)
	b.PostAndDrop("/password", "account", "1", "password", otherPassword)
	b.Post("/password", "account", "1", "password", otherPassword).Is(200, "/", "Your password is changed.")
	s.open().Post("/auth/login", "username", ada, "password", otherPassword).Is(200, "/")
}

func TestPasswordFormSentTooLateComesBackAndSaysSo(t *testing.T) {
	s := start(t)
	s.signUp(s.open(), ada)
	b := s.open()
	b.Post("/auth/login", "username", ada, "password", oldPassword, "remember", "on").Is(200, "/")
	b.SetCookie("session", "") // A restored login is not fresh.
	b.Header.Set("Sec-Fetch-Mode", "navigate")
	b.Header.Set("Referer", b.Site+"/password")
	next := b.Post("/password", "account", "1", "password", otherPassword).Is(200, "/auth/reauthenticate").URL.Query().Get("next")
	b.Post("/auth/reauthenticate", "password", oldPassword, "next", next).Is(200, "/password", "send it again")
}

// A lateBody lets something happen before it arrives.
type lateBody struct {
	io.Reader
	meanwhile func()
}

func (b lateBody) Read(p []byte) (int, error) {
	b.meanwhile()
	return b.Reader.Read(p)
}

func TestPasswordThatArrivesAfterALogoutLeadsToTheLoginPage(t *testing.T) {
	s := start(t)
	b := s.open()
	s.signUp(b, ada)
	form := url.Values{"account": {"1"}, "password": {otherPassword}}
	r := httptest.NewRequest(http.MethodPost, "/password", lateBody{strings.NewReader(form.Encode()), sync.OnceFunc(func() { b.Post("/auth/logout") })})
	r.RemoteAddr = "127.0.0.1:1234"
	r.Header.Set("User-Agent", "Go-http-client/1.1")
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.AddCookie(&http.Cookie{Name: "session", Value: b.Cookie("session")})
	w := httptest.NewRecorder()
	s.router.ServeHTTP(w, r)
	if to := w.Header().Get("Location"); !strings.HasPrefix(to, "/auth/login") {
		t.Errorf("got %d to %q", w.Code, to)
	}
	b.Get("/").Is(200, "/auth/login")
	b.Post("/auth/login", "username", ada, "password", oldPassword).Is(200, "/")
}

func TestPasswordChangeEndsTheOtherLogins(t *testing.T) {
	s := start(t)
	laptop, phone := s.open(), s.open()
	s.signUp(laptop, ada)
	phone.Post("/auth/login", "username", ada, "password", oldPassword, "remember", "on").Is(200, "/")

	laptop.Post("/password", "account", "1", "password", otherPassword).Is(200, "/", "Your password is changed.")
	phone.Get("/").Is(200, "/auth/login")
	phone.Post("/auth/login", "username", ada, "password", oldPassword).Is(401, "/auth/login")
	phone.Post("/auth/login", "username", ada, "password", otherPassword).Is(200, "/")
}
