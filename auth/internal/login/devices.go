package login

import (
	"context"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Devices returns the devices in a user's account, the oldest first. See also [Usable].
func (m *Machine) Devices(ctx context.Context, userID string) ([]record.Device, error) {
	account, err := m.Vault.FindAccount(ctx, vault.AccountID(userID))
	return account.Devices, err
}

// Usable leaves out the devices that will end at their next request, as after a change of stamp.
func Usable(devices []record.Device, user User) []record.Device {
	return slices.DeleteFunc(devices, func(d record.Device) bool { return !user.mayUse(&d) })
}

// Revoke ends the devices that match, and returns their IDs.
func (m *Machine) Revoke(ctx context.Context, userID string, match func(*record.Device) bool) ([]record.ID, error) {
	return m.removeDevices(ctx, userID, match, m.revokeIn)
}

// RevokeAllBut ends a user's logins but the one that is spared, and all that are half made.
func (m *Machine) RevokeAllBut(ctx context.Context, userID string, spared func(record.ID) bool) ([]record.ID, error) {
	if err := m.endHalves(ctx, vault.AccountID(userID), func(h record.Half) bool { return !holdsOnlyTags(h) }); err != nil {
		return nil, err
	}
	return m.Revoke(ctx, userID, func(d *record.Device) bool { return !spared(d.ID) })
}

// RevokeOthers ends all the user's logins but the visit's own.
func (v *Visit) RevokeOthers(ctx context.Context) error {
	login := *v.Login()
	ended, err := v.Machine.RevokeAllBut(ctx, login.UserID, func(id record.ID) bool { return id == login.Device })
	v.reportRevoked(ByRevocation, login.UserID, ended...)
	return err
}

// A removal takes the devices that match out of an account. It is revokeIn or replaceIn.
type removal func(account *record.Account, userID string, match func(*record.Device) bool) []record.ID

// replaceIn is the removal of a login whose browser has logged in anew.
func replaceIn(account *record.Account, _ string, match func(*record.Device) bool) []record.ID {
	return account.Remove(match)
}

// revokeIn is the removal of a login that must not come back in any form.
func (m *Machine) revokeIn(account *record.Account, userID string, match func(*record.Device) bool) []record.ID {
	m.Migration.bar(account, userID)
	return account.Remove(match)
}

func (m *Machine) removeDevices(ctx context.Context, userID string, match func(*record.Device) bool, remove removal) (ended []record.ID, err error) {
	err = m.Vault.UpdateAccount(ctx, vault.AccountID(userID), func(account *record.Account) error {
		ended = remove(account, userID, match)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return ended, nil
}

func withID(id record.ID) func(*record.Device) bool {
	return func(d *record.Device) bool { return d.ID == id }
}
