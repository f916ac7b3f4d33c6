package auth

import (
	"context"
	"fmt"
	"net/http"

	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

// Unauthorized asks the caller to log in. Config.Unauthorized answers, if set.
//
// Otherwise a browser gets a notice and a redirect to the login URL: 302 after GET and HEAD, and
// 303 after other methods. htmx, Turbo and Inertia are each told in their own way to load it as a
// whole page. A program gets a 401 as application/problem+json with the code "login_required", and
// the challenge `Bearer error="invalid_token"` (RFC 6750) if its bearer token does not work.
// An OPTIONS request gets a 401 too, and with no login URL every caller does.
//
// The first of these rules that fits says who is calling. A request's first choice is the media type
// with the highest weight in its Accept header, or the earliest of several such, apart from */* and text/*.
//
//  1. A bearer token means a program, unless a proxy has added it to a request
//     of htmx, Inertia or Turbo, or of a browser that asks for a page.
//  2. HX-Request or HX-History-Restore-Request means htmx, and X-Inertia means Inertia.
//  3. Turbo's streams as the first choice mean a browser.
//  4. A body that no form can send, such as JSON or protobuf, means a program. So
//     do a Connect GET, a WebSocket handshake, and JSON as the first choice.
//  5. HTML as the first choice, or Sec-Fetch-Mode: navigate, means a browser.
//  6. Any other first choice or Sec-Fetch-Mode means a program, as do Authorization and X-Requested-With.
//  7. Anything else, such as a plain curl, counts as a browser.
func Unauthorized(w http.ResponseWriter, r *http.Request) {
	if req := requireMiddleware(w, r); req != nil {
		req.turnAway(w, r, needsLogin)
	}
}

// NeedsRefresh is [Unauthorized] for a login that is not fresh enough. It uses
// Config.NeedsRefresh, the refresh URL and the code "reauthentication_required".
func NeedsRefresh(w http.ResponseWriter, r *http.Request) {
	if req := requireMiddleware(w, r); req != nil {
		req.turnAway(w, r, needsRefresh)
	}
}

// WithLoginURL returns middleware that replaces Config.LoginURL for the guards
// further in. With "" they answer 401. It panics if url is not valid there.
func WithLoginURL(url string) func(http.Handler) http.Handler {
	return withTarget("WithLoginURL", ctxkey.LoginURL{}, url)
}

// WithRefreshURL is [WithLoginURL] for Config.RefreshURL.
func WithRefreshURL(url string) func(http.Handler) http.Handler {
	return withTarget("WithRefreshURL", ctxkey.RefreshURL{}, url)
}

func withTarget[Key comparable](caller string, key Key, url string) func(http.Handler) http.Handler {
	if err := checkTarget(url); err != nil {
		panic(fmt.Sprintf("auth.%s: %v", caller, err))
	}
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), key, url)))
		})
	}
}

// A refusal is why a caller is turned away. It is the value of the notice cookie,
// the code of a problem, and the context key that marks a custom handler.
type refusal string

const (
	needsLogin   refusal = "login_required"
	needsRefresh refusal = "reauthentication_required"
	needsFactor  refusal = "second_factor_required"
)

// refusalSettings is what the Config says about one kind of refusal.
type refusalSettings struct {
	event   EventKind
	handler http.Handler
	url     string
	notice  Notice
	// loopWarning is logged if url itself is refused.
	loopWarning string
}

const (
	loginLoopWarning = "auth: the login page is behind a guard, so it redirects to itself for ever; " +
		"put Required or FreshRequired on a group of routes that leaves out Config.LoginURL"
	refreshLoopWarning = "auth: the reauthentication page is behind FreshRequired, so it redirects to itself for ever; " +
		"put that guard on a group of routes that leaves out Config.RefreshURL"
	factorLoopWarning = "auth: the subrouter is behind SecondFactorRequired, so it redirects to itself for ever; " +
		"put that guard on a group of routes that leaves the subrouter out"
)

