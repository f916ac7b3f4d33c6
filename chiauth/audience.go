package chiauth

import (
	"errors"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// An Audience is who may call an [Endpoint]. Join several with "|".
//
// The subrouter waits for the request's body first, and then asks the store and loads the user anew.
// So a client gains nothing by holding its body back until its login has been revoked.
type Audience uint8

// The audiences.
const (
	// ForAnyone asks for nothing.
	ForAnyone Audience = 1 << iota
	// ForUser takes whoever is logged in.
	ForUser
	// ForRecentUser takes a user who may change credentials. They have a cookie
	// login that is fresh, and whose proof is at most ten minutes old. In an app
	// that uses [Gate.SecondFactorRequired], a user who has a second factor or a passkey must have given it in that time.
	ForRecentUser
	// ForPendingLogin takes a user who has given a first proof, and owes this method's factor next.
	ForPendingLogin
	// ForEnrolment takes a user who has given a first proof, and must set this method's factor up. They do not have it yet.
	ForEnrolment

	// forFreshUser takes a fresh login of any age, and a new bearer token.
	forFreshUser

	forLoggedIn = ForUser | ForRecentUser | forFreshUser
	forPending  = ForPendingLogin | ForEnrolment
)

func (a Audience) has(anyOf Audience) bool { return a&anyOf != 0 }

// recentProof is how old a login's proof may be when the user changes their credentials.
const recentProof = 10 * time.Minute

// errAnswered means that a guard has turned the caller away.
var errAnswered = errors.New("chiauth: the request has been answered")

// identifyCaller fills in who is calling, or returns why they are not among the audiences.
func identifyCaller(c *Call, audiences Audience) error {
	c.Audience = audiences & (ForAnyone | forLoggedIn)
	if audiences.has(forPending) {
		switch err := findPendingCaller(c, audiences); {
		case err == nil:
			return checkForm(c)
		case !errors.Is(err, auth.ErrNoHalfLogin) || !audiences.has(forLoggedIn):
			return err
		case web.IsNavigation(c.r) && c.Form().Next != "" && c.sentNext:
			// A page with a next URL is a pending login's, which has ended, unless a guard has sent a recent login there.
			_, verdict := bridgeIn(c.Context()).Recheck(c.Context(), recentProof)
			if verdict = fromVerdict(verdict); errors.Is(verdict, errLoginRequired) || errors.Is(verdict, errRefreshRequired) {
				return err
			} else if verdict != nil {
				return verdict
			}
		}
	}
	if audiences == ForAnyone {
		return nil
	}
	user, err := requireUser(c.Exchange, c.Audience)
	if err != nil {
		return err
	}
	c.User = user
	return checkForm(c)
}

func checkForm(c *Call) error {
	if !isFormOf(c.formID, c.User) {
		return errOtherAccount
	}
	return nil
}

// An otherStep is a pending login that has this path to go to, and not the endpoint's.
type otherStep string

func (otherStep) Error() string { return auth.ErrNoHalfLogin.Error() }
func (otherStep) Unwrap() error { return auth.ErrNoHalfLogin }

func findPendingCaller(c *Call, audiences Audience) error {
	half, owed, err := c.gate.findPending(c.Context(), c.ticket)
	if err != nil {
		return err
	}
	audience := ForPendingLogin
	if owed.enrolling {
		audience = ForEnrolment
	}
	// A login that may do more than the pending one comes first.
	isOutranked := !owed.enrolling && audiences.has(forLoggedIn) && c.ticket == "" && auth.ProvedWithin(c.Context(), recentProof)
	if owed.method != c.method || !audiences.has(audience) || isOutranked {
		return otherStep(owed.path)
	}
	c.User, c.Pending, c.Audience, c.pending = half.User, half, audience, half
	c.takeNextOf(half)
	return nil
}

// requireUser returns the current user if they are in the audience. For a change, the request's body must have arrived.
func requireUser(x *Exchange, audience Audience) (auth.User, error) {
	ctx := x.r.Context()
	user, err := loggedInUser(x)
	switch {
	case err != nil || audience.has(ForUser) && web.IsRead(x.r):
		return user, err
	case audience == forFreshUser && !auth.IsFresh(ctx):
		return nil, errRefreshRequired
	}
	var within time.Duration
	if audience == ForRecentUser {
		within = recentProof
	}
	user, err = bridgeIn(ctx).Recheck(ctx, within)
	if err = fromVerdict(err); errors.Is(err, errRefreshRequired) && audience.has(ForUser) {
		return user, nil // A token that was just replaced is still the user's.
	}
	if err == nil && audience == ForRecentUser {
		err = x.gate.mayChangeCredentials(ctx, user)
	}
	return user, err
}

func loggedInUser(x *Exchange) (auth.User, error) {
	user, err := auth.LoadCurrentUser(x.r.Context())
	if err != nil {
		return nil, appError{err}
	}
	err = errAnswered
	auth.Required(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { err = nil })).ServeHTTP(x.w, detour(x, RouteLogin))
	if err == nil && !user.IsAuthenticated() {
		// The manager's settings can switch the guard off, but these routes make no sense for nobody.
		err = errLoginRequired
	}
	if err != nil {
		return nil, err
	}
	return user, nil
}

// These are apart from package auth's verdicts, which a method may have got from the app.
var (
	errLoginRequired   = errors.New("chiauth: a login is required")
	errRefreshRequired = errors.New("chiauth: a recent proof is required")
)

func fromVerdict(err error) error {
	//nolint:errorlint // a loader's error may wrap one of these, and is still a fault
	switch err {
	case nil:
		return nil
	case auth.ErrRefreshRequired:
		return errRefreshRequired
	case auth.ErrLoginRequired:
		return errLoginRequired
	}
	return appError{err}
}
