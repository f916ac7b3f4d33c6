// Package token makes and parses the secrets that browsers and programs hold. Each comes from crypto/rand.
package token

import (
	"crypto/rand"
	"encoding/base64"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// Lengths of a token's parts in unpadded URL-safe Base64.
const (
	nameLength   = 22 // 128 bits
	secretLength = 43 // 256 bits
)

// A Session token is "id.secret", with a prefix if it is a bearer token. The zero value is no token.
type Session string

// NewSession returns a random token.
func NewSession() Session { return Session(random(nameLength) + "." + random(secretLength)) }

// RestoredSession returns a token with a random secret, for the session that
// comes with a remember secret. The ID, which opens nothing by itself, follows
// from that secret's hash, so that a request that joins the session can renew it.
func RestoredSession(remember record.Hash) Session {
	id := record.Sum("session", string(remember[:]))
	return Session(base64.RawURLEncoding.EncodeToString(id[:]) + "." + random(secretLength))
}

// ParseSession reports whether value has the shape of a session token.
func ParseSession(value string) (Session, bool) {
	if !hasShape(value, nameLength, secretLength) {
		return "", false
	}
	return Session(value), true
}

// ID returns the hash under which the session is stored.
func (t Session) ID() record.Hash { return record.Sum(string(t[:len(t)-secretLength-1])) }

// Secret returns the hash of the secret.
func (t Session) Secret() record.Hash { return record.Sum(string(t[len(t)-secretLength:])) }

// Renewed returns a token for the same session with a new secret.
func (t Session) Renewed() Session { return renewed(t) }

// A Remember token is "account.series.secret". The zero value is no token.
type Remember string

// NewRemember returns a random token for an account.
func NewRemember(account record.Hash) Remember {
	return Remember(base64.RawURLEncoding.EncodeToString(account[:]) + "." + random(nameLength) + "." + random(secretLength))
}

// ParseRemember reports whether value has the shape of a remember token.
func ParseRemember(value string) (Remember, bool) {
	if !hasShape(value, nameLength, nameLength, secretLength) {
		return "", false
	}
	return Remember(value), true
}

// Account returns the hash under which the account is stored.
func (t Remember) Account() (h record.Hash) {
	_, _ = base64.RawURLEncoding.Decode(h[:], []byte(t[:nameLength])) // the shape was checked
	return h
}

// Series returns the hash of all that stays the same across rotations.
func (t Remember) Series() record.Hash { return record.Sum(string(t[:2*nameLength+1])) }

// Secret returns the hash of the secret.
func (t Remember) Secret() record.Hash { return record.Sum(string(t[2*nameLength+2:])) }

// Renewed returns a token of the same series with a new secret.
func (t Remember) Renewed() Remember { return renewed(t) }

func renewed[T ~string](t T) T { return t[:len(t)-secretLength] + T(random(secretLength)) }

func random(length int) string {
	b := make([]byte, base64.RawURLEncoding.DecodedLen(length))
	_, _ = rand.Read(b) // never fails
	return base64.RawURLEncoding.EncodeToString(b)
}

// hasShape reports whether s is Base64 parts of the given lengths, joined by dots.
func hasShape(s string, lengths ...int) bool {
	for i, length := range lengths {
		part, rest, hasDot := strings.Cut(s, ".")
		if len(part) != length || !isBase64(part) || hasDot != (i < len(lengths)-1) {
			return false
		}
		s = rest
	}
	return true
}

// inAlphabet is a table, because branches on random characters are mispredicted half the time.
var inAlphabet = func() (table [256]bool) {
	for _, c := range "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_" {
		table[c] = true
	}
	return table
}()

func isBase64(s string) bool {
	for i := range len(s) {
		if !inAlphabet[s[i]] {
			return false
		}
	}
	return true
}

// bearerPrefix lets people and secret scanners recognize a bearer token.
const bearerPrefix = "chl_"

// NewBearer returns a random session token for the Authorization header. The
// prefix is hashed along with its ID, so it opens nothing as a cookie, whether
// with the prefix or without, and a cookie's token opens nothing with the prefix.
func NewBearer() Session { return bearerPrefix + NewSession() }

// ParseBearer reports whether value has the shape of a bearer token.
func ParseBearer(value string) (Session, bool) {
	rest, hasPrefix := strings.CutPrefix(value, bearerPrefix)
	if !hasPrefix || !hasShape(rest, nameLength, secretLength) {
		return "", false
	}
	return Session(value), true
}

// IsBearer reports whether the token is one for the Authorization header. A cookie's token may begin with the prefix by chance.
func (t Session) IsBearer() bool { return len(t) == len(bearerPrefix)+nameLength+1+secretLength }

// A Pending token names a pending login. It has the shape of a remember token.
type Pending string

// NewPending returns a random token for an account.
func NewPending(account record.Hash) Pending { return Pending(NewRemember(account)) }

// ParsePending reports whether value has the shape of such a token.
func ParsePending(value string) (Pending, bool) {
	t, ok := ParseRemember(value)
	return Pending(t), ok
}

// Account returns the hash under which the user's pending logins are stored.
func (t Pending) Account() record.Hash { return Remember(t).Account() }

// Secret returns the hash of the whole token.
func (t Pending) Secret() record.Hash { return record.Sum(string(t)) }

// A Browser token shows that one user knows or trusts the browser that holds it. It logs nobody in.
type Browser string

// NewBrowser returns a random token.
func NewBrowser() Browser { return Browser(random(nameLength)) }

// ParseBrowser reports whether value has the shape of such a token.
func ParseBrowser(value string) (Browser, bool) { return Browser(value), hasShape(value, nameLength) }

// Secret returns the hash of the token and its user's ID.
func (t Browser) Secret(userID string) record.Hash { return record.Sum("browser ", string(t), userID) }