func (m *Manager) settingsFor(ctx context.Context, why refusal) refusalSettings {
	config := &m.config
	settings := refusalSettings{EventUnauthorized, config.Unauthorized, config.LoginURL, config.LoginNotice, loginLoopWarning}
	override := ctx.Value(ctxkey.LoginURL{})
	switch why {
	case needsRefresh:
		settings = refusalSettings{EventNeedsRefresh, config.NeedsRefresh, config.RefreshURL, config.RefreshNotice, refreshLoopWarning}
		override = ctx.Value(ctxkey.RefreshURL{})
	case needsFactor:
		// The app's own answer could lead to a page that takes a password alone. Only programs get this text, since the factor's page says it all.
		notice := Notice{Text: "Please give your second factor to access this page.", Off: config.RefreshNotice.Off}
		settings, override = refusalSettings{event: EventNeedsRefresh, notice: notice, loopWarning: factorLoopWarning}, ctx.Value(ctxkey.StepUpURL{})
	}
	if url, ok := override.(string); ok {
		settings.url = url
	}
	return settings
}

// refuse answers a request that a guard has not let through.
func (req *request) refuse(w http.ResponseWriter, r *http.Request, verdict error) {
	//nolint:errorlint // a loader's error may wrap one of these, and is still a fault
	switch verdict {
	case ErrLoginRequired:
		req.turnAway(w, r, needsLogin)
	case ErrRefreshRequired:
		req.turnAway(w, r, needsRefresh)
	case errFactorRequired:
		req.turnAway(w, r, needsFactor)
	case errLoggedIn:
		target := NextURL(r, req.m.config.HomeURL)
		req.withState((*state).forgetNext)
		web.Redirect(w, r, target)
	default:
		req.m.fail(w, r, verdict)
	}
}

func (req *request) turnAway(w http.ResponseWriter, r *http.Request, why refusal) {
	ctx := r.Context()
	settings, challenge := req.m.settingsFor(ctx, why), req.chooseChallenge(ctx, r)
	if inCustomHandler := ctx.Value(why) != nil; !inCustomHandler {
		req.withState(func(st *state) { st.reply.markGuarded(w) })
		_ = req.runStep(ctx, func(st *state) error {
			if req.m.subscribers.any() {
				_ = st.resolve(ctx) // after an error the event names nobody
				st.notify(Event{Kind: settings.event})
			}
			return nil
		})
		if settings.handler != nil {
			settings.handler.ServeHTTP(w, r.WithContext(context.WithValue(ctx, why, true)))
			return
		}
	}

	detail := req.m.localize(r, settings.notice.Text)
	if req.bearer || web.ProgramSentBearer(r, req.m.config.HeaderName) {
		r = web.AsAPI(r) // A login by cookie would not help this caller.
	}
	if settings.url == "" || !req.m.canDetour(r) {
		w.Header().Set("WWW-Authenticate", challenge)
		web.Refuse(w, r, http.StatusUnauthorized, string(why), detail)
		return
	}
	target, err := req.prepareDetour(r, why, settings)
	if err != nil {
		req.m.fail(w, r, err)
		return
	}
	if web.IsRead(r) && req.leadsBackTo(r, target) {
		req.m.warner.Once(ctx, settings.url, settings.loopWarning, "url", settings.url)
	}
	web.TurnAway(w, r, target, challenge, string(why), detail)
}

// canDetour reports whether the caller can go by way of a page and come back.
// A preflight cannot follow a redirect. A prefetch must not write the way back
// to the session, so it is refused: the click then makes a request that may.
func (m *Manager) canDetour(r *http.Request) bool {
	return web.CallerOf(r) != web.API && r.Method != http.MethodOptions && (!m.config.NextInSession || !web.IsPlainPrefetch(r))
}

// prepareDetour leaves the notice and the way back, and returns where to send the browser.
func (req *request) prepareDetour(r *http.Request, why refusal, settings refusalSettings) (string, error) {
	page := req.pageToReturnTo(r)
	req.withState(func(st *state) {
		if req.sessionless {
			return
		}
		if !settings.notice.Off {
			st.jar.SetNotice(string(why), web.IsForm(r) && r.Context().Value(ctxkey.NoForm{}) == nil)
		}
		// The session has room for one way back, which belongs to the page that the user sees.
		if req.m.config.NextInSession && !web.MayGoUnseen(r) {
			st.keepNext(nextValue(settings.url, page))
			page = ""
		}
	})
	return req.m.URLWithNext(settings.url, page)
}
