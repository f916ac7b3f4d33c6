package chiauth

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// Config holds the settings of [Router]. Only Authenticate is required, and not
// even that if one of Methods is a first proof. Cookies, throttling and the like
// are the manager's settings, in [auth.Config].
//
// A URL here is as the browser sees it: a path that starts with "/", or an absolute URL.
type Config struct {
	// Authenticate returns the user whom the credentials prove. The username is
	// trimmed and the password is as sent. Neither is empty, and neither is normalized.
	//
	// A nil user, sql.ErrNoRows or auth.ErrWrongCredentials is a 401, and counts
	// as a wrong guess. An inactive user is a 403. Any other error is a 503, which
	// is logged and counts against nobody. If that error has a method RetryAfter()
	// time.Duration, the 503 gets a Retry-After header, and only one a minute is logged as an error.
	Authenticate func(ctx context.Context, username, password string) (auth.User, error)
	// Methods adds other ways to log in, and second factors. A user who owes
	// several second factors gives each, in this order. By default there are none.
	Methods []Method
	// HasPassword reports whether a user can log in by a password, here or at the
	// app's own form. One who cannot is not asked for it, and must keep another
	// way in. By default every user has a password if Authenticate is set.
	HasPassword func(ctx context.Context, user auth.User) (bool, error)
	// BeforeLogin runs after an active user's first proof, of any kind. The
	// login, reauthentication or token goes ahead only if it returns nil. It may
	// return a [Refusal] or [ErrSecondFactor]; any other error is a 503. It can
	// read further fields from r's body. If SecondFactorURL is set, it runs again
	// after each second factor of Methods, with the request that gave that factor.
	// By default every login goes ahead.
	BeforeLogin func(r *http.Request, attempt Attempt) error
	// SecondFactorURL is the app's page to which [ErrSecondFactor] sends the user.
	// With it set, a right password ends any other user's login in that browser.
	//
	// Deprecated: Write the factor as a [Method].
	SecondFactorURL string

	// TrustBrowserFor offers "Don’t ask for a code on this browser" with the second
	// factor, and is how long that trust lasts: at most 400 days. A program asks for
	// it with the field "trust". By default it is not offered.
	//
	// Trust spares the factor only at a login, which is then not fresh. It outlasts
	// a logout. It ends at RevokeAll, LogoutOthers, a new stamp and a change of the factor.
	TrustBrowserFor time.Duration

	// AppName heads every page. By default no name is shown.
	AppName string
	// AfterLoginURL is where a login with no next URL lands, and where "Cancel"
	// leads. The default is the manager's HomeURL.
	AfterLoginURL string
	// AfterLogoutURL is where a logout lands, with the manager's LogoutNotice as
	// a flash. The default is the login page.
	AfterLogoutURL string
	// SignUpURL adds "Create an account" to the login page. The link carries the
	// next URL, which [auth.NextURL] reads on the app's page.
	//
	// ResetPasswordURL adds "Forgot your password?" to the login and reauthentication
	// pages. That link carries the next URL only if it leads to one of the subrouter's pages.
	//
	// By default there is neither link.
	SignUpURL, ResetPasswordURL string
	// UsernameIsEmail makes the forms ask for an email address, and lets programs
	// send it as "email" or as "username". Authenticate gets it in the letter case
	// in which it was sent. By default the forms ask for a username.
	//
	// Browsers check such a field, and may refuse letters outside ASCII before
	// the "@". If users have such addresses, leave this off and change Texts instead.
	UsernameIsEmail bool
	// HiddenFields returns fields to add to each form, by name: the token of CSRF
	// middleware, for example. The methods' forms get them too. By default there are none.
	HiddenFields func(r *http.Request) map[string]string
	// Omit lists routes to leave out, along with the links to them. By default
	// none is left out. Without the login or reauthentication page, the others
	// send users to the manager's LoginURL or RefreshURL.
	// Leaving out RouteLogin does not leave out RouteToken, which also takes passwords.
	Omit []Route
	// NoRemember takes "Remember me" off the form, and ignores that field. By default it is offered.
	NoRemember bool
	// Username returns what a user logs in as. If it is set, pages say who is
	// logged in, and reauthentication asks only for the password. By default it asks for both.
	Username func(auth.User) string
	// PublicUser returns what JSON answers carry as "user". By default they
	// carry nothing of the app's user but the ID.
	PublicUser func(auth.User) any

	// Texts adds languages and replaces texts: by language tag, then by key.
	// Built in are en, de, es, fr, ja, pt, ru and zh. The keys are those in
	// internal/texts/english.go and those of Methods. The app's own start with "app_".
	//
	//   - A missing text comes from the shorter tag ("de-CH", then "de"), and then from English.
	//   - A text that is replaced in English alone shows in English in the other
	//     languages too, since their translation no longer fits. Only Chinese keeps its own.
	//   - If the app's only texts in a language are for one region, such as "pt-BR",
	//     they serve every reader of that language. English and Chinese are the exceptions.
	//   - A text with the number {n} can have plural forms: see [Page.Count].
	//   - The {cause} of a malformed request is English, so a page in another
	//     language shows a general text instead.
	//   - Pages in Arabic, Hebrew and the like get dir="rtl".
	Texts map[string]map[string]string
	// Language returns the tag that the user prefers. If it is nil or returns no
	// known language, Accept-Language decides, and failing that the page is in English.
	Language func(r *http.Request) string

	// StylesheetURL is loaded after the built-in styles. Serve it without a guard.
	// It may load images and fonts from its own origin. By default there is none.
	StylesheetURL string
	// Templates replaces built-in html/template files with those at its root: any of
	// layout.html, login.html, logout.html, reauthenticate.html, devices.html,
	// security.html, step-up.html, are-you-sure.html, error.html and the methods' own.
	// Each gets a [Page], and can include the other .html files there. By default none is replaced.
	Templates fs.FS
	// Render writes each page in place of layout.html. Page.Content holds the
	// markup that would go inside. An htmx request for a fragment gets that markup
	// alone, without Render. If Render fails, nothing that it has written is sent.
	// It cannot be combined with StylesheetURL or CSP. By default layout.html is used.
	//
	// The router sets the status and the headers, but leaves the Content-Security-Policy
	// to the app, except that it forbids framing. Page.Head needs 'self' in style-src
	// and script-src. Passkeys need it in connect-src too.
	Render func(w io.Writer, r *http.Request, page Page) error
	// CSP adds sources to the directives of the pages' Content-Security-Policy,
	// as in {"script-src": "'self'"}. By default the policy allows the built-in
	// styles, images from the site, and /forms.js by its hash. If one of Methods
	// has a script, it allows all scripts from the site, and their requests to it.
	//
	// The policy has no form-action unless CSP names it, because Chromium holds every
	// redirect after a form's POST to that directive. If it is named, it gets 'self'
	// and the origins in the settings, auth.Config.NextHosts among them. List every
	// other origin that a login can lead to, identity providers included.
	CSP map[string]string
}

