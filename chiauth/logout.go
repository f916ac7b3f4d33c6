package chiauth

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

const (
	// loggedOutField asks the login page for a notice. A flash would need a new session.
	loggedOutField = "logged_out"
	loggedOutPath  = "/logged-out"
	cancelPath     = "/cancel"
	// stepUpField tells Cancel that it is a step-up's, even once that has ended.
	stepUpField = "step_up"
)

// Neither logout handler needs the user, so both work while the loader fails.

func showLogout(c *Call) error {
	if offersPage(c.Exchange) {
		c.typed.Next = nextInRequest(c.Exchange)
		show(c.Exchange, http.StatusOK, newPage(c.Exchange, RouteLogout))
	}
	return nil
}

func logOut(c *Call) error {
	c.form, c.formPath = RouteLogout, RouteLogout.path()
	// Only our own logout page passes a next URL on, for a user who is changing to another account.
	if c.typed.Next = nextInRequest(c.Exchange); c.formID == "" {
		c.typed.Next = ""
	}
	userID, usesCookies := bridgeIn(c.Context()).Holder(c.Context())
	if err := auth.Logout(c.Context()); err != nil {
		return appError{err}
	}
	if !usesCookies || !logOutElsewhere(c, userID) {
		leaveLogout(c)
	}
	return nil
}

// logOutElsewhere reports whether it has answered. Every method hears of the logout, and the first URL counts.
func logOutElsewhere(c *Call, userID string) bool {
	var target string
	var failure error
	for _, method := range c.methods {
		if method.followsLogout() {
			url, err := method.AfterLogout(c.Exchange, userID)
			target, failure = cmp.Or(target, url), errors.Join(failure, err)
		}
	}
	problem, isProblem := problemOf(c.Exchange, failure)
	if failure != nil && !isProblem {
		c.logger().ErrorContext(c.Context(), "chiauth: a user has logged out, but a method's AfterLogout failed", "error", failure)
		problem = Problem{Code: "unavailable", Text: c.Text("error_unavailable")}
	}
	switch {
	case target != "":
		c.answer(Outcome{Next: target})
	case failure != nil:
		c.answer(Outcome{Next: leaveProblem(c.Exchange, problem)})
	}
	return target != "" || failure != nil
}

// returnFromLogout ends no login, since any site can link to it.
func returnFromLogout(c *Call) error {
	c.readNext(c.r.URL.Query().Get("state"))
	c.typed.Next = nextInRequest(c.Exchange)
	if hasLogin(c.r) {
		c.Continue("")
	} else {
		leaveLogout(c)
	}
	return nil
}

// leaveLogout leads to the page that follows a logout.
func leaveLogout(c *Call) {
	target := c.core.HomeURL
	switch {
	case c.config.has(RouteLogin) && (c.config.AfterLogoutURL == "" || c.typed.Next != ""):
		c.answer(Outcome{Next: c.urlWithNext(c.link(RouteLogin)+"?"+loggedOutField+"=1", c.typed.Next)})
		return
	case c.typed.Next != "":
		target = firstStepURL(c.Exchange, RouteLogin)
	case c.config.AfterLogoutURL != "":
		target = c.config.AfterLogoutURL
	}
	if web.IsNavigation(c.r) {
		bridgeIn(c.Context()).ConfirmLogout(c.Context())
	}
	c.answer(Outcome{Next: target})
}

// nextInRequest leaves out a next URL that only the session has.
func nextInRequest(x *Exchange) string {
	if next := x.Form().Next; x.sentNext {
		return next
	}
	return ""
}

// cancel ends a pending login, and leads back to its first step.
func cancel(c *Call) error {
	step, isStepUp := RouteLogin, c.r.URL.Query().Has(stepUpField)
	half, err := auth.CurrentHalfLogin(c.Context(), c.ticket)
	if err == nil && isFormOf(c.formID, half.User) {
		c.takeNextOf(half)
		if half.Purpose == auth.PurposeConfirm {
			step = RouteReauthenticate
		}
		isStepUp, err = half.Purpose == auth.PurposeStepUp, half.End(c.Context())
	}
	switch {
	case err != nil && !errors.Is(err, auth.ErrNoHalfLogin):
		return err
	case isStepUp:
		c.answer(Outcome{Next: c.config.AfterLoginURL}) // There is no first step, and the next URL would only ask again.
	default:
		c.answer(Outcome{Next: rebase(firstStepURL(c.Exchange, step), c.base())})
	}
	return nil
}
