package auth

import (
	"context"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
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
	return s.checkRecent(ctx, d)
}

// ProvedWithin is [CheckRecent] for code that has only a context. It reports false
// after a fault too. It cannot wait for the request's body, so read that first.
func ProvedWithin(ctx context.Context, d time.Duration) bool {
	s := innermost(ctx)
	return s != nil && s.checkRecent(ctx, d) == nil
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

func (s *request) checkRecent(ctx context.Context, d time.Duration) error {
	if err := s.isRecent(s.identify(ctx), d); err != nil {
		return err
	}
	return s.inTurn(ctx, func(st *state) error {
		switch token, err := st.recheck(ctx, ""); {
		case err != nil:
			return err
		case !token.Valid:
			return ErrLoginRequired
		case !token.Newest:
			return ErrRefreshRequired
		}
		return nil
	})
}

// recheck returns what the request's token is worth now, which is nothing if its login
// has ended since the request began. The user may have newStamp, unless that is empty.
func (st *state) recheck(ctx context.Context, newStamp string) (record.Standing, error) {
	ref := st.visit.Ref()
	if ref.UserID == "" {
		return record.Standing{}, nil
	}
	user, err := st.reload(ctx, ref.UserID)
	if err != nil {
		return record.Standing{}, err
	}
	token, usable, err := st.request.m.machine.IsLive(st.request.detached(), ref, factsOf(user))
	if !usable && (newStamp == "" || factsOf(user).Stamp != newStamp) {
		return record.Standing{}, err
	}
	return token, err
}
