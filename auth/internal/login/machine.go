// Package login is the state machine of a login: it opens, touches, restores,
// begins, renews and ends one, with one operation in each file.
//
// It knows nothing of HTTP, and takes no lock. A [Visit] is given the tokens
// that a request presents, changes the store, and leaves an [Outcome] for its
// caller to apply. docs/internals/architecture.md describes the protocol.
package login

import (
	"errors"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// ErrNoLogin means that an operation needs a login which the visit does not have, or no longer has.
var ErrNoLogin = errors.New("auth: the request has no session login")

// A Machine holds what all visits share. Its fields must not change after first use.
type Machine struct {
	Vault           *vault.Vault
	Lifetime        time.Duration
	TokenLifetime   time.Duration
	RefreshRemember bool
	MaxDevices      int
	Protection      Protection
	Migration       Migration
}

// A User is what the machine needs to know of the app's user. The zero User is one who does not exist.
type User struct {
	ID, Stamp string
	Active    bool
}

// mayUse reports whether the user may go on being logged in on a device.
func (u User) mayUse(device *record.Device) bool {
	return u.ID != "" && (device.Forced || u.Active) && device.Stamps.Accept(record.StampHash(device.ID, u.Stamp), record.Now())
}

// wouldUse is mayUse for a device that may be nil. It leaves the device's stamps as they are.
func (u User) wouldUse(device *record.Device) bool {
	if device == nil {
		return false
	}
	copied := *device
	copied.Stamps.Others = slices.Clone(device.Stamps.Others)
	return u.mayUse(&copied)
}

// whyNot says why mayUse is false.
func (u User) whyNot(forced bool) Reason {
	switch {
	case u.ID == "":
		return UserGone
	case !u.Active && !forced:
		return UserInactive
	}
	return StampChanged
}

// goneMeansNoLogin is for operations on a login, whose callers need not know that the session is why it is missing.
func goneMeansNoLogin(err error) error {
	if errors.Is(err, vault.ErrGone) {
		return ErrNoLogin
	}
	return err
}
