package values

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// A client that never shows a page can pile flashes up. Only the newest are kept.
const maxFlashes = 100

// A flash's ID is random letters, a dot, and the Unix time of its making in base 36.
// A farewell is a flash that outlasts its login. Its key ends in the mark, and it lasts
// only a minute, because whoever uses the browser next may be somebody else.
const (
	farewellMark     = "!"
	farewellLifetime = time.Minute
)

func newFlashID() string {
	return record.NewID().String()[:10] + "." + strconv.FormatInt(time.Now().Unix(), 36)
}

// hasLapsed takes a flash of an earlier release, which has no time, for an old one.
func (e *Edits) hasLapsed(key string) bool {
	key, isFarewell := strings.CutSuffix(key, farewellMark)
	_, text, _ := strings.Cut(key, ".")
	made, _ := strconv.ParseInt(text, 36, 64)
	return (isFarewell || e.LoginEnded) && time.Since(time.Unix(made, 0)) > farewellLifetime
}

// CarryFlashes keeps the latest flashes of a login that has ended, for the browser's next session.
func (e *Edits) CarryFlashes(left record.Values) {
	e.LoginEnded = true
	for _, flash := range e.TakeFlashes(left) {
		e.AddFlash(nil, flash)
	}
}

// A Flash is auth.Flash.
type Flash struct {
	Text, Category string
}

// AddFlash gives each flash a key of its own, so that parallel requests can each add one.
func (e *Edits) AddFlash(stored record.Values, flash Flash) {
	keys := slices.Sorted(maps.Keys(e.flashes(stored)))
	var position uint64
	if len(keys) > 0 {
		position, _, _ = record.SplitFlashKey(keys[len(keys)-1])
		position++
	}
	for _, key := range keys[:max(0, len(keys)+1-maxFlashes)] {
		e.dropFlash(key)
	}
	e.set(record.FlashKey(position, newFlashID()), edit{value: strconv.Quote(flash.Category) + flash.Text, newFlash: true})
}

// TakeFlashes returns the flashes in the order in which they were added, and removes them.
func (e *Edits) TakeFlashes(stored record.Values) (flashes []Flash) {
	byKey := e.flashes(stored)
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		if quoted, err := strconv.QuotedPrefix(byKey[key]); err == nil && !e.hasLapsed(key) {
			category, _ := strconv.Unquote(quoted)
			flashes = append(flashes, Flash{Text: byKey[key][len(quoted):], Category: category})
		}
		e.dropFlash(key)
	}
	return flashes[max(0, len(flashes)-maxFlashes):]
}

func (e *Edits) dropFlash(key string) {
	if e.byKey[key].newFlash {
		delete(e.byKey, key) // it was never stored
	} else {
		e.set(key, edit{removed: true})
	}
}

// flashes returns the stored form of each flash by its key.
func (e *Edits) flashes(stored record.Values) map[string]string {
	byKey := map[string]string{}
	for key, encoded := range stored.All() {
		if strings.HasPrefix(string(key), record.FlashPrefix) && !e.byKey[string(key)].removed {
			value, _ := record.DecodeValue(encoded)
			byKey[string(key)], _ = value.(string)
		}
	}
	for key, edit := range e.byKey {
		if edit.newFlash {
			byKey[key], _ = edit.value.(string)
		}
	}
	return byKey
}
