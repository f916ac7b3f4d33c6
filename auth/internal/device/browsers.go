package device

import (
	"context"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// A user's trust in a browser is an entry among their pending logins. So whatever ends those ends it too, at
// no further cost, and also in a process that knows nothing of trust.
//
// Trust and recognition each get a new token. Whoever used the browser before may have copied or planted its others.

// UseAndTrust is UsePending, and in the same write makes a token that spares the user's second factor.
// factors is any text that changes when one of those does.
func (reg *Registry) UseAndTrust(ctx context.Context, p *Pending, user record.User, factors string, until record.Time) (token.Browser, error) {
	t := token.NewBrowser()
	trust := record.PendingLogin{IsTrust: true, Secret: t.Secret(user.ID), Stamp: browserStamp(t, user, factors), Epoch: reg.Vault.Epoch, Until: until}
	return t, reg.usePending(ctx, p, func(list []record.PendingLogin) []record.PendingLogin { return record.AddTrust(list, trust) })
}

// Trusts reports whether one of a browser's tokens is such a token, for the user and the factors as they are now.
func (reg *Registry) Trusts(ctx context.Context, tokens []token.Browser, user record.User, factors string) (bool, error) {
	list, err := vault.FindList[record.PendingLogin](ctx, reg.Vault, vault.AccountID(user.ID))
	for _, t := range tokens {
		secret, stamp := t.Secret(user.ID), browserStamp(t, user, factors)
		if slices.ContainsFunc(list, func(p record.PendingLogin) bool {
			return p.IsTrust && p.Secret.Equal(secret) && p.Stamp.Equal(stamp) && p.Epoch == reg.Vault.Epoch
		}) {
			return true, err
		}
	}
	return false, err
}

// browserStamp ties a token to the user's stamp, and to a text of the caller's.
func browserStamp(t token.Browser, user record.User, text string) record.Hash {
	stamp := record.Sum(user.Stamp)
	return record.Sum(string(t), string(stamp[:]), text)
}

// Recognize returns the one of a browser's tokens that the user has logged in with before, or else a new one.
// Unless until is zero, the token is known until then. If the store cannot be read, there is no token.
func (reg *Registry) Recognize(ctx context.Context, tokens []token.Browser, user record.User, until record.Time) (t token.Browser, isKnown bool, err error) {
	made := token.NewBrowser()
	// Whatever locks an intruder out must make their browser new again.
	secretOf := func(t token.Browser) record.Hash { return browserStamp(t, user, reg.Epoch) }
	err = vault.UpdateList(ctx, reg.Vault, vault.AccountID(user.ID), func(list []record.KnownBrowser) []record.KnownBrowser {
		t, isKnown = made, false
		for _, presented := range tokens {
			if secret := secretOf(presented); slices.ContainsFunc(list, func(b record.KnownBrowser) bool { return b.Secret.Equal(secret) }) {
				t, isKnown = presented, true
			}
		}
		if until == 0 {
			return list
		}
		return record.AddBrowser(list, record.KnownBrowser{Secret: secretOf(t), Until: until})
	})
	return t, isKnown, err
}

func (reg *Registry) forgetBrowsers(ctx context.Context, userID string) error {
	if !reg.KnowsBrowsers {
		return nil
	}
	return vault.UpdateList(ctx, reg.Vault, vault.AccountID(userID), func([]record.KnownBrowser) []record.KnownBrowser { return nil })
}
