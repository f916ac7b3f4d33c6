package passkey

import (
	"context"
	"fmt"

	"github.com/chilogin/chilogin/auth"
)

// Move gives a user's passkeys from before auth.Config.Tenant or Realm was set to the manager's realm, and to the tenant of ctx.
// store is the result of chiauth.Credentials. Move is safe to repeat, also after an error. It is no error if there is nothing to move.
// If two tenants or realms have a user with this ID, the one who is moved first gets the passkeys.
func Move(ctx context.Context, store auth.CredentialStore, userID string) error {
	if err := newSetStore(store, 0).move(ctx, userID); err != nil {
		return fmt.Errorf("passkey.Move: %w", err)
	}
	return nil
}

func (ss setStore) move(ctx context.Context, userID string) error {
	if err := ss.Move(ctx, userID, userID); err != nil {
		return err
	}
	set, err := ss.Find(ctx, userID)
	if err == nil && set.Handle != nil {
		err = ss.owners.Move(ctx, userID, string(set.Handle))
	}
	ids := set.Removed
	for _, key := range set.Passkeys {
		ids = append(ids, key.CredentialID)
	}
	for _, id := range ids {
		if err == nil && set.wasImported(id) {
			err = ss.importers.Move(ctx, userID, string(id))
		}
	}
	return err
}
