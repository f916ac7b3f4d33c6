package totp

import (
	"context"
	"fmt"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
	"github.com/chilogin/chilogin/chiauth/totp/internal/otp"
)

// Move gives a user's factor from before auth.Config.Tenant or Realm was set to the manager's realm, and to the tenant of ctx.
// store is the result of chiauth.Credentials. Move is safe to repeat, also after an error. It is no error if there is nothing to move.
// If two tenants or realms have a user with this ID, the one who is moved first gets the factor.
func Move(ctx context.Context, store auth.CredentialStore, userID string) error {
	for _, kind := range []string{otp.ImportKind, otp.FactorKind} {
		if err := (methodkit.Credentials[record]{Store: store, Kind: kind}).Move(ctx, userID, userID); err != nil {
			return fmt.Errorf("totp.Move: %w", err)
		}
	}
	return nil
}
