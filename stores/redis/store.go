// Package redis keeps sessions in Redis: one server, a Cluster, or a master
// watched by Sentinel.
//
// Keys and values are laid out as by scs's redisstore. Where the server offers
// GETEX and EVAL, the store uses those and pipelines concurrent reads. On any
// other server, redisstore does the work: see [WithPortableCommands]. Either
// way, a call returns when its context ends.
package redis

import (
	"context"
	"errors"
	"fmt"
	"time"

	redigo "github.com/gomodule/redigo/redis"

	"github.com/chilogin/chilogin/auth"
)

// Store is an [auth.SessionStore] on Redis. Create one with [New], [Open],
// [OpenCluster] or [OpenSentinel].
type Store struct {
	prefix  string
	servers topology
}

var _ auth.SessionStore = (*Store)(nil)

// A topology is an arrangement of servers: a single one, a Cluster, or a group
// that Sentinels watch.
type topology interface {
	// do runs a Find, Swap or Delete on the server that has its key.
	do(ctx context.Context, cmd command) result
	masters() []*node
	close() error
}

// New returns a Store on a pool that stays the caller's to close. It panics if
// pool is nil, and does not check the server.
//
// With MaxActive, set Wait too, or a burst of logins fails with "pool exhausted".
// The pool's DialContext and TestOnBorrowContext, if set, must return when their
// context ends. Prefer them to Dial and TestOnBorrow, which are slower and cannot
// be interrupted. With those two, set a DialReadTimeout.
func New(pool *redigo.Pool, opts ...Option) *Store {
	if pool == nil {
		panic("redis: New needs a pool; Open makes one from a URL")
	}
	o := newOptions(opts)
	return &Store{prefix: o.prefix, servers: singleServer{newNode(pool, o)}}
}

// Close closes the connections of a Store from [Open], [OpenCluster] or
// [OpenSentinel], and ends its background work. For one from [New] it does nothing.
func (s *Store) Close() error { return s.servers.close() }

// Find implements [auth.SessionStore].
func (s *Store) Find(ctx context.Context, key string) (value []byte, found bool, err error) {
	r := s.servers.do(ctx, command{name: findCommand, key: s.prefix + key})
	value, err = redigo.Bytes(r.reply, r.err)
	switch {
	case err == nil:
		return value, true, nil
	case errors.Is(err, redigo.ErrNil):
		return nil, false, nil
	}
	return nil, false, fmt.Errorf("redis: find: %w", err)
}

var errSwapInDoubt = errors.New("the connection broke before the reply, so the write may have applied")

// Swap implements [auth.SessionStore].
func (s *Store) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (swapped bool, err error) {
	if !expiry.After(time.Now()) {
		next = nil
	}
	r := s.servers.do(ctx, command{name: swapCommand, key: s.prefix + key, swap: &swap{old, next, expiry}})
	swapped, err = redigo.Bool(r.reply, r.err)
	if err == nil && !swapped && r.resent {
		err = errSwapInDoubt // The first try may be what changed the value.
	}
	if err != nil {
		return false, fmt.Errorf("redis: swap: %w", err)
	}
	return swapped, nil
}

// Delete implements [auth.SessionStore].
func (s *Store) Delete(ctx context.Context, key string) error {
	if r := s.servers.do(ctx, command{name: deleteCommand, key: s.prefix + key}); r.err != nil {
		return fmt.Errorf("redis: delete: %w", r.err)
	}
	return nil
}
