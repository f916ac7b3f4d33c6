package throttle

import (
	"context"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// A history is a record that all attempts at one folded name read first. It lists the trusted addresses.
//
// Its attempts are not failures but resets: each cancels the failures up to its
// time. The store cannot list the counters of all addresses, so each counter
// drops what is cancelled when it is next used.
type history struct{ record.Throttle }

// allLookAlikes is the TypedName of a reset that is not limited to one exact name.
var allLookAlikes record.Hash

func (l Limits) historyOf(name string) counter { return l.counter(ofHistory, 0, "history ", name) }

// Forget cancels the failures of a username so far, at every address.
//
// Only the first reset in a window covers the look-alikes. Otherwise the owner
// of "Admin" could guess at "admin" without end, by resetting their own password.
func Forget(ctx context.Context, store vault.Counters, limits Limits, username string) error {
	if limits.off() {
		return nil
	}
	return store.Update(ctx, limits.historyOf(fold(username)).Counter, func(t *record.Throttle) {
		reset := record.Attempt{At: history{*t}.now()}
		if slices.ContainsFunc(t.Attempts, func(p record.Attempt) bool { return p.TypedName == allLookAlikes }) {
			reset.TypedName = record.Sum(username)
			t.Forgive(reset.TypedName)
		}
		t.Attempts = append(t.Attempts, reset)
	})
}

// now is later than every reset, even within the same millisecond or on a clock that is behind.
func (h history) now() record.Time {
	now := record.Now()
	for _, reset := range h.Attempts {
		now = max(now, reset.At.Add(time.Millisecond))
	}
	return now
}

func (h history) cancels(failure record.Attempt) bool {
	return !failure.Pending && slices.ContainsFunc(h.Attempts, func(reset record.Attempt) bool {
		return failure.At <= reset.At && (reset.TypedName == allLookAlikes || reset.TypedName == failure.TypedName)
	})
}

func (a *Attempt) dropForgotten(c counter, t *record.Throttle) {
	// The other counters also hold failures at other names.
	oneName := c.scope == byUsername || c.scope == byUsernameAndAddress
	t.Attempts = slices.DeleteFunc(t.Attempts, func(failure record.Attempt) bool {
		return (oneName || failure.TypedName == a.typedName) && a.history.cancels(failure)
	})
}

// A username's counter spares the addresses that its owner has logged in from.
// Where "Admin" and "admin" are two accounts, the owner of one must neither earn
// that for guesses at the other, nor crowd out the other's addresses. So the
// history lists the addresses by account and exact name.
//
// Earlier releases listed addresses in the counter itself, with neither. Those of the first
// release count until the next login from that address. The second release only put copies there.

// copyBits are set in the expiry of such a copy.
const copyBits record.Time = 1<<16 - 1

func (a *Attempt) isTrusted(counter *record.Throttle) bool {
	address := record.Sum(a.from.network())
	return a.history.TrustsAnyAccountAt(a.source()) || slices.ContainsFunc(counter.Trusted, func(entry record.Trusted) bool {
		return entry.Address == address && entry.Until&copyBits != copyBits
	})
}

func (a *Attempt) dropEarlierTrust(counter *record.Throttle) {
	address := record.Sum(a.from.network())
	counter.Trusted = slices.DeleteFunc(counter.Trusted, func(entry record.Trusted) bool { return entry.Address == address })
}

// source stands for exactly this name from this address.
func (a *Attempt) source() record.Hash { return record.Sum(a.from.network(), " ", a.username) }

func (a *Attempt) trustUntil() record.Time { return record.Now().Add(a.limits.TrustFor) }
