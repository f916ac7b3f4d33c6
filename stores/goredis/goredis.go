// Package goredis keeps sessions in Redis 6.2 or later, through the app's own
// go-redis client. Its keys and values are those of package stores/redis, so the
// two can share a server. Unlike that store it does not pipeline reads, always
// needs GETEX and EVAL, and does not warn about eviction.
package goredis

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/await"
)

// An Option changes a default of [New].
type Option func(*store)

// WithPrefix sets the text before every key. The default is "scs:session:", as
// in stores/redis. In a Cluster, a prefix with {braces} puts all keys on one node.
func WithPrefix(prefix string) Option {
	return func(s *store) { s.prefix = prefix }
}

// New returns a store on a client for one server, a Cluster or Sentinel. The
// client needs no special settings, and stays the caller's to close.
//
// New tries one command, and fails unless it reaches a master that permits GETEX
// and EVAL. It therefore refuses a Sentinel client that ReplicaOnly sends to a
// replica. It also refuses any client but a [redis.Client] or a [redis.ClusterClient].
// A Ring or a MultiDBClient turns to another server when one is down, which can undo
// a logout. For a wrapper, pass the client that it wraps.
//
// The client's settings have these effects:
//
//   - Its retries apply to reads and deletes. Any other write is sent once, and
//     fails if its reply is lost.
//   - Without ContextTimeoutEnabled a call still returns when its context ends. Its
//     connection stays busy until ReadTimeout, so do not turn that off.
//   - Reads go to the master, in spite of ReadOnly, RouteByLatency, RouteRandomly or
//     a client-side cache.
//   - Hooks see each command with the session's values, so keep arguments out of
//     logs and traces. A hook must not repeat a command.
func New(ctx context.Context, client redis.UniversalClient, opts ...Option) (auth.SessionStore, error) {
	switch client.(type) {
	case *redis.Client, *redis.ClusterClient:
	default:
		return nil, fmt.Errorf("goredis: need a *redis.Client or a *redis.ClusterClient, not %T: "+
			"a client that moves keys between independent servers, as a Ring does, can undo a logout", client)
	}
	s := &store{client: client, prefix: "scs:session:"}
	for _, opt := range opts {
		opt(s)
	}
	// This changes nothing, because the keys of real sessions are ASCII.
	if _, err := s.Swap(ctx, "\xffabsent", []byte("absent"), nil, time.Time{}); err != nil {
		return nil, fmt.Errorf("checking for a Redis master that permits GETEX and EVAL: %w", err)
	}
	return s, nil
}

type store struct {
	client redis.UniversalClient
	prefix string
}

// Find reads with GETEX, which Redis classes as a write. So go-redis neither
// caches it nor routes it to a replica, and a demoted master refuses it.
func (s *store) Find(ctx context.Context, key string) (value []byte, found bool, err error) {
	cmd := redis.NewStringCmd(ctx, "getex", s.prefix+key)
	switch err := s.run(ctx, cmd); {
	case errors.Is(err, redis.Nil):
		return nil, false, nil
	case err != nil:
		return nil, false, fmt.Errorf("goredis: find: %w", err)
	}
	return []byte(cmd.Val()), true, nil
}

// swapScript takes whether an old value is expected, that value, the next one,
// and its lifetime in milliseconds, which is 0 to delete. It is sent every time,
// so it does not depend on the server's script cache.
//
// The calls to GETEX change nothing. The first makes a replica refuse to answer
// from stale data. The second lets a swap that needs no more memory, such as a
// logout's, work on a full server, which judges a script by its first write.
const swapScript = `
if redis.call('GET', KEYS[1]) ~= (ARGV[1] == '1' and ARGV[2]) then
	redis.call('GETEX', KEYS[1])
	return 0
elseif ARGV[4] == '0' then
	redis.call('DEL', KEYS[1])
else
	if #ARGV[3] <= #ARGV[2] then redis.call('GETEX', KEYS[1]) end
	redis.call('SET', KEYS[1], ARGV[3], 'PX', ARGV[4])
end
return 1`

func (s *store) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (swapped bool, err error) {
	// A lifetime, unlike a time, does not depend on the server's clock being right.
	var lifetime int64
	if left := time.Until(expiry); next != nil && left > 0 {
		lifetime = left.Milliseconds() + 1
	}
	cmd := redis.NewIntCmd(ctx, "eval", swapScript, 1, s.prefix+key, old != nil, old, next, lifetime)
	if err := s.run(ctx, neverResent{cmd}); err != nil {
		return false, fmt.Errorf("goredis: swap: %w", err)
	}
	return cmd.Val() == 1, nil
}

// neverResent keeps go-redis from repeating a command whose reply was lost. A
// second swap would report false for one that applied, or apply again if the old
// value had come back. A Cluster's redirections are still followed.
type neverResent struct{ redis.Cmder }

func (neverResent) NoRetry() bool { return true }

// A go-redis older than v9.19.0 would ignore NoRetry, so it must not compile.
var _ = redis.Cmder.NoRetry

func (s *store) Delete(ctx context.Context, key string) error {
	if err := s.run(ctx, redis.NewIntCmd(ctx, "del", s.prefix+key)); err != nil {
		return fmt.Errorf("goredis: delete: %w", err)
	}
	return nil
}

// run carries out cmd. After an error the client may still be writing to cmd,
// so the caller must not read it.
func (s *store) run(ctx context.Context, cmd redis.Cmder) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// While go-redis waits for a reply it ignores cancellation, and by default it ignores deadlines too.
	err := await.Call(ctx, func() error { return s.client.Process(ctx, cmd) })
	if err == nil || errors.Is(err, redis.Nil) || errors.Is(err, context.Canceled) {
		return err
	}
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		// The client could otherwise keep to a dead master for a minute after a failover.
		cluster.ReloadState(ctx)
	}
	if redis.IsReadOnlyError(err) {
		return fmt.Errorf("the client reached a replica, because of its address, ReplicaOnly or a failover: %w", err)
	}
	return err
}
