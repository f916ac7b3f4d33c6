package login

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// A device's proofs and tags are kept in a list beside the account, whose layout is fixed.
// They are written before the account names the device, so a tagged login can always be found.

const (
	// A lone password is a flag of the device's, so that an app with no other proofs stores no notes.
	passwordProof = "password"

	// A note whose device is not listed may belong to a login that is still on its way. If it has
	// tags, it is kept for this long, and a login that takes over half as long is taken back.
	noteGrace = 2 * time.Minute
	// Beyond this many such notes, the oldest without tags are dropped. Beyond the second number, a new login is refused.
	maxSpareNotes, maxTaggedSpareNotes = 100, 1000

	// A login keeps the tags that it began with, and the last of those that confirmations added.
	firstTags, lastTags = 8, 16
)

var (
	errTooSlow       = errors.New("auth: the session store took over a minute to record a login, so the login was taken back")
	errTooManyTagged = errors.New("auth: the user has made over 1,000 tagged logins in two minutes")
)

func tagID(tag string) record.Hash { return record.Sum("tag ", tag) }

func tagIDs(tags []string) (ids []record.Hash) {
	for _, tag := range tags {
		ids = append(ids, tagID(tag))
	}
	return ids
}

// note records a new device's proofs and tags.
func (m *Machine) note(ctx context.Context, userID string, device *record.Device, o Options) error {
	tags := o.tagIDs()
	if len(tags) == 0 && (o.Proofs == "" || o.Proofs == passwordProof) {
		device.ByPassword = o.Proofs == passwordProof
		return nil
	}
	device.Noted = true
	_, err := m.updateNote(ctx, userID, device, o.Proofs, tags)
	return err
}

// updateNote adds tags to a device's note, and makes it last as long as the device
// can without being restored again. The proofs are used if there is no note yet.
func (m *Machine) updateNote(ctx context.Context, userID string, device *record.Device, proofs string, tags []record.Hash) (note record.Note, err error) {
	now := record.Now() // before the read, so that a note that looks too old really had its time to be listed
	account, err := m.Vault.FindAccount(ctx, vault.AccountID(userID))
	if err != nil {
		return note, err
	}
	until := max(device.Deadline, now.Add(m.Lifetime)).Add(device.Remember.Duration + time.Minute)
	var isFull bool
	err = vault.UpdateList(ctx, m.Vault, vault.AccountID(userID), func(notes []record.Note) []record.Note {
		note = record.Note{Device: device.ID, Since: now, Proofs: proofs}
		excess := len(notes) - len(account.Devices) - maxSpareNotes
		notes = slices.DeleteFunc(notes, func(n record.Note) bool {
			if n.Device == device.ID {
				note = n
				return true
			}
			if account.Device(n.Device) != nil {
				return false
			}
			excess--
			return excess >= 0 && len(n.Tags) == 0 || now.Sub(n.Since) > noteGrace
		})
		if isFull = len(tags) > 0 && account.Device(device.ID) == nil && len(notes) >= len(account.Devices)+maxTaggedSpareNotes; isFull {
			return notes
		}
		note.Until, note.Tags = max(note.Until, until), withTags(note.Tags, tags)
		return append(notes, note)
	})
	if err == nil && isFull {
		err = errTooManyTagged
	}
	if err != nil {
		return note, err
	}
	return note, m.index(ctx, userID, note.Tags, note.Until)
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

// index makes a user findable by tags.
func (m *Machine) index(ctx context.Context, userID string, tags []record.Hash, until record.Time) error {
	for _, tag := range tags {
		err := vault.UpdateList(ctx, m.Vault, tag, func(users []record.TaggedUser) []record.TaggedUser {
			if i := slices.IndexFunc(users, func(u record.TaggedUser) bool { return u.UserID == userID }); i >= 0 {
				users[i].Until = max(users[i].Until, until)
				return users
			}
			return append(users, record.TaggedUser{UserID: userID, Until: until})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// tag adds tags to the visit's login.
func (v *Visit) tag(ctx context.Context, tags []string) error {
	if len(tags) == 0 {
		return nil
	}
	var device record.Device
	login := v.Login()
	err := v.Machine.Vault.UpdateAccount(ctx, vault.AccountID(login.UserID), func(account *record.Account) error {
		listed := account.Device(login.Device)
		if listed == nil {
			return ErrNoLogin
		}
		listed.Noted = true
		device = *listed
		return nil
	})
	if err == nil {
		_, err = v.Machine.updateNote(ctx, login.UserID, &device, flaggedProofs(&device), tagIDs(tags))
	}
	return err
}

// tags returns those of the visit's login.
func (v *Visit) tags(ctx context.Context) ([]record.Hash, error) {
	notes, err := vault.FindList[record.Note](ctx, v.Machine.Vault, vault.AccountID(v.Login().UserID))
	note, _ := noteOf(notes, v.Login().Device)
	return note.Tags, err
}

func noteOf(notes []record.Note, device record.ID) (note record.Note, found bool) {
	if i := slices.IndexFunc(notes, func(n record.Note) bool { return n.Device == device }); i >= 0 {
		return notes[i], true
	}
	return note, false
}

func flaggedProofs(device *record.Device) string {
	if device.ByPassword {
		return passwordProof
	}
	return ""
}

// Proofs returns the proofs of each of a user's devices.
func (m *Machine) Proofs(ctx context.Context, userID string, devices []record.Device) (map[record.ID]string, error) {
	proofs, isNoted := map[record.ID]string{}, false
	for i := range devices {
		proofs[devices[i].ID], isNoted = flaggedProofs(&devices[i]), isNoted || devices[i].Noted
	}
	if !isNoted {
		return proofs, nil
	}
	notes, err := vault.FindList[record.Note](ctx, m.Vault, vault.AccountID(userID))
	for _, note := range notes {
		proofs[note.Device] = note.Proofs
	}
	return proofs, err
}

// proofsAtRestore also extends the device's note, so that it outlasts the new session.
func (m *Machine) proofsAtRestore(ctx context.Context, userID string, device record.Device) (string, error) {
	if device.Noted {
		note, err := m.updateNote(ctx, userID, &device, flaggedProofs(&device), nil)
		return note.Proofs, err
	}
	proofs, err := m.Proofs(ctx, userID, []record.Device{device})
	return proofs[device.ID], err
}

// TaggedUsers returns the users who may have a login with the tag.
func (m *Machine) TaggedUsers(ctx context.Context, tag string) ([]record.TaggedUser, error) {
	return vault.FindList[record.TaggedUser](ctx, m.Vault, tagID(tag))
}

// RevokeTagged ends a user's logins that have the tag, those half made too.
func (m *Machine) RevokeTagged(ctx context.Context, userID, tag string) (ended []record.ID, err error) {
	id := vault.AccountID(userID)
	if err := m.endHalves(ctx, id, func(h record.Half) bool { return slices.Contains(h.Tags, tag) }); err != nil {
		return nil, err
	}
	err = m.Vault.UpdateAccount(ctx, id, func(account *record.Account) error {
		// Read after the account, the notes include those of all its devices, even of a token that was issued a moment ago.
		notes, err := vault.FindList[record.Note](ctx, m.Vault, id)
		mayHaveTag := func(d *record.Device) bool {
			note, found := noteOf(notes, d.ID)
			return slices.Contains(note.Tags, tagID(tag)) || d.Noted && !found
		}
		if ended = nil; err == nil && account.Find(mayHaveTag) != nil {
			ended = m.revokeIn(account, userID, mayHaveTag)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return ended, nil
}
