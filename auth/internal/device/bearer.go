package device

import (
	"cmp"
	"context"
	"errors"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Issue makes a login whose token is for the Authorization header, and leaves the current one as it is.
// If no proofs are given, the token stands on the current login: it is no fresher than that, and has its tags.
func (reg *Registry) Issue(ctx context.Context, from Request, current *Login, user record.User, o Options) (_ Grant, _ record.ID, err error) {
	o.bearer, o.RememberFor, o.Values = true, 0, nil
	if o.Proofs == "" && current != nil {
		if err := current.standBehind(ctx, user, &o); err != nil {
			return Grant{}, record.ID{}, err
		}
	}
	l, err := reg.Begin(ctx, from, current, user, o)
	if errors.Is(err, ErrRefused) {
		err = ErrNoLogin
	}
	if err != nil {
		return Grant{}, record.ID{}, err
	}
	t, _, _ := l.session.Token()
	return Grant{string(t), l.session.Record().Deadline}, l.Record().Device, nil
}

// standBehind makes the options those of a token that the login issues without a proof.
func (l *Login) standBehind(ctx context.Context, user record.User, o *Options) (err error) {
	if l.isBearer() {
		return ErrNoLogin // Whoever stole a token could otherwise keep one after its logout.
	}
	if err := l.checkTokenIsNewest(ctx); err != nil {
		return err
	}
	// A request in flight must not turn a login that has just ended into a token. For its own user, Begin sees to that.
	asked, check := *o, l.checkListed
	if l.Record().UserID == user.ID {
		check = l.checkTokenIsNewest
	}
	o.parent, o.Fresh, o.Multifactor = l, o.Fresh && l.freshSince != 0, false
	o.Commit = func(ctx context.Context) error { return cmp.Or(check(ctx), asked.commit(ctx)) }
	o.inheritedTags, err = l.tags(ctx)
	return err
}

// checkTokenIsNewest returns vault.ErrTokenReplaced if the session has been given a newer token than
// the request's. A stolen copy of cookies that are about to stop working must not get a lasting token.
func (l *Login) checkTokenIsNewest(ctx context.Context) error {
	t, _, _ := l.session.Token()
	session, err := l.registry.Vault.FindSession(ctx, l.session.ID())
	if session != nil && (t == "" || !session.Record().Secrets.Check(t.Secret(), record.Now()).Newest) {
		return vault.ErrTokenReplaced
	}
	return err
}

// checkListed returns ErrNoLogin unless the login is still in its account. It then checks the token too.
func (l *Login) checkListed(ctx context.Context) error {
	account, err := l.registry.Vault.FindAccount(ctx, l.accountID())
	if err != nil {
		return err
	}
	if account.Device(l.Record().Device) == nil {
		return ErrNoLogin
	}
	return l.checkTokenIsNewest(ctx)
}
