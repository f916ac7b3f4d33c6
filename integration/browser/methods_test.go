package browser_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/oidc"
	"github.com/chilogin/chilogin/chiauth/passkey"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/integration/internal/chromium"
	"github.com/chilogin/chilogin/stores/memory"
)

// withEveryMethod never calls its providers, as no test here presses their buttons.
func withEveryMethod(language string) func(*settings) {
	return func(s *settings) {
		credentials := memory.NewCredentials()
		s.Core.TokenLifetime = time.Hour
		s.Pages.SignUpURL, s.Pages.ResetPasswordURL, s.Pages.UsernameIsEmail = "/signup", "/reset", true
		s.Pages.Language = func(*http.Request) string { return language }
		s.Pages.Methods = []chiauth.Method{
			totp.New(totp.Config{Store: credentials, Keys: [][]byte{[]byte("a key of just thirty-two bytes..")}}),
			passkey.New(passkey.Config{Store: credentials, Origin: s.URL}),
			oidc.New(oidc.Config{
				Providers: []oidc.Provider{
					{Name: "work", Label: "Acme SSO", Issuer: "https://sso.test", ClientID: "app", ClientSecret: "secret"},
					{Name: "club", Label: "Club", Issuer: "https://club.test", ClientID: "app", ClientSecret: "secret"},
				},
				User:   func(context.Context, oidc.Identity) (auth.User, error) { return nil, nil },
				Linked: func(context.Context, auth.User) ([]string, error) { return []string{"work"}, nil },
				Link:   func(context.Context, auth.User, oidc.Identity) error { return nil },
				Unlink: func(context.Context, auth.User, string) error { return nil },
			}),
		}
	}
}

func TestPagesWithEveryMethodLookRight(t *testing.T) {
	const address = "ada@example.com"
	for language, title := range map[string]string{"en": "Security", "ru": "Безопасность"} {
		t.Run(language, func(t *testing.T) {
			a, b := newApp(t, withEveryMethod(language)), chromium.OpenLight(t)
			b.Visit(a.URL + "/auth/login?next=./security")
			b.Inspect("login-methods")
			b.LogIn(address, password)
			b.Want(a.URL+"/auth/security", title)
			b.Inspect("security")
			b.Visit(a.URL + "/auth/reauthenticate")
			b.Inspect("reauthenticate-methods")

			r := httptest.NewRequest(http.MethodPost, "/auth/token", strings.NewReader(`{"email": "`+address+`", "password": "`+password+`"}`))
			r.Header = http.Header{"Content-Type": {"application/json"}, "User-Agent": {"curl/8.14.1"}}
			w := httptest.NewRecorder()
			if a.router.ServeHTTP(w, r); w.Code != http.StatusOK {
				t.Fatalf("token: %d %s", w.Code, w.Body)
			}
			b.Visit(a.URL + "/auth/devices")
			b.Inspect("devices-token")

			becomeAnotherClient(b)
			b.Visit(a.URL + "/auth/security")
			b.Inspect("security-locked")
			if usable := chromium.Eval[[]string](b, `[...document.querySelectorAll("button:enabled")].map(button => button.innerText)`); len(usable) > 0 {
				t.Errorf("before the user has confirmed, the page offers %q", usable)
			}
			b.Follow(".note a")
			b.SubmitPassword(password)
			b.Want(a.URL+"/auth/security", title)
			b.Follow(`[data-provider="work"] a`)
			b.Inspect("unlink")
		})
	}
}

func TestLoginPageWithoutPasswordsLooksRight(t *testing.T) {
	a, b := newApp(t, withEveryMethod("en"), func(s *settings) { s.Pages.Authenticate = nil }), chromium.OpenLight(t)
	b.Visit(a.URL + "/auth/login")
	b.Want(a.URL+"/auth/login", "Choose how to log in.", "Acme SSO")
	b.Inspect("login-no-password")
}
