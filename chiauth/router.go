package chiauth

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// Router returns an app's whole login surface, to mount anywhere:
//
//	GET, POST /login
//	GET, POST /logout
//	GET, POST /reauthenticate
//	GET       /me
//	GET       /devices
//	POST      /devices/{id}/revoke
//	POST      /devices/revoke-others
//	POST      /token      if auth.Config.TokenLifetime is set
//	GET       /security   and the methods' own routes, if Config.Methods is set
//	POST      /cancel     if one of those is a second factor
//	GET, POST /step-up    for [Gate.SecondFactorRequired]; a 404 if the app does not use that
//	POST      /stop-impersonating  if auth.Config.MayImpersonate is set
//	GET       /logged-out if a method logs users out of another site, which sends them back here
//	GET       /problem    shows why a form was refused, if its own page cannot
//	GET       /forms.js   keeps a page's forms from being sent twice
//	GET       /style.css  if Config.Render is set
//
// It answers browsers with pages, htmx with HX-Redirect, and other programs
// with JSON. It applies [Middleware] itself. It panics if config is not valid,
// and names the field. The login page and the logout work even while LoadUser
// fails for the current user, so that somebody else can log in on that browser.
//
// # Input
//
// /login, /reauthenticate and /token read a URL-encoded form, a multipart form or
// JSON, of up to 16 KiB and uncompressed. The body may be UTF-8, with or without
// a byte-order mark; UTF-16 with one, unless it is multipart; or ISO-8859-1, if
// it says so. Fields other than these are ignored:
//
//   - username has up to 512 bytes and no control characters. White space,
//     byte-order marks and zero-width spaces around it are dropped.
//   - password has up to 1,024 bytes.
//   - remember is ticked by on, true, 1, yes, y, t, checked, remember or
//     remember-me, in any letter case, also beside a hidden unticked field. It is
//     unticked if it is absent, empty, off, false, 0, no, n, f, null or undefined.
//   - next has up to 4 KiB, and is ignored unless it leads to this site or one of
//     auth.Config.NextHosts. It is the only field that may be in the query.
//
// A body that does not parse is a 400, as is a field with the wrong type or with
// two different values. The answer names the cause, and never quotes a password.
//
// # Interrupted forms
//
// A browser that sends a form twice within 30 seconds goes where its first request
// went. Both must come from the same address and User-Agent, or have the same
// auth.Config.Fingerprint. For another browser, and for a program, a code works only once.
//
// A browser whose password may be right is redirected to the form after a failure,
// so that Back and reload cannot send the password again. That is done only for a
// request with "Sec-Fetch-Mode: navigate", or over plain HTTP with
// Upgrade-Insecure-Requests. auth.Config.ErrorHandler hears of such a fault, but
// what it writes is dropped.
//
// A login that fails leaves the browser its earlier login and its session values,
// with two exceptions. If the store stops answering in the very write that ends
// the earlier session, that session is lost, though a further login within 30
// seconds still gets its values. And at auth.Config.MaxDevices the earlier login
// is ended first, to make room.
func Router(m *auth.Manager, config Config) chi.Router {
	_, router := build("chiauth.Router", m, config)
	return router
}

// build names the caller in its panics.
func build(caller string, m *auth.Manager, config Config) (*site, chi.Router) {
	r := chi.NewRouter()
	r.Use(Middleware(m))
	s, err := newSite(m, config)
	if err != nil {
		panic(fmt.Sprintf("%s: %v", caller, err))
	}
	isTaken := func(e Endpoint) bool { return r.Find(chi.NewRouteContext(), e.Method, e.Path) == e.Path }
	var mounted []*endpoint
	mount := func(e endpoint) {
		e.site, mounted = s, append(mounted, &e)
		r.Method(e.Method, e.Path, &e)
		if e.Method == http.MethodGet {
			r.Method(http.MethodHead, e.Path, &e)
		}
	}
	for _, e := range builtInEndpoints(s) {
		mount(e)
	}
	for _, method := range s.methods {
		for _, e := range method.Endpoints {
			// chi would silently replace the earlier handler.
			if isTaken(e) {
				panic(fmt.Sprintf("chiauth.Config.Methods: %s: the route %s %s is taken", method.Name, e.Method, e.Path))
			}
			mount(endpoint{Endpoint: e, method: method})
		}
	}
	for _, e := range supportingEndpoints(s) {
		if !isTaken(e.Endpoint) {
			mount(e)
		}
	}
	for _, e := range mounted {
		isSamePage := func(other *endpoint) bool {
			return other.Method == http.MethodGet && shapeOf(other.Path) == shapeOf(e.Path)
		}
		e.isPage = slices.ContainsFunc(mounted, isSamePage) || r.Find(chi.NewRouteContext(), http.MethodGet, e.Path) != ""
	}
	// A browser can be left with a form's address in its address bar, and opening that must not give a 405.
	for _, e := range slices.Clone(mounted) {
		if e.Method == http.MethodPost && !e.isPage {
			mount(endpoint{Endpoint: Endpoint{Method: http.MethodGet, Path: e.Path, For: ForAnyone, Handle: e.leadToForm}, isHarmless: true})
		}
	}

	if slices.ContainsFunc(s.methods, (*Definition).isSecondFactor) {
		m.VetMigrations(s.gate.owesNothing)
	}
	warnOfOtherFactors(s)
	return s, r
}

