package device

import (
	"context"
	"errors"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/await"
)

// A Claim is a remember token that names one of a user's devices.
type Claim struct {
	UserID  string
	Device  record.Device
	Verdict record.Verdict
	token   token.Remember
}

// FindClaim returns the request's best remember token, or nil. It prefers a
// usable one to one that looks stolen, because a change of the cookie's Domain
// or Path leaves the browser with an outdated second cookie.
func (reg *Registry) FindClaim(ctx context.Context, from Request) (best *Claim, err error) {
	bestVerdict := record.Unknown
	for _, t := range from.RememberTokens() {
		account, err := reg.Vault.FindAccount(ctx, t.Account())
		if err != nil {
			return nil, err
		}
		if device, verdict := account.Judge(t.Series(), t.Secret(), record.Now()); verdict.Beats(bestVerdict) {
			best, bestVerdict = &Claim{account.UserID, *device, verdict, t}, verdict
		}
	}
	return best, nil
}

// Restore judges a claim again, and turns it into a login. If the token
// was stolen or the user may not use the device, it ends the device and returns nil.
func (reg *Registry) Restore(ctx context.Context, from Request, claim *Claim, user record.User) (*Login, error) {
	r, withMemo := restoration{registry: reg, client: from.Client(), claim: claim, user: user}, new(vault.Memo).In(ctx)
	proofs, err := r.prepare(withMemo)
	if err == nil {
		err = reg.updateAccount(withMemo, claim.token.Account(), func(account *record.Account) error { return r.attempt(ctx, account) })
	}
	if err != nil {
		return nil, err
	}
	if r.created != nil && r.created != r.session {
		_ = r.created.Delete(ctx) // Nobody has its token, and it expires.
	}
	if r.ended.Kind != "" {
		from.Report(r.ended)
	}
	if r.session == nil {
		return nil, nil
	}
	l := &Login{registry: reg, from: from, session: r.session}
	if r.session == r.created {
		l.grantRemember(r.nextRemember, r.device.Remember.Expiry)
	} else {
		// A parallel restore has made the session, and its response carries the tokens.
		reg.Vault.Join(r.session, token.RestoredSession(r.device.Remember.Secret))
	}
	from.Report(Event{Kind: restored, UserID: claim.UserID, Device: r.device.ID, Proofs: proofs})
	return l.unlessGone(l.protect(ctx))
}

// A restoration is the state of one Restore across its attempts to swap the account.
type restoration struct {
	registry *Registry
	client   Client
	claim    *Claim
	user     record.User

	// These are made once, and offered again after each conflict.
	created      *vault.Session
	nextRemember token.Remember

	// These are what the last attempt decided.
	session *vault.Session
	device  record.Device
	ended   Event
}

// prepare makes the device's metadata outlast the new session, and creates that meanwhile if it is likely to be needed.
// It leaves the account in the memo. The claim's own is too old to delete a session by: KeepLogin may have run while the user was loaded.
func (r *restoration) prepare(ctx context.Context) (proofs string, err error) {
	device, scratch := r.claim.Device, r.claim.Device
	isLikely := r.claim.Verdict == record.Current && r.user.MayUse(&scratch)
	metadata := record.Metadata{Proofs: flaggedProofs(&device)}
	err = await.All(func() (err error) {
		if isLikely {
			err = r.replaceSession(ctx, &scratch, nil)
		}
		return err
	}, func() (err error) {
		if device.HasMetadata {
			metadata, err = r.registry.updateMetadata(ctx, r.claim.UserID, &device, metadata.Proofs, nil)
		} else if isLikely {
			_, err = r.registry.Vault.FindAccount(ctx, r.claim.token.Account())
		}
		return err
	})
	return metadata.Proofs, err
}

func (r *restoration) attempt(ctx context.Context, account *record.Account) error {
	r.session, r.ended = nil, Event{}
	device, verdict := account.Judge(r.claim.token.Series(), r.claim.token.Secret(), account.AsOf)
	if verdict == record.Unknown {
		return nil
	}
	if verdict == record.Stolen || !r.user.MayUse(device) {
		r.ended = Event{Kind: revoked, Reason: whyRefused(r.user, device.Forced), UserID: r.claim.UserID, Device: device.ID}
		if verdict == record.Stolen {
			r.ended.Kind, r.ended.Reason = stolen, stolen
		}
		r.registry.revokeIn(account, r.claim.UserID, withID(device.ID))
		return nil
	}
	if verdict == record.Current {
		return r.replaceSession(ctx, device, nil)
	}

	// The browser has missed the last restore's tokens, but may have used its session by joining it.
	latest, err := r.registry.Vault.FindSession(ctx, device.Session)
	if err != nil {
		return err
	}
	if latest != nil && verdict == record.Parallel {
		r.session, r.device = latest, *device
		return nil
	}
	if err := r.replaceSession(ctx, device, latest); err != nil || latest == nil {
		return err
	}
	return latest.HandOver(ctx, r.created)
}

// replaceSession gives the device a new session and remember secret. The session starts with the values of latest, if any.
func (r *restoration) replaceSession(ctx context.Context, device *record.Device, latest *vault.Session) (err error) {
	store, now, values := r.registry.Vault, record.Now(), latest.Values().Portable().WithProof(record.Proof{Restored: true})
	if r.registry.RefreshRemember {
		device.Remember.Expiry = now.Add(device.Remember.Duration)
	}
	if r.created == nil {
		r.nextRemember = r.claim.token.Renewed()
		t := token.RestoredSession(r.nextRemember.Secret())
		session := store.NewRecord(t, values)
		// The token's first use causes a touch, which records that the new remember secret has arrived.
		session.Secrets = session.Secrets.AwaitUse(t.Secret())
		session.Login = device.Login(r.claim.UserID)
		r.client.bind(&session)
		r.created, err = store.CreateSession(ctx, t, session)
	} else if latest != nil {
		// An earlier attempt made the session, before these values existed.
		err = store.UpdateSession(ctx, r.created, func(session *record.Session) error {
			session.Values = values
			r.client.bind(session)
			return nil
		})
		if errors.Is(err, vault.ErrGone) { // It has expired since.
			r.created = nil
			return r.replaceSession(ctx, device, latest)
		}
	}
	if err != nil {
		return err
	}
	device.Session, device.Deadline = r.created.ID(), r.created.Record().Deadline
	device.Remember.Rotate(r.claim.token.Secret(), r.nextRemember.Secret(), now)
	r.client.markSeen(device, now)
	r.session, r.device = r.created, *device
	return nil
}
