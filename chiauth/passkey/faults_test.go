package passkey_test

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/browsertest"
)

func TestAFaultAtAnyCallOfAStoreIsA503(t *testing.T) {
	// Each returns the path and the fields of a request that would work.
	for name, prepare := range map[string]func(*client, *authenticator) (string, fields){
		"login options":   func(*client, *authenticator) (string, fields) { return "/login/options", nil },
		"confirm options": func(*client, *authenticator) (string, fields) { return "/reauthenticate/options", nil },
		"add options":     func(*client, *authenticator) (string, fields) { return "/add/options", nil },
		"login": func(c *client, key *authenticator) (string, fields) {
			c.post("/logout", nil)
			return "/login", fields{"credential": key.get(c.options("login"))}
		},
		"confirm": func(c *client, key *authenticator) (string, fields) {
			return "/reauthenticate", fields{"credential": key.get(c.options("reauthenticate"))}
		},
		"add": func(c *client, _ *authenticator) (string, fields) {
			return "/add", fields{"credential": newAuthenticator().create(c.options("add"))}
		},
		"rename": func(c *client, _ *authenticator) (string, fields) {
			return "/" + c.passkeys()[0].ID + "/rename", fields{"name": "New"}
		},
		"remove": func(c *client, _ *authenticator) (string, fields) { return "/" + c.passkeys()[0].ID + "/remove", nil },
	} {
		t.Run(name, func(t *testing.T) {
			for failing := 1; ; failing++ {
				a := newApp(t)
				c, key := a.enrolled("ada")
				path, body := prepare(c, key)
				calls, failed := 0, ""
				a.credentials.before = func(_, key string) error {
					if !strings.Contains(key, ":pk") && !strings.HasPrefix(key, "passkey") {
						return nil // the manager's own
					}
					if calls++; calls == failing {
						failed = key
						return errDown
					}
					return nil
				}
				a.sessions.before, a.events = a.credentials.before, nil
				got := c.post("/passkeys"+path, body)
				// An addition's last call only clears a mark, once the passkey is stored.
				if calls < failing && failing > 1 || name == "add" && strings.Contains(failed, ":pka:") {
					got.want(http.StatusOK, "")
					return
				}
				got.want(http.StatusServiceUnavailable, "unavailable").lacks(errDown.Error())
				for _, e := range a.events {
					if e.Kind != auth.EventUserAccessed {
						t.Errorf("call %d failed, but there is the event %s", failing, e.Kind)
					}
				}
			}
		})
	}
}

func TestPasswordsWorkWhileTheCredentialStoreIsDown(t *testing.T) {
	a := newApp(t)
	a.enrolled("ada")
	a.credentials.before = func(string, string) error { return errDown }
	c := a.client()
	c.visit("/auth/login").want(http.StatusOK, "")
	c.post("/login", fields{"username": "ada", "password": password}).want(http.StatusOK, "")
	c.visit("/auth/reauthenticate").want(http.StatusOK, "")
	c.get("/auth/passkeys").want(http.StatusServiceUnavailable, "unavailable")
}

// oddSessions never keeps a value. If it is silent, it answers only when its caller gives up.
type oddSessions struct {
	auth.SessionStore
	silent  bool
	swapErr error
}

func (s oddSessions) Find(ctx context.Context, _ string) ([]byte, bool, error) {
	if s.silent {
		<-ctx.Done()
	}
	return nil, false, ctx.Err()
}

func (s oddSessions) Swap(context.Context, string, []byte, []byte, time.Time) (bool, error) {
	return s.swapErr == nil, s.swapErr
}

func TestNoChallengeIsIssuedWithoutAStoredKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, store := range []oddSessions{{}, {silent: true}, {swapErr: errDown}} {
			c := newApp(t, func(s *settings) { s.core.Store = store }).client()
			c.post("/passkeys/login/options", nil).want(http.StatusServiceUnavailable, "unavailable")
		}
	})
}

