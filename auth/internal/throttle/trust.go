package throttle

import (
	"context"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// A username's counter spares the addresses that its owner has logged in from.
// Where "Admin" and "admin" are two accounts, the owner of one must neither earn
// that for guesses at the other, nor crowd out the other's addresses. So the
// history lists the addresses by account and spelling.
//
// Earlier releases listed addresses in the counter itself, with neither. Those of the first
// release count until the next login from that address. The second release only put copies there.

// copyMark is the bits that are set in the expiry of such a copy.
const copyMark record.Time = 1<<16 - 1

func (a *Attempt) isTrusted(counter *record.Throttle) bool {
	address := record.Sum(a.from.network())
	return a.history.TrustsAnyAccountAt(a.place()) || slices.ContainsFunc(counter.Trusted, func(entry record.Trusted) bool {
		return entry.Address == address && entry.Until&copyMark != copyMark
	})
}

func (a *Attempt) trust(ctx context.Context, userID string) error {
	if a.limits.PerUsername <= 0 {
		return nil
	}
	return a.vault.UpdateThrottle(ctx, a.limits.historyOf(a.name), func(t *record.Throttle) {
		t.TrustAccountAt(record.Sum(userID), a.place(), a.trustUntil())
	})
}

func (a *Attempt) dropEarlierTrust(counter *record.Throttle) {
	address := record.Sum(a.from.network())
	counter.Trusted = slices.DeleteFunc(counter.Trusted, func(entry record.Trusted) bool { return entry.Address == address })
}

// place stands for this spelling from this address.
func (a *Attempt) place() record.Hash { return record.Sum(a.from.network(), " ", a.username) }

func (a *Attempt) trustUntil() record.Time { return record.Now().Add(a.limits.TrustFor) }
