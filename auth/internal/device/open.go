package device

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Open returns the login that a token opens, or nil. It does not check the user: see [Login.Vet].
// If the token opens a session that names no user, it returns that instead.
func (reg *Registry) Open(ctx context.Context, from Request, t token.Session) (l *Login, anonymous *vault.Session, err error) {
	l = &Login{registry: reg, from: from}
	l.session, err = reg.Vault.OpenSession(ctx, t, &l.opened)
	if l.session == nil || l.stored().UserID == "" {
		return nil, l.session, err
	}
	l, err = l.check(ctx)
	return l, nil, err
}

// check does all that needs no user. It returns nil if a step has ended the login, or found it ended.
func (l *Login) check(ctx context.Context) (*Login, error) {
	login := l.stored()
	if login.Epoch != l.registry.Vault.Epoch {
		return nil, l.endInvalid(ctx, "epoch_changed")
	}
	_, _, status := l.session.Token()
	if status.Newest {
		l.proved = l.session.Values()
	}
	if status.Newest && login.Fresh {
		l.freshSince = login.AuthenticatedAt
	}
	err := l.protect(ctx)
	if err == nil && (status.Unused || l.session.SinceTouch() >= l.touchInterval()) {
		err = l.touch(ctx)
	}
	return l.unlessGone(err)
}

// unlessGone turns the result of a step into the login to go on with.
func (l *Login) unlessGone(err error) (*Login, error) {
	switch {
	case err == nil:
		return l, nil
	case errors.Is(err, vault.ErrGone):
		return nil, nil
	}
	return nil, err
}

func (l *Login) touchInterval() time.Duration {
	interval := l.registry.Vault.TouchInterval()
	if remember := l.stored().RememberFor; remember > 0 && l.registry.RefreshRemember {
		return min(interval, remember/10)
	}
	return interval
}

// touch records the login's use, and ends a session that its account no longer names.
func (l *Login) touch(ctx context.Context) error {
	store, seen := l.registry.Vault, record.Now()
	device, err := l.touchDevice(ctx)
	if err != nil {
		return err
	}
	if device == nil {
		return cmp.Or(l.session.Delete(ctx), vault.ErrGone)
	}
	if store.Idle > 0 {
		seen = device.LastSeen // The session copies the account's time, so that it cannot outlive its device.
	}
	t, _, _ := l.session.Token()
	client := l.from.Client()
	return store.UpdateSession(ctx, l.session, func(session *record.Session) error {
		session.RecordUse(t.Secret(), seen)
		session.Login.RememberUntil = max(session.Login.RememberUntil, device.Remember.Expiry)
		if session.Login.Fingerprint == client.Fingerprint() {
			client.bind(session) // This adds the network to a login that the first release made.
		}
		return nil
	})
}

// touchDevice returns nil if the account does not name the session.
func (l *Login) touchDevice(ctx context.Context) (device *record.Device, err error) {
	var resend token.Remember
	err = l.registry.Vault.UpdateAccount(ctx, l.accountID(), func(account *record.Account) error {
		device, resend = account.Device(l.Record().Device), ""
		if device == nil || device.Session != l.session.ID() {
			device = nil
			return nil
		}
		if now := record.Now(); l.isWorthRecording(device, len(account.Devices), now) {
			l.from.Client().markSeen(device, max(now, device.Created+1)) // A time after Created shows that it has been used.
		}
		resend = l.touchRemember(device)
		return nil
	})
	if err == nil && resend != "" {
		l.grantRemember(resend, device.Remember.Expiry)
	}
	return device, err
}

// A write of an account moves all its devices. So each device of a large account
// records its use less often, and together they write about this many times a minute.
const accountWritesAMinute = 20

// accountInterval is how often one device may move an account that has so many.
func accountInterval(devices int) time.Duration {
	return max(time.Minute, time.Duration(devices)*time.Minute/accountWritesAMinute)
}

// isWorthRecording reports whether a device's entry is to be updated, in an account that has so many devices.
func (l *Login) isWorthRecording(device *record.Device, devices int, now record.Time) bool {
	age := now.Sub(device.LastSeen)
	address, userAgent := l.from.Client().describe()
	switch {
	case device.Unused:
		return true
	case age < l.touchInterval()/2: // A parallel request has just done it.
		return false
	case devices <= accountWritesAMinute, l.registry.Vault.Idle > 0:
		return true
	case device.LastSeen == device.Created, address != device.Address, userAgent != device.UserAgent:
		return true // The cap must learn of a first use, and the user of a new client.
	case l.registry.RefreshRemember && device.Remember.Expiry != 0 && age >= device.Remember.Duration/10:
		return true
	}
	return age >= accountInterval(devices)
}

// touchRemember records that the browser has the device's remember token, and
// extends that if the settings ask for it. It returns any token to send.
func (l *Login) touchRemember(device *record.Device) token.Remember {
	r := &device.Remember
	t, verdict := l.presentedRemember(device)
	switch verdict {
	case record.Parallel:
		return ""
	case record.Lost:
		// The browser never got the current secret. Until it gets a new one, a thief's copy of t would work too.
		return rotate(t, device)
	}
	// The request need not show the remember token: it was sent in the same response as the session's.
	r.Delivered = r.Expiry != 0
	if !l.registry.RefreshRemember || verdict != record.Current {
		return ""
	}
	r.Expiry = max(r.Expiry, device.LastSeen.Add(r.Duration))
	return t
}
