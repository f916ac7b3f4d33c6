package chiauth

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/inspect"
	"github.com/chilogin/chilogin/internal/web"
)

func (x *Exchange) showLogin() {
	if !x.offersPage() {
		return
	}
	x.readNext("")
	form := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		page := x.newPage(RouteLogin)
		if x.r.URL.Query().Has(loggedOutField) {
			page.Flashes = append(page.Flashes, auth.Flash{Text: x.Text("notice_logged_out"), Category: successCategory})
		}
		x.show(http.StatusOK, page)
	})
	switch user, err := auth.LoadCurrentUser(x.r.Context()); {
	case err != nil:
		// The loader may fail for this one user, and for good. Someone else can still log in here.
		x.log(slog.LevelError, "chiauth: showing the login page, since the current user cannot be loaded", "error", err)
		form(x.w, x.r)
	case !user.IsAuthenticated() || x.isRefreshPage() && x.mayBeAskedAgain():
		form(x.w, x.r)
	case x.core.NextInSession && x.typed.Next != "":
		auth.AnonymousOnly(form).ServeHTTP(x.w, x.withNext("")) // it also uses up the session's next URL
	default:
		web.Redirect(x.w, x.r, x.landing(x.base()))
	}
}

// isRefreshPage reports whether guards send stale logins to the login page. Sending those on would loop.
func (x *Exchange) isRefreshPage() bool {
	return strings.HasSuffix(pathOf(x.core.RefreshURL), x.mount.rooted+string(RouteLogin))
}

// mayBeAskedAgain reports whether a guard or a method would find the login too old.
func (x *Exchange) mayBeAskedAgain() bool {
	ctx := x.r.Context()
	return !auth.IsFresh(ctx) || len(x.methods) > 0 && !auth.ProvedWithin(ctx, recentProof)
}

func (x *Exchange) login() {
	x.form = RouteLogin
	password, ok := x.readForm()
	if !ok {
		return
	}
	x.admitByPassword(auth.PurposeLogin, password, x.config.Authenticate)
}

func (x *Exchange) showReauthenticate() {
	if !x.offersPage() {
		return
	}
	x.readNext("")
	// A new login is fresh, so it need not come back here.
	x.withUser(x.typed.Next, func(auth.User) { x.show(http.StatusOK, x.newPage(RouteReauthenticate)) })
}

func (x *Exchange) reauthenticate() {
	x.form = RouteReauthenticate
	password, ok := x.readForm()
	if !ok {
		return
	}
	x.withUser(x.typed.Next, func(current auth.User) {
		if own := x.Username(current); own != "" {
			x.typed.Username = cmp.Or(x.typed.Username, own)
			// The throttle spares a login that gives its own name, which may not be spelled as it was at the login.
			x.r = x.r.WithContext(context.WithValue(x.r.Context(), ctxkey.OwnUsername{}, own))
		}
		x.admitByPassword(auth.PurposeConfirm, password, onlyAs(current, x.config.Authenticate))
	})
}

// onlyAs makes another user's credentials count as wrong ones, so that the
// form tells nothing about them, and the throttle counts the attempt.
func onlyAs(current auth.User, authenticate authenticator) authenticator {
	return func(ctx context.Context, username, password string) (auth.User, error) {
		user, err := authenticate(ctx, username, password)
		if err != nil || inspect.IsNil(user) || user.GetID() != current.GetID() {
			return nil, err
		}
		return user, nil
	}
}

// landing is where the user goes after the form.
func (x *Exchange) landing(base string) string {
	return cmp.Or(rebase(x.typed.Next, base), x.config.AfterLoginURL)
}
