package sql

import (
	"context"
	"database/sql"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"
)

const (
	cleanupPage    = 100_000 // keys in memory at once, which take some megabytes
	cleanupBatch   = 500     // rows a statement, so that its locks are brief
	cleanupTimeout = time.Minute
)

// DeleteExpired deletes the expired rows, in batches, and returns how many it
// deleted, also with an error. It only frees space: an expired row is never
// found. The store calls it by itself; see [WithCleanupInterval].
func (s *Store) DeleteExpired(ctx context.Context) (deleted int64, err error) {
	// Deleted rows stay in the index while any older snapshot is open, as under pg_dump, so a search
	// for each batch would pass over all the earlier ones. Hence one search for many batches.
	from, cutoff := int64(math.MinInt64), now()
	for {
		var n int64
		page, err := s.listExpired(ctx, from, cutoff)
		if err == nil {
			n, err = s.deleteListed(ctx, page.keys, cutoff)
		}
		deleted += n
		if err != nil || len(page.keys) < cleanupPage {
			return deleted, s.table.explain(ctx, "delete expired rows", err)
		}
		from = page.lastExpiry // More rows may have that same expiry.
		if n == 0 {
			from++ // These are all locked or gone, and must not be listed for ever.
		}
	}
}

type expiredPage struct {
	keys       []string
	lastExpiry int64
}

// listExpired returns the first rows that expire between from and cutoff, both included.
func (s *Store) listExpired(ctx context.Context, from, cutoff int64) (expiredPage, error) {
	ctx, cancel := context.WithTimeout(ctx, cleanupTimeout)
	defer cancel()
	query, args := s.table.forDriver(s.queries.listExpired, []any{from, cutoff})
	return inTime(ctx, s.table.driver.punctual, func() (page expiredPage, err error) {
		err = s.table.retry(ctx, reading, func(conn *sql.Conn) error {
			rows, err := conn.QueryContext(ctx, query, args...)
			if err != nil {
				return err
			}
			defer rows.Close()
			for page.keys = nil; rows.Next(); {
				var key string
				if err := rows.Scan(&key, &page.lastExpiry); err != nil {
					return err
				}
				page.keys = append(page.keys, key)
			}
			return rows.Err()
		})
		return page, err
	})
}

// deleteListed spares any row that has been replaced since it was listed.
func (s *Store) deleteListed(ctx context.Context, keys []string, cutoff int64) (deleted int64, err error) {
	for batch := range slices.Chunk(keys, cleanupBatch) {
		start := time.Now()
		query, args := s.table.withKeys(s.queries.deleteManyIfExpired, cutoff, batch)
		batchCtx, cancel := context.WithTimeout(ctx, cleanupTimeout)
		n, err := s.table.write(batchCtx, query, args...)
		cancel()
		deleted += n
		if err == nil && len(batch) == cleanupBatch {
			// Rest as long as the batch took, so that other writers get the locks.
			err = sleep(ctx, time.Since(start))
		}
		if err != nil {
			return deleted, err
		}
	}
	return deleted, nil
}

// Close stops the cleanup and waits for it to end. It leaves the *sql.DB open
// and the store usable, and may be called more than once.
func (s *Store) Close() { s.stopCleanup() }

func (s *Store) startCleanup(interval time.Duration) (stop func()) {
	if interval == 0 {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for sleep(ctx, interval) == nil {
			if _, err := s.DeleteExpired(ctx); err != nil && ctx.Err() == nil {
				slog.WarnContext(ctx, "session cleanup failed", "table", s.table.name, "error", err)
			}
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}
