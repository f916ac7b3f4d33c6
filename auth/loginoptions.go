package auth

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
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
	remember, force, notFresh, multifactor bool
	rememberFor                            time.Duration
	proofs                                 Proofs
	tags                                   []string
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

// WithProofs says how the user has just proved who they are. Events, [CurrentLogin] and [Manager.Devices] report it.
func WithProofs(proofs Proofs) LoginOption { return func(o *loginOptions) { o.proofs = proofs } }

// Multifactor says that those proofs were two factors, so that chiauth's SecondFactorRequired passes the login. The gate says so by itself.
func Multifactor() LoginOption { return func(o *loginOptions) { o.multifactor = true } }

// WithTags labels the login, so that [Manager.RevokeTagged] can end it without
// knowing its user, as when an identity provider reports a logout. A call can
// give up to eight tags, and a login keeps its first eight and its last sixteen.
// A bearer token gets the tags of the login that issues it.
func WithTags(tags ...string) LoginOption {
	return func(o *loginOptions) { o.tags = slices.Concat(o.tags, tags) }
}

// applyOptions checks the options, and returns them as package device takes them.
func (m *Manager) applyOptions(opts ...LoginOption) (device.Options, error) {
	o := loginOptions{rememberFor: m.config.RememberFor}
	for _, opt := range opts {
		opt(&o)
	}
	applied := device.Options{Forced: o.force, Fresh: !o.notFresh, Proofs: string(o.proofs), Multifactor: o.multifactor, Tags: o.tags}
	if o.remember {
		applied.RememberFor = o.rememberFor
	}
	if err := checkDuration(o.rememberFor); err != nil {
		return applied, fmt.Errorf("auth: RememberFor: %w", err)
	}
	if len(o.proofs) > maxProofs {
		return applied, fmt.Errorf("auth: WithProofs: the names have more than %d bytes", maxProofs)
	}
	if len(o.tags) > maxTags || slices.ContainsFunc(o.tags, func(tag string) bool { return tag == "" || len(tag) > maxTagLength }) {
		return applied, fmt.Errorf("auth: WithTags: a login takes at most %d tags, each of 1 to %d bytes", maxTags, maxTagLength)
	}
	return applied, nil
}

// Proofs names the ways in which a user proved who they are, in order and
// separated by spaces, as in "password totp". It is empty if nobody said.
type Proofs string

// ProofPassword is the name of a password among [Proofs].
const ProofPassword = "password"

// Has reports whether name is one of the proofs.
func (p Proofs) Has(name string) bool { return slices.Contains(strings.Fields(string(p)), name) }

// With returns the proofs with name added, unless it is there already.
func (p Proofs) With(name string) Proofs {
	if p.Has(name) {
		return p
	}
	return Proofs(strings.TrimSpace(string(p) + " " + name))
}
