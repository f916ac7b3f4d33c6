package chiauth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

// No method's page can have this name.
const stepUpPage Route = "step-up"

const stepUpPath = "/step-up"

var (
	errFactorRequired = errors.New("chiauth: a recent second factor is required")

	errStepUpOff      = Problem{http.StatusNotFound, "not_found", "error_not_found"}
	errUsePasskey     = Problem{http.StatusConflict, "passkey_required", "step_up_passkey"}
	errNoSecondFactor = Problem{http.StatusConflict, "no_second_factor", "step_up_set_up"}
)

// SecondFactorRequired returns a guard that passes a login only if its user gave a second factor or a passkey for it
// within the given time. A browser is asked for the factor alone, or to set one up, and then comes back. A program gets a 401
// with the code "second_factor_required". Giving the factor alone does not make a login fresh. In all else the guard is [Required].
//
// A password, a restored login, a trusted browser and an impersonation never pass. So that a password cannot add a factor of
// its own either, from this call on a user who has a factor must give it to change their credentials, in any of the manager's subrouters.
// A login that was restored, or whose cookie has come from another client, must also give it to see recovery codes that are still unsaved.
//
// Like freshness, a factor counts only for the cookie and the client that gave it, so a user whose address changes is asked again.
// A provider's word is no factor. A bearer token passes only if the request that got it had one, and it cannot step up.
//
// Call it while you set the routes up. It panics if within is under a second, or if none of Config.Methods could satisfy it.
func (g *Gate) SecondFactorRequired(within time.Duration) func(http.Handler) http.Handler {
	if within < time.Second {
		panic(fmt.Sprintf("chiauth.Gate.SecondFactorRequired: %v is under a second; write a duration with its unit, such as 15*time.Minute", within))
	}
	if !slices.ContainsFunc(g.site.methods, (*Definition).makesTwoFactors) {
		panic("chiauth.Gate.SecondFactorRequired: no user could ever pass; add a second factor or passkeys to Config.Methods")
	}
	g.site.gate.shared.addGuard(g.site.gate)
	guard := seeThroughDoubleClick(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			ctx := context.WithValue(r.Context(), ctxkey.StepUpURL{}, under(g.mount.rooted, stepUpPath))
			bridgeIn(ctx).RequireFactor(next, within).ServeHTTP(w, r.WithContext(ctx))
		})
	})
	return func(next http.Handler) http.Handler { return Middleware(g.site.m)(guard(next)) }
}

// stepUp leads a user who is logged in to their second factor. One who has none is offered a passkey, or ways to set a factor up.
func stepUp(c *Call) error {
	if !c.gate.stepsUp() {
		return errStepUpOff
	}
	if web.IsRead(c.r) && !offersPage(c.Exchange) {
		return nil
	}
	c.Form()
	if user, err := auth.LoadCurrentUser(c.Context()); err == nil && !user.IsAuthenticated() && passOn(c, RouteLogin) {
		return nil
	}
	if err := c.Require(ForUser); err != nil {
		return err
	}
	owed, hasPasskey, err := c.gate.factorsOf(c.Context(), c.User)
	switch {
	case err != nil:
		return err
	case owed.path != "":
		return askForFactorAlone(c, owed)
	case c.WantsJSON() && hasPasskey:
		return errUsePasskey
	case c.WantsJSON():
		return errNoSecondFactor
	case !web.IsRead(c.r):
		c.Continue(stepUpPath)
		return nil
	case hasPasskey:
		return showStepUp(c, false)
	}
	switch err := c.Require(ForRecentUser); {
	case errors.Is(err, errRefreshRequired) && passOn(c, RouteReauthenticate):
		return nil
	case err != nil:
		return err
	}
	return showStepUp(c, true)
}

// passOn sends a browser to one of our pages, and from there straight back to the guard, and reports whether it could. A second
// guard would drop the first one's notice of an unsent form. It would also lead back here, and ask for a factor that a login has just given.
func passOn(c *Call, to Route) bool {
	can := web.IsNavigation(c.r) && c.typed.Next != "" && c.config.has(to)
	if can {
		c.Redirect(rebase(firstStepURL(c.Exchange, to), c.base()))
	}
	return can
}

