package vault

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"
)

const (
	maxRetries = 64
	maxBackoff = 32 * time.Millisecond
)

var errContended = errors.New("other writers kept changing the record")

// retry repeats attempt until it is done. After a first conflict the callers in
// this process take turns, so that they compete only with other processes.
func (v *Vault) retry(ctx context.Context, key string, attempt func(first bool) (done bool, err error)) error {
	if done, err := attempt(true); done || err != nil {
		return err
	}
	leave := v.queues.wait(ctx, key, v.Timeout)
	defer leave()
	backoff := time.Millisecond
	for range maxRetries {
		if done, err := attempt(false); done || err != nil {
			return err
		}
		if err := pause(ctx, backoff); err != nil {
			return err
		}
		backoff = min(2*backoff, maxBackoff)
	}
	return storeError("write to", errContended)
}

// Twice is for a step that may have ended the browser's old session even though it
// failed. Trying it again saves the user from having neither the old one nor the new.
func Twice(step func() error) error {
	err := step()
	if err != nil && !errors.Is(err, context.DeadlineExceeded) {
		return step()
	}
	return err
}

// pause sleeps for a random time up to limit.
func pause(ctx context.Context, limit time.Duration) error {
	var share [1]byte
	_, _ = rand.Read(share[:]) // never fails
	select {
	case <-time.After(limit * time.Duration(1+int(share[0])) / 256):
		return nil
	case <-ctx.Done():
		return storeError("write to", ctx.Err())
	}
}

// queues lines callers up by key. It only saves work: correctness rests on Swap.
type queues struct {
	mu    sync.Mutex
	byKey map[string]*queue
}

type queue struct {
	turn    chan struct{}
	members int
}

// wait returns when it is the caller's turn, or when it has waited long enough.
func (qs *queues) wait(ctx context.Context, key string, patience time.Duration) (leave func()) {
	q := qs.join(key)
	hasTurn := false
	select {
	case q.turn <- struct{}{}:
		hasTurn = true
	case <-time.After(patience):
	case <-ctx.Done():
	}
	return func() {
		if hasTurn {
			<-q.turn
		}
		qs.mu.Lock()
		defer qs.mu.Unlock()
		q.members--
		if q.members == 0 {
			delete(qs.byKey, key)
		}
	}
}

func (qs *queues) join(key string) *queue {
	qs.mu.Lock()
	defer qs.mu.Unlock()
	if qs.byKey == nil {
		qs.byKey = map[string]*queue{}
	}
	q := qs.byKey[key]
	if q == nil {
		q = &queue{turn: make(chan struct{}, 1)}
		qs.byKey[key] = q
	}
	q.members++
	return q
}
