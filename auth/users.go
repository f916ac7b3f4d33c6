package auth

import (
	"context"
	"reflect"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// User is what the library needs to know about the app's users.
type User interface {
	// GetID returns the string that Config.LoadUser turns back into this
	// user: 1 to 512 bytes. If it changes, the user's logins end.
	GetID() string
	// IsActive reports whether the user may log in and stay logged in.
	IsActive() bool
	// IsAuthenticated reports whether guards let the user pass.
	IsAuthenticated() bool
	// IsAnonymous is true only of the user who stands for nobody.
	IsAnonymous() bool
}

// Stamper is an optional part of [User]. When the stamp changes, all the user's logins end,
// remembered ones too. A random value that is replaced along with the password makes a good stamp.
//
// Never return to an earlier stamp. It is compared only when the user is loaded, so a
// login that made no request in between would survive. An empty stamp is the same as having none.
// Do not derive a stamp from the password's hash, or a rehash would end the user's logins.
type Stamper interface {
	SessionStamp() string
}

// UserMixin makes a type an active, authenticated user. Embed it and write GetID.
// For a type that you cannot change, such as a generated one, see package adapter.
type UserMixin struct{}

// IsActive returns true.
func (UserMixin) IsActive() bool { return true }

// IsAuthenticated returns true.
func (UserMixin) IsAuthenticated() bool { return true }

// IsAnonymous returns false.
func (UserMixin) IsAnonymous() bool { return false }

// AnonymousUser is the current user when nobody is logged in, unless Config.Anonymous replaces it.
type AnonymousUser struct{}

// GetID returns "".
func (AnonymousUser) GetID() string { return "" }

// IsActive returns false.
func (AnonymousUser) IsActive() bool { return false }

// IsAuthenticated returns false.
func (AnonymousUser) IsAuthenticated() bool { return false }

// IsAnonymous returns true.
func (AnonymousUser) IsAnonymous() bool { return true }

// CurrentUser returns the user of the request, loading it on first use. It is
// never nil: it is anonymous outside the middleware, and if loading failed.
func CurrentUser(ctx context.Context) User {
	user, _ := LoadCurrentUser(ctx)
	return user
}

// LoadCurrentUser is [CurrentUser], and also says why loading failed.
func LoadCurrentUser(ctx context.Context) (User, error) {
	who := innermost(ctx).identify(ctx)
	return who.user, who.err
}

// UserAs returns the current user if one is authenticated and has type T.
// A user of another type is logged once as a likely mistake, unless T is an interface.
func UserAs[T User](ctx context.Context) (T, bool) {
	user := CurrentUser(ctx)
	if typed, ok := user.(T); ok && user.IsAuthenticated() {
		return typed, true
	}
	if user.IsAuthenticated() {
		innermost(ctx).m.warner.OtherType(ctx, reflect.TypeFor[T](), user)
	}
	var none T
	return none, false
}

// IsRemembered reports whether the current login will outlast its session, through a remember cookie.
func IsRemembered(ctx context.Context) bool {
	return record.Now() < innermost(ctx).identify(ctx).rememberUntil
}
