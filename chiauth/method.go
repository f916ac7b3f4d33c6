package chiauth

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/inspect"
)

// A Method is a way to prove who one is, other than a password. Packages totp,
// passkey, oidc and email each provide one, and an app can write its own.
type Method interface {
	// Define is called once, by [Router], which panics with any error.
	Define(m *auth.Manager) (Definition, error)
}

// A Definition is what a [Method] adds to the subrouter. Only Name is required.
type Definition struct {
	// Name stands for the method among [auth.Proofs]. It has lower-case letters and digits.
	Name      string
	Endpoints []Endpoint

	// Templates has html/template files at its root, each named NAME.html or
	// NAME_something.html. They get a [Page]. NAME_login.html,
	// NAME_reauthenticate.html and NAME_security.html are parts of the built-in
	// pages, and the others are pages for [Exchange.Render].
	Templates fs.FS
	// Texts is like Config.Texts. Each key starts with "NAME_", and has a text in "en".
	// The app can replace texts and templates as it does the built-in ones.
	Texts map[string]map[string]string
	// Script is JavaScript that is served at /NAME.js, and loaded by the method's parts and pages.
	Script string
	// Style is CSS that is added to the built-in styles.
	Style string
	// Part returns the Page.Data of the method's part of a built-in page. It
	// must not answer the request. An error makes the security page a 503. The
	// other two pages go without the part, so that other ways in still work.
	Part func(x *Exchange, page Route, user auth.User) (data any, err error)
	// Status returns what GET /security tells a program about this method and user. It should be what the method's part of that page shows.
	Status func(x *Exchange, user auth.User) (json any, err error)

	// CanLogIn makes the method a first proof, which can take the place of a
	// password. It reports whether this user is able to log in with it.
	CanLogIn func(ctx context.Context, user auth.User) (bool, error)
	// Multifactor says that this first proof is two factors by itself, as its
	// [Proof] does. A user who can log in with it must do so to set up a factor that MustEnrol asks for.
	Multifactor bool
	// Owed makes the method a second factor. It returns the path of the
	// endpoint at which this user must give it, or "" if they need not. An error is a 503.
	// Any method that sets it satisfies [Gate.SecondFactorRequired], so it must prove who the user is.
	Owed func(ctx context.Context, user auth.User) (path string, err error)
	// MustEnrol is like Owed, for a user who has to set the factor up before being
	// let in. It counts only once no method's factor is owed, so that a
	// password alone never adds a factor to an account that has one. Return the path
	// for a user who has the factor too: an endpoint that is [ForEnrolment] keeps them out.
	MustEnrol func(ctx context.Context, user auth.User) (path string, err error)
	// FactorStamp lets Config.TrustBrowserFor spare this factor. It returns a text that changes whenever the user's
	// factor is replaced, which ends the trust, or "" if they have none. Only a hash of it is stored. Put the template "trust" in the factor's form.
	FactorStamp func(ctx context.Context, user auth.User) (stamp string, err error)

	// AfterLogout is called once the subrouter has ended a browser's login. userID is empty if there was none. It may return a URL to
	// which the browser goes next, to log out of another site too. That site should send it back to the subrouter's /logged-out, with
	// the form's Next in the parameter "state". After an error the logout holds, and a browser is shown the error as an endpoint's would be.
	AfterLogout func(x *Exchange, userID string) (url string, err error)
}

// An Endpoint is one of a method's routes.
type Endpoint struct {
	// Method is an HTTP method. GET brings HEAD with it.
	Method string
	// Path is a chi pattern without a wildcard, such as "/keys/{id}/remove". It is relative to the subrouter.
	Path string
	// Serve gets every request, and must check its caller and answer its errors itself.
	//
	// Deprecated: Set Handle and For.
	Serve func(x *Exchange)
	// InsecureAllowCrossOrigin takes off [auth.SameOrigin], which guards every endpoint but a GET. It is for
	// requests that another site is meant to send. Handle must then not act on cookies alone.
	InsecureAllowCrossOrigin bool

	// For says who may call Handle. It is required. Others are sent to log in or to reauthenticate.
	For Audience
	// Handle answers, or returns an error for the subrouter to answer. A [Problem] says how. An [*auth.ThrottledError]
	// is a 429, and a [Refusal] or [auth.ErrInactive] is a 403. Any other error is logged, and is a 503 without its details.
	Handle func(c *Call) error
	// Fields names the fields that Handle gets from a body of at most 16 KiB: a form, a
	// multipart form or JSON. A JSON value that is no string comes as its JSON text.
	Fields []string
	// RawBody leaves the body to Handle, which may ignore it.
	RawBody bool
	// Page is the path of the page that has the endpoint's form, such as "/login". A browser is brought back there after
	// a detour, or if it opens the form's address. By default it is Path if that has a GET, or else "/security" or "/login".
	Page string
	// Spends is for an endpoint that is ForAnyone, and whose URL or body holds a proof that works once and cannot be
	// guessed, as a provider's callback does. If a browser sends that twice, the second request gets the first one's login.
	Spends bool
}

