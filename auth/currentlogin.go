package auth

import (
	"cmp"
	"context"
	"time"
)

// LoginInfo describes the login of a request.
//
// What it says of proofs holds only for the token and the client that gave them, as freshness does. After a
// restore, with a cookie that has been replaced, and once another client has used the cookie, there are none.
type LoginInfo struct {
	// DeviceID is the login's ID among [Manager.Devices].
	DeviceID string
	// Proofs are the latest: those of the login itself, of a reauthentication or of a step-up. ProvedAt is their time, or zero.
	Proofs   Proofs
	ProvedAt time.Time
	// Multifactor is true if those proofs had a second factor, or one that is two by itself, as a passkey is.
	Multifactor bool
	// Token is true for a bearer token, and false for a browser's login.
	Token bool
	// Restored is true if a remember cookie or a migration began the session, and the user has given no proof since.
	Restored bool
}

// CurrentLogin describes the current user's login. It reads nothing more from the store than [CurrentUser] does.
// It reports false if there is none: for nobody, for a user of Config.LoadRequest or LoadHeader, and during an impersonation.
func CurrentLogin(ctx context.Context) (LoginInfo, bool) { return innermost(ctx).currentLogin(ctx) }

func (req *request) currentLogin(ctx context.Context) (info LoginInfo, ok bool) {
	err := req.runLoggedIn(ctx, func(st *state) error {
		held := st.login.Assurance()
		info = LoginInfo{
			DeviceID: st.login.Record().Device.String(), Proofs: Proofs(held.Proof.Names), Multifactor: held.Proof.Multifactor,
			Token: st.caller.source == fromToken, Restored: held.Proof.Restored,
		}
		if at := cmp.Or(held.Proof.At, held.FreshSince); at != 0 {
			info.ProvedAt = at.Std()
		}
		return nil
	})
	return info, err == nil
}

// MultifactorWithin reports whether the user has given a second factor or a passkey for this login, at most d ago.
func (l LoginInfo) MultifactorWithin(d time.Duration) bool {
	return l.Multifactor && time.Since(l.ProvedAt) < d
}
