// Package hook holds what the library's packages tell package auth, and apps need not see.
package hook

import (
	"context"
	"errors"
	"net/http"
	"time"
)

// Keys of context values that change where guards send the caller. Each holds a string.
type (
	// LoginURL replaces Config.LoginURL. It may be relative, such as "./login".
	LoginURL struct{}
	// RefreshURL replaces Config.RefreshURL. It may be relative.
	RefreshURL struct{}
	// Next is the page to come back to, whatever the request's method and URL.
	Next struct{}
)

// Keys of context values by which the gate marks its calls. Each holds true.
type (
	// OwnFactor tells auth.StartHalfLogin that the app's own page will ask for the factor, and then call auth.Login.
	OwnFactor struct{}
	// NewProof tells auth.Login and its kind that the call is not that page's.
	NewProof struct{}
)

// ErrBearer is the error of calls that need a cookie, for a request that carries one of the manager's bearer tokens.
var ErrBearer = errors.New("auth: a request with a bearer token gets no cookies; leave the Authorization header out")

// A Migration finds logins that another framework made.
type Migration struct {
	// Until is when to stop looking.
	Until time.Time
	// Find returns nil if the request carries none. An error is a 503.
	Find func(ctx context.Context, r *http.Request) (*OldLogin, error)
}

// An OldLogin is a login that another framework made.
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
