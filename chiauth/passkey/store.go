package passkey

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
	"github.com/chilogin/chilogin/internal/await"
)

const (
	maxPasskeys = 20
	maxRemoved  = 10
	handleSize  = 32
	// maxCredentialIDSize is WebAuthn's limit.
	maxCredentialIDSize = 1023
)

// A passkeySet is the stored record of one user's passkeys. As it is one record,
// a single swap decides whether a passkey is new, or is the last.
type passkeySet struct {
	// Handle stands for the user in authenticators. It is random, so it tells nothing about the user.
	Handle   []byte    `json:"handle"`
	Passkeys []passkey `json:"passkeys,omitempty"`
	// Removed has the credential IDs that the user has removed most recently, so that authenticators can be told.
	Removed [][]byte `json:"removed,omitempty"`
	// Imported has the short ID of every passkey that was ever imported, so that one which is removed stays removed.
	Imported []string `json:"imported,omitempty"`
}

type passkey struct {
	CredentialID []byte                            `json:"credential_id"`
	PublicKey    []byte                            `json:"public_key"`
	Transports   []protocol.AuthenticatorTransport `json:"transports,omitempty"`
	Counter      uint32                            `json:"counter,omitempty"`
	Synced       bool                              `json:"synced,omitempty"`
	Name         string                            `json:"name"`
	Created      time.Time                         `json:"created"`
	LastUsed     time.Time                         `json:"last_used,omitzero"`
}

// An owner is the stored record that leads from a handle, or an imported passkey's credential ID, to its user.
type owner struct {
	// UserID is not a string, because JSON would alter one that is not UTF-8.
	UserID []byte `json:"user_id"`
}

// shortID names a passkey in URLs, for which a credential ID can be too long.
func shortID(credentialID []byte) string {
	hash := sha256.Sum256(credentialID)
	return base64URL.EncodeToString(hash[:16])
}

// index returns the position of the passkey with that short ID, or -1.
func (set passkeySet) index(id string) int {
	return slices.IndexFunc(set.Passkeys, func(key passkey) bool { return shortID(key.CredentialID) == id })
}

func (set passkeySet) has(credentialID []byte) bool { return set.index(shortID(credentialID)) >= 0 }

func (set passkeySet) wasImported(credentialID []byte) bool {
	return slices.Contains(set.Imported, shortID(credentialID))
}

func (set passkeySet) wasRemoved(credentialID []byte) bool {
	isIt := func(id []byte) bool { return bytes.Equal(id, credentialID) }
	return !set.has(credentialID) && (set.wasImported(credentialID) || slices.ContainsFunc(set.Removed, isIt))
}

func (set *passkeySet) add(key passkey) error {
	switch {
	case set.has(key.CredentialID):
		return errDuplicate
	case len(set.Passkeys) >= maxPasskeys:
		return errTooMany
	}
	set.Passkeys = append(set.Passkeys, key)
	return nil
}

// recordUse refuses a counter that has not advanced, which is the sign of a
// copied key. Synced passkeys have no counter, and always send 0.
func (key *passkey) recordUse(data protocol.AuthenticatorData) error {
	if key.Counter != 0 && data.Counter <= key.Counter {
		return errCounter
	}
	key.Counter, key.Synced, key.LastUsed = data.Counter, data.Flags.HasBackupState(), now()
	return nil
}

// A setStore reads and changes those records. All belong to the user, so DeleteCredentials removes them.
type setStore struct {
	methodkit.Credentials[passkeySet]
	owners    methodkit.Credentials[owner] // by handle
	importers methodkit.Credentials[owner] // by credential ID
}

func newSetStore(store auth.CredentialStore, timeout time.Duration) setStore {
	return setStore{
		Credentials: methodkit.Credentials[passkeySet]{Store: store, Kind: "passkeys", Timeout: timeout},
		owners:      methodkit.Credentials[owner]{Store: store, Kind: "passkey-owner", Timeout: timeout},
		importers:   methodkit.Credentials[owner]{Store: store, Kind: "passkey-import", Timeout: timeout},
	}
}

// ownerOf returns the ID of the user whose passkey an assertion claims to come from, or "".
// An imported passkey holds another system's handle, so it is found by its credential ID.
func (ss setStore) ownerOf(ctx context.Context, a *assertion) (string, error) {
	var byHandle, byImport owner
	err := await.All(
		func() (err error) { byHandle, err = ss.owners.Find(ctx, string(a.Response.UserHandle)); return err },
		func() (err error) { byImport, err = ss.importers.Find(ctx, string(a.RawID)); return err },
	)
	if err != nil {
		return "", err
	}
	if byHandle.UserID == nil || byImport.UserID == nil {
		return cmp.Or(string(byHandle.UserID), string(byImport.UserID)), nil
	}
	// An import must not take a passkey from the user who made it here.
	set, err := ss.Find(ctx, string(byHandle.UserID))
	if set.has(a.RawID) {
		return string(byHandle.UserID), nil
	}
	return string(byImport.UserID), err
}

// updatePasskey changes one of the user's passkeys, and returns it as it then is.
func (ss setStore) updatePasskey(ctx context.Context, userID, id string, change func(*passkey) error) (changed passkey, err error) {
	err = ss.Update(ctx, userID, func(set *passkeySet) error {
		i := set.index(id)
		if i < 0 {
			return errNotFound
		}
		err := change(&set.Passkeys[i])
		changed = set.Passkeys[i]
		return err
	})
	return changed, err
}

func (ss setStore) remove(ctx context.Context, userID, id string, mayBeLast bool) error {
	return ss.Update(ctx, userID, func(set *passkeySet) error {
		switch i := set.index(id); {
		case i < 0:
			return errNotFound
		case len(set.Passkeys) == 1 && !mayBeLast:
			return errLast
		default:
			set.Removed = append(set.Removed, set.Passkeys[i].CredentialID)
			set.Removed = set.Removed[max(0, len(set.Removed)-maxRemoved):]
			set.Passkeys = slices.Delete(set.Passkeys, i, i+1)
			return nil
		}
	})
}

// prepare returns the user's passkeys, with a handle that leads back to the user.
// That is stored before a passkey is made, so a fault cannot leave one that finds nobody.
func (ss setStore) prepare(ctx context.Context, userID string) (prepared passkeySet, err error) {
	err = ss.Update(ctx, userID, func(set *passkeySet) error {
		if set.Handle == nil {
			set.Handle = randomBytes(handleSize)
		}
		prepared = *set
		return nil
	})
	if err != nil {
		return passkeySet{}, err
	}
	return prepared, ss.owners.UpdateOwned(ctx, userID, string(prepared.Handle), func(o *owner) error {
		o.UserID = []byte(userID)
		return nil
	})
}

// match returns the passkey that an assertion claims to come from. Authenticators
// may leave the handle out when they were told which passkeys to choose from.
// An imported passkey may hold any handle. That is safe, since only its key proves anything.
func (set passkeySet) match(a *assertion) (*passkey, error) {
	i, handle := set.index(shortID(a.RawID)), a.Response.UserHandle
	if i < 0 || len(handle) > 0 && !bytes.Equal(handle, set.Handle) && !set.wasImported(a.RawID) {
		return nil, errUnknown
	}
	return &set.Passkeys[i], nil
}
