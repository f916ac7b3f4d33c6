package credential

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/scope"
)

// A scoped is the part of a credential store that belongs to one manager's realm, and to the tenant of each call's context.
type scoped struct {
	whole  auth.CredentialStore
	realm  string
	tenant func(context.Context) string
}

// Scoped returns m's part of a store, or of the store that it is a part of.
func Scoped(m *auth.Manager, store auth.CredentialStore) auth.CredentialStore {
	part := partOf(m, Whole(store))
	if !part.isWhole() {
		scope.Divide(part.whole)
	}
	return part
}

func partOf(m *auth.Manager, whole auth.CredentialStore) *scoped {
	config := m.Config()
	return &scoped{whole, config.Realm, config.Tenant}
}

// Whole undoes Scoped.
func Whole(store auth.CredentialStore) auth.CredentialStore {
	if part, ok := store.(*scoped); ok {
		return part.whole
	}
	return store
}

// part finds the part that Scoped has chosen, or else that of the router whose method is running. So a
// method that knows nothing of tenants keeps them apart too. Other code may be about any manager's users, and must say whose.
func (s Store) part(ctx context.Context) (*scoped, error) {
	if part, ok := s.Store.(*scoped); ok {
		return part, nil
	}
	if m, ok := ctx.Value(ctxkey.Router{}).(*auth.Manager); ok {
		return partOf(m, s.Store), nil
	}
	bridge, inRequest := ctx.Value(ctxkey.Bridge{}).(interface {
		Manager(context.Context) *auth.Manager
	})
	if inRequest && !partOf(bridge.Manager(ctx), s.Store).isWhole() {
		return nil, scope.ErrDivided
	}
	return &scoped{whole: s.Store}, scope.CheckApplied(ctx, s.Store)
}

func (s *scoped) isWhole() bool { return s.realm == "" && s.tenant == nil }

// earlier returns the scopes that s may have been before a setting was added.
func earlier(s scope.Scope) []scope.Scope {
	switch {
	case s.Realm != "" && s.Tenant != "":
		return []scope.Scope{{}, {Realm: s.Realm}, {Tenant: s.Tenant}}
	case s != scope.Scope{}:
		return []scope.Scope{{}}
	}
	return nil
}

// FindCredential fails if an earlier scope has the key. That record may be anybody's,
// so it cannot count, and to ignore it would switch its owner's second factor off.
func (s *scoped) FindCredential(ctx context.Context, key string) (value []byte, found bool, err error) {
	in, err := scope.Of(ctx, s.realm, s.tenant)
	if err != nil {
		return nil, false, err
	}
	// A move writes the new record before it deletes the old one. Read in this order, the two cannot both be missed.
	for _, old := range earlier(in) {
		if _, found, err := s.whole.FindCredential(ctx, old.Key(key)); err != nil {
			return nil, false, err
		} else if found {
			return nil, false, fmt.Errorf("the record %s is from before auth.Config.Tenant or Realm was set; call %s in its owner's tenant and realm, "+
				"which may not be this user's", old.Key(key), moverOf(key))
		}
	}
	return s.whole.FindCredential(ctx, in.Key(key))
}

func moverOf(key string) string {
	for _, method := range []string{"totp", "passkey"} {
		if strings.HasPrefix(key, method) {
			return method + ".Move"
		}
	}
	return "methodkit.Credentials.Move"
}

// toWrite returns the scope in which a call may change credentials.
func (s *scoped) toWrite(ctx context.Context) (scope.Scope, error) {
	if err := ctxkey.RefuseImpersonation(ctx); err != nil {
		return scope.Scope{}, err
	}
	return scope.Of(ctx, s.realm, s.tenant)
}

func (s *scoped) SwapCredential(ctx context.Context, userID, key string, old, next []byte) (swapped bool, err error) {
	in, err := s.toWrite(ctx)
	if err != nil {
		return false, err
	}
	return s.whole.SwapCredential(ctx, in.Key(userID), in.Key(key), old, next)
}

func (s *scoped) DeleteCredentials(ctx context.Context, userID string) error {
	in, err := s.toWrite(ctx)
	if err != nil {
		return err
	}
	err = s.whole.DeleteCredentials(scope.Applied(ctx), in.Key(userID))
	// A later move would bring back what the caller wants gone, such as an intruder's passkey.
	for _, kind := range []string{"totp", "passkeys"} {
		if err == nil && !s.isWhole() {
			_, _, err = s.FindCredential(ctx, Key(kind, userID))
		}
	}
	return err
}

var errNowhere = errors.New("there is nowhere to move credentials to; pass the result of chiauth.Credentials, for a manager with Tenant or Realm")

// Move brings the record under key from any earlier scope to that of ctx. It never overwrites one.
func Move(ctx context.Context, s Store, userID, key string) error {
	part, err := s.part(ctx)
	if err != nil {
		return err
	}
	in, err := part.toWrite(ctx)
	if err != nil {
		return err
	} else if earlier(in) == nil {
		return errNowhere
	}
	ctx, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	for _, old := range earlier(in) {
		if err := move(ctx, part.whole, userID, key, old, in); err != nil {
			return fmt.Errorf("moving the credential store's record %s: %w", old.Key(key), err)
		}
	}
	return nil
}

func move(ctx context.Context, store auth.CredentialStore, userID, key string, from, to scope.Scope) error {
	value, found, err := store.FindCredential(ctx, from.Key(key))
	if !found || err != nil {
		return err
	}
	if copied, err := store.SwapCredential(ctx, to.Key(userID), to.Key(key), nil, value); err != nil {
		return err
	} else if !copied {
		// An earlier call may have got this far.
		if there, _, err := store.FindCredential(ctx, to.Key(key)); err != nil {
			return err
		} else if !bytes.Equal(there, value) {
			return fmt.Errorf("%s holds another record already; to reset the user, call DeleteCredentials, move this record, and call it again", to.Key(key))
		}
	}
	if deleted, err := store.SwapCredential(ctx, from.Key(userID), from.Key(key), value, nil); deleted || err != nil {
		return err
	}
	if _, found, err = store.FindCredential(ctx, from.Key(key)); !found || err != nil {
		return err // A parallel call has finished the move.
	}
	// The copy is out of date, and would stand in the way of another try.
	_, err = store.SwapCredential(ctx, to.Key(userID), to.Key(key), value, nil)
	return errors.Join(errors.New("a server without the new setting has just changed it; try again"), err)
}
