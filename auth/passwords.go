package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/throttle"
	"github.com/chilogin/chilogin/internal/ctxkey"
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
// one, as is one that starts with a NUL, and authenticate is not asked.
//
// If authenticate returns a nil user, sql.ErrNoRows or [ErrWrongCredentials],
// that counts as a failure and the error is the latter. After too many failures
// the error is a [*ThrottledError], and authenticate is not called. Any other
// error of authenticate's is returned wrapped, and counts against nobody.
//
// If a limit is full only because of checks that are under way or were cut short,
// the error says that the server is busy, and has a method RetryAfter() time.Duration.
//
// A request that is logged in has a few attempts of its own, even when strangers
// have used up a limit. In those, only its own user's password is accepted.
func CheckCredentials(ctx context.Context, username, password string,
	authenticate func(ctx context.Context, username, password string) (User, error),
) (User, error) {
	req := innermost(ctx)
	username = strings.TrimSpace(username)
	switch {
	case req == nil:
		return nil, errNoMiddleware
	case len(username) > maxUsername:
		return nil, fmt.Errorf("%w: the username has more than %d bytes", ErrCredentialsTooLong, maxUsername)
	case len(password) > maxPassword:
		return nil, fmt.Errorf("%w: the password has more than %d bytes", ErrCredentialsTooLong, maxPassword)
	}

	if err := cmp.Or(req.checkTenant(ctx), req.refuseImpersonation()); err != nil {
		return nil, err
	}
	req.warnOfProxy()
	// Hanging up must leave no attempt half counted.
	storeCtx, attempt := req.detached(), req.newAttempt(ctx, username)
	defer attempt.Abandon() // in case authenticate panics
	admission, err := attempt.Reserve(storeCtx)
	if err != nil {
		return nil, err
	}
	if admission.Refused() {
		return nil, req.m.refusal(ctx, username, admission)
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
	if user, err = req.m.loaderResult(ctx, "Authenticate", user, err); err != nil && (!admission.Doubtful || isBusy(err)) {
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
		return nil, cmp.Or(err, req.m.refusal(ctx, username, admission))
	}
	if lockout, ok := ctx.Value(ctxkey.Lockout{}).(*time.Duration); ok && err == nil && attempt.LockedUntil() != 0 {
		*lockout = wholeSeconds(attempt.LockedUntil().Sub(record.Now()))
	}
	req.m.Publish(ctx, Event{Kind: EventLoginFailed, Username: username})
	return nil, cmp.Or(err, ErrWrongCredentials)
}

// isBusy reports whether the password was not checked for lack of time, as package password says it.
func isBusy(err error) bool {
	var busy interface{ RetryAfter() time.Duration }
	return errors.As(err, &busy)
}

// Keeps a throttle record well under the 1 MiB that stores must take.
const maxThrottleLimit = 10_000

// Throttle limits the failures that [CheckCredentials] allows in any Window,
// across all servers. An IPv6 address counts as its /64. Letter case, accents,
// width and invisible characters do not make a new username. A limit is at most
// 10,000; a negative one is off.
//
// Strangers cannot keep a logged-in user from giving their password again: each
// login has as many attempts of its own as PerUsernameAndAddress.
type Throttle struct {
	// Window is how long a wrong password counts. The default is 15 minutes.
	Window time.Duration
	// PerUsernameAndAddress limits wrong passwords for one username from one address. The default is 5.
	PerUsernameAndAddress int
	// PerAddress limits those from one address, for any usernames. The default is 50. It is
	// skipped if the address is only a private or loopback TCP peer, which is most likely a proxy.
	PerAddress int
	// PerUsername limits those for one username, from all addresses. The default is 50. It spares
	// trusted addresses, so that a stranger cannot lock the owner out.
	PerUsername int
	// TrustFor is how long an address stays trusted after the username, spelled
	// the same way, has logged in from it. The default is 30 days.
	TrustFor time.Duration
	// InsecureOff turns all three limits off, so that anyone can guess without end.
	InsecureOff bool
}

func (t Throttle) withDefaults() Throttle {
	t.Window = cmp.Or(t.Window, 15*time.Minute)
	t.PerUsernameAndAddress = cmp.Or(t.PerUsernameAndAddress, 5)
	t.PerAddress = cmp.Or(t.PerAddress, 50)
	t.PerUsername = cmp.Or(t.PerUsername, 50)
	t.TrustFor = cmp.Or(t.TrustFor, 30*day)
	return t
}

func checkLimit(limit int) error {
	if limit > maxThrottleLimit {
		return fmt.Errorf("%d is more than %d; a negative number turns the limit off", limit, maxThrottleLimit)
	}
	return nil
}

// A ThrottledError means that there were too many failures, so the credentials were not accepted, right or wrong.
type ThrottledError struct {
	// RetryAfter is a whole number of seconds, at least one.
	RetryAfter time.Duration
}

func (e *ThrottledError) Error() string {
	return fmt.Sprintf("auth: too many failed logins; try again in %v", e.RetryAfter)
}

// ForgetFailures stops counting the failed logins of a username, at every
// address. Call it when a user has reset their password, with each name that
// they can log in as. It works outside a request too.
//
// It covers all spellings of the name. A further call within Throttle.Window
// covers only the given spelling, so that the owner of "Admin" cannot use resets
// to go on guessing at "admin".
func (m *Manager) ForgetFailures(ctx context.Context, username string) error {
	if err := m.requestIn(ctx).refuseImpersonation(); err != nil {
		return err
	}
	return throttle.Forget(ctx, m.counters, throttle.Limits(m.config.Throttle), strings.TrimSpace(username))
}

func (req *request) newAttempt(ctx context.Context, username string) *throttle.Attempt {
	from := throttle.Source{Addr: req.clientAddr(), IsProxy: req.peerIsLikelyProxy()}
	from.Login.Username, _ = ctx.Value(ctxkey.OwnUsername{}).(string)
	// The user is not loaded, since the caller may be a loader itself.
	req.withState(func(st *state) {
		from.Login.UserID, from.Login.Device = st.loginRecord().UserID, st.loginRecord().Device
	})
	return throttle.NewAttempt(req.m.counters, throttle.Limits(req.m.config.Throttle), from, username)
}

// refusal returns the error for a full limit, and announces it if failures are the cause.
func (m *Manager) refusal(ctx context.Context, username string, admission throttle.Admission) error {
	if admission.Busy {
		return busyError{}
	}
	m.Publish(ctx, Event{Kind: EventThrottled, Username: username})
	return &ThrottledError{RetryAfter: wholeSeconds(admission.RetryAfter)}
}

// wholeSeconds rounds up, to one second at least.
func wholeSeconds(d time.Duration) time.Duration {
	return max(time.Second, (d + time.Second - 1).Truncate(time.Second))
}

// Callers know a busyError by its RetryAfter method, as they know that of package password.
type busyError struct{}

func (busyError) Error() string             { return "auth: the server is busy with other password checks" }
func (busyError) RetryAfter() time.Duration { return time.Second }
