package auth

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
)

const (
	streamPoll = 2 * time.Second
	// A short outage should not drop every stream, and a long one must not hide a logout.
	streamPatience = 30 * time.Second
)

// WhileLoggedIn returns a context for a stream or WebSocket that is cancelled
// within a few seconds of the request's login ending, on any server and for any
// reason, with the cause [ErrSessionEnded]. For an anonymous request it is
// cancelled at once, with the cause [ErrNoLogin]. Call cancel when the handler is done.
//
// During an impersonation it ends with that. It is also cancelled when the request's cookie stops working because it has
// been replaced, as by [KeepLogin]. The owner's browser can reconnect, and a copy of the cookie cannot.
//
// Every two seconds it reads the session and loads the user, which does not count
// as use for Config.IdleTimeout. If that keeps failing for 30 seconds, it
// cancels with that error as the cause. Once the handler has returned, the
// loader's context has none of the request's values, and so a tenant's stream ends.
func WhileLoggedIn(ctx context.Context) (_ context.Context, cancel context.CancelFunc) {
	req := innermost(ctx)
	who := req.identify(ctx)
	ctx, end := context.WithCancelCause(ctx)
	switch {
	case who.err != nil:
		end(who.err)
	case who.user.IsAuthenticated():
		loan := req.lend()
		go req.watch(ctx, end, loan, req.livenessCheck(who))
		return ctx, func() {
			end(nil)
			loan.recall()
		}
	case !req.m.config.InsecureDisableGuards:
		end(ErrNoLogin)
	}
	return ctx, func() { end(nil) }
}

func (req *request) watch(ctx context.Context, end context.CancelCauseFunc, loan *loan, isLive func(context.Context) (bool, error)) {
	// net/http survives a loader's panic only on the request's own goroutine.
	defer func() {
		if value := recover(); value != nil {
			err := fmt.Errorf("auth: panic while checking a stream's login: %v", value)
			req.m.logger().ErrorContext(lentContext{ctx, loan}, err.Error(), "stack", string(debug.Stack()))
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
			if err = req.checkTenant(ctx); err == nil {
				live, err = isLive(ctx)
			}
		})
		switch {
		case err == nil && live:
			lastAnswer = time.Now()
		case err == nil:
			end(ErrSessionEnded)
		case time.Since(lastAnswer) >= streamPatience, errors.Is(err, errOtherTenant):
			end(err)
		}
	}
}

// livenessCheck returns a test of the login as it is now, which changes nothing.
func (req *request) livenessCheck(who identity) func(context.Context) (bool, error) {
	m := req.m
	if who.source == fromImpersonation {
		return req.impersonation().livenessCheck(m)
	}
	if !who.source.isLogin() {
		r := req.arrived.Clone(context.Background())
		return func(ctx context.Context) (bool, error) {
			user, _, err := m.loadCaller(r.WithContext(ctx))
			return user != nil && user.GetID() == who.user.GetID(), err
		}
	}
	liveUser := req.loginCheck(who.user.GetID())
	return func(ctx context.Context) (bool, error) {
		user, err := liveUser(ctx)
		return user != nil, err
	}
}

// loginCheck returns a function that loads the user of the request's login anew. That returns nil if the login has ended.
func (req *request) loginCheck(userID string) func(context.Context) (User, error) {
	var recheck device.Recheck
	req.withState(func(st *state) {
		if st.login != nil && st.login.Record().UserID == userID {
			recheck = st.login.Watch()
		}
	})
	return func(ctx context.Context) (User, error) {
		if recheck == nil {
			return nil, nil // Another goroutine of the request has just ended the login.
		}
		user, loadErr := req.m.loadUser(ctx, userID)
		switch token, usable, err := recheck(ctx, factsOf(user)); {
		case !token.Valid:
			return nil, err
		case !usable:
			return nil, loadErr
		}
		return user, nil
	}
}

// A loader that ignores its context must not keep the request from ending for longer than this.
const recallPatience = time.Second

// A loan lets a goroutine use a request's context values until that request ends.
// After that they may belong to another request: chi reuses its routing context.
type loan struct {
	inUse    chan struct{} // holds a value during a call
	recalled atomic.Bool
	cancel   atomic.Pointer[context.CancelFunc]
	earlier  *loan // of the same request
}

func (req *request) lend() *loan {
	l := &loan{inUse: make(chan struct{}, 1)}
	req.withState(func(st *state) {
		l.recalled.Store(st.reply.finished)
		l.earlier, st.lastLoan = st.lastLoan, l
	})
	return l
}

// use calls f with a form of ctx that has no values once the loan is recalled.
func (l *loan) use(ctx context.Context, f func(context.Context)) {
	l.inUse <- struct{}{}
	defer func() { <-l.inUse }()
	ctx, cancel := context.WithCancel(lentContext{ctx, l})
	defer cancel()
	l.cancel.Store(&cancel)
	f(ctx)
}

// recall cancels any call that is under way, and waits for it.
func (l *loan) recall() {
	if l.recalled.Swap(true) {
		return
	}
	if cancel := l.cancel.Load(); cancel != nil {
		(*cancel)()
	}
	select {
	case l.inUse <- struct{}{}:
		<-l.inUse
	case <-time.After(recallPatience):
	}
}

type lentContext struct {
	context.Context
	loan *loan
}

func (c lentContext) Value(key any) any {
	if c.loan.recalled.Load() {
		return nil
	}
	return c.Context.Value(key)
}
