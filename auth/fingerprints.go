package auth

import (
	"hash/maphash"
	"net/netip"
	"strings"
	"sync/atomic"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// fingerprints caches the fingerprints of busy clients, because hashing one takes
// a tenth of a guarded request. It holds nothing of any login, so a logout need not clear it.
type fingerprints struct {
	slots  [512]atomic.Pointer[fingerprinted]
	misses atomic.Uint32
}

// A rawClient is all that a default fingerprint depends on.
type rawClient struct {
	stated          netip.Addr
	peer, userAgent string
}

type fingerprinted struct {
	client      rawClient
	fingerprint record.Hash
}

const (
	maxKeptClient = 320
	// Keeping a fingerprint costs more than computing one, and most clients do not stay.
	keepOneIn = 16
)

var slotSeed = maphash.MakeSeed()

func (f *fingerprints) of(c rawClient, compute func() record.Hash) record.Hash {
	var hash uint64
	if c.stated.IsValid() {
		hash = maphash.Comparable(slotSeed, c.stated.As16())
	} else {
		hash = maphash.String(slotSeed, c.peer)
	}
	slot := &f.slots[hash%uint64(len(f.slots))]
	if known := slot.Load(); known != nil && known.client == c {
		return known.fingerprint
	}
	fingerprint := compute()
	if len(c.peer)+len(c.userAgent) <= maxKeptClient && f.misses.Add(1)%keepOneIn == 0 {
		c.peer, c.userAgent = strings.Clone(c.peer), strings.Clone(c.userAgent) // Either may be part of a long header.
		slot.Store(&fingerprinted{c, fingerprint})
	}
	return fingerprint
}
