package throttle

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/await"
)

// reserveAll takes a reservation in every one of the counters, or in none.
func (a *Attempt) reserveAll(ctx context.Context, counters []counter) (retryAfter time.Duration, err error) {
	a.counters = append(a.counters, counters...)
	counters = slices.DeleteFunc(counters, func(c counter) bool { return c.scope == byUsername && a.isTrusted(&a.seen[byUsername]) })

	// What was read is enough to refuse, so a flood of guesses writes nothing.
	hasRoom := true
	for _, c := range counters {
		wait, _ := a.take(c, &a.seen[c.scope])
		if a.lockedUntil[c.scope] != 0 {
			return wait, nil
		}
		hasRoom = hasRoom && wait == 0
	}

	before := len(a.held)
	retryAfter, err = a.reserveInOrder(ctx, counters, hasRoom)
	// A reservation that cannot be given back is freed after a while.
	switch {
	case errors.Is(err, context.DeadlineExceeded): // Another call would only wait as long again.
	case err != nil:
		_ = a.release(ctx, a.stopRenewing(0))
	case retryAfter > 0:
		_ = a.release(ctx, a.stopRenewing(before))
	}
	return retryAfter, err
}

// reserveInOrder waits for room in one counter while it holds only those before it. So attempts cannot
// block each other in a circle, and one caller's waiting guesses do not fill a limit that others need.
func (a *Attempt) reserveInOrder(ctx context.Context, counters []counter, mayTryAtOnce bool) (time.Duration, error) {
	for i, c := range counters {
		if mayTryAtOnce && c.scope != byAddress && i < len(counters)-1 {
			if done, err := a.tryAtOnce(ctx, counters[i:]); done || err != nil {
				return 0, err
			}
			mayTryAtOnce = false
		}
		retryAfter, err := a.store.Reserve(ctx, c.Counter, func(t *record.Throttle) (time.Duration, bool) { return a.take(c, t) })
		// After an error the write may have applied.
		if err != nil || retryAfter == 0 {
			a.hold(ctx, c)
		}
		if err != nil || retryAfter > 0 {
			return retryAfter, err
		}
	}
	return 0, nil
}

// tryAtOnce reserves side by side, which works unless another attempt has changed one of the counters. Then it takes all back.
func (a *Attempt) tryAtOnce(ctx context.Context, counters []counter) (done bool, err error) {
	before := len(a.held)
	err = await.Each(counters, func(c counter) error {
		var retryAfter time.Duration
		written, err := a.store.TryUpdate(ctx, c.Counter, func(t *record.Throttle) { retryAfter, _ = a.take(c, t) })
		if err != nil || written && retryAfter == 0 {
			a.hold(ctx, c)
		}
		return err
	})
	if err != nil || len(a.held) == before+len(counters) {
		return err == nil, err
	}
	return false, a.release(ctx, a.stopRenewing(before))
}

// take adds the attempt to a counter's record if there is room. It answers as record.Throttle.Reserve does.
func (a *Attempt) take(c counter, t *record.Throttle) (retryAfter time.Duration, soon bool) {
	a.dropForgotten(c, t)
	a.lockedUntil[c.scope] = t.LockedUntil(c.Limit, c.Window)
	return t.Reserve(a.entry(), c.Limit, c.Window)
}
