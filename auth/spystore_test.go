package auth_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chilogin/chilogin/stores/memory"
)

var errOutage = errors.New("outage")

// A spyStore counts calls, lists what it holds, and lets a test step in.
type spyStore struct {
	inner *memory.Store

	mu            sync.Mutex
	reads, writes int
	keys          map[string]bool
	intercept     interceptor
}

// An interceptor stands around one call, which it may make by calling apply.
type interceptor func(ctx context.Context, op, key string, apply func()) error

func newSpyStore() *spyStore { return &spyStore{inner: memory.New(), keys: map[string]bool{}} }

func (s *spyStore) around(f interceptor) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intercept = f
}

func (s *spyStore) heal() { s.around(nil) }

// fail makes the named operations fail, or else all.
func (s *spyStore) fail(ops ...string) {
	s.around(func(_ context.Context, op, _ string, apply func()) error {
		if len(ops) == 0 || strings.Contains(strings.Join(ops, " "), op) {
			return errOutage
		}
		apply()
		return nil
	})
}

// failCall makes the nth call from now fail, after it has been applied or in its place. The result says whether that call came.
func (s *spyStore) failCall(n int, applied bool) (came func() bool) {
	var count atomic.Int64
	s.around(func(_ context.Context, _, _ string, apply func()) error {
		fails := count.Add(1) == int64(n)
		if applied || !fails {
			apply()
		}
		if fails {
			return errOutage
		}
		return nil
	})
	return func() bool { s.heal(); return count.Load() >= int64(n) }
}

// before runs f once, ahead of the next such operation on a key that contains kind.
func (s *spyStore) before(op, kind string, f func()) {
	var hasRun atomic.Bool // Two such calls may run side by side.
	s.around(func(_ context.Context, thisOp, key string, apply func()) error {
		if thisOp == op && strings.Contains(key, kind) && !hasRun.Swap(true) {
			s.heal()
			f()
		}
		apply()
		return nil
	})
}

func (s *spyStore) call(ctx context.Context, op, key string, do func() error) (err error) {
	s.mu.Lock()
	if op == "find" {
		s.reads++
	} else {
		s.writes++
		s.keys[key] = true
	}
	intercept := s.intercept
	s.mu.Unlock()
	if intercept == nil {
		return do()
	}
	fault := intercept(ctx, op, key, func() { err = do() })
	return errors.Join(fault, err)
}

func (s *spyStore) Find(ctx context.Context, key string) (value []byte, found bool, err error) {
	err = s.call(ctx, "find", key, func() (err error) { value, found, err = s.inner.Find(ctx, key); return err })
	return value, found, err
}

func (s *spyStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (swapped bool, err error) {
	err = s.call(ctx, "swap", key, func() (err error) { swapped, err = s.inner.Swap(ctx, key, old, next, expiry); return err })
	return swapped, err
}

func (s *spyStore) Delete(ctx context.Context, key string) error {
	return s.call(ctx, "delete", key, func() error { return s.inner.Delete(ctx, key) })
}

type calls struct{ reads, writes int }

func (s *spyStore) takeCalls() calls {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := calls{s.reads, s.writes}
	s.reads, s.writes = 0, 0
	return c
}

// dump returns the live records whose keys contain kind.
func (s *spyStore) dump(kind string) map[string][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	live := map[string][]byte{}
	for key := range s.keys {
		if value, found, _ := s.inner.Find(context.Background(), key); found && strings.Contains(key, kind) {
			live[key] = value
		}
	}
	return live
}

// rewrite changes the records whose keys contain kind. A nil result deletes.
func (s *spyStore) rewrite(kind string, change func([]byte) []byte) {
	for key, value := range s.dump(kind) {
		must(s.inner.Swap(context.Background(), key, value, change(append([]byte(nil), value...)), time.Now().Add(day)))
	}
}

// The kinds of record, as they show in keys.
const (
	sessionKeys  = ":s:"
	accountKeys  = ":a:"
	throttleKeys = ":t:"
	browserKeys  = ":b:"
)