func TestAFaultInHasPasswordKeepsTheLastPasskey(t *testing.T) {
	var has bool
	var err error
	c, _ := newApp(t, func(s *settings) {
		s.pages.HasPassword = func(context.Context, auth.User) (bool, error) { return has, err }
	}).enrolled("ada")
	remove := "/passkeys/" + c.passkeys()[0].ID + "/remove"
	c.post(remove, nil).want(http.StatusConflict, "passkey_last")
	has, err = true, errDown
	c.post(remove, nil).want(http.StatusServiceUnavailable, "unavailable")
	err = nil
	c.post(remove, nil).want(http.StatusOK, "")
}

func TestBadCredentialsAreRefusedBeforeAnyRecordIsRead(t *testing.T) {
	a := newApp(t)
	c, key := a.enrolled("ada")
	whole := string(key.get(c.options("login")))
	a.credentials.before = func(string, string) error { return errDown }
	for _, path := range []string{"/passkeys/login", "/passkeys/reauthenticate", "/passkeys/add"} {
		for _, credential := range []any{
			nil, "", "text", 7, []int{1}, fields{}, fields{"id": "AA", "rawId": "AA", "type": "public-key", "response": fields{}},
			whole[:len(whole)/2], whole + "{}", strings.Repeat("[", 12_000), strings.Replace(whole, "public-key", "password", 1),
		} {
			c.post(path, fields{"credential": credential}).want(http.StatusBadRequest, "malformed_body").shows("credential")
		}
		c.post(path, fields{"credential": strings.Repeat("x", 1<<20)}).want(http.StatusRequestEntityTooLarge, "body_too_large")
		c.send(http.MethodPost, "/auth"+path, "application/json", "text/plain", whole).want(http.StatusUnsupportedMediaType, "unsupported_media_type")
	}
}

func TestABadNameIsRefused(t *testing.T) {
	c, _ := newApp(t).enrolled("ada")
	rename := "/passkeys/" + c.passkeys()[0].ID + "/rename"
	for _, path := range []string{"/passkeys/add/options", "/passkeys/add", rename} {
		for _, name := range []string{strings.Repeat("é", 65), "two\nlines", "nul\x00"} {
			c.post(path, fields{"name": name}).want(http.StatusBadRequest, "passkey_bad_name").shows("64 characters")
		}
	}
	c.submit(rename, fields{"name": "\xff"}).want(http.StatusBadRequest, "")
	c.post(rename, fields{"name": " "}).want(http.StatusBadRequest, "passkey_bad_name")
	c.post(rename, fields{"name": strings.Repeat("é", 64)}).want(http.StatusOK, "")
}

func TestOtherSitesCannotPost(t *testing.T) {
	c, _ := newApp(t).enrolled("ada")
	id := c.passkeys()[0].ID
	c.header.Set("Sec-Fetch-Site", "cross-site")
	for _, path := range []string{"login/options", "login", "reauthenticate/options", "reauthenticate", "add/options", "add", id + "/rename", id + "/remove"} {
		if got := c.post("/passkeys/"+path, nil); got.Code != http.StatusForbidden {
			t.Errorf("%s: %d", path, got.Code)
		}
	}
}

// The seeds were made for another browser, so no input may get past its challenge.
func FuzzCredential(f *testing.F) {
	other, key := newApp(f).enrolled("ada")
	for _, seed := range []json.RawMessage{key.get(other.options("login")), key.create(other.options("add"))} {
		var parts struct {
			Response struct{ AuthenticatorData, AttestationObject string }
		}
		if err := json.Unmarshal(seed, &parts); err != nil {
			f.Fatal(err)
		}
		f.Add([]byte(seed))
		f.Add(must(base64.RawURLEncoding.DecodeString(parts.Response.AuthenticatorData + parts.Response.AttestationObject)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		c := *other
		c.T, c.Jar = t, browsertest.NewJar()
		c.send(http.MethodPost, "/signup?id=bob", "", "", "")
		// The data serves as a whole credential, and as the binary part of a well-formed one.
		wrapped := key.credential(fields{"clientDataJSON": encode([]byte("{}")), "authenticatorData": encode(data), "attestationObject": encode(data)})
		for _, credential := range []string{string(data), string(wrapped)} {
			for _, path := range []string{"/passkeys/login", "/passkeys/add"} {
				if got := c.post(path, fields{"credential": credential}); got.Code/100 != 4 || !json.Valid([]byte(got.Body)) {
					t.Errorf("%s: %d %s", path, got.Code, got.Body)
				}
			}
		}
	})
}
