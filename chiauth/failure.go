package chiauth

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// A Problem is an error by which an endpoint says no. A program gets it as
// application/problem+json, and a browser gets the text on the page of [Exchange.ShowFailuresOn].
type Problem struct {
	Status int
	// Code is what programs switch on, such as "wrong_code".
	Code string
	// Text is the key of a text, or else the text itself.
	Text string
}

func (p Problem) Error() string { return p.Code }

// ShowFailuresOn names the page on which a browser sees a refusal or a fault: one of the method's own with its data,
// or "login", "reauthenticate" or "security". The default is Endpoint.Page if that is one of those three, or else the error page.
func (x *Exchange) ShowFailuresOn(name string, data any) { x.form, x.formData = Route(name), data }

// An appError is an error of Config.Authenticate's, or of another function that
// has no way to refuse a user. It is a fault whatever it wraps. In particular
// the throttle does not count it, so the answer must say nothing of the password.
type appError struct{ error }

func (e appError) Unwrap() error { return e.error }

// A misuse is a mistake in the app's settings that only a request can show.
type misuse struct{ error }

// fail answers an error, unless that is nil.
func fail(x *Exchange, err error) {
	if err == nil {
		return
	}
	x.hasFailed = true
	_, isFault := errors.AsType[appError](err)
	_, isMisuse := errors.AsType[misuse](err)
	switch problem, isProblem := problemOf(x, err); {
	case isFault:
		unavailable(x, err)
	case isMisuse:
		misconfigured(x, err)
	case isProblem:
		refuse(x, problem)
	case errors.Is(err, errAnswered):
	case errors.Is(err, errLoginRequired):
		auth.Unauthorized(x.w, detour(x, RouteLogin))
	case errors.Is(err, errRefreshRequired):
		auth.NeedsRefresh(x.w, detour(x, RouteReauthenticate))
	case errors.Is(err, errFactorRequired):
		bridgeIn(x.r.Context()).NeedsFactor(x.w, detour(x, stepUpPage))
	case errors.Is(err, auth.ErrNoHalfLogin) || errors.Is(err, auth.ErrNoLogin):
		startOver(x, err)
	default:
		unavailable(x, err)
	}
}

// problemOf returns the refusal that an error stands for, with its text in the caller's language.
func problemOf(x *Exchange, err error) (_ Problem, ok bool) {
	problem, isProblem := errors.AsType[Problem](err)
	refusal, isRefusal := errors.AsType[Refusal](err)
	var wait string
	throttled, isThrottled := errors.AsType[*auth.ThrottledError](err)
	if isThrottled {
		wait = x.language.Count("error_throttled", roundUp(throttled.RetryAfter, time.Minute))
	}
	switch {
	case isProblem:
	case isThrottled:
		setRetryAfter(x, throttled.RetryAfter)
		return Problem{http.StatusTooManyRequests, "throttled", wait}, true
	case errors.Is(err, auth.ErrInactive):
		problem = Problem{http.StatusForbidden, "inactive", "error_inactive"}
	case errors.Is(err, auth.ErrImpersonating):
		problem = errImpersonating
	case isRefusal:
		problem = Problem{http.StatusForbidden, "refused", cmp.Or(string(refusal), "error_refused")}
	case errors.Is(err, errWrongUser):
		problem = Problem{http.StatusUnauthorized, "wrong_user", "error_wrong_user"}
	case errors.Is(err, web.ErrBearer):
		const cause = "a request with a bearer token gets no cookies, so leave out the Authorization header"
		problem = badRequest(x, http.StatusBadRequest, "unexpected_token", cause, "error_unreadable")
	default:
		return Problem{}, false
	}
	problem.Text = x.Text(problem.Text)
	if isThrottled && !x.WantsJSON() {
		problem.Text += " " + wait // This wrong guess has begun a wait.
	}
	return problem, true
}

// refuse answers with a problem whose text is final.
func refuse(x *Exchange, p Problem) {
	x.hasFailed = true
	if endsInRedirect(x, p.Status) {
		x.Redirect(leaveProblem(x, p))
		return
	}
	if p.Status == http.StatusUnauthorized {
		x.w.Header().Set("WWW-Authenticate", x.core.Challenge)
	}
	if x.WantsJSON() || web.CallerOf(x.r) == web.Inertia {
		web.WriteProblem(x.w, p.Status, p.Code, p.Text)
		return
	}
	name := x.form
	if name == "" || !x.config.has(name) {
		name = errorPage
	}
	page := newPage(x, name)
	page.Error, page.ErrorCode, page.Data = p.Text, p.Code, x.formData
	if name == errorPage && (!web.IsRead(x.r) || p.Status >= http.StatusInternalServerError) {
		page.Links.Retry = rebase(retryURL(x), x.base())
	}
	show(x, p.Status, page)
}

func setRetryAfter(x *Exchange, wait time.Duration) {
	x.w.Header().Set("Retry-After", strconv.Itoa(roundUp(wait, time.Second)))
}

// roundUp returns a whole number of units, at least one.
func roundUp(d, unit time.Duration) int { return int(max(d-1, 0)/unit) + 1 }

// A passingFault knows when it is worth trying again.
type passingFault interface {
	error
	RetryAfter() time.Duration
}

// unavailable answers a fault of the store or of one of the app's functions, without its details.
func unavailable(x *Exchange, err error) {
	level, key := slog.LevelError, "error_unavailable"
	if fault, passes := errors.AsType[passingFault](err); passes {
		setRetryAfter(x, fault.RetryAfter())
		key = "error_busy"
		// Such faults come in floods, so one line a minute stands for them all.
		if minute := time.Now().Unix() / 60; x.lastBusy.Swap(minute) == minute {
			level = slog.LevelDebug
		}
	} else if errors.Is(err, context.Canceled) && x.r.Context().Err() != nil {
		level = slog.LevelDebug // the client has gone
	}
	x.logger().Log(x.r.Context(), level, "chiauth: request failed", "error", err)
	if x.WantsJSON() {
		key = "error_unavailable"
	} else if x.formPath == RouteLogout.path() && !web.IsRead(x.r) {
		key = "error_logout_failed"
	}
	problem := Problem{http.StatusServiceUnavailable, "unavailable", x.Text(key)}
	if !handOver(x, problem, err) {
		refuse(x, problem)
	}
}

// misconfigured uses no template, since one may be the cause.
func misconfigured(x *Exchange, err error) {
	x.hasFailed = true
	x.logger().ErrorContext(x.r.Context(), "chiauth: the router is misconfigured", "error", err)
	problem := Problem{http.StatusInternalServerError, "misconfigured", "The server is misconfigured; its log says how."}
	if !handOver(x, problem, err) {
		web.Refuse(x.w, x.r, problem.Status, problem.Code, problem.Text)
	}
}

// handOver lets the manager's ErrorHandler answer, if there is one.
func handOver(x *Exchange, p Problem, err error) bool {
	if x.core.ErrorHandler == nil {
		return false
	}
	x.w.Header().Set("Cache-Control", "no-store")
	if !endsInRedirect(x, p.Status) {
		x.core.ErrorHandler(x.w, x.r, p.Status, err)
		return true
	}
	// The app still hears of the fault, but its page would leave the form in the browser's history.
	x.core.ErrorHandler(discardedResponse{}, x.r, p.Status, err)
	return false
}

type discardedResponse http.Header

func (d discardedResponse) Header() http.Header       { return http.Header(d) }
func (discardedResponse) Write(b []byte) (int, error) { return len(b), nil }
func (discardedResponse) WriteHeader(int)             {}
