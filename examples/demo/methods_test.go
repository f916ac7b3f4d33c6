package main

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/internal/browsertest"
)

// enrol turns the authenticator app on, and returns a recovery code.
func enrol(t *testing.T, b *browsertest.Browser) string {
	t.Helper()
	secret, err := base32.StdEncoding.DecodeString(b.Post("/auth/totp/setup").Find(`name="secret" value="(\w+)"`))
	if err != nil {
		t.Fatal(err)
	}
	mac := hmac.New(sha1.New, secret)
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(time.Now().Unix()/30)))
	sum := mac.Sum(nil)
	code := fmt.Sprintf("%06d", binary.BigEndian.Uint32(sum[sum[19]%16:])%(1<<31)%1e6)
	return b.Post("/auth/totp/confirm", "code", code).Is(200, "/auth/totp/confirm").Find(`<li><code>([\w-]+)<`)
}

func TestSecondFactorOutlastsARestartAndAChangeOfKey(t *testing.T) {
	s := settings{addr: "127.0.0.1:0", store: filepath.Join(t.TempDir(), "demo.db")}
	site, stop := startWith(t, s)
	b := logIn(t, site, demoPassword)
	b.Get("/auth/security").Is(200, "/auth/security", "Authenticator app")
	recoveryCode := enrol(t, b)
	stop()

	s.totpKey = "a key of the operator's own choosing"
	site, stop = startWith(t, s)
	b = browsertest.New(t, site)
	b.Post("/auth/login", "username", "ada", "password", demoPassword).Is(200, "/auth/totp")
	b.Post("/auth/totp", "code", recoveryCode).Is(200, "/account", "Hello, ada")
	stop()

	site, _ = start(t, s.store)
	b = browsertest.New(t, site)
	b.Post("/auth/login", "username", "ada", "password", demoPassword).Is(200, "/auth/totp")
	b.Post("/auth/totp", "code", "123456").Is(503, "/auth/totp")
}

func TestShortKeyNamesTheVariable(t *testing.T) {
	err := run(t.Context(), settings{addr: "127.0.0.1:0", store: "memory", totpKey: "sesame"}, io.Discard)
	if err == nil || !strings.HasPrefix(err.Error(), "TOTP_KEY") || strings.Contains(err.Error(), "sesame") {
		t.Errorf("got %v", err)
	}
}

func TestEnrolmentEndsTokensAndTheAPIKey(t *testing.T) {
	site, _ := start(t, "memory")
	script := browsertest.New(t, site)
	script.Header.Set("Accept", "application/json")
	token := script.Post("/auth/token", "username", "ada", "password", demoPassword).Find(`"token":"(.+?)"`)
	callAPI := func(status int) {
		t.Helper()
		for _, bearer := range []string{token, demoToken} {
			script.Header.Set("Authorization", "Bearer "+bearer)
			script.Get("/api/me").Is(status, "/api/me")
		}
	}
	callAPI(200)
	enrol(t, logIn(t, site, demoPassword))
	callAPI(401)
}

func TestTokenCannotChangeThePassword(t *testing.T) {
	site, _ := start(t, "memory")
	script := browsertest.New(t, site)
	script.Header.Set("Accept", "application/json")
	token := script.Post("/auth/token", "username", "ada", "password", demoPassword).Find(`"token":"(.+?)"`)
	script.Header.Set("Authorization", "Bearer "+token)
	script.Post("/account/password", "password", "another password").Is(401, "/account/password", "reauthentication_required")
	logIn(t, site, demoPassword)
}

func TestPasskeysAreOfferedForLocalhostAndNoProviderIs(t *testing.T) {
	site, _ := startWith(t, settings{addr: "localhost:0", store: "memory"})
	browsertest.New(t, site).Get("/auth/login").Is(200, "/auth/login", "passkey-login").Lacks("SSO")
	b := logIn(t, site, demoPassword)
	b.Header.Set("Origin", site)
	b.Header.Set("Accept", "application/json")
	b.Post("/auth/passkeys/add/options").Is(200, "/auth/passkeys/add/options", `"id":"localhost"`)
}
