package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Revoke ends one of a user's logins. Once it has returned nil, no later
// request gets in with that login's cookies, on any server. It is no error if
// the user has no such device. Cancelling ctx does not stop it. After an error
// the login may still work, so call it again. It needs no request, and does not
// scan the store.
//
// If ctx is that of a request whose own login this ends, flashes and later
// values go to a new anonymous session, as after [Logout].
func (m *Manager) Revoke(ctx context.Context, userID, deviceID string) error {
	return m.revoke(ctx, m.registry.Revoke, userID, deviceID)
}

// RevokeAll is [Manager.Revoke] for all of a user's logins, bearer tokens and pending ones too. It also forgets their trusted and known browsers.
func (m *Manager) RevokeAll(ctx context.Context, userID string) error {
	return m.RevokeOthers(ctx, userID, "")
}

// RevokeOthers is [Manager.RevokeAll], but spares one device. To spare the request's own, use [LogoutOthers].
func (m *Manager) RevokeOthers(ctx context.Context, userID, deviceID string) error {
	return m.revoke(ctx, m.registry.RevokeAllBut, userID, deviceID)
}

// RevokeTagged is [Manager.Revoke] for every login that has a tag from [WithTags], pending ones too.
func (m *Manager) RevokeTagged(ctx context.Context, tag string) error {
	users, err := m.registry.TaggedUsers(context.WithoutCancel(ctx), tag)
	for _, user := range users {
		err = errors.Join(err, m.revoke(ctx, m.registry.RevokeTagged, user.UserID, tag))
	}
	return err
}

// revoke calls end, and then tells the request and the subscribers which devices that has ended.
func (m *Manager) revoke(ctx context.Context, end func(ctx context.Context, userID, which string) ([]record.ID, error), userID, which string) error {
	if err := checkUserID(userID); err != nil {
		return err
	}
	if m.requestIn(ctx).latestImpersonation().isOf(userID) {
		return ErrImpersonating
	}
	ended, err := end(context.WithoutCancel(ctx), userID, which)
	// The error means that ctx is no request's, or a loader's. A later save then finds that the session has ended.
	_ = m.requestIn(ctx).runStep(ctx, func(st *state) error {
		if slices.Contains(ended, st.login.Record().Device) {
			st.session().SetEnded()
			st.edits.MayStartOver = true
			st.edits.MarkPrivate()
		}
		return nil
	})
	if len(ended) == 0 || !m.subscribers.any() {
		return err
	}
	user, _ := m.userByID(ctx, userID) // The event still has the ID.
	for _, id := range ended {
		m.Publish(ctx, Event{Kind: EventDeviceRevoked, User: user, UserID: userID, DeviceID: id.String(), Reason: device.ByRevocation})
	}
	return err
}

// LogoutOthers ends all the current user's logins except this one, pending ones too, and their trust in any browser. Like
// [KeepLogin], it also replaces the browser's tokens if it is called before the response is written.
func LogoutOthers(ctx context.Context) error {
	return innermost(ctx).runLoggedIn(ctx, func(st *state) error {
		// The tokens go first. Otherwise a copy of them could issue a bearer token between the two steps.
		err := st.replaceTokens()
		err = cmp.Or(st.login.RevokeOthers(st.req.detached()), err)
		keepBrowserKnown(st, factsOf(st.caller.user))
		return err
	})
}

// replaceTokens ends any copy of this browser's cookies, if the response can still set new ones.
func (st *state) replaceTokens() error {
	if st.reply.sent {
		return nil
	}
	return st.login.RenewBoth(st.req.detached())
}

// renew gives the request's session a new token, if it has one.
func (st *state) renew() error {
	if st.login != nil {
		return st.login.Renew(st.req.detached())
	}
	return st.guest.Renew(st.req.detached())
}

// KeepLogin spares the current device from a change of stamp. Call it before
// saving newStamp: the device then accepts both, so a failed save does no harm.
//
// It also replaces the browser's tokens, so that a copy of its cookies is not
// spared too. For that, call it before writing the response.
//
// It first reads the store and loads the user again, so call it after reading the request's
// body, and before taking a lock that Config.LoadUser needs. It returns [ErrNoLogin] if there is
// no session login, or that has ended while the request ran, and [ErrRefreshRequired] if a newer
// cookie has taken over from the request's. Do not save the change then.
// If Config.LoadUser does not answer, it does as [ProvedWithin] does.
func KeepLogin(ctx context.Context, newStamp string) error {
	return innermost(ctx).runLoggedIn(ctx, func(st *state) error {
		if err := st.mayKeepLogin(ctx, newStamp); err != nil {
			return err
		}
		if err := st.login.AnnounceStamp(st.req.detached(), newStamp); err != nil {
			return err
		}
		changed := factsOf(st.caller.user)
		changed.Stamp = newStamp
		keepBrowserKnown(st, changed)
		return st.replaceTokens()
	})
}

// mayKeepLogin refuses a request that the owner's own change of stamp, or a revocation, has overtaken.
func (st *state) mayKeepLogin(ctx context.Context, newStamp string) error {
	recheck, first := st.login.Recheck(), factsOf(st.caller.user)
	loaded, err := st.reloadUnlessBlocked(ctx, first.ID)
	if err != nil {
		return err
	}
	user := factsOf(loaded)
	token, usable, err := recheck(st.req.detached(), user)
	if err == nil && !usable && user.Stamp == newStamp && newStamp != "" {
		// Saving the stamp first is the wrong order, but it works. If stamps are counted,
		// though, this may be the owner's new stamp, which one of their logins then has.
		var account *record.Account
		account, err = st.req.m.registry.Vault.FindAccount(st.req.detached(), vault.AccountID(first.ID))
		usable = account.Find(user.MayUse) == nil
	}
	switch {
	case err != nil:
		return err
	case !token.Valid || !usable || st.login == nil: // A Save may have replaced the login while the loader ran.
		return ErrNoLogin
	case token.Retiring || !token.Newest && user.Stamp != first.Stamp:
		return ErrRefreshRequired
	}
	return nil
}