// A Route is a part of the subrouter, and the name of its page.
type Route string

// The parts of the subrouter.
const (
	RouteLogin          Route = "login"
	RouteLogout         Route = "logout"
	RouteReauthenticate Route = "reauthenticate"
	RouteMe             Route = "me"
	RouteDevices        Route = "devices"  // with the two routes that end logins
	RouteToken          Route = "token"    // only with auth.Config.TokenLifetime
	RouteSecurity       Route = "security" // only with Config.Methods
)

var routes = []Route{RouteLogin, RouteLogout, RouteReauthenticate, RouteMe, RouteDevices, RouteToken, RouteSecurity}

func (r Route) path() string { return "/" + string(r) }

func (c *Config) has(route Route) bool { return !slices.Contains(c.Omit, route) }

// validate reports all that is wrong, so that one run shows it.
func (c *Config) validate(core *auth.Config, methods []*Definition) error {
	var problems []error
	require := func(ok bool, field, format string, args ...any) {
		if !ok {
			problems = append(problems, fmt.Errorf("chiauth.Config.%s: %s", field, fmt.Sprintf(format, args...)))
		}
	}
	require(c.Authenticate != nil || slices.ContainsFunc(methods, (*Definition).isFirstProof) || !c.has(RouteLogin) && !c.has(RouteReauthenticate),
		"Authenticate", "is required, unless one of Methods is a first proof, or Omit lists RouteLogin and RouteReauthenticate")
	require(c.SecondFactorURL == "" || c.BeforeLogin != nil, "SecondFactorURL", "does nothing without a BeforeLogin that returns ErrSecondFactor")
	require(c.Render == nil || c.StylesheetURL == "" && len(c.CSP) == 0, "Render", "replaces the layout, so StylesheetURL and CSP would do nothing")
	require(c.has(RouteLogout) || !slices.ContainsFunc(methods, (*Definition).followsLogout),
		"Omit", "lists RouteLogout, but one of Methods logs users out of another site from there; have your logout button post to that route")
	require(c.TrustBrowserFor == 0 || c.TrustBrowserFor >= time.Second && c.TrustBrowserFor <= web.MaxCookieAge,
		"TrustBrowserFor", "%v is not between a second and 400 days, the longest that browsers keep a cookie", c.TrustBrowserFor)
	require(c.TrustBrowserFor == 0 || slices.ContainsFunc(methods, func(d *Definition) bool { return d.FactorStamp != nil }),
		"TrustBrowserFor", "does nothing unless one of Methods is a second factor with a FactorStamp, as package totp's is")
	for _, route := range c.Omit {
		require(slices.Contains(routes, route), "Omit", "%q is not one of %q", route, routes)
	}
	for _, setting := range [][2]string{
		{"AfterLoginURL", c.AfterLoginURL}, {"AfterLogoutURL", c.AfterLogoutURL},
		{"SecondFactorURL", c.SecondFactorURL}, {"StylesheetURL", c.StylesheetURL},
		{"SignUpURL", c.SignUpURL}, {"ResetPasswordURL", c.ResetPasswordURL},
	} {
		require(setting[1] == "" || isURL(setting[1]), setting[0], `%q must be a path such as "/home", or start with "https://" or "http://"`, setting[1])
	}
	for directive, sources := range c.CSP {
		require(isDirective(directive) && isSourceList(sources), "CSP", `%q: %q is not like "img-src": "'self' data:"`, directive, sources)
	}
	if slices.Contains([]string{"username", "password", "remember"}, core.NextField) || c.UsernameIsEmail && core.NextField == "email" {
		problems = append(problems, fmt.Errorf("auth.Config.NextField: %q is another field of the login form", core.NextField))
	}
	if core.LoadUser == nil {
		problems = append(problems, errors.New("auth.Config.LoadUser: is required for logins"))
	}
	return errors.Join(problems...)
}

func isURL(target string) bool {
	origin, _ := web.SplitURL(target)
	u, err := url.Parse(target)
	return err == nil && u.User == nil && !strings.HasPrefix(target, ".") && isSourceList(origin.Host) && web.StaysOnSite(target, origin, nil)
}
