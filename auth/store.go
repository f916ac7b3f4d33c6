package auth

import (
	"context"
	"time"
)

// SessionStore keeps opaque, non-empty values under ASCII keys of at most 128
// bytes until they expire. Keys are case-sensitive. Values are binary, and can
// slightly exceed 1 MiB.
//
// Its methods are called from many goroutines, even for one request and with one context. Calls on one key are
// linearizable, so a store must not read from a replica. A call returns an
// error soon after its context ends. After an error, a write may or may not
// have applied. Neither side modifies a slice that it has passed or received,
// so a store must copy any memory that its database only lends it.
//
// A failure is an error, and never "not found", which would log the user out.
// A Swap that may have applied is an error too, and must not be sent again.
//
// Package storetest checks an implementation against these rules.
type SessionStore interface {
	// Find returns the value under key. A key that is absent or expired is
	// not found, which is no error.
	Find(ctx context.Context, key string) (value []byte, found bool, err error)

	// Swap atomically replaces old with next and sets the expiry. A nil old
	// means "absent or expired"; a nil next deletes. If the key does not hold
	// old, Swap changes nothing and reports false.
	Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (swapped bool, err error)

	// Delete removes key. An absent key is no error.
	Delete(ctx context.Context, key string) error
}

// CredentialStore keeps what users prove themselves with, such as TOTP secrets
// and passkeys. Unlike a [SessionStore] it must be durable, and nothing in it
// expires: losing a value would switch a second factor off.
//
// Values are opaque and not empty. Keys are ASCII, case-sensitive and at most
// 128 bytes long, and each belongs to the user whose ID it was last swapped with.
// The rules of SessionStore on concurrency, contexts, errors and slices apply.
//
// During an impersonation, our stores and the result of chiauth.Credentials refuse every write with [ErrImpersonating].
//
// Package storetest checks an implementation against these rules.
type CredentialStore interface {
	// FindCredential returns the value under key. An absent key is no error.
	FindCredential(ctx context.Context, key string) (value []byte, found bool, err error)

	// SwapCredential atomically replaces old with next. A nil old means
	// "absent"; a nil next deletes. If the key does not hold old, it changes
	// nothing and reports false.
	SwapCredential(ctx context.Context, userID, key string, old, next []byte) (swapped bool, err error)

	// DeleteCredentials removes all of a user's credentials, as when support
	// resets an account or the account is deleted. It is no error if there are none.
	// With Config.Tenant or Realm, call it on the result of chiauth.Credentials.
	DeleteCredentials(ctx context.Context, userID string) error
}
