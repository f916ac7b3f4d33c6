package device

import (
	"context"
	"errors"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/await"
)

// Each tag has an index, which lists the users who may have a login with it.

func tagID(tag string) record.Hash { return record.Sum("tag ", tag) }

func tagIDs(tags []string) (ids []record.Hash) {
	for _, tag := range tags {
		ids = append(ids, tagID(tag))
	}
	return ids
}

// indexTags makes a user findable by tags. It always changes the user's entries, which is how forgetTags notices it.
func (reg *Registry) indexTags(ctx context.Context, userID string, tags []record.Hash, until record.Time) error {
	return await.Each(tags, func(tag record.Hash) error {
		return vault.UpdateList(ctx, reg.Vault, tag, func(users []record.TaggedUser) []record.TaggedUser {
			if entry := entryOf(userID, users); entry != nil {
				entry.Until = max(entry.Until+1, until)
				return users
			}
			return append(users, record.TaggedUser{UserID: userID, Until: until})
		})
	})
}

func entryOf(userID string, users []record.TaggedUser) *record.TaggedUser {
	if i := slices.IndexFunc(users, func(u record.TaggedUser) bool { return u.UserID == userID }); i >= 0 {
		return &users[i]
	}
	return nil
}

// indexedUntil returns, for each of some different tags, until when its index lists the user.
func (reg *Registry) indexedUntil(ctx context.Context, userID string, tags []record.Hash) ([]record.Time, error) {
	until := make([]record.Time, len(tags))
	err := await.Each(tags, func(tag record.Hash) error {
		users, err := vault.FindList[record.TaggedUser](ctx, reg.Vault, tag)
		if entry := entryOf(userID, users); entry != nil {
			until[slices.Index(tags, tag)] = entry.Until
		}
		return err
	})
	return until, err
}

// updateAccount is UpdateAccount for a change that may end devices. Their tags would otherwise stay indexed for as long
// as they might have lasted, and a provider's login has a tag of its own.
func (reg *Registry) updateAccount(ctx context.Context, id record.Hash, change func(*record.Account) error) error {
	var userID string
	var left *record.Account
	var ended []record.ID
	err := reg.Vault.UpdateAccount(ctx, id, func(account *record.Account) error {
		userID, left, ended = account.UserID, account, nil
		for i := range account.Devices {
			if d := &account.Devices[i]; d.HasTags && (d.Remember.Duration > 0 || d.Bearer) {
				ended = append(ended, d.ID)
			}
		}
		err := change(account)
		ended = slices.DeleteFunc(ended, func(id record.ID) bool { return account.Device(id) != nil })
		return err
	})
	if err == nil && len(ended) > 0 {
		_ = reg.forgetTags(new(vault.Memo).In(ctx), userID, left, ended) // If this fails, they still expire.
	}
	return err
}

// forgetTags drops the metadata of devices that have ended, and shortens the user's entries in their tags' indexes.
//
// A login writes its metadata and then the indexes, and this reads them the other way round. So it finds a
// parallel login's metadata, or else that login changes the entry. Pending logins have no metadata, but end within a session's lifetime.
func (reg *Registry) forgetTags(ctx context.Context, userID string, left *record.Account, ended []record.ID) error {
	byDevice, err := reg.findMetadata(ctx, userID)
	if left.Find(func(d *record.Device) bool { return d.HasMetadata && byDevice[d.ID].Device != d.ID }) != nil {
		return err // A device whose metadata is lost may have any tag.
	}
	var tags []record.Hash
	for _, id := range ended {
		for _, tag := range byDevice[id].Tags {
			if !slices.Contains(tags, tag) {
				tags = append(tags, tag)
			}
		}
	}
	if len(tags) == 0 {
		return err
	}
	seen, err := reg.indexedUntil(ctx, userID, tags)
	if err != nil {
		return err
	}
	var others []record.Metadata
	err = vault.UpdateList(ctx, reg.Vault, vault.AccountID(userID), func(list []record.Metadata) []record.Metadata {
		others = slices.DeleteFunc(list, func(entry record.Metadata) bool { return slices.Contains(ended, entry.Device) })
		return others
	})
	if err != nil {
		return err
	}
	err = await.Each(tags, func(tag record.Hash) error {
		needed := record.Now().Add(max(reg.Vault.Lifetime, pendingLifetime) + metadataGrace)
		for _, other := range others {
			if slices.Contains(other.Tags, tag) {
				needed = max(needed, other.Until)
			}
		}
		return vault.UpdateList(ctx, reg.Vault, tag, func(users []record.TaggedUser) []record.TaggedUser {
			if entry := entryOf(userID, users); entry != nil && entry.Until == seen[slices.Index(tags, tag)] {
				entry.Until = min(entry.Until, needed)
			}
			return users
		})
	})
	return errors.Join(err, reg.indexNewcomers(ctx, userID, others))
}

// indexNewcomers is for logins on servers of release 0801471, which leave an entry alone if it seems to last long enough.
func (reg *Registry) indexNewcomers(ctx context.Context, userID string, known []record.Metadata) error {
	list, err := vault.FindList[record.Metadata](ctx, reg.Vault, vault.AccountID(userID))
	for _, entry := range list {
		if !slices.ContainsFunc(known, func(k record.Metadata) bool { return k.Device == entry.Device && k.Until == entry.Until }) {
			err = errors.Join(err, reg.indexTags(ctx, userID, entry.Tags, entry.Until))
		}
	}
	return err
}

// TaggedUsers returns the users who may have a login with the tag.
func (reg *Registry) TaggedUsers(ctx context.Context, tag string) ([]record.TaggedUser, error) {
	return vault.FindList[record.TaggedUser](ctx, reg.Vault, tagID(tag))
}

// RevokeTagged ends a user's logins that have the tag, pending ones too. It also ends a device whose metadata is lost.
func (reg *Registry) RevokeTagged(ctx context.Context, userID, tag string) (ended []record.ID, err error) {
	id := vault.AccountID(userID)
	if err := reg.endPending(ctx, id, func(p record.PendingLogin) bool { return slices.Contains(p.Tags, tag) }); err != nil {
		return nil, err
	}
	err = reg.updateAccount(ctx, id, func(account *record.Account) error {
		// Read after the account, the metadata covers all its devices, even a token that was issued a moment ago.
		byDevice, err := reg.findMetadata(ctx, userID)
		mayHaveTag := func(d *record.Device) bool {
			metadata, found := byDevice[d.ID]
			return slices.Contains(metadata.Tags, tagID(tag)) || d.HasMetadata && !found
		}
		ended = nil
		if err == nil && account.Find(mayHaveTag) != nil {
			ended = reg.revokeIn(account, userID, mayHaveTag)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return ended, nil
}
