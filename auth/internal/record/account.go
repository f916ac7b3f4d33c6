package record

import (
	"cmp"
	"slices"
	"time"
)

// An Account lists one user's logins.
type Account struct {
	UserID  string
	Devices []Device
	Legacy  Legacy
	// AsOf is not stored. It is the time of the last Prune, which is when the account was read.
	AsOf Time
}

// A Device is one login on one browser.
type Device struct {
	ID                 ID
	Created, LastSeen  Time
	Address, UserAgent string
	Session            Hash // of the current session's ID
	Deadline           Time // of the current session
	Forced             bool
	// Unused is true of a login that was made near the cap, until its first request. Other logins' first use is not recorded.
	Unused bool
	// Bearer is true of a token's login, ByPassword of one whose only proof was a password, and HasMetadata of one that has Metadata,
	// with tags if HasTags. Like Unused they are hints: an earlier release drops them when it writes the account.
	Bearer, ByPassword, HasMetadata, HasTags bool
	Epoch                                    Hash
	Stamps                                   Stamps
	Remember                                 Remember
}

// Login returns a session's copy of what an ordinary request must know of its device. It is not fresh.
func (d *Device) Login(userID string) Login {
	return Login{
		UserID: userID, Device: d.ID, AuthenticatedAt: d.Created, Forced: d.Forced, Stamp: d.Stamps.Current, Epoch: d.Epoch,
		RememberFor: d.Remember.Duration, RememberUntil: d.Remember.Expiry,
	}
}

// SessionExpiry returns when the device's session ends unless it is touched.
func (d *Device) SessionExpiry(idle time.Duration) Time {
	return sessionExpiry(d.Deadline, d.LastSeen, idle)
}

// Find returns the first device that matches, or nil.
func (a *Account) Find(match func(*Device) bool) *Device {
	for i := range a.Devices {
		if match(&a.Devices[i]) {
			return &a.Devices[i]
		}
	}
	return nil
}

// Device returns the device with the given ID, or nil.
func (a *Account) Device(id ID) *Device {
	return a.Find(func(d *Device) bool { return d.ID == id })
}

// Remove drops the devices that match, and returns their IDs.
func (a *Account) Remove(match func(*Device) bool) (removed []ID) {
	a.Devices = slices.DeleteFunc(a.Devices, func(d Device) bool {
		matches := match(&d)
		if matches {
			removed = append(removed, d.ID)
		}
		return matches
	})
	return removed
}

// Prune drops the devices that no cookie can use any more.
func (a *Account) Prune(now Time, idle time.Duration, epoch Hash) {
	a.AsOf = now
	a.Remove(func(d *Device) bool {
		return d.Epoch != epoch || now >= max(d.SessionExpiry(idle), d.Remember.Expiry)
	})
	if now >= a.Legacy.Until {
		a.Legacy = Legacy{}
	}
}

// Recording a login's first use costs two writes, so it is done only this near the cap.
const crowdedWithin = 50

// IsCrowded reports whether a new login must show that it is used, because the account will soon have to make room.
func (a *Account) IsCrowded(limit int) bool { return len(a.Devices)+crowdedWithin >= limit }

// Add appends d. To stay within limit it first drops the devices that d replaces.
// Then it evicts those that were never used, and then the least recently seen, and returns their IDs.
func (a *Account) Add(d Device, limit int, replaces func(*Device) bool) (evicted []ID) {
	if len(a.Devices) >= limit {
		a.Remove(replaces)
	}
	for len(a.Devices) >= limit {
		victim := 0
		for i := range a.Devices {
			if a.Devices[i].goesBefore(&a.Devices[victim], &d) {
				victim = i
			}
		}
		evicted = append(evicted, a.Devices[victim].ID)
		a.Devices = slices.Delete(a.Devices, victim, victim+1)
	}
	a.Devices = append(a.Devices, d)
	return evicted
}

func (d *Device) goesBefore(other, newcomer *Device) bool {
	return cmp.Or(cmp.Compare(d.worth(newcomer), other.worth(newcomer)), cmp.Compare(d.LastSeen, other.LastSeen)) < 0
}

