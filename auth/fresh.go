package auth

import (
	"cmp"
	"context"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// IsFresh reports whether the user proved who they are in this session, from
// this client, and within Config.FreshFor. A restored login is not fresh.
func IsFresh(ctx context.Context) bool {
	s := innermost(ctx)
	return s != nil && s.identify(ctx).isFresh(s.m.config.FreshFor)
}

// isFresh takes a limit of zero for none.
func (who identity) isFresh(limit time.Duration) bool {
	if who.bearer && (limit == 0 || limit > tokenFreshFor) {
		limit = tokenFreshFor
	}
	return who.freshSince != 0 && (limit == 0 || record.Now() < who.freshSince.Add(limit))
}

// ConfirmLogin makes the login fresh, after the app has checked the user's
// credentials again. Like [Login], it asks for no second factor. It binds the
// session to this client and renews its token, but does not extend its lifetime.
// With no cookie login it returns [ErrNoLogin].
func ConfirmLogin(ctx context.Context) error { return ConfirmLoginWith(ctx) }

// ConfirmLoginWith is [ConfirmLogin] with options. [WithProofs] goes into the
// event, and [WithTags] adds to the login's tags. Other options do nothing.
func ConfirmLoginWith(ctx context.Context, opts ...LoginOption) error {
	return innermost(ctx).asLoggedIn(ctx, func(st *state) error {
		o, err := st.optionsFor(ctx, st.caller.user, opts)
		if err != nil {
			return err
		}
		return st.confirm(o)
	})
}

func (st *state) confirm(o loginOptions) error {
	if !st.hasCookieLogin() {
		return ErrNoLogin
	}
	if err := cmp.Or(o.check(), st.cannotSetCookies()); err != nil {
		return err
	}
	if err := st.visit.Confirm(st.request.detached(), o.forMachine()); err != nil {
		return err
	}
	if st.extra().next = st.nextInSession(); st.extras.next != "" {
		st.forgetNext()
	}
	st.edits.Remove(st.visit.Values(), record.OwnFactorKey)
	st.jar.TakeNotice()
	st.notifyWithProofs(EventLoginConfirmed, o.proofs)
	return nil
}
