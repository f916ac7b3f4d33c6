package login

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Options say what kind of login to begin.
type Options struct {
	RememberFor   time.Duration // zero for a login that is not remembered
	Forced, Fresh bool
	// Values are what the new session starts with.
	Values record.Values
	Proofs string
	Tags   []string
	// Commit, if not nil, runs once the account names the login. If it fails, the login is taken back.
	Commit func(context.Context) error
	// Verify is like Commit, and runs before it. It changes nothing, so a form that is sent twice passes it twice.
	Verify func(context.Context) error

	inherited []record.Hash // the tags of the login that issues a bearer token
	adopted   bool          // from another framework
	bearer    bool          // for a bearer token
	provedAt  record.Time   // when the user gave the proof, if not in this request
	parent    record.ID     // a device of the same user's, without which there must be no new one
}

func (o Options) tagIDs() []record.Hash { return slices.Concat(o.inherited, tagIDs(o.Tags)) }

func (o Options) commit(ctx context.Context) error {
	for _, step := range []func(context.Context) error{o.Verify, o.Commit} {
		if step == nil {
			continue
		}
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// A newLogin is a login whose tokens have not been sent yet.
type newLogin struct {
	device   record.Device
	session  *vault.Session
	token    token.Session
	remember token.Remember
}

// Inherits reports whether a login of this user would take over the values of the visit's session.
func (v *Visit) Inherits(userID string) bool { return !v.LoggedIn() || v.Login().UserID == userID }

// LogIn creates the session, names it in the account, and only then ends what
// it replaces, so that a fault on the way leaves the old login standing.
func (v *Visit) LogIn(ctx context.Context, user User, o Options) error {
	l, err := v.begin(ctx, user, o)
	if err != nil {
		return err
	}
	if err := twice(func() error { return v.endReplaced(ctx, l.session) }); err != nil {
		return err
	}

	v.take(l.session, l.token)
	v.held.recheckAt = record.Now().Add(atOnce)
	if o.Fresh {
		v.held.freshSince = l.session.Login.AuthenticatedAt
	}
	if o.RememberFor != 0 {
		v.out().Remember = Delivery{Send, string(l.remember), l.device.Remember.Expiry}
	} else if tokens := v.Tokens.Remembers(); tokens.Any() {
		v.out().Remember = Delivery{Action: Delete}
	}
	v.deleteGuestCookie()
	return nil
}

// begin makes a login that its account names, and whose tokens nobody has yet.
func (v *Visit) begin(ctx context.Context, user User, o Options) (*newLogin, error) {
	l, err := v.createLogin(ctx, user, o)
	if err != nil {
		return nil, err
	}
	if err := v.addDevice(ctx, user, l, o); err != nil {
		return nil, err
	}
	if len(o.tagIDs()) > 0 && record.Now().Sub(l.device.Created) > noteGrace/2 {
		err = errTooSlow
	} else {
		err = o.commit(ctx)
	}
	if err != nil {
		// If this fails too, a device is left that nobody holds a token for.
		_, _ = v.Machine.removeDevices(ctx, user.ID, withID(l.device.ID), replaceIn)
	}
	return l, err
}

// twice is for a step that may have ended the old session even though it failed.
// Trying it again saves the user from having neither the old one nor the new.
func twice(step func() error) error {
	err := step()
	if err != nil && !errors.Is(err, context.DeadlineExceeded) {
		return step()
	}
	return err
}

func (v *Visit) createLogin(ctx context.Context, user User, o Options) (l *newLogin, err error) {
	m, id := v.Machine, record.NewID()
	l = new(newLogin)
	l.token, l.remember = token.NewSession(), token.NewRemember(vault.AccountID(user.ID))
	rec := m.newSession(l.token, o.Values.Portable())
	now := rec.Touched
	if o.bearer {
		l.token = token.NewBearer()
		rec.Secrets, rec.Deadline = record.FirstSecret(l.token.Secret(), false), now.Add(m.TokenLifetime)
	}
	l.device = record.Device{
		ID: id, Created: now, Session: l.token.ID(), Deadline: rec.Deadline,
		Forced: o.Forced, Bearer: o.bearer, Epoch: m.Vault.Epoch,
	}
	l.device.Stamps.Current = record.StampHash(id, user.Stamp)
	v.markSeen(&l.device, now)
	if o.RememberFor != 0 {
		l.device.Remember = record.Remember{
			Series: l.remember.Series(), Secret: l.remember.Secret(), Duration: o.RememberFor, Expiry: now.Add(o.RememberFor),
		}
	}
	rec.Login = loginOn(&l.device, user.ID)
	rec.Login.Fresh, rec.Login.AuthenticatedAt = o.Fresh, cmp.Or(o.provedAt, now)
	if !o.bearer {
		v.bind(&rec)
	}
	if err := m.note(ctx, user.ID, &l.device, o); err != nil {
		return nil, err
	}
	l.session, err = m.Vault.CreateSession(ctx, l.token.ID(), rec)
	return l, err
}

// endReplaced ends all that the browser held before the login that made heir.
func (v *Visit) endReplaced(ctx context.Context, heir *vault.Session) error {
	if v.held.session != nil && v.Inherits(heir.Login.UserID) {
		if err := v.Machine.Vault.HandOver(ctx, v.held.session, heir); err != nil {
			return err
		}
	}
	_, err := v.endPresented(ctx, replaceIn)
	return err
}
