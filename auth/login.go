package auth

import (
	"cmp"
	"context"
	"errors"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/values"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/inspect"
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
	return innermost(ctx).runOwnStep(ctx, func(st *state) error {
		o, err := st.optionsFor(ctx, user, opts)
		if err != nil {
			return err
		}
		return st.logIn(user, o)
	})
}

func (st *state) logIn(user User, o device.Options) error {
	if err := cmp.Or(checkLogin(st, user, o), st.cannotSetCookies()); err != nil {
		return err
	}
	if err := st.beginLogin(st.req.detached(), user, o, nil); err != nil {
		st.edits.Discard() // They were meant for the login, and must not be saved under the old token.
		return err
	}
	st.setUser(user, fromCookie)
	st.caller.originVouched, st.caller.madeLogin = true, true
	st.req.diagnoseLogin(user, st.login.Record().Device)
	st.req.m.warner.DroppedCookie(st.req.Context, st.req.arrived, &st.req.m.cookies, o.RememberFor != 0)
	st.settleNotice()
	st.notify(Event{Kind: EventLoggedIn, Proofs: Proofs(o.Proofs), Browser: recognizeBrowser(st, factsOf(user), true)})
	return nil
}

// beginLogin makes a login, and only then ends what the browser had before, so that a fault on the way leaves that standing.
func (st *state) beginLogin(ctx context.Context, user User, o device.Options, brought record.Edits) error {
	registry := &st.req.m.registry
	inherited, err := st.inherit(ctx, user.GetID(), brought)
	if err != nil {
		return err
	}
	o.Values, o.Returning = inherited.values, len(st.req.arrived.Header["Cookie"]) > 0
	login, err := registry.Begin(ctx, sender{st}, st.login, factsOf(user), o)
	if err != nil {
		return err
	}
	// The step that ends the session with the browser's values comes last, so that no later fault can cost them.
	endGuest := func() error { return vault.Insist(2, func() error { return st.guest.End(ctx, login.Session()) }) }
	if st.login != nil {
		err = endGuest()
	}
	if err == nil {
		err = registry.Replace(ctx, st.login, login)
	}
	if err == nil && st.login == nil {
		err = endGuest()
	}
	if err != nil {
		return err
	}
	inherited.catchUp()
	st.setLogin(login)
	st.jar.DeleteIfSent(jar.Guest, jar.Pending)
	st.edits = values.Edits{}
	st.next, st.reply.logoutErr, st.caller.loaded = inherited.next, nil, loadedUser{id: user.GetID(), user: user}
	return nil
}

// checkLogin returns nil if the user can be given a login of any kind.
func checkLogin(st *state, user User, o device.Options) error {
	if inspect.IsNil(user) {
		return errors.New("auth: cannot log in a nil user")
	}
	if err := checkUserID(user.GetID()); err != nil {
		return err
	}
	switch {
	case st.acted.isOf(user.GetID()):
		return ErrImpersonating
	case !o.Forced && !user.IsActive():
		return ErrInactive
	case st.req.m.config.LoadUser == nil:
		return errNoLoadUser
	}
	return nil
}

// Logout ends the browser's login in the store, drops the session's values,
// and deletes both cookies. Once it has returned nil, no later request gets in
// with those cookies, on any server. It is no error if nobody is logged in.
//
// For a request with a bearer token it ends that token, and leaves cookies alone. It also ends an
// impersonation, and with it the actor's login if that is the same manager's.
//
// It works after the headers are sent, after the client has hung up, and while
// Config.LoadUser is failing. If it fails, the middleware does not let the handler
// answer with a success.
func Logout(ctx context.Context) error { return innermost(ctx).runStep(ctx, (*state).logout) }

func (st *state) logout() (err error) {
	defer func() { st.reply.logoutErr = err }()
	req := st.req
	if req.sessionless && !req.bearer {
		return errSessionless
	}
	if st.acting != nil {
		if err := st.acting.end(st, "logout", false); err != nil {
			return err
		}
	}
	if err := st.guest.End(req.detached(), nil); err != nil {
		return err
	}
	if err := req.m.registry.LogOut(req.detached(), sender{st}, st.login); err != nil {
		return err
	}
	st.edits = values.Edits{LoginEnded: st.edits.LoginEnded || st.login != nil}
	st.next = ""
	st.setLogin(nil)
	st.setUser(nil, nobody)
	st.jar.Delete(jar.Session, jar.Remember)
	st.jar.DeleteIfSent(jar.Guest, jar.Pending)
	return st.discardOldLogins()
}
