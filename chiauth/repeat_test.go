package chiauth_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func TestOnlyTheSameBrowserWithTheSameAnswerGetsTheFirstResult(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*client) *client
		code   string
		user   string
	}{
		"the same":        {func(c *client) *client { return c }, rightPIN, "ada"},
		"another answer":  {func(c *client) *client { return c }, "4321", ""},
		"another address": {func(c *client) *client { c.Addr = "198.51.100.1:1"; return c }, rightPIN, ""},
		"another browser": {(*client).turnStale, rightPIN, ""},
		"a program":       {func(c *client) *client { return c.as(asJSON) }, rightPIN, ""},
		"too late":        {func(c *client) *client { time.Sleep(30 * time.Second); return c }, rightPIN, ""},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a := newApp(t, with(newPIN("pin", "ada")), func(s *settings) { s.core.Store = watchedStore{s.core.Store, t, "__Host-session="} })
				b := a.browser()
				b.logIn("ada", password).wantLanding("/auth/pin?next=%2F")
				b.copy().givePIN("/auth/pin").wantLanding("/")
				b = c.change(b)
				b.post("/auth/pin", fields{"code": c.code})
				b.wantUser(c.user)
				a.wantLogins("ada", 1)
			})
		})
	}
}

// withOwnForm adds the app's own form behind FreshRequired.
func withOwnForm(handle http.HandlerFunc) func(*settings) {
	return func(s *settings) {
		s.mount = func(app, subrouter chi.Router) {
			app.Mount("/auth", subrouter)
			app.With(chiauth.FreshRequired).Post("/form", handle)
		}
	}
}

func TestCopyOfAReplacedTokenIsToldTheResultAndGetsNoToken(t *testing.T) {
	for _, path := range []string{"/form", "/auth/devices/revoke-others"} {
		synctest.Test(t, func(t *testing.T) {
			a := newApp(t, withOwnForm(func(w http.ResponseWriter, r *http.Request) {
				if err := auth.KeepLogin(r.Context(), ""); err != nil {
					t.Error(err)
				}
				http.Redirect(w, r, "/auth/devices", http.StatusSeeOther)
			}))
			owner := a.browser()
			owner.post("/auth/login", credentials("ada").and("remember", "on")).wantSuccess()
			thief := owner.copy()
			owner.post(path, fields{"same": "form"}).wantLanding("/auth/devices")
			second := thief.post(path, fields{"same": "form"})
			second.wantLanding("/auth/devices")
			for _, cookie := range second.Header["Set-Cookie"] {
				if !strings.HasPrefix(cookie, "__Host-session_result=") {
					t.Errorf("%s gives the copy %.30s", path, cookie)
				}
			}
			owner.wantUser("ada")
			time.Sleep(time.Minute)
			thief.wantUser("")
		})
	}
}

func TestOwnFormThatReplacesNoTokenRunsEachTimeWithItsWholeBody(t *testing.T) {
	var sizes []int
	b := newApp(t, withOwnForm(func(w http.ResponseWriter, r *http.Request) {
		sizes = append(sizes, len(r.PostFormValue("text")))
		http.Redirect(w, r, "/notes", http.StatusSeeOther)
	})).browserOf("ada")
	for i, size := range []int{10, 10, 100_000} {
		// A reader of its own hides the length, as a chunked body does.
		body := io.MultiReader(strings.NewReader("text=" + strings.Repeat("a", size)))
		b.send(http.MethodPost, "/form", "application/x-www-form-urlencoded", body).wantLanding("/notes")
		if len(sizes) != i+1 || sizes[i] != size {
			t.Fatalf("the handler got %v", sizes)
		}
	}
}

func TestOwnFormOutlastsItsClientButNotADeadline(t *testing.T) {
	for want, limit := range map[time.Duration]func(context.Context) (context.Context, context.CancelFunc){
		31 * time.Second: func(ctx context.Context) (context.Context, context.CancelFunc) {
			ctx, cancel := context.WithCancel(ctx)
			time.AfterFunc(time.Second, cancel)
			return ctx, cancel
		},
		time.Second: func(ctx context.Context) (context.Context, context.CancelFunc) {
			return context.WithTimeout(ctx, time.Second)
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			a := newApp(t, withOwnForm(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
			b, began := a.browserOf("ada"), time.Now()
			b.Handler = http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				ctx, cancel := limit(r.Context())
				defer cancel()
				a.ServeHTTP(httptest.NewRecorder(), r.WithContext(ctx))
			})
			if b.post("/form", nil); time.Since(began) != want {
				t.Errorf("the context ended after %v, want %v", time.Since(began), want)
			}
		})
	}
}

func TestCopyOfTheCookiesGetsOneGuessAtTheFirstForm(t *testing.T) {
	b := newApp(t, with(newPIN("pin", "ada"))).browser()
	b.logIn("ada", password).wantSuccess()
	thief := b.copy()
	b.givePIN("/auth/pin").wantLanding("/")
	thief.post("/auth/pin", fields{"code": "0000"})
	thief.givePIN("/auth/pin")
	thief.wantUser("")
}

// Such a proof could be a client certificate. Nothing in the form then tells its holder from anybody else.
func TestProofOutsideTheFormIsNeverRepeated(t *testing.T) {
	proof := func(r *http.Request) chiauth.Proof { return chiauth.Proof{User: newUser(r.Header.Get("Remote-User"))} }
	a := newApp(t, serving(
		post("/serve", func(x *chiauth.Exchange) { x.Admit(proof(x.Request())) }),
		handling("/handle", chiauth.ForAnyone, func(c *chiauth.Call) error { return c.Admit(proof(c.Request())) }, "hint")))
	for _, path := range []string{"/auth/serve", "/auth/handle"} {
		ada := a.browserOf("carol").with("Remote-User", "ada")
		bob := ada.copy()
		ada.post(path, fields{"hint": "the same"}).wantSuccess()
		bob.with("Remote-User", "bob").post(path, fields{"hint": "the same"}).wantSuccess()
		bob.wantUser("bob")
	}
}

func TestFormBehindTwoGuardsDoesNotWaitForItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, func(s *settings) {
			s.mount = func(app, subrouter chi.Router) {
				app.Mount("/auth", subrouter)
				app.With(chiauth.FreshRequired, chiauth.FreshRequired).Mount("/account", subrouter)
			}
		})
		b, began := a.browserOf("ada"), time.Now()
		b.copy().post("/account/devices/revoke-others", nil).wantLanding("/account/devices")
		b.post("/account/devices/revoke-others", nil).wantLanding("/account/devices")
		if waited := time.Since(began); waited > 0 {
			t.Errorf("the forms waited %v", waited)
		}
	})
}

func TestStrangersFormsWriteNothing(t *testing.T) {
	a := newApp(t, func(s *settings) { s.core.Store = watchedStore{s.core.Store, t, ":f:"} }, withOwnForm(http.NotFound))
	for _, path := range []string{"/auth/devices/revoke-others", "/auth/reauthenticate", "/auth/logout", "/form"} {
		a.browser().with("Cookie", "__Host-session_made_up="+strings.Repeat("a", 30)).post(path, nil).want(http.StatusSeeOther)
	}
}
