package vault_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// A waitingStore's Delete fails when its context ends, which it learns by wait.
type waitingStore struct {
	vault.Store
	wait func(context.Context)
}

func (s waitingStore) Delete(ctx context.Context, _ string) error {
	s.wait(ctx)
	return ctx.Err()
}

type key struct{}

func TestStoreCallsEndWithTheTimeoutOrTheCaller(t *testing.T) {
	for _, c := range []struct {
		deadline, hangUp, took time.Duration
		neverWaits             bool
		want                   error
	}{
		{time.Hour, time.Hour, 5 * time.Second, false, context.DeadlineExceeded},
		{2 * time.Second, time.Hour, 2 * time.Second, false, context.DeadlineExceeded},
		{time.Hour, time.Second, time.Second, false, context.Canceled},
		{time.Minute, time.Hour, time.Minute, true, context.DeadlineExceeded},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(context.WithValue(t.Context(), key{}, "kept"), c.deadline)
			defer cancel()
			defer time.AfterFunc(c.hangUp, cancel).Stop()
			v := vault.Vault{Timeout: 5 * time.Second, NeverWaits: c.neverWaits, Store: waitingStore{wait: func(ctx context.Context) {
				if ctx.Value(key{}) != "kept" {
					t.Errorf("%+v: the store's context lacks the caller's value", c)
				}
				<-ctx.Done()
			}}}
			start := time.Now()
			if err := v.DeleteSession(ctx, record.Hash{}); !errors.Is(err, c.want) || time.Since(start) != c.took {
				t.Errorf("%+v: %v after %v", c, err, time.Since(start))
			}
		})
	}
}

func TestContextThatAStoreKeepsEndsWithTheCall(t *testing.T) {
	var kept context.Context
	v := vault.Vault{Timeout: time.Hour, Store: waitingStore{wait: func(ctx context.Context) { kept = ctx }}}
	if err := v.DeleteSession(t.Context(), record.Hash{}); err != nil || !errors.Is(kept.Err(), context.Canceled) {
		t.Errorf("the call gave %v, and its context then %v", err, kept.Err())
	}
}
