package chiauth

import (
	"context"
	"errors"
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

// The URLs here have the form of a next URL: one that starts with "./" is relative to the subrouter's root.

// detour returns the request for a guard that should send the user by way of one of our pages.
func detour(x *Exchange, by Route) *http.Request {
	next, hasForm := wayBack(x)
	return detourTo(x, by, next, hasForm)
}

func detourTo(x *Exchange, by Route, next string, hasForm bool) *http.Request {
	ctx := x.r.Context()
	switch {
	case !x.config.has(by):
		next = rebase(next, x.mount.rooted) // the app's own page is somewhere else
	case by == RouteLogin:
		ctx = context.WithValue(ctx, ctxkey.LoginURL{}, x.link(by))
	case by == stepUpPage:
		ctx = context.WithValue(ctx, ctxkey.StepUpURL{}, x.link(by))
	default:
		ctx = context.WithValue(ctx, ctxkey.RefreshURL{}, x.link(by))
	}
	if !hasForm {
		ctx = context.WithValue(ctx, ctxkey.NoForm{}, true)
	}
	return x.r.WithContext(context.WithValue(ctx, ctxkey.Next{}, next))
}

// wayBack is the page to come back to after a detour, and whether a form there must be sent again.
func wayBack(x *Exchange) (next string, hasForm bool) {
	switch {
	case x.formPath == RouteReauthenticate.path():
		return x.Form().Next, false // A new login is fresh, so it need not come back here.
	case web.IsRead(x.r):
		return ownURL(x), false
	case x.formPath != "" && x.hasPage(x.formPath):
		return x.urlWithNext("."+x.formPath, nextInRequest(x)), true
	case x.config.has(RouteSecurity):
		return "." + RouteSecurity.path(), true
	}
	return "", true
}

func ownURL(x *Exchange) string {
	if x.r.URL.RawQuery != "" {
		return "." + x.mount.path + "?" + x.r.URL.RawQuery
	}
	return "." + x.mount.path
}

// firstStepURL is the page that asks for a first proof, ours or the app's, with the next URL.
func firstStepURL(x *Exchange, step Route) string {
	own := x.core.LoginURL
	if step == RouteReauthenticate {
		own = x.core.RefreshURL
	}
	switch next := x.Form().Next; {
	case x.config.has(step):
		return x.urlWithNext("."+step.path(), next)
	case own != "":
		return x.urlWithNext(own, rebase(next, x.mount.rooted))
	}
	return x.landing("./")
}

// retryURL is where the user can try again after a failure.
func retryURL(x *Exchange) string {
	switch {
	case x.byApp:
		return auth.NextURL(withNext(x, x.r.Referer()), x.landing("./"))
	case x.formPath == RouteLogin.path() || x.formPath == RouteReauthenticate.path():
		return firstStepURL(x, Route(x.formPath[1:]))
	case web.IsRead(x.r):
		return ownURL(x)
	case x.formPath == "" || !x.hasPage(x.formPath):
		return firstStepURL(x, RouteLogin)
	}
	return x.urlWithNext("."+x.formPath, nextInRequest(x))
}

// startOver answers a step whose pending login, or the login that it was for, has ended.
func startOver(x *Exchange, err error) {
	ctx, next := x.r.Context(), x.Form().Next
	if !web.IsNavigation(x.r) || !errors.Is(err, auth.ErrNoHalfLogin) || x.byApp {
		if web.IsNavigation(x.r) && errors.Is(err, auth.ErrNoLogin) && next == "" && !x.byApp {
			auth.Unauthorized(x.w, detour(x, RouteLogin))
			return
		}
		auth.Unauthorized(x.w, detourTo(x, RouteLogin, next, false))
		return
	}
	user := auth.CurrentUser(ctx)
	isLoggedIn := user.IsAuthenticated() && isFormOf(x.formID, user)
	if isLoggedIn && !web.IsRead(x.r) {
		_, err := bridgeIn(ctx).Recheck(ctx, 0)
		isLoggedIn = !errors.Is(err, auth.ErrLoginRequired) // What has ended the pending login may have ended this one too.
	}
	step, hasOtherStep := errors.AsType[otherStep](err)
	switch {
	case hasOtherStep:
		x.Redirect(x.stepURL(string(step)))
	case isLoggedIn && (web.IsRead(x.r) || auth.ProvedWithin(ctx, recentProof) || hasRecentFactor(ctx)):
		x.Redirect(x.landing(x.base())) // The step is done: this is Back, a second click or another tab.
	default:
		x.form = RouteLogin
		if isLoggedIn {
			x.form = RouteReauthenticate
		}
		x.formPath = x.form.path()
		x.Redirect(leaveProblem(x, Problem{Code: "login_required", Text: x.Text("error_expired")}))
	}
}
