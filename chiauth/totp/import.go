package totp

import (
	"cmp"
	"context"
	"crypto/hmac"
	"errors"
	"fmt"

	"github.com/chilogin/chilogin/chiauth/methodkit"
	"github.com/chilogin/chilogin/chiauth/totp/internal/otp"
)

// ErrAlreadySetUp is returned by [Method.Import] for a user who has another
// secret, or who has turned the factor off since an earlier call. Their factor stays as it is.
var ErrAlreadySetUp = errors.New("totp: this user has another secret, or has turned the factor off since an earlier import")

// An importRecord outlasts the factor, so that importing again cannot bring back a secret that its user has given up.
type importRecord struct {
	Imported bool `json:"imported"`
}

// Import turns the factor on with a secret from another system, so that the
// user's authenticator app goes on working. It needs no request and no router.
//
// secret is an otpauth://totp URI, or Base32 of 80 to 1,024 bits in either case, with or without spaces, dashes and padding.
// Its codes must have six digits, last 30 seconds and use SHA-1. An error names what is wrong with it, and never quotes it.
// If the other system holds hexadecimal, as django-otp does, decode that and pass base32.StdEncoding.EncodeToString of the bytes.
//
// Importing a secret that the user has already changes nothing, and is no error. Import replaces
// no secret: see [ErrAlreadySetUp]. It makes no recovery codes, ends no login and publishes no event.
func (t *Method) Import(ctx context.Context, userID, secret string) error {
	records, err := t.ownRecords()
	if err != nil {
		return err
	}
	if userID == "" {
		return errors.New("totp: cannot import the secret: the user ID is empty")
	}
	key, err := parseSecret(secret)
	if err != nil {
		return fmt.Errorf("totp: cannot import the secret: %w", err)
	}
	imports := methodkit.Credentials[importRecord]{Store: records.Store, Kind: otp.ImportKind}
	earlier, err := imports.Find(ctx, userID)
	if err != nil {
		return err
	}
	err = records.Update(ctx, userID, func(r *record) error {
		switch {
		case r.Confirmed != nil:
			return t.checkIsSame(userID, r.Confirmed.Sealed, key)
		case earlier.Imported:
			return ErrAlreadySetUp
		}
		*r = record{Confirmed: &factor{Sealed: t.keys.seal(userID, key)}}
		return nil
	})
	if err != nil && !errors.Is(err, ErrAlreadySetUp) {
		return err
	}
	// This write comes second, so that a fault between the two leaves the factor on, and a second call finishes the job.
	return cmp.Or(imports.Update(ctx, userID, func(r *importRecord) error {
		r.Imported = true
		return nil
	}), err)
}

func (t *Method) checkIsSame(userID string, sealed, secret []byte) error {
	current, err := t.keys.open(userID, &sealed)
	if err == nil && !hmac.Equal(current, secret) {
		return ErrAlreadySetUp
	}
	return err
}
