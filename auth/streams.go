package auth

import (
	"context"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/chilogin/chilogin/auth/internal/login"
)

const (
	streamPoll = 2 * time.Second
	// A short outage should not drop every stream, and a long one must not hide a logout.
	streamPatience = 30 * time.Second
)

// WhileLoggedIn returns a context for a stream or WebSocket that is cancelled
// within a few seconds of the request's login ending, on any server and for any
// reason, with the cause [ErrSessionEnded]. For an anonymous request it is
// cancelled at once. Call cancel when the handler is done.
//
// It is also cancelled when the request's cookie stops working because it has
// been replaced, as by [KeepLogin]. The owner's browser can reconnect, and a copy of the cookie cannot.
//
// Every two seconds it reads the store and loads the user, which does not count
// as use for Config.IdleTimeout. If that keeps failing for 30 seconds, it
// cancels with that error as the cause. Once the handler has returned, the
// loader's context has none of the request's values.
func WhileLoggedIn(ctx context.Context) (_ context.Context, cancel context.CancelFunc) {
	s, who := innermost(ctx), identify(ctx)
	ctx, end := context.WithCancelCause(ctx)
	switch {
	case who.err != nil:
		end(who.err)
	case who.authenticated():
		loan := s.lend()
		go s.m.watch(ctx, end, loan, s.livenessCheck(who))
		return ctx, func() {
			end(nil)
			loan.recall()
		}
	case !s.m.config.InsecureDisableGuards:
		end(ErrNoLogin)
	}
	return ctx, func() { end(nil) }
}

func (m *Manager) watch(ctx context.Context, end context.CancelCauseFunc, loan *loan, isLive func(context.Context) (bool, error)) {
	// net/http survives a loader's panic only on the request's own goroutine.
	defer func() {
		if value := recover(); value != nil {
			err := fmt.Errorf("auth: panic while checking a stream's login: %v", value)
			m.logger().ErrorContext(lentContext{ctx, loan}, err.Error(), "stack", string(debug.Stack()))
			end(err)
		}
	}()
	ticker := time.NewTicker(streamPoll)
	defer ticker.Stop()
	for lastAnswer := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		var live bool
		var err error
		loan.use(ctx, func(ctx context.Context) {
			ctx, cancel := context.WithDeadline(ctx, lastAnswer.Add(streamPatience))
			defer cancel()
			live, err = isLive(ctx)
		})
		switch {
		case err == nil && live:
			lastAnswer = time.Now()
		case err == nil:
			end(ErrSessionEnded)
		case time.Since(lastAnswer) >= streamPatience:
			end(err)
		}
	}
}

// livenessCheck returns a test of the login as it is now, which changes nothing.
func (s *request) livenessCheck(who identity) func(context.Context) (bool, error) {
	m := s.m
	if who.source != fromSession {
		r := s.arrived.Clone(context.Background())
		return func(ctx context.Context) (bool, error) {
			user, _, err := m.loadCaller(r.WithContext(ctx))
			return user != nil && user.GetID() == who.user.GetID(), err
		}
	}
	var ref login.Ref
	s.with(func(st *state) { ref = st.visit.Ref() })
	return func(ctx context.Context) (bool, error) {
		user, loadErr := m.loadUser(ctx, ref.UserID)
		token, usable, err := m.machine.IsLive(ctx, ref, factsOf(user))
		if !token.Valid {
			return false, err
		}
		return usable, loadErr
	}
}
