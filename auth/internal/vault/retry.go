package vault

import (
	"context"
	"crypto/rand"
	"errors"
	"time"
)

const (
	maxRetries = 64
	maxBackoff = 32 * time.Millisecond
)

var errContended = errors.New("other writers kept changing the record")

// retry repeats attempt until it is done. After a first conflict the callers in
// this process take turns, so that they compete only with other processes.
func (v *Vault) retry(ctx context.Context, key key, attempt func(first bool) (done bool, err error)) error {
	if done, err := attempt(true); done || err != nil {
		return err
	}
	_, leave := v.wait(ctx, key, v.Timeout)
	defer leave()
	backoff := time.Millisecond
	for range maxRetries {
		if done, err := attempt(false); done || err != nil {
			return err
		}
		if err := pause(ctx, backoff); err != nil {
			return err
		}
		backoff = min(2*backoff, maxBackoff)
	}
	return storeError("write to", errContended)
}

// wait lines a caller up with the others who are after the same record.
func (v *Vault) wait(ctx context.Context, k key, patience time.Duration) (q *queue, leave func()) {
	name, _ := v.storeKey(ctx, k) // The call to the store reports any error.
	return v.queues.wait(ctx, name, patience)
}

// Insist is for a step that may have ended the browser's old session even though it
// failed. Trying it again saves the user from having neither the old one nor the new.
func Insist(retries int, step func() error) error {
	err := step()
	for ; err != nil && retries > 0; retries-- {
		err = step()
	}
	return err
}

// pause sleeps for a random time up to limit.
func pause(ctx context.Context, limit time.Duration) error {
	var share [1]byte
	_, _ = rand.Read(share[:]) // never fails
	select {
	case <-time.After(limit * time.Duration(1+int(share[0])) / 256):
		return nil
	case <-ctx.Done():
		return storeError("write to", ctx.Err())
	}
}
