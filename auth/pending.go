package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/inspect"
	"github.com/chilogin/chilogin/internal/web"
)

// A Purpose is what a user gives proofs for.
type Purpose uint8

// The purposes.
const (
	PurposeLogin   Purpose = iota // to log in, as by [Login]
	PurposeConfirm                // to make the current login fresh, as by [ConfirmLogin]
	PurposeToken                  // to get a bearer token, as by [IssueToken]
	PurposeStepUp                 // to add a second factor alone to the current login, which makes that no fresher
)

func (p Purpose) isForCurrentLogin() bool { return p == PurposeConfirm || p == PurposeStepUp }

// ErrNoHalfLogin means that the request has no pending login, or that it has ended.
var ErrNoHalfLogin = device.ErrNoPending

// A HalfLogin is a pending login: a user who has given one proof, such as a
// password, and owes another. It logs nobody in until it is finished.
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

	found   *device.Pending
	manager *Manager // that found it
}

// StartHalfLogin stores a pending login. For [PurposeToken] it returns a ticket for
// the caller to send with the next proof. Otherwise it sets a cookie, and ends
// any pending login that the browser had.
//
// Given a result of [CurrentHalfLogin] that has not been used, it uses that up,
// as for a further factor. If that has ended meanwhile, the error is [ErrNoHalfLogin].
//
// For [PurposeConfirm] and [PurposeStepUp] it returns [ErrNoLogin] unless the request is logged in as that user, by cookie.
func StartHalfLogin(ctx context.Context, half HalfLogin) (ticket string, err error) {
	err = half.request(ctx).runOwnStep(ctx, func(st *state) error {
		if ctx.Value(ctxkey.OwnFactor{}) != nil {
			return st.holdTags(ctx, &half)
		}
		if err := st.checkPending(ctx, &half); err != nil {
			return err
		}
		o, err := st.optionsFor(ctx, half.User, []LoginOption{WithTags(half.Tags...)})
		if err != nil {
			return err
		}
		stored := record.PendingLogin{
			Remember: half.Remember, ForToken: half.Purpose == PurposeToken, Proofs: string(half.Proofs), Next: half.Next, Tags: o.Tags,
		}
		if half.Purpose.isForCurrentLogin() {
			stored.Device, stored.StepUp = st.login.Record().Device, half.Purpose == PurposeStepUp
		}
		grant, err := st.req.m.registry.StartPending(st.req.detached(), sender{st}, factsOf(half.User), stored, half.found)
		if err == nil && o.Commit != nil {
			err = o.Commit(st.req.detached())
		}
		if err == nil && stored.ForToken {
			ticket = grant.Token
		} else if err == nil {
			st.jar.Set(jar.Pending, grant.Token, grant.Expiry)
		}
		return err
	})
	return ticket, err
}

