// Package password hashes passwords with Argon2id. It also verifies bcrypt
// hashes and Werkzeug's pbkdf2 and scrypt hashes, so that an existing users
// table carries over. No error contains a password or a hash.
//
// # Hashes that verify
//
// Each kind has a limit on its cost, so that one damaged or planted row cannot
// exhaust the server. The limits admit the defaults of Werkzeug 3.1.
//
//   - Argon2id of version 19 starts with "$argon2id$". It may have up to 256 MiB, 64 passes and
//     64 lanes, and 1 GiB of memory times passes. It is outdated if it has less
//     memory, or less memory times passes, than a hash from [Hash].
//   - bcrypt starts with "$2a$", "$2b$" or "$2y$", and may have a cost of up to 15. It reads only a
//     password's first 72 bytes. It is outdated unless the password is that long, since a typing
//     mistake in the unchecked part would then become the new password.
//   - Werkzeug's PBKDF2 starts with "pbkdf2:". It may use SHA-1, SHA-224, SHA-256, SHA-384 or
//     SHA-512, with up to 5,000,000 iterations. It is always outdated.
//   - Werkzeug's scrypt starts with "scrypt:". It may have up to 256 MiB, r = 32 and p = 16, and
//     1 GiB of memory times p. It is always outdated.
//
// Werkzeug's old plain, md5 and single-round sha methods are refused.
//
// # Load
//
// A hash takes a core and much memory, so calls take turns, and leave one of GOMAXPROCS
// cores to the rest of the app if it has more than one. A hash that has begun runs to its end.
//
// A call waits for its turn until its context ends, or for five seconds at most. If three seconds of
// work is waiting already, it gives up after a quarter of a second. When its time is up, its error has the method
//
//	RetryAfter() time.Duration
//
// Answer that with 503 and a Retry-After header, as the prebuilt pages do.
package password

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

const (
	maxPasswordLength = 1024
	maxHashLength     = 512
)

// ErrTooLong is the error for a password of more than 1,024 bytes.
var ErrTooLong = errors.New("password: longer than 1024 bytes")

// ErrInvalidHash is wrapped by the error for a stored hash that is malformed,
// of an unknown kind, or too costly to compute.
var ErrInvalidHash = errors.New("password: invalid stored hash")

// Hash returns a salted Argon2id hash of password as a PHC string of 97
// bytes. The parameters are OWASP's: 19 MiB, two passes, one lane.
// Spaces and letter case count, and nothing is trimmed.
func Hash(ctx context.Context, password string) (string, error) {
	if len(password) > maxPasswordLength {
		return "", ErrTooLong
	}
	done, err := turns.wait(ctx)
	if err != nil {
		return "", err
	}
	defer done()
	h := newArgon2()
	h.key = h.derive(formToStore(password))
	return h.String(), nil
}

// Verify reports whether password matches hash. A wrong password is no error.
// When rehash is true, the password is right and its hash is outdated: store
// a new one from [Hash].
//
// Keyboards differ in how they encode accents: "é" may be one character, or an
// "e" and a combining mark. Verify tries the password as typed and in both of
// those forms (NFC and NFD), so a wrong one with accents costs up to three hashes.
// Hash turns a password that mixes the forms into NFC. If another program has
// hashed such a mixture, it works only as it was typed then.
//
// For an unknown user, or one without a password, pass an empty hash. Verify
// then does the work of checking a hash from [Hash] and reports false, so that
// the time taken does not tell who has an account. A hash of another kind or cost
// takes a different time, so its owner can be told from an unknown user until it is replaced.
func Verify(ctx context.Context, hash, password string) (ok, rehash bool, err error) {
	if len(password) > maxPasswordLength {
		return false, false, ErrTooLong
	}
	var stored storedHash
	if hash == "" {
		stored = newArgon2()
	} else if stored, err = parse(hash); err != nil {
		return false, false, fmt.Errorf("%w: %w", ErrInvalidHash, err)
	}
	done, err := turns.wait(ctx)
	if err != nil {
		return false, false, err
	}
	defer done()
	for _, form := range formsToTry(password) {
		if ok, err := stored.matches(form); err != nil {
			return false, false, fmt.Errorf("password: %w", err)
		} else if ok && hash != "" {
			return true, stored.shouldReplace(form), nil
		}
	}
	return false, false, nil
}

// A storedHash is well formed and within the limits on cost.
type storedHash interface {
	matches(password string) (bool, error)
	// shouldReplace is asked only about a password that matches.
	shouldReplace(password string) bool
}

// parse never quotes hash in an error: a column of plain passwords would end
// up in the log.
func parse(hash string) (storedHash, error) {
	switch {
	case len(hash) > maxHashLength:
		return nil, fmt.Errorf("longer than %d bytes", maxHashLength)
	case strings.HasPrefix(hash, "$argon2id$"):
		return parseArgon2(hash)
	case strings.HasPrefix(hash, "$2"):
		return parseBcrypt(hash)
	case strings.HasPrefix(hash, "pbkdf2:"):
		return parsePBKDF2(hash)
	case strings.HasPrefix(hash, "scrypt:"):
		return parseScrypt(hash)
	}
	return nil, errors.New("unknown kind: want Argon2id, bcrypt, or Werkzeug's pbkdf2 or scrypt")
}
