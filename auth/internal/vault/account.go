package vault

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/await"
)

// An account outlives its devices by this much, in case clocks differ.
const clockSlack = time.Minute

// AccountID returns the hash under which a user's account is stored.
func AccountID(userID string) record.Hash { return record.Sum(userID) }

func decodeAccount(raw []byte) (*record.Account, error) {
	account := new(record.Account)
	if err := account.Decode(raw); err != nil {
		return new(record.Account), refuseNewer(err)
	}
	return account, nil
}

// FindAccount returns the live part of an account, which is empty if there is none.
func (v *Vault) FindAccount(ctx context.Context, id record.Hash) (*record.Account, error) {
	found, findErr := v.read(ctx, key{'a', id})
	account, err := decodeAccount(found.raw)
	account.Prune(found.at, v.Idle, v.Epoch)
	return account, cmp.Or(findErr, err)
}

// UpdateAccount applies change to the live part of an account, and calls it
// again after a conflict. When it returns nil, every session that the account
// stopped naming is gone.
func (v *Vault) UpdateAccount(ctx context.Context, id record.Hash, change func(*record.Account) error) error {
	return v.update(ctx, key{'a', id}, func(old version) (next []byte, expiry record.Time, err error) {
		account, err := decodeAccount(old.raw)
		if err != nil {
			return nil, 0, err
		}
		named := make([]record.Hash, len(account.Devices))
		for i := range named {
			named[i] = account.Devices[i].Session
		}
		account.Prune(old.at, v.Idle, v.Epoch) // By a later time, a device that has been used since could seem idle.
		if err := change(account); err != nil {
			return nil, 0, err
		}
		if account.Expiry() != 0 {
			next = account.Encode()
		}
		return next, account.Expiry().Add(clockSlack), v.deleteUnnamed(ctx, named, account)
	})
}

func (v *Vault) deleteUnnamed(ctx context.Context, sessions []record.Hash, account *record.Account) error {
	stillNamed := make(map[record.Hash]bool, len(account.Devices))
	for i := range account.Devices {
		stillNamed[account.Devices[i].Session] = true
	}
	unnamed := slices.DeleteFunc(sessions, func(id record.Hash) bool { return stillNamed[id] })
	return await.Each(unnamed, func(id record.Hash) error { return v.DeleteSession(ctx, id) })
}

// FindList returns the live entries of a list. One that is absent or corrupt is empty.
func FindList[E any, P record.Entry[E]](ctx context.Context, v *Vault, id record.Hash) ([]E, error) {
	found, findErr := v.read(ctx, key{P(nil).Kind(), id})
	list, err := record.DecodeList[E, P](found.raw, found.at)
	return list, cmp.Or(findErr, refuseNewer(err))
}

// UpdateList replaces a list with what change returns, and calls it again after a conflict.
func UpdateList[E any, P record.Entry[E]](ctx context.Context, v *Vault, id record.Hash, change func([]E) []E) error {
	return v.update(ctx, key{P(nil).Kind(), id}, func(old version) ([]byte, record.Time, error) {
		list, err := record.DecodeList[E, P](old.raw, record.Now())
		if err := refuseNewer(err); err != nil {
			return nil, 0, err
		}
		next, expiry := record.EncodeList[E, P](change(list))
		return next, expiry.Add(clockSlack), nil
	})
}
