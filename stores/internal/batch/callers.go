package batch

import (
	"context"
	"sync/atomic"
)

// Callers is the parent context of a request that several callers share. It
// notices when the request asks for a value that one of them has. Such a value may
// choose whose data is read, as in a driver's hook that picks a tenant's schema.
// The request's answer must then be dropped, and no further request be shared.
type Callers struct {
	context.Context
	contexts []context.Context
	asked    *atomic.Bool
}

// NewCallers returns a context that never ends, and that sets asked when it notices.
func NewCallers(asked *atomic.Bool) *Callers {
	return &Callers{context.Background(), make([]context.Context, 0, 16), asked}
}

// Add adds a caller. It must not be called once the request has begun.
func (c *Callers) Add(ctx context.Context) { c.contexts = append(c.contexts, ctx) }

// Value gives a caller's value all the same, because a hook may panic without one.
func (c *Callers) Value(key any) any {
	for _, ctx := range c.contexts {
		if value := ctx.Value(key); value != nil {
			c.asked.Store(true)
			return value
		}
	}
	return nil
}
