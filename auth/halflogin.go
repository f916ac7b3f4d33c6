package auth

import (
	"context"
	"errors"
	"fmt"

	"github.com/chilogin/chilogin/auth/internal/login"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/hook"
	"github.com/chilogin/chilogin/internal/web"
)

// A Purpose is what a user gives proofs for.
type Purpose uint8

// The purposes.
const (
	PurposeLogin   Purpose = iota // to log in, as by [Login]
	PurposeConfirm                // to make the current login fresh, as by [ConfirmLogin]
	PurposeToken                  // to get a bearer token, as by [IssueToken]
)

// ErrNoHalfLogin means that the request has no half a login, or that it has ended.
var ErrNoHalfLogin = login.ErrNoHalf

// A HalfLogin is a user who has given one proof, such as a password, and owes
// another. It logs nobody in until it is finished.
//
// It lasts ten minutes, and can be finished once. It ends early at [Logout],
// [LogoutOthers], [Manager.RevokeAll], and a change of the user's stamp or of
// Config.Epoch. It works only with its cookie or ticket. Unless protection is off,
// it also needs the same User-Agent or Config.Fingerprint, and under strong protection the same address.
type HalfLogin struct {
	User    User
	Purpose Purpose
	// Proofs are those given so far.
	Proofs Proofs
	// Remember is true if the login is to be remembered.
	Remember bool
	// Next is for the app: where to send the user afterwards. It has at most 4 KiB.
	Next string
	// Tags are for [WithTags].
	Tags []string

	found   *login.FoundHalf
	manager *Manager // that found it
}

// StartHalfLogin stores half a login. For [PurposeToken] it returns a ticket for
// the caller to send with the next proof. Otherwise it sets a cookie, and ends
// any half a login that the browser had.
//
// Given a result of [CurrentHalfLogin] that has not been used, it uses that up,
// as for a further factor. If that has ended meanwhile, the error is [ErrNoHalfLogin].
//
// For [PurposeConfirm] it returns [ErrNoLogin] unless the request is logged in as that user, by cookie.
func StartHalfLogin(ctx context.Context, half HalfLogin) (ticket string, err error) {
	err = half.request(ctx).inTurn(ctx, func(st *state) error {
		if ctx.Value(hook.OwnFactor{}) != nil {
			return st.awaitOwnFactor(ctx, &half)
		}
		if err := st.checkHalf(ctx, &half); err != nil {
			return err
		}
		stored := record.Half{
			Remember: half.Remember, ForToken: half.Purpose == PurposeToken, Proofs: string(half.Proofs), Next: half.Next, Tags: half.Tags,
		}
		if half.Purpose == PurposeConfirm {
			stored.Device = st.visit.Login().Device
		}
		t, err := st.visit.StartHalf(st.request.detached(), factsOf(half.User), stored, half.found)
		if err == nil && stored.ForToken {
			ticket = string(t)
		}
		return err
	})
	return ticket, err
}

func (st *state) checkHalf(ctx context.Context, half *HalfLogin) error {
	m := st.request.m
	o := half.options(m, half.Proofs)
	o.force = half.Purpose == PurposeConfirm // Force may have let an inactive user log in, and they may confirm that login
	if err := m.checkLogin(half.User, o); err != nil {
		return err
	}
	if len(half.Next) > web.MaxNext {
		return fmt.Errorf("auth: HalfLogin.Next has %d bytes, and may have %d", len(half.Next), web.MaxNext)
	}
	switch half.Purpose {
	case PurposeLogin:
		return st.cannotSetCookies()
	case PurposeConfirm:
		if err := st.resolve(ctx); err != nil {
			return err
		}
		if !st.hasCookieLogin() || st.visit.Login().UserID != half.User.GetID() {
			return ErrNoLogin
		}
		return st.cannotSetCookies()
	case PurposeToken:
		if m.config.TokenLifetime == 0 {
			return errTokensOff
		}
		return nil
	}
	return fmt.Errorf("auth: HalfLogin.Purpose: %d is no known purpose", half.Purpose)
}

// CurrentHalfLogin returns the half a login of a ticket, or of the request's
// cookie if ticket is empty. If there is none, the error is [ErrNoHalfLogin].
func CurrentHalfLogin(ctx context.Context, ticket string) (half *HalfLogin, err error) {
	err = innermost(ctx).inTurn(ctx, func(st *state) error {
		found, err := st.visit.FindHalf(st.request.Context, ticket)
		if err != nil {
			return err
		}
		user, err := st.reload(ctx, found.UserID)
		if err != nil {
			return err
		}
		if !found.Suits(factsOf(user)) {
			return ErrNoHalfLogin
		}
		purpose := PurposeLogin
		if found.ForToken {
			purpose = PurposeToken
		} else if found.Confirms() {
			if err := st.checkConfirms(ctx, found); err != nil {
				return err
			}
			purpose = PurposeConfirm
		}
		half = &HalfLogin{user, purpose, Proofs(found.Proofs), found.Remember, found.Next, found.Tags, found, st.request.m}
		return nil
	})
	return half, err
}

// checkConfirms returns nil if the request still has the login that the half is to confirm.
func (st *state) checkConfirms(ctx context.Context, found *login.FoundHalf) error {
	if err := st.resolve(ctx); err != nil {
		return err
	}
	if !st.hasCookieLogin() || st.visit.Login().Device != found.Device {
		return ErrNoHalfLogin
	}
	return nil
}

// Finish adds the name of the proof that the app has just checked, and does
// what the purpose says. The token is zero unless that is [PurposeToken].
// If the half a login has ended since it was read, the error is [ErrNoHalfLogin].
func (h *HalfLogin) Finish(ctx context.Context, proof string) (issued Token, err error) {
	err = h.request(ctx).inTurn(ctx, func(st *state) (err error) {
		found := h.found
		switch {
		case found == nil || hook.IsNil(h.User) || !found.Suits(factsOf(h.User)):
			return fmt.Errorf("%w: Finish needs the result of CurrentHalfLogin", ErrNoHalfLogin)
		case proof == "":
			return errors.New("auth: Finish needs the name of a proof")
		}
		o := h.options(st.request.m, h.Proofs.With(proof))
		o.commit = func(ctx context.Context) error { return st.visit.UseHalf(ctx, found) }
		switch {
		case found.ForToken:
			issued, err = st.issueToken(ctx, h.User, o)
		case !found.Confirms():
			err = st.logIn(h.User, o)
		default:
			if err = st.checkConfirms(ctx, found); err == nil {
				err = st.confirm(o)
			}
		}
		return err
	})
	return issued, err
}

// End uses half a login up without letting anyone in, as before a further step
// takes its place. If it has ended since it was read, the error is [ErrNoHalfLogin].
func (h *HalfLogin) End(ctx context.Context) error {
	if h.found == nil {
		return fmt.Errorf("%w: End needs the result of CurrentHalfLogin", ErrNoHalfLogin)
	}
	return h.request(ctx).inTurn(ctx, func(st *state) error { return st.visit.UseHalf(st.request.detached(), h.found) })
}

// request is that of the manager which found the half, even if another has since become the innermost.
func (h *HalfLogin) request(ctx context.Context) *request {
	if h.manager == nil {
		return innermost(ctx)
	}
	return h.manager.requestIn(ctx)
}

func (h *HalfLogin) options(m *Manager, proofs Proofs) loginOptions {
	o := m.loginOptions(nil)
	o.remember, o.proofs, o.tags = h.Remember, proofs, h.Tags
	return o
}
