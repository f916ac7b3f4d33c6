package chiauth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

const backToSecurity = "./" + string(RouteSecurity)

// recentProof is how old a login's proof may be when the user changes their credentials.
const recentProof = 10 * time.Minute

func (x *Exchange) showSecurity() {
	if !x.offersPage() {
		return
	}
	x.withUser(backToSecurity, func(auth.User) {
		page := x.newPage(RouteSecurity)
		if err := x.addParts(&page); err != nil {
			x.unavailable(err)
			return
		}
		x.render(http.StatusOK, page)
	})
}

// User returns the current user, or sends the caller to log in.
func (x *Exchange) User() (user auth.User, ok bool) {
	x.withUser(x.wayBack(), func(current auth.User) { user = current })
	return user, user != nil
}

// RecentUser is [Exchange.User] for a change of credentials. It sends the
// caller to reauthenticate, unless they have a cookie login that is fresh and
// whose proof is at most ten minutes old.
//
// It asks [auth.CheckRecent], so it refuses a login that has ended while the request's
// body was on its way. After a slow step, such as a call to another site, call it again.
func (x *Exchange) RecentUser() (user auth.User, ok bool) {
	if user, ok = x.User(); !ok {
		return nil, false
	}
	switch err := auth.CheckRecent(x.r, recentProof); {
	case err == nil:
		return user, true
	case errors.Is(err, auth.ErrLoginRequired):
		x.askToLogIn(x.wayBack())
	case errors.Is(err, auth.ErrRefreshRequired):
		auth.NeedsRefresh(x.w, x.detour(RouteReauthenticate, x.wayBack()))
	default:
		x.unavailable(err)
	}
	return nil, false
}

// wayBack is the page to come back to after a detour. A browser cannot repeat a POST.
func (x *Exchange) wayBack() string {
	switch {
	case web.IsRead(x.r) && x.r.URL.RawQuery != "":
		return "." + x.mount.path + "?" + x.r.URL.RawQuery
	case web.IsRead(x.r):
		return "." + x.mount.path
	case x.config.has(RouteSecurity):
		return backToSecurity
	}
	return ""
}

func (s *site) hasPassword(ctx context.Context, user auth.User) (bool, error) {
	if s.config.HasPassword == nil {
		return s.config.Authenticate != nil, nil
	}
	has, err := s.config.HasPassword(ctx, user)
	if err != nil {
		return false, appError{fmt.Errorf("Config.HasPassword: %w", err)}
	}
	return has, nil
}

// Done answers a change of credentials that has worked. A browser goes back to
// the security page, which shows the notice, and a program gets an empty object.
func (x *Exchange) Done(notice string) { x.reportDone(RouteSecurity, notice) }
