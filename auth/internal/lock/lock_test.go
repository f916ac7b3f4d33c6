package lock_test

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth/internal/lock"
)

func TestNoUpdateUnderTheLockIsLost(t *testing.T) {
	const goroutines, rounds = 8, 5000
	var (
		mu    lock.Mutex
		count int
		wg    sync.WaitGroup
	)
	for range goroutines {
		wg.Go(func() {
			for range rounds {
				mu.Lock()
				count++
				mu.Unlock()
			}
		})
	}
	wg.Wait()
	if count != goroutines*rounds {
		t.Errorf("count = %d, want %d", count, goroutines*rounds)
	}
}

func TestHoldersSleepOneAfterAnotherOnAFakeClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var (
			mu lock.Mutex
			wg sync.WaitGroup
		)
		start := time.Now()
		for range 10 {
			wg.Go(func() {
				mu.Lock()
				defer mu.Unlock()
				time.Sleep(time.Second)
			})
		}
		wg.Wait()
		if took := time.Since(start); took != 10*time.Second {
			t.Errorf("ten holders of a second each took %v", took)
		}
	})
}

func TestUnlockWithoutLockPanics(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("no panic")
		}
	}()
	new(lock.Mutex).Unlock()
}

func TestTryLockTakesOnlyAFreeMutex(t *testing.T) {
	var mu lock.Mutex
	if !mu.TryLock() || mu.TryLock() {
		t.Fatal("TryLock must succeed exactly once")
	}
	mu.Unlock()
	if !mu.TryLock() {
		t.Error("TryLock failed after Unlock")
	}
}
