package passkey_test

import (
	"context"
	"html"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/passkey"
	"github.com/chilogin/chilogin/integration/internal/chromium"
	"github.com/chilogin/chilogin/stores/memory"
)

func TestMain(m *testing.M) { chromium.Main(m) }

const password = "right horse"

type user struct {
	auth.UserMixin
	name string
}

func (u user) GetID() string { return u.name }

// An app lets anybody log in with the one password, or by visiting /welcome/NAME.
type app struct {
	URL     string
	handler http.Handler
	// lastCredential is what the latest passkey login sent.
	lastCredential atomic.Value
	// forms counts the requests that have a field for a credential.
	forms       atomic.Int32
	credentials auth.CredentialStore
	gate        *chiauth.Gate
	router      chi.Router
}

func newApp(t *testing.T, changes ...func(*chiauth.Config)) *app {
	t.Helper()
	r := chi.NewRouter()
	a := &app{URL: chromium.Serve(t, "app.test", r), handler: r, credentials: memory.NewCredentials()}
	logins, err := auth.New(auth.Config{
		Store: memory.New(), TokenLifetime: time.Hour, LoginURL: "/auth/login", RefreshURL: "/auth/reauthenticate", Logger: slog.New(slog.DiscardHandler),
		LoadUser: func(_ context.Context, id string) (auth.User, error) { return user{name: id}, nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	config := chiauth.Config{
		AppName: "Acme Notes", Username: auth.User.GetID, Authenticate: authenticate,
		Methods:      []chiauth.Method{passkey.New(passkey.Config{Store: a.credentials, Origin: a.URL})},
		HiddenFields: func(*http.Request) map[string]string { return map[string]string{"csrf": "token"} },
	}
	for _, change := range changes {
		change(&config)
	}
	gate := chiauth.NewGate(logins, "/auth", config)
	a.gate, a.router = gate, r
	r.Use(a.watchForms, chiauth.Middleware(logins))
	r.Mount("/auth", gate.Router())
	r.Get("/", greet("Home"))
	r.With(chiauth.Required).Get("/notes", greet("Notes"))
	r.With(chiauth.FreshRequired).Get("/billing", greet("Billing"))
	r.Get("/welcome/{name}", func(w http.ResponseWriter, r *http.Request) {
		gate.Admit(w, r, chiauth.Proof{User: user{name: chi.URLParam(r, "name")}, Name: "mail", Next: "/auth/security"})
	})
	r.Get("/bounce", func(w http.ResponseWriter, r *http.Request) {
		if err := auth.Logout(r.Context()); err != nil {
			t.Error(err)
		}
		http.Redirect(w, r, "/auth/login?next=/bounce", http.StatusSeeOther)
	})
	r.Get("/stale/{name}", func(w http.ResponseWriter, r *http.Request) {
		if err := auth.Login(r.Context(), user{name: chi.URLParam(r, "name")}, auth.NotFresh()); err != nil {
			t.Error(err)
		}
		greet("Home")(w, r)
	})
	return a
}

// watchForms refuses a form without its token, as CSRF middleware would.
func (a *app) watchForms(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost && r.Header.Get("Content-Type") != "application/json" && r.PostFormValue("csrf") != "token" {
			http.Error(w, "no CSRF token", http.StatusBadRequest)
			return
		}
		if r.PostForm.Has("credential") && !strings.HasSuffix(r.URL.Path, "/options") {
			a.forms.Add(1)
		}
		if r.URL.Path == "/auth/passkeys/login" {
			a.lastCredential.Store(r.PostFormValue("credential"))
		}
		next.ServeHTTP(w, r)
	})
}

func authenticate(_ context.Context, username, typed string) (auth.User, error) {
	if typed != password {
		return nil, nil
	}
	return user{name: username}, nil
}

func greet(title string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		chromium.WritePage(w, title+" of ["+html.EscapeString(auth.CurrentUser(r.Context()).GetID())+"]")
	}
}
