package auth

import (
	"context"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/agent"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

// A Browser is the client of a login, as Config.RecognizeBrowsers reports it.
type Browser struct {
	// New is true unless the user has logged in from this browser since their last RevokeAll, LogoutOthers, new stamp
	// or new epoch. The browser that calls LogoutOthers or KeepLogin stays known. New is also true after cookies are cleared,
	// if the store could not say, and for a program that gets a bearer token and keeps no cookies.
	// The store keeps a user's last 100 browsers, each for 400 days.
	New bool
	// Name is like "Firefox", and System like "Windows". Either may be empty. They are
	// what the client claims, but come from a fixed list, so they are safe to put in a mail.
	Name, System string
}

// recognizeBrowser describes the client of a new login. For a cookie login, the browser is known from now on.
func recognizeBrowser(st *state, user record.User, isCookieLogin bool) Browser {
	req := st.req
	if !req.m.config.RecognizeBrowsers {
		return Browser{}
	}
	var until record.Time
	if isCookieLogin {
		until = record.Now().Add(web.MaxCookieAge)
	}
	t, isKnown, err := req.m.registry.Recognize(req.detached(), st.jar.BrowserTokens(), user, until)
	if err != nil {
		req.m.logger().ErrorContext(req.Context, "auth: a login's browser could not be looked up or recorded", "error", err)
	}
	if isCookieLogin && t != "" {
		st.jar.KeepBrowserToken(t) // After a fault, the write may have been applied.
	}
	name, system := agent.Names(req.arrived.UserAgent())
	return Browser{New: !isKnown, Name: name, System: system}
}

// keepBrowserKnown spares the request's own browser when the user's others are forgotten. It gets a new token, so no copy is spared.
func keepBrowserKnown(st *state, user record.User) {
	if st.cannotSetCookies() == nil {
		recognizeBrowser(st, user, true)
	}
}

// finishPending uses a pending login up. If the gate has asked for it, the user trusts the browser from then on.
func finishPending(ctx context.Context, st *state, found *device.Pending, user User) error {
	trust, isAsked := ctx.Value(ctxkey.Trust{}).(ctxkey.TrustTerms)
	if !isAsked {
		return st.usePending(found)
	}
	t, err := st.req.m.registry.UseAndTrust(st.req.detached(), found, factsOf(user), trust.Factors, record.At(time.Now().Add(trust.For)))
	if err == nil {
		st.jar.KeepBrowserToken(t)
	}
	return err
}
