package chiauth

import (
	"html/template"
	"net/url"
	"slices"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/internal/texts"
	"github.com/chilogin/chilogin/internal/web"
)

const errorPage Route = "error"

const successCategory = "success"

// A Page is what a template or Config.Render gets.
type Page struct {
	// Name is RouteLogin, RouteLogout, RouteReauthenticate, RouteDevices,
	// RouteSecurity, "error", or the name of a method's page.
	Name Route
	// Lang and Dir are for the attributes of the html element.
	Lang, Dir      string
	Title, AppName string
	// Username is the current user's, by Config.Username.
	Username string
	// Flashes have been read, so they are lost unless the page shows them.
	Flashes []auth.Flash
	// Error says why the request failed. ErrorCode is the code that JSON would have.
	Error, ErrorCode string
	Form             Form
	// Devices has the current one first.
	Devices []Device
	Links   Links
	// HiddenFields are those of Config.HiddenFields. The template "hidden" writes them, and the next URL.
	HiddenFields map[string]string
	// Parts are what the methods add to the login, reauthentication or security page.
	Parts []template.HTML
	// Data is what a method has passed to its own page or part.
	Data any
	// Content is the output of the page's own template, for the layout or Config.Render.
	Content template.HTML
	// Head holds the built-in styles and the link to Config.StylesheetURL.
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
	// Next goes in a hidden field with the name NextField. It may be empty.
	NextField, Next string
	// UsernameIsEmail is the setting of that name.
	UsernameIsEmail bool
	// NoPassword is true if only the methods' parts can prove this user.
	NoPassword bool
	// OfferAutofill is true if a method's script may offer passkeys in the username field.
	OfferAutofill bool
}

// Links are URLs for a page's links and forms. That of a route left out is empty.
type Links struct {
	Home, Login, Logout, Reauthenticate, Devices, RevokeOthers string
	// Unlock leads to reauthentication and back to the devices page. It is
	// empty if the login is fresh, and so may end others already.
	Unlock string
	// Security is empty without Config.Methods, and the others without their settings.
	Security, SignUp, ResetPassword string
}

// Text returns a text in the page's language, or the key if there is none.
// Pairs of a name and a value fill in placeholders such as {name}.
func (p Page) Text(key string, pairs ...string) string { return p.language.Text(key, pairs...) }

// Count is Text for a text with the number {n}, in the right plural form. The
// key itself is the general form. Where the language has them, the key with
// "_one" is the singular, and the key with "_few" is Russian's form for 2 to 4.
func (p Page) Count(key string, n int) string { return p.language.Count(key, n) }

// URL is [Exchange.URL].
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

func (x *Exchange) newPage(name Route) Page {
	ctx := x.r.Context()
	page := Page{
		Name: name, Lang: x.language.Tag, Dir: x.language.Direction(), language: x.language, base: x.base(),
		Title: x.Text(string(name) + "_title"), AppName: x.config.AppName, Form: x.formOn(name),
		Username: x.Username(auth.CurrentUser(ctx)), Links: x.links(),
	}
	if x.isNavigation() {
		page.ownPath = x.mount.path
	}
	if x.config.HiddenFields != nil {
		page.HiddenFields = x.config.HiddenFields(x.r)
	}
	for _, flash := range auth.Flashes(ctx) {
		flash.Text = x.language.Notice(flash.Text)
		page.Flashes = append(page.Flashes, flash)
	}
	return page
}

// isNavigation reports whether the browser will show the answer as a page at the request's URL.
func (x *Exchange) isNavigation() bool {
	mode := x.r.Header.Get("Sec-Fetch-Mode")
	return web.CallerOf(x.r) == web.Browser && (mode == "" || mode == "navigate") && x.r.Header.Get("Turbo-Frame") == ""
}

func (x *Exchange) formOn(page Route) Form {
	form := x.typed
	if x.method != nil {
		form = x.Form()
	}
	form.NextField, form.OfferRemember = x.core.NextField, x.offersRemember(page)
	form.UsernameIsEmail, form.NoPassword = x.config.UsernameIsEmail, x.config.Authenticate == nil
	form.OfferAutofill = slices.ContainsFunc(x.methods, func(d *Definition) bool { return d.isFirstProof() && d.hasScript() })
	return form
}

func (x *Exchange) links() Links {
	links := Links{
		Home: x.config.AfterLoginURL, Login: x.link(RouteLogin), Logout: x.link(RouteLogout),
		Reauthenticate: x.link(RouteReauthenticate), Devices: x.link(RouteDevices), Security: x.link(RouteSecurity),
		SignUp: x.config.SignUpURL, ResetPassword: x.config.ResetPasswordURL,
	}
	if links.Devices != "" {
		links.RevokeOthers = links.Devices + "/revoke-others"
		if links.Reauthenticate != "" && !auth.IsFresh(x.r.Context()) {
			links.Unlock = links.Reauthenticate + "?" + url.Values{x.core.NextField: {backToDevices}}.Encode()
		}
	}
	if links.SignUp != "" && x.typed.Next != "" {
		// A user who signs up is still on their way somewhere.
		if withNext, err := x.m.URLWithNext(links.SignUp, rebase(x.typed.Next, x.mount.rooted)); err == nil {
			links.SignUp = withNext
		}
	}
	return links
}
