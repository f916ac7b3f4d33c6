package passkey_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/stores/memory"
)

func TestPasswordAloneCannotSetUpARequiredFactorForAUserWithAPasskey(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.core.TokenLifetime = time.Hour
		s.pages.Methods = []chiauth.Method{totp.New(totp.Config{
			Store: memory.NewCredentials(), Keys: [][]byte{[]byte("a key for tests, of at least 32 bytes")},
			Required: func(context.Context, auth.User) (bool, error) { return true, nil },
		})}
	})
	intruder, withPassword := a.client(), fields{"username": "ada", "password": password}
	intruder.post("/login", withPassword).want(http.StatusUnauthorized, "second_factor_required")
	loggedIn, key := a.enrolled("ada")

	intruder.post("/totp/setup", nil).want(http.StatusForbidden, "refused") // begun before the passkey was added
	intruder.post("/login", withPassword).want(http.StatusForbidden, "refused").shows("such as a passkey")
	intruder.post("/token", withPassword).want(http.StatusForbidden, "refused")
	intruder.wantUser("")
	loggedIn.post("/reauthenticate", withPassword).want(http.StatusForbidden, "refused")

	owner := a.client()
	owner.logIn(key).want(http.StatusOK, "")
	owner.post("/totp/setup", nil).want(http.StatusOK, "").shows("otpauth://")

	a.credentials.before = func(string, string) error { return errDown }
	intruder.post("/login", withPassword).want(http.StatusServiceUnavailable, "unavailable")
}
