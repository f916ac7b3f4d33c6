package await_test

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/internal/await"
)

func TestEachRunsEightCallsAtATime(t *testing.T) {
	for items, rounds := range map[int]time.Duration{0: 0, 1: 1, 8: 1, 9: 2, 100: 13} {
		synctest.Test(t, func(t *testing.T) {
			var calls atomic.Int32
			start := time.Now()
			err := await.Each(make([]int, items), func(int) error { calls.Add(1); time.Sleep(time.Second); return nil })
			if took := time.Since(start); err != nil || int(calls.Load()) != items || took != rounds*time.Second {
				t.Errorf("%d items: %d calls in %v, and the error %v", items, calls.Load(), took, err)
			}
		})
	}
}

// The calls use a request's context, so none may outlive the caller.
func TestAllOutlastsEveryCallAndReportsAnErrorOrAPanic(t *testing.T) {
	for name, fail := range map[string]func() error{
		"an error": func() error { return errors.New("an error") },
		"a panic":  func() error { panic("a panic") },
	} {
		for place := range 2 {
			synctest.Test(t, func(t *testing.T) {
				var hasEnded bool
				var err error
				calls := []func() error{fail, fail}
				calls[place] = func() error { time.Sleep(time.Second); hasEnded = true; return nil }
				defer func() {
					if got := fmt.Sprint(err, recover()); !hasEnded || !strings.Contains(got, name) {
						t.Errorf("%s: got %q, and the other call has ended: %v", name, got, hasEnded)
					}
				}()
				err = await.All(calls...)
			})
		}
	}
}
