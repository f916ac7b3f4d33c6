// Package values keeps one request's changes to its session's values until they are saved.
package values

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// ErrUnencodable means that a value cannot be stored.
var ErrUnencodable = errors.New("auth: cannot encode a session value")

// Edits are puts and removals that are not saved yet. Methods that read are
// given the stored values that the edits apply to. The zero value has none.
type Edits struct {
	byKey map[string]edit
	// Failed is set by a caller that has told the handler that saving failed. The next edit clears it.
	Failed bool
	// LoginEnded is set once the request's login has ended. Its flashes are then saved as farewells.
	LoginEnded bool
	// MayStartOver is set once the handler knows that its session has ended. The edits may then go to a new guest session.
	MayStartOver bool
}

type edit struct {
	value    any
	removed  bool
	newFlash bool
	private  bool // made for a login that the handler has since revoked
}

// Get returns a value. One that no longer decodes reads as absent.
func (e *Edits) Get(stored record.Values, key string) (value any, ok bool) {
	if edit, edited := e.byKey[key]; edited {
		return edit.value, !edit.removed
	}
	return record.DecodeValue(stored.Get(key))
}

// Put sets a value.
func (e *Edits) Put(key string, value any) { e.set(key, edit{value: value}) }

// Remove deletes a value. If there is none, nothing needs saving.
func (e *Edits) Remove(stored record.Values, key string) {
	if _, edited := e.byKey[key]; edited || stored.Get(key) != nil {
		e.set(key, edit{removed: true})
	}
}

// Clear deletes all values and flashes.
func (e *Edits) Clear(stored record.Values) {
	for key := range stored.All() {
		if !record.IsState(string(key)) {
			e.set(string(key), edit{removed: true})
		}
	}
	for key := range e.byKey {
		e.set(key, edit{removed: true})
	}
}

// MarkPrivate marks the edits so far, but for flashes, as belonging to a login that the handler has just revoked.
func (e *Edits) MarkPrivate() {
	e.LoginEnded = true
	for key, edit := range e.byKey {
		edit.private = !edit.newFlash
		e.byKey[key] = edit
	}
}

// DiscardPrivate forgets the edits that are so marked.
func (e *Edits) DiscardPrivate() {
	maps.DeleteFunc(e.byKey, func(_ string, edit edit) bool { return edit.private })
}

// Keys returns the app's keys that have values, sorted.
func (e *Edits) Keys(stored record.Values) []string {
	keys := []string{}
	for key, encoded := range stored.All() {
		if _, edited := e.byKey[string(key)]; !edited {
			if _, ok := record.DecodeValue(encoded); ok {
				keys = append(keys, string(key))
			}
		}
	}
	for key, edit := range e.byKey {
		if !edit.removed {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return slices.DeleteFunc(keys, func(key string) bool { return strings.HasPrefix(key, record.ReservedPrefix) })
}

// IsEmpty reports whether there is nothing to save.
func (e *Edits) IsEmpty() bool { return len(e.byKey) == 0 }

// Discard forgets all edits.
func (e *Edits) Discard() { e.byKey = nil }

// Save hands any edits to write, and forgets them if that succeeds.
func (e *Edits) Save(write func(record.Edits) error) error {
	if e.IsEmpty() {
		return nil
	}
	edits, err := e.Encode()
	if err == nil {
		err = write(edits)
	}
	if err == nil {
		e.Discard()
	}
	return err
}

// Encode returns the edits in their stored form. It runs as late as it can, so
// that a value that is changed after Put is saved as scs would save it.
func (e *Edits) Encode() (record.Edits, error) {
	edits := make(record.Edits, len(e.byKey))
	for key, edit := range e.byKey {
		if edit.newFlash && e.LoginEnded {
			key += farewellMark
		}
		if edits[key] = nil; !edit.removed {
			encoded, err := Encode(key, edit.value)
			if err != nil {
				return nil, err
			}
			edits[key] = encoded
		}
	}
	return edits, nil
}

// Encode returns one value in its stored form. The key is for the error.
func Encode(key string, value any) ([]byte, error) {
	text, _ := value.(string)
	data, _ := value.([]byte)
	// The value may be an upload of any size, so it is refused before it is copied.
	if size := max(len(text), len(data)); size > record.MaxValues {
		return nil, fmt.Errorf("%w: %q holds %d bytes", record.ErrTooLarge, key, size)
	}
	encoded, err := record.EncodeValue(value)
	if err != nil {
		return nil, fmt.Errorf("%w: %q holds a %T: %w", ErrUnencodable, key, value, err)
	}
	return encoded, nil
}

func (e *Edits) set(key string, change edit) {
	if e.byKey == nil {
		e.byKey = map[string]edit{}
	}
	e.byKey[key], e.Failed = change, false
}

// Removals returns the edits that remove a key.
func (e *Edits) Removals() record.Edits {
	removals := record.Edits{}
	for key, edit := range e.byKey {
		if edit.removed {
			removals[key] = nil
		}
	}
	return removals
}
