package await

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"sync"
)

// This many calls at a time still leave most of a pool's connections to others.
const width = 8

// All runs calls side by side, as [Each] does.
func All(calls ...func() error) error {
	return Each(calls, func(call func() error) error { return call() })
}

// Each calls f for the items, up to eight side by side. It returns when no call is running any more, with an error
// if one has failed. After an error, items beyond the eighth may be left out. A panic reaches the caller.
func Each[T any](items []T, f func(T) error) error {
	var errs [width]error
	var panics [width]string
	share := func(worker int) {
		for i := worker; i < len(items) && errs[worker] == nil; i += width {
			errs[worker] = f(items[i])
		}
	}
	var others sync.WaitGroup
	defer others.Wait() // also if the first share panics
	for worker := 1; worker < min(len(items), width); worker++ {
		others.Go(func() {
			defer func() {
				// net/http does not recover this goroutine.
				if cause := recover(); cause != nil {
					panics[worker] = fmt.Sprintf("%v\n\n%s", cause, debug.Stack())
				}
			}()
			share(worker)
		})
	}
	share(0)
	others.Wait()
	if cause := cmp.Or(panics[:]...); cause != "" {
		panic(cause)
	}
	return cmp.Or(errs[:]...)
}
