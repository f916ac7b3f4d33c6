package auth

import (
	"context"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/web"
)

// Middleware reads the session, or restores a remembered login, before next
// runs. It saves the session's values just before the response headers go out.
// If either fails, it answers with an error in place of next.
//
// Applying it again further in costs nothing, and makes this manager the innermost.
func (m *Manager) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := r.Context()
		if s := m.requestIn(ctx); s != nil {
			if innermost(ctx) != s {
				r = r.WithContext(context.WithValue(ctx, innermostKey{}, s))
			}
			next.ServeHTTP(w, r)
			return
		}

		bearer := m.bearerOf(r)
		sessionless := bearer != "" || m.config.Sessionless != nil && m.config.Sessionless(r)
		cookies := r.Header["Cookie"]
		hasTokens := bearer != "" || !sessionless && len(cookies) > 0
		s := newRequest(hasTokens)
		s.Context, s.m, s.arrived, s.bearer, s.sessionless = ctx, m, r, bearer != "", sessionless
		if encoding := w.Header()["Content-Encoding"]; encoding != nil {
			s.outerEncoding = new(encoding)
		}
		s.passedOn = *r.WithContext(s)
		s.writer.ResponseWriter, s.writer.s = w, s

		returned := false
		defer func() { s.finish(returned) }()
		var err error
		if hasTokens {
			err = s.load(bearer, cookies)
		}
		if err != nil {
			s.replaceResponse(err)
		} else {
			next.ServeHTTP(&s.writer, &s.passedOn)
		}
		returned = true
	})
}

// load finds the request's session and login.
func (s *request) load(bearer token.Session, cookies []string) error {
	s.state.init(s)
	ctx := s.Context
	if !web.IsRead(s.arrived) {
		// This may be a logout, which must reach its handler even if the client has gone.
		ctx = vault.IgnoreHangUp(ctx)
	}
	return s.inTurn(s, func(st *state) error {
		err := st.open(ctx, bearer, cookies)
		if err != nil {
			st.applyOutcome()
			st.jar.Discard()
			// Config.ErrorHandler may ask who is calling, and the session has not passed all checks.
			st.setUser(nil, nobody)
			st.loadFailed, st.caller.err = true, err
		}
		return err
	})
}

// open tries each thing that can give the request a session, the best first.
func (st *state) open(ctx context.Context, bearer token.Session, cookies []string) error {
	now := time.Now()
	if bearer != "" {
		return st.visit.OpenBearer(ctx, bearer, now)
	}
	err := st.visit.Open(ctx, now)
	if err == nil && !st.visit.LoggedIn() {
		err = st.restore(st.request, ctx)
	}
	if err == nil && jar.MayHoldGuest(cookies) {
		if err = st.visit.OpenGuest(ctx, now); err == nil {
			err = st.visit.OpenWaiting(ctx, now)
		}
	}
	// An isolated session is a login in the making, which an adopted one must not inherit.
	if err == nil && !st.visit.LoggedIn() && !st.visit.Isolated() && st.caller.err == nil {
		err = st.migrate(ctx)
	}
	return err
}
