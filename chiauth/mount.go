package chiauth

import (
	"cmp"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/chilogin/chilogin/internal/web"
)

// A mountPoint says where the subrouter is mounted, as seen from one request.
type mountPoint struct {
	// relative leads from the request's URL to the subrouter's root: "./",
	// "../" and so on. It is right wherever that is, so it is preferred.
	relative string
	// rooted is that root as a path, for URLs that are followed from some
	// other page. Behind a proxy that strips a prefix it needs PublicURL.
	rooted string
	// path is the request's own, from that root: "/login", for example.
	path string
}

func mountPointOf(r *http.Request, pattern, publicURL string) mountPoint {
	path := pathOf(cmp.Or(r.RequestURI, r.URL.RequestURI()))
	depth := strings.Count(pattern, "/") - 1
	if strings.HasSuffix(path, "/") {
		depth++ // chi's StripSlashes has routed it here
	}
	p := mountPoint{relative: cmp.Or(strings.Repeat("../", depth), "./")}

	mount := dropSegments(path, depth)
	p.path = "/" + strings.TrimPrefix(path, mount)
	p.rooted = strings.TrimRight(pathOf(publicURL), "/") + mount
	// htmx on one of our own pages shows what a proxy has stripped. With the
	// subrouter at the root, any page of the app's might be taken for one.
	current := pathOf(r.Header.Get("HX-Current-URL"))
	for _, route := range routes {
		if publicURL == "" && mount != "/" && strings.HasSuffix(current, mount+string(route)) {
			p.rooted = strings.TrimSuffix(current, string(route))
		}
	}
	// A path such as "//evil.example/login" can reach a subrouter under a URL parameter.
	if !web.StaysOnSite(p.rooted, web.Origin{}, nil) {
		p.rooted = p.relative
	}
	return p
}

// dropSegments returns the directory that is so many levels above a path's own.
func dropSegments(path string, levels int) string {
	segments := strings.Split(path, "/")
	return strings.Join(segments[:max(0, len(segments)-1-levels)], "/") + "/"
}

// routedRoot is the subrouter's root as the router has seen it, for a link that goes to somebody else. No header has a say in it.
func routedRoot(x *Exchange) string {
	if x.pattern == "" {
		return x.mount.rooted // The request is at none of its routes.
	}
	return strings.TrimRight(pathOf(x.core.PublicURL), "/") + dropSegments(routedPath(x.r), strings.Count(x.pattern, "/")-1)
}

// routedPath reads the request's path as chi does when it cleans paths: by any RawPath, and with a "#" as part of it.
func routedPath(r *http.Request) string {
	target, err := url.ParseRequestURI(r.RequestURI)
	if err != nil {
		target = r.URL
	}
	return strings.ReplaceAll(path.Clean("/"+cmp.Or(target.RawPath, target.EscapedPath())), "#", "%23")
}

func pathOf(url string) string {
	_, rest := web.SplitURL(url)
	if end := strings.IndexAny(rest, "?#"); end >= 0 {
		return rest[:end]
	}
	return rest
}

// base is what to put before a route's name to link to it.
func (x *Exchange) base() string {
	if web.CallerOf(x.r) == web.Browser {
		return x.mount.relative
	}
	// htmx and other scripts resolve a URL from the page that they run in.
	return x.mount.rooted
}

// URL turns a path such as "/login", which is relative to the subrouter, into a
// link or a redirect's target for the answer to this request.
func (x *Exchange) URL(path string) string { return under(x.base(), path) }

// AbsoluteURL is [Exchange.URL] with a scheme and a host, for another site to
// send the user back to. They come from the manager's TenantOrigin or PublicURL. Without those
// settings the host is the request's, which the client chooses: never put such a URL in a mail.
// A manager with tenants never takes the request's, and the result is then only a path.
func (x *Exchange) AbsoluteURL(path string) string {
	if origin, _ := bridgeIn(x.r.Context()).Origin(x.r.Context()); origin.Host != "" {
		return origin.String() + under("/", under(routedRoot(x), path))
	}
	if path = under("/", under(x.mount.rooted, path)); x.core.Tenant != nil {
		return path
	}
	return web.NewOrigin(x.scheme(), x.r.Host).String() + path
}

// scheme guesses how the browser reaches the site, since a proxy may have ended its TLS.
func (x *Exchange) scheme() string {
	mayBePlain := x.core.InsecureAllowHTTP || web.IsLocal(&url.URL{Host: x.r.Host})
	if mayBePlain && x.r.TLS == nil && x.r.Header.Get("X-Forwarded-Proto") != "https" {
		return "http"
	}
	return "https"
}

// under joins a base that ends in a slash and a path. With the subrouter at
// the root, a second slash would make "//evil.example" name a host.
func under(base, path string) string { return base + strings.TrimLeft(path, "/") }

// rebase moves a next URL such as "./devices", which is relative to the login page, onto base.
func rebase(next, base string) string {
	rest, isRelative := strings.CutPrefix(next, "./")
	if !isRelative {
		return next
	}
	return under(base, rest)
}

// link returns the URL of a route, or "" if it is left out.
func (x *Exchange) link(route Route) string {
	if !x.config.has(route) {
		return ""
	}
	return x.base() + string(route)
}

// hasPage is false for the path of a route that is left out.
func (s *site) hasPage(path string) bool { return s.config.has(Route(strings.TrimPrefix(path, "/"))) }

// landing is where the user goes after the form.
func (x *Exchange) landing(base string) string {
	return cmp.Or(rebase(x.typed.Next, base), x.config.AfterLoginURL)
}

// stepURL is [Exchange.URL] for a page on the way to the next URL.
func (x *Exchange) stepURL(path string) string { return x.URL(x.stepPath(path)) }

// stepPath gives a browser the next URL in the page's address, where it outlasts the pending login.
func (x *Exchange) stepPath(path string) string {
	switch {
	case !web.IsNavigation(x.r):
		return path
	case x.isProved || x.pending != nil:
		return x.urlWithNext(path, x.landing("./"))
	}
	return x.urlWithNext(path, nextInRequest(x))
}

// urlWithNext adds a next URL to one of our own, unless that would make it too long.
func (s *site) urlWithNext(target, next string) string {
	const maxEscaped = 3 << 10
	field := url.Values{s.core.NextField: {next}}.Encode()
	target, fragment, hasFragment := strings.Cut(target, "#")
	switch {
	case next == "" || len(field) > maxEscaped:
	case strings.Contains(target, "?"):
		target += "&" + field
	default:
		target += "?" + field
	}
	if hasFragment {
		target += "#" + fragment
	}
	return target
}
