package auth

import (
	"context"
	"errors"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/hook"
)

// This file carries a login's tags across a second factor on the app's own page. See login.Visit.AwaitOwnFactor.

// awaitOwnFactor is StartHalfLogin for that. The gate then saves the session.
func (st *state) awaitOwnFactor(ctx context.Context, half *HalfLogin) error {
	if len(half.Tags) == 0 {
		st.edits.Remove(st.visit.Values(), record.OwnFactorKey)
		if half.found == nil {
			return nil
		}
		return st.visit.UseHalf(st.request.detached(), half.found)
	}
	if err := st.checkHalf(ctx, half); err != nil {
		return err
	}
	name, err := st.visit.AwaitOwnFactor(st.request.detached(), half.User.GetID(), half.Tags, half.found)
	if err == nil {
		st.edits.Put(record.OwnFactorKey, name)
	}
	return err
}

// optionsFor adds what is waiting for the user to the options of one of the app's calls.
func (st *state) optionsFor(ctx context.Context, user User, opts []LoginOption) (o loginOptions, err error) {
	o = st.request.m.loginOptions(opts)
	if hook.IsNil(user) || ctx.Value(hook.NewProof{}) != nil {
		return o, nil
	}
	o.waitingTags, o.verify, err = st.visit.ResumeOwnFactor(st.request.detached(), user.GetID())
	if errors.Is(err, ErrNoHalfLogin) {
		// What the app has kept of the attempt goes with the session, so that the user starts again.
		err = errors.Join(err, st.logout())
	}
	return o, err
}
