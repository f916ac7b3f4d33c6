package record

import "slices"

// Enough for a password form that is submitted several times at once.
const maxOtherStamps = 4

// A User is what the rules need to know of the app's user. The zero User is one who does not exist.
type User struct {
	ID, Stamp string
	Active    bool
}

// MayUse reports whether the user may go on being logged in on a device, which may be nil.
// If the user has a stamp that was announced, that becomes the device's current one.
func (u User) MayUse(device *Device) bool {
	return device != nil && u.ID != "" && (device.Forced || u.Active) && device.Stamps.Accept(StampHash(device.ID, u.Stamp), Now())
}

// Stamps holds the hashes of the user's stamps that a device accepts.
type Stamps struct {
	Current Hash
	Others  []OtherStamp
}

// An OtherStamp was announced and not yet seen (Until is zero), or was current until lately.
type OtherStamp struct {
	Hash  Hash
	Until Time
}

// unordered is the Until of a stamp from one of several parallel changes. Nobody
// knows which of them was saved last, so none of them starts a grace period.
const unordered Time = 1 << 50

// StampHash salts with the device, so that equal stamps do not show in the store.
func StampHash(device ID, stamp string) Hash {
	if stamp == "" {
		return Hash{}
	}
	return Sum(string(device[:]), stamp)
}

// Announce makes the device accept h as well.
func (s *Stamps) Announce(h Hash) {
	s.Others = slices.DeleteFunc(s.Others, func(o OtherStamp) bool { return o.Hash == h })
	if h != s.Current {
		s.Others = append(s.Others, OtherStamp{Hash: h})
		s.Others = s.Others[max(0, len(s.Others)-maxOtherStamps):]
	}
}

// Accept reports whether the device accepts h. An announced stamp becomes the
// current one; its predecessor gets a grace period, for loaders that lag.
func (s *Stamps) Accept(h Hash, now Time) bool {
	// The list is copied, so that asking a copy of a device leaves the original as it is.
	s.Others = slices.DeleteFunc(slices.Clone(s.Others), func(o OtherStamp) bool { return o.Until != 0 && now >= o.Until })
	if h == s.Current {
		return true
	}
	i := slices.IndexFunc(s.Others, func(o OtherStamp) bool { return o.Hash == h })
	if i < 0 {
		return false
	}
	until := s.Others[i].Until
	if until == 0 {
		until = now.Add(Grace)
	} else if until != unordered {
		return true
	}
	s.Current, s.Others[i] = h, OtherStamp{Hash: s.Current, Until: until}
	for j := range s.Others {
		if s.Others[j].Until == 0 {
			s.Others[j].Until = unordered
		}
	}
	return true
}

func (s *Stamps) append(b []byte) []byte {
	b = appendCount(append(b, s.Current[:]...), len(s.Others))
	for _, o := range s.Others {
		b = appendTime(append(b, o.Hash[:]...), o.Until)
	}
	return b
}

func (s *Stamps) read(r *reader) {
	s.Current = r.hash()
	for n := r.count(); n > 0 && r.err == nil; n-- {
		s.Others = append(s.Others, OtherStamp{Hash: r.hash(), Until: r.time()})
	}
}
