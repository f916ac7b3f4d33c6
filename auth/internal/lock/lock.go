// Package lock has the mutex for code that calls the store while it is locked.
//
// Under testing/synctest, the clock stands still while a goroutine waits for a
// sync.Mutex. If the holder then sleeps, as it does before it retries a write,
// the test never ends. A wait on a channel lets the clock run.
package lock

import "sync/atomic"

// A Mutex is used like a sync.Mutex. It allocates only once somebody has to wait.
type Mutex struct {
	wanted   atomic.Int32 // by the holder, and by those who wait
	handover atomic.Pointer[chan struct{}]
}

// Lock returns when the caller holds the mutex.
func (m *Mutex) Lock() {
	if m.wanted.Add(1) > 1 {
		<-m.channel()
	}
}

// TryLock takes the mutex if it is free, and reports whether it did.
func (m *Mutex) TryLock() bool { return m.wanted.CompareAndSwap(0, 1) }

// Unlock frees the mutex, or hands it to one of those who wait.
func (m *Mutex) Unlock() {
	switch waiting := m.wanted.Add(-1); {
	case waiting > 0:
		m.channel() <- struct{}{}
	case waiting < 0:
		panic("lock: Unlock of a mutex that is not locked")
	}
}

func (m *Mutex) channel() chan struct{} {
	if m.handover.Load() == nil {
		m.handover.CompareAndSwap(nil, new(make(chan struct{}, 1)))
	}
	return *m.handover.Load()
}
