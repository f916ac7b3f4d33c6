package record

import (
	"slices"
	"strings"
)

const (
	// maxHalves bounds one user's list.
	maxHalves = 16

	// The layout has no field for a source, so it is stored as a last tag with this prefix.
	sourceTag = ReservedPrefix + "source:"
)

// A Half is half a login. A user's are one list, so that a revocation finds them all.
type Half struct {
	Secret               Hash // of the whole token
	Until                Time
	UserID               string
	Client, Stamp, Epoch Hash
	Device               ID // the login that it will confirm, if any
	Remember, ForToken   bool
	Proofs, Next         string
	Tags                 []string
	Source               Hash // of the network that it came from, or zero
}

// Kind implements Entry.
func (*Half) Kind() byte { return 'h' }

func (h *Half) expiry() Time { return h.Until }

func (h *Half) append(b []byte) []byte {
	b = appendBytes(appendTime(append(b, h.Secret[:]...), h.Until), h.UserID)
	b = slices.Concat(b, h.Client[:], h.Stamp[:], h.Epoch[:], h.Device[:], []byte{flags(h.Remember, h.ForToken)})
	tags := h.Tags
	if !h.Source.IsZero() {
		tags = append(slices.Clip(tags), sourceTag+string(h.Source[:]))
	}
	b = appendCount(appendBytes(appendBytes(b, h.Proofs), h.Next), len(tags))
	for _, tag := range tags {
		b = appendBytes(b, tag)
	}
	return b
}

func (h *Half) read(r *reader) {
	h.Secret, h.Until, h.UserID = r.hash(), r.time(), string(r.bytes())
	h.Client, h.Stamp, h.Epoch, h.Device = r.hash(), r.hash(), r.hash(), r.id()
	r.flags(&h.Remember, &h.ForToken)
	h.Proofs, h.Next = string(r.bytes()), string(r.bytes())
	for count := r.count(); count > 0 && r.err == nil; count-- {
		tag := string(r.bytes())
		if source, isSource := strings.CutPrefix(tag, sourceTag); isSource {
			copy(h.Source[:], source)
		} else {
			h.Tags = append(h.Tags, tag)
		}
	}
}

// AddHalf appends h. A full list drops the oldest half of the source that has the
// most, so that someone who knows the password cannot push the owner's half out.
func AddHalf(halves []Half, h Half) []Half {
	if len(halves) == 0 {
		h.Source = Hash{} // The first needs none, so most lists hold nothing that an earlier release would take for a tag.
	}
	halves = append(halves, h)
	for len(halves) > maxHalves {
		counts := map[Hash]int{}
		for _, other := range halves {
			counts[other.Source]++
		}
		counts[Hash{}] = 1 // nothing says that those have anything in common
		victim := 0
		for i, other := range halves {
			if counts[other.Source] > counts[halves[victim].Source] {
				victim = i
			}
		}
		halves = slices.Delete(halves, victim, victim+1)
	}
	return halves
}
