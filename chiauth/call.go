package chiauth

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"slices"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// A Call is a request whose body has been read, and whose caller is among the endpoint's audiences.
type Call struct {
	*Exchange
	// User is the user who is logged in, or the pending login's. It is nil at an endpoint that is [ForAnyone].
	User auth.User
	// Audience is the one of the endpoint's audiences that the caller is in.
	Audience Audience
	// Pending is nil unless that is [ForPendingLogin] or [ForEnrolment].
	Pending *auth.HalfLogin
	// Fields has the fields that the endpoint names. One that was not sent is empty.
	Fields map[string]string

	undo []func(context.Context) error
	// afterEnrolment is where the gate has said that the browser goes.
	afterEnrolment string
}

// Context returns the request's context.
func (c *Call) Context() context.Context { return c.r.Context() }

// OnFailure has undo called if the endpoint returns an error, before that is answered. Use it to put back what
// the step has spent or stored. Call it before the write, or also when the write fails, since that may have been applied.
func (c *Call) OnFailure(undo func(ctx context.Context) error) { c.undo = append(c.undo, undo) }

// PendingID tells the caller's pending login from every other, and is empty if there is none. A pending login
// is finished only once. So a code that it has spent can safely count again for the same ID, as after an outage.
func (c *Call) PendingID() string {
	if c.Pending == nil {
		return ""
	}
	sum := sha256.Sum256([]byte(bridgeIn(c.Context()).PendingID(c.Pending)))
	return base64.RawURLEncoding.EncodeToString(sum[:16])
}

// Require checks the caller as the subrouter does for an endpoint with these audiences, and fills
// the call in anew. Use it after a slow step, such as a call to another site, and return its error.
func (c *Call) Require(audiences Audience) error {
	c.User, c.Pending, c.pending = nil, nil, nil
	return identifyCaller(c, audiences)
}

// Admit takes a user who has given a first proof through the [Gate]. Unless it returns an
// error, it has answered as POST /login, /reauthenticate or /token would, according to the proof's purpose.
func (c *Call) Admit(proof Proof) error { return admit(c.Exchange, proof) }

// Finish goes on with the pending login, whose user has given this method's
// factor, and answers as [Call.Admit] does. A browser gets any notice as a flash.
func (c *Call) Finish(notice string) error {
	if c.Audience != ForPendingLogin {
		return misuse{errors.New("Call.Finish needs a caller who is ForPendingLogin; after a set-up, call Enrol")}
	}
	outcome, err := enter(c.Exchange, c.gate.pass, resume(c.Exchange, c.Pending))
	if err != nil {
		return err
	}
	if notice != "" && !c.WantsJSON() {
		flash(c.Exchange, notice)
	}
	c.answer(outcome)
	return nil
}

// Enrol is for a user who has just turned this method's factor on. Call it after storing the factor. It ends their
// other logins, and goes on with any pending login. The endpoint then answers with [Call.Show], as with recovery codes.
//
// path is the one that Show will get. A browser reaches it once it is logged in, and goes on to its next URL from there.
func (c *Call) Enrol(path string) (Outcome, error) {
	if c.Pending == nil {
		err := auth.LogoutOthers(c.Context())
		if err == nil {
			countEnrolment(c)
		}
		return Outcome{}, err
	}
	req := resume(c.Exchange, c.Pending)
	if path != "" && web.IsNavigation(c.r) {
		c.readNext("." + c.stepPath(path))
		req = resume(c.Exchange, c.Pending)
	}
	outcome, err := enter(c.Exchange, c.gate.passEnrolled, req)
	c.afterEnrolment = outcome.Next
	return outcome, err
}

// Show answers with data: as JSON to a program, and as [Exchange.Render] does to others. If path is not empty, a
// browser that has sent a form is redirected there instead, so that it can reload. The page there must show the same.
func (c *Call) Show(name string, data any, path string) {
	switch {
	case c.WantsJSON():
		c.JSON(http.StatusOK, data)
	case path != "" && web.IsNavigation(c.r) && !web.IsRead(c.r):
		c.Redirect(cmp.Or(c.afterEnrolment, c.stepURL(path)))
	default:
		c.Render(http.StatusOK, name, data)
	}
}

// Continue answers a step that has worked. A browser goes to a path of the subrouter's, and
// keeps its next URL. With no path it goes to that URL itself. A program gets an empty object.
func (c *Call) Continue(path string) {
	switch c.Form(); {
	case c.WantsJSON():
		c.answer(Outcome{})
	case path == "" || !c.hasPage(path):
		c.Redirect(c.landing(c.base()))
	default:
		c.Redirect(c.stepURL(path))
	}
}

// AreYouSure answers a GET with a page that names a credential, and states the consequence of an action on it. Its button posts to the same path.
func (c *Call) AreYouSure(title, action, consequence string) {
	if offersPage(c.Exchange) {
		page := newPage(c.Exchange, areYouSurePage)
		page.Title, page.Data = title, struct{ Action, Consequence, Path string }{action, consequence, c.mount.path}
		show(c.Exchange, http.StatusOK, page)
	}
}

// putBack runs the calls of OnFailure, the last first.
func (c *Call) putBack() {
	ctx := context.WithoutCancel(c.Context())
	for _, undo := range slices.Backward(c.undo) {
		if err := undo(ctx); err != nil {
			var userID string
			if c.User != nil {
				userID = c.User.GetID()
			}
			c.logger().ErrorContext(ctx, "chiauth: a step failed, and what it had spent or stored could not be undone",
				"path", c.pattern, "user", userID, "error", err)
		}
	}
}
