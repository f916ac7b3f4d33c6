package release_test

import (
	"context"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base32"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/chiauth/passkey"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/integration/release/app"
)

// This file plays the parts of an authenticator app, a passkey, a visit to a provider and a mailbox.

var encode = base64.RawURLEncoding.EncodeToString

// code is the app's code for a number of steps from now.
func (b *browser) code(steps int64) string {
	secret, err := base32.StdEncoding.DecodeString(b.Kept["secret"])
	if err != nil {
		b.tb.Fatalf("%v", err)
	}
	mac := hmac.New(sha1.New, secret)
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(time.Now().Unix()/30+steps)))
	sum := mac.Sum(nil)
	return fmt.Sprintf("%06d", binary.BigEndian.Uint32(sum[sum[19]&15:])&(1<<31-1)%1e6)
}

// shownSecret returns the secret on the set-up's page.
func shownSecret(page string) string {
	_, rest, _ := strings.Cut(page, `name="secret" value="`)
	secret, _, _ := strings.Cut(rest, `"`)
	return secret
}

// enrol turns TOTP on in another of the user's browsers, and returns that one.
func (b *browser) enrol(s server) *browser {
	other := b.otherDevice().logIn(s)
	b.Kept["secret"] = other.ask(s, "/totp/setup", http.StatusOK).Secret
	b.Kept["spent code"] = b.code(0)
	codes := other.ask(s, "/totp/confirm", http.StatusOK, "code", b.Kept["spent code"]).RecoveryCodes
	b.Kept["recovery code"], b.Kept["other recovery code"] = codes[0], codes[1]
	return other
}

// startStepUp leaves the browser with a login that is not fresh, and that is being asked for a code alone.
func (b *browser) startStepUp(s server) {
	b.Cookies = b.enrol(s).Cookies // They are now at another address.
	b.ask(s.unreleased(), "/step-up", http.StatusUnauthorized)
}

// givePassword expects to be asked for a code.
func (b *browser) givePassword(s server, route string, fields ...string) answer {
	b.tb.Helper()
	a := b.ask(s, route, http.StatusUnauthorized, append(fields, "username", b.User, "password", "right")...)
	b.equal("the answer to the password", a.Code, "second_factor_required")
	return a
}

var passkeyKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

// importSecret is what a job on the server's store would do.
func (b *browser) importSecret(s server) error {
	b.Kept["secret"] = "JBSWY3DPEHPK3PXP"
	return totp.New(totp.Config{Store: s.credentials, Keys: [][]byte{[]byte(app.TOTPKey)}}).Import(context.Background(), b.User, b.Kept["secret"])
}

// coseKey is the CBOR of the passkey's public key.
var coseKey = append([]byte("\xa4\x01\x01\x03\x27\x20\x06\x21\x58\x20"), passkeyKey.Public().(ed25519.PublicKey)...)

func (b *browser) importPasskey(s server) {
	b.Kept["handle"] = encode([]byte("another system's handle"))
	if err := passkey.Import(context.Background(), s.credentials, b.User, passkey.Credential{ID: []byte("key of " + b.User), PublicKey: coseKey}); err != nil {
		b.tb.Fatalf("%v", err)
	}
}

// signals returns the JSON that has the calls for the user's authenticators.
func (b *browser) signals(s server) string {
	status, body := b.send(s, http.MethodGet, "/auth/passkeys", nil)
	b.equal("the status", fmt.Sprint(status), "200")
	return body
}

// webAuthn returns the JSON of a browser's answer. With a counter of zero it makes the passkey, and otherwise uses it.
func (b *browser) webAuthn(challenge string, counter uint32) string {
	const presentAndVerified, hasKey = 1<<0 | 1<<2, 1 << 6
	id, domain := []byte("key of "+b.User), sha256.Sum256([]byte(strings.TrimPrefix(app.Origin, "https://")))
	data := binary.BigEndian.AppendUint32(append(domain[:], presentAndVerified), counter)
	credential := func(kind string, more func(client []byte) string) string {
		client := fmt.Appendf(nil, `{"type": %q, "challenge": %q, "origin": %q}`, kind, challenge, app.Origin)
		return fmt.Sprintf(`{"id": %q, "rawId": %[1]q, "type": "public-key", "response": {"clientDataJSON": %q, %s}}`, encode(id), encode(client), more(client))
	}
	if counter > 0 {
		return credential("webauthn.get", func(client []byte) string {
			hash := sha256.Sum256(client)
			signature := ed25519.Sign(passkeyKey, slices.Concat(data, hash[:]))
			return fmt.Sprintf(`"authenticatorData": %q, "signature": %q, "userHandle": %q`, encode(data), encode(signature), b.Kept["handle"])
		})
	}
	// This is the CBOR of an attestation, up to the length of its data.
	const attestation = "\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58"
	data[len(domain)] |= hasKey
	data = slices.Concat(data, make([]byte, 16), []byte{0, byte(len(id))}, id, coseKey)
	return credential("webauthn.create", func([]byte) string {
		return fmt.Sprintf(`"transports": ["usb"], "attestationObject": %q`, encode(slices.Concat([]byte(attestation), []byte{byte(len(data))}, data)))
	})
}

