package device

import (
	"context"
	"errors"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// ErrImpersonating means that a login's session has a mark of impersonation.
var ErrImpersonating = errors.New("auth: not allowed during an impersonation")

// Impersonation returns the mark in the login's session. A nil login has none.
func (l *Login) Impersonation() record.Impersonation { return l.Session().Values().Impersonation() }

// Impersonate marks the login's session. It renews the token too, so that an earlier copy of the cookie does not come along for long.
func (l *Login) Impersonate(ctx context.Context, mark record.Impersonation) error {
	return goneMeansNoLogin(l.registry.Vault.AddSecret(ctx, l.session, func(session *record.Session, old record.SecretStatus) error {
		switch {
		case session.Values.Impersonation().IsLive():
			return ErrImpersonating
		case !old.Newest:
			return vault.ErrTokenReplaced
		}
		session.KeepOnly(l.Assurance())
		session.Values = session.Values.WithImpersonation(mark)
		return nil
	}))
}

// StopImpersonating removes a mark, or leaves it as a trace that has no time. It reports whether nobody had done either yet.
func (l *Login) StopImpersonating(ctx context.Context, mark record.Impersonation, leavesTrace bool) (wasRunning bool, err error) {
	var left record.Impersonation
	if leavesTrace {
		left = mark
		left.Until = 0
	}
	if left == mark {
		return false, nil
	}
	err = l.registry.Vault.UpdateSession(ctx, l.session, func(session *record.Session) error {
		stored := session.Values.Impersonation()
		if wasRunning = stored.ID == mark.ID && stored.Until != 0; stored.ID == mark.ID {
			session.Values = session.Values.WithImpersonation(left)
		}
		return nil
	})
	if errors.Is(err, vault.ErrGone) {
		return false, nil
	}
	return wasRunning && err == nil, err
}

// RecheckImpersonation returns a function that asks the store whether the session still has a mark. It may outlive the request.
func (l *Login) RecheckImpersonation(mark record.Impersonation) func(context.Context) (bool, error) {
	store, id := l.registry.Vault, l.session.ID()
	return func(ctx context.Context) (bool, error) {
		session, err := store.FindSession(ctx, id)
		return session.Values().Impersonation() == mark, err
	}
}
