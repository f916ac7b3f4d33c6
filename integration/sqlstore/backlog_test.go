package sqlstore_test

import (
	"context"
	"database/sql"
	"fmt"
	"testing"
	"time"

	"github.com/chilogin/chilogin/integration/internal/servers"
	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

// A backlog is a table of expired rows, numbered n = 0, 1, 2 and so on.
type backlog struct {
	rows   int
	expiry string // SQL that gives row n's
	locked int    // how many of the first rows another transaction has locked
}

// fill returns a store on one connection, so that the server can be asked what that has read.
func (b backlog) fill(t *testing.T, d database) (store *sqlstore.Store, db *sql.DB, table string) {
	t.Helper()
	store, db, table = d.ready(t)
	db.SetMaxOpenConns(1)
	const digits = "(SELECT 0 AS d UNION SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 UNION SELECT 5 UNION SELECT 6 UNION SELECT 7)"
	numbers := fmt.Sprintf("(SELECT a.d + 8*(b.d + 8*(c.d + 8*(e.d + 8*(f.d + 8*g.d)))) AS n FROM %[1]s a, %[1]s b, %[1]s c, %[1]s e, %[1]s f, %[1]s g)", digits)
	id := "md5(n)"
	if d.dialect == sqlstore.PostgreSQL {
		id = "md5(n::text)::bytea"
		runScript(t, db, "ALTER TABLE "+table+" SET (autovacuum_enabled = false)") // New statistics would change the plans midway.
	}
	runScript(t, db, fmt.Sprintf("INSERT INTO %s (id, expires_at, data) SELECT %s, %s, 'value' FROM %s x WHERE n < %d ORDER BY n", table, id, b.expiry, numbers, b.rows))
	return store, db, table
}

// inOpenTransaction runs query under a snapshot that lasts until the test ends, as pg_dump's and mysqldump's do.
func inOpenTransaction(t *testing.T, d database, query string) {
	t.Helper()
	tx, err := d.open(t).BeginTx(t.Context(), &sql.TxOptions{Isolation: sql.LevelRepeatableRead})
	check(t, err)
	_, err = tx.ExecContext(t.Context(), query)
	check(t, err)
}

// entriesRead returns a running count of the index entries and rows that the server has passed over, deleted ones included.
func entriesRead(t *testing.T, d database, db *sql.DB, table string) (n int) {
	t.Helper()
	// InnoDB counts no deleted entry as read, but a DELETE asks for a lock on each.
	prepare := "SET GLOBAL innodb_monitor_enable = 'lock_rec_lock_requests'"
	query := "SELECT count FROM information_schema.innodb_metrics WHERE name = 'lock_rec_lock_requests'"
	if d.dialect == sqlstore.PostgreSQL {
		prepare = "SELECT pg_stat_force_next_flush()"
		query = "SELECT seq_tup_read + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE relid = t.relid) " +
			"FROM pg_stat_user_tables t WHERE relname = '" + table + "'"
	}
	runScript(t, db, prepare)
	check(t, db.QueryRowContext(t.Context(), query).Scan(&n))
	return n
}

func (b backlog) isClearedInLinearWork(t *testing.T, d database) {
	store, db, table := b.fill(t, d)
	inOpenTransaction(t, d, "SELECT COUNT(*) FROM "+table)
	if b.locked > 0 {
		inOpenTransaction(t, d, fmt.Sprintf("SELECT 1 FROM %s WHERE id IN (SELECT md5(n::text)::bytea FROM generate_series(0, %d) n) FOR UPDATE", table, b.locked-1))
	}
	before := entriesRead(t, d, db, table)
	if deleted, err := store.DeleteExpired(t.Context()); deleted != int64(b.rows-b.locked) || err != nil {
		t.Errorf("DeleteExpired = %v, %v; want %d", deleted, err, b.rows-b.locked)
	}
	// A row's entry is read to list it, to lock it and to delete it.
	perRow := float64(entriesRead(t, d, db, table)-before) / float64(b.rows)
	if t.Logf("%.1f entries a row", perRow); perRow < 1 || perRow > 5 {
		t.Error("want 1 to 5")
	}
}

var backlogs = subtests{
	"different expiries": backlog{rows: 20_000, expiry: "n"}.isClearedInLinearWork,
	"one expiry":         backlog{rows: 20_000, expiry: "1"}.isClearedInLinearWork,
}

func TestPostgreSQLClearsABacklogUnderAnOpenSnapshot(t *testing.T) {
	skipIfShort(t)
	d := postgresAt(servers.StartPostgres(t))
	backlogs.run(t, d)
	t.Run("no cached plans, as behind a pooler", func(t *testing.T) { backlogs.run(t, d.with("&default_query_exec_mode=exec")) })
	// The store lists 100,000 rows at a time.
	subtests{
		"some rows are locked":        backlog{rows: 20_000, expiry: "n", locked: 10_000}.isClearedInLinearWork,
		"one expiry spans two lists":  backlog{rows: 101_000, expiry: "1"}.isClearedInLinearWork,
		"all of one list stays there": backlog{rows: 101_000, expiry: "n / 100000", locked: 100_000}.isClearedInLinearWork,
	}.run(t, d)
}

func TestInnoDBClearsABacklogUnderAnOpenSnapshot(t *testing.T) {
	skipIfShort(t)
	for name, start := range map[string]func(servers.TB) *servers.MySQL{"MariaDB": servers.StartMariaDB, "MySQL": servers.StartMySQL} {
		t.Run(name, func(t *testing.T) {
			d := mysqlAt(start(t))
			backlogs.run(t, d)
			t.Run("a live row is locked", func(t *testing.T) { cleanupLocksNoLiveRow(t, d) })
		})
	}
}

func cleanupLocksNoLiveRow(t *testing.T, d database) {
	store, _, table := backlog{rows: 400, expiry: "n"}.fill(t, d)
	put(t, store, "live", "value", farFuture)
	inOpenTransaction(t, d, "SELECT 1 FROM "+table+" WHERE id = 'live' FOR UPDATE")
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second) // only to end a wait for the lock
	defer cancel()
	if deleted, err := store.DeleteExpired(ctx); deleted != 400 || err != nil {
		t.Errorf("DeleteExpired = %v, %v", deleted, err)
	}
}

func TestCleanupSparesARowThatIsReplacedAfterItWasListed(t *testing.T) {
	d := newSQLite(t)
	store, db, table := d.ready(t)
	insertExpired(t, d, db, table, 500)
	put(t, store, "last", "value", time.Unix(2, 0))
	// The first batch brings the row of the second back to life.
	runScript(t, db, fmt.Sprintf("CREATE TRIGGER revive AFTER DELETE ON %[1]s BEGIN UPDATE %[1]s SET expires_at = %[2]d WHERE id = CAST('last' AS BLOB); END",
		table, farFuture.UnixMicro()))
	if deleted, err := store.DeleteExpired(t.Context()); deleted != 500 || err != nil {
		t.Errorf("DeleteExpired = %v, %v", deleted, err)
	}
	expect(t, store, "last", "value")
}
