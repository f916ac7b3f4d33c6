package auth

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/chilogin/chilogin/internal/web"
)

// The verdicts of [Check] and [CheckFresh]. Compare with errors.Is.
var (
	// ErrLoginRequired means that nobody is logged in. It suits a 401.
	ErrLoginRequired = errors.New("auth: a login is required")
	// ErrRefreshRequired means that the login is not fresh. It suits a 401.
	ErrRefreshRequired = errors.New("auth: a fresh login is required")
	// ErrCrossOrigin means that another site has made a browser send an unsafe request. It suits a 403.
	ErrCrossOrigin = errors.New("auth: refused a cross-origin request")
)

// Required lets only authenticated users through, and answers others as [Unauthorized] does.
//
// Like the other guards, it answers 503 if the user cannot be loaded. It refuses an unsafe
// cross-origin request or WebSocket upgrade that a cookie authenticates, with 403.
//
// A guarded response is Cache-Control: no-store, and loses what middleware further out has told
// caches and CDNs. Only headers that are set inside the guard override that. If the app's own
// middleware wraps the ResponseWriter between the manager's and the guard, its headers cannot be
// told from the handler's. Cache-Control then stays only if it says private, no-cache or no-store.
func Required(next http.Handler) http.Handler { return guard(next, forUsers) }

// FreshRequired is [Required], and also answers a login that is not fresh as [NeedsRefresh] does.
func FreshRequired(next http.Handler) http.Handler { return guard(next, forFreshUsers) }

// AnonymousOnly sends authenticated users on to [NextURL], or to Config.HomeURL.
func AnonymousOnly(next http.Handler) http.Handler { return guard(next, forAnonymous) }

// Check returns nil if [Required] would let the request through. It is for code
// that has only a context, where public and private operations share a route,
// as with huma, Connect or GraphQL.
//
// Otherwise it returns [ErrLoginRequired], [ErrCrossOrigin], or a fault of
// Config.LoadUser or the store, which suits a 503. It answers nothing itself,
// but it does keep the response out of shared caches, and gives a 401 its challenge.
func Check(ctx context.Context) error { return check(ctx, forUsers) }

// CheckFresh is [Check] for [FreshRequired], so it may also return [ErrRefreshRequired].
func CheckFresh(ctx context.Context) error { return check(ctx, forFreshUsers) }

// An audience is whom a guard lets through.
type audience struct {
	anonymous, fresh bool
	// factorWithin, unless it is zero, is how old the login's second factor may be.
	factorWithin time.Duration
}

var forUsers, forFreshUsers, forAnonymous = audience{}, audience{fresh: true}, audience{anonymous: true}

var (
	errLoggedIn       = errors.New("auth: the route is for anonymous callers")
	errFactorRequired = errors.New("auth: a recent second factor is required")
)

// verdict returns nil if the caller is in the audience. Every guard decides by it.
func (req *request) verdict(ctx context.Context, r *http.Request, wanted audience) error {
	switch who := req.vetCaller(ctx, r); {
	case who.err != nil:
		return who.err
	case wanted.anonymous && who.user.IsAuthenticated():
		return errLoggedIn
	case !wanted.anonymous && !who.user.IsAuthenticated():
		return ErrLoginRequired
	case wanted.fresh && !who.isFresh(req.m.config.FreshFor):
		return ErrRefreshRequired
	case wanted.factorWithin != 0:
		if login, _ := req.currentLogin(ctx); !login.MultifactorWithin(wanted.factorWithin) {
			return errFactorRequired
		}
	}
	return nil
}

// vetCaller is identify for a guard: a cookie does not count if another site has made the browser send it.
func (req *request) vetCaller(ctx context.Context, r *http.Request) identity {
	who := req.identify(ctx)
	if who.err == nil && who.source.restsOnCookie() {
		who.err = req.checkOrigin(r)
	}
	return who
}

// isExempt reports whether the settings let a request by without a verdict.
//
// OPTIONS is exempted for the sake of CORS preflights, which need only headers. But many
// handlers, such as http.FileServer, answer any method alike, so a stranger gets no body.
func (req *request) isExempt(ctx context.Context, r *http.Request, wanted audience) bool {
	if req.m.config.InsecureDisableGuards {
		return true
	}
	isListed := slices.Contains(req.m.config.ExemptMethods, r.Method)
	if isListed && r.Method == http.MethodOptions && req.verdict(ctx, r, wanted) != nil {
		// Once the headers are out it is too late to withhold the body, so the verdict counts.
		req.withState(func(st *state) { st.reply.withholdBody, isListed = true, !st.reply.sent })
	}
	return isListed
}

func check(ctx context.Context, wanted audience) error {
	req := innermost(ctx)
	if req == nil {
		return errNoMiddleware
	}
	if req.isExempt(ctx, req.arrived, wanted) {
		return nil
	}
	req.withState(func(st *state) { st.reply.guarded, st.reply.caching.private = true, true })
	err := req.verdict(ctx, req.arrived, wanted)
	if err != nil {
		req.chooseChallenge(ctx, req.arrived)
	}
	return err
}

func guard(next http.Handler, wanted audience) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		req := requireMiddleware(w, r)
		if req == nil {
			return
		}
		if req.isExempt(r.Context(), r, wanted) {
			next.ServeHTTP(w, r)
			return
		}
		req.enterGuard(w)
		if err := req.verdict(r.Context(), r, wanted); err == nil {
			next.ServeHTTP(w, r)
		} else {
			req.refuse(w, r, err)
		}
		req.leaveGuard(w)
	})
}

// requireMiddleware returns the request, or denies the request and returns nil.
func requireMiddleware(w http.ResponseWriter, r *http.Request) *request {
	req := innermost(r.Context())
	if req == nil {
		slog.ErrorContext(r.Context(), errNoMiddleware.Error())
		web.Refuse(w, r, http.StatusInternalServerError, "misconfigured", "The server is misconfigured; its log says how.")
	}
	return req
}
