package chiauth

import (
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

const stopImpersonatingPath = "/stop-impersonating"

var errImpersonating = Problem{http.StatusForbidden, "impersonating", "error_impersonating"}

// checkImpersonation closes every route that is not known to be harmless, whichever method has added it.
func (e *endpoint) checkImpersonation(x *Exchange) error {
	if e.isHarmless || e.method != nil && e.method.hasScript() && e.Path == e.method.scriptPath() {
		return nil
	}
	err := ctxkey.RefuseImpersonation(x.r.Context())
	if err != nil {
		// No form would work, and this one may hold a password.
		x.form, x.heldProof = "", !web.IsRead(x.r)
		if e.Path == RouteToken.path() {
			x.r = web.AsAPI(x.r)
		}
		if !x.WantsJSON() && (e.Path == RouteReauthenticate.path() || e.Path == stepUpPath) {
			auth.Flashes(x.r.Context()) // A guard has left a notice that asks for a proof, and none would help.
		}
	}
	return err
}

// stopImpersonating needs no user, so it works while a loader fails.
func stopImpersonating(c *Call) error {
	next := nextInRequest(c.Exchange)
	if err := c.m.StopImpersonating(c.Context()); err != nil {
		return appError{err}
	}
	if web.IsNavigation(c.r) {
		flash(c.Exchange, c.Text("impersonating_over"))
	}
	c.typed.Next = next
	c.Continue("")
	return nil
}

// actorJSON has only the ID, since the actor may be of a type that the app's settings for this subrouter do not know.
type actorJSON struct {
	ID string `json:"id"`
}

func actorOf(c *Call) *actorJSON {
	if actor, ok := auth.Actor(c.Context()); ok {
		return &actorJSON{actor.GetID()}
	}
	return nil
}
