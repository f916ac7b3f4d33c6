package login

import (
	"context"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// A Claim is a remember token that names one of a user's devices.
type Claim struct {
	UserID  string
	device  record.Device
	token   token.Remember
	verdict record.Verdict
}

// NeedsUser reports whether [Visit.Restore] will look at the user.
func (c *Claim) NeedsUser() bool { return c.verdict != record.Stolen }

// FindClaim returns the request's best remember token, or nil. It prefers a
// usable one to one that looks stolen, because a change of the cookie's Domain
// or Path leaves the browser with an outdated second cookie.
func (v *Visit) FindClaim(ctx context.Context) (*Claim, error) {
	tokens := v.Tokens.Remembers()
	if !tokens.Any() {
		return nil, nil
	}
	best := new(Claim)
	for _, t := range tokens.List() {
		account, err := v.Machine.Vault.FindAccount(ctx, t.Account())
		if err != nil {
			return nil, err
		}
		if device, verdict := account.Judge(t.Series(), t.Secret(), record.Now()); verdict.Beats(best.verdict) {
			*best = Claim{account.UserID, *device, t, verdict}
		}
	}
	if best.verdict == record.Unknown {
		return nil, nil
	}
	v.checkClock(max(best.device.LastSeen, best.device.Remember.RotatedAt), record.Now())
	return best, nil
}

// Restore turns a claim into a login. It ends the device instead if the token was stolen or the user may not use it.
func (v *Visit) Restore(ctx context.Context, claim *Claim, user User) error {
	proofs, err := v.Machine.proofsAtRestore(ctx, claim.UserID, claim.device)
	if err != nil {
		return err
	}
	if v.Isolated() {
		v.drop() // its values must not pass to this login
	}
	r := restoration{Visit: v, claim: claim, user: user}
	store := v.Machine.Vault
	if err := store.UpdateAccount(ctx, claim.token.Account(), func(account *record.Account) error { return r.attempt(ctx, account) }); err != nil {
		return err
	}
	if r.created != nil && r.created != r.session {
		_ = store.DeleteSession(ctx, r.created.ID) // nobody has its token, and it expires
	}
	switch r.session {
	case nil:
		if r.ended.Kind != "" {
			v.report(r.ended)
		}
		return nil
	case r.created:
		if v.anonymous() {
			if err := store.HandOver(ctx, v.held.session, r.created); err != nil {
				return err
			}
		}
		v.take(r.created, r.sessionToken)
		v.sendRemember(r.rememberToken, r.device.Remember.Expiry)
	default:
		v.join(r.session, &r.device)
	}
	v.report(Event{Kind: Restored, UserID: claim.UserID, Device: v.Login().Device, Proofs: proofs})
	return v.protect(ctx)
}

// join takes up the session that a parallel restore has made, whose response carries the tokens.
func (v *Visit) join(session *vault.Session, device *record.Device) {
	v.drop()
	v.held = held{session: session, access: joined}
	if t := token.RestoredSession(device.Remember.Secret); t.ID() == session.ID {
		v.held.token = t
	}
}

// A restoration is the state of one Restore across its attempts to swap the account.
type restoration struct {
	*Visit
	claim *Claim
	user  User

	// These are made once, and offered again after each conflict.
	created       *vault.Session
	sessionToken  token.Session
	rememberToken token.Remember

	// These are what the last attempt decided.
	session *vault.Session
	device  record.Device
	ended   Event
}

func (r *restoration) attempt(ctx context.Context, account *record.Account) error {
	store := r.Machine.Vault
	r.session, r.ended = nil, Event{}
	device, verdict := account.Judge(r.claim.token.Series(), r.claim.token.Secret(), record.Now())
	if verdict == record.Unknown {
		return nil
	}
	if verdict == record.Stolen || !r.user.mayUse(device) {
		r.ended = Event{Kind: Revoked, UserID: r.claim.UserID, Device: device.ID, Reason: r.user.whyNot(device.Forced)}
		if verdict == record.Stolen {
			r.ended.Kind, r.ended.Reason = Stolen, TokenStolen
		}
		r.Machine.revokeIn(account, r.claim.UserID, withID(device.ID))
		return nil
	}

	if verdict == record.Current {
		return r.replaceSession(ctx, device, nil)
	}
	// The browser has missed the last restore's tokens, but may have used its session by joining it.
	latest, err := store.FindSession(ctx, device.Session, time.Now(), nil)
	switch {
	case err != nil:
		return err
	case latest == nil:
		return r.replaceSession(ctx, device, nil)
	case verdict == record.Parallel:
		r.session, r.device = latest, *device
		return nil
	}
	if err := r.replaceSession(ctx, device, latest); err != nil {
		return err
	}
	return store.HandOver(ctx, latest, r.created)
}

// replaceSession gives the device a new session and remember secret. The session starts with the values of latest, if any.
func (r *restoration) replaceSession(ctx context.Context, device *record.Device, latest *vault.Session) error {
	m, now := r.Machine, record.Now()
	if m.RefreshRemember {
		device.Remember.Expiry = now.Add(device.Remember.Duration)
	}
	var values record.Values
	if latest != nil {
		values = latest.Values.Portable()
	}
	// The first release kept anonymous sessions under the session cookie. Without the bound,
	// one restore after another could grow a session for ever.
	if r.anonymous() && len(values) <= record.MaxValues {
		values = values.Apply(r.held.session.Values.Since(nil))
	}
	if r.created == nil {
		next := r.claim.token.Renewed()
		t := token.RestoredSession(next.Secret())
		rec := m.newSession(t, values)
		// The token's first use causes a touch, which notes that the new remember secret has arrived.
		rec.Secrets = record.FirstSecret(t.Secret(), true)
		rec.Login = loginOn(device, r.claim.UserID)
		r.bind(&rec)
		created, err := m.Vault.CreateSession(ctx, t.ID(), rec)
		if err != nil {
			return err
		}
		r.created, r.sessionToken, r.rememberToken = created, t, next
	} else if latest != nil {
		// An earlier attempt made the session, before these values existed.
		err := m.Vault.UpdateSession(ctx, r.created, func(session *record.Session) error {
			session.Values = values
			r.bind(session)
			return nil
		})
		if err != nil {
			return err
		}
	}
	device.Session, device.Deadline = r.created.ID, r.created.Deadline
	device.Remember.Rotate(r.claim.token.Secret(), r.rememberToken.Secret(), now)
	r.markSeen(device, now)
	r.session, r.device = r.created, *device
	return nil
}
