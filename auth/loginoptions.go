package auth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/login"
	"github.com/chilogin/chilogin/internal/hook"
)

// Limits on what is stored with a login.
const (
	maxProofs    = 256
	maxTags      = 8
	maxTagLength = 1024
)

// A LoginOption changes how [Login] logs a user in.
type LoginOption func(*loginOptions)

type loginOptions struct {
	remember, force, notFresh bool
	rememberFor               time.Duration
	proofs                    Proofs
	tags                      []string
	commit                    func(context.Context) error // uses up the half a login that is being finished
	waitingTags               []string                    // of the first proof, if the app's own page asked for the second
	verify                    func(context.Context) error // checks that those still wait
}

// Remember sets a second cookie that restores the login, not fresh, after the
// session has ended. It lasts for Config.RememberFor.
func Remember() LoginOption { return func(o *loginOptions) { o.remember = true } }

// RememberFor is [Remember] with its own duration.
func RememberFor(d time.Duration) LoginOption {
	return func(o *loginOptions) { o.remember, o.rememberFor = true, d }
}

// Force logs the user in, and keeps them logged in, even if they are not active.
func Force() LoginOption { return func(o *loginOptions) { o.force = true } }

// NotFresh makes a login that [FreshRequired] does not accept.
func NotFresh() LoginOption { return func(o *loginOptions) { o.notFresh = true } }

// WithProofs says how the user has just proved who they are. Events and [Manager.Devices] report it.
func WithProofs(proofs Proofs) LoginOption { return func(o *loginOptions) { o.proofs = proofs } }

// WithTags labels the login, so that [Manager.RevokeTagged] can end it without
// knowing its user, as when an identity provider reports a logout. A call can
// give up to eight tags, and a login keeps its first eight and its last sixteen.
// A bearer token gets the tags of the login that issues it.
func WithTags(tags ...string) LoginOption {
	return func(o *loginOptions) { o.tags = slices.Concat(o.tags, tags) }
}

func (m *Manager) loginOptions(opts []LoginOption) loginOptions {
	o := loginOptions{rememberFor: m.config.RememberFor}
	for _, opt := range opts {
		opt(&o)
	}
	return o
}

func (o loginOptions) forMachine() login.Options {
	options := login.Options{
		Forced: o.force, Fresh: !o.notFresh, Proofs: string(o.proofs),
		Tags: slices.Concat(o.waitingTags, o.tags), Verify: o.verify, Commit: o.commit,
	}
	if o.remember {
		options.RememberFor = o.rememberFor
	}
	return options
}

func (o loginOptions) check() error {
	if err := checkDuration(o.rememberFor); err != nil {
		return fmt.Errorf("auth: RememberFor: %w", err)
	}
	if len(o.proofs) > maxProofs {
		return fmt.Errorf("auth: WithProofs: the names have more than %d bytes", maxProofs)
	}
	if len(o.tags) > maxTags || slices.ContainsFunc(o.tags, func(tag string) bool { return tag == "" || len(tag) > maxTagLength }) {
		return fmt.Errorf("auth: WithTags: a login takes at most %d tags, each of 1 to %d bytes", maxTags, maxTagLength)
	}
	return nil
}

// checkLogin returns nil if the user can be given a login of any kind.
func (m *Manager) checkLogin(user User, o loginOptions) error {
	if hook.IsNil(user) {
		return errors.New("auth: cannot log in a nil user")
	}
	if err := errors.Join(checkUserID(user.GetID()), o.check()); err != nil {
		return err
	}
	switch {
	case !o.force && !user.IsActive():
		return ErrInactive
	case m.config.LoadUser == nil:
		return errNoLoadUser
	}
	return nil
}
