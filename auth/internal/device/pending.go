package device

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

// A pending login is finished in this order: the account names the new login, then the pending
// one is used up, and only then are the tokens sent. A revocation goes the other way, and
// ends the pending logins first. So it ends either a pending login or the login made of it.

// ErrNoPending means that a pending login has ended, or never was.
var ErrNoPending = errors.New("auth: there is no half a login to finish")

const pendingLifetime = 10 * time.Minute

// A Pending is a pending login, with the token that it was found by.
type Pending struct {
	record.PendingLogin
	token token.Pending
	memo  *vault.Memo // has the list
	used  bool
}

// StartPending stores a pending login, and uses up the one that it follows, if any.
// Unless it is for a bearer token, it also ends any that the browser has.
func (reg *Registry) StartPending(ctx context.Context, from Request, user record.User, p record.PendingLogin, follows *Pending) (Grant, error) {
	t := token.NewPending(vault.AccountID(user.ID))
	p.UserID, p.Stamp, p.Until = user.ID, pendingStamp(t, user, p.StepUp), record.Now().Add(pendingLifetime)
	err := reg.storePending(ctx, from, t, p, follows)
	if err == nil && !p.ForToken {
		err = reg.endPresentedPending(ctx, from)
	}
	return Grant{string(t), p.Until}, err
}

// storePending uses up the pending login that the new one follows in the same
// write. Otherwise a revocation between the two writes would find neither.
func (reg *Registry) storePending(ctx context.Context, from Request, t token.Pending, p record.PendingLogin, follows *Pending) error {
	client := from.Client()
	p.Secret, p.Client, p.Epoch, p.Source = t.Secret(), reg.pendingClient(client), reg.Vault.Epoch, record.Sum("source ", record.Network(client.Addr))
	if err := reg.indexTags(ctx, p.UserID, tagIDs(p.Tags), p.Until); err != nil {
		return err
	}
	add := func(list []record.PendingLogin) []record.PendingLogin { return record.AddPending(list, p) }
	if follows != nil && !follows.used && follows.UserID == p.UserID {
		return reg.usePending(ctx, follows, add)
	}
	return vault.UpdateList(ctx, reg.Vault, t.Account(), add)
}

// pendingClient is what a pending login is bound to. As with a login, a change of address
// ends it only under strong protection: phones and company proxies change theirs all the time.
func (reg *Registry) pendingClient(c Client) record.Hash {
	switch {
	case reg.Protection == Unprotected:
		return record.Hash{}
	case reg.Protection == LoseLogin, c.Custom != nil:
		return c.NetworkFingerprint()
	}
	return record.Sum("agent ", c.UserAgent)
}

// pendingStamp differs for a step-up. An earlier release knows no such flag, and would otherwise let the factor alone make a login fresh.
func pendingStamp(t token.Pending, user record.User, isStepUp bool) record.Hash {
	if isStepUp {
		return record.Sum("step-up ", string(t), user.Stamp)
	}
	return record.Sum(string(t), user.Stamp)
}

// FindPending returns the pending login of a ticket, or of the request's own token if the ticket is empty.
// It does not check the user: see [Pending.Suits].
func (reg *Registry) FindPending(ctx context.Context, from Request, ticket string) (*Pending, error) {
	tokens := from.PendingTokens()
	if t, ok := token.ParsePending(ticket); ok {
		tokens = []token.Pending{t}
	} else if ticket != "" {
		return nil, ErrNoPending
	}
	memo := new(vault.Memo)
	for _, t := range tokens {
		list, err := vault.FindList[record.PendingLogin](memo.In(ctx), reg.Vault, t.Account())
		if err != nil {
			return nil, err
		}
		for _, p := range list {
			if p.Secret.Equal(t.Secret()) && p.IsPending() && p.ForToken == (ticket != "") && reg.honors(p, from.Client()) {
				return &Pending{PendingLogin: p, token: t, memo: memo}, nil
			}
		}
	}
	return nil, ErrNoPending
}

func (reg *Registry) honors(p record.PendingLogin, from Client) bool {
	return p.Client == reg.pendingClient(from) && p.Epoch == reg.Vault.Epoch
}

