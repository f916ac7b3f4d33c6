package auth

import (
	"context"
	"errors"
	"net/http"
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

// Check returns nil if [Required] would let the request through. It is for code
// that has only a context, where public and private operations share a route,
// as with huma, Connect or GraphQL.
//
// Otherwise it returns [ErrLoginRequired], [ErrCrossOrigin], or a fault of
// Config.LoadUser or the store, which suits a 503. It answers nothing itself,
// but it does keep the response out of shared caches.
func Check(ctx context.Context) error { return check(ctx, forUsers) }

// CheckFresh is [Check] for [FreshRequired], so it may also return [ErrRefreshRequired].
func CheckFresh(ctx context.Context) error { return check(ctx, forFreshUsers) }

func check(ctx context.Context, wanted audience) error {
	s := innermost(ctx)
	if s == nil {
		return errNoMiddleware
	}
	if s.isExempt(ctx, s.arrived, wanted) {
		return nil
	}
	s.with(func(st *state) { s.guarded, st.extra().caching.private = true, true })
	return s.verdict(ctx, s.arrived, wanted)
}

// vetCaller is identify for a guard: a cookie does not count if another site has made the browser send it.
func (s *request) vetCaller(ctx context.Context, r *http.Request) identity {
	who := s.identifyInTurn(ctx) // a guard is usually the first to ask
	if who.err == nil && who.byCookie() {
		who.err = s.m.checkOrigin(r)
	}
	return who
}
