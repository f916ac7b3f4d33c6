package redis

import (
	"strconv"

	redigo "github.com/gomodule/redigo/redis"
)

// An Option changes a Store's defaults.
type Option func(*options)

type options struct {
	prefix   string
	maxConns int
	portable bool
	dial     []redigo.DialOption
}

func newOptions(opts []Option) options {
	o := options{prefix: "scs:session:", maxConns: 32}
	for _, opt := range opts {
		opt(&o)
	}
	return o
}

// absentKey returns one of a series of keys that never exist, since the keys of
// an auth.SessionStore are ASCII. Deleting one tests the server and changes nothing.
func (o options) absentKey(i int) string { return o.prefix + "\xffabsent" + strconv.Itoa(i) }

// WithPrefix sets the text before every key. The default is redisstore's,
// "scs:session:". Change it if scs uses the same server, because scs's Iterate cannot
// decode these records. In a Cluster, a prefix with {braces} puts all keys on one node.
func WithPrefix(prefix string) Option {
	return func(o *options) { o.prefix = prefix }
}

// WithMaxConns sets the most connections to each server. The default is 32.
// Further calls wait. [New] ignores it, and keeps to its pool's limits.
func WithMaxConns(n int) Option {
	return func(o *options) { o.maxConns = n }
}

// WithDialOptions adds to the options of every connection, those to Sentinels
// included: redigo.DialTLSConfig for a private CA, say. By default connecting may
// take 5 seconds, and sending or receiving 10. [New] ignores it.
func WithDialOptions(dial ...redigo.DialOption) Option {
	return func(o *options) { o.dial = append(o.dial, dial...) }
}

// WithPortableCommands makes the store leave its reads, writes and deletes to
// scs's redisstore, and never send GETEX or EVAL. Without the option, the store
// does the same by itself once a server says that it does not know or does not
// permit one of those. Stores with and without it can share a server.
//
// Reads are then not pipelined, a write takes two or three round trips, expiry
// depends on the server's clock, and a server that has reached maxmemory refuses
// every Swap, so that a logout or a revocation can fail there.
func WithPortableCommands() Option {
	return func(o *options) { o.portable = true }
}