var parameterName = regexp.MustCompile(`\{\w+`)

// shapeOf is the same for patterns that differ only in the names of their parameters.
func shapeOf(pattern string) string { return parameterName.ReplaceAllString(pattern, "{") }

func builtInEndpoints(s *site) (endpoints []endpoint) {
	add := func(route Route, e endpoint) {
		if e.Path = route.path() + e.Path; s.config.has(route) {
			endpoints = append(endpoints, e)
		}
	}
	// The pages for users check their caller themselves, once they know whether it wants JSON.
	get := func(handle func(*Call) error) endpoint {
		return endpoint{Endpoint: Endpoint{Method: http.MethodGet, For: ForAnyone, Handle: handle}, isHarmless: true}
	}
	post := func(rest string, page Route, audience Audience, handle func(*Call) error) Endpoint {
		return Endpoint{Method: http.MethodPost, Path: rest, Page: page.path(), For: audience, Handle: handle, RawBody: true}
	}
	add(RouteLogin, get(showLogin))
	add(RouteReauthenticate, endpoint{Endpoint: get(pageForUser(showReauthenticate)).Endpoint})
	if s.config.Authenticate != nil {
		add(RouteLogin, endpoint{Endpoint: post("", RouteLogin, ForAnyone, logIn), takesPassword: true})
		add(RouteReauthenticate, endpoint{Endpoint: post("", RouteReauthenticate, ForUser, reauthenticate), takesPassword: true})
		add(RouteToken, endpoint{Endpoint: post("", RouteToken, ForAnyone, issueToken), takesPassword: true})
	}
	add(RouteLogout, get(showLogout))
	add(RouteLogout, endpoint{Endpoint: post("", RouteLogout, ForAnyone, logOut), isHarmless: true})
	add(RouteMe, get(me))
	add(RouteDevices, get(pageOrJSON(showDevices)))
	add(RouteDevices, endpoint{Endpoint: post("/{id}/revoke", RouteDevices, forFreshUser, revoke)})
	add(RouteDevices, endpoint{Endpoint: post("/revoke-others", RouteDevices, forFreshUser, revokeOthers)})
	add(RouteSecurity, get(pageOrJSON(showSecurity)))
	if s.config.Render != nil {
		endpoints = append(endpoints, endpoint{Endpoint: asset(stylePath, "text/css", s.pages.style), isHarmless: true})
	}
	return endpoints
}

// supportingEndpoints give way to a method's own routes, which an earlier release may have allowed at their paths.
func supportingEndpoints(s *site) []endpoint {
	endpoints := []endpoint{
		{Endpoint: asset(formsScriptPath, "text/javascript", formsScript), isHarmless: true},
		{Endpoint: Endpoint{Method: http.MethodGet, Path: problemPath, For: ForAnyone, Handle: showProblem}, isHarmless: true},
	}
	if slices.ContainsFunc(s.methods, (*Definition).isSecondFactor) {
		endpoints = append(endpoints, endpoint{Endpoint: Endpoint{Method: http.MethodPost, Path: cancelPath, For: ForAnyone, Handle: cancel}})
	}
	if slices.ContainsFunc(s.methods, (*Definition).makesTwoFactors) {
		for _, method := range []string{http.MethodGet, http.MethodPost} {
			endpoints = append(endpoints, endpoint{Endpoint: Endpoint{Method: method, Path: stepUpPath, For: ForAnyone, Handle: stepUp}})
		}
	}
	if s.core.MayImpersonate != nil {
		stop := Endpoint{Method: http.MethodPost, Path: stopImpersonatingPath, For: ForAnyone, Handle: stopImpersonating, RawBody: true}
		endpoints = append(endpoints, endpoint{Endpoint: stop, isHarmless: true})
	}
	if slices.ContainsFunc(s.methods, (*Definition).followsLogout) {
		endpoints = append(endpoints, endpoint{Endpoint: Endpoint{Method: http.MethodGet, Path: loggedOutPath, For: ForAnyone, Handle: returnFromLogout}})
	}
	return endpoints
}

// pageForUser tells a program that there is only a page, whether or not it is logged in, unless it has a token that does not work.
func pageForUser(handle func(*Call) error) func(*Call) error {
	return func(c *Call) error {
		if !web.HasBearer(c.r, c.core.HeaderName) && !offersPage(c.Exchange) {
			return nil
		}
		if err := c.Require(ForUser); err != nil || !offersPage(c.Exchange) {
			return err
		}
		return handle(c)
	}
}

// pageOrJSON is pageForUser for a page whose content a program gets as JSON.
func pageOrJSON(handle func(*Call) error) func(*Call) error {
	return func(c *Call) error {
		if !c.WantsJSON() {
			return pageForUser(handle)(c)
		}
		if err := c.Require(ForUser); err != nil {
			return err
		}
		return handle(c)
	}
}
