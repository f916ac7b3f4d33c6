package auth

import (
	"cmp"
	"context"

	"github.com/chilogin/chilogin/auth/internal/login"
	"github.com/chilogin/chilogin/auth/internal/record"
)

// Login makes user the current user, for the rest of this request and for the
// browser's later ones. The app must have checked who they are: Login asks for
// no second factor. To have that done, enter by chiauth's gate instead.
//
// It issues a new session token, and ends the browser's earlier session and
// login. The session's values carry over, unless they were another user's. The
// store is written before Login returns; the cookies go out with the response,
// so call it before writing that.
func Login(ctx context.Context, user User, opts ...LoginOption) error {
	return innermost(ctx).inTurn(ctx, func(st *state) error {
		o, err := st.optionsFor(ctx, user, opts)
		if err != nil {
			return err
		}
		return st.logIn(user, o)
	})
}

func (st *state) logIn(user User, o loginOptions) error {
	if err := cmp.Or(st.request.m.checkLogin(user, o), st.cannotSetCookies()); err != nil {
		return err
	}
	if err := st.beginLogin(st.request.detached(), user, o, nil, st.visit.LogIn); err != nil {
		st.edits.Discard() // they were meant for the login, and must not be saved under the old token
		return err
	}
	st.setUser(user, fromSession)
	st.originVouched, st.madeLogin = true, true
	st.request.noteLogin(user, st.visit.Login().Device)
	st.request.warnOfDroppedCookie(o.remember)
	st.jar.TakeNotice()
	st.notifyWithProofs(EventLoggedIn, o.proofs)
	return nil
}

// beginLogin gathers what the new session starts with, and has the state machine make it.
func (st *state) beginLogin(ctx context.Context, user User, o loginOptions, brought record.Edits,
	begin func(context.Context, login.User, login.Options) error,
) (err error) {
	options := o.forMachine()
	var values record.Values
	edits := record.Edits{}
	if st.visit.Inherits(user.GetID()) {
		values = st.visit.Values().Portable()
		if edits, err = st.edits.Encode(); err != nil {
			return err
		}
	}
	isFirstClick := len(values) > 0
	if !isFirstClick {
		if values, err = st.visit.FindCopy(ctx, user.GetID()); err != nil {
			return err
		}
	}
	if values, err = values.Apply(brought).ApplyWithinLimit(edits); err != nil {
		return err
	}
	if isFirstClick {
		if err := st.visit.LeaveCopy(ctx, user.GetID(), values); err != nil {
			return err
		}
	}
	stored, _ := record.DecodeValue(values.Get(record.NextKey))
	next := cmp.Or(st.nextInSession(), as[string](stored))
	options.Values = values.Apply(record.Edits{record.NextKey: nil}) // a login uses it up
	if err := begin(ctx, factsOf(user), options); err != nil {
		return err
	}
	st.edits.Discard()
	st.edits.LoginEnded = false
	st.extra().next, st.extra().logoutErr, st.caller.loaded = next, nil, loadedUser{id: user.GetID(), user: user}
	return nil
}
