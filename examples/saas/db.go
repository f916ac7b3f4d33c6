package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"os"
	"strconv"
	"time"

	_ "modernc.org/sqlite"

	"github.com/chilogin/chilogin/auth"
	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

// AUTOINCREMENT never reuses an ID, so nobody inherits a deleted user's second factor.
const schema = `
CREATE TABLE IF NOT EXISTS tenants (id INTEGER PRIMARY KEY AUTOINCREMENT, subdomain TEXT NOT NULL UNIQUE, name TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS users (
	id     INTEGER PRIMARY KEY AUTOINCREMENT,
	tenant INTEGER NOT NULL REFERENCES tenants,
	email  TEXT NOT NULL COLLATE NOCASE,
	hash   TEXT NOT NULL DEFAULT '',
	stamp  TEXT NOT NULL,
	staff  BOOLEAN NOT NULL DEFAULT FALSE,
	UNIQUE (tenant, email)
);
CREATE TABLE IF NOT EXISTS keys (
	id   INTEGER PRIMARY KEY AUTOINCREMENT,
	user INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
	name TEXT NOT NULL,
	hash BLOB NOT NULL UNIQUE
);
CREATE TABLE IF NOT EXISTS warnings (
	user    INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
	subject TEXT NOT NULL,
	sent_at INTEGER NOT NULL,
	PRIMARY KEY (user, subject)
);
INSERT OR IGNORE INTO tenants VALUES (1, 'acme', 'Acme'), (2, 'globex', 'Globex')`

// A Tenant is a company. Its ID never changes, unlike its subdomain.
type Tenant struct{ ID, Subdomain, Name string }

// A User belongs to one tenant. Hash is empty until they have chosen a password.
type User struct {
	auth.UserMixin

	ID                 int64
	Email, Hash, Stamp string
	Staff              bool
}

func (u *User) GetID() string        { return strconv.FormatInt(u.ID, 10) }
func (u *User) SessionStamp() string { return u.Stamp }

// A database finds only the users of the context's tenant.
type database struct {
	*sql.DB
	sessions    *sqlstore.Store
	credentials *sqlstore.Credentials
}

// openDB gives each tenant of a new database one member of staff.
func openDB(ctx context.Context, file, staff string) (db *database, err error) {
	private, err := os.OpenFile(file, os.O_CREATE, 0o600) // SQLite would let every user of the machine read it.
	if err != nil {
		return nil, err
	}
	private.Close()
	db = new(database)
	if db.DB, err = sql.Open("sqlite", file+"?_pragma=busy_timeout(5000)&_pragma=journal_mode(WAL)&_pragma=foreign_keys(1)"); err != nil {
		return nil, err
	}
	if db.sessions, err = sqlstore.New(db.DB, sqlstore.SQLite); err != nil {
		return nil, err
	}
	if db.credentials, err = sqlstore.NewCredentials(db.DB, sqlstore.SQLite); err != nil {
		return nil, err
	}
	const addStaff = `INSERT INTO users (tenant, email, stamp, staff) SELECT id, ?, ?, TRUE FROM tenants
		WHERE NOT EXISTS (SELECT 1 FROM sqlite_sequence WHERE name = 'users')`
	return db, errors.Join(db.exec(ctx, schema), db.exec(ctx, addStaff, staff, rand.Text()), db.sessions.CreateSchema(ctx), db.credentials.CreateSchema(ctx))
}

func (db *database) exec(ctx context.Context, statement string, args ...any) error {
	_, err := db.ExecContext(ctx, statement, args...)
	return err
}

func (db *database) tenant(ctx context.Context, subdomain string) (t Tenant, err error) {
	err = db.QueryRowContext(ctx, "SELECT id, subdomain, name FROM tenants WHERE subdomain = ?", subdomain).Scan(&t.ID, &t.Subdomain, &t.Name)
	return t, err
}

func (db *database) user(ctx context.Context, where string, value any) (*User, error) {
	u := new(User)
	row := db.QueryRowContext(ctx, "SELECT id, email, hash, stamp, staff FROM users WHERE tenant = ? AND "+where, tenantOf(ctx).ID, value)
	return u, row.Scan(&u.ID, &u.Email, &u.Hash, &u.Stamp, &u.Staff)
}

func (db *database) userByID(ctx context.Context, id string) (auth.User, error) {
	return db.user(ctx, "id = ?", id)
}

func (db *database) userByAddress(ctx context.Context, address string) (auth.User, string, error) {
	u, err := db.user(ctx, "email = ?", address)
	return u, u.Email, err
}

func (db *database) userByKey(ctx context.Context, hash [32]byte) (auth.User, error) {
	return db.user(ctx, "id = (SELECT user FROM keys WHERE hash = ?)", hash[:])
}

func (db *database) addUser(ctx context.Context, address string) (auth.User, error) {
	u := &User{Email: address, Stamp: rand.Text()}
	row := db.QueryRowContext(ctx, "INSERT INTO users (tenant, email, stamp) VALUES (?, ?, ?) RETURNING id", tenantOf(ctx).ID, u.Email, u.Stamp)
	return u, row.Scan(&u.ID)
}

func (db *database) setAddress(ctx context.Context, u auth.User, address string) error {
	return db.exec(ctx, "UPDATE users SET email = ? WHERE id = ?", address, u.GetID())
}

func (db *database) setPassword(ctx context.Context, u *User, hash, stamp string) error {
	return db.exec(ctx, "UPDATE users SET hash = ?, stamp = ? WHERE id = ?", hash, stamp, u.ID)
}

func (db *database) deleteUser(ctx context.Context, u *User) error {
	return db.exec(ctx, "DELETE FROM users WHERE id = ?", u.ID)
}

func (db *database) addKey(ctx context.Context, u *User, name string, hash [32]byte) error {
	return db.exec(ctx, "INSERT INTO keys (user, name, hash) VALUES (?, ?, ?) ON CONFLICT (hash) DO NOTHING", u.ID, name, hash[:])
}

func (db *database) deleteKey(ctx context.Context, u *User, id string) error {
	return db.exec(ctx, "DELETE FROM keys WHERE user = ? AND id = ?", u.ID, id)
}

// noteWarning reports false if the user has had a mail with the subject within the pause.
func (db *database) noteWarning(ctx context.Context, u *User, subject string, pause time.Duration) (bool, error) {
	const upsert = "INSERT INTO warnings VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET sent_at = ?3 WHERE sent_at <= ?4"
	result, err := db.ExecContext(ctx, upsert, u.ID, subject, time.Now().Unix(), time.Now().Add(-pause).Unix())
	if err != nil {
		return false, err
	}
	rows, err := result.RowsAffected()
	return rows == 1, err
}

// An item is a line of a list on a page.
type item struct{ ID, Name string }

func (db *database) keysOf(ctx context.Context, userID string) ([]item, error) {
	return db.items(ctx, "SELECT id, name FROM keys WHERE user = ? ORDER BY id", userID)
}

func (db *database) customers(ctx context.Context) ([]item, error) {
	return db.items(ctx, "SELECT id, email FROM users WHERE tenant = ? AND NOT staff ORDER BY id DESC LIMIT 100", tenantOf(ctx).ID)
}

func (db *database) items(ctx context.Context, query, value string) (items []item, err error) {
	rows, err := db.QueryContext(ctx, query, value)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var it item
		if err := rows.Scan(&it.ID, &it.Name); err != nil {
			return nil, err
		}
		items = append(items, it)
	}
	return items, rows.Err()
}
