package auth

import "context"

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
// It returns [ErrNoLogin] if there is no session login, or that has ended while the request ran,
// and [ErrRefreshRequired] if a newer cookie has taken over from the request's. Do not save the change then.
func KeepLogin(ctx context.Context, newStamp string) error {
	return innermost(ctx).asLoggedIn(ctx, func(st *state) error {
		// Saving the stamp first is the wrong order, but it works, so recheck accepts that stamp.
		switch token, err := st.recheck(ctx, newStamp); {
		case err != nil:
			return err
		case !token.Valid:
			return ErrNoLogin
		case token.Retiring:
			return ErrRefreshRequired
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
