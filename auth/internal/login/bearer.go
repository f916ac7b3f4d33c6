package login

import (
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// OpenBearer takes up the session of a bearer token, if it has one.
func (v *Visit) OpenBearer(ctx context.Context, t token.Session, now time.Time) error {
	return v.open(ctx, held{token: t, carrier: inHeader}, now)
}

// An Issued is a new bearer token.
type Issued struct {
	Token  token.Session
	Device record.ID
	Expiry record.Time
}

// Issue makes a login whose token is for the Authorization header, and leaves the visit's own as it is.
// If no proofs are given, the token stands on the visit's login: it is no fresher than that, and has its tags.
func (v *Visit) Issue(ctx context.Context, user User, o Options) (Issued, error) {
	if o.Proofs == "" && v.LoggedIn() {
		if v.held.carrier == inHeader {
			return Issued{}, ErrNoLogin // Whoever stole a token could otherwise keep one after its logout.
		}
		o.Fresh, o.provedAt = o.Fresh && v.held.freshSince != 0, v.held.freshSince
		if err := v.checkTokenIsNewest(ctx); err != nil {
			return Issued{}, err
		}
		var err error
		if o.inherited, err = v.tags(ctx); err != nil {
			return Issued{}, err
		}
		// A request in flight must not turn a login that has just ended into a token.
		if o.Commit = v.checkListed; v.Login().UserID == user.ID {
			// The device is checked as the token is added, since at a cap of one the token takes its place.
			o.parent, o.Commit = v.Login().Device, v.checkTokenIsNewest
		}
	}
	o.bearer, o.RememberFor, o.Values = true, 0, nil
	l, err := v.begin(ctx, user, o)
	if errors.Is(err, errRefused) {
		err = ErrNoLogin
	}
	if err != nil {
		return Issued{}, err
	}
	return Issued{l.token, l.device.ID, l.session.Deadline}, nil
}

// checkTokenIsNewest returns ErrTokenReplaced if the session has been given a newer token than the
// visit's. A stolen copy of cookies that are about to stop working must not get a lasting token.
func (v *Visit) checkTokenIsNewest(ctx context.Context) error {
	session, err := v.Machine.Vault.FindSession(ctx, v.held.session.ID, time.Now(), nil)
	if session != nil && (v.held.token == "" || !session.Secrets.Check(v.held.token.Secret(), record.Now()).Newest) {
		return ErrTokenReplaced
	}
	return err
}

// checkListed returns ErrNoLogin unless the visit's login is still in its account. It then checks the token too.
func (v *Visit) checkListed(ctx context.Context) error {
	account, err := v.Machine.Vault.FindAccount(ctx, vault.AccountID(v.Login().UserID))
	if err != nil {
		return err
	}
	if account.Device(v.Login().Device) == nil {
		return ErrNoLogin
	}
	return v.checkTokenIsNewest(ctx)
}
