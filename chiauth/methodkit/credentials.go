package methodkit

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/internal/credential"
)

// Credentials keeps records of one kind in a credential store, as JSON. An absent record is the
// zero T. One that does not decode is an error, since taking it for absent could switch a second factor off.
type Credentials[T any] struct {
	// Store should come from chiauth.Credentials. With a realm or tenants, any other works only in calls that the router makes.
	Store auth.CredentialStore
	// Kind starts the records' keys. Begin it with the method's name.
	Kind string
	// Timeout bounds each call to the store. The default is 5 seconds.
	Timeout time.Duration
}

func (c Credentials[T]) store() credential.Store {
	return credential.Store{Store: c.Store, Timeout: cmp.Or(c.Timeout, 5*time.Second)}
}

// Find returns the record with an ID, which is its user's unless [Credentials.UpdateOwned] wrote it.
func (c Credentials[T]) Find(ctx context.Context, id string) (T, error) {
	return credential.Find[T](ctx, c.store(), credential.Key(c.Kind, id))
}

// Update changes a user's record in one atomic step. If another writer comes between, it calls
// change again on the newer record. A record that is left as the zero T is deleted. Cancelling ctx does not stop it.
//
// If change returns an error, so does Update, and nothing is written. The exception is
// a wrong guess from [Guesses.Try], which is reported only once it has been counted.
func (c Credentials[T]) Update(ctx context.Context, userID string, change func(*T) error) error {
	return c.UpdateOwned(ctx, userID, userID, change)
}

// UpdateOwned is [Credentials.Update] for a user's record that is found by some other ID.
func (c Credentials[T]) UpdateOwned(ctx context.Context, userID, id string, change func(*T) error) error {
	var verdict error
	err := credential.Update(ctx, c.store(), userID, credential.Key(c.Kind, id), func(record *T) error {
		verdict = change(record)
		if _, isCounted := errors.AsType[wrongGuess](verdict); isCounted {
			return nil
		}
		return verdict
	})
	return cmp.Or(err, verdict)
}

// Move gives a user's record from before auth.Config.Tenant or Realm was set to the manager's realm, and to the tenant of ctx. Until then,
// reading it is an error. id is that of [Credentials.Find]. Move is safe to repeat, and it is no error if there is nothing to move.
// If two tenants or realms have a user with this ID, the one who is moved first gets the record.
func (c Credentials[T]) Move(ctx context.Context, userID, id string) error {
	return credential.Move(ctx, c.store(), userID, credential.Key(c.Kind, id))
}
