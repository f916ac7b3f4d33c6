package memory

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"sync"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/scope"
)

// Credentials is an [auth.CredentialStore] in memory, for tests and demos only.
// It forgets everything when the process ends, which switches off every user's
// second factor and removes their passkeys. In production, use package
// stores/sql. Create one with [NewCredentials].
type Credentials struct {
	sharedTable
	mu    sync.Mutex
	byKey map[string]credential
}

type sharedTable = scope.Table

type credential struct {
	userID string
	value  []byte
}

var _ auth.CredentialStore = (*Credentials)(nil)

// NewCredentials returns an empty credential store, for tests and demos only.
func NewCredentials() *Credentials {
	return &Credentials{byKey: map[string]credential{}}
}

// FindCredential implements [auth.CredentialStore].
func (c *Credentials) FindCredential(ctx context.Context, key string) (value []byte, found bool, err error) {
	if err := ctx.Err(); err != nil {
		return nil, false, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	held, found := c.byKey[key]
	return held.value, found, nil
}

// SwapCredential implements [auth.CredentialStore].
func (c *Credentials) SwapCredential(ctx context.Context, userID, key string, old, next []byte) (swapped bool, err error) {
	if err := cmp.Or(ctx.Err(), ctxkey.RefuseImpersonation(ctx)); err != nil {
		return false, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if held, found := c.byKey[key]; found != (old != nil) || !bytes.Equal(held.value, old) {
		return false, nil
	}
	if next == nil {
		delete(c.byKey, key)
	} else {
		c.byKey[key] = credential{userID, next}
	}
	return true, nil
}

// DeleteCredentials implements [auth.CredentialStore].
func (c *Credentials) DeleteCredentials(ctx context.Context, userID string) error {
	if err := cmp.Or(ctx.Err(), ctxkey.RefuseImpersonation(ctx), scope.CheckApplied(ctx, &c.sharedTable)); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.byKey, func(_ string, held credential) bool { return held.userID == userID })
	return nil
}
