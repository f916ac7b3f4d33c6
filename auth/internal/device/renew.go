package device

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Renew gives the session a new token, which is worth no more than the request's own.
func (l *Login) Renew(ctx context.Context) error { return l.session.Renew(ctx, l.Assurance()) }

// Confirm makes the login fresh, records its proof, binds it to the request's client, and gives it a new token.
// Of the options it uses Proofs, Multifactor, Tags and Commit.
func (l *Login) Confirm(ctx context.Context, o Options) error {
	var provedAt record.Time
	err := l.addProof(ctx, o, func(session *record.Session, _ record.SecretStatus, now record.Time) error {
		session.Login.Fresh, session.Login.AuthenticatedAt, provedAt = true, now, now
		return nil
	})
	if err == nil {
		l.freshSince = provedAt
	}
	return err
}

// StepUp is Confirm for a second factor that is given alone, which makes the login no fresher than it was.
func (l *Login) StepUp(ctx context.Context, o Options) error {
	return l.addProof(ctx, o, func(session *record.Session, old record.SecretStatus, _ record.Time) error {
		if old.Retiring {
			return ErrNoLogin // The token stands in for the first factor, and its browser has gone on to a newer one.
		}
		session.KeepOnly(l.Assurance())
		return nil
	})
}

func (l *Login) addProof(ctx context.Context, o Options, setFreshness func(*record.Session, record.SecretStatus, record.Time) error) error {
	if err := l.addTags(ctx, o.Tags); err != nil {
		return err
	}
	if err := o.commit(ctx); err != nil {
		return err
	}
	now, client := record.Now(), l.from.Client()
	err := l.registry.Vault.AddSecret(ctx, l.session, func(session *record.Session, old record.SecretStatus) error {
		session.SetClients(provedClients(session).AfterProof(session.Login.ClientID(client.NetworkFingerprint())))
		err := setFreshness(session, old, now)
		session.Login.Fingerprint, session.Values = client.Fingerprint(), session.Values.WithProof(o.proof(now))
		return err
	})
	if err == nil {
		l.proved = l.session.Values()
	}
	return goneMeansNoLogin(err)
}

// RenewBoth replaces the session's token and the remember token. A user who
// ends their other logins may fear a thief, and a thief's copy of these
// cookies is no other device, so it would otherwise go on working.
func (l *Login) RenewBoth(ctx context.Context) error {
	if err := l.Renew(ctx); err != nil || len(l.from.RememberTokens()) == 0 {
		return goneMeansNoLogin(err)
	}
	var next token.Remember
	var expiry record.Time
	err := l.registry.Vault.UpdateAccount(ctx, l.accountID(), func(account *record.Account) error {
		next = ""
		device := account.Device(l.Record().Device)
		// Just after a rotation, requests with the secret before it may be on their way. A second rotation would make them look stolen.
		if device == nil || record.Now() < device.Remember.RotatedAt.Add(record.Grace) {
			return nil
		}
		if t, verdict := l.presentedRemember(device); verdict == record.Current || verdict == record.Lost {
			next, expiry = rotate(t, device), device.Remember.Expiry
		}
		return nil
	})
	if err == nil && next != "" {
		l.grantRemember(next, expiry)
	}
	return err
}

func goneMeansNoLogin(err error) error {
	if errors.Is(err, vault.ErrGone) {
		return ErrNoLogin
	}
	return err
}

// presentedRemember returns the best of the request's remember tokens for a device.
func (l *Login) presentedRemember(device *record.Device) (best token.Remember, verdict record.Verdict) {
	for _, t := range l.from.RememberTokens() {
		if this := device.Remember.Judge(t.Series(), t.Secret(), record.Now()); this.Beats(verdict) {
			best, verdict = t, this
		}
	}
	return best, verdict
}

// rotate gives a device a new remember secret in place of t's.
func rotate(t token.Remember, device *record.Device) token.Remember {
	next := t.Renewed()
	device.Remember.Rotate(t.Secret(), next.Secret(), record.Now())
	return next
}

func (l *Login) grantRemember(t token.Remember, expiry record.Time) {
	l.remember, l.rememberTo, l.writtenAt = t, expiry, record.Now()
}

// A Grant is a token that the client must be given. The zero value is none.
type Grant struct {
	Token  string
	Expiry record.Time
}

// Grants returns the tokens that this request has made. Call it just before the response goes out. Other requests
// may have given the browser newer tokens meanwhile, so it returns none if one of these has ended or been replaced.
func (l *Login) Grants(ctx context.Context) (session, remember Grant) {
	t, origin, _ := l.session.Token()
	if origin == vault.Created || origin == vault.Renewed {
		session = Grant{string(t), l.session.Record().Deadline}
	}
	remember = Grant{string(l.remember), l.rememberTo}
	if session.Token == "" && remember.Token == "" || l.session.HasEnded() || l.grantsAreOutdated(context.WithoutCancel(ctx), origin) {
		return Grant{}, Grant{}
	}
	return session, remember
}

func (l *Login) grantsAreOutdated(ctx context.Context, origin vault.Origin) bool {
	age := func() time.Duration { return record.Now().Sub(l.writtenAt) } // It is asked anew after each call to the store.
	if l.isNew && origin == vault.Created {
		// Within a second a newer login is a double click's, whose browser drops this response. So most logins are spared a read.
		return age() >= time.Second && l.session.TokenIsOutdated(ctx)
	}
	if origin == vault.Renewed && l.session.TokenIsOutdated(ctx) {
		return true
	}
	// With RefreshRemember every touch sends the same token again, and most responses follow at once.
	if l.remember == "" || age() < 10*time.Millisecond && slices.Contains(l.from.RememberTokens(), l.remember) {
		return false
	}
	// An outdated remember token would overwrite a newer login's, or look stolen at the next restore.
	account, err := l.registry.Vault.FindAccount(ctx, l.remember.Account())
	if err != nil {
		return age() >= time.Second // A token that is withheld looks like a lost response, which is safe.
	}
	_, verdict := account.Judge(l.remember.Series(), l.remember.Secret(), record.Now())
	return verdict != record.Current
}
