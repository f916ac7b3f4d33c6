package auth

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/internal/web"
)

// CheckRecent returns nil if the request may change its user's credentials: it
// has a cookie login that is fresh, and whose proof is at most d old. Otherwise
// it returns one of the errors of [CheckFresh].
//
// A guard decides when a request's headers arrive, and a client can hold the body
// back until its login has been revoked. So CheckRecent first waits for the body,
// and then reads the store and loads the user again. The handler can read up to
// 1 MiB of that body afterwards. To take more, read it first.
func CheckRecent(r *http.Request, d time.Duration) error {
	ctx := r.Context()
	s := innermost(ctx)
	if s == nil {
		return errNoMiddleware
	}
	s.with(func(st *state) { st.originVouched = true })
	if err := s.isRecent(s.vetCaller(ctx, r), d); err != nil {
		return err
	}
	web.ReceiveBody(r)
	return s.checkRecent(ctx, d, (*state).reload)
}

// ProvedWithin is [CheckRecent] for code that has only a context. It reports false
// after a fault too. It cannot wait for the request's body, so read that first.
func ProvedWithin(ctx context.Context, d time.Duration) bool {
	s := innermost(ctx)
	return s != nil && s.checkRecent(ctx, d, (*state).reloadUnlessBlocked) == nil
}

func (s *request) isRecent(who identity, d time.Duration) error {
	switch {
	case who.err != nil:
		return who.err
	case !who.authenticated():
		return ErrLoginRequired
	case !who.byCookie() || d <= 0 || !who.isFresh(d) || !who.isFresh(s.m.config.FreshFor):
		return ErrRefreshRequired
	}
	return nil
}

func (s *request) checkRecent(ctx context.Context, d time.Duration, reload func(*state, context.Context, string) (User, error)) error {
	if err := s.isRecent(s.identify(ctx), d); err != nil {
		return err
	}
	return s.inTurn(ctx, func(st *state) error {
		ref := st.visit.Ref()
		if ref.UserID == "" {
			return ErrLoginRequired
		}
		user, err := reload(st, ctx, ref.UserID)
		if err != nil {
			return err
		}
		switch token, usable, err := s.m.machine.IsLive(s.detached(), ref, factsOf(user)); {
		case err != nil:
			return err
		case !token.Valid || !usable:
			return ErrLoginRequired
		case !token.Newest:
			return ErrRefreshRequired
		}
		return nil
	})
}

// reloadUnlessBlocked is reload for KeepLogin and ProvedWithin, which apps may call while they hold a lock
// or a connection that LoadUser needs. In place of a deadlock, it goes by the user as first loaded.
func (st *state) reloadUnlessBlocked(ctx context.Context, id string) (User, error) {
	s, first := st.request, st.caller.loaded
	if first.id != id {
		return st.lookUp(ctx, id)
	}
	return st.callLoader(ctx, func(ctx context.Context) (User, error) {
		answer := make(chan loadedUser, 1)
		go s.lend().use(ctx, func(ctx context.Context) {
			// net/http survives a panic only on the request's own goroutine.
			defer func() {
				if value := recover(); value != nil {
					answer <- loadedUser{err: fmt.Errorf("auth: panic in Config.LoadUser: %v", value)}
				}
			}()
			user, err := s.m.loadUser(ctx, id)
			answer <- loadedUser{id, user, err}
		})
		select {
		case loaded := <-answer:
			return loaded.user, loaded.err
		case <-time.After(s.m.config.StoreTimeout):
			s.m.warnOnce(ctx, "", "auth: Config.LoadUser did not answer during KeepLogin or ProvedWithin, so a change of the user's stamp would have gone unnoticed; "+
				"make that call before you take a lock or begin a transaction")
			return first.user, first.err
		}
	})
}
