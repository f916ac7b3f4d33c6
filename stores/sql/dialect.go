package sql

import (
	"strconv"
	"strings"
)

// Dialect says which database is behind the *sql.DB.
type Dialect int

// The supported databases.
const (
	SQLite Dialect = iota + 1
	PostgreSQL
	MySQL // MariaDB too
)

// MySQL counts a matched row only if it changes, so every update makes it change.
const countUpdate = `, revision = revision + 1`

// queries are a store's statements. Each commits by itself and leaves nothing
// on its connection, so a pooler may send each to another server connection.
type queries struct {
	findMany, deleteManyIfExpired          string // table.withKeys completes these.
	find, insert, updateIfEqual            string
	delete, deleteIfEqual, deleteIfExpired string
	listExpired                            string
}

func (d Dialect) queries(table string) queries {
	// Adding zero keeps a planner with stale statistics from choosing the expiry's index.
	const isLive, isExpired = `expires_at + 0 > ?`, `expires_at + 0 <= ?`
	var insert, update, sweep string
	anyKey := `IN `
	const upsert = `INSERT INTO {table} AS t (id, data, expires_at) VALUES (?, ?, ?) ` +
		`ON CONFLICT (id) DO UPDATE SET data = excluded.data, expires_at = excluded.expires_at WHERE t.expires_at <= ?`
	switch d {
	case SQLite:
		insert = upsert
		sweep = `DELETE FROM {table} WHERE ` + isExpired + ` AND id IN `
	case PostgreSQL:
		insert, anyKey = upsert, `= ANY (?::bytea[])`
		// FOR UPDATE checks the expiry again, and so spares a row that has just been replaced.
		// unnest hides the number of keys from the planner, which would scan a small table for each batch.
		sweep = `DELETE FROM {table} WHERE id = ANY (ARRAY(` +
			`SELECT id FROM {table} WHERE ` + isExpired + ` AND id = ANY (ARRAY(SELECT unnest(?::bytea[]))) FOR UPDATE SKIP LOCKED))`
	case MySQL:
		insert = `INSERT INTO {table} (id, data, expires_at) VALUES (?, ?, ?)`
		update = countUpdate
		// Without the hint a small table is scanned, which locks its live rows. Only this form of DELETE takes one.
		sweep = `DELETE {table} FROM {table} FORCE INDEX (PRIMARY) WHERE ` + isExpired + ` AND id IN `
	}
	render := d.renderer(table)
	return queries{
		findMany:            render(`SELECT id, data FROM {table} WHERE ` + isLive + ` AND id ` + anyKey),
		find:                render(`SELECT data FROM {table} WHERE id = ? AND expires_at > ?`),
		insert:              render(insert),
		updateIfEqual:       render(`UPDATE {table} SET data = ?, expires_at = ?` + update + ` WHERE id = ? AND data = ? AND expires_at > ?`),
		delete:              render(`DELETE FROM {table} WHERE id = ?`),
		deleteIfEqual:       render(`DELETE FROM {table} WHERE id = ? AND data = ? AND expires_at > ?`),
		deleteIfExpired:     render(`DELETE FROM {table} WHERE id = ? AND expires_at <= ?`),
		deleteManyIfExpired: render(sweep),
		listExpired:         render(`SELECT id, expires_at FROM {table} WHERE expires_at BETWEEN ? AND ? ORDER BY expires_at LIMIT {page}`),
	}
}

// withKeys completes a statement that takes a time and then one or more keys.
func (t *table) withKeys(query string, at int64, keys []string) (_ string, args []any) {
	args = []any{at}
	if t.dialect == PostgreSQL {
		return query, append(args, byteaArray(keys))
	}
	for _, key := range keys {
		args = append(args, []byte(key))
	}
	return query + "(?" + strings.Repeat(", ?", len(keys)-1) + ")", args
}

// credentialQueries are the statements of a credential store.
type credentialQueries struct {
	probe, find, insert, updateIfEqual string
	deleteIfEqual, deleteOfUser        string
}

func (d Dialect) credentialQueries(table string) credentialQueries {
	onConflict, update := ` ON CONFLICT (id) DO NOTHING`, ""
	if d == MySQL {
		onConflict, update = "", countUpdate
	}
	render := d.renderer(table)
	return credentialQueries{
		probe:         render(`SELECT data FROM {table} WHERE id = ? AND user_id = ?`),
		find:          render(`SELECT data FROM {table} WHERE id = ?`),
		insert:        render(`INSERT INTO {table} (id, user_id, data) VALUES (?, ?, ?)` + onConflict),
		updateIfEqual: render(`UPDATE {table} SET data = ?, user_id = ?` + update + ` WHERE id = ? AND data = ?`),
		deleteIfEqual: render(`DELETE FROM {table} WHERE id = ? AND data = ?`),
		deleteOfUser:  render(`DELETE FROM {table} WHERE user_id = ?`),
	}
}

// renderer returns a function that completes a statement for the table.
func (d Dialect) renderer(table string) func(query string) string {
	names := strings.NewReplacer("{table}", d.quote(table), "{page}", strconv.Itoa(cleanupPage))
	return func(query string) string { return d.numberPlaceholders(names.Replace(query)) }
}

// quote quotes a validated name, which may still be a reserved word.
func (d Dialect) quote(name string) string {
	mark := `"`
	if d == MySQL {
		mark = "`"
	}
	return mark + strings.Replace(name, ".", mark+"."+mark, 1) + mark
}

func (d Dialect) numberPlaceholders(query string) string {
	for n := 1; d == PostgreSQL && strings.Contains(query, "?"); n++ {
		query = strings.Replace(query, "?", "$"+strconv.Itoa(n), 1)
	}
	return query
}
