package record

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
)

// The library's own keys among a session's values.
const (
	ReservedPrefix = "\x00auth:"
	FlashPrefix    = ReservedPrefix + "flash:"
	NextKey        = ReservedPrefix + "next"

	// Keys with this prefix describe one session record. They never pass to
	// another, and the app cannot clear them.
	statePrefix      = ReservedPrefix + "state:"
	clientsKey       = statePrefix + "clients"
	mergedKey        = statePrefix + "merged"
	proofKey         = statePrefix + "proof"
	impersonationKey = statePrefix + "impersonation"
	// IsolatedKey marks an anonymous session that must not merge into a login.
	IsolatedKey = statePrefix + "isolated"
	// OwnFactorKey names the pending login that the app's own page for a second factor will finish.
	OwnFactorKey = statePrefix + "own-factor"
)

// IsState reports whether a key describes its session record.
func IsState(key string) bool { return strings.HasPrefix(key, statePrefix) }

// state reads a value that has tagState. Any other fails to read.
func (v Values) state(key string) reader {
	if b := v.Get(key); len(b) > 0 && b[0] == tagState {
		return reader{rest: b[1:]}
	}
	return reader{err: ErrCorrupt}
}

// Portable returns the values that may pass to another session.
func (v Values) Portable() Values {
	edits := Edits{}
	for key := range v.All() {
		if IsState(string(key)) {
			edits[string(key)] = nil
		}
	}
	return v.Apply(edits)
}

// A flash's key is the prefix, its position in this many hexadecimal digits, and an ID.
const positionDigits = 8

// FlashKey returns the key of a flash. Keys sort by position.
func FlashKey(position uint64, id string) string {
	return fmt.Sprintf("%s%0*x%s", FlashPrefix, positionDigits, position, id)
}

// SplitFlashKey reverses FlashKey.
func SplitFlashKey(key string) (position uint64, id string, ok bool) {
	rest, ok := strings.CutPrefix(key, FlashPrefix)
	if !ok || len(rest) < positionDigits {
		return 0, "", false
	}
	position, err := strconv.ParseUint(rest[:positionDigits], 16, 32)
	return position, rest[positionDigits:], err == nil
}

// Absorb returns v with other's flashes after its own, and with other's values
// under the app's keys that v lacks. Nothing else of the library's moves.
func (v Values) Absorb(other Values) Values {
	has, nextPosition := map[string]bool{}, uint64(0)
	for key := range v.All() {
		if position, id, isFlash := SplitFlashKey(string(key)); isFlash {
			has[FlashPrefix+id], nextPosition = true, max(nextPosition, position+1)
		}
		has[string(key)] = true
	}
	edits := Edits{}
	for key, value := range other.All() {
		position, id, isFlash := SplitFlashKey(string(key))
		if isFlash && !has[FlashPrefix+id] {
			edits[FlashKey(nextPosition+position, id)] = value
		} else if !has[string(key)] && !strings.HasPrefix(string(key), ReservedPrefix) {
			edits[string(key)] = value
		}
	}
	return v.Apply(edits)
}

// AbsorbOnce is Absorb for a guest session that several requests may merge at
// the same time. A later one must not bring back what the first has used up, such as a flash.
// With overwrite, other's values and next URL replace those of v.
func (v Values) AbsorbOnce(guest Hash, other Values, overwrite bool) Values {
	version := Sum(string(guest[:]), string(other))
	marker := append([]byte{tagBytes}, version[:]...)
	// Without the bound, one merge after another could grow a session for ever.
	if string(v.Get(mergedKey)) == string(marker) || len(v) > MaxValues {
		return v
	}
	edits := Edits{}
	if overwrite {
		edits = other.Since(nil)
		maps.DeleteFunc(edits, func(key string, _ []byte) bool { return strings.HasPrefix(key, FlashPrefix) })
	}
	edits[mergedKey] = marker
	return v.Absorb(other).Apply(edits)
}
