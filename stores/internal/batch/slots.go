package batch

import (
	"slices"
	"time"
)

const (
	// Few slots make large batches, which save CPU, but make reads wait for the
	// network. So there is one, and another for each slotDelay of round-trip time.
	maxSlots  = 8
	slotDelay = 500 * time.Microsecond

	// leastPatience is well above the pauses of a healthy, busy server.
	leastPatience = 50 * time.Millisecond
)

// A slot is the right to have one request in flight.
type slot struct {
	number uint64
	taken  time.Time
}

// slots limits the requests in flight. The Reader's lock guards it.
type slots struct {
	busy  []slot
	count uint64

	// roundTrip is the shortest of late, because longer ones include waiting for a CPU.
	roundTrip time.Duration
}

// patience is how long a request may take before it is overdue.
func (ss *slots) patience() time.Duration { return leastPatience + 4*ss.roundTrip }

// take returns a slot if one is free. An overdue request loses its slot, since
// its connection may be dead.
func (ss *slots) take() (slot, bool) {
	now := time.Now()
	ss.busy = slices.DeleteFunc(ss.busy, func(s slot) bool { return now.Sub(s.taken) >= ss.patience() })
	if len(ss.busy) >= min(1+int(ss.roundTrip/slotDelay), maxSlots) {
		return slot{}, false
	}
	ss.count++
	s := slot{ss.count, now}
	ss.busy = append(ss.busy, s)
	return s, true
}

func (ss *slots) free(s slot) {
	ss.busy = slices.DeleteFunc(ss.busy, func(busy slot) bool { return busy.number == s.number })
	// The estimate falls at once and rises slowly, so one slow request hardly moves it.
	ss.roundTrip = min(time.Since(s.taken), ss.roundTrip+ss.roundTrip/32+slotDelay/64)
}
