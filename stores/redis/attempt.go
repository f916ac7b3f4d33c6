package redis

import (
	"context"
	"sync"
	"time"

	redigo "github.com/gomodule/redigo/redis"
)

// silenceLimit is how long a connection may give no reply before it is suspected
// of being dead. A server that has been slow of late is given longer.
const silenceLimit = 250 * time.Millisecond

// An attempt is an exchange in progress on one connection. The caller's goroutine
// blocks on the socket, which is faster than redigo.DoContext with its new
// goroutine for every call. If the reply is slow, the watchdog calls becameSlow,
// which arranges for that socket to be closed when there is no more use in waiting.
type attempt struct {
	watch
	node     *node
	ctx      context.Context
	conn     redigo.Conn
	exchange exchange

	mu        sync.Mutex
	over      bool // The caller has moved on, so ctx and conn must not be touched.
	slowSince time.Time
	cleanups  []func()
	backup    []any // The replies that another connection got first.
}

func (n *node) attempt(ctx context.Context, conn redigo.Conn, e exchange) ([]any, error) {
	a := &attempt{node: n, ctx: ctx, conn: conn, exchange: e}
	n.watchdog.add(&a.watch, a)
	values, err := n.talk(conn, e)

	var delay time.Duration
	if !a.cancel() {
		a.unlessOver(func() {
			a.over = true
			for _, cleanup := range a.cleanups {
				cleanup()
			}
		})
		if err != nil && a.backup != nil {
			return a.backup, nil
		}
		if !a.slowSince.IsZero() {
			delay = time.Since(a.slowSince)
		}
	}
	if err == nil {
		n.lastDelay.Store(int64(delay))
	}
	return values, err
}

func (a *attempt) unlessOver(do func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.over {
		do()
	}
}

func (a *attempt) becameSlow() {
	a.unlessOver(func() {
		a.slowSince = time.Now()
		stopWatching := context.AfterFunc(a.ctx, func() { a.unlessOver(func() { interrupt(a.conn) }) })
		timer := time.AfterFunc(a.node.patience(), func() { a.unlessOver(a.becameSilent) })
		a.cleanups = append(a.cleanups, func() {
			stopWatching()
			timer.Stop()
		})
	})
}

// patience is how long to wait for a reply before suspecting the connection.
func (n *node) patience() time.Duration {
	return silenceLimit + min(2*time.Duration(n.lastDelay.Load()), 8*silenceLimit)
}

// becameSilent runs with the attempt locked. When a failover or a firewall drops
// one connection without notice, it has usually dropped the idle ones too, so
// those are replaced. A read is also sent on a second connection, and the first
// reply serves. A write is not, since it could apply twice.
func (a *attempt) becameSilent() {
	a.node.conns.distrustIdle()
	if !a.exchange.readOnly {
		return
	}
	// The second try may outlast the caller by a moment, so it gets only the caller's deadline and values.
	deadline, ok := a.ctx.Deadline()
	if !ok {
		deadline = time.Now().Add(ioTimeout)
	}
	ctx, cancel := context.WithDeadline(context.WithoutCancel(a.ctx), deadline)
	a.cleanups = append(a.cleanups, cancel)
	second := a.exchange
	second.readOnly = false // So that there is no third.
	go func() {
		if r := a.node.run(ctx, second); r.err == nil {
			a.unlessOver(func() {
				a.backup = r.values
				interrupt(a.conn)
			})
		}
	}()
}
