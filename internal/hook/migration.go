// Package hook has the types by which packages fromflask, fromscs and chiauth plug into package auth.
// auth.Migration and auth.OldLogin are aliases of two, so this package's path is part of the API and cannot change.
package hook

import (
	"context"
	"net/http"
	"time"
)

// A Migration finds logins that another framework made. auth.Migration has the rules.
type Migration struct {
	// Until is when to stop looking.
	Until time.Time
	// Find returns nil if the request carries none. An error is a 503.
	Find func(ctx context.Context, r *http.Request) (*OldLogin, error)
}

// An OldLogin is a login that another framework made. auth.OldLogin has the rules.
type OldLogin struct {
	UserID   string
	Remember bool
	Values   map[string]any
	// Accept, if not nil, may refuse the user that was loaded, who is an auth.User.
	Accept func(user any) bool
	// Destroy, if not nil, ends the old login on the server, once it is adopted or refused.
	Destroy func(ctx context.Context) error
	// Cookie names the cookie to delete then, with the attributes that set it.
	Cookie http.Cookie
}
