package record

import "slices"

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

// A Note says how one of a user's devices logged in. A user's notes are one list.
type Note struct {
	Device       ID
	Since, Until Time
	Proofs       string
	Tags         []Hash
}

// Kind implements Entry.
func (*Note) Kind() byte { return 'n' }

func (n *Note) expiry() Time { return n.Until }

func (n *Note) append(b []byte) []byte {
	b = appendTime(appendTime(append(b, n.Device[:]...), n.Since), n.Until)
	b = appendCount(appendBytes(b, n.Proofs), len(n.Tags))
	for _, tag := range n.Tags {
		b = append(b, tag[:]...)
	}
	return b
}

func (n *Note) read(r *reader) {
	n.Device, n.Since, n.Until, n.Proofs = r.id(), r.time(), r.time(), string(r.bytes())
	for count := r.count(); count > 0 && r.err == nil; count-- {
		n.Tags = append(n.Tags, r.hash())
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
