package redis

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	redigo "github.com/gomodule/redigo/redis"
)

// inspectTimeout bounds the questions that a store can open without an answer to.
const inspectTimeout = 5 * time.Second

var (
	errClusterNode = errors.New("the server is a node of a Redis Cluster: use OpenCluster")
	errSentinel    = errors.New("the server is a Sentinel: use OpenSentinel")
)

// Open returns a Store on the server at redis://[[user]:password@][host][:port][/db],
// or rediss:// for TLS. The schemes valkey and valkeys mean the same.
// Percent-encode any punctuation in the password. A query such as ?family=0 is ignored,
// but one that would change the user, password, database or encryption is an error.
//
// It uses ctx to check that the server answers as a master. It refuses a node of
// a Cluster, unless that node serves every key, as when there is only one shard.
// Even then, only [OpenCluster] follows a failover. If the server says that it
// may evict keys, Open logs a warning to [slog.Default].
func Open(ctx context.Context, rawURL string, opts ...Option) (*Store, error) {
	o := newOptions(opts)
	server, err := o.endpoint(rawURL)
	if err != nil {
		return nil, err
	}
	n := server.node(server.addr())
	if err := n.checkKind(ctx, o); err != nil {
		_ = n.close()
		return nil, fmt.Errorf("redis: open: %w", err)
	}
	return opened(ctx, singleServer{n}, o)
}

// opened returns a Store on servers, once a read and a Swap have worked there.
// The Swap expects a value that the key does not hold, so it writes nothing.
func opened(ctx context.Context, servers topology, o options) (*Store, error) {
	s := &Store{prefix: o.prefix, servers: servers}
	_, _, err := s.Find(ctx, "check")
	if err == nil {
		_, err = s.Swap(ctx, "check", []byte("\xffnever stored"), nil, time.Time{})
	}
	if err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("redis: open: checking for a master: %w", errors.Unwrap(err))
	}
	warnOfEviction(ctx, servers.masters())
	return s, nil
}

// checkKind returns an error if the server is of a kind that Open is not for.
func (n *node) checkKind(ctx context.Context, o options) error {
	// A Cluster's node refuses a command whose keys are in different slots. That
	// tells even where an ACL denies INFO.
	r := n.ask(ctx, infoCommand("server"), command{name: "DEL", args: []any{o.absentKey(0), o.absentKey(1)}})
	switch {
	case fromCluster(r.last().err):
		return n.checkServesEveryKey(ctx, o)
	case infoField(r.at(0), "redis_mode", "server_mode") == "sentinel":
		return errSentinel
	case isTimeout(r.err):
		return r.err
	}
	// A proxy may hang up on INFO and still serve a store. Any fault that matters
	// will show again at the first read.
	return nil
}

// checkServesEveryKey tries keys from all over a Cluster's slots, which needs no
// permission that the store does not need anyway.
func (n *node) checkServesEveryKey(ctx context.Context, o options) error {
	probes := make([]command, 256)
	for i := range probes {
		probes[i] = command{name: deleteCommand, key: o.absentKey(i)}
	}
	r := n.ask(ctx, probes...)
	for i := range probes {
		if fromCluster(r.at(i).err) {
			return errClusterNode
		}
	}
	return r.err
}

// fromCluster reports whether err is one that only a Cluster's node gives.
func fromCluster(err error) bool {
	return refusedWith(err, "MOVED ", "CROSSSLOT ", "CLUSTERDOWN ", "not allowed in cluster mode")
}

// warnOfEviction logs one line if any master may evict keys. An evicted account
// no longer lists its sessions, so a revocation cannot find them.
func warnOfEviction(ctx context.Context, masters []*node) {
	askCtx, cancel := context.WithTimeout(ctx, inspectTimeout)
	defer cancel()
	for _, n := range masters {
		if policy := n.evictionPolicy(askCtx); policy != "" && policy != "noeviction" {
			slog.WarnContext(ctx, "redis: the server evicts keys when it is full, which logs users out and can delay a revocation; "+
				"set maxmemory-policy to noeviction", "maxmemory-policy", policy)
			return
		}
	}
}

// evictionPolicy returns "" if the server does not tell. Managed services tend
// to forbid CONFIG, and an ACL may forbid either command.
func (n *node) evictionPolicy(ctx context.Context) string {
	if policy := infoField(n.ask(ctx, infoCommand("memory")).last(), "maxmemory_policy"); policy != "" {
		return policy
	}
	r := n.ask(ctx, command{name: "CONFIG", args: []any{"GET", "maxmemory-policy"}}).last()
	config, _ := redigo.StringMap(r.reply, r.err)
	return config["maxmemory-policy"]
}

func infoCommand(section string) command { return command{name: "INFO", args: []any{section}} }

// infoField returns the first of the named fields in a reply to INFO, or "".
func infoField(r result, names ...string) string {
	info, _ := redigo.String(r.reply, r.err)
	for line := range strings.Lines(info) {
		if name, value, _ := strings.Cut(line, ":"); slices.Contains(names, name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// singleServer is the topology of [Open] and [New].
type singleServer struct{ *node }

func (s singleServer) masters() []*node { return []*node{s.node} }

// do explains a Cluster's errors, since [New] cannot check its server beforehand.
func (s singleServer) do(ctx context.Context, cmd command) result {
	r := s.node.do(ctx, cmd)
	if fromCluster(r.err) {
		r.err = fmt.Errorf("%w (%w)", errClusterNode, r.err)
	}
	return r
}