// Suits reports whether the user is still the one who gave the first proof.
// An inactive user suits only a confirmation, since Force may have let them log in.
func (p *Pending) Suits(user record.User) bool {
	return user.ID == p.UserID && (user.Active || p.Confirms()) && p.Stamp == pendingStamp(p.token, user, p.StepUp)
}

// Confirms reports whether finishing the pending login confirms a login rather than begins one.
func (p *Pending) Confirms() bool { return p.Device != record.ID{} }

// UsePending ends a pending login. For all callers but one, and after any other end, it returns ErrNoPending.
func (reg *Registry) UsePending(ctx context.Context, p *Pending) error {
	return reg.usePending(ctx, p, slices.Clip)
}

// usePending also changes the user's other pending logins, if p was still among them.
func (reg *Registry) usePending(ctx context.Context, p *Pending, change func(others []record.PendingLogin) []record.PendingLogin) error {
	var found bool
	err := vault.UpdateList(p.memo.In(ctx), reg.Vault, p.token.Account(), func(list []record.PendingLogin) []record.PendingLogin {
		isIt := func(other record.PendingLogin) bool { return other.Secret == p.Secret }
		found = slices.ContainsFunc(list, isIt)
		if !found {
			return list
		}
		return change(slices.DeleteFunc(list, isIt))
	})
	if err == nil && !found {
		return ErrNoPending
	}
	p.used = p.used || err == nil
	return err
}

func (reg *Registry) endPresentedPending(ctx context.Context, from Request) error {
	for _, t := range from.PendingTokens() {
		if err := reg.endPending(ctx, t.Account(), func(p record.PendingLogin) bool { return p.Secret.Equal(t.Secret()) }); err != nil {
			return err
		}
	}
	return nil
}

func (reg *Registry) endPending(ctx context.Context, account record.Hash, match func(record.PendingLogin) bool) error {
	return vault.UpdateList(ctx, reg.Vault, account, func(list []record.PendingLogin) []record.PendingLogin { return slices.DeleteFunc(list, match) })
}

// An app with a second factor of its own finishes a login with a plain Login, which knows nothing of the
// first proof's tags. So those wait in a pending login whose token nobody gets, and which the session names.
// Revoking one of the tags meanwhile, as at a provider's logout, then keeps the app's call from working.

// holdsOnlyTags reports whether a pending login is of that kind. It has no stamp, and so suits no user.
// RevokeAll leaves it alone, since an app may well call that just before its Login.
func holdsOnlyTags(p record.PendingLogin) bool { return p.Stamp.IsZero() }

// HoldTags stores such a pending login, and returns its name.
func (reg *Registry) HoldTags(ctx context.Context, from Request, userID string, tags []string, follows *Pending) ([]byte, error) {
	t := token.NewPending(vault.AccountID(userID))
	err := reg.storePending(ctx, from, t, record.PendingLogin{UserID: userID, Tags: tags, Until: record.Now().Add(reg.Vault.Lifetime)}, follows)
	secret := t.Secret()
	return append(secret[:], userID...), err
}

// TakeHeldTags adds the tags that are held under a name to the options, and makes the login depend on their still being held.
// It does nothing if the name is not this user's. If the tags have been revoked, the error is ErrNoPending.
func (reg *Registry) TakeHeldTags(ctx context.Context, name []byte, userID string, o *Options) error {
	const size = len(record.Hash{})
	if len(name) < size || string(name[size:]) != userID {
		return nil
	}
	var tags []string
	o.Commit = func(ctx context.Context) error {
		list, err := vault.FindList[record.PendingLogin](ctx, reg.Vault, vault.AccountID(userID))
		i := slices.IndexFunc(list, func(p record.PendingLogin) bool { return p.Secret == record.Hash(name) })
		if i < 0 {
			return cmp.Or(err, ErrNoPending)
		}
		tags = list[i].Tags
		return nil
	}
	err := o.Commit(ctx)
	o.Tags = slices.Concat(tags, o.Tags)
	return err
}
