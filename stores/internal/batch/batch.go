// Package batch sends reads that are waiting at the same moment as one request,
// which costs the app and its database far less than a request for each.
//
// It keeps these rules:
//
//  1. A batch takes no more reads once it has left, so no read is answered from
//     before it began. A logout holds only because of this.
//  2. A read never waits for company. If a slot is free, it leaves at once.
//  3. A caller that gives up affects nobody else.
//  4. If a batch fails or is overdue, each of its callers reads alone. So a dead
//     connection fails at most one read, as it would without batches.
//  5. If a batch depends on a value of a caller's context, each of its callers
//     reads alone, and so does every later one. See [Callers].
package batch

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxSize bounds the size of one request and of its reply.
	maxSize = 128

	// Callers watch their contexts only once a batch is this old. Nearly all are
	// answered sooner, and watching would add a twentieth to an HTTP request.
	watchAfter = 5 * time.Millisecond
)

// A Reader reads values of type V by keys of type K. Set both functions before
// its first use. It keeps no goroutine while idle, and needs no closing.
type Reader[K, V any] struct {
	// One reads a single key, on its caller's goroutine.
	One func(ctx context.Context, key K) (V, error)

	// Many returns a value for each key, in order. A key may occur twice. Its
	// context has no deadline, and ends when no caller is left.
	Many func(ctx context.Context, keys []K) ([]V, error)

	mu       sync.Mutex
	slots    slots
	queue    []*batch[K, V]
	unshared atomic.Bool // Set by rule 5.
}

type batch[K, V any] struct {
	// The Reader's lock guards these.
	keys    []K
	callers int // Those that have not yet returned.
	settled bool
	watched bool

	parent  *Callers
	ctx     context.Context
	cancel  context.CancelFunc
	timer   *time.Timer
	stirred chan struct{} // Closed when the batch is settled or watched.
	done    chan struct{}
	values  []V // Set before done is closed, and nil if each caller is to read alone.
}

// Read returns the value under key.
func (r *Reader[K, V]) Read(ctx context.Context, key K) (value V, err error) {
	if err := ctx.Err(); err != nil {
		return value, err
	}
	if r.unshared.Load() {
		return r.One(ctx, key)
	}
	r.mu.Lock()
	// With a queue, a free slot is for the reads that came first.
	if len(r.queue) == 0 {
		if s, ok := r.slots.take(); ok {
			r.mu.Unlock()
			defer r.passOn(s)
			return r.One(ctx, key)
		}
	}
	b, index := r.join(ctx, key)
	r.mu.Unlock()
	defer r.leave(b)

	if err := b.wait(ctx); err != nil {
		return value, err
	}
	if b.values == nil {
		return r.One(ctx, key)
	}
	return b.values[index], nil
}

func (b *batch[K, V]) wait(ctx context.Context) error {
	<-b.stirred
	select {
	case <-b.done:
		return nil
	default:
	}
	select {
	case <-b.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// join adds a key to the newest batch. It is called with the Reader locked.
func (r *Reader[K, V]) join(ctx context.Context, key K) (*batch[K, V], int) {
	if len(r.queue) == 0 || len(r.queue[len(r.queue)-1].keys) == maxSize {
		b := &batch[K, V]{keys: make([]K, 0, 16), stirred: make(chan struct{}), done: make(chan struct{})}
		b.parent = NewCallers(&r.unshared)
		b.ctx, b.cancel = context.WithCancel(b.parent)
		b.timer = time.AfterFunc(watchAfter, func() { r.age(b) })
		r.queue = append(r.queue, b)
	}
	b := r.queue[len(r.queue)-1]
	b.keys = append(b.keys, key)
	b.parent.Add(ctx)
	b.callers++
	return b, len(b.keys) - 1
}

// leave ends a batch when its last caller returns. An overdue batch is left to
// run until then, because cancelling a request costs its connection.
func (r *Reader[K, V]) leave(b *batch[K, V]) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if b.callers--; b.callers == 0 {
		r.settle(b, nil)
		b.cancel()
	}
}

// settle wakes a batch's callers, once. It is called with the Reader locked.
func (r *Reader[K, V]) settle(b *batch[K, V], values []V) {
	if b.settled {
		return
	}
	b.settled, b.values = true, values
	b.timer.Stop()
	r.queue = slices.DeleteFunc(r.queue, func(queued *batch[K, V]) bool { return queued == b })
	close(b.done)
	if !b.watched {
		close(b.stirred)
	}
}

// age runs when a batch's callers are to watch their contexts, and again when it is overdue.
func (r *Reader[K, V]) age(b *batch[K, V]) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !b.settled && !b.watched {
		b.watched = true
		close(b.stirred)
		b.timer.Reset(r.slots.patience() - watchAfter)
		return
	}
	r.settle(b, nil)
	r.dispatch()
}

// passOn frees a slot, and gives it to the queue.
func (r *Reader[K, V]) passOn(s slot) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.slots.free(s)
	r.dispatch()
}

// dispatch sends the oldest batch if a slot is free. It is called with the Reader locked.
func (r *Reader[K, V]) dispatch() {
	if b, s := r.next(); b != nil {
		go r.drain(b, s)
	}
}

// next closes the oldest batch and gives it a slot. It is called with the Reader locked.
func (r *Reader[K, V]) next() (*batch[K, V], slot) {
	if len(r.queue) == 0 {
		return nil, slot{}
	}
	s, ok := r.slots.take()
	if !ok {
		return nil, slot{}
	}
	b := r.queue[0]
	r.queue = slices.Delete(r.queue, 0, 1)
	return b, s
}

// drain sends batches for as long as there are any.
func (r *Reader[K, V]) drain(b *batch[K, V], s slot) {
	for b != nil {
		values, err := r.Many(b.ctx, b.keys)
		if err != nil || r.unshared.Load() {
			values = nil
		}
		r.mu.Lock()
		r.settle(b, values)
		r.mu.Unlock()

		runtime.Gosched() // Requests that are ready to run join the next batch.

		r.mu.Lock()
		r.slots.free(s)
		b, s = r.next()
		r.mu.Unlock()
	}
}
