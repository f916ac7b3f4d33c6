package chiauth

import (
	"errors"
	"fmt"
	"html/template"
	"strings"

	"github.com/chilogin/chilogin/auth"
)

// show renders a page with whatever parts can be had, so that one method's fault does not close every way in.
func show(x *Exchange, status int, page Page) {
	if err := addParts(x, &page); err != nil {
		x.logger().ErrorContext(x.r.Context(), "chiauth: a part of the page is left out", "page", page.Name, "error", err)
	}
	render(x, status, page)
}

// addParts fills in what the methods add to a built-in page, and returns the errors of those that could not.
func addParts(x *Exchange, page *Page) error {
	ctx := x.r.Context()
	var user auth.User = auth.AnonymousUser{}
	switch page.Name {
	case RouteLogin:
	case RouteReauthenticate, RouteSecurity:
		if user = auth.CurrentUser(ctx); !user.IsAuthenticated() {
			return nil
		}
	default:
		return addAlternatives(x, page)
	}
	var err error
	if page.Name == RouteReauthenticate && !page.Form.NoPassword {
		var has bool
		has, err = x.gate.hasPassword(ctx, user)
		page.Form.NoPassword = !has && err == nil
	}
	return errors.Join(err, appendParts(x, page, page.Name, user, func(*Definition) bool { return true }))
}

// addAlternatives offers a pending login the ways in that are two factors by themselves.
func addAlternatives(x *Exchange, page *Page) error {
	if x.pending == nil || page.Name == errorPage {
		return nil
	}
	page.Form.NoPassword = false // The page has a form of its own.
	if !isForCurrentLogin(x.pending.Purpose) {
		return appendParts(x, page, RouteLogin, auth.AnonymousUser{}, (*Definition).isMultifactor)
	}
	if !x.gate.stepsUp() {
		return nil // The page before has offered them, and this would read the store again.
	}
	return appendParts(x, page, RouteReauthenticate, x.pending.User, (*Definition).isMultifactor)
}

// appendParts gives a page what the methods that match add to one of the built-in pages.
func appendParts(x *Exchange, page *Page, of Route, user auth.User, match func(*Definition) bool) error {
	var problems []error
	for _, method := range x.methods {
		if !match(method) {
			continue
		}
		switch part, err := partOf(x, method, *page, of, user); {
		case err != nil:
			problems = append(problems, fmt.Errorf("the part of %s: %w", method.Name, err))
		case part != "":
			page.Parts = append(page.Parts, part+scriptOf(x, method))
		}
	}
	return errors.Join(problems...)
}

func partOf(x *Exchange, method *Definition, page Page, of Route, user auth.User) (template.HTML, error) {
	part := x.pages.templates.Lookup(method.Name + "_" + string(of) + ".html")
	if part == nil {
		return "", nil
	}
	page.Data = nil
	if method.Part != nil {
		its := *x
		its.method = method
		var err error
		if page.Data, err = method.Part(&its, of, user); err != nil {
			return "", err
		}
	}
	var out strings.Builder
	err := part.Execute(&out, page)
	return template.HTML(strings.TrimSpace(out.String())), err
}

func scriptOf(x *Exchange, method *Definition) template.HTML {
	if !method.hasScript() {
		return ""
	}
	return template.HTML(`<script src="` + template.HTMLEscapeString(x.URL(method.scriptPath())) + `" defer></script>`)
}
