package chiauth

import (
	"context"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

// A bridge has the calls that package auth keeps for this one. They act on the context's innermost manager.
type bridge interface {
	Manager(ctx context.Context) *auth.Manager
	// Origin returns the scheme and host that the settings give the request's site, if any. It fails if the request lacks its tenant.
	Origin(ctx context.Context) (web.Origin, error)
	// Sender returns the client's fingerprint, whether its cookies open a login, and whether that login's browser has gone on to a newer token. It loads no user.
	Sender(ctx context.Context) (client string, hasLogin, isRetiring bool)
	// Holder returns the ID of the user whose login the request holds, if any, and whether its cookies count. It loads no user.
	Holder(ctx context.Context) (userID string, usesCookies bool)
	// Recheck is auth.CheckRecent after the body has arrived, and also returns the user as loaded anew. With a duration of zero
	// it takes a login of any kind and age. It then returns the user too with auth.ErrRefreshRequired, which means that the token has been replaced.
	Recheck(ctx context.Context, within time.Duration) (auth.User, error)
	// RequireFactor is auth.Required for a login that has had a second factor within some time. It sends others to ctxkey.StepUpURL.
	RequireFactor(next http.Handler, within time.Duration) http.Handler
	// NeedsFactor answers as that guard does when it refuses.
	NeedsFactor(w http.ResponseWriter, r *http.Request)
	// StepUp records that the user has just given a second factor alone.
	StepUp(ctx context.Context, factor string) error
	// MayBeCopy reports whether the request's login has had no proof since it was restored, or since it came to this client.
	MayBeCopy(ctx context.Context) bool
	// HasBrowserToken reports whether IsTrusted could be true. It does not ask the store.
	HasBrowserToken(ctx context.Context) bool
	// IsTrusted reports whether the user trusts the browser, on terms that have these Factors.
	IsTrusted(ctx context.Context, user auth.User, factors string) (bool, error)
	// ConfirmLogout leaves auth.Config.LogoutNotice for the next page.
	ConfirmLogout(ctx context.Context)
	// PendingID returns bytes that tell a stored pending login from every other.
	PendingID(half *auth.HalfLogin) string
	// RevokeOthers ends all the logins of a pending login's user, but that one and its browser's own.
	RevokeOthers(ctx context.Context, half *auth.HalfLogin) error
}

// bridgeIn returns nil outside the middleware.
func bridgeIn(ctx context.Context) bridge {
	b, _ := ctx.Value(ctxkey.Bridge{}).(bridge)
	return b
}
