// Package record defines what the library keeps in a store, and the rules by
// which it changes. It does no I/O. docs/internals/formats.md gives the byte layouts.
package record

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"time"
)

// A Hash is the first 128 bits of a SHA-256 digest. The zero Hash means "none".
type Hash [16]byte

// Sum hashes the concatenation of parts.
func Sum(parts ...string) Hash {
	// Room for an address and a browser's User-Agent without allocating.
	b := make([]byte, 0, 192)
	for _, part := range parts {
		b = append(b, part...)
	}
	sum := sha256.Sum256(b)
	return Hash(sum[:len(Hash{})])
}

// Equal compares in constant time.
func (h Hash) Equal(other Hash) bool { return subtle.ConstantTimeCompare(h[:], other[:]) == 1 }

// IsZero reports whether h means "none".
func (h Hash) IsZero() bool { return h == Hash{} }

// An ID names a device or an attempt to log in. It is random, but no secret.
type ID [12]byte

// NewID returns a random ID.
func NewID() (id ID) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}

// String returns the ID in URL-safe characters.
func (id ID) String() string { return base64.RawURLEncoding.EncodeToString(id[:]) }

// Grace is how long a replaced secret still serves requests that were already on their way.
const Grace = 30 * time.Second

// A Time counts milliseconds since 1970. The zero Time means "none".
type Time int64

// At converts from the standard type.
func At(t time.Time) Time { return Time(t.UnixMilli()) }

// Now returns the current time.
func Now() Time { return At(time.Now()) }

// Add returns t+d.
func (t Time) Add(d time.Duration) Time { return t + Time(d.Milliseconds()) }

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t-u) * time.Millisecond }

// Std converts to the standard type.
func (t Time) Std() time.Time { return time.UnixMilli(int64(t)) }

// sessionExpiry is the earlier of the absolute deadline and the end of the idle timeout.
func sessionExpiry(deadline, lastSeen Time, idle time.Duration) Time {
	if idle > 0 {
		return min(deadline, lastSeen.Add(idle))
	}
	return deadline
}
