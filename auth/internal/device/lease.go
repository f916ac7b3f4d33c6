package device

import (
	"context"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// A lease lets a revocation end something that is kept elsewhere, such as a mailed link. All of a user's
// leases stand on one entry among their pending logins, so strangers who ask for many cannot fill that list.

// NewLease returns a lease that holds until the given time at least, unless it is revoked.
func (reg *Registry) NewLease(ctx context.Context, user record.User, until record.Time) (lease record.Hash, err error) {
	err = vault.UpdateList(ctx, reg.Vault, vault.AccountID(user.ID), func(list []record.PendingLogin) []record.PendingLogin {
		i := slices.IndexFunc(list, isLease)
		if i < 0 {
			// Only an entry that has a stamp is revoked.
			i, list = len(list), append(list, record.PendingLogin{IsLease: true, Stamp: record.Sum(record.NewID().String())})
		}
		list[i].Until, lease = max(list[i].Until, until), reg.leaseOf(list[i], user)
		return list
	})
	return lease, err
}

// LeaseHolds reports whether a lease is the user's, and has outlived no revocation, stamp or epoch.
func (reg *Registry) LeaseHolds(ctx context.Context, user record.User, lease record.Hash) (bool, error) {
	list, err := vault.FindList[record.PendingLogin](ctx, reg.Vault, vault.AccountID(user.ID))
	i := slices.IndexFunc(list, isLease)
	return i >= 0 && reg.leaseOf(list[i], user).Equal(lease), err
}

func isLease(entry record.PendingLogin) bool { return entry.IsLease }

func (reg *Registry) leaseOf(entry record.PendingLogin, user record.User) record.Hash {
	return record.Sum(string(entry.Stamp[:]), string(reg.Vault.Epoch[:]), user.Stamp)
}
