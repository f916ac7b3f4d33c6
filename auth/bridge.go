package auth

import (
	"context"
	"encoding/hex"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

// A bridge has the calls that package chiauth needs and apps do not. It describes them in bridge.go there.
type bridge struct{}

func (bridge) Manager(ctx context.Context) *Manager { return innermost(ctx).m }

func (bridge) IsCrossOrigin(r *http.Request) bool {
	return innermost(r.Context()).checkOrigin(r) != nil
}

func (bridge) Origin(ctx context.Context) (web.Origin, error) {
	req := innermost(ctx)
	if err := req.checkTenant(ctx); err != nil {
		return web.Origin{}, err
	}
	return req.origin()
}

func (bridge) Sender(ctx context.Context) (client string, hasLogin, isRetiring bool) {
	innermost(ctx).withState(func(st *state) {
		id := sender{st}.clientID()
		if client, hasLogin = string(id[:]), st.login != nil; hasLogin {
			_, _, status := st.login.Session().Token()
			isRetiring = status.Retiring
		}
	})
	return client, hasLogin, isRetiring
}

func (bridge) Holder(ctx context.Context) (userID string, usesCookies bool) {
	req := innermost(ctx)
	req.withState(func(st *state) { userID = st.loginRecord().UserID })
	return userID, !req.sessionless
}

func (bridge) Recheck(ctx context.Context, within time.Duration) (User, error) {
	req := innermost(ctx)
	who := req.identify(ctx)
	if err := req.isRecent(who, within); err != nil && within > 0 {
		return nil, err
	}
	if !who.source.isLogin() {
		return who.user, who.err
	}
	return req.recheck(ctx, (*state).reload)
}

// RefuseImpersonation asks every manager, since a store cannot tell whose user a call is about. Only a subrouter says so.
func (bridge) RefuseImpersonation(ctx context.Context) (err error) {
	if m, ok := ctx.Value(ctxkey.Router{}).(*Manager); ok {
		return m.requestIn(ctx).refuseImpersonation()
	}
	for req := latest(ctx); req != nil && err == nil; req = latest(req.Context) {
		err = req.refuseImpersonation()
	}
	return err
}

func (bridge) RequireFactor(next http.Handler, within time.Duration) http.Handler {
	return guard(next, audience{factorWithin: within})
}

func (bridge) NeedsFactor(w http.ResponseWriter, r *http.Request) {
	innermost(r.Context()).turnAway(w, r, needsFactor)
}

func (bridge) StepUp(ctx context.Context, factor string) error {
	return innermost(ctx).runLoggedIn(ctx, func(st *state) error {
		return st.confirm(device.Options{Proofs: factor, Multifactor: true}, PurposeStepUp)
	})
}

func (bridge) MayBeCopy(ctx context.Context) (may bool) {
	innermost(ctx).withState(func(st *state) { may = st.login.MayBeCopy() })
	return may
}

func (bridge) HasBrowserToken(ctx context.Context) (has bool) {
	innermost(ctx).withState(func(st *state) { has = len(st.jar.BrowserTokens()) > 0 })
	return has
}

func (bridge) IsTrusted(ctx context.Context, user User, factors string) (isTrusted bool, err error) {
	err = innermost(ctx).runOwnStep(ctx, func(st *state) (err error) {
		isTrusted, err = st.req.m.registry.Trusts(st.req.detached(), st.jar.BrowserTokens(), factsOf(user), factors)
		return err
	})
	return isTrusted, err
}

func (bridge) ConfirmLogout(ctx context.Context) {
	innermost(ctx).withState(func(st *state) { st.jar.SetNotice(loggedOut, false) })
}

func (bridge) PendingID(half *HalfLogin) string { return string(half.found.Secret[:]) }

func (bridge) RevokeOthers(ctx context.Context, half *HalfLogin) error {
	var spared record.ID
	if half.Purpose != PurposeToken {
		half.request(ctx).withState(func(st *state) { spared = st.loginRecord().Device })
	}
	return half.manager.revoke(ctx, func(ctx context.Context, _, deviceID string) ([]record.ID, error) {
		return half.manager.registry.RevokeAllButPending(ctx, half.found, deviceID)
	}, half.User.GetID(), spared.String())
}

func (bridge) Network(ctx context.Context) string {
	req := innermost(ctx)
	req.warnOfProxy()
	return record.Network(req.clientAddr())
}

func (bridge) NewLease(ctx context.Context, user User, until time.Time) (string, error) {
	lease, err := innermost(ctx).m.registry.NewLease(ctx, factsOf(user), record.At(until))
	if err != nil {
		return "", err
	}
	return hex.EncodeToString(lease[:]), nil
}

func (bridge) LeaseHolds(ctx context.Context, user User, lease string) (bool, error) {
	hash, _ := hex.DecodeString(lease)
	if len(hash) != len(record.Hash{}) {
		return false, nil
	}
	return innermost(ctx).m.registry.LeaseHolds(ctx, factsOf(user), record.Hash(hash))
}
