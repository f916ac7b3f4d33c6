package methodkit

import (
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
)

// A lessor is the part of auth's middleware that keeps leases.
type lessor interface {
	NewLease(ctx context.Context, user auth.User, until time.Time) (string, error)
	LeaseHolds(ctx context.Context, user auth.User, lease string) (bool, error)
}

var errNoCall = errors.New("methodkit: the context is not that of a call to one of the subrouter's endpoints")

// NewLease is for something that lets a user in later, such as a mailed link, and that must end when their logins do.
// Keep the result with it, and ask [LeaseHolds] before it is used and in chiauth.Proof.Recheck. A lease is no secret.
// It may outlast until, so check your own time limit. ctx comes from a call's, which may have ended.
func NewLease(ctx context.Context, user auth.User, until time.Time) (lease string, err error) {
	l, ok := ctx.Value(ctxkey.Bridge{}).(lessor)
	if !ok {
		return "", errNoCall
	}
	return l.NewLease(ctx, user, until)
}

// LeaseHolds reports false after RevokeAll, RevokeOthers or LogoutOthers, and once the user's stamp or the epoch has changed.
func LeaseHolds(ctx context.Context, user auth.User, lease string) (bool, error) {
	l, ok := ctx.Value(ctxkey.Bridge{}).(lessor)
	if !ok {
		return false, errNoCall
	}
	return l.LeaseHolds(ctx, user, lease)
}
