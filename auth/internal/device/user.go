package device

import (
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/await"
)

// Vet checks a login against its user, and ends it if the user is gone, is inactive or has another stamp.
// It then returns the session's values, unless the request may be a parallel one or carry a copy of the cookie.
func (l *Login) Vet(ctx context.Context, user record.User) (valid bool, left record.Values, err error) {
	login := l.stored()
	if suits(user, login) {
		return true, nil, nil
	}

	// Only the account knows of an announced stamp, which may even be newer than our copy of the session.
	account, err := l.registry.Vault.FindAccount(ctx, l.accountID())
	if err != nil {
		return false, nil, err
	}
	device := account.Device(login.Device)
	if user.MayUse(device) {
		return true, nil, l.adoptStamp(ctx, user)
	}
	if session := l.session.Record(); device != nil && l.from.Client().isKnownTo(&session) {
		left = session.Values
	}
	return false, left, l.endInvalid(context.WithoutCancel(ctx), whyRefused(user, login.Forced))
}

// suits reports whether a session's own copy of its device is enough to let the user in.
func suits(user record.User, login *record.Login) bool {
	return user.ID != "" && (login.Forced || user.Active) && record.StampHash(login.Device, user.Stamp) == login.Stamp
}

// AnnounceStamp makes the login's device accept a stamp that the app is about to save.
func (l *Login) AnnounceStamp(ctx context.Context, stamp string) error {
	return l.updateDevice(ctx, func(device *record.Device) { device.Stamps.Announce(record.StampHash(device.ID, stamp)) })
}

// updateDevice returns ErrNoLogin if the account no longer lists the login.
func (l *Login) updateDevice(ctx context.Context, change func(*record.Device)) error {
	return l.registry.Vault.UpdateAccount(ctx, l.accountID(), func(account *record.Account) error {
		device := account.Device(l.Record().Device)
		if device == nil {
			return ErrNoLogin
		}
		change(device)
		return nil
	})
}

// adoptStamp records that an announced stamp was saved, so that later requests need only the session again.
func (l *Login) adoptStamp(ctx context.Context, user record.User) error {
	store, login := l.registry.Vault, l.Record()
	stamp := login.Stamp
	err := store.UpdateAccount(ctx, l.accountID(), func(account *record.Account) error {
		if device := account.Device(login.Device); user.MayUse(device) {
			stamp = device.Stamps.Current
			l.registry.barMigration(account, login.UserID)
		}
		return nil
	})
	if err != nil || stamp == login.Stamp {
		return err
	}
	err = store.UpdateSession(ctx, l.session, func(session *record.Session) error {
		session.Login.Stamp = stamp
		return nil
	})
	if errors.Is(err, vault.ErrGone) {
		return nil // The login was live when this request began.
	}
	return err
}

// A Recheck asks the store what a request's token would be worth to a new request, and
// whether the user could use its login. It changes nothing, and may outlive the request.
// The user must have been loaded before the call, because KeepLogin announces a stamp before the app saves it.
type Recheck func(context.Context, record.User) (token record.SecretStatus, usable bool, err error)

// Recheck returns such a function for the login and the token that the request holds now.
func (l *Login) Recheck() Recheck { return l.recheck(0) }

// Watch is [Login.Recheck] for a stream, which asks again and again. An account can be a hundred times the size of a session, and whatever
// ends a login deletes its session. So as with requests, the account is read only now and then, in case the store has lost it.
func (l *Login) Watch() Recheck { return l.recheck(record.Now().Add(time.Minute)) }

func (l *Login) recheck(accountDue record.Time) Recheck {
	store, accountID, deviceID, sessionID := l.registry.Vault, l.accountID(), l.Record().Device, l.session.ID()
	secret := l.session.Record().Secrets.Newest() // After a parallel restore, that is the token which the browser gets.
	if t, origin, _ := l.session.Token(); origin != vault.Joined {
		secret = t.Secret()
	}
	return func(ctx context.Context, user record.User) (token record.SecretStatus, usable bool, err error) {
		var session *vault.Session
		var account *record.Account
		readSession := func() (err error) { session, err = store.FindSession(ctx, sessionID); return err }
		readAccount := func() (err error) { account, err = store.FindAccount(ctx, accountID); return err }
		if record.Now() >= accountDue {
			err = await.All(readSession, readAccount)
		} else if err = readSession(); session != nil && !suits(user, store.Login(session)) {
			err = readAccount()
		}
		if err != nil || session == nil {
			return token, false, err
		}
		usable = true
		if account != nil {
			device := account.Device(deviceID)
			if device == nil || device.Session != sessionID {
				return token, false, nil
			}
			usable, accountDue = user.MayUse(device), record.Now().Add(accountInterval(len(account.Devices)))
		}
		return session.Record().Secrets.Check(secret, record.Now()), usable, nil
	}
}
