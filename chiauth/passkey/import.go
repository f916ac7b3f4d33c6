package passkey

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/inspect"
)

// A Credential is a passkey as a server knows it. [Import] requires only ID and PublicKey.
type Credential struct {
	// ID is WebAuthn's credential ID, as bytes and not as base64 text.
	ID []byte
	// PublicKey is in COSE form, as the authenticator sent it.
	PublicKey []byte
	// Name is one line of at most 64 characters. If it is empty, pages say "Passkey" in the reader's language.
	Name string
	// SignCount is the authenticator's latest count of signatures. Leave it 0 if it is not known.
	SignCount uint32
	// Transports are hints such as "internal" and "usb". Import drops those that it does not know.
	Transports []string
	// Synced says that the authenticator has backed the passkey up. Each login updates it.
	Synced bool
	// Created is the time of the import by default. LastUsed is zero for a passkey that has not been used.
	Created, LastUsed time.Time
}

// List returns the passkeys that a user has in store, which is [Config.Store]. It needs no request.
// With tenants or realms, pass the result of chiauth.Credentials, to [Import] as well.
//
// To move passkeys to another account, list them, call DeleteCredentials for the old account, and then import them.
func List(ctx context.Context, store auth.CredentialStore, userID string) ([]Credential, error) {
	if inspect.IsNil(store) {
		return nil, errors.New("passkey.List: the store is nil")
	}
	set, err := newSetStore(store, 0).Find(ctx, userID)
	if err != nil {
		return nil, fmt.Errorf("passkey.List: %w", err)
	}
	var list []Credential
	for _, key := range set.Passkeys {
		c := Credential{
			ID: key.CredentialID, PublicKey: key.PublicKey, Name: key.Name, SignCount: key.Counter,
			Synced: key.Synced, Created: key.Created, LastUsed: key.LastUsed,
		}
		for _, transport := range key.Transports {
			c.Transports = append(c.Transports, string(transport))
		}
		list = append(list, c)
	}
	return list, nil
}

// Import gives a user a passkey that another system has registered for the same [Config.Domain].
// That system's user handle is not needed. Import needs no request, and publishes no event.
//
// It is safe to repeat, also after an error. A passkey that the user has already stays as it is, and
// one that they have removed stays removed, unless DeleteCredentials has since made the store forget that.
// It is an error if the user has another key under this ID, if the ID was imported for another user,
// or if the user has 20 passkeys.
func Import(ctx context.Context, store auth.CredentialStore, userID string, credential Credential) error {
	key, err := credential.toStored()
	switch {
	case inspect.IsNil(store):
		err = errors.New("the store is nil")
	case userID == "":
		err = errors.New("the user ID is empty")
	case err == nil:
		err = newSetStore(store, 0).importPasskey(ctx, userID, key)
	}
	if err != nil {
		return fmt.Errorf("passkey.Import: %w", err)
	}
	return nil
}

func (c Credential) toStored() (passkey, error) {
	name, err := cleanName(c.Name)
	switch {
	case len(c.ID) == 0 || len(c.ID) > maxCredentialIDSize:
		return passkey{}, fmt.Errorf("Credential.ID has %d bytes, and must have 1 to %d", len(c.ID), maxCredentialIDSize)
	case err != nil:
		return passkey{}, fmt.Errorf("Credential.Name must be one line of at most %d characters, in UTF-8", maxNameLength)
	}
	if err := checkImportedKey(c.PublicKey); err != nil {
		return passkey{}, fmt.Errorf("Credential.PublicKey %w", err)
	}
	return passkey{
		CredentialID: c.ID, PublicKey: c.PublicKey, Name: name, Counter: c.SignCount, Transports: knownTransports(c.Transports),
		Synced: c.Synced, Created: cmp.Or(c.Created.UTC(), now()), LastUsed: c.LastUsed.UTC(),
	}, nil
}

// importPasskey claims the credential ID before it stores the passkey, so a fault cannot leave one that finds nobody.
func (ss setStore) importPasskey(ctx context.Context, userID string, key passkey) error {
	// A trial on a copy comes first, so that a refusal claims nothing.
	trial, err := ss.Find(ctx, userID)
	if err != nil {
		return err
	}
	if err := trial.addImported(key); err != nil {
		return err
	}
	err = ss.importers.UpdateOwned(ctx, userID, string(key.CredentialID), func(o *owner) error {
		if o.UserID != nil && string(o.UserID) != userID {
			return fmt.Errorf("this Credential.ID was imported for another user, %q", o.UserID)
		}
		o.UserID = []byte(userID)
		return nil
	})
	if err != nil {
		return err
	}
	return ss.Update(ctx, userID, func(set *passkeySet) error { return set.addImported(key) })
}

func (set *passkeySet) addImported(key passkey) error {
	id := shortID(key.CredentialID)
	switch i := set.index(id); {
	case i >= 0 && !bytes.Equal(set.Passkeys[i].PublicKey, key.PublicKey):
		return errors.New("the user has another public key under this Credential.ID")
	case i >= 0 || set.wasRemoved(key.CredentialID):
	case set.add(key) != nil:
		return fmt.Errorf("the user has %d passkeys already, which is the limit", maxPasskeys)
	}
	if !slices.Contains(set.Imported, id) {
		set.Imported = append(set.Imported, id)
	}
	return nil
}
