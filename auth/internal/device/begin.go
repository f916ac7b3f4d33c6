package device

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/await"
)

// ErrRefused means that the account does not take a login that was migrated, or that stands on one which has ended.
var ErrRefused = errors.New("auth: the user's account has refused the login")

var errHungUp = fmt.Errorf("auth: the user has Config.MaxDevices logins, and none is ended for a client that has hung up: %w", context.Canceled)

// Options say what kind of login to begin.
type Options struct {
	RememberFor   time.Duration // zero for a login that is not remembered
	Forced, Fresh bool
	Migrated      bool          // another framework made the login
	Returning     bool          // the client has been here before, so a slow store may have let it make a newer login
	Values        record.Values // what the new session starts with
	Proofs        string
	Multifactor   bool
	Tags          []string
	// Commit, if not nil, runs once the account names the login. If it fails, the login is taken back.
	Commit func(context.Context) error

	bearer        bool
	parent        *Login // the login that issues a bearer token without a proof
	inheritedTags []record.Hash
}

func (o Options) proof(at record.Time) record.Proof {
	if o.Migrated {
		return record.Proof{Restored: true}
	}
	return record.Proof{At: at, Names: o.Proofs, Multifactor: o.Multifactor}
}

func (o Options) commit(ctx context.Context) error {
	if o.Commit == nil {
		return nil
	}
	return o.Commit(ctx)
}

// Begin creates a session and names it in the user's account. The request's current
// login, which may be nil, stands until [Registry.Replace], unless it must make room at the cap.
func (reg *Registry) Begin(ctx context.Context, from Request, current *Login, user record.User, o Options) (*Login, error) {
	l := &Login{registry: reg, from: from, isNew: true}
	withMemo := new(vault.Memo).In(ctx) // Storing metadata reads the account.
	device, err := l.create(withMemo, user, o)
	if err != nil {
		return nil, err
	}
	if err := l.addDevice(withMemo, device, current, user, o); err != nil {
		return nil, err
	}
	if device.HasTags && record.Now().Sub(device.Created) > metadataGrace/2 {
		err = errTooSlow
	} else {
		err = o.commit(ctx)
	}
	if err != nil {
		// If this fails too, a device is left that nobody holds a token for.
		_, _ = reg.removeDevices(ctx, user.ID, withID(device.ID), replaceIn)
		return nil, err
	}
	l.writtenAt = record.Now()
	if o.Returning {
		l.writtenAt = device.Created
	}
	return l, nil
}

// create stores the login's session, and returns the device that is to name it.
func (l *Login) create(ctx context.Context, user record.User, o Options) (device record.Device, err error) {
	reg, client := l.registry, l.from.Client()
	t, lifetime := token.NewSession(), reg.Vault.Lifetime
	if o.bearer {
		t, lifetime = token.NewBearer(), reg.TokenLifetime
	}
	session := reg.Vault.NewRecord(t, o.Values.Portable())
	now := session.Touched
	session.Deadline, session.Values = now.Add(lifetime), session.Values.WithProof(o.proof(now))
	l.proved = session.Values
	device = record.Device{
		ID: record.NewID(), Created: now, Session: t.ID(), Deadline: session.Deadline,
		Forced: o.Forced, Bearer: o.bearer, Epoch: reg.Vault.Epoch,
	}
	device.Stamps.Current = record.StampHash(device.ID, user.Stamp)
	client.markSeen(&device, now)
	if o.RememberFor != 0 {
		l.remember, l.rememberTo = token.NewRemember(vault.AccountID(user.ID)), now.Add(o.RememberFor)
		device.Remember = record.Remember{Series: l.remember.Series(), Secret: l.remember.Secret(), Duration: o.RememberFor, Expiry: l.rememberTo}
	}
	session.Login = device.Login(user.ID)
	session.Login.Fresh = o.Fresh
	if o.parent != nil {
		session.Login.AuthenticatedAt = cmp.Or(o.parent.freshSince, now)
	}
	if o.Fresh {
		l.freshSince = session.Login.AuthenticatedAt
	}
	if !o.bearer {
		client.bind(&session)
	}
	err = await.All(
		func() (err error) { l.session, err = reg.Vault.CreateSession(ctx, t, session); return err },
		func() error { return reg.storeMetadata(ctx, user.ID, &device, o) },
	)
	if errors.Is(err, errTooManyTagged) {
		_ = l.session.Delete(ctx) // Nobody has its token, and it expires.
	}
	return device, err
}

