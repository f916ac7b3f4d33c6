package login

import (
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// SameSite holds the guest cookie back too, from some requests that another site
// starts. A guest session that such a request begins must not replace the one that
// the browser may have. So it waits in a further cookie, for a request that carries both.

// OpenWaiting merges a waiting guest session into the visit's, or makes it the
// browser's guest session if there is no other. Call it after OpenGuest.
func (v *Visit) OpenWaiting(ctx context.Context, now time.Time) error {
	tokens := v.Tokens.WaitingGuests()
	for _, t := range tokens.List() {
		waiting, standing, err := v.findSession(ctx, t, now)
		switch {
		case err != nil:
			return err
		case waiting == nil || waiting.LoggedIn():
		case v.held.session == nil:
			// The waiting cookie stays until a request shows that the guest cookie has arrived.
			v.held = held{session: waiting, token: t, carrier: inGuestCookie, recheckAt: record.At(now)}
			v.sendSession()
			return v.check(ctx, standing, record.At(now))
		case v.held.session.ID != waiting.ID:
			// Its values are the newer ones, but nothing from another site may overwrite those of a login, or of half of one.
			if err := v.merge(ctx, waiting, v.anonymous() && !v.Isolated()); errors.Is(err, vault.ErrGone) {
				return nil
			} else if err != nil {
				return err
			}
		}
	}
	if tokens.Any() {
		v.out().Waiting = Delivery{Action: Delete}
	}
	return nil
}
