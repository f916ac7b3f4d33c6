package throttle

import (
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth/internal/lock"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// An Attempt holds a place in each counter that applies to it, from Reserve until it is settled or abandoned.
type Attempt struct {
	vault          *vault.Vault
	limits         Limits
	from           Source
	username, name string // as typed, and folded
	id             record.ID
	spelling       record.Hash
	history        history
	counters       []counter

	mu      lock.Mutex // The renewal runs in a goroutine of its own.
	held    []counter
	renewal *time.Timer
}

// NewAttempt prepares an attempt at a username. It does not use the store yet.
func NewAttempt(v *vault.Vault, limits Limits, from Source, username string) *Attempt {
	return &Attempt{
		vault: v, limits: limits, from: from, username: username, name: fold(username),
		id: record.NewID(), spelling: record.Sum(username),
	}
}

// Reserve counts the attempt as a failure before the password is checked, so
// that parallel guesses cannot all pass the limit. Unless it refuses the attempt
// or fails, the caller must end with Release, Fail, Succeed or Abandon.
func (a *Attempt) Reserve(ctx context.Context) (admission Admission, err error) {
	if a.limits.off() {
		return Admission{}, nil
	}
	if a.history.Throttle, err = a.vault.ReadThrottle(ctx, a.limits.historyOf(a.name)); err != nil {
		return Admission{}, err
	}
	if admission, err = a.admit(ctx); err != nil || admission.Refused() {
		a.Abandon()
	}
	return admission, err
}

// reserveAll takes a place in every one of the counters, or in none.
func (a *Attempt) reserveAll(ctx context.Context, counters []counter) (retryAfter time.Duration, err error) {
	a.counters = append(a.counters, counters...)
	before := len(a.held)
	for _, c := range counters {
		if retryAfter, err = a.reserve(ctx, c); err != nil || retryAfter > 0 {
			break
		}
	}
	// A place that cannot be given back is freed after a while.
	switch {
	case errors.Is(err, context.DeadlineExceeded): // Another call would only wait as long again.
	case err != nil:
		_ = a.release(ctx, a.letGo(0))
	case retryAfter > 0:
		_ = a.release(ctx, a.letGo(before))
	}
	return retryAfter, err
}

func (a *Attempt) reserve(ctx context.Context, c counter) (retryAfter time.Duration, err error) {
	var trusted bool
	retryAfter, err = a.vault.Reserve(ctx, c.Counter, func(t *record.Throttle) (time.Duration, bool) {
		a.dropForgotten(c, t)
		if trusted = c.scope == byUsername && a.isTrusted(t); trusted {
			return 0, false
		}
		return t.Reserve(a.entry(), c.Limit, c.Window)
	})
	// After an error the write may have applied.
	if err != nil || retryAfter == 0 && !trusted {
		a.hold(ctx, c)
	}
	return retryAfter, err
}

// entry returns the attempt as a counter would record it now.
func (a *Attempt) entry() record.Attempt {
	return record.Attempt{ID: a.id, At: a.history.now(), Pending: true, Spelling: a.spelling}
}

func (a *Attempt) hold(ctx context.Context, c counter) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.held = append(a.held, c)
	if a.renewal == nil {
		a.renewal = time.AfterFunc(record.RenewAttemptEvery, func() { a.renew(ctx) })
	}
}

// renew shows that the check is still under way. Without it a slow check would
// be taken for one whose process has died, and its place given to another guess.
func (a *Attempt) renew(ctx context.Context) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.renewal != nil {
		a.renewal.Reset(record.RenewAttemptEvery)
		_ = a.update(ctx, a.held, func(_ counter, t *record.Throttle) { t.Put(a.entry()) }) // The next renewal tries again.
	}
}

// letGo stops renewing all but the first few places, and returns their counters.
func (a *Attempt) letGo(keep int) (counters []counter) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.held, counters = a.held[:keep:keep], a.held[keep:]
	if keep == 0 && a.renewal != nil {
		a.renewal.Stop()
		a.renewal = nil
	}
	return counters
}

// Abandon leaves any places that the attempt still holds to lapse, as after a crash.
func (a *Attempt) Abandon() { a.letGo(0) }

// Release takes the attempt back, because nothing was checked.
func (a *Attempt) Release(ctx context.Context) error { return a.release(ctx, a.letGo(0)) }

func (a *Attempt) release(ctx context.Context, counters []counter) error {
	return a.update(ctx, counters, func(_ counter, t *record.Throttle) { t.Release(a.id) })
}

// Fail settles the attempt as a wrong guess.
func (a *Attempt) Fail(ctx context.Context) error {
	failure := a.entry()
	failure.Pending = false
	return a.update(ctx, a.letGo(0), func(_ counter, t *record.Throttle) { t.Put(failure) })
}

// Succeed settles the attempt as a proof of the given user. It takes earlier
// failures of the same spelling, from the same address or login, for typing mistakes.
func (a *Attempt) Succeed(ctx context.Context, userID string) error {
	if a.Abandon(); a.limits.off() {
		return nil
	}
	// A username's and an account's counter do not say where a failure came from. So the
	// mistakes are found in the counters of this address or login, which come first in the list.
	mistakes := []record.ID{a.id}
	err := a.update(ctx, a.counters, func(c counter, t *record.Throttle) {
		if c.scope != byUsername && c.scope != byAccount {
			mistakes = append(mistakes, t.Forgive(a.spelling)...)
		}
		t.Release(mistakes...)
		if c.scope == byUsername {
			a.dropEarlierTrust(t)
		}
	})
	if err == nil {
		err = a.trust(ctx, userID)
	}
	if err == nil {
		err = a.recordOwner(ctx, userID)
	}
	return err
}

func (a *Attempt) update(ctx context.Context, counters []counter, change func(counter, *record.Throttle)) error {
	for _, c := range counters {
		if err := a.vault.UpdateThrottle(ctx, c.Counter, func(t *record.Throttle) { change(c, t) }); err != nil {
			return err
		}
	}
	return nil
}
