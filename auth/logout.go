package auth

import "context"

// Logout ends the browser's login in the store, drops the session's values,
// and deletes both cookies. Once it has returned nil, no later request gets in
// with those cookies, on any server. It is no error if nobody is logged in.
//
// For a request with a bearer token it ends that token, and leaves cookies alone.
//
// It works after the headers are sent, and after the client has hung up. If it
// fails, the middleware does not let the handler answer with a success.
func Logout(ctx context.Context) error { return innermost(ctx).logout(ctx) }

func (s *request) logout(ctx context.Context) error {
	return s.inTurn(ctx, func(st *state) error {
		err := st.logout()
		st.extra().logoutErr = err
		return err
	})
}

func (st *state) logout() error {
	if s := st.request; s.sessionless && !s.bearer {
		return errSessionless
	}
	hadLogin := st.visit.LoggedIn()
	if err := st.visit.LogOut(st.request.detached()); err != nil {
		if st.madeLogin {
			// The store cannot end the login, but it is harmless as long as nobody gets its tokens.
			st.applyOutcome()
			st.jar.WithholdTokens()
		}
		return err
	}
	st.edits.Discard()
	st.edits.LoginEnded = st.edits.LoginEnded || hadLogin
	st.extra().next = ""
	st.setUser(nil, nobody)
	return st.discardOldLogins()
}
