// Package ctxkey has the keys of the context values that chiauth passes to auth, and apps need not see.
package ctxkey

import (
	"context"
	"time"
)

// These hold strings.
type (
	// LoginURL replaces Config.LoginURL. It may be relative, such as "./login".
	LoginURL struct{}
	// RefreshURL replaces Config.RefreshURL. It may be relative.
	RefreshURL struct{}
	// StepUpURL is where a guard sends a browser that lacks a second factor. It may be relative.
	StepUpURL struct{}
	// Next is the page to come back to, whatever the request's method and URL.
	Next struct{}
	// OwnUsername is what the current user logs in as, so that the throttle knows an attempt at that name for the user's own.
	OwnUsername struct{}
)

type (
	// Recheck holds a func(context.Context) error, which a login, a confirmation, a token or a pending login must pass
	// once the store has it, and before anything that the browser had is ended.
	Recheck struct{}
	// Router holds the *auth.Manager for which a subrouter or a gate is running a method.
	Router struct{}
	// Trust holds TrustTerms, on which auth.HalfLogin.Finish also trusts the browser.
	Trust struct{}
	// Bridge is answered by auth's middleware itself, with the calls that it keeps for chiauth.
	Bridge struct{}
)

// These hold true.
type (
	// NoForm tells a guard that the user need not send the request's form again.
	NoForm struct{}
	// OwnFactor tells auth.StartHalfLogin that the app's own page will ask for the factor, and then call auth.Login.
	OwnFactor struct{}
	// NewProof tells auth.Login and its kind that the call is not that page's.
	NewProof struct{}
)

// Lockout holds a *time.Duration. If a wrong password fills a limit, auth.CheckCredentials
// sets it to how long the caller's next attempt would be refused, in whole seconds.
type Lockout struct{}

// TrustTerms say how long trust in a browser lasts at most. It ends sooner if Factors, which stands for the user's second factors, changes.
type TrustTerms struct {
	For     time.Duration
	Factors string
}

// RefuseImpersonation returns auth.ErrImpersonating for the context of an impersonated request. Whatever changes a credential asks it first.
func RefuseImpersonation(ctx context.Context) error {
	if bridge, ok := ctx.Value(Bridge{}).(interface{ RefuseImpersonation(context.Context) error }); ok {
		return bridge.RefuseImpersonation(ctx)
	}
	return nil
}
