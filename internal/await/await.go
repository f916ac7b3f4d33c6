// Package await waits for calls that run side by side, or that do not obey a context.
package await

import (
	"context"
	"fmt"
)

// Call returns when call does or when ctx ends. In that case call goes on running, so the caller must not read what it writes.
func Call(ctx context.Context, call func() error) error {
	done := make(chan error, 1)
	go func() {
		defer func() {
			// net/http does not recover this goroutine.
			if cause := recover(); cause != nil {
				done <- fmt.Errorf("panic: %v", cause)
			}
		}()
		done <- call()
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
