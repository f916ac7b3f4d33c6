package device

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/await"
)

// A device's proofs and tags are its metadata. They are kept in a list beside the account, whose layout is
// fixed. They are written before the account names the device, so that a tagged login can always be found.

const (
	// A lone password is a flag of the device's, so that an app with no other proofs stores no metadata.
	passwordProof = "password"

	// Metadata whose device is not listed may belong to a login that is still on its way. If it has
	// tags, it is kept for this long, and a login that takes over half as long is taken back.
	metadataGrace = 2 * time.Minute
	// Beyond this many such entries, the oldest without tags are dropped. Beyond the second number, a new login is refused.
	maxUnlisted, maxUnlistedWithTags = 100, 1000

	// A login keeps the tags that it began with, and the last of those that confirmations added.
	firstTags, lastTags = 8, 16
)

var (
	errTooSlow       = errors.New("auth: the session store took over a minute to record a login, so the login was taken back")
	errTooManyTagged = errors.New("auth: the user has made over 1,000 tagged logins in two minutes")
)

// storeMetadata records a new device's proofs and tags.
func (reg *Registry) storeMetadata(ctx context.Context, userID string, device *record.Device, o Options) error {
	tags := slices.Concat(o.inheritedTags, tagIDs(o.Tags))
	if len(tags) == 0 && (o.Proofs == "" || o.Proofs == passwordProof) {
		device.ByPassword = o.Proofs == passwordProof
		return nil
	}
	device.HasMetadata, device.HasTags = true, len(tags) > 0
	_, err := reg.updateMetadata(ctx, userID, device, o.Proofs, tags)
	return err
}

// updateMetadata adds tags to a device's metadata, and makes that last as long as the
// device can without being restored again. The proofs are used if it has no metadata yet.
func (reg *Registry) updateMetadata(ctx context.Context, userID string, device *record.Device, proofs string, tags []record.Hash) (own record.Metadata, err error) {
	now := record.Now() // This comes before the read, so that an entry that looks too old really had its time to be listed.
	var account *record.Account
	var byDevice map[record.ID]record.Metadata
	err = await.All(
		func() (err error) { account, err = reg.Vault.FindAccount(ctx, vault.AccountID(userID)); return err },
		func() (err error) { byDevice, err = reg.findMetadata(ctx, userID); return err },
	)
	if err != nil {
		return own, err
	}
	until := max(device.Deadline, now.Add(reg.Vault.Lifetime)).Add(device.Remember.Duration + time.Minute)
	var isFull bool
	add := func(list []record.Metadata) []record.Metadata {
		own = record.Metadata{Device: device.ID, Since: now, Proofs: proofs}
		excess := len(list) - len(account.Devices) - maxUnlisted
		list = slices.DeleteFunc(list, func(entry record.Metadata) bool {
			if entry.Device == device.ID {
				own = entry
				return true
			}
			if account.Device(entry.Device) != nil {
				return false
			}
			excess--
			return excess >= 0 && len(entry.Tags) == 0 || now.Sub(entry.Since) > metadataGrace
		})
		isFull = len(tags) > 0 && account.Device(device.ID) == nil && len(list) >= len(account.Devices)+maxUnlistedWithTags
		if isFull {
			return list
		}
		own.Until, own.Tags = max(own.Until, until), withTags(own.Tags, tags)
		return append(list, own)
	}
	// The indexes must be written after the list. Beside each write, the record for the next step is read into
	// the memo. In the end that is the account again, since the caller may end sessions by what it says.
	readAccount := func() error { _, err := reg.Vault.FindAccount(ctx, vault.AccountID(userID)); return err }
	readNext := readAccount
	if known := withTags(byDevice[device.ID].Tags, tags); len(known) > 0 {
		readNext = func() error { _, err := reg.indexedUntil(ctx, userID, known); return err }
	}
	err = await.All(func() error { return vault.UpdateList(ctx, reg.Vault, vault.AccountID(userID), add) }, readNext)
	if err == nil && isFull {
		err = errTooManyTagged
	}
	if err != nil || len(own.Tags) == 0 {
		return own, err
	}
	return own, await.All(func() error { return reg.indexTags(ctx, userID, own.Tags, own.Until) }, readAccount)
}

func withTags(kept, added []record.Hash) []record.Hash {
	for _, tag := range added {
		if i := slices.Index(kept, tag); i >= firstTags {
			kept = append(slices.Delete(kept, i, i+1), tag)
		} else if i < 0 {
			kept = append(kept, tag)
		}
	}
	if excess := len(kept) - firstTags - lastTags; excess > 0 {
		kept = slices.Delete(kept, firstTags, firstTags+excess)
	}
	return kept
}

func (l *Login) addTags(ctx context.Context, tags []string) error {
	if len(tags) == 0 {
		return nil
	}
	var device *record.Device
	err := l.updateDevice(ctx, func(listed *record.Device) { listed.HasMetadata, listed.HasTags, device = true, true, listed })
	if err == nil {
		_, err = l.registry.updateMetadata(new(vault.Memo).In(ctx), l.Record().UserID, device, flaggedProofs(device), tagIDs(tags))
	}
	return err
}

func (l *Login) tags(ctx context.Context) ([]record.Hash, error) {
	byDevice, err := l.registry.findMetadata(ctx, l.Record().UserID)
	return byDevice[l.Record().Device].Tags, err
}

func (reg *Registry) findMetadata(ctx context.Context, userID string) (map[record.ID]record.Metadata, error) {
	list, err := vault.FindList[record.Metadata](ctx, reg.Vault, vault.AccountID(userID))
	byDevice := map[record.ID]record.Metadata{}
	for _, entry := range list {
		byDevice[entry.Device] = entry
	}
	return byDevice, err
}

func flaggedProofs(device *record.Device) string {
	if device.ByPassword {
		return passwordProof
	}
	return ""
}

// List returns the devices in a user's account, the oldest first, and the proofs of each.
func (reg *Registry) List(ctx context.Context, userID string) (devices []record.Device, proofs []string, err error) {
	account, err := reg.Vault.FindAccount(ctx, vault.AccountID(userID))
	var byDevice map[record.ID]record.Metadata
	if account.Find(func(d *record.Device) bool { return d.HasMetadata }) != nil {
		byDevice, err = reg.findMetadata(ctx, userID)
	}
	for _, d := range account.Devices {
		proofs = append(proofs, cmp.Or(byDevice[d.ID].Proofs, flaggedProofs(&d)))
	}
	return account.Devices, proofs, err
}
