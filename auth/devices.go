package auth

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// A Device is one login: a browser's, or a bearer token.
type Device struct {
	// ID is URL-safe, and no secret.
	ID string
	// LastSeen is up to a minute behind. Above 20 devices it can lag more: about five minutes with 100.
	Created, LastSeen time.Time
	// Address and UserAgent are as last seen. The client chooses its UserAgent,
	// which is cut to 256 bytes. Address is not valid if it was unknown.
	Address   netip.Addr
	UserAgent string
	// Remembered is true while a remember cookie can restore the login.
	Remembered bool
	// Current marks the device of the request in the context.
	Current bool
	// Token is true for a bearer token, and false for a browser's login.
	Token bool
	// Proofs says how the user proved who they are when the login began.
	Proofs Proofs
}

// Devices lists a user's live logins, the most recently seen first. It loads
// the user to leave out logins with an old stamp.
//
// A double click on a login form makes two logins. The browser keeps the second.
// Nobody can use the first, but it is listed until it expires.
func (m *Manager) Devices(ctx context.Context, userID string) ([]Device, error) {
	if err := checkUserID(userID); err != nil {
		return nil, err
	}
	listed, proofs, err := m.registry.List(ctx, userID)
	if err != nil || len(listed) == 0 {
		return nil, err
	}
	user, err := m.userByID(ctx, userID)
	if err != nil {
		return nil, err
	}
	var current record.ID
	m.requestIn(ctx).withState(func(st *state) { current = st.loginRecord().Device })
	var devices []Device
	facts, now := factsOf(user), record.Now()
	for i, d := range slices.Backward(listed) {
		if addr, _ := netip.ParseAddr(d.Address); facts.MayUse(&d) {
			devices = append(devices, Device{
				ID: d.ID.String(), Created: d.Created.Std(), LastSeen: d.LastSeen.Std(), Address: addr,
				UserAgent: d.UserAgent, Remembered: now < d.Remember.Expiry, Current: d.ID == current,
				Token: d.Bearer, Proofs: Proofs(proofs[i]),
			})
		}
	}
	slices.SortStableFunc(devices, func(a, b Device) int { return b.LastSeen.Compare(a.LastSeen) })
	return devices, nil
}
