package chiauth

import (
	"context"
	"net/http"
	"slices"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/internal/body"
	"github.com/chilogin/chilogin/chiauth/internal/texts"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

// An Exchange reads one request to the subrouter, and answers it. It treats forms and JSON
// alike, and has the pages, texts and links. An endpoint gets it as part of a [Call].
type Exchange struct {
	*site
	w        http.ResponseWriter
	r        *http.Request
	mount    mountPoint
	language *texts.Language
	// method is nil on a built-in route.
	method *Definition
	// byApp is true if the app's own handler has called Gate.Admit.
	byApp bool
	// pattern is the endpoint's Path, and formPath is the path of the page that has its form.
	pattern, formPath string

	// These come from the request.
	typed          Form
	hasNext        bool // typed.Next has been looked for
	sentNext       bool // and came from the request itself
	ticket, formID string
	sentField      bool // one of the endpoint's own fields has a value
	asksForTrust   bool

	// form is the page on which a failure shows, if not the error page, and formData is that page's Data.
	form     Route
	formData any
	// pending is the pending login that the endpoint serves, if any.
	pending *auth.HalfLogin
	// HalfLogin sets one of these if the method has MustEnrol: the user is to set the factor up, or has it already.
	isEnrolling, hasFactor bool

	heldProof bool // the request holds a first proof that may be right
	isProved  bool // the gate has accepted a proof
	hasFailed bool
}

func newExchange(s *site, w http.ResponseWriter, r *http.Request, at mountPoint) *Exchange {
	var preferred string
	if s.config.Language != nil {
		preferred = s.config.Language(r)
	}
	return &Exchange{
		site: s, w: w, r: r.WithContext(context.WithValue(r.Context(), ctxkey.Router{}, s.m)), mount: at,
		language: s.texts.Choose(preferred, r.Header["Accept-Language"]),
	}
}

// Request returns the request.
func (x *Exchange) Request() *http.Request { return x.r }

// Writer returns the response's writer, for a cookie or an answer that no other call gives.
func (x *Exchange) Writer() http.ResponseWriter { return x.w }

// WantsJSON reports whether the caller is a program, which gets JSON in place of pages and redirects.
func (x *Exchange) WantsJSON() bool { return web.CallerOf(x.r) == web.API }

// Text is [Page.Text].
func (x *Exchange) Text(key string, pairs ...string) string { return x.language.Text(key, pairs...) }

// AppName returns Config.AppName.
func (x *Exchange) AppName() string { return x.config.AppName }

// Username returns what the user logs in as, by Config.Username. Without that setting it is empty.
func (x *Exchange) Username(user auth.User) string {
	if x.config.Username == nil || !user.IsAuthenticated() {
		return ""
	}
	return x.config.Username(user)
}

// Form returns the next URL, which is safe to redirect to, and whether the user
// asked to be remembered. They come from the body, or else from the query.
func (x *Exchange) Form() Form {
	if !x.hasNext {
		x.SetForm(Form{Remember: slices.ContainsFunc(x.r.URL.Query()["remember"], body.IsTicked)})
	}
	form := x.typed
	form.ID = x.formID
	return form
}

// SetForm puts back the Username, Remember and Next that a method has kept
// during a visit to another site, so that a page with a failure still has them.
func (x *Exchange) SetForm(form Form) {
	x.typed = Form{Username: form.Username, Remember: form.Remember && !x.config.NoRemember}
	x.readNext(form.Next)
}
