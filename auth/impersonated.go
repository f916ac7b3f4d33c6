package auth

import (
	"context"
	"net/http"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/values"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/web"
)

// An impersonation is a mark in the actor's session, as one request of the target's manager has found it.
type impersonation struct {
	mark record.Impersonation
	// host has the actor's login. It is that same request, or another manager's further out.
	host    *request
	actorID string

	// These are set once the mark has been checked. After a fault there is only err.
	actor, target User
	values        *vault.Session
	err           error
}

// impersonation returns the one that the request is acting under, or nil. The request may be nil.
func (req *request) impersonation() (imp *impersonation) {
	req.withState(func(st *state) { imp = st.acting })
	return imp
}

// latestImpersonation is impersonation, but also returns one that a logout or a stop has ended during the request.
func (req *request) latestImpersonation() (imp *impersonation) {
	req.withState(func(st *state) { imp = st.acted })
	return imp
}

// isOf reports whether the user is the target. imp may be nil.
func (imp *impersonation) isOf(userID string) bool { return imp != nil && imp.mark.UserID == userID }

// refuseImpersonation is for whatever would check a password or change a credential.
func (req *request) refuseImpersonation() error {
	if req.latestImpersonation() != nil {
		return ErrImpersonating
	}
	return nil
}

// impersonationMark returns the ID of the user whose login the request holds, and the mark in its session.
func (req *request) impersonationMark() (actorID string, mark record.Impersonation) {
	req.withState(func(st *state) { actorID, mark = st.loginRecord().UserID, st.login.Impersonation() })
	return actorID, mark
}

// findImpersonation looks through the logins of all the managers in ctx for a mark that names one of m's users.
func (m *Manager) findImpersonation(ctx context.Context) *impersonation {
	for req := latest(ctx); req != nil; req = latest(req.Context) {
		if actorID, mark := req.impersonationMark(); mark.Manager == m.id() {
			return &impersonation{mark: mark, host: req, actorID: actorID}
		}
	}
	return nil
}

// takeUp makes the request act under the impersonation if that still holds, and otherwise ends it. imp may be nil.
// Unlike a login it is checked before the handler runs, because it decides whose session values that gets.
func (imp *impersonation) takeUp(ctx context.Context, st *state) error {
	req := st.req
	if imp == nil || imp.mark.Manager != req.m.id() || imp.mark.Tenant != req.tenant {
		return nil
	}
	var err error
	if imp.mark.IsLive() {
		if imp.values, err = req.m.registry.Vault.FindImpersonated(ctx, imp.mark); err != nil {
			return err
		}
	}
	st.acting = imp
	var whyEnded string
	if imp.values == nil {
		whyEnded = "expired"
	} else if imp.actor, imp.err = imp.loadActor(st); imp.actor != nil {
		st.callApp(req, func(ctx context.Context) { imp.target, whyEnded, imp.err = imp.judge(ctx, req.m, imp.actor) })
	}
	if whyEnded == "" && (imp.actor != nil || imp.err != nil) {
		st.acted = imp
		return nil
	}
	if whyEnded != "" {
		// Until the browser loads another page, it still shows the target's forms.
		err = imp.end(st, whyEnded, !loadsPage(req.arrived))
	}
	st.acting = nil
	if !web.IsRead(req.arrived) {
		st.setUser(nil, nobody) // The form was meant for the target's account, and must not be applied to the actor's.
	}
	return err
}

// loadsPage takes a program's GET for a page too, since a program has no other way to look again.
func loadsPage(r *http.Request) bool {
	return web.IsRead(r) && (web.AsksForPage(r) || r.Header.Get("Sec-Fetch-Mode") == "")
}

// loadActor returns nil if the login with the mark has ended.
func (imp *impersonation) loadActor(st *state) (User, error) {
	if imp.host == st.req {
		actor, err := st.vetLogin(st.req)
		if st.login == nil {
			return nil, err
		}
		return actor, err
	}
	who := imp.host.identify(st.req.Context)
	if _, mark := imp.host.impersonationMark(); who.source != fromCookie || mark != imp.mark {
		return nil, who.err
	}
	return who.user, nil
}

// judge loads the target, and asks the app. If the impersonation must end, it says why.
func (imp *impersonation) judge(ctx context.Context, m *Manager, actor User) (target User, whyEnded string, err error) {
	if !imp.mark.IsLive() {
		return nil, "expired", nil
	}
	if target, err = m.loadUser(ctx, imp.mark.UserID); err != nil {
		return nil, "", err
	} else if target == nil {
		return nil, "user_gone", nil
	}
	//nolint:errorlint // the app's error may wrap one of these, and is still a fault
	switch err = m.mayImpersonate(ctx, actor, target); err {
	case nil:
		return target, "", nil
	case ErrInactive:
		return target, "user_inactive", nil
	case ErrMayNotImpersonate:
		return target, "refused", nil
	}
	return nil, "", err
}

// end is unmark during a step of the target's manager, whose state st is.
func (imp *impersonation) end(st *state, reason string, leavesTrace bool) (err error) {
	var wasRunning bool
	if imp.host == st.req {
		wasRunning, err = imp.unmark(st, leavesTrace)
	} else {
		imp.host.withState(func(host *state) { wasRunning, err = imp.unmark(host, leavesTrace) })
	}
	if wasRunning {
		st.queue(imp.event(EventImpersonationEnded, reason))
	}
	return err
}

func (imp *impersonation) unmark(host *state, leavesTrace bool) (wasRunning bool, err error) {
	if host.login == nil {
		return false, nil
	}
	return host.login.StopImpersonating(host.req.detached(), imp.mark, leavesTrace)
}

// leave makes the rest of a request the actor's own, or nobody's if the actor is another manager's user.
func (imp *impersonation) leave(st *state) {
	if st.acting != imp {
		return
	}
	st.acting, st.edits = nil, values.Edits{}
	st.caller = caller{madeLogin: st.caller.madeLogin, originVouched: st.caller.originVouched}
	if imp.host != st.req {
		st.setUser(nil, nobody)
	}
}

func (imp *impersonation) event(kind EventKind, reason string) Event {
	return imp.nameUsers(Event{Kind: kind, Tenant: imp.mark.Tenant, User: imp.target, UserID: imp.mark.UserID, Reason: reason})
}

// nameUsers leaves an event as it is if imp is nil.
func (imp *impersonation) nameUsers(e Event) Event {
	if imp != nil {
		e.ActorID, e.TargetID = imp.actorID, imp.mark.UserID
	}
	return e
}

// livenessCheck returns a test of the impersonation, for a stream of m's. imp is nil if another goroutine has just stopped it.
func (imp *impersonation) livenessCheck(m *Manager) func(context.Context) (bool, error) {
	hasMark := func(context.Context) (bool, error) { return false, nil }
	if imp == nil {
		return hasMark
	}
	imp.host.withState(func(st *state) {
		if st.login != nil {
			hasMark = st.login.RecheckImpersonation(imp.mark)
		}
	})
	liveActor := imp.host.loginCheck(imp.actorID)
	return func(ctx context.Context) (bool, error) {
		if has, err := hasMark(ctx); !has || !imp.mark.IsLive() {
			return false, err
		}
		actor, err := liveActor(ctx)
		if actor == nil {
			return false, err
		}
		_, whyEnded, err := imp.judge(ctx, m, actor)
		return whyEnded == "", err
	}
}
