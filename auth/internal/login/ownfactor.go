package login

import (
	"context"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// An app with a second factor of its own finishes a login with a plain Login,
// which knows nothing of the first proof's tags. So those wait in half a login
// whose token nobody gets, and which the session names. Revoking one of the
// tags meanwhile, as at a provider's logout, then keeps the app's call from working.

// holdsOnlyTags reports whether a half is such a one. It has no stamp, and so suits no user.
// RevokeAll leaves it alone, since an app may well call that just before its Login.
func holdsOnlyTags(h record.Half) bool { return h.Stamp.IsZero() }

// AwaitOwnFactor stores such a half, and returns the value for record.OwnFactorKey.
func (v *Visit) AwaitOwnFactor(ctx context.Context, userID string, tags []string, replaces *FoundHalf) ([]byte, error) {
	t := token.NewHalf(vault.AccountID(userID))
	err := v.storeHalf(ctx, t, record.Half{UserID: userID, Tags: tags, Until: record.Now().Add(v.Machine.Lifetime)}, replaces)
	secret := t.Secret()
	return append(secret[:], userID...), err
}

// ResumeOwnFactor returns the tags that are waiting for this user, and a check
// for Options.Verify. Both are nil if the session names no such half. If that has ended, the error is ErrNoHalf.
func (v *Visit) ResumeOwnFactor(ctx context.Context, userID string) (tags []string, verify func(context.Context) error, err error) {
	value, _ := record.DecodeValue(v.Values().Get(record.OwnFactorKey))
	named, _ := value.([]byte)
	const size = len(record.Hash{})
	if len(named) < size || string(named[size:]) != userID {
		return nil, nil, nil
	}
	verify = func(ctx context.Context) error {
		halves, err := vault.FindList[record.Half](ctx, v.Machine.Vault, vault.AccountID(userID))
		if err != nil {
			return err
		}
		i := slices.IndexFunc(halves, func(h record.Half) bool { return h.Secret == record.Hash(named) })
		if i < 0 {
			return ErrNoHalf
		}
		tags = halves[i].Tags
		return nil
	}
	err = verify(ctx)
	return tags, verify, err
}
