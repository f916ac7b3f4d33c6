package chiauth_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"github.com/chilogin/chilogin/chiauth"
)

func mountedAt(pattern string) func(*settings) {
	return func(s *settings) { s.mount = func(app, subrouter chi.Router) { app.Mount(pattern, subrouter) } }
}

// behindProxy hides the prefix /shop from the app altogether, unlike http.StripPrefix, which leaves RequestURI.
func behindProxy(s *settings) {
	s.outer = append(s.outer, func(next http.Handler) http.Handler {
		return http.StripPrefix("/shop", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r.RequestURI = r.URL.RequestURI()
			next.ServeHTTP(w, r)
		}))
	})
}

func TestEveryRouteWorksAtAnyMount(t *testing.T) {
	for name, c := range map[string]struct {
		root        string
		change      func(*settings)
		onlyBrowser bool
	}{
		"at the root": {root: "", change: mountedAt("/")},
		"nested": {root: "/a/b/auth", change: func(s *settings) {
			s.mount = func(app, subrouter chi.Router) { app.Route("/a", func(r chi.Router) { r.Mount("/b/auth", subrouter) }) }
		}},
		"under a parameter that is also called id": {root: "/a%2Fb%20c/auth", change: mountedAt("/{id}/auth")},
		"under http.StripPrefix":                   {root: "/v1/auth", change: func(s *settings) { s.outer = append(s.outer, middleware.StripPrefix("/v1")) }},
		"behind a proxy":                           {root: "/shop/auth", change: behindProxy, onlyBrowser: true},
		"with whole URLs in the request line": {root: "/auth", change: func(s *settings) {
			s.outer = append(s.outer, func(next http.Handler) http.Handler {
				return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					r.RequestURI = origin + r.RequestURI
					next.ServeHTTP(w, r)
				})
			})
		}},
		"behind a proxy with PublicURL": {root: "/shop/auth", change: func(s *settings) {
			behindProxy(s)
			s.core.PublicURL = origin + "/shop/"
		}},
	} {
		t.Run(name, func(t *testing.T) {
			styles := []style{asForm, asMultipart, asJSON, asHTMX}
			if c.onlyBrowser {
				styles = styles[:2] // a script needs a path from the root, which only PublicURL can tell
			}
			for _, s := range styles {
				walkThrough(newApp(t, c.change, func(s *settings) { s.core.LoginURL, s.core.RefreshURL = "", "" }), s, c.root)
			}
		})
	}
}

func walkThrough(a *app, s style, root string) {
	other, b := a.client(asForm), a.client(s)
	other.get(root + "/devices").follow().submit(credentials("ada")).wantLanding(root + "/devices")
	b.get(root+"/devices").wantDetour("login_required", root+"/login?next=.%2Fdevices")
	b.post(root+"/login", credentials("ada").and("next", "./devices")).wantLanding(root + "/devices")

	page := b.as(asForm).get(root + "/devices")
	revoke := page.resolve(page.find(`action="(.*?/revoke)"`))
	b.turnStale().post(revoke, nil).wantDetour("reauthentication_required", root+"/reauthenticate?next=.%2Fdevices")
	b.post(root+"/reauthenticate", credentials("ada").and("next", "./devices")).wantLanding(root + "/devices")
	if got := b.post(revoke, nil); got.wantSuccess() != "" {
		got.wantLanding(root + "/devices")
	}
	other.get(root + "/me").want(http.StatusUnauthorized)
	b.post(root+"/logout", nil).wantLanding(root + "/login?logged_out=1")
}

func TestHTMXOnOneOfOurPagesRevealsAStrippedPrefix(t *testing.T) {
	b := newApp(t, behindProxy).client(asHTMX).with("HX-Current-URL", origin+"/shop/auth/devices?x=1")
	b.post("/shop/auth/logout", nil).wantLanding("/shop/auth/login?logged_out=1")

	b = newApp(t, mountedAt("/")).client(asHTMX).with("HX-Current-URL", origin+"/users/me")
	b.post("/logout", nil).wantLanding("/login?logged_out=1")
}

func TestLinksWorkAfterATrailingSlash(t *testing.T) {
	b := newApp(t, func(s *settings) { s.outer = append(s.outer, middleware.StripSlashes) }).client(asForm)
	b.get("/auth/login/?next=./devices").submit(credentials("ada")).wantLanding("/auth/devices")
	b.post("/auth/devices/revoke-others/", nil).wantLanding("/auth/devices")
}

func TestMountPathNeverLeadsToAnotherHost(t *testing.T) {
	for pattern, paths := range map[string][]string{
		"/{a}/{b}/auth": {"//other.test/auth", `/\other.test/x/auth`, "/%2Fother.test/x/auth"},
		"/":             {""},
	} {
		a := newApp(t, mountedAt(pattern))
		for _, path := range paths {
			r := httptest.NewRequest(http.MethodPost, path+"/login", strings.NewReader("username=ada&password=right+horse&next=.//other.test"))
			r.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Hx-Request": {"true"}}
			w := httptest.NewRecorder()
			a.ServeHTTP(w, r)
			target := w.Header().Get("HX-Redirect")
			if u, err := url.Parse(target); target == "" || err != nil || u.Host != "" || strings.Contains(target, `\`) {
				t.Errorf("%s: got %d to %q", path, w.Code, target)
			}
		}
	}
}

func TestRouterNeedsNoMiddlewareAboveIt(t *testing.T) {
	a := newApp(t)
	b, mux := a.client(asJSON), http.NewServeMux()
	mux.Handle("/auth/", http.StripPrefix("/auth", chiauth.Router(a.logins, chiauth.Config{Authenticate: a.authenticate})))
	b.Handler = mux
	b.logIn("ada", password).wantSuccess()
	b.get("/auth/me").want(http.StatusOK, `"id":"ada"`)
}
