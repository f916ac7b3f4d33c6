package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	maxUsername = 512
	maxPassword = 1024
)

var (
	// ErrWrongCredentials is returned by [CheckCredentials] for an unknown user and a wrong password alike.
	ErrWrongCredentials = errors.New("auth: wrong username or password")

	// ErrCredentialsTooLong is returned by [CheckCredentials] for a username
	// over 512 bytes or a password over 1,024, wrapped in an error that says which.
	ErrCredentialsTooLong = errors.New("auth: credentials too long")
)

// CheckCredentials calls authenticate within the limits of Config.Throttle, for
// an app's own login handler. It does not log the user in. It trims the
// username, and passes the password on as it is. An empty password is a wrong
// one, and authenticate is not asked.
//
// If authenticate returns a nil user, sql.ErrNoRows or [ErrWrongCredentials],
// that counts as a failure and the error is the latter. After too many failures
// the error is a [*ThrottledError], and authenticate is not called. Any other
// error of authenticate's is returned wrapped, and counts against nobody.
//
// A request that is logged in has a few attempts of its own, even when strangers
// have used up a limit. In those, only its own user's password is accepted.
func CheckCredentials(ctx context.Context, username, password string,
	authenticate func(ctx context.Context, username, password string) (User, error),
) (User, error) {
	s := innermost(ctx)
	username = strings.TrimSpace(username)
	switch {
	case s == nil:
		return nil, errNoMiddleware
	case len(username) > maxUsername:
		return nil, fmt.Errorf("%w: the username has more than %d bytes", ErrCredentialsTooLong, maxUsername)
	case len(password) > maxPassword:
		return nil, fmt.Errorf("%w: the password has more than %d bytes", ErrCredentialsTooLong, maxPassword)
	}

	s.warnOfProxy()
	// Hanging up must leave no attempt half counted.
	storeCtx, attempt := s.detached(), s.newAttempt(ctx, username)
	defer attempt.Abandon() // in case authenticate panics
	admission, err := attempt.Reserve(storeCtx)
	if err != nil {
		return nil, err
	}
	if admission.Refused() {
		return nil, s.m.throttled(ctx, username, admission.RetryAfter)
	}

	var user User
	// LDAP takes an empty password for an anonymous login, and reports success. C libraries end a password at a NUL.
	if password != "" && password[0] != 0 {
		user, err = authenticate(ctx, username, password)
	}
	if errors.Is(err, ErrWrongCredentials) {
		user, err = nil, nil
	}
	// At a name that may be a stranger's, an error such as "suspended" would show that the password was right.
	if user, err = s.m.loaderResult(ctx, "Authenticate", user, err); err != nil && (!admission.Doubtful || isBusy(err)) {
		return nil, errors.Join(err, attempt.Release(storeCtx))
	}
	if user != nil && user.IsAuthenticated() && (admission.OnlyFor == "" || admission.OnlyFor == user.GetID()) {
		if err := attempt.Succeed(storeCtx, user.GetID()); err != nil {
			return nil, err
		}
		return user, nil
	}

	err = attempt.Fail(storeCtx)
	if admission.Doubtful {
		return nil, cmp.Or(err, s.m.throttled(ctx, username, admission.RetryAfter))
	}
	s.m.publish(ctx, Event{Kind: EventLoginFailed, Username: username})
	return nil, cmp.Or(err, ErrWrongCredentials)
}

// isBusy reports whether the password was not checked for lack of time, as package password says it.
func isBusy(err error) bool {
	var busy interface{ RetryAfter() time.Duration }
	return errors.As(err, &busy)
}
