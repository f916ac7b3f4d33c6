package login

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Half a login is finished in this order: the account names the new login, then
// the half is used up, and only then are the tokens sent. A revocation goes the
// other way, the halves first. So it ends either the half or the login made of it.

// ErrNoHalf means that half a login has ended, or never was.
var ErrNoHalf = errors.New("auth: there is no half a login to finish")

const halfLifetime = 10 * time.Minute

// StartHalf stores half a login, in the place of any that the browser has.
// Unless it is for a bearer token, the outcome gives the browser the token.
func (v *Visit) StartHalf(ctx context.Context, user User, half record.Half, replaces *FoundHalf) (token.Half, error) {
	t := token.NewHalf(vault.AccountID(user.ID))
	half.UserID, half.Stamp, half.Until = user.ID, halfStamp(t, user), record.Now().Add(halfLifetime)
	err := v.storeHalf(ctx, t, half, replaces)
	if err != nil || half.ForToken {
		return t, err
	}
	if err := v.endPresentedHalves(ctx); err != nil {
		return "", err
	}
	v.out().Half = Delivery{Send, string(t), half.Until}
	return t, nil
}

// storeHalf uses up the half that the new one replaces, if any, in the same
// write. Otherwise a revocation between the two writes would find neither.
func (v *Visit) storeHalf(ctx context.Context, t token.Half, half record.Half, replaces *FoundHalf) error {
	m := v.Machine
	half.Secret, half.Client, half.Epoch, half.Source = t.Secret(), v.halfClient(), m.Vault.Epoch, v.Client.Network()
	if err := m.index(ctx, half.UserID, tagIDs(half.Tags), half.Until); err != nil {
		return err
	}
	add := func(halves []record.Half) []record.Half { return record.AddHalf(halves, half) }
	if replaces != nil && !replaces.used && replaces.UserID == half.UserID {
		return v.useHalf(ctx, replaces, add)
	}
	return vault.UpdateList(ctx, m.Vault, t.Account(), add)
}

// halfClient is what half a login is bound to. As with a whole login, a change
// of address ends it only under strong protection: phones and company proxies change theirs all the time.
func (v *Visit) halfClient() record.Hash {
	switch v.Machine.Protection {
	case Unprotected:
		return record.Hash{}
	case LoseLogin:
		return v.Client.NetworkFingerprint()
	}
	return v.Client.AgentFingerprint()
}

func halfStamp(t token.Half, user User) record.Hash { return record.Sum(string(t), user.Stamp) }

// A FoundHalf is half a login, with the token that it was found by.
type FoundHalf struct {
	record.Half
	token token.Half
	used  bool
}

// FindHalf returns the half of a ticket, or of the request's cookie if the ticket is empty. The caller must check [FoundHalf.Suits].
func (v *Visit) FindHalf(ctx context.Context, ticket string) (*FoundHalf, error) {
	tokens := v.Tokens.Halves()
	if ticket != "" {
		tokens = token.ParseAll([]string{ticket}, token.ParseHalf)
	}
	for _, t := range tokens.List() {
		halves, err := vault.FindList[record.Half](ctx, v.Machine.Vault, t.Account())
		if err != nil {
			return nil, err
		}
		for _, h := range halves {
			if h.Secret.Equal(t.Secret()) && h.ForToken == (ticket != "") && h.Client == v.halfClient() && h.Epoch == v.Machine.Vault.Epoch {
				return &FoundHalf{Half: h, token: t}, nil
			}
		}
	}
	return nil, ErrNoHalf
}

// Suits reports whether the user is still the one who began the half. An inactive user suits only
// a confirmation, since Force may have let them log in.
func (h *FoundHalf) Suits(user User) bool {
	return user.ID == h.UserID && (user.Active || h.Confirms()) && h.Stamp == halfStamp(h.token, user)
}

// Confirms reports whether finishing the half confirms a login rather than begins one.
func (h *FoundHalf) Confirms() bool { return h.Device != record.ID{} }

// UseHalf ends a half. For all callers but one, and after any other end, it returns ErrNoHalf.
func (v *Visit) UseHalf(ctx context.Context, h *FoundHalf) error {
	return v.useHalf(ctx, h, func(others []record.Half) []record.Half { return others })
}

// useHalf also changes the user's other halves, if h was still among them.
func (v *Visit) useHalf(ctx context.Context, h *FoundHalf, change func(others []record.Half) []record.Half) error {
	var found bool
	err := vault.UpdateList(ctx, v.Machine.Vault, h.token.Account(), func(halves []record.Half) []record.Half {
		isIt := func(other record.Half) bool { return other.Secret == h.Secret }
		if found = slices.ContainsFunc(halves, isIt); !found {
			return halves
		}
		return change(slices.DeleteFunc(halves, isIt))
	})
	switch {
	case err != nil:
		return err
	case !found:
		return ErrNoHalf
	case !h.ForToken:
		v.out().Half = Delivery{Action: Delete}
	}
	h.used = true
	return nil
}

func (v *Visit) endPresentedHalves(ctx context.Context) error {
	tokens := v.Tokens.Halves()
	for _, t := range tokens.List() {
		if err := v.Machine.endHalves(ctx, t.Account(), func(h record.Half) bool { return h.Secret.Equal(t.Secret()) }); err != nil {
			return err
		}
	}
	if tokens.Any() {
		v.out().Half = Delivery{Action: Delete}
	}
	return nil
}

func (m *Machine) endHalves(ctx context.Context, account record.Hash, match func(record.Half) bool) error {
	return vault.UpdateList(ctx, m.Vault, account, func(halves []record.Half) []record.Half { return slices.DeleteFunc(halves, match) })
}
