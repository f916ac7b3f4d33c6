package auth

import (
	"context"

	"github.com/chilogin/chilogin/auth/internal/login"
)

// Stamper is an optional part of [User]. When the stamp changes, all the user's
// logins end, remembered ones too. A random value that is replaced along with
// the password makes a good stamp. It should never return to an earlier value.
type Stamper interface {
	SessionStamp() string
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
func KeepLogin(ctx context.Context, newStamp string) error {
	return innermost(ctx).asLoggedIn(ctx, func(st *state) error {
		if err := st.mayKeepLogin(ctx, newStamp); err != nil {
			return err
		}
		if err := st.visit.AnnounceStamp(st.request.detached(), newStamp); err != nil {
			return err
		}
		return st.replaceTokens()
	})
}

func stampOf(user User) string {
	if stamper, ok := user.(Stamper); ok {
		return stamper.SessionStamp()
	}
	return ""
}

// mayKeepLogin refuses a request that the owner's own change of stamp, or a revocation, has overtaken.
func (st *state) mayKeepLogin(ctx context.Context, newStamp string) error {
	machine, ref, firstStamp := st.request.m.machine, st.visit.Ref(), stampOf(st.caller.user)
	loaded, err := st.reloadUnlessBlocked(ctx, ref.UserID)
	if err != nil {
		return err
	}
	user := factsOf(loaded)
	token, usable, err := machine.IsLive(st.request.detached(), ref, user)
	if err == nil && !usable && user.Stamp == newStamp && newStamp != "" {
		// Saving the stamp first is the wrong order, but it works. If stamps are counted,
		// though, this may be the owner's new stamp, which one of their logins then has.
		devices, err := machine.Devices(st.request.detached(), ref.UserID)
		if err != nil {
			return err
		}
		usable = len(login.Usable(devices, user)) == 0
	}
	switch {
	case err != nil:
		return err
	case !token.Valid || !usable:
		return ErrNoLogin
	case token.Retiring || !token.Newest && user.Stamp != firstStamp:
		return ErrRefreshRequired
	}
	return nil
}
