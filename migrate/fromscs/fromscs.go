// Package fromscs keeps users logged in when an app moves from scs to package auth.
//
// It exchanges a live scs session that holds a user ID for a login that is not
// fresh, and emits [auth.EventLoadedFromCookie]. The login starts a whole Lifetime,
// and is remembered if scs's RememberMe was set. It gets the session's values, except
// the user ID and RememberMe's mark. The old session is destroyed and its cookie is
// deleted. That cookie may have the same name as the manager's.
//
// A session with no user ID is left alone, and so is a cookie whose session has gone.
// Each costs a read of the old store per request, until the browser logs in or drops it.
//
// A session is adopted once. Parallel requests that read it before it is destroyed all
// get in, each as a device of its own. One that arrives later with only the old cookie
// is anonymous, but does not log the browser out. If the response that adopts the
// session is lost, the user must log in again.
//
// # Refusals and faults
//
// A user's old sessions are refused, and destroyed as they turn up, if:
//
//   - Logout, LogoutOthers, Revoke or RevokeAll has been called for the user since
//     the migration was configured;
//   - a stolen remember cookie or strong protection has ended one of the user's logins;
//   - the user's stamp or auth.Config.Epoch has changed since the user's first login
//     or adoption here; or
//   - the user is gone, inactive, at MaxDevices or owes a second factor, or
//     Config.Accept returns false.
//
// Any route is a 503 if either store or LoadUser fails, if the old store takes longer
// than StoreTimeout, if the session does not decode, or if its user ID has another type.
// It is a 500 if a custom Codec yields a type that is not registered with gob. The old
// session and its cookie are then kept, and the log says why. If an adopted session
// cannot be destroyed, the new login stands and the error is logged.
package fromscs

import (
	"errors"
	"time"

	"github.com/alexedwards/scs/v2"

	"github.com/chilogin/chilogin/auth"
)

// Config describes the app's old sessions. Only Accept is optional.
type Config struct {
	// Manager is the app's scs manager, with the Store, Codec, Cookie and
	// HashTokenInStore that it had. Its middleware need not run.
	Manager *scs.SessionManager
	// UserIDKey is the key under which the app kept the user's ID: a string, an
	// integer or an encoding.TextMarshaler such as a UUID. As text, it must equal
	// the user's GetID. The type's zero value means that nobody is logged in.
	UserIDKey string

	// Until is when to stop adopting. Use a fixed date, and do not move it
	// later: revocations are kept only until then. The day of the move plus scs's
	// Lifetime covers every session. Afterwards the migration can be removed.
	Until time.Time

	// Accept, if set, may refuse a user's old sessions. A change of stamp refuses
	// them only after the user's first login or adoption here, so use Accept to
	// refuse users whose password has changed since the move.
	Accept func(user auth.User) bool
}

// New checks config, and returns a migration for auth.Config.Migrations. An
// error names each field that is wrong. An end date in the past is no error.
func New(config Config) (auth.Migration, error) {
	var errs []error
	require := func(ok bool, problem string) {
		if !ok {
			errs = append(errs, errors.New("fromscs: Config."+problem))
		}
	}
	old := config.Manager
	require(old != nil && old.Store != nil && old.Codec != nil, "Manager: is required, with a Store and a Codec; make it with scs.New")
	require(old == nil || oldCookie(old).Valid() == nil, "Manager: its Cookie is not one that a browser would keep")
	require(config.UserIDKey != "", "UserIDKey: is required")
	require(!config.Until.IsZero(), "Until: is required; the end of the last old session's lifetime serves")
	if len(errs) > 0 {
		return auth.Migration{}, errors.Join(errs...)
	}
	return auth.Migration{Until: config.Until, Find: config.find}, nil
}
