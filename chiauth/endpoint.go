package chiauth

import (
	"net/http"
	"slices"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// An endpoint is the handler of one route. Every request to the subrouter passes through its ServeHTTP.
type endpoint struct {
	Endpoint
	site *site
	// method is nil on a built-in route.
	method *Definition
	// takesPassword makes the fields a username and a password.
	takesPassword bool
	// isPage is true if Path has a GET of its own.
	isPage bool
	// isHarmless is true if it changes nothing of the user's and shows no secret, so that it stays open during an impersonation.
	isHarmless bool
}

func (e *endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if _, err := bridgeIn(r.Context()).Origin(r.Context()); err != nil {
		x := e.newExchange(w, r)
		x.form = "" // No form would work either.
		fail(x, appError{err})
		return
	}
	var handler http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if e.mayBeRepeated(r) {
			serveOnce(w, r, func(r *http.Request) repeat { return e.serve(w, r) })
		} else {
			e.serve(w, r)
		}
	})
	if e.Method != http.MethodGet && !e.InsecureAllowCrossOrigin {
		handler = auth.SameOrigin(handler)
	}
	handler.ServeHTTP(w, r)
}

// mayBeRepeated reports whether a second copy of a request could find something spent or replaced.
func (e *endpoint) mayBeRepeated(r *http.Request) bool {
	if e.For == ForAnyone {
		return e.Spends && r.Method != http.MethodHead && web.IsNavigation(r)
	}
	_, err := r.Cookie(e.site.core.SessionCookie.Name + "_half")
	mayBePending := err == nil && (e.Serve != nil || e.For.has(forPending))
	return !web.IsRead(r) && (mayBePending || e.For.has(forLoggedIn) && hasLogin(r))
}

func (e *endpoint) newExchange(w http.ResponseWriter, r *http.Request) *Exchange {
	x := newExchange(e.site, w, r, mountPointOf(r, e.Path, e.site.core.PublicURL))
	x.method, x.pattern, x.formPath = e.method, e.Path, e.Page
	switch {
	case e.Page == "" && e.isPage && e.Serve == nil:
		x.formPath = strings.TrimSuffix(x.mount.path, "/")
	case e.Page == "" && !e.For.has(ForAnyone|forPending):
		x.formPath = RouteSecurity.path()
	}
	if slices.Contains([]string{RouteLogin.path(), RouteReauthenticate.path()}, x.formPath) && (e.Page != "" || e.takesPassword) {
		x.form = Route(x.formPath[1:])
	}
	return x
}

// serve reads the body, checks the caller, and calls the endpoint. It returns what a second copy of the request may get.
func (e *endpoint) serve(w http.ResponseWriter, r *http.Request) repeat {
	x := e.newExchange(w, r)
	if err := e.checkImpersonation(x); err != nil {
		fail(x, err)
		return repeatNothing
	}
	if e.Serve != nil {
		e.Serve(x)
		if x.isProved && x.pending != nil && isOwnForm(x) && !x.hasFailed {
			return repeatRedirect | repeatKeys | repeatTokens
		}
		return repeatNothing
	}
	c := &Call{Exchange: x}
	err := e.read(c)
	if err == nil {
		err = identifyCaller(c, e.For)
	}
	if err == nil {
		if c.Audience == ForRecentUser && x.form == "" && !web.IsRead(r) {
			x.form = RouteSecurity
		}
		err = e.Handle(c)
	}
	if err != nil {
		c.putBack()
		fail(x, err)
	}
	return e.repeatOf(c)
}

func (e *endpoint) repeatOf(c *Call) repeat {
	how := repeatIfRenewed
	switch isOwn := isOwnForm(c.Exchange) || e.Spends; {
	case c.hasFailed || c.User == nil && !c.isProved || c.isProved && !isOwn:
		return repeatNothing
	case c.isProved:
		return repeatRedirect | repeatKeys | repeatTokens
	case isOwn:
		how |= repeatKeys
	}
	if web.IsNavigation(c.r) || c.Pending != nil {
		how |= repeatRedirect
	}
	return how
}

func (e *endpoint) read(c *Call) (err error) {
	switch {
	case web.IsRead(c.r):
	case e.takesPassword:
		if e.Path == RouteToken.path() {
			c.r = web.AsAPI(c.r)
		}
		c.Fields, err = readCredentials(c.Exchange)
	case e.RawBody:
		skimForm(c.Exchange)
		if e.For != ForAnyone {
			web.ReceiveBody(c.r)
		}
	default:
		c.Fields, err = readFields(c.Exchange, e.Fields)
	}
	return err
}

// leadToForm answers a GET at the address of the endpoint's form. Only a browser that navigates there is led to the form's page.
func (e *endpoint) leadToForm(c *Call) error {
	if !web.AsksForPage(c.r) {
		c.w.Header().Set("Allow", http.MethodPost)
		c.w.WriteHeader(http.StatusMethodNotAllowed)
		return nil
	}
	x := e.newExchange(c.w, c.r)
	if page := x.formPath; page != "" && page != e.Path && page != RouteLogin.path() && x.hasPage(page) {
		x.Redirect(x.stepURL(page))
	} else {
		x.Redirect(rebase(firstStepURL(x, RouteLogin), x.base()))
	}
	return nil
}
