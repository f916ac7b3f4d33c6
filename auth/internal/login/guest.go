package login

import (
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// An anonymous session's token travels in a cookie of its own, the guest cookie.
// So a request that does not carry the browser's login, because it left too
// early or came from another site, cannot replace that login by storing a value.

// OpenGuest takes up the guest session. If the visit has a session already, it
// merges the guest's into that one instead. Call it after Open and any Restore.
func (v *Visit) OpenGuest(ctx context.Context, now time.Time) error {
	tokens := v.Tokens.Guests()
	for _, t := range tokens.List() {
		guest, standing, err := v.findSession(ctx, t, now)
		if err != nil {
			return err
		}
		if guest == nil || guest.LoggedIn() {
			continue
		}
		if v.held.session != nil && v.held.session.ID != guest.ID {
			if err := v.merge(ctx, guest, false); errors.Is(err, vault.ErrGone) {
				return nil // The login was live when this request began. The guest waits for the browser's next session.
			} else if err != nil {
				return err
			}
		}
		if v.held.session == nil {
			v.held = held{session: guest, token: t, carrier: inGuestCookie}
			if err := v.check(ctx, standing, record.At(now)); err != nil || v.held.session != nil {
				return err
			}
		}
	}
	if v.held.session != nil && tokens.Any() {
		v.out().Guest = Delivery{Action: Delete}
	}
	return nil
}

// merge moves a guest's values into the visit's session, and ends the guest's.
func (v *Visit) merge(ctx context.Context, guest *vault.Session, overwrite bool) error {
	store := v.Machine.Vault
	if guest.Values.Get(record.IsolatedKey) != nil {
		return store.DeleteSession(ctx, guest.ID)
	}
	return store.Merge(ctx, guest, v.held.session, overwrite)
}

func (v *Visit) startGuest(ctx context.Context, values record.Values) (*vault.Session, token.Session, error) {
	t := token.NewSession()
	session, err := v.Machine.Vault.CreateSession(ctx, t.ID(), v.Machine.newSession(t, values))
	return session, t, err
}
