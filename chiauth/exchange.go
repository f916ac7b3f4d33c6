package chiauth

import (
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/internal/texts"
	"github.com/chilogin/chilogin/internal/web"
)

// An Exchange is one request to the subrouter, and its answer. It gives a
// [Method] what the built-in routes use: forms and JSON, pages, texts and the gate.
//
// When one of its calls returns false for ok, it has answered the request.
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
	// pattern is the endpoint's Path.
	pattern string
	// form is the page on which a failure shows, if not the error page, and formData is that page's Data.
	form     Route
	formData any
	typed    Form
	hasNext  bool // typed.Next has been looked for
	ticket   string
	// HalfLogin sets one of these if the method has MustEnrol: the user is to set the factor up, or has it already.
	isEnrolling, hasFactor bool
}

func (s *site) newExchange(w http.ResponseWriter, r *http.Request, at mountPoint) *Exchange {
	var preferred string
	if s.config.Language != nil {
		preferred = s.config.Language(r)
	}
	return &Exchange{
		site: s, w: w, r: r.WithContext(r.Context()), mount: at,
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
