package passkey_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/chiauth/totp/totptest"
)

func TestAppWithoutStepUpTrustOrImpersonationPaysNothingForThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		codes := totp.Config{Keys: [][]byte{[]byte("a key for tests, of at least 32 bytes")}}
		a := newApp(t, func(s *settings) {
			codes.Store = s.passkeys.Store
			s.pages.Methods = []chiauth.Method{totp.New(codes)}
		})
		_, key := a.enrolled("ada")
		phone, c := totptest.Enrol(t, codes, "ada"), a.client()
		// This is left over from a time when the app did trust browsers.
		c.header.Set("Cookie", "__Host-session_browser="+strings.Repeat("A", 22))

		var sessions, credentials int
		a.sessions.before = func(string, string) error { sessions++; return nil }
		a.credentials.before = func(string, string) error { credentials++; return nil }
		want := func(step string, got answer, status int, cost string) {
			t.Helper()
			spent := fmt.Sprint(sessions, " session calls, ", credentials, " credential calls")
			for _, cookie := range got.cookies() {
				spent += ", " + strings.TrimPrefix(cookie.Name, "__Host-")
			}
			if got.lacks(`name="trust"`); got.Code != status || spent != cost {
				t.Errorf("%s: got %d for %q, want %d for %q", step, got.Code, spent, status, cost)
			}
			sessions, credentials = 0, 0
		}
		withPassword := fields{"username": "ada", "password": password, "trust": "on"}
		withCode := func() fields {
			defer func() { credentials = 0 }()
			return fields{"code": phone.Code(t), "trust": "on"}
		}
		want("the password", c.submit("/login", withPassword), http.StatusSeeOther, "15 session calls, 1 credential calls, session_half")
		want("the code page", c.visit("/auth/totp"), http.StatusOK, "1 session calls, 2 credential calls")
		want("the code", c.submit("/totp", withCode()), http.StatusSeeOther, "11 session calls, 3 credential calls, session_half, session")
		want("a guarded page", c.visit("/billing"), http.StatusOK, "1 session calls, 0 credential calls")
		want("/me", c.get("/auth/me"), http.StatusOK, "1 session calls, 0 credential calls")
		want("the security page", c.visit("/auth/security"), http.StatusOK, "3 session calls, 2 credential calls")
		want("the password again", c.submit("/reauthenticate", withPassword), http.StatusSeeOther, "23 session calls, 1 credential calls, session_half")
		want("its code page", c.visit("/auth/totp"), http.StatusOK, "2 session calls, 2 credential calls")
		want("its code", c.submit("/totp", withCode()), http.StatusSeeOther, "7 session calls, 3 credential calls, session_half, session")
		want("a change", c.add(newAuthenticator(), ""), http.StatusOK, "14 session calls, 5 credential calls")
		want("a logout", c.post("/logout", nil), http.StatusOK, "3 session calls, 0 credential calls, session, remember_token")
		want("a passkey", c.logIn(key), http.StatusOK, "9 session calls, 4 credential calls, session")
	})
}
