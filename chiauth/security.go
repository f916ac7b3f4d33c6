package chiauth

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

func showSecurity(c *Call) error {
	if c.WantsJSON() {
		return writeSecurity(c)
	}
	if c.gate.stepsUp() {
		c.typed.Next = nextInRequest(c.Exchange) // A set-up on the way to a guarded page comes back here after a reauthentication.
	}
	page := newPage(c.Exchange, RouteSecurity)
	if err := addParts(c.Exchange, &page); err != nil {
		return appError{err}
	}
	render(c.Exchange, http.StatusOK, page)
	return nil
}

type securityJSON struct {
	// Locked is the code with which a change would be refused now, if it would.
	Locked      string `json:"locked,omitempty"`
	HasPassword bool   `json:"has_password"`
	// Methods has each method's Status, by its name.
	Methods map[string]any `json:"methods"`
}

func writeSecurity(c *Call) (err error) {
	answer := securityJSON{Methods: map[string]any{}}
	switch err := whyLocked(c.Exchange); {
	case errors.Is(err, auth.ErrImpersonating):
		answer.Locked = errImpersonating.Code
	case errors.Is(err, errRefreshRequired):
		answer.Locked = "reauthentication_required"
	case errors.Is(err, errFactorRequired):
		answer.Locked = "second_factor_required"
	case errors.Is(err, errProveMore):
		answer.Locked = "refused"
	case err != nil:
		return err
	}
	if answer.HasPassword, err = c.gate.hasPassword(c.Context(), c.User); err != nil {
		return err
	}
	for _, method := range c.methods {
		if method.Status == nil {
			continue
		}
		its := *c.Exchange
		its.method = method
		if answer.Methods[method.Name], err = method.Status(&its, c.User); err != nil {
			return appError{fmt.Errorf("the status of %s: %w", method.Name, err)}
		}
	}
	c.JSON(http.StatusOK, answer)
	return nil
}

// whyLocked returns the error that an endpoint would give which is ForRecentUser.
func whyLocked(x *Exchange) error {
	ctx := x.r.Context()
	if _, isImpersonated := auth.Actor(ctx); isImpersonated {
		return auth.ErrImpersonating
	}
	user, err := bridgeIn(ctx).Recheck(ctx, recentProof)
	if err != nil {
		return fromVerdict(err)
	}
	return x.gate.mayChangeCredentials(ctx, user)
}

// Done answers a change of credentials that has worked. A browser goes back to the security page, which shows the notice,
// or on to its next URL if [Gate.SecondFactorRequired] has sent it to make the change. A program gets an empty object.
func (x *Exchange) Done(notice string) {
	if x.gate.stepsUp() && !x.WantsJSON() && nextInRequest(x) != "" {
		if web.IsNavigation(x.r) && !hasRecentFactor(x.r.Context()) {
			leaveResult(x, result{Page: stepUpPage, Notice: notice}) // The guard leads there next, and this needs no store.
		} else {
			flash(x, notice)
		}
		x.Redirect(x.landing(x.base()))
		return
	}
	reportDone(x, RouteSecurity, notice)
}
