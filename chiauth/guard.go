package chiauth

import (
	"context"
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
)

// withUser runs serve for an authenticated user. Others go to log in, and then to next.
func (x *Exchange) withUser(next string, serve func(auth.User)) {
	user, err := auth.LoadCurrentUser(x.r.Context())
	if err != nil {
		x.unavailable(err)
		return
	}
	auth.Required(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		// The manager's settings can switch the guard off, but these routes make no sense for nobody.
		if !user.IsAuthenticated() {
			x.askToLogIn(next)
			return
		}
		serve(user)
	})).ServeHTTP(x.w, x.detour(RouteLogin, next))
}

// withFreshUser is withUser for a fresh login.
func (x *Exchange) withFreshUser(next string, serve func(auth.User)) {
	x.withUser(next, func(user auth.User) {
		if !auth.IsFresh(x.r.Context()) {
			auth.NeedsRefresh(x.w, x.detour(RouteReauthenticate, next))
			return
		}
		serve(user)
	})
}

func (x *Exchange) askToLogIn(next string) { auth.Unauthorized(x.w, x.detour(RouteLogin, next)) }

// detour returns the request for a guard that should send the user by way of one of our pages.
func (x *Exchange) detour(by Route, next string) *http.Request {
	ctx := x.r.Context()
	switch {
	case !x.config.has(by):
		next = rebase(next, x.mount.rooted) // the app's own page is somewhere else
	case by == RouteLogin:
		ctx = context.WithValue(ctx, ctxkey.LoginURL{}, x.link(by))
	default:
		ctx = context.WithValue(ctx, ctxkey.RefreshURL{}, x.link(by))
	}
	return x.r.WithContext(context.WithValue(ctx, ctxkey.Next{}, next))
}

// link returns the URL of a route, or "" if it is left out.
func (x *Exchange) link(route Route) string {
	if !x.config.has(route) {
		return ""
	}
	return x.base() + string(route)
}
