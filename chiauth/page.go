package chiauth

import (
	"cmp"
	"errors"
	"html/template"
	"net/http"
	"slices"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/internal/texts"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

const (
	errorPage Route = "error"
	// No method's page can have this name.
	areYouSurePage Route = "are-you-sure"
)

const successCategory = "success"

// A Page is what a template or Config.Render gets.
type Page struct {
	// Name is RouteLogin, RouteLogout, RouteReauthenticate, RouteDevices,
	// RouteSecurity, "step-up", "are-you-sure", "error", or the name of a method's page.
	Name Route
	// Lang and Dir are for the attributes of the html element.
	Lang, Dir      string
	Title, AppName string
	// Username is the current user's, by Config.Username.
	Username string
	// PendingUsername is that of the user who is asked for a second factor, or to set one up.
	PendingUsername string
	// Actor is nil unless somebody is impersonating the user. The template "messages" then says so, with a button to stop.
	Actor auth.User
	// TrustsBrowsers is true if Config.TrustBrowserFor is set.
	TrustsBrowsers bool
	// Flashes have been read, so they are lost unless the page shows them.
	Flashes []auth.Flash
	// Error says why the request failed. ErrorCode is the code that JSON would have.
	Error, ErrorCode string
	Form             Form
	// Devices has the current one first.
	Devices []Device
	Links   Links
	// HiddenFields are those of Config.HiddenFields. The template "hidden" writes them, with the next URL and Form.ID.
	HiddenFields map[string]string
	// Parts are what the methods add to the login, reauthentication, security or step-up page.
	// On a second factor's page they are the ways in that need no second factor, such as a passkey.
	Parts []template.HTML
	// Data is what a method has passed to its own page or part.
	Data any
	// Content is the output of the page's own template, for the layout or Config.Render.
	Content template.HTML
	// Head holds the built-in styles, the link to Config.StylesheetURL, and for a browser that navigates, the script /forms.js.
	// For Config.Render it links to the built-in styles, which the app's policy may not allow inline.
	Head template.HTML

	language *texts.Language
	// base is the subrouter's root, and ownPath is the path from there that the browser's address bar shows, if that is known.
	base, ownPath string
}

// Form is what the login and reauthentication forms start with.
type Form struct {
	// Username and Remember are as they were sent, after a failure.
	Username string
	Remember bool
	// OfferRemember is false if the form should not have that box.
	OfferRemember bool
	// OfferTrust is true if a second factor's form should have the box "trust", and Trust if that was ticked.
	OfferTrust, Trust bool
	// Next goes in a hidden field with the name NextField. It may be empty.
	NextField, Next string
	// UsernameIsEmail is the setting of that name.
	UsernameIsEmail bool
	// NoPassword is true if only the methods' parts can prove this user.
	NoPassword bool
	// OfferAutofill is true if a method's script may offer passkeys in the username field.
	OfferAutofill bool
	// ID goes in the hidden field "chiauth_form", unless it is empty. With it, a form
	// is refused if another account has been logged in since its page was made. No two pages have the same.
	ID string
}

// Links are URLs for a page's links and forms. That of a route left out is empty.
type Links struct {
	Home, Login, Logout, Reauthenticate, Devices, RevokeOthers string
	// Unlock leads to reauthentication or the second factor, and back to the security page or else the
	// devices page. It is empty if the login may do what that page offers already.
	Unlock string
	// Security is empty without Config.Methods, and the others without their settings.
	Security, SignUp, ResetPassword string
	// Cancel is where to POST to end a pending login. It is empty on a page that serves none.
	Cancel string
	// StopImpersonating is where to POST to end an impersonation. It is empty if there is none.
	StopImpersonating string
	// Retry leads from the error page or the logout page back to what the user was doing. It may be empty.
	Retry string
}

// Text returns a text in the page's language, or the key if there is none.
// Pairs of a name and a value fill in placeholders such as {name}.
func (p Page) Text(key string, pairs ...string) string { return p.language.Text(key, pairs...) }

// Count is Text for a text with the number {n}, in the right plural form. The
// key itself is the general form. The key with "_one" is the singular, which French
// and Brazilian Portuguese also use for 0, and Russian for 21, 31 and so on. The key
// with "_few" is for 2 to 4, 22 to 24 and so on, in Russian, Ukrainian and Belarusian.
// A language may leave either out.
func (p Page) Count(key string, n int) string { return p.language.Count(key, n) }

// URL returns the URL of a path of the subrouter's, wherever that is mounted, as [Exchange.URL] does.
func (p Page) URL(path string) string { return under(p.base, path) }

// Post returns the attributes of a form that posts to a path of the subrouter's,
// as in <form {{.Post "/login"}}>. They keep htmx and Turbo from taking the form
// over. At the form's own URL they have no action, so that the browser keeps
// that URL's #fragment for the page on which the user lands.
func (p Page) Post(path string) template.HTMLAttr {
	attributes := `method="post" hx-boost="false" data-turbo="false"`
	if path != p.ownPath {
		attributes += ` action="` + template.HTMLEscapeString(p.URL(path)) + `"`
	}
	return template.HTMLAttr(attributes)
}

func newPage(x *Exchange, name Route) Page {
	ctx := x.r.Context()
	user := auth.CurrentUser(ctx)
	page := Page{
		Name: name, Lang: x.language.Tag, Dir: x.language.Direction(), language: x.language, base: x.base(),
		Title: x.Text(string(name) + "_title"), AppName: x.config.AppName, Form: formOn(x, name),
		Username: x.Username(user), Links: linksOn(x, name), TrustsBrowsers: x.config.TrustBrowserFor != 0,
	}
	page.Actor, _ = auth.Actor(ctx)
	switch {
	case name == RouteLogin && page.TrustsBrowsers && !user.IsAuthenticated():
		page.Form.ID = newFormID("") // See gateRequest.wasLoggedOut.
	case name == RouteLogin || name == errorPage:
	case x.pending != nil:
		page.PendingUsername, page.Form.ID, page.Links.Cancel = x.Username(x.pending.User), newFormID(x.pending.User.GetID()), x.URL(cancelPath)
		// A box that was ticked stays, even while the store cannot say whether to offer it.
		page.Form.OfferTrust, page.Form.Trust = x.asksForTrust || x.gate.offersTrust(ctx, x.pending, x.method), x.asksForTrust
		if x.pending.Purpose == auth.PurposeStepUp {
			page.Links.Cancel += "?" + stepUpField + "=1"
		}
		page.Form.Remember = page.Form.Remember || x.pending.Remember
	case user.IsAuthenticated() || name == RouteLogout:
		page.Form.ID = newFormID(user.GetID())
	}
	if showsAtOwnURL(x.r) {
		page.ownPath = x.mount.path
	}
	if x.config.HiddenFields != nil {
		page.HiddenFields = x.config.HiddenFields(x.r)
	}
	for _, flash := range auth.Flashes(ctx) {
		flash.Text = x.language.Notice(flash.Text)
		page.Flashes = append(page.Flashes, flash)
	}
	if !x.hasFailed {
		takeResult(x, &page)
	}
	return page
}

// showsAtOwnURL reports whether the browser will show the answer as a page at the request's URL.
func showsAtOwnURL(r *http.Request) bool {
	mode := r.Header.Get("Sec-Fetch-Mode")
	return web.CallerOf(r) == web.Browser && (mode == "" || mode == "navigate") && r.Header.Get("Turbo-Frame") == ""
}

func formOn(x *Exchange, page Route) Form {
	form := x.typed
	if x.method != nil {
		form = x.Form()
	}
	form.ID = ""
	form.NextField, form.OfferRemember = x.core.NextField, x.config.offersRemember(page)
	form.UsernameIsEmail, form.NoPassword = x.config.UsernameIsEmail, x.config.Authenticate == nil
	form.OfferAutofill = slices.ContainsFunc(x.methods, func(d *Definition) bool { return d.isFirstProof() && d.hasScript() })
	return form
}

func linksOn(x *Exchange, page Route) Links {
	ctx, next := x.r.Context(), x.typed.Next
	links := Links{
		Home: x.config.AfterLoginURL, Login: x.link(RouteLogin), Logout: x.link(RouteLogout),
		Reauthenticate: x.link(RouteReauthenticate), Devices: x.link(RouteDevices), Security: x.link(RouteSecurity),
		SignUp: x.config.SignUpURL, ResetPassword: x.config.ResetPasswordURL,
	}
	if links.Devices != "" {
		links.RevokeOthers = links.Devices + "/revoke-others"
	}
	if ctxkey.RefuseImpersonation(ctx) != nil {
		links.StopImpersonating = x.URL(stopImpersonatingPath)
	}
	var locked error // After a fault, a link would not help.
	if page == RouteSecurity && (links.Reauthenticate != "" || x.gate.stepsUp()) {
		locked = whyLocked(x)
	}
	unlocked := "." + RouteSecurity.path()
	if locked != nil && x.gate.stepsUp() {
		unlocked = cmp.Or(nextInRequest(x), unlocked) // The user is on the way to a guarded page, which leads them on.
	}
	switch {
	case errors.Is(locked, errFactorRequired):
		links.Unlock = x.urlWithNext(x.URL(stepUpPath), unlocked)
	case links.Reauthenticate == "":
	case errors.Is(locked, errRefreshRequired):
		links.Unlock = x.urlWithNext(links.Reauthenticate, unlocked)
	case links.Devices != "" && !auth.IsFresh(ctx):
		links.Unlock = x.urlWithNext(links.Reauthenticate, "."+RouteDevices.path())
	}
	switch {
	case page == RouteReauthenticate && links.Logout != "":
		links.Logout = x.urlWithNext(links.Logout, next) // for a user who changes to another account
	case page == RouteLogout:
		links.Retry = x.landing(x.base())
	}
	links.SignUp = onTheWay(x, links.SignUp)
	if strings.HasPrefix(links.ResetPassword, x.mount.rooted) {
		links.ResetPassword = onTheWay(x, links.ResetPassword)
	}
	return links
}

// onTheWay adds the next URL to one from the Config, for a user who is still on their way somewhere.
func onTheWay(x *Exchange, target string) string {
	if target == "" || x.typed.Next == "" {
		return target
	}
	if withNext, err := x.m.URLWithNext(target, rebase(x.typed.Next, x.mount.rooted)); err == nil {
		return withNext
	}
	return target
}
