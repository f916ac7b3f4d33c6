package redis

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	redigo "github.com/gomodule/redigo/redis"
)

const (
	clusterInterval = 5 * time.Second
	maxRedirects    = 5
)

// OpenCluster returns a Store on a Redis Cluster, and follows its failovers and
// moving slots until [Store.Close].
//
// nodeURLs are as for [Open], and name some of the nodes; the others are
// discovered. The first one's scheme and credentials serve for all. With TLS, a
// node's certificate must be for its own address, or for a host in nodeURLs.
// With a dial function of your own, set ServerName in DialTLSConfig instead.
func OpenCluster(ctx context.Context, nodeURLs []string, opts ...Option) (*Store, error) {
	o := newOptions(opts)
	seeds, err := o.endpoints("node", nodeURLs)
	if err != nil {
		return nil, err
	}
	nodes := seeds[0]
	nodes.inCluster, nodes.certificateNames = true, hostnames(seeds)
	c := &cluster{directory: newDirectory(nodes)}
	for _, seed := range seeds {
		c.seeds = append(c.seeds, seed.addr())
	}
	if err := c.keepRefreshing(ctx, clusterInterval, c.refresh); err != nil {
		_ = c.close()
		return nil, fmt.Errorf("redis: open: %w", err)
	}
	return opened(ctx, c, o)
}

// A cluster sends each command to the master that serves its key's slot. The
// redisc library does that for redigo too, but its connections take no context,
// and cannot pipeline the keys of several nodes.
type cluster struct {
	*directory
	seeds   []string
	members []string // Masters and replicas, as last heard. Only refresh uses it.
	slots   atomic.Pointer[slotMap]
}

func (c *cluster) do(ctx context.Context, cmd command) result {
	slot := slotOf(cmd.key)
	owner, ok := c.slots.Load().find(slot)
	if !ok {
		err := fmt.Errorf("no node of the cluster serves slot %d", slot)
		c.refreshAfter(err)
		return result{err: err}
	}
	addr, r := owner.addr, owner.node.do(ctx, cmd)
	for range maxRedirects {
		to, ok := parseRedirect(r.err, addr)
		if !ok {
			break
		}
		if !to.ask {
			c.refreshAfter(r.err)
		}
		resent := r.resent
		addr, r = to.addr, c.follow(ctx, to, cmd)
		r.resent = r.resent || resent
	}
	c.refreshAfter(r.err)
	return r
}

func (c *cluster) masters() (nodes []*node) {
	for _, r := range *c.slots.Load() {
		if !slices.Contains(nodes, r.node) {
			nodes = append(nodes, r.node)
		}
	}
	return nodes
}

// A redirect is a node's answer that another node has the key.
type redirect struct {
	addr string
	ask  bool // The slot is still being moved, so the redirect holds for this command only.
}

// parseRedirect reads "MOVED slot host:port" or "ASK slot host:port" from the node at addr.
func parseRedirect(err error, addr string) (redirect, bool) {
	if err == nil {
		return redirect{}, false
	}
	refusal, ok := errors.AsType[redigo.Error](err)
	if !ok {
		return redirect{}, false
	}
	words := strings.Fields(string(refusal))
	if len(words) != 3 || words[0] != "MOVED" && words[0] != "ASK" || !strings.Contains(words[2], ":") {
		return redirect{}, false
	}
	colon := strings.LastIndexByte(words[2], ':') // An IPv6 host comes without brackets.
	return redirect{peerAddr(addr, words[2][:colon], words[2][colon+1:]), words[0] == "ASK"}, true
}

// peerAddr returns an address given by the node at addr. An empty host means its own.
func peerAddr(addr, host, port string) string {
	if host == "" {
		host, _, _ = net.SplitHostPort(addr)
	}
	return net.JoinHostPort(host, port)
}

func (c *cluster) follow(ctx context.Context, to redirect, cmd command) result {
	n, err := c.node(to.addr)
	if err != nil {
		return result{err: err}
	}
	cmd.asking = to.ask
	return n.do(ctx, cmd)
}

// refresh takes the slots from the first node that answers. The order is
// random, so that one with an outdated view is not asked every time.
func (c *cluster) refresh(ctx context.Context) error {
	addrs := slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.members, c.seeds))))
	var errs []error
	for _, i := range rand.Perm(len(addrs)) {
		err := c.learnFrom(ctx, addrs[i])
		if err == nil {
			return nil
		}
		errs = append(errs, fmt.Errorf("%s: %w", addrs[i], err))
	}
	return fmt.Errorf("asking for the cluster's slots: %w", errors.Join(errs...))
}

func (c *cluster) learnFrom(ctx context.Context, addr string) error {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	n, err := c.node(addr)
	if err != nil {
		return err
	}
	r := n.ask(ctx, command{name: "CLUSTER", args: []any{"SLOTS"}}).last()
	if r.err != nil {
		return r.err
	}
	slots, members, err := parseSlots(r.reply, addr)
	for i := 0; i < len(slots) && err == nil; i++ {
		slots[i].node, err = c.node(slots[i].addr)
	}
	if err == nil {
		c.slots.Store(&slots)
		c.members = members
	}
	return err
}
