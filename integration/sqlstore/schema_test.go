package sqlstore_test

import (
	"database/sql"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

func runScript(t *testing.T, db *sql.DB, script string) {
	t.Helper()
	for statement := range strings.SplitSeq(strings.TrimSuffix(script, ";\n"), ";\n") {
		_, err := db.ExecContext(t.Context(), statement)
		check(t, err)
	}
}

func expectExpiryIndex(t *testing.T, d database, db *sql.DB, table string) {
	t.Helper()
	from := map[sqlstore.Dialect]string{
		sqlstore.SQLite:     "sqlite_master WHERE type = 'index' AND sql LIKE '%(expires_at)' AND tbl_name = ",
		sqlstore.PostgreSQL: "pg_indexes WHERE indexdef LIKE '%(expires_at)' AND tablename = ",
		sqlstore.MySQL:      "information_schema.statistics WHERE column_name = 'expires_at' AND table_name = ",
	}[d.dialect]
	if n := count(t, db, from+"'"+table+"'"); n != 1 {
		t.Errorf("%s has %d indexes on its expiry", table, n)
	}
}

func createSchemaConcurrently(t *testing.T, d database) {
	var pools [8]*sql.DB
	for i := range pools {
		pools[i] = d.open(t)
		check(t, pools[i].PingContext(t.Context()))
	}
	for range 5 {
		table := newTableName()
		var starting sync.WaitGroup
		for _, db := range pools {
			store := d.store(t, db, table)
			starting.Go(func() {
				if err := store.CreateSchema(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		starting.Wait()
		expectExpiryIndex(t, d, pools[0], table)
	}
}

func publishedSchemaServes(t *testing.T, d database) {
	db, table := d.open(t), newTableName()
	schema, err := sqlstore.Schema(d.dialect, sqlstore.WithTable(table))
	check(t, err)
	runScript(t, db, schema)
	expectExpiryIndex(t, d, db, table)
	store := d.store(t, db, table)
	put(t, store, "key", "value", farFuture)
	check(t, store.CreateSchema(t.Context()))
	expect(t, store, "key", "value")
}

func missingTable(t *testing.T, d database) {
	store := d.store(t, d.open(t), "never_created")
	_, _, findErr := store.Find(t.Context(), "key")
	_, swapErr := store.Swap(t.Context(), "key", nil, []byte("value"), farFuture)
	_, cleanupErr := store.DeleteExpired(t.Context())
	for _, err := range []error{findErr, swapErr, store.Delete(t.Context(), "key"), cleanupErr} {
		if err == nil || !strings.Contains(err.Error(), "never_created does not exist; call Store.CreateSchema") {
			t.Errorf("got %v", err)
		}
	}
}

func foreignTable(t *testing.T, d database) {
	db, table := d.open(t), newTableName()
	runScript(t, db, "CREATE TABLE "+table+" (token TEXT, expiry BIGINT);\nINSERT INTO "+table+" VALUES ('theirs', 1)")
	if err := d.store(t, db, table).CreateSchema(t.Context()); err == nil || !strings.Contains(err.Error(), "column") {
		t.Errorf("CreateSchema = %v, want an error about a column", err)
	}
	if count(t, db, table) != 1 {
		t.Error("the table lost its row")
	}
}

func awkwardNames(t *testing.T, d database) {
	db, names := d.open(t), []string{"order", "t", strings.Repeat("n", 56)}
	if d.dialect != sqlstore.SQLite {
		runScript(t, db, "CREATE SCHEMA logins")
		names = append(names, "logins.order")
	}
	for _, name := range names {
		store := d.store(t, db, name)
		check(t, store.CreateSchema(t.Context()))
		put(t, store, "key", name, farFuture)
		expect(t, store, "key", name)
		put(t, store, "old", name, time.Unix(1, 0))
		if deleted, err := store.DeleteExpired(t.Context()); deleted != 1 || err != nil {
			t.Errorf("DeleteExpired on %s = %v, %v", name, deleted, err)
		}
	}
}

func unprivilegedRole(t *testing.T, d database) {
	_, db, table := d.ready(t)
	runScript(t, db, "CREATE ROLE app;\nGRANT SELECT, INSERT, UPDATE, DELETE ON "+table+" TO app")
	store := d.store(t, d.with("&role=app").open(t), table)
	check(t, store.CreateSchema(t.Context()))
	put(t, store, "key", "value", farFuture)
}

var fixtureNames = map[sqlstore.Dialect]string{sqlstore.SQLite: "sqlite", sqlstore.PostgreSQL: "pgx", sqlstore.MySQL: "mysql"}

// The fixtures are what version 1 wrote. Never change them: add new ones.
func versionOneOpens(t *testing.T, d database) {
	script, err := os.ReadFile("testdata/v1_" + fixtureNames[d.dialect] + ".sql")
	check(t, err)
	db := d.open(t)
	runScript(t, db, string(script))
	store, err := sqlstore.New(db, d.dialect)
	check(t, err)
	defer store.Close()
	check(t, store.CreateSchema(t.Context()))

	expect(t, store, "live", "\x00\x01\xff")
	expect(t, store, "LIVE", "upper")
	expect(t, store, "expired", "")
	if swapped, err := store.Swap(t.Context(), "LIVE", []byte("upper"), []byte("new"), farFuture); !swapped || err != nil {
		t.Errorf("Swap = %v, %v", swapped, err)
	}
	if n := count(t, db, "chilogin_sessions WHERE expires_at = 7258118400000000"); n != 2 {
		t.Errorf("%d rows expire in 2200, want the old one and the new one", n)
	}
	if deleted, err := store.DeleteExpired(t.Context()); deleted != 1 || err != nil {
		t.Errorf("DeleteExpired = %v, %v", deleted, err)
	}
}