func askForFactorAlone(c *Call, owed factor) error {
	ctx := c.Context()
	if login, _ := auth.CurrentLogin(ctx); login.Token {
		return web.ErrBearer
	}
	// A reauthentication that is under way in another tab ends with the same factor, and is worth more.
	switch half, itsOwed, err := c.gate.findPending(ctx, ""); {
	case err == nil && half.Purpose == auth.PurposeConfirm:
		owed = itsOwed
	case err != nil && !errors.Is(err, auth.ErrNoHalfLogin):
		return err
	default:
		if _, err := askFor(ctx, owed, gateRequest{claim: auth.HalfLogin{User: c.User, Purpose: auth.PurposeStepUp, Next: c.typed.Next}}); err != nil {
			return err
		}
	}
	c.answer(Outcome{Next: c.stepURL(owed.path), unfinished: true})
	return nil
}

// showStepUp offers the methods' parts of the reauthentication page, or for a set-up those of the security page.
func showStepUp(c *Call, setsUp bool) error {
	page := newPage(c.Exchange, stepUpPage)
	page.Title, page.Data, page.Form.NoPassword = c.Text("step_up_title"), struct{ SetsUp bool }{setsUp}, true
	partsOf, offers := RouteReauthenticate, (*Definition).isMultifactor
	if setsUp {
		partsOf, offers = RouteSecurity, (*Definition).makesTwoFactors
	}
	if err := appendParts(c.Exchange, &page, partsOf, c.User, offers); err != nil {
		return appError{err}
	}
	render(c.Exchange, http.StatusOK, page)
	return nil
}

// stepsUp reports whether the app uses SecondFactorRequired. Until it does, a cookie alone cannot begin to guess codes.
func (p *policy) stepsUp() bool { return len(p.shared.currentGuards()) > 0 }

// factorsOf returns the first second factor that the user has, or else whether they have a way in that is two factors by itself.
func (p *policy) factorsOf(ctx context.Context, user auth.User) (owed factor, hasPasskey bool, err error) {
	if owed, err = p.firstOwed(ctx, user, "", false); owed.path == "" && err == nil {
		hasPasskey, err = p.canLogInBy(ctx, user, (*Definition).isMultifactor)
	}
	return owed, hasPasskey, err
}

// mayChangeCredentials returns errFactorRequired for a login that lacks a factor which its user
// has. Otherwise a password would be enough to add or replace one, and so to pass SecondFactorRequired.
func (p *policy) mayChangeCredentials(ctx context.Context, user auth.User) error {
	if !p.stepsUp() || hasRecentFactor(ctx) {
		return nil
	}
	if err := p.refuseFactorHolder(ctx, user, errFactorRequired); err != nil {
		return err
	}
	return p.refuseFactorElsewhere(ctx, user)
}

// refuseFactorHolder returns refusal for a user who has a second factor or a passkey among the policy's methods.
func (p *policy) refuseFactorHolder(ctx context.Context, user auth.User, refusal error) error {
	owed, hasPasskey, err := p.factorsOf(ctx, user)
	if err == nil && (owed.path != "" || hasPasskey) {
		return refusal
	}
	return err
}

// refuseFactorElsewhere returns errProveMore for a user with a factor that another subrouter's guard takes, and this one cannot ask for.
func (p *policy) refuseFactorElsewhere(ctx context.Context, user auth.User) error {
	for _, guard := range p.shared.currentGuards() {
		if other := guard.Value(); other != nil && other != p {
			if err := other.refuseFactorHolder(ctx, user, errProveMore); err != nil {
				return err
			}
		}
	}
	return nil
}

// mayShowSecret keeps a copy of the cookies from reading what could pass the guard, such as unsaved recovery codes.
func (p *policy) mayShowSecret(ctx context.Context, user auth.User) error {
	if !bridgeIn(ctx).MayBeCopy(ctx) {
		return nil
	}
	return p.mayChangeCredentials(ctx, user)
}

func hasRecentFactor(ctx context.Context) bool {
	login, _ := auth.CurrentLogin(ctx)
	return login.MultifactorWithin(recentProof)
}

// countEnrolment spares a user who has just set a factor up from giving it again. After a fault they are asked for it.
func countEnrolment(c *Call) {
	if !c.gate.stepsUp() || !c.method.isSecondFactor() || c.Audience != ForRecentUser {
		return
	}
	if err := bridgeIn(c.Context()).StepUp(c.Context(), c.method.Name); err != nil {
		c.logger().ErrorContext(c.Context(), "chiauth: a factor was set up, but could not be recorded with the login", "error", err)
	}
}
