package email

import (
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"
	"unicode"

	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// codeAlphabet has 32 characters, and none that looks like another.
const codeAlphabet = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"

// newCode has 50 random bits.
func newCode() string {
	code := make([]byte, 10)
	_, _ = rand.Read(code) // it never fails
	for i, b := range code {
		code[i] = codeAlphabet[int(b)%len(codeAlphabet)]
	}
	return string(code[:5]) + "-" + string(code[5:])
}

func normalize(code string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsSpace(c) || unicode.Is(unicode.Pd, c) {
			return -1
		}
		return unicode.ToUpper(c)
	}, code)
}

// An asker is a browser that has asked for mail at one address. It travels in a cookie.
type asker struct {
	secret  string
	kind    Kind
	address string // as typed
}

// name is that of the count of the asker's wrong codes.
func (a asker) name() string { return nameOf(a.secret, a.address) }

// codeName is the name of the record that a code leads to. A wrong code finds none, just as any code does for an unknown address.
// Someone who can read the store can also ask for a mail, and then knows all but the code. So the hash is a slow one.
func (a asker) codeName(code string) (string, error) {
	key, err := pbkdf2.Key(sha256.New, normalize(code), []byte(a.secret+" "+a.address), 4096, 16)
	return base64.RawURLEncoding.EncodeToString(key), err
}

func (s *service) keepAsker(c *chiauth.Call, a asker) {
	s.setCookie(c, askerCookie, a.secret+"."+string(a.kind)+"."+base64.RawURLEncoding.EncodeToString([]byte(a.address)))
}

func (s *service) askerOf(c *chiauth.Call) (a asker, ok bool) {
	parts := strings.Split(s.cookie(c, askerCookie), ".")
	if len(parts) != 3 {
		return a, false
	}
	address, _ := base64.RawURLEncoding.DecodeString(parts[2])
	a = asker{parts[0], Kind(parts[1]), string(address)}
	return a, len(a.secret) == len(nameOf()) && s.offers(a.kind) && checkAddress(a.address) == nil
}

// These follow the session cookie's name.
const (
	askerCookie = "email"
	// linkCookie keeps an opened link across a detour. It also tells a second click from another browser's first.
	linkCookie = "email_link"
	// receiptCookie lets a browser use a mail again that its failed request could not put back.
	receiptCookie = "email_receipt"
)

// setCookie makes one that outlasts its mail, so that a page can still offer another.
func (s *service) setCookie(c *chiauth.Call, suffix, value string) {
	http.SetCookie(c.Writer(), methodkit.Cookie(s.logins, suffix, value, keptFor))
}

func (s *service) cookie(c *chiauth.Call, suffix string) string {
	cookie, err := c.Request().Cookie(s.core.SessionCookie.Name + "_" + suffix)
	if err != nil {
		return ""
	}
	return cookie.Value
}
