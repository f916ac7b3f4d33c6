package auth

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"

	"github.com/chilogin/chilogin/internal/web"
)

// Required lets only authenticated users through, and answers others as [Unauthorized] does.
//
// Like the other guards, it answers 503 if the user cannot be loaded, refuses
// an unsafe cross-origin request that a cookie authenticates, and makes the
// response Cache-Control: no-store unless the handler sets that header.
func Required(next http.Handler) http.Handler { return guard(next, forUsers) }

// FreshRequired is [Required], and also answers a login that is not fresh as [NeedsRefresh] does.
func FreshRequired(next http.Handler) http.Handler { return guard(next, forFreshUsers) }

// AnonymousOnly sends authenticated users on to [NextURL], or to Config.HomeURL.
func AnonymousOnly(next http.Handler) http.Handler { return guard(next, forAnonymous) }

// An audience is whom a guard lets through.
type audience uint8

const (
	forUsers audience = iota
	forFreshUsers
	forAnonymous
)

var errLoggedIn = errors.New("auth: the route is for anonymous callers")

// verdict returns nil if the caller is in the audience.
func (s *request) verdict(ctx context.Context, r *http.Request, wanted audience) error {
	switch who := s.vetCaller(ctx, r); {
	case who.err != nil:
		return who.err
	case wanted == forAnonymous && who.authenticated():
		return errLoggedIn
	case wanted != forAnonymous && !who.authenticated():
		return ErrLoginRequired
	case wanted == forFreshUsers && !who.isFresh(s.m.config.FreshFor):
		return ErrRefreshRequired
	}
	return nil
}

// isExempt reports whether the settings let a request by without a verdict.
//
// OPTIONS is exempted for the sake of CORS preflights, which need only headers. But many
// handlers, such as http.FileServer, answer any method alike, so a stranger gets no body.
func (s *request) isExempt(ctx context.Context, r *http.Request, wanted audience) bool {
	if s.m.config.InsecureDisableGuards {
		return true
	}
	isListed := slices.Contains(s.m.config.ExemptMethods, r.Method)
	if isListed && r.Method == http.MethodOptions && s.verdict(ctx, r, wanted) != nil {
		s.with(func(st *state) { st.extra().withholdBody = true })
	}
	return isListed
}

func guard(next http.Handler, wanted audience) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s := requireMiddleware(w, r)
		if s == nil {
			return
		}
		if s.isExempt(r.Context(), r, wanted) {
			next.ServeHTTP(w, r)
			return
		}
		s.serveGuarded(w, func(w http.ResponseWriter) {
			//nolint:errorlint // a loader's error may wrap one of these, and is still a fault
			switch err := s.verdict(r.Context(), r, wanted); err {
			case nil:
				next.ServeHTTP(w, r)
			case ErrLoginRequired:
				s.turnAway(w, r, needsLogin)
			case ErrRefreshRequired:
				s.turnAway(w, r, needsRefresh)
			case errLoggedIn:
				target := NextURL(r, s.m.config.HomeURL)
				s.with((*state).forgetNext)
				web.Redirect(w, r, target)
			default:
				s.m.fail(w, r, err)
			}
		})
	})
}

// requireMiddleware returns the request's state, or denies the request and returns nil.
func requireMiddleware(w http.ResponseWriter, r *http.Request) *request {
	s := innermost(r.Context())
	if s == nil {
		slog.ErrorContext(r.Context(), errNoMiddleware.Error())
		web.Refuse(w, r, http.StatusInternalServerError, "misconfigured", "The server is misconfigured; its log says how.")
	}
	return s
}
