package throttle

import (
	"context"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/lock"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/await"
)

// An Attempt holds a reservation in each counter that applies to it, from Reserve until it is settled or abandoned.
type Attempt struct {
	store          vault.Counters
	limits         Limits
	from           Source
	username, name string // as typed, and folded
	id             record.ID
	typedName      record.Hash
	history        history
	counters       []counter
	whose          owner
	seen           [scopes]record.Throttle // each record as it was when the attempt began
	lockedUntil    [scopes]record.Time     // as the attempt last saw each counter

	mu      lock.Mutex // The renewal runs in a goroutine of its own.
	held    []counter
	renewal *time.Timer
}

// NewAttempt prepares an attempt at a username. It does not use the store yet.
func NewAttempt(store vault.Counters, limits Limits, from Source, username string) *Attempt {
	return &Attempt{
		store: store.WithMemo(), limits: limits, from: from, username: username, name: fold(username),
		id: record.NewID(), typedName: record.Sum(username),
	}
}

// Reserve counts the attempt as a failure before the password is checked, so
// that parallel guesses cannot all pass the limit. Unless it refuses the attempt
// or fails, the caller must end with Release, Fail, Succeed or Abandon.
func (a *Attempt) Reserve(ctx context.Context) (admission Admission, err error) {
	if a.limits.off() {
		return Admission{}, nil
	}
	if err := a.readAll(ctx); err != nil {
		return Admission{}, err
	}
	admission, err = a.admit(ctx)
	if err != nil || admission.Refused() {
		a.Abandon()
	}
	return admission, err
}

// readAll reads, side by side, every record that the attempt may need.
func (a *Attempt) readAll(ctx context.Context) error {
	records := append(a.limits.sharedCounters(a.from, a.name), a.limits.historyOf(a.name))
	if login := a.from.Login; login.UserID != "" {
		records = append(records, a.limits.loginCounter(login), a.limits.accountCounter(login.UserID))
	}
	err := await.Each(records, func(c counter) (err error) {
		a.seen[c.scope], err = a.store.Read(ctx, c.Counter)
		return err
	})
	a.history = history{a.seen[ofHistory]}
	return err
}

// entry returns the attempt as a counter would record it now.
func (a *Attempt) entry() record.Attempt {
	return record.Attempt{ID: a.id, At: a.history.now(), Pending: true, TypedName: a.typedName}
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
// be taken for one whose process has died, and its reservation given to another guess.
func (a *Attempt) renew(ctx context.Context) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.renewal != nil {
		a.renewal.Reset(record.RenewAttemptEvery)
		_ = a.update(ctx, a.held, func(_ counter, t *record.Throttle) { t.Put(a.entry()) }) // The next renewal tries again.
	}
}

// stopRenewing keeps only the first few reservations alive, and returns the counters of the others.
func (a *Attempt) stopRenewing(keep int) (counters []counter) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.held, counters = a.held[:keep:keep], a.held[keep:]
	if keep == 0 && a.renewal != nil {
		a.renewal.Stop()
		a.renewal = nil
	}
	return counters
}

// Abandon leaves any reservations that the attempt still holds to lapse, as after a crash.
func (a *Attempt) Abandon() { a.stopRenewing(0) }

// Release takes the attempt back, because nothing was checked.
func (a *Attempt) Release(ctx context.Context) error { return a.release(ctx, a.stopRenewing(0)) }

func (a *Attempt) release(ctx context.Context, counters []counter) error {
	return a.update(ctx, counters, func(_ counter, t *record.Throttle) { t.Release(a.id) })
}

// Fail settles the attempt as a wrong guess.
func (a *Attempt) Fail(ctx context.Context) error {
	failure := a.entry()
	failure.Pending = false
	return a.update(ctx, a.stopRenewing(0), func(c counter, t *record.Throttle) {
		t.Put(failure)
		a.lockedUntil[c.scope] = t.LockedUntil(c.Limit, c.Window)
	})
}

// LockedUntil returns when settled failures stop refusing this caller at this name, or zero if they do not.
func (a *Attempt) LockedUntil() record.Time {
	own := max(a.lockedUntil[byLogin], a.lockedUntil[byAccount])
	switch a.whose {
	case theCaller:
		return own
	case unknown:
		return min(own, a.sharedLockedUntil()) // Room in either kind of counter is enough.
	default:
		return a.sharedLockedUntil()
	}
}

func (a *Attempt) sharedLockedUntil() record.Time {
	return max(a.lockedUntil[byAddress], a.lockedUntil[byUsernameAndAddress], a.lockedUntil[byUsername])
}

// Succeed settles the attempt as a proof of the given user. It takes earlier
// failures at exactly the same name, from the same address or login, for typing mistakes.
func (a *Attempt) Succeed(ctx context.Context, userID string) error {
	a.Abandon()
	if a.limits.off() {
		return nil
	}
	records, account := slices.Clone(a.counters), a.limits.accountCounter(userID)
	if !slices.Contains(records, account) {
		records = append(records, account)
	}
	if a.limits.PerUsername > 0 {
		records = append(records, a.limits.historyOf(a.name))
	}
	var forgiven [scopes][]record.ID
	err := a.update(ctx, records, func(c counter, t *record.Throttle) {
		t.Release(a.id)
		switch {
		case c.scope.isOneCallers():
			forgiven[c.scope] = append(forgiven[c.scope], t.Forgive(a.typedName)...)
		case c.scope == byUsername:
			a.dropEarlierTrust(t)
		case c.scope == ofHistory:
			t.TrustAccountAt(record.Sum(userID), a.source(), a.trustUntil())
		case c == account:
			t.Trust(a.typedName, a.trustUntil()) // The user logs in with exactly this name, which findOwner looks up later.
		}
	})
	// A username's and an account's counter do not say where a failure came from, so they are told which were mistakes.
	mistakes := slices.Concat(forgiven[:]...)
	if err != nil || len(mistakes) == 0 {
		return err
	}
	return a.update(ctx, a.counters, func(c counter, t *record.Throttle) {
		if c.scope == byAccount {
			t.Release(forgiven[byLogin]...) // The user's other logins may share this address, and one may be a thief's.
		} else {
			t.Release(mistakes...)
		}
	})
}

// update changes the counters side by side.
func (a *Attempt) update(ctx context.Context, counters []counter, change func(counter, *record.Throttle)) error {
	return await.Each(counters, func(c counter) error {
		return a.store.Update(ctx, c.Counter, func(t *record.Throttle) { change(c, t) })
	})
}
