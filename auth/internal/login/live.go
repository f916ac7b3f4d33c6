package login

import (
	"context"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// A Ref names a login and the token by which a visit holds it, for a later look at both.
type Ref struct {
	UserID          string
	device          record.ID
	session, secret record.Hash
}

// Ref returns the zero Ref if the visit has no login.
func (v *Visit) Ref() Ref {
	if !v.LoggedIn() {
		return Ref{}
	}
	ref := Ref{UserID: v.Login().UserID, device: v.Login().Device, session: v.held.session.ID}
	if v.held.access == joined {
		ref.secret = v.held.session.Secrets.Newest() // the parallel restore gives the browser that token
	} else {
		ref.secret = v.held.token.Secret()
	}
	return ref
}

// IsLive says what the token would be worth to a new request, and whether the user could use its login. It changes nothing.
// The user must have been loaded before the call, because KeepLogin announces a stamp before the app saves it.
func (m *Machine) IsLive(ctx context.Context, ref Ref, user User) (token record.Standing, usable bool, err error) {
	account, err := m.Vault.FindAccount(ctx, vault.AccountID(ref.UserID))
	device := account.Device(ref.device)
	if err != nil || device == nil || device.Session != ref.session {
		return token, false, err
	}
	session, err := m.Vault.FindSession(ctx, ref.session, time.Now(), nil)
	if session == nil {
		return token, false, err
	}
	return session.Secrets.Check(ref.secret, record.Now()), user.mayUse(device), nil
}
