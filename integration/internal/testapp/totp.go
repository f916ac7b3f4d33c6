package testapp

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/integration/internal/servers"
	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

// WithTOTP lets users set up an authenticator app.
func WithTOTP(s *Settings) {
	s.Pages.Methods = append(s.Pages.Methods, totp.New(totp.Config{Store: memory.NewCredentials(), Keys: [][]byte{[]byte(rand.Text() + rand.Text())}}))
}

// CodeIn asks oathtool for the code that an authenticator app will show after d.
func CodeIn(t *testing.T, secret string, d time.Duration) string {
	t.Helper()
	oathtool := servers.Program(t, "oathtool", "oathtool")
	code, err := exec.CommandContext(t.Context(), oathtool, "--totp", "--base32", "--now", fmt.Sprint("@", time.Now().Add(d).Unix()), secret).Output()
	if err != nil {
		t.Fatalf("oathtool: %v", err)
	}
	return strings.TrimSpace(string(code))
}

// AppCode sets up an authenticator app for the user, and returns a code of it that is good for a login.
func (a *App) AppCode(t *testing.T, name string) string {
	t.Helper()
	secret, _ := a.enrol(t, name)
	return CodeIn(t, secret, 30*time.Second) // The set-up has spent the present code.
}

// LastRecoveryCode sets up an authenticator app for the user, spends all recovery codes but one, and returns that one.
func (a *App) LastRecoveryCode(t *testing.T, name string) string {
	t.Helper()
	_, codes := a.enrol(t, name)
	for _, code := range codes[1:] {
		b := a.program(t)
		b.Post("/auth/login", "username", name, "password", Password).Want(http.StatusUnauthorized)
		b.Post("/auth/totp", "code", code).Want(http.StatusOK)
	}
	return codes[0]
}

func (a *App) enrol(t *testing.T, name string) (secret string, recoveryCodes []string) {
	t.Helper()
	type answer struct {
		Secret        string
		RecoveryCodes []string `json:"recovery_codes"`
	}
	b := a.program(t)
	b.Post("/auth/login", "username", name, "password", Password).Want(http.StatusOK)
	secret = browsertest.Decode[answer](b.Post("/auth/totp/setup").Want(http.StatusOK)).Secret
	return secret, browsertest.Decode[answer](b.Post("/auth/totp/confirm", "code", CodeIn(t, secret, 0)).Want(http.StatusOK)).RecoveryCodes
}

// program calls the app in this process, and asks for JSON.
func (a *App) program(t *testing.T) browsertest.Browser {
	b := browsertest.InProcess(t, "https://app.test", a)
	b.Header.Set("Accept", "application/json")
	return b
}
