package redis

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	shared "github.com/chilogin/chilogin/stores/internal/batch"
)

const (
	// Few batches in flight make large batches, which save CPU, but make reads
	// wait for the network. So one is allowed, and one more for each
	// latencyPerBatch of the server's round-trip time, up to maxInFlight.
	latencyPerBatch = 125 * time.Microsecond
	maxInFlight     = 8

	// maxBatch bounds how long a batch keeps the server from other clients.
	maxBatch = 128
)

// A pipeline sends concurrent reads to the server together. If there is room for
// another exchange in flight, a read goes out at once, on its caller's goroutine.
// Otherwise it joins a batch that leaves as soon as there is room. Nothing joins
// a batch after it has left, so no read gets a reply from before it began.
type pipeline struct {
	node *node
	// unshared is set once a hook of the pool has asked a batch for a value of a caller's context.
	unshared atomic.Bool

	mu       sync.Mutex
	inFlight int
	latency  time.Duration // The shortest recent round trip. Longer ones include waiting for a CPU.
	queue    []*batch
}

type batch struct {
	watch
	pipeline *pipeline

	// The pipeline's lock guards these.
	cmds     []command
	callers  *shared.Callers
	waiting  int                // Callers that have not given up.
	deadline time.Time          // The latest of the callers' deadlines.
	endless  bool               // Some caller has no deadline.
	abandon  context.CancelFunc // Set when the batch leaves the queue to be sent.

	doneOrSlow chan struct{}
	done       chan struct{}
	replies    replies // Set before done is closed.
}

func (p *pipeline) do(ctx context.Context, cmd command) result {
	if !p.unshared.Load() {
		if r, wasShared := p.share(ctx, cmd); !wasShared || !p.unshared.Load() {
			return r
		}
	}
	return p.alone(ctx, cmd)
}

func (p *pipeline) alone(ctx context.Context, cmd command) result {
	return p.node.run(ctx, exchange{cmds: []command{cmd}, readOnly: true}).at(0)
}

func (p *pipeline) share(ctx context.Context, cmd command) (r result, wasShared bool) {
	deadline, hasDeadline := ctx.Deadline()
	p.mu.Lock()
	if p.inFlight < p.allowed() {
		p.inFlight++
		p.mu.Unlock()
		defer p.handOver(time.Now())
		return p.alone(ctx, cmd), false
	}
	b := p.openBatch()
	index := len(b.cmds)
	b.cmds = append(b.cmds, cmd)
	b.callers.Add(ctx)
	b.waiting++
	b.endless = b.endless || !hasDeadline
	if deadline.After(b.deadline) {
		b.deadline = deadline
	}
	p.mu.Unlock()

	// Only a slow batch is worth the cost of watching ctx.
	<-b.doneOrSlow
	select {
	case <-b.done:
		return b.replies.at(index), true
	default:
	}
	select {
	case <-b.done:
		return b.replies.at(index), true
	case <-ctx.Done():
		p.leave(b)
		return result{err: ctx.Err()}, false
	}
}

// allowed returns how many exchanges may be in flight. The pipeline must be locked.
func (p *pipeline) allowed() int { return min(1+int(p.latency/latencyPerBatch), p.mostAllowed()) }

func (p *pipeline) mostAllowed() int {
	if limit := p.node.conns.pool.MaxActive; limit > 0 {
		return min(maxInFlight, limit)
	}
	return maxInFlight
}

// openBatch returns a queued batch with room for a read. The pipeline must be locked.
func (p *pipeline) openBatch() *batch {
	if n := len(p.queue); n > 0 && len(p.queue[n-1].cmds) < maxBatch {
		return p.queue[n-1]
	}
	b := &batch{
		pipeline: p, cmds: make([]command, 0, 16), callers: shared.NewCallers(&p.unshared),
		doneOrSlow: make(chan struct{}), done: make(chan struct{}),
	}
	p.queue = append(p.queue, b)
	p.node.watchdog.add(&b.watch, b)
	return b
}

// leave gives up one caller's place. The batch goes on while anybody waits for it.
func (p *pipeline) leave(b *batch) {
	p.mu.Lock()
	defer p.mu.Unlock()
	b.waiting--
	switch {
	case b.waiting > 0:
	case b.abandon != nil:
		b.abandon()
	default:
		p.queue = slices.DeleteFunc(p.queue, func(queued *batch) bool { return queued == b })
	}
}

// handOver follows a read that went out alone. Any batch that has gathered
// meanwhile is sent by a new goroutine, so that the caller can return.
func (p *pipeline) handOver(sent time.Time) {
	if ctx, b := p.next(time.Since(sent)); b != nil {
		go p.drain(ctx, b)
	}
}

// drain sends b, and then the batches that have gathered behind it.
func (p *pipeline) drain(ctx context.Context, b *batch) {
	for b != nil {
		sent := time.Now()
		b.replies = p.node.run(ctx, exchange{cmds: b.cmds, readOnly: true})
		took := time.Since(sent)
		close(b.done)
		if b.cancel() {
			close(b.doneOrSlow)
		}
		b.abandon()
		runtime.Gosched() // Requests that are ready to run join the next batch.
		ctx, b = p.next(took)
	}
}

// next notes how long an exchange took, and returns the batch to send in its place, if any.
func (p *pipeline) next(took time.Duration) (context.Context, *batch) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.latency = min(took, p.latency+latencyPerBatch/32) // It falls at once and rises slowly.
	if len(p.queue) == 0 || p.inFlight > p.allowed() {
		p.inFlight--
		return nil, nil
	}
	return p.dequeue()
}

// dequeue returns the oldest batch, and a context that ends once all its callers
// have left. The pipeline must be locked.
func (p *pipeline) dequeue() (context.Context, *batch) {
	b := p.queue[0]
	p.queue = slices.Delete(p.queue, 0, 1)
	ctx, cancel := context.WithCancel(b.callers)
	b.abandon = cancel
	if !b.endless {
		ctx = withDeadline{ctx, b.deadline}
	}
	return ctx, b
}

// becameSlow wakes the batch's callers, so that they watch their contexts. If the
// batch goes on waiting, the exchange ahead of it may be stuck in connecting, and
// the batch is sent without waiting for its turn.
func (b *batch) becameSlow() {
	close(b.doneOrSlow)
	p := b.pipeline
	time.AfterFunc(p.node.patience(), func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if slices.Contains(p.queue, b) && p.inFlight < p.mostAllowed() {
			p.inFlight++
			go p.drain(p.dequeue())
		}
	})
}

// withDeadline reports a deadline, but has no timer of its own.
type withDeadline struct {
	context.Context
	deadline time.Time
}

func (c withDeadline) Deadline() (time.Time, bool) { return c.deadline, true }
