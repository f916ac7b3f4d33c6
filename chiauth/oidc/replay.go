package oidc

import (
	"context"
	"fmt"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// A replayCache tells every server which states and logout tokens have been used, and when a
// provider has logged somebody out. Its entries expire in the session store. One is written only for
// one of the app's users, or for a logout that a provider has signed, so strangers cannot fill the store.
type replayCache struct {
	store     auth.SessionStore
	namespace string
	timeout   time.Duration
}

// key fits in a store's 128 bytes with the longest namespace.
func (c replayCache) key(name string) string { return c.namespace + ":o:" + digest(name)[:22] }

// add writes an entry, and reports whether there was none yet.
func (c replayCache) add(ctx context.Context, name string, expiry time.Time) (first bool, err error) {
	return c.swap(ctx, name, nil, expiry)
}

// renew writes an entry in place of any earlier one.
func (c replayCache) renew(ctx context.Context, name string, expiry time.Time) error {
	old, err := c.find(ctx, name)
	if err == nil {
		_, err = c.swap(ctx, name, old, expiry) // whoever wins a race has written much the same time
	}
	return err
}

// madeSince reports whether there is an entry that was written at t or later.
func (c replayCache) madeSince(ctx context.Context, name string, t time.Time) (bool, error) {
	value, err := c.find(ctx, name)
	if value == nil {
		return false, err
	}
	made, err := time.Parse(time.RFC3339Nano, string(value))
	return !made.Before(t), err
}

func (c replayCache) find(ctx context.Context, name string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	value, found, err := c.store.Find(ctx, c.key(name))
	if err != nil {
		return nil, fmt.Errorf("oidc: reading the session store: %w", err)
	}
	if !found {
		return nil, nil
	}
	return value, nil
}

func (c replayCache) swap(ctx context.Context, name string, old []byte, expiry time.Time) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	swapped, err := c.store.Swap(ctx, c.key(name), old, []byte(time.Now().UTC().Format(time.RFC3339Nano)), expiry)
	if err != nil {
		return false, fmt.Errorf("oidc: writing to the session store: %w", err)
	}
	return swapped, nil
}
