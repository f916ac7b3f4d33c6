package record

import (
	"slices"
	"strings"
)

const listMagic = "clL"

// An Entry is an item of a list record. Lists hold what version 1 sessions and
// accounts have no room for. Each kind has keys of its own, which earlier releases never read.
type Entry[E any] interface {
	*E
	// Kind is the letter in the list's key.
	Kind() byte
	expiry() Time
	append(b []byte) []byte
	read(r *reader)
}

// EncodeList returns the stored form and when it has nothing left to say. An empty list is nil.
func EncodeList[E any, P Entry[E]](list []E) (b []byte, expiry Time) {
	if len(list) == 0 {
		return nil, 0
	}
	b = appendCount(header(listMagic, 128*len(list)), len(list))
	for i := range list {
		b, expiry = P(&list[i]).append(b), max(expiry, P(&list[i]).expiry())
	}
	return b, expiry
}

// DecodeList returns the entries in b that have not expired.
func DecodeList[E any, P Entry[E]](b []byte, now Time) (list []E, err error) {
	r := open(b, listMagic)
	for n := r.count(); n > 0 && r.err == nil; n-- {
		var entry E
		P(&entry).read(&r)
		list = append(list, entry)
	}
	if err := r.close(); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(list, func(entry E) bool { return now >= P(&entry).expiry() }), nil
}

// Metadata says how one of a user's devices logged in. Each user has one list of it.
type Metadata struct {
	Device       ID
	Since, Until Time
	Proofs       string
	Tags         []Hash
}

// Kind implements Entry.
func (*Metadata) Kind() byte { return 'n' }

func (m *Metadata) expiry() Time { return m.Until }

func (m *Metadata) append(b []byte) []byte {
	b = appendTime(appendTime(append(b, m.Device[:]...), m.Since), m.Until)
	b = appendCount(appendBytes(b, m.Proofs), len(m.Tags))
	for _, tag := range m.Tags {
		b = append(b, tag[:]...)
	}
	return b
}

func (m *Metadata) read(r *reader) {
	m.Device, m.Since, m.Until, m.Proofs = r.id(), r.time(), r.time(), string(r.bytes())
	for count := r.count(); count > 0 && r.err == nil; count-- {
		m.Tags = append(m.Tags, r.hash())
	}
}

// A TaggedUser may have logins with a tag. Each tag has one list of them.
type TaggedUser struct {
	UserID string
	Until  Time
}

// Kind implements Entry.
func (*TaggedUser) Kind() byte { return 'g' }

func (t *TaggedUser) expiry() Time { return t.Until }

func (t *TaggedUser) append(b []byte) []byte { return appendTime(appendBytes(b, t.UserID), t.Until) }

func (t *TaggedUser) read(r *reader) { t.UserID, t.Until = string(r.bytes()), r.time() }

const (
	// maxPending bounds one user's list.
	maxPending = 16
	// These bound the browsers that one user trusts, and that one user is known at.
	maxTrustedBrowsers, maxKnownBrowsers = 32, 100

	// The layout has no field for a source, so it is stored as a last tag with this prefix.
	sourceTag = ReservedPrefix + "source:"
)

// A PendingLogin is a user who has given one proof and owes another. Each user has one list of them, so that a revocation finds them all.
type PendingLogin struct {
	Secret               Hash // of the whole token
	Until                Time
	UserID               string
	Client, Stamp, Epoch Hash
	Device               ID // the login that it will confirm, if any
	Remember, ForToken   bool
	Proofs, Next         string
	Tags                 []string
	Source               Hash // of the network that it came from, or zero
	// StepUp is true if it adds a second factor to Device, and does not make that fresh.
	StepUp bool
	// These mark entries that are no pending login, but end with those: the user's trust in a browser, and what their leases stand on.
	IsTrust, IsLease bool
}

// Kind implements Entry.
func (*PendingLogin) Kind() byte { return 'h' }

func (p *PendingLogin) expiry() Time { return p.Until }

