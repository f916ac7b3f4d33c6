package redis

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	redigo "github.com/gomodule/redigo/redis"
)

// sentinelInterval is short because a replaced master goes on serving, without
// an error, until a Sentinel demotes it.
const sentinelInterval = 250 * time.Millisecond

// OpenSentinel returns a Store on the master that Sentinels name, and follows
// it across failovers until [Store.Close].
//
// masterURL is as for [Open], with the master's name in place of the host:
// redis://:password@mymaster/0. Each of sentinelURLs has that Sentinel's own
// scheme and credentials; their default port is 26379. With TLS, the master's
// certificate must be for its own address, or for a host in one of these URLs.
// With a dial function of your own, set ServerName in DialTLSConfig instead.
func OpenSentinel(ctx context.Context, masterURL string, sentinelURLs []string, opts ...Option) (*Store, error) {
	o := newOptions(opts)
	master, err := o.endpoint(masterURL)
	if err != nil {
		return nil, err
	}
	if master.url.Hostname() == "" {
		return nil, errors.New("redis: the master's URL has no host, which must be the name that the Sentinels know it by")
	}
	endpoints, err := o.endpoints("Sentinel", sentinelURLs)
	if err != nil {
		return nil, err
	}
	master.certificateNames = append(hostnames(endpoints), master.url.Hostname())
	g := &sentinelGroup{directory: newDirectory(master), name: master.url.Hostname()}
	for _, e := range endpoints {
		g.sentinels = append(g.sentinels, e.node(e.addrOr("26379")))
	}
	if err := g.keepRefreshing(ctx, sentinelInterval, g.refresh); err != nil {
		_ = g.close()
		return nil, fmt.Errorf("redis: open: %w", err)
	}
	return opened(ctx, g, o)
}

type sentinelGroup struct {
	*directory
	name      string
	sentinels []*node
	master    atomic.Pointer[node]
	tally     tally // Only refresh uses it.
}

func (g *sentinelGroup) do(ctx context.Context, cmd command) result {
	r := g.master.Load().do(ctx, cmd)
	g.refreshAfter(r.err)
	return r
}

func (g *sentinelGroup) masters() []*node { return []*node{g.master.Load()} }

func (g *sentinelGroup) close() error {
	err := g.directory.close()
	for _, sentinel := range g.sentinels {
		err = errors.Join(err, sentinel.close())
	}
	return err
}

// refresh asks every Sentinel where the master is.
func (g *sentinelGroup) refresh(ctx context.Context) error {
	opinions, errs := make([]opinion, len(g.sentinels)), make([]error, len(g.sentinels))
	var wg sync.WaitGroup
	for i, sentinel := range g.sentinels {
		wg.Go(func() { opinions[i], errs[i] = g.ask(ctx, sentinel) })
	}
	wg.Wait()

	answered := slices.DeleteFunc(opinions, func(o opinion) bool { return o.addr == "" })
	addr, ok := g.tally.decide(answered, len(g.sentinels))
	if !ok {
		return fmt.Errorf("asking the Sentinels for the master %q: %w", g.name, errors.Join(errs...))
	}
	master, err := g.node(addr)
	if err == nil {
		g.master.Store(master)
	}
	return err
}

// ask takes the address from a second command, because during a failover
// SENTINEL MASTER gives the new epoch together with the old address.
func (g *sentinelGroup) ask(ctx context.Context, sentinel *node) (opinion, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	r := sentinel.ask(ctx,
		command{name: "SENTINEL", args: []any{"MASTER", g.name}},
		command{name: "SENTINEL", args: []any{"GET-MASTER-ADDR-BY-NAME", g.name}})
	state, err := redigo.StringMap(r.at(0).reply, r.at(0).err)
	if err != nil {
		return opinion{}, err
	}
	epoch, epochErr := strconv.ParseUint(state["config-epoch"], 10, 64)
	addr, addrErr := redigo.Strings(r.at(1).reply, r.at(1).err)
	if epochErr != nil || addrErr != nil || len(addr) != 2 {
		return opinion{}, errors.Join(errors.New("the reply has no epoch or no address"), epochErr, addrErr)
	}
	return opinion{net.JoinHostPort(addr[0], addr[1]), epoch}, nil
}