// worth is lowest for a login with no recorded use whose own client is logging in
// again, as after a double click, or as a script does that keeps no cookies.
func (d *Device) worth(newcomer *Device) int {
	seemsUnused := d.Unused || d.LastSeen == d.Created && d.Remember.Expiry == 0
	switch {
	case seemsUnused && d.Address == newcomer.Address && d.UserAgent == newcomer.UserAgent:
		return 0
	case d.Unused:
		return 1
	}
	return 2
}

// Expiry returns when the account has nothing left to say, or zero if it has nothing now.
func (a *Account) Expiry() Time {
	expiry := a.Legacy.Until
	for i := range a.Devices {
		expiry = max(expiry, a.Devices[i].Deadline, a.Devices[i].Remember.Expiry)
	}
	return expiry
}

// Encode returns the stored form.
func (a *Account) Encode() []byte {
	size := 8 + len(a.UserID)
	for i := range a.Devices {
		size += 176 + len(a.Devices[i].Address) + len(a.Devices[i].UserAgent)
	}
	b := appendBytes(header(accountMagic, size), a.UserID)
	b = a.Legacy.append(b)
	b = appendCount(b, len(a.Devices))
	for i := range a.Devices {
		d := &a.Devices[i]
		b = append(b, d.ID[:]...)
		b = appendTime(b, d.Created)
		b = appendTime(b, d.LastSeen)
		b = appendBytes(b, d.Address)
		b = appendBytes(b, d.UserAgent)
		b = append(b, d.Session[:]...)
		b = appendTime(b, d.Deadline)
		b = append(b, flags(d.Forced, d.Unused, d.Bearer, d.ByPassword, d.HasMetadata, d.HasTags))
		b = append(b, d.Epoch[:]...)
		b = d.Stamps.append(b)
		b = d.Remember.append(b)
	}
	return b
}

// No stored device is shorter than this, so a damaged count cannot make Decode allocate much.
const minDeviceSize = 64

// Decode replaces a with the account in b.
func (a *Account) Decode(b []byte) error {
	r := open(b, accountMagic)
	*a = Account{UserID: string(r.bytes())}
	a.Legacy.read(&r)
	n := r.count()
	a.Devices = slices.Grow(a.Devices, min(n, len(r.rest)/minDeviceSize))
	for ; n > 0 && r.err == nil; n-- {
		var d Device
		d.ID = r.id()
		d.Created = r.time()
		d.LastSeen = r.time()
		d.Address = string(r.bytes())
		d.UserAgent = string(r.bytes())
		d.Session = r.hash()
		d.Deadline = r.time()
		r.flags(&d.Forced, &d.Unused, &d.Bearer, &d.ByPassword, &d.HasMetadata, &d.HasTags)
		d.Epoch = r.hash()
		d.Stamps.read(&r)
		d.Remember.read(&r)
		a.Devices = append(a.Devices, d)
	}
	return r.close()
}

// Legacy decides whether another framework's cookies may still log the user
// in. They cannot be revoked one by one, so any revocation bars them all. It
// lives in the account so that barring and adopting exclude each other.
type Legacy struct {
	Until  Time // when no such cookie is accepted any more; zero if nothing is known
	Barred bool
	Stamp  Hash // the user's stamp when first seen
}

// Admit reports whether such a cookie is good for a user who now has the given
// stamp. The first stamp seen is the only one ever admitted.
func (l *Legacy) Admit(stamp Hash, until Time) bool {
	if l.Until == 0 {
		l.Stamp = stamp
	}
	l.Until = max(l.Until, until)
	l.Barred = l.Barred || l.Stamp != stamp
	return !l.Barred
}

// Bar refuses all such cookies from now on. With no migration under way it does nothing.
func (l *Legacy) Bar(until, now Time) {
	until = max(l.Until, until)
	if until > now {
		l.Until, l.Barred = until, true
	}
}

func (l *Legacy) append(b []byte) []byte {
	b = append(b, flags(l.Until != 0, l.Barred))
	if l.Until == 0 {
		return b
	}
	return append(appendTime(b, l.Until), l.Stamp[:]...)
}

func (l *Legacy) read(r *reader) {
	var present bool
	r.flags(&present, &l.Barred)
	if present {
		l.Until, l.Stamp = r.time(), r.hash()
	}
}
