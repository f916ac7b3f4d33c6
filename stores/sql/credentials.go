package sql

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"

	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/scope"
)

const maxUserIDLength = 512

// Credentials is an auth.CredentialStore in a SQL table of its own, which holds
// TOTP secrets, recovery codes and passkeys. Nothing in it expires, so back it
// up with your users. Any number of goroutines and processes can share the table.
type Credentials struct {
	sharedTable
	table   *table
	queries credentialQueries
}

type sharedTable = scope.Table

type tableID struct {
	db   *sql.DB
	name string
}

// NewCredentials returns a credential store on db, which a [Store] may use too.
// It does not contact the database, and the store needs no closing. Create the
// table with [Credentials.CreateSchema] or from [CredentialSchema].
//
// Of the options, only [WithTable] applies.
func NewCredentials(db *sql.DB, dialect Dialect, opts ...Option) (*Credentials, error) {
	set, err := newCredentialSettings(dialect, opts)
	if err != nil {
		return nil, err
	}
	t, err := newTable(db, dialect, set.table, "call Credentials.CreateSchema, or run the SQL from sqlstore.CredentialSchema")
	if err != nil {
		return nil, err
	}
	c := &Credentials{table: t, queries: dialect.credentialQueries(set.table)}
	scope.Identify(c, tableID{db, set.table})
	return c, nil
}

// FindCredential returns the value under key. An absent key is no error.
func (c *Credentials) FindCredential(ctx context.Context, key string) (value []byte, found bool, err error) {
	value, err = c.table.readValue(ctx, c.queries.find, []byte(key))
	if err != nil {
		return nil, false, c.table.explain(ctx, "find", err)
	}
	return value, value != nil, nil
}

// SwapCredential atomically replaces old with next, and gives the key to the
// user. A nil old means "absent"; a nil next deletes. If the key does not hold
// old, it changes nothing and reports false.
func (c *Credentials) SwapCredential(ctx context.Context, userID, key string, old, next []byte) (swapped bool, err error) {
	if err := cmp.Or(ctxkey.RefuseImpersonation(ctx), checkStorable(key, next)); err != nil {
		return false, err
	}
	// DeleteCredentials would never find a row whose owner MySQL had cut short.
	if len(userID) > maxUserIDLength {
		return false, fmt.Errorf("sqlstore: swap: the user's ID has %d bytes, and the limit is %d", len(userID), maxUserIDLength)
	}
	swapped, err = c.swap(ctx, []byte(userID), []byte(key), old, next)
	if err != nil {
		return false, c.table.explain(ctx, "swap", err)
	}
	return swapped, nil
}

func (c *Credentials) swap(ctx context.Context, owner, id, old, next []byte) (bool, error) {
	switch {
	case old == nil && next == nil:
		value, err := c.table.readValue(ctx, c.queries.find, id)
		return value == nil, err
	case old == nil:
		inserted, err := c.table.swap(ctx, c.queries.insert, id, owner, next)
		if classify(err) == duplicateKey {
			return false, nil
		}
		return inserted, err
	case next == nil:
		return c.table.swap(ctx, c.queries.deleteIfEqual, id, old)
	default:
		return c.table.swap(ctx, c.queries.updateIfEqual, next, owner, id, old)
	}
}

// DeleteCredentials removes all of a user's credentials, in one statement. It
// is no error if there are none. Once a manager with a realm or tenants has the
// store, this must be called on the result of chiauth.Credentials.
func (c *Credentials) DeleteCredentials(ctx context.Context, userID string) error {
	if err := cmp.Or(ctxkey.RefuseImpersonation(ctx), scope.CheckApplied(ctx, &c.sharedTable)); err != nil {
		return fmt.Errorf("sqlstore: delete credentials: %w", err)
	}
	_, err := c.table.write(ctx, c.queries.deleteOfUser, []byte(userID))
	return c.table.explain(ctx, "delete credentials", err)
}
