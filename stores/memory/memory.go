// Package memory keeps sessions in the memory of one process, on scs's
// memstore. They end when the process does.
package memory

import (
	"bytes"
	"context"
	"hash/maphash"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// shardCount keeps a shard to about a thousand entries at a million logins,
// which bounds how long a write waits for a sweep.
const shardCount = 2048

// Store is an [auth.SessionStore] in memory. Create one with [New].
//
// A timer frees expired entries, whether or not there is traffic. No goroutine
// runs between sweeps, so a Store needs no closing and works inside a
// testing/synctest bubble.
type Store struct {
	seed    maphash.Seed
	shards  [shardCount]shard
	sweeper sweeper
}

var _ auth.SessionStore = (*Store)(nil)

// New returns an empty Store.
func New() *Store {
	return &Store{seed: maphash.MakeSeed()}
}

func (s *Store) shardFor(key string) *shard {
	return &s.shards[maphash.String(s.seed, key)%shardCount]
}

// Find implements [auth.SessionStore]. It does not allocate.
func (s *Store) Find(ctx context.Context, key string) (value []byte, found bool, err error) {
	if err := ctx.Err(); err != nil {
		return nil, false, err
	}
	value, found = s.shardFor(key).find(key)
	return value, found, nil
}

// Swap implements [auth.SessionStore].
func (s *Store) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (swapped bool, err error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	shard := s.shardFor(key)
	shard.mu.Lock()
	defer shard.mu.Unlock()

	if held, found := shard.find(key); found != (old != nil) || !bytes.Equal(held, old) {
		return false, nil
	}
	if next == nil || !expiry.After(time.Now()) {
		shard.remove(key)
		return true, nil
	}
	e := newEntry(next, expiry)
	shard.put(key, e)
	s.sweepBy(e.expiry())
	return true, nil
}

// Delete implements [auth.SessionStore].
func (s *Store) Delete(ctx context.Context, key string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	shard := s.shardFor(key)
	shard.mu.Lock()
	defer shard.mu.Unlock()
	shard.remove(key)
	return nil
}
