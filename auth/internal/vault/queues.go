package vault

import (
	"context"
	"sync"
	"time"
)

// queues lines callers up by key. It only saves work: correctness rests on Swap.
type queues struct {
	mu    sync.Mutex
	byKey map[string]*queue
}

type queue struct {
	turn    chan struct{}
	members int
	memo    Memo // what the last member has left for the next
}

// wait returns when it is the caller's turn, or when it has waited long enough.
func (qs *queues) wait(ctx context.Context, key string, patience time.Duration) (q *queue, leave func()) {
	q = qs.join(key)
	hasTurn := false
	select {
	case q.turn <- struct{}{}:
		hasTurn = true
	case <-time.After(patience):
	case <-ctx.Done():
	}
	return q, func() {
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