// check leaves an endpoint with Serve to the rules of the releases.
func (e Endpoint) check(d *Definition) error {
	isPath := strings.HasPrefix(e.Path, "/") && !strings.HasSuffix(e.Path, "/") && !strings.HasSuffix(e.Path, "*")
	switch {
	case e.Method == "" || e.Method != strings.ToUpper(e.Method) || (e.Serve == nil) == (e.Handle == nil) || !isPath:
		return fmt.Errorf(`the endpoint %q needs a Method in upper case, either Handle or Serve, and a Path such as "/%s/{id}"`, e.Path, d.Name)
	case e.Serve != nil && (e.For != 0 || e.Fields != nil || e.RawBody):
		return fmt.Errorf("the endpoint %q has For, Fields or RawBody, which only count with Handle in place of Serve", e.Path)
	case e.Page != "" && (!strings.HasPrefix(e.Page, "/") || strings.ContainsAny(e.Page, "{*?")):
		return fmt.Errorf(`the endpoint %q has the Page %q, which must be a plain path such as "/login"`, e.Path, e.Page)
	case e.Serve != nil:
		return nil
	case e.For == 0 || e.For >= forFreshUser || e.For.has(ForAnyone) && e.For != ForAnyone || e.For.has(ForUser) && e.For.has(ForRecentUser):
		return fmt.Errorf("the endpoint %q needs For, which says who may call it: ForAnyone, or one or more of the others, but not ForUser with ForRecentUser", e.Path)
	case e.For.has(ForPendingLogin) && d.Owed == nil, e.For.has(ForEnrolment) && d.MustEnrol == nil:
		return fmt.Errorf("nobody can call the endpoint %q: ForPendingLogin needs Definition.Owed, and ForEnrolment needs MustEnrol", e.Path)
	case e.RawBody && e.Fields != nil:
		return fmt.Errorf("the endpoint %q has both Fields and RawBody", e.Path)
	}
	return nil
}

var methodName = regexp.MustCompile(`^[a-z][a-z0-9]*$`)

// defineMethods returns the definitions that are sound, and what is wrong with the others.
func defineMethods(m *auth.Manager, methods []Method) ([]*Definition, error) {
	var definitions []*Definition
	var problems []error
	taken := []string{auth.ProofPassword, "app", "layout", "parts", string(errorPage)}
	for i, method := range methods {
		d, err := define(m, method, taken)
		if err != nil {
			problems = append(problems, fmt.Errorf("chiauth.Config.Methods[%d]: %w", i, err))
			continue
		}
		definitions, taken = append(definitions, &d), append(taken, d.Name)
	}
	return definitions, errors.Join(problems...)
}

func define(m *auth.Manager, method Method, taken []string) (Definition, error) {
	if inspect.IsNil(method) {
		return Definition{}, errors.New("is nil")
	}
	d, err := method.Define(m)
	switch {
	case err != nil:
		return d, err
	case !methodName.MatchString(d.Name):
		return d, fmt.Errorf("the name %q must be a lower-case letter, and then such letters or digits", d.Name)
	case slices.Contains(taken, d.Name) || slices.Contains(routes, Route(d.Name)):
		return d, fmt.Errorf("the name %q is taken", d.Name)
	case d.Multifactor && d.CanLogIn == nil:
		return d, errors.New("a Definition with Multifactor needs CanLogIn, which says who has this way in")
	case d.FactorStamp != nil && d.Owed == nil:
		return d, errors.New("FactorStamp needs Owed, which makes the method a second factor")
	case d.MustEnrol != nil && d.Owed == nil:
		return d, errors.New("MustEnrol needs Owed, which asks for the factor once it is set up")
	}
	for _, e := range d.Endpoints {
		if err := e.check(&d); err != nil {
			return d, err
		}
	}
	if d.Script != "" {
		d.Endpoints = append(slices.Clip(d.Endpoints), asset(d.scriptPath(), "text/javascript", d.Script))
	}
	return d, errors.Join(d.checkTexts(), d.checkTemplates())
}

func (d *Definition) checkTexts() error {
	for tag, texts := range d.Texts {
		for key := range texts {
			if !strings.HasPrefix(key, d.Name+"_") {
				return fmt.Errorf("the key %q of a text in %q must start with %q", key, tag, d.Name+"_")
			}
		}
	}
	return nil
}

func (d *Definition) checkTemplates() error {
	for _, name := range d.templateNames() {
		if name != d.Name+".html" && !strings.HasPrefix(name, d.Name+"_") {
			return fmt.Errorf("the template %q must be named %s.html, or start with %q", name, d.Name, d.Name+"_")
		}
	}
	return nil
}

func (d *Definition) templateNames() []string {
	if d.Templates == nil {
		return nil
	}
	names, _ := fs.Glob(d.Templates, "*.html") // only a bad pattern is an error
	return names
}

func (d *Definition) scriptPath() string { return "/" + d.Name + ".js" }

func (d *Definition) isFirstProof() bool { return d.CanLogIn != nil }

func (d *Definition) isSecondFactor() bool { return d.Owed != nil }

func (d *Definition) isMultifactor() bool { return d.Multifactor }

func (d *Definition) makesTwoFactors() bool { return d.isSecondFactor() || d.Multifactor }

func (d *Definition) followsLogout() bool { return d.AfterLogout != nil }

func (d *Definition) hasScript() bool { return d.Script != "" }
