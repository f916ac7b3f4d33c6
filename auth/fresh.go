package auth

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/web"
)

// IsFresh reports whether the user proved who they are in this session, from
// this client, and within Config.FreshFor. A restored login is not fresh.
func IsFresh(ctx context.Context) bool {
	req := innermost(ctx)
	return req != nil && req.identify(ctx).isFresh(req.m.config.FreshFor)
}

// isFresh takes a limit of zero for none.
func (who identity) isFresh(limit time.Duration) bool {
	if who.source == fromToken && (limit == 0 || limit > tokenFreshFor) {
		limit = tokenFreshFor
	}
	return who.freshSince != 0 && (limit == 0 || record.Now() < who.freshSince.Add(limit))
}

// ConfirmLogin makes the login fresh, after the app has checked the user's
// credentials again. Like [Login], it asks for no second factor. It binds the
// session to this client and renews its token, but does not extend its lifetime.
// With no cookie login it returns [ErrNoLogin].
func ConfirmLogin(ctx context.Context) error { return ConfirmLoginWith(ctx) }

// ConfirmLoginWith is [ConfirmLogin] with options. [WithProofs] and [Multifactor] take the place of the
// login's latest proofs, and [WithTags] adds to its tags. Other options do nothing.
func ConfirmLoginWith(ctx context.Context, opts ...LoginOption) error {
	return innermost(ctx).runLoggedIn(ctx, func(st *state) error {
		o, err := st.optionsFor(ctx, st.caller.user, opts)
		if err != nil {
			return err
		}
		return st.confirm(o, PurposeConfirm)
	})
}

func (st *state) confirm(o device.Options, purpose Purpose) error {
	if st.caller.source != fromCookie {
		return ErrNoLogin
	}
	if err := st.cannotSetCookies(); err != nil {
		return err
	}
	addProof, kind := st.login.Confirm, EventLoginConfirmed
	if purpose == PurposeStepUp {
		addProof, kind = st.login.StepUp, EventSteppedUp
	}
	if err := addProof(st.req.detached(), o); err != nil {
		return err
	}
	st.next = st.nextInSession()
	st.forgetNext()
	st.edits.Remove(st.session().Values(), record.OwnFactorKey)
	st.settleNotice()
	st.notify(Event{Kind: kind, Proofs: Proofs(o.Proofs)})
	return nil
}

// CheckRecent returns nil if the request may change its user's credentials: it
// has a cookie login that is fresh, and whose proof is at most d old. Otherwise
// it returns one of the errors of [CheckFresh].
//
// A guard decides when a request's headers arrive, and a client can hold the body
// back until its login has been revoked. So CheckRecent first waits for the body,
// and then reads the store and loads the user again. The handler can read up to
// 1 MiB of that body afterwards. To take more, read it first.
func CheckRecent(r *http.Request, d time.Duration) error {
	ctx := r.Context()
	req := innermost(ctx)
	if !req.withState(func(st *state) { st.caller.originVouched = true }) {
		return errNoMiddleware
	}
	if err := req.isRecent(req.vetCaller(ctx, r), d); err != nil {
		return err
	}
	web.ReceiveBody(r)
	return req.checkRecent(ctx, d, (*state).reload)
}

// ProvedWithin is [CheckRecent] for code that has only a context. It reports false
// after a fault too. It cannot wait for the request's body, so read that first.
//
// Call it before taking a lock that Config.LoadUser needs. If that does not answer
// within Config.StoreTimeout, it logs a warning and goes by the user as first loaded.
func ProvedWithin(ctx context.Context, d time.Duration) bool {
	req := innermost(ctx)
	return req != nil && req.checkRecent(ctx, d, (*state).reloadUnlessBlocked) == nil
}

func (req *request) isRecent(who identity, d time.Duration) error {
	switch {
	case who.err != nil:
		return who.err
	case !who.user.IsAuthenticated():
		return ErrLoginRequired
	case who.source != fromCookie || d <= 0 || !who.isFresh(d) || !who.isFresh(req.m.config.FreshFor):
		return ErrRefreshRequired
	}
	return nil
}

func (req *request) checkRecent(ctx context.Context, d time.Duration, reload func(*state, context.Context, string) (User, error)) error {
	err := req.isRecent(req.identify(ctx), d)
	if err == nil {
		_, err = req.recheck(ctx, reload)
	}
	return err
}

// recheck loads the user again, and asks the store whether a new request with the same token would get in, and could be fresh.
func (req *request) recheck(ctx context.Context, reload func(*state, context.Context, string) (User, error)) (user User, err error) {
	err = req.runStep(ctx, func(st *state) (err error) {
		if st.login == nil {
			return ErrLoginRequired
		}
		recheck := st.login.Recheck()
		if user, err = reload(st, ctx, st.login.Record().UserID); err != nil {
			return err
		}
		switch token, usable, err := recheck(req.detached(), factsOf(user)); {
		case err != nil:
			return err
		case !token.Valid || !usable:
			st.caller.loginEnded = true
			return ErrLoginRequired
		case !token.Newest:
			return ErrRefreshRequired
		}
		return nil
	})
	return user, err
}

// reloadUnlessBlocked is reload for KeepLogin and ProvedWithin, which apps may call while they hold a lock
// or a connection that LoadUser needs. In place of a deadlock, it goes by the user as first loaded.
func (st *state) reloadUnlessBlocked(ctx context.Context, id string) (User, error) {
	req, loaded := st.req, st.caller.loaded
	st.callApp(ctx, func(ctx context.Context) {
		answer := make(chan loadedUser, 1)
		go req.lend().use(ctx, func(ctx context.Context) {
			// net/http survives a panic only on the request's own goroutine.
			defer func() {
				if value := recover(); value != nil {
					answer <- loadedUser{id: id, err: fmt.Errorf("auth: panic in Config.LoadUser: %v", value)}
				}
			}()
			user, err := req.m.loadUser(ctx, id)
			answer <- loadedUser{id, user, err}
		})
		select {
		case loaded = <-answer:
		case <-time.After(req.m.config.StoreTimeout):
			req.m.warner.Once(ctx, "", "auth: Config.LoadUser did not answer during KeepLogin or ProvedWithin, so a change of the user's stamp would have gone unnoticed; "+
				"make that call before you take a lock or begin a transaction")
		}
	})
	if loaded.id != id {
		return nil, nil // The loader has not answered, and the user who was loaded first is somebody else.
	}
	return loaded.user, loaded.err
}
