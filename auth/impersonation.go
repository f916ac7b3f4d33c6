package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/inspect"
)

const impersonationLifetime = time.Hour

var (
	// ErrImpersonating is returned during an impersonation by every call that would make, confirm or end
	// a login of the target's, check a password, change a credential, or begin another impersonation. It suits a 403.
	// A handler that ends the impersonation can do none of that to the target afterwards either.
	ErrImpersonating = device.ErrImpersonating

	// ErrMayNotImpersonate means that Config.MayImpersonate has said no, or that the target is the actor. It suits a 403.
	ErrMayNotImpersonate = errors.New("auth: the user may not impersonate this user")

	errImpersonationOff = errors.New("auth: impersonation is off; set Config.MayImpersonate")
)

// Impersonate lets the current user, the actor, see the app as target does, who is one of m's users. For an
// hour at most, target is then the current user of this browser's requests, and [Actor] says who is behind that.
//
// It is no login of the target's, but a mark in the actor's session, and it ends with that. It has
// session values of its own. It is never fresh, and calls that would change a login or a credential return [ErrImpersonating].
// It does not show among the target's devices, and causes no [EventLoggedIn]. Each of its requests reads the store twice, and loads both users.
//
// The actor needs a fresh cookie login, or the error is one of [CheckFresh]'s. Config.MayImpersonate must agree, now and on
// every request. An inactive target gives [ErrInactive]. Call it from a POST, before writing the response.
//
// The actor is the innermost manager's user. If that is not m, the impersonation begins with the
// next request, and counts on routes that have the actor's middleware further out than m's. A [Logout] on
// those routes ends the impersonation, and any login that the browser has with m, but not the actor's.
//
// If the hour passes, MayImpersonate says no, or the target is gone or inactive, the next request ends the impersonation and
// publishes [EventImpersonationEnded]. Forms are then turned away until the browser has loaded a page, since they
// were meant for the target's account. After that, a form in a tab that still shows the target is sent as the actor.
// A stream under [WhileLoggedIn] ends within seconds. If the actor's login ends other than by a logout, only that has an event.
func (m *Manager) Impersonate(ctx context.Context, target User) error {
	host := innermost(ctx)
	actor, err := m.vetImpersonation(ctx, host, target)
	if err != nil {
		return err
	}
	imp := &impersonation{host: host, actorID: actor.GetID(), actor: actor, target: target, mark: record.Impersonation{
		ID: record.NewID(), Until: record.Now().Add(impersonationLifetime), Manager: m.id(), Tenant: m.config.tenantIn(ctx), UserID: target.GetID(),
	}}
	if imp.values, err = m.registry.Vault.CreateImpersonated(context.WithoutCancel(ctx), imp.mark); err != nil {
		return err
	}
	err = host.runLoggedIn(ctx, imp.begin)
	if err == nil {
		imp.announce(ctx, m, EventImpersonationStarted, "")
	}
	return err
}

// vetImpersonation returns the actor, loaded anew, if they may begin to act as target.
func (m *Manager) vetImpersonation(ctx context.Context, host *request, target User) (User, error) {
	switch {
	case host == nil:
		return nil, errNoMiddleware
	case m.config.MayImpersonate == nil:
		return nil, errImpersonationOff
	case inspect.IsNil(target) || checkUserID(target.GetID()) != nil:
		return nil, fmt.Errorf("%w: the target is nil or has no valid ID", ErrMayNotImpersonate)
	}
	_, mark := host.impersonationMark()
	if host.impersonation() != nil || mark.IsLive() {
		return nil, ErrImpersonating
	}
	if err := host.isRecent(host.vetCaller(ctx, host.arrived), maxDuration); err != nil {
		return nil, err
	}
	actor, err := host.recheck(ctx, (*state).reload)
	if err != nil {
		return nil, err
	}
	if host.m.id() == m.id() && actor.GetID() == target.GetID() {
		return nil, ErrMayNotImpersonate
	}
	return actor, m.mayImpersonate(ctx, actor, target)
}

// mayImpersonate returns ErrInactive or ErrMayNotImpersonate itself for a refusal, and any other error for a fault.
func (m *Manager) mayImpersonate(ctx context.Context, actor, target User) error {
	if !mayCall(target) {
		return ErrInactive
	}
	switch may, err := m.config.MayImpersonate(ctx, actor, target); {
	case err != nil:
		return fmt.Errorf("auth: Config.MayImpersonate: %w", err)
	case !may:
		return ErrMayNotImpersonate
	}
	return nil
}

// begin marks the actor's session, whose state st is.
func (imp *impersonation) begin(st *state) error {
	if st.caller.source != fromCookie || st.login.Record().UserID != imp.actorID {
		return ErrLoginRequired
	}
	if err := cmp.Or(st.cannotSetCookies(), st.save()); err != nil { // The changes so far are to the actor's own values.
		return err
	}
	switch err := st.login.Impersonate(st.req.detached(), imp.mark); {
	case errors.Is(err, vault.ErrTokenReplaced):
		return ErrRefreshRequired
	case errors.Is(err, ErrNoLogin):
		return ErrLoginRequired
	case err != nil:
		_, _ = imp.unmark(st, false) // The write may have been applied, and no event would announce that impersonation.
		return err
	}
	if imp.mark.Manager == st.req.m.id() && imp.mark.Tenant == st.req.tenant {
		st.acting, st.acted = imp, imp
		st.setUser(imp.target, fromImpersonation)
	}
	return nil
}

// StopImpersonating ends the browser's impersonation of one of m's users, whose session values no request gets from then on.
// The actor's own login goes on. It is no error if there is no impersonation. [Logout] ends one too.
func (m *Manager) StopImpersonating(ctx context.Context) error {
	if innermost(ctx) == nil {
		return errNoMiddleware
	}
	own := m.requestIn(ctx)
	imp := own.impersonation()
	if imp == nil {
		if imp = m.findImpersonation(ctx); imp == nil {
			return nil
		}
	}
	var wasRunning bool
	err := imp.host.runStep(ctx, func(st *state) (err error) {
		wasRunning, err = imp.unmark(st, false)
		return err
	})
	if err != nil {
		return err
	}
	own.withState(imp.leave)
	if wasRunning {
		imp.announce(ctx, m, EventImpersonationEnded, "stopped")
	}
	return nil
}

// announce is Publish for a route that may be under the actor's manager alone, and so may lack m's tenant.
func (imp *impersonation) announce(ctx context.Context, m *Manager, kind EventKind, reason string) {
	e := imp.event(kind, reason)
	e.Address = imp.host.clientAddr()
	m.deliver(ctx, e)
}

// Actor returns the user who is impersonating the current user, if anyone is. The actor may be another manager's user.
func Actor(ctx context.Context) (User, bool) {
	req := innermost(ctx)
	if imp := req.impersonation(); imp != nil && req.identify(ctx).source == fromImpersonation {
		return imp.actor, true
	}
	return nil, false
}

// id differs for any two managers that do not share their logins.
func (m *Manager) id() record.Hash { return record.Sum(m.config.Namespace, " ", m.config.Realm) }