// addPasskey does so in another of the user's browsers, and returns that one.
func (b *browser) addPasskey(s server) *browser {
	other := b.otherDevice().logIn(s)
	options := other.ask(s, "/passkeys/add/options", http.StatusOK).PublicKey
	b.Kept["handle"] = options.User.ID
	b.Kept["passkey"] = other.ask(s, "/passkeys/add", http.StatusOK, "name", "Laptop", "credential", b.webAuthn(options.Challenge, 0)).ID
	return other
}

func (b *browser) challenge(s server) string {
	return b.ask(s, "/passkeys/login/options", http.StatusOK).PublicKey.Challenge
}

func (b *browser) usePasskey(s server, challenge string, counter uint32, want int) answer {
	b.tb.Helper()
	return b.ask(s, "/passkeys/login", want, "credential", b.webAuthn(challenge, counter))
}

// signed returns a token of the provider's about the browser's user.
func (b *browser) signed(claims map[string]any) string {
	now := time.Now().Unix()
	all := map[string]any{"iss": app.Issuer, "aud": app.ClientID, "sub": b.User, "iat": now, "exp": now + 600, "auth_time": now}
	maps.Copy(all, claims)
	token, err := app.Sign(all)
	if err != nil {
		b.tb.Fatalf("%v", err)
	}
	return token
}

// leave starts a visit to the provider, in the provider's session of that name, and keeps what the provider sends back.
func (b *browser) leave(s server, route, session string, fields ...string) *browser {
	target, err := url.Parse(b.ask(s, route, http.StatusOK, fields...).URL)
	if err != nil {
		b.tb.Fatalf("%v", err)
	}
	asked, claims := target.Query(), map[string]any{"nonce": target.Query().Get("nonce")}
	if session != "" {
		claims["sid"] = b.User + session
	}
	b.Kept["state"], b.Kept["code"] = asked.Get("state"), asked.Get("code_challenge")+" "+b.signed(claims)
	return b
}

func (b *browser) comeBack(s server, want int) answer {
	b.tb.Helper()
	return b.ask(s, "/oidc/sso/callback", want, "state", b.Kept["state"], "code", b.Kept["code"])
}

func (b *browser) logInByProvider(s server, session string) *browser {
	b.tb.Helper()
	b.leave(s, "/oidc/sso", session).comeBack(s, http.StatusOK)
	return b
}

// logoutToken names one of the user's sessions at the provider, or else only the user.
func (b *browser) logoutToken(session string) string {
	claims := map[string]any{"jti": rand.Text(), "events": map[string]struct{}{"http://schemas.openid.net/event/backchannel-logout": {}}}
	if session != "" {
		claims["sid"] = b.User + session
	}
	return b.signed(claims)
}

func (b *browser) postLogout(s server, token string) {
	b.tb.Helper()
	newBrowser(b.tb).ask(s, "/oidc/sso/logout", http.StatusOK, "logout_token", token)
}

// formID stands for the random one that a page gives its form.
const formID = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"

// mailbox is the user's address, and newMailbox is nobody's.
func (b *browser) mailbox() string    { return b.User + "@example.com" }
func (b *browser) newMailbox() string { return b.User + "@new.example.com" }

// nextMail has no fields if no mail comes.
func (b *browser) nextMail(s server) url.Values {
	b.tb.Helper()
	fields, err := url.ParseQuery(newBrowser(b.tb).do(s.unreleased(), "next-mail", ""))
	if err != nil {
		b.tb.Fatalf("%v", err)
	}
	return fields
}

// askForMail keeps the mail's token and code.
func (b *browser) askForMail(s server, route, address string, fields ...string) *browser {
	b.tb.Helper()
	b.ask(s.unreleased(), route, http.StatusOK, append(fields, "address", address)...)
	mail := b.nextMail(s)
	b.equal("the mail's address", mail.Get("to"), address)
	b.Kept["mail's token"], b.Kept["mail's code"] = mail.Get("token"), mail.Get("code")
	return b
}

// getsNoMail needs a fake clock.
func (b *browser) getsNoMail(s server, fields ...string) {
	b.tb.Helper()
	b.ask(s.unreleased(), "/email", http.StatusOK, append(fields, "address", b.mailbox())...)
	synctest.Wait()
	b.equal("the next mail's address", b.nextMail(s).Get("to"), "")
}

func (b *browser) useCode(s server, want int) answer {
	b.tb.Helper()
	return b.ask(s.unreleased(), "/email/code", want, "code", b.Kept["mail's code"])
}

func (b *browser) useLink(s server, want int) answer {
	b.tb.Helper()
	return b.ask(s.unreleased(), "/email/link", want, "token", b.Kept["mail's token"])
}

func (b *browser) guessCodes(s server, times int) {
	b.tb.Helper()
	for range times {
		b.ask(s.unreleased(), "/email/code", http.StatusUnauthorized, "code", "wrong")
	}
}
