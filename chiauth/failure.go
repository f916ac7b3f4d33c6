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

// ShowFailuresOn names the page on which a browser sees a refusal or a fault:
// one of the method's own with its data, or "login", "reauthenticate" or
// "security". The default is the error page.
func (x *Exchange) ShowFailuresOn(name string, data any) { x.form, x.formData = Route(name), data }

// Refuse answers a program with application/problem+json, in which code is what
// it can switch on. A browser gets the text on the page of [Exchange.ShowFailuresOn].
func (x *Exchange) Refuse(status int, code, text string) {
	if status == http.StatusUnauthorized {
		x.w.Header().Set("WWW-Authenticate", x.core.Challenge)
	}
	if x.WantsJSON() || web.CallerOf(x.r) == web.Inertia {
		web.WriteProblem(x.w, status, code, text)
		return
	}
	name := x.form
	if name == "" || !x.config.has(name) {
		name = errorPage
	}
	page := x.newPage(name)
	page.Error, page.ErrorCode, page.Data = text, code, x.formData
	x.show(status, page)
}

// An appError is an error of Config.Authenticate's, or of another function that
// has no way to refuse a user. It is a fault whatever it wraps. In particular
// the throttle does not count it, so the answer must say nothing of the password.
type appError struct{ error }

func (e appError) Unwrap() error { return e.error }

// A misuse is a mistake in the app's settings that only a request can show.
type misuse struct{ error }

// Fail answers an error. An [*auth.ThrottledError] is a 429, and a [Refusal] or
// [auth.ErrInactive] is a 403. [auth.ErrNoHalfLogin] and [auth.ErrNoLogin] send
// the caller to log in. Any other error is logged, and is a 503 without its details.
func (x *Exchange) Fail(err error) {
	_, isFault := errors.AsType[appError](err)
	_, isMisuse := errors.AsType[misuse](err)
	refusal, isRefusal := errors.AsType[Refusal](err)
	throttled, isThrottled := errors.AsType[*auth.ThrottledError](err)
	switch {
	case isFault:
		x.unavailable(err)
	case isMisuse:
		x.misconfigured(err)
	case isThrottled:
		x.retryAfter(throttled.RetryAfter)
		x.Refuse(http.StatusTooManyRequests, "throttled", x.language.Count("error_throttled", roundUp(throttled.RetryAfter, time.Minute)))
	case errors.Is(err, auth.ErrInactive):
		x.Refuse(http.StatusForbidden, "inactive", x.Text("error_inactive"))
	case isRefusal:
		x.Refuse(http.StatusForbidden, "refused", x.Text(cmp.Or(string(refusal), "error_refused")))
	case errors.Is(err, errWrongUser):
		x.Refuse(http.StatusUnauthorized, "wrong_user", x.Text("error_wrong_user"))
	case errors.Is(err, web.ErrBearer):
		const cause = "a request with a bearer token gets no cookies, so leave out the Authorization header"
		x.Refuse(http.StatusBadRequest, "unexpected_token", x.Text("error_bad_request", "cause", cause))
	case errors.Is(err, auth.ErrNoHalfLogin) || errors.Is(err, auth.ErrNoLogin):
		x.askToLogIn(x.Form().Next)
	default:
		x.unavailable(err)
	}
}

func (x *Exchange) retryAfter(wait time.Duration) {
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
func (x *Exchange) unavailable(err error) {
	level := slog.LevelError
	if fault, passes := errors.AsType[passingFault](err); passes {
		x.retryAfter(fault.RetryAfter())
		// Such faults come in floods, so one line a minute stands for them all.
		if minute := time.Now().Unix() / 60; x.lastBusy.Swap(minute) == minute {
			level = slog.LevelDebug
		}
	} else if errors.Is(err, context.Canceled) && x.r.Context().Err() != nil {
		level = slog.LevelDebug // the client has gone
	}
	x.log(level, "chiauth: request failed", "error", err)
	if !x.handOver(http.StatusServiceUnavailable, err) {
		x.Refuse(http.StatusServiceUnavailable, "unavailable", x.Text("error_unavailable"))
	}
}

// misconfigured uses no template, since one may be the cause.
func (x *Exchange) misconfigured(err error) {
	x.log(slog.LevelError, "chiauth: the router is misconfigured", "error", err)
	if !x.handOver(http.StatusInternalServerError, err) {
		web.Refuse(x.w, x.r, http.StatusInternalServerError, "misconfigured", "The server is misconfigured; its log says how.")
	}
}

// handOver lets the manager's ErrorHandler answer, if there is one.
func (x *Exchange) handOver(status int, err error) bool {
	if x.core.ErrorHandler != nil {
		x.w.Header().Set("Cache-Control", "no-store")
		x.core.ErrorHandler(x.w, x.r, status, err)
	}
	return x.core.ErrorHandler != nil
}

func (x *Exchange) log(level slog.Level, message string, args ...any) {
	logger := x.core.Logger
	if logger == nil {
		logger = slog.Default()
	}
	logger.Log(x.r.Context(), level, message, args...)
}
