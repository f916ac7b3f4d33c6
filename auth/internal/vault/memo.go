package vault

import (
	"context"
	"sync"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// A Memo holds accounts, lists and counters as one operation has last read or written them, so that an update need not
// read them again. It is only ever a guess: a read does not use it, and an update counts only once a swap or a read confirms it.
//
// The zero value is empty, and a nil Memo keeps nothing.
type Memo struct {
	mu   sync.Mutex
	seen map[key]version
}

// A version is a record's bytes at some time. They are nil if it was absent.
type version struct {
	raw []byte
	at  record.Time
}

type memoKey struct{}

// In returns a context whose calls to a vault use the memo.
func (m *Memo) In(ctx context.Context) context.Context { return context.WithValue(ctx, memoKey{}, m) }

func memoIn(ctx context.Context) *Memo {
	m, _ := ctx.Value(memoKey{}).(*Memo)
	return m
}

func (m *Memo) recall(k key) (v version, ok bool) {
	if m == nil {
		return v, false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	v, ok = m.seen[k]
	return v, ok
}

func (m *Memo) note(k key, v version) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.seen == nil {
		m.seen = map[key]version{}
	}
	m.seen[k] = v
}

func (m *Memo) copyFrom(other *Memo, k key) {
	if v, ok := other.recall(k); ok {
		m.note(k, v)
	}
}
