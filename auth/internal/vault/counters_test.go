package vault_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/stores/memory"
)

type schemaKey struct{}

// schemas is a store that the context chooses, as with a driver's hook.
type schemas struct{ vault.Store }

func (schemas) of(ctx context.Context) *memory.Store {
	time.Sleep(time.Millisecond)
	return ctx.Value(schemaKey{}).(*memory.Store)
}

func (s schemas) Find(ctx context.Context, key string) ([]byte, bool, error) {
	return s.of(ctx).Find(ctx, key)
}

func (s schemas) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	return s.of(ctx).Swap(ctx, key, old, next, expiry)
}

func TestWhatAWriterLeavesToTheNextIsOnlyAGuess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		counters := (&vault.Vault{Store: schemas{}, Timeout: time.Second}).Counters()
		c := vault.Counter{Limit: 100, Window: time.Hour}
		var writers sync.WaitGroup
		for _, limit := range []int{3, 10} {
			ctx := context.WithValue(t.Context(), schemaKey{}, memory.New())
			for range limit {
				writers.Go(func() {
					err := counters.WithMemo().Update(ctx, c, func(counter *record.Throttle) {
						counter.Reserve(record.Attempt{ID: record.NewID(), At: record.Now()}, limit, c.Window)
					})
					if err != nil {
						t.Error(err)
					}
				})
				time.Sleep(100 * time.Microsecond)
			}
			defer func() {
				if counter, err := counters.Read(ctx, c); err != nil || len(counter.Attempts) != limit {
					t.Errorf("a schema with %d writers counts %d: %v", limit, len(counter.Attempts), err)
				}
			}()
		}
		// This one must not take the fuller counter for its own, and give up.
		ctx := context.WithValue(t.Context(), schemaKey{}, memory.New())
		var retryAfter time.Duration
		err := counters.WithMemo().Update(ctx, c, func(counter *record.Throttle) {
			retryAfter, _ = counter.Reserve(record.Attempt{At: record.Now()}, 1, c.Window)
		})
		if writers.Wait(); err != nil || retryAfter != 0 {
			t.Errorf("an empty schema refuses for %v: %v", retryAfter, err)
		}
	})
}
