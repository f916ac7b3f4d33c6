package vault

import (
	"context"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

const (
	reservePatience = 30 * time.Second
	reservePoll     = 20 * time.Millisecond
)

// Counters is the part of a vault that reads and writes the throttle's records, and no others.
type Counters struct {
	vault *Vault
	memo  *Memo
}

// Counters returns that part.
func (v *Vault) Counters() Counters { return Counters{vault: v} }

// WithMemo returns counters that have a new [Memo], for one attempt to log in.
func (cs Counters) WithMemo() Counters { return Counters{cs.vault, new(Memo)} }

// A Counter is one limit on attempts to log in.
type Counter struct {
	ID     record.Hash
	Limit  int
	Window time.Duration
}

func (c Counter) decode(raw []byte) (throttle record.Throttle, err error) {
	if err := throttle.Decode(raw); err != nil {
		return record.Throttle{}, refuseNewer(err)
	}
	throttle.Prune(record.Now(), c.Window)
	return throttle, nil
}

func (c Counter) key() key { return key{'t', c.ID} }

func (c Counter) rewrite(change func(*record.Throttle)) rewrite {
	return func(old version) (next []byte, expiry record.Time, err error) {
		throttle, err := c.decode(old.raw)
		if err != nil {
			return nil, 0, err
		}
		change(&throttle)
		expiry = throttle.Expiry(c.Window)
		if expiry == 0 {
			return nil, 0, nil
		}
		return throttle.Encode(), expiry, nil
	}
}

// Read returns a counter's record, without what no longer counts.
func (cs Counters) Read(ctx context.Context, c Counter) (record.Throttle, error) {
	found, err := cs.vault.read(cs.memo.In(ctx), c.key())
	if err != nil {
		return record.Throttle{}, err
	}
	return c.decode(found.raw)
}

// Update applies change to a counter's record, and calls it again after a conflict.
//
// A whole office shares one counter. So this process's writers take turns from the
// start, and each leaves what it has written to the next, which spares that one a read.
func (cs Counters) Update(ctx context.Context, c Counter, change func(*record.Throttle)) error {
	q, leave := cs.vault.wait(ctx, key{'q', c.ID}, cs.vault.Timeout)
	defer leave()
	cs.memo.copyFrom(&q.memo, c.key())
	defer q.memo.copyFrom(cs.memo, c.key())
	return cs.vault.update(cs.memo.In(ctx), c.key(), c.rewrite(change))
}

// TryUpdate writes a change only if the record is still as the memo has it, and reports whether it has.
func (cs Counters) TryUpdate(ctx context.Context, c Counter, change func(*record.Throttle)) (bool, error) {
	guess, _ := cs.memo.recall(c.key())
	_, swapped, err := cs.vault.replace(cs.memo.In(ctx), c.key(), guess, c.rewrite(change))
	return swapped, err
}

// Reserve applies take, which answers as record.Throttle.Reserve does, to a
// counter's record. If there is no room it returns when to try again. It waits for
// checks that are under way, so that many right passwords at once are not taken for guesses.
func (cs Counters) Reserve(ctx context.Context, c Counter, take func(*record.Throttle) (retryAfter time.Duration, soon bool)) (retryAfter time.Duration, err error) {
	var soon bool
	try := func(t *record.Throttle) { retryAfter, soon = take(t) }
	if written, err := cs.TryUpdate(ctx, c, try); err != nil || written && !soon {
		return retryAfter, err
	}

	giveUp := time.Now().Add(reservePatience)
	// One at a time, so that an attempt which is about to make room does not queue behind all who wait for it.
	_, leave := cs.vault.wait(ctx, key{'w', c.ID}, reservePatience)
	defer leave()
	for {
		if err := cs.Update(ctx, c, try); err != nil || !soon || !time.Now().Before(giveUp) {
			return retryAfter, err
		}
		if err := pause(ctx, reservePoll); err != nil {
			return 0, err
		}
	}
}