func (st *state) checkPending(ctx context.Context, half *HalfLogin) error {
	m := st.req.m
	o, err := half.options(m, half.Proofs)
	o.Forced = half.Purpose.isForCurrentLogin() // Force may have let an inactive user log in, and they may confirm that login.
	if err := cmp.Or(err, checkLogin(st, half.User, o)); err != nil {
		return err
	}
	if len(half.Next) > web.MaxNext {
		return fmt.Errorf("auth: HalfLogin.Next has %d bytes, and may have %d", len(half.Next), web.MaxNext)
	}
	switch half.Purpose {
	case PurposeLogin:
		return st.cannotSetCookies()
	case PurposeConfirm, PurposeStepUp:
		if err := st.resolve(ctx); err != nil {
			return err
		}
		if st.caller.source != fromCookie || st.login.Record().UserID != half.User.GetID() {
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

// CurrentHalfLogin returns the pending login of a ticket, or of the request's
// cookie if ticket is empty. If there is none, the error is [ErrNoHalfLogin].
func CurrentHalfLogin(ctx context.Context, ticket string) (half *HalfLogin, err error) {
	err = innermost(ctx).runOwnStep(ctx, func(st *state) error {
		found, err := st.req.m.registry.FindPending(st.req.Context, sender{st}, ticket)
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
		if found.Confirms() {
			if err := st.checkConfirms(ctx, found); err != nil {
				return err
			}
		}
		half = &HalfLogin{user, purposeOf(found), Proofs(found.Proofs), found.Remember, found.Next, found.Tags, found, st.req.m}
		return nil
	})
	return half, err
}

func purposeOf(found *device.Pending) Purpose {
	switch {
	case found.ForToken:
		return PurposeToken
	case found.StepUp:
		return PurposeStepUp
	case found.Confirms():
		return PurposeConfirm
	}
	return PurposeLogin
}

// checkConfirms returns nil if the request still has the login that a pending one is to confirm.
func (st *state) checkConfirms(ctx context.Context, found *device.Pending) error {
	if err := st.resolve(ctx); err != nil {
		return err
	}
	if st.caller.source != fromCookie || st.login.Record().Device != found.Device {
		return ErrNoHalfLogin
	}
	return nil
}

// Finish adds the name of the proof that the app has just checked, and does
// what the purpose says. That proof counts as a second factor. The token is zero unless that is [PurposeToken].
// If the pending login has ended since it was read, the error is [ErrNoHalfLogin].
func (h *HalfLogin) Finish(ctx context.Context, proof string) (issued Token, err error) {
	err = h.request(ctx).runOwnStep(ctx, func(st *state) (err error) {
		found := h.found
		switch {
		case found == nil || inspect.IsNil(h.User) || !found.Suits(factsOf(h.User)):
			return fmt.Errorf("%w: Finish needs the result of CurrentHalfLogin", ErrNoHalfLogin)
		case proof == "":
			return errors.New("auth: Finish needs the name of a proof")
		}
		o, err := h.options(st.req.m, h.Proofs.With(proof))
		if err != nil {
			return err
		}
		o.Multifactor = true
		o.Commit = st.afterRecheck(ctx, func(context.Context) error { return finishPending(ctx, st, found, h.User) })
		switch {
		case found.ForToken:
			issued, err = st.issueToken(ctx, h.User, o)
		case !found.Confirms():
			err = st.logIn(h.User, o)
		default:
			if err = st.checkConfirms(ctx, found); err == nil {
				err = st.confirm(o, purposeOf(found))
			}
		}
		return err
	})
	return issued, err
}

// End uses up a pending login without letting anyone in, as before a further step
// takes its place. If it has ended since it was read, the error is [ErrNoHalfLogin].
func (h *HalfLogin) End(ctx context.Context) error {
	if h.found == nil {
		return fmt.Errorf("%w: End needs the result of CurrentHalfLogin", ErrNoHalfLogin)
	}
	return h.request(ctx).runOwnStep(ctx, func(st *state) error { return st.usePending(h.found) })
}

func (st *state) usePending(found *device.Pending) error {
	err := st.req.m.registry.UsePending(st.req.detached(), found)
	if err == nil && !found.ForToken {
		st.jar.Delete(jar.Pending)
	}
	return err
}

// request is that of the manager which found the pending login, even if another has since become the innermost.
func (h *HalfLogin) request(ctx context.Context) *request {
	if h.manager == nil {
		return innermost(ctx)
	}
	return h.manager.requestIn(ctx)
}

func (h *HalfLogin) options(m *Manager, proofs Proofs) (device.Options, error) {
	return m.applyOptions(WithProofs(proofs), WithTags(h.Tags...), func(o *loginOptions) { o.remember = h.Remember })
}

// holdTags is StartHalfLogin for a second factor on the app's own page. See device.Registry.HoldTags. The gate then saves the session.
func (st *state) holdTags(ctx context.Context, half *HalfLogin) error {
	if len(half.Tags) == 0 {
		st.edits.Remove(st.session().Values(), record.OwnFactorKey)
		if half.found == nil {
			return nil
		}
		return st.usePending(half.found)
	}
	if err := st.checkPending(ctx, half); err != nil {
		return err
	}
	name, err := st.req.m.registry.HoldTags(st.req.detached(), sender{st}, half.User.GetID(), half.Tags, half.found)
	if err != nil {
		return err
	}
	if half.found != nil {
		st.jar.Delete(jar.Pending)
	}
	st.edits.Put(record.OwnFactorKey, name)
	return nil
}

// optionsFor is applyOptions for one of the app's calls. It adds any tags that holdTags has kept for the user.
func (st *state) optionsFor(ctx context.Context, user User, opts []LoginOption) (device.Options, error) {
	o, err := st.req.m.applyOptions(opts...)
	if err == nil && !inspect.IsNil(user) && ctx.Value(ctxkey.NewProof{}) == nil {
		name, _ := record.DecodeValue(st.session().Values().Get(record.OwnFactorKey))
		err = st.req.m.registry.TakeHeldTags(st.req.detached(), as[[]byte](name), user.GetID(), &o)
	}
	o.Commit = st.afterRecheck(ctx, o.Commit)
	if errors.Is(err, ErrNoHalfLogin) {
		// What the app has kept of the attempt goes with the session, so that the user starts again.
		err = errors.Join(err, st.logout())
	}
	return o, err
}

// afterRecheck puts the gate's last question, if ctx has one, before commit, which may be nil.
func (st *state) afterRecheck(ctx context.Context, commit func(context.Context) error) func(context.Context) error {
	recheck, asked := ctx.Value(ctxkey.Recheck{}).(func(context.Context) error)
	if !asked {
		return commit
	}
	return func(storeCtx context.Context) error {
		if err := st.req.unlocked(ctx, recheck); err != nil || commit == nil {
			return err
		}
		return commit(storeCtx)
	}
}

// unlocked interrupts a step to call f with neither lock held, since a method's Owed may ask who is logged in.
func (req *request) unlocked(ctx context.Context, f func(context.Context) error) error {
	req.mu.Unlock()
	req.steps.Unlock()
	defer req.mu.Lock()
	defer req.steps.Lock()
	return f(ctx)
}
