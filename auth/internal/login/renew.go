package login

import (
	"context"
	"errors"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// ErrTokenReplaced means that the session has a newer token than the visit's.
var ErrTokenReplaced = errors.New("auth: the session's token has been replaced")

// Renew gives the session a new token, which is no fresher than the visit's own.
func (v *Visit) Renew(ctx context.Context) error {
	if v.held.session == nil || v.held.access != presented || v.held.carrier == inHeader {
		return nil // the browser has no token yet that could have leaked, or there is no way to send a new one
	}
	err := v.addSecret(ctx, func(session *record.Session, old record.Standing) error {
		if old.Retiring {
			// The browser uses a newer token. Whoever still holds this one must not get a lasting one for it.
			return ErrTokenReplaced
		}
		session.Login.Fresh = session.Login.Fresh && session.Login.AuthenticatedAt == v.held.freshSince
		return nil
	})
	if errors.Is(err, ErrTokenReplaced) {
		return nil
	}
	return err
}

// Confirm makes the login fresh, binds it to the visit's client, and gives it a new token.
// Of the options it uses Tags, Verify and Commit.
func (v *Visit) Confirm(ctx context.Context, o Options) error {
	if err := v.tag(ctx, o.Tags); err != nil {
		return err
	}
	if err := o.commit(ctx); err != nil {
		return err
	}
	now := record.Now()
	err := v.addSecret(ctx, func(session *record.Session, _ record.Standing) error {
		session.SetClients(provedClients(session).AfterProof(session.Login.ClientID(v.Client.NetworkFingerprint())))
		session.Login.Fresh, session.Login.AuthenticatedAt, session.Login.Fingerprint = true, now, v.Client.Fingerprint()
		return nil
	})
	if err == nil {
		v.held.freshSince = now
	}
	return goneMeansNoLogin(err)
}

// RenewBoth replaces the session's token and the remember token. A user who
// ends their other logins may fear a thief, and a thief's copy of these
// cookies is no other device, so it would otherwise go on working.
func (v *Visit) RenewBoth(ctx context.Context) error {
	if err := v.Renew(ctx); err != nil {
		return goneMeansNoLogin(err)
	}
	return v.renewRemember(ctx)
}

// addSecret makes a new token for the session. The record stays where it is,
// so that the account still names it and parallel saves still find it.
func (v *Visit) addSecret(ctx context.Context, change func(session *record.Session, old record.Standing) error) error {
	h := &v.held
	if h.token == "" {
		return vault.ErrGone
	}
	next := h.token.Renewed()
	err := v.Machine.Vault.UpdateSession(ctx, h.session, func(session *record.Session) error {
		now := record.Now()
		old := session.Secrets.Check(h.token.Secret(), now)
		if !old.Valid && h.access != joined {
			return vault.ErrGone
		}
		session.Secrets = session.Secrets.Add(next.Secret(), h.token.Secret(), now)
		return change(session, old)
	})
	if err == nil {
		h.token, h.access, h.gone = next, renewed, false
		v.sendSession()
	}
	return err
}

func (v *Visit) renewRemember(ctx context.Context) error {
	if tokens := v.Tokens.Remembers(); !tokens.Any() {
		return nil
	}
	var next token.Remember
	var expiry record.Time
	login := v.Login()
	err := v.Machine.Vault.UpdateAccount(ctx, vault.AccountID(login.UserID), func(account *record.Account) error {
		next = ""
		device := account.Device(login.Device)
		// Just after a rotation, requests with the secret before it may be on their way. A second rotation would make them look stolen.
		if device == nil || record.Now() < device.Remember.RotatedAt.Add(record.Grace) {
			return nil
		}
		if t, verdict := v.presentedRemember(device); verdict == record.Current || verdict == record.Lost {
			next, expiry = rotate(t, device), device.Remember.Expiry
		}
		return nil
	})
	if err == nil && next != "" {
		v.sendRemember(next, expiry)
	}
	return err
}
