package simulation

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"maps"
	"strings"
	"time"
)

var errInjected = errors.New("injected fault")

// A call is a point at which a task waits for the scheduler.
type call struct {
	kind      callKind
	key       string // a store key, a user ID, or what a pause stands for
	old, next []byte
	expiry    time.Time
	task      *task
	phase     phase
	answer    chan result
}

type callKind int

const (
	find callKind = iota
	swap
	remove
	loadUser
	saveStamp
	pause
)

func (c *call) writes() bool    { return c.kind == swap || c.kind == remove || c.kind == saveStamp }
func (c *call) onSession() bool { return c.on(":s:") }
func (c *call) onAccount() bool { return c.on(":a:") }
func (c *call) onPending() bool { return c.on(":h:") }

func (c *call) on(kind string) bool { return c.kind <= remove && strings.Contains(c.key, kind) }

// sessionHash returns the hash in a session's key.
func (c *call) sessionHash() string {
	_, encoded, _ := strings.Cut(c.key, ":s:")
	hash, _ := base64.RawURLEncoding.DecodeString(encoded) // if it is none, no cookie will match it
	return string(hash)
}

type result struct {
	value []byte
	ok    bool // found, swapped, or deleted something
	err   error
}

type fault int

const (
	noFault    fault = iota
	failBefore       // an error, and nothing applied
	failAfter        // applied, and an error
	kill             // the process dies before the call
	failLate         // an error now, and applied at some later step
)

// faults lists what can go wrong with c. Dying just after a call is the same as
// dying before the next one, or as a lost response.
func (c *call) faults() []fault {
	switch {
	case c.kind == saveStamp:
		return []fault{failBefore, failAfter, kill}
	case c.writes():
		return []fault{failBefore, failAfter, kill, failLate}
	case c.kind == pause:
		return []fault{kill}
	}
	return []fault{failBefore, kill}
}

type entry struct {
	value  []byte
	expiry time.Time
}

// A database is the session store's content, and the app's table of stamps.
type database struct {
	entries map[string]entry
	stamps  map[string]string
}

func (d database) clone() *database { return &database{maps.Clone(d.entries), maps.Clone(d.stamps)} }

func (d database) get(key string) []byte {
	if e, ok := d.entries[key]; ok && time.Now().Before(e.expiry) {
		return e.value
	}
	return nil
}

func (d database) apply(c *call) result {
	switch c.kind {
	case find:
		value := d.get(c.key)
		return result{value: value, ok: value != nil}
	case swap:
		if !bytes.Equal(d.get(c.key), c.old) {
			return result{}
		}
		if d.entries[c.key] = (entry{c.next, c.expiry}); c.next == nil {
			delete(d.entries, c.key)
		}
	case remove:
		held := d.get(c.key) != nil
		delete(d.entries, c.key)
		return result{ok: held}
	case loadUser:
		return result{value: []byte(d.stamps[c.key]), ok: true}
	case saveStamp:
		d.stamps[c.key] = string(c.next)
	}
	return result{ok: true}
}

// scheduledStore hands each call to the scheduler of the task in its context.
// It ignores deadlines: a long wait stands for a paused process, and a timeout is one of the faults.
type scheduledStore struct{}

func (scheduledStore) Find(ctx context.Context, key string) ([]byte, bool, error) {
	r := taskIn(ctx).await(call{kind: find, key: key})
	return r.value, r.ok, r.err
}

func (scheduledStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	r := taskIn(ctx).await(call{kind: swap, key: key, old: old, next: next, expiry: expiry})
	return r.ok, r.err
}

func (scheduledStore) Delete(ctx context.Context, key string) error {
	return taskIn(ctx).await(call{kind: remove, key: key}).err
}
