// Package vault reads and changes records in a store, one key at a time.
//
// Three rules keep an ended login ended without transactions:
//
//  1. Every attempt to swap an account first deletes any session that the swap
//     would stop naming. UpdateAccount does this.
//  2. A login's token is sent only after the account names its session.
//  3. Only a login adds a device, and only a login or a restore creates a
//     logged-in session. UpdateSession cannot bring one back.
//
// Only code that holds the [Vault] can write an account, or say whose a session
// is. Other code gets a [Session], [Guests] or [Counters], which can do neither.
package vault

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/scope"
)

// Store is auth.SessionStore.
type Store interface {
	Find(ctx context.Context, key string) ([]byte, bool, error)
	Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error)
	Delete(ctx context.Context, key string) error
}

// A Vault is safe for concurrent use. Its fields must not change after first use.
type Vault struct {
	Store            Store
	Namespace, Realm string
	Tenant           func(context.Context) string // may be nil
	Timeout          time.Duration                // for each call to the store
	NeverWaits       bool                         // the store is in memory, where a timer would cost more than the call
	Lifetime, Idle   time.Duration                // of a session
	Epoch            record.Hash

	queues queues
}

// A key names a record within a realm and a tenant.
type key struct {
	kind byte
	id   record.Hash
}

// storeKey is the only source of the keys that the store gets.
func (v *Vault) storeKey(ctx context.Context, k key) (string, error) {
	in, err := scope.Of(ctx, v.Realm, v.Tenant)
	b := append(make([]byte, 0, 128), v.Namespace...)
	b = append(b, ':', k.kind, ':')
	return in.KeyOfBytes(base64.RawURLEncoding.AppendEncode(b, k.id[:])), err
}

func (v *Vault) withTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	if v.NeverWaits {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, v.Timeout)
}

// find returns nil for an absent key.
func (v *Vault) find(ctx context.Context, k key) ([]byte, error) {
	key, err := v.storeKey(ctx, k)
	if err != nil {
		return nil, err
	}
	ctx, cancel := v.withTimeout(ctx)
	defer cancel()
	value, found, err := v.Store.Find(ctx, key)
	if err != nil || !found {
		return nil, storeError("read from", err)
	}
	return value, nil
}

func (v *Vault) swap(ctx context.Context, k key, old, next []byte, expiry record.Time) (bool, error) {
	key, err := v.storeKey(ctx, k)
	if err != nil {
		return false, err
	}
	ctx, cancel := v.withTimeout(ctx)
	defer cancel()
	swapped, err := v.Store.Swap(ctx, key, old, next, expiry.Std())
	return swapped && err == nil, storeError("write to", err)
}

// read is find for a record that update may change.
func (v *Vault) read(ctx context.Context, k key) (version, error) {
	raw, err := v.find(ctx, k)
	found := version{raw, record.Now()}
	if err == nil {
		memoIn(ctx).note(k, found)
	}
	return found, err
}

// A rewrite returns the bytes that are to replace a version, or nil for none.
type rewrite func(old version) (next []byte, expiry record.Time, err error)

// update replaces a record with what change returns, and calls it again after a conflict. It begins with the version in any [Memo].
func (v *Vault) update(ctx context.Context, k key, change rewrite) error {
	return v.retry(ctx, k, func(first bool) (bool, error) {
		if guess, ok := memoIn(ctx).recall(k); ok && first {
			// If there is nothing to write, no swap has confirmed the guess.
			if differs, swapped, err := v.replace(ctx, k, guess, change); differs || err != nil {
				return swapped, err
			}
		}
		old, err := v.read(ctx, k)
		if err != nil {
			return false, err
		}
		differs, swapped, err := v.replace(ctx, k, old, change)
		return swapped || !differs, err
	})
}

// replace swaps a version for what change returns, if that differs.
func (v *Vault) replace(ctx context.Context, k key, old version, change rewrite) (differs, swapped bool, err error) {
	next, expiry, err := change(old)
	if err != nil || bytes.Equal(next, old.raw) {
		return false, false, err
	}
	if swapped, err = v.swap(ctx, k, old.raw, next, expiry); swapped {
		memoIn(ctx).note(k, version{next, record.Now()})
	}
	return true, swapped, err
}

// refuseNewer filters the error of decoding a record. A corrupt record counts
// as absent, so that it can be replaced. One from a newer release must be kept.
func refuseNewer(err error) error {
	if errors.Is(err, record.ErrNewer) {
		return storeError("read from", err)
	}
	return nil
}

func storeError(action string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("auth: cannot %s the session store: %w", action, err)
}