// addDevice names the login in its account. At the cap it ends the browser's own login to make room, or else another.
func (l *Login) addDevice(ctx context.Context, device record.Device, current *Login, user record.User, o Options) error {
	reg := l.registry
	isCurrent := func(d *record.Device) bool { return !o.bearer && current != nil && d.ID == current.Record().Device }
	isThisBrowsers := func(d *record.Device) bool {
		return isCurrent(d) || !o.bearer && slices.ContainsFunc(l.from.RememberTokens(), func(t token.Remember) bool { return d.Remember.Series.Equal(t.Series()) })
	}
	var evicted []record.ID
	var refusal error
	err := reg.updateAccount(ctx, vault.AccountID(user.ID), func(account *record.Account) error {
		account.UserID = user.ID
		// A token is checked against its parent in this very write, since at a cap of one it takes the parent's place.
		parent := o.parent.Record()
		isOrphan := parent.UserID == user.ID && !wouldUse(user, account.Device(parent.Device))
		// An attempt that met a conflict has already deleted the sessions of the devices that it evicted.
		// So evict the same ones again, or more logins would end than the cap needs.
		evicted = account.Remove(func(d *record.Device) bool { return slices.Contains(evicted, d.ID) })
		refusal = nil
		if isOrphan || !reg.admits(account, user, o) {
			refusal = ErrRefused
		} else if len(account.Devices) >= reg.MaxDevices && l.from.HasHungUp() {
			refusal = errHungUp // After a double click, the first login could otherwise evict the one that the browser keeps.
		}
		if refusal != nil {
			return nil
		}
		if d := account.Device(parent.Device); d != nil {
			l.from.Client().markSeen(d, record.Now()+1) // The cap then ends any other login first.
		}
		hadCurrent := account.Find(isCurrent) != nil
		device.Unused = account.IsCrowded(reg.MaxDevices)
		evicted = append(evicted, account.Add(device, reg.MaxDevices, isThisBrowsers)...)
		if hadCurrent && account.Find(isCurrent) == nil {
			// The old session goes with this swap, so its latest values must move now.
			return current.session.HandOver(ctx, l.session)
		}
		return nil
	})
	if err != nil {
		return err
	}
	reportRevoked(l.from, "max_devices", user.ID, evicted...)
	if refusal != nil {
		_ = l.session.Delete(ctx) // Nobody has its token, and it expires.
		return refusal
	}
	if device.Unused {
		// If this fails, the first use is recorded a minute late, with the first ordinary touch.
		_ = reg.Vault.UpdateSession(ctx, l.session, func(session *record.Session) error {
			session.Secrets = session.Secrets.AwaitUse(session.Secrets.Newest())
			return nil
		})
	}
	return nil
}

// wouldUse is User.MayUse on a copy, which leaves the device's stamps as they are.
func wouldUse(user record.User, device *record.Device) bool {
	return device != nil && user.MayUse(new(*device))
}

// admits reports whether the account takes a new login. During a migration every login
// records the user's stamp, so that the other framework's cookies are refused once it has changed.
func (reg *Registry) admits(account *record.Account, user record.User, o Options) bool {
	pin := record.Sum(reg.Epoch, "\x00", user.ID, "\x00", user.Stamp)
	oldCookiesWork := record.Now() < reg.MigrateUntil && account.Legacy.Admit(pin, reg.MigrateUntil)
	// An old cookie can be replayed, so it must not push the owner's logins out.
	return !o.Migrated || oldCookiesWork && len(account.Devices) < reg.MaxDevices
}