func (p *PendingLogin) append(b []byte) []byte {
	b = appendBytes(appendTime(append(b, p.Secret[:]...), p.Until), p.UserID)
	b = slices.Concat(b, p.Client[:], p.Stamp[:], p.Epoch[:], p.Device[:], []byte{flags(p.Remember, p.ForToken, p.StepUp, p.IsTrust, p.IsLease)})
	tags := p.Tags
	if !p.Source.IsZero() {
		tags = append(slices.Clip(tags), sourceTag+string(p.Source[:]))
	}
	b = appendCount(appendBytes(appendBytes(b, p.Proofs), p.Next), len(tags))
	for _, tag := range tags {
		b = appendBytes(b, tag)
	}
	return b
}

func (p *PendingLogin) read(r *reader) {
	p.Secret, p.Until, p.UserID = r.hash(), r.time(), string(r.bytes())
	p.Client, p.Stamp, p.Epoch, p.Device = r.hash(), r.hash(), r.hash(), r.id()
	r.flags(&p.Remember, &p.ForToken, &p.StepUp, &p.IsTrust, &p.IsLease)
	p.Proofs, p.Next = string(r.bytes()), string(r.bytes())
	for count := r.count(); count > 0 && r.err == nil; count-- {
		tag := string(r.bytes())
		if source, isSource := strings.CutPrefix(tag, sourceTag); isSource {
			copy(p.Source[:], source)
		} else {
			p.Tags = append(p.Tags, tag)
		}
	}
}

// AddPending appends p. A full list drops the oldest entry of the source that has the
// most, so that someone who knows the password cannot push the owner's entry out.
func AddPending(all []PendingLogin, p PendingLogin) []PendingLogin {
	list, others := split(all, PendingLogin.IsPending)
	if len(list) == 0 {
		p.Source = Hash{} // The first needs none, so most lists hold nothing that an earlier release would take for a tag.
	}
	list = append(list, p)
	for len(list) > maxPending {
		counts := map[Hash]int{}
		for _, other := range list {
			counts[other.Source]++
		}
		counts[Hash{}] = 1 // Entries without a source may come from anywhere.
		victim := 0
		for i, other := range list {
			if counts[other.Source] > counts[list[victim].Source] {
				victim = i
			}
		}
		list = slices.Delete(list, victim, victim+1)
	}
	return append(others, list...)
}

// AddTrust appends an entry that has IsTrust. A full list drops the oldest of those.
func AddTrust(all []PendingLogin, trust PendingLogin) []PendingLogin {
	trusts, others := split(all, func(entry PendingLogin) bool { return entry.IsTrust })
	return append(last(maxTrustedBrowsers, append(trusts, trust)), others...)
}

// IsPending reports whether an entry is a pending login.
func (p PendingLogin) IsPending() bool { return !p.IsTrust && !p.IsLease }

func split(all []PendingLogin, match func(PendingLogin) bool) (matching, others []PendingLogin) {
	for _, entry := range all {
		if match(entry) {
			matching = append(matching, entry)
		} else {
			others = append(others, entry)
		}
	}
	return matching, others
}

func last[E any](n int, list []E) []E { return list[max(0, len(list)-n):] }

// A KnownBrowser is one that a user has logged in from. Each user has one list of them.
type KnownBrowser struct {
	Secret Hash
	Until  Time
}

// Kind implements Entry.
func (*KnownBrowser) Kind() byte { return 'b' }

func (k *KnownBrowser) expiry() Time { return k.Until }

func (k *KnownBrowser) append(b []byte) []byte { return appendTime(append(b, k.Secret[:]...), k.Until) }

func (k *KnownBrowser) read(r *reader) { k.Secret, k.Until = r.hash(), r.time() }

// AddBrowser puts k last. A full list drops the browser that has gone longest without a login.
func AddBrowser(list []KnownBrowser, k KnownBrowser) []KnownBrowser {
	return last(maxKnownBrowsers, append(slices.DeleteFunc(list, func(other KnownBrowser) bool { return other.Secret == k.Secret }), k))
}
