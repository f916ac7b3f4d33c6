package chiauth

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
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
//	GET       /style.css  if Config.Render is set
//
// It answers browsers with pages, htmx with HX-Redirect, and other programs
// with JSON. It applies [Middleware] itself. It panics if config is not valid.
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
	for _, endpoint := range s.builtInEndpoints() {
		s.mount(r, nil, endpoint)
	}
	for _, method := range s.methods {
		for _, endpoint := range method.Endpoints {
			s.mount(r, method, endpoint)
		}
	}
	if slices.ContainsFunc(s.methods, (*Definition).isSecondFactor) {
		m.VetMigrations(s.owesNothing)
	}
	s.warnOfOtherFactors()
	return s, r
}

func (s *site) builtInEndpoints() (endpoints []Endpoint) {
	add := func(method string, route Route, rest string, serve func(*Exchange)) {
		if s.config.has(route) {
			endpoints = append(endpoints, Endpoint{Method: method, Path: "/" + string(route) + rest, Serve: serve})
		}
	}
	add(http.MethodGet, RouteLogin, "", (*Exchange).showLogin)
	add(http.MethodGet, RouteReauthenticate, "", (*Exchange).showReauthenticate)
	if s.config.Authenticate != nil {
		add(http.MethodPost, RouteLogin, "", (*Exchange).login)
		add(http.MethodPost, RouteReauthenticate, "", (*Exchange).reauthenticate)
		add(http.MethodPost, RouteToken, "", (*Exchange).issueToken)
	}
	add(http.MethodGet, RouteLogout, "", (*Exchange).showLogout)
	add(http.MethodPost, RouteLogout, "", (*Exchange).logout)
	add(http.MethodGet, RouteMe, "", (*Exchange).me)
	add(http.MethodGet, RouteDevices, "", (*Exchange).listDevices)
	add(http.MethodPost, RouteDevices, "/{id}/revoke", (*Exchange).revoke)
	add(http.MethodPost, RouteDevices, "/revoke-others", (*Exchange).revokeOthers)
	add(http.MethodGet, RouteSecurity, "", (*Exchange).showSecurity)
	if s.config.Render != nil {
		endpoints = append(endpoints, Endpoint{Method: http.MethodGet, Path: stylePath, Serve: asset("text/css", s.style)})
	}
	return endpoints
}

// mount adds an endpoint of a method's, or a built-in one if method is nil.
func (s *site) mount(r chi.Router, method *Definition, e Endpoint) {
	// chi would silently replace the earlier handler.
	if method != nil && r.Find(chi.NewRouteContext(), e.Method, e.Path) == e.Path {
		panic(fmt.Sprintf("chiauth.Config.Methods: %s: the route %s %s is taken", method.Name, e.Method, e.Path))
	}
	var handler http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		x := s.newExchange(w, r, mountPointOf(r, e.Path, s.core.PublicURL))
		x.method, x.pattern = method, e.Path
		e.Serve(x)
	})
	if e.Method != http.MethodGet && !e.InsecureAllowCrossOrigin {
		handler = auth.SameOrigin(handler)
	}
	r.Method(e.Method, e.Path, handler)
	if e.Method == http.MethodGet {
		r.Method(http.MethodHead, e.Path, handler)
	}
}
