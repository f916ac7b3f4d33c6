package sqlstore_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chilogin/chilogin/integration/internal/servers"
	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

func insertExpired(t *testing.T, d database, db *sql.DB, table string, n int) {
	t.Helper()
	row := "('old %d', 1, 'value')"
	if d.dialect == sqlstore.SQLite {
		row = "(CAST('old %d' AS BLOB), 1, 'value')" // It would keep the key as text, which the store's keys never are.
	}
	rows := make([]string, n)
	for i := range rows {
		rows[i] = fmt.Sprintf(row, i)
	}
	runScript(t, db, "INSERT INTO "+table+" (id, expires_at, data) VALUES "+strings.Join(rows, ","))
}

func deleteExpired(t *testing.T, d database) {
	store, db, table := d.ready(t)
	insertExpired(t, d, db, table, 1234) // several batches
	put(t, store, "live", "value", time.Now().Add(10*time.Minute))
	if deleted, err := store.DeleteExpired(t.Context()); deleted != 1234 || err != nil {
		t.Errorf("DeleteExpired = %v, %v", deleted, err)
	}
	if n := count(t, db, table); n != 1 {
		t.Errorf("%d rows are left, want 1", n)
	}
	expect(t, store, "live", "value")
}

func backgroundCleanup(t *testing.T, d database) {
	store, _, table := d.ready(t, sqlstore.WithCleanupInterval(20*time.Millisecond))
	put(t, store, "key", "value", time.Now().Add(50*time.Millisecond))
	db := d.open(t)
	servers.Await(t, "the row to go", func(ctx context.Context) error {
		var n int
		if err := db.QueryRowContext(ctx, "SELECT COUNT(*) FROM "+table).Scan(&n); n == 0 || err != nil {
			return err
		}
		return errors.New("it is still there")
	})
}

func cleanupRacesWriters(t *testing.T, d database) {
	store, db, table := d.ready(t)
	sweeper := d.store(t, d.open(t), table)
	for round := range 30 {
		keys := make([]string, 4)
		for i := range keys {
			keys[i] = fmt.Sprint(round, " ", i)
			put(t, store, keys[i], "expired", time.Unix(1, 0))
		}
		var racers sync.WaitGroup
		for _, key := range keys {
			racers.Go(func() {
				if swapped, err := store.Swap(t.Context(), key, nil, []byte("live"), farFuture); !swapped || err != nil {
					t.Errorf("Swap over an expired row = %v, %v", swapped, err)
				}
			})
		}
		_, err := sweeper.DeleteExpired(t.Context())
		racers.Wait()
		check(t, err)
	}
	if n := count(t, db, table); n != 120 {
		t.Errorf("%d of 120 live rows are left", n)
	}
}
