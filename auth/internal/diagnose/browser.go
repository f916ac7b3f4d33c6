package diagnose

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/internal/web"
)

// Proxy is for a request whose address is only that of a private peer. If the request
// was forwarded, all users share that address, and so one limit on wrong passwords.
func (w *Warner) Proxy(ctx context.Context, r *http.Request) {
	if WasForwarded(r) {
		w.Once(ctx, "", "auth: a login came through a proxy, but no client address is set, so a few wrong passwords lock a user out everywhere; "+
			"use one of chi's middleware.ClientIPFrom… (such as ClientIPFromXFF) before chiauth.Middleware, in that order, or auth.WithClientAddr")
	}
}

// WasForwarded reports whether a request shows signs of a proxy that the app has not dealt with.
func WasForwarded(r *http.Request) bool {
	if _, err := netip.ParseAddr(r.RemoteAddr); err == nil {
		return false // Middleware such as chi's RealIP has put the client's bare address there.
	}
	for _, name := range []string{"X-Forwarded-For", "X-Real-Ip", "Forwarded", "Cf-Connecting-Ip", "True-Client-Ip"} {
		if len(r.Header[name]) > 0 {
			return true
		}
	}
	// By default nginx adds no header, but it speaks HTTP/1.0, which no browser does.
	return r.ProtoMajor == 1 && r.ProtoMinor == 0
}

// DroppedCookie finds a login whose cookie the browser is sure to ignore.
func (w *Warner) DroppedCookie(ctx context.Context, r *http.Request, cookies *jar.Shapes, remembered bool) {
	fix := whyDropped(r, &cookies.ByKind[jar.Session], "SessionCookie")
	if remembered {
		fix = cmp.Or(fix, whyDropped(r, &cookies.ByKind[jar.Remember], "RememberCookie"))
	}
	if fix != "" {
		w.Once(ctx, "", "auth: the browser will drop the cookie of this login: "+fix)
	}
}

// whyDropped says why the browser that sent r is sure to ignore a cookie, and
// which setting to change. It returns "" in any doubt. The field is the cookie's in auth.Config.
func whyDropped(r *http.Request, shape *http.Cookie, field string) string {
	switch host := browsersHost(r); {
	case shape.Secure && (web.DropsSecureCookies(r) || isPlainNavigation(r)):
		return "it is Secure, and the page came over plain HTTP; serve HTTPS, or set Config.InsecureAllowHTTP for development"
	case shape.Domain != "" && host != "" && !strings.HasSuffix("."+host, "."+strings.ToLower(strings.TrimPrefix(shape.Domain, "."))):
		return "the page's host is not within its domain; correct Config." + field + ".Domain, or leave that empty"
	case shape.SameSite != http.SameSiteNoneMode && r.Header.Get("Sec-Fetch-Site") == "cross-site" &&
		cmp.Or(r.Header.Get("Sec-Fetch-Dest"), "document") != "document":
		return "a script or frame on another site made the request; serve both from one site, or set Config." + field + ".SameSite to None"
	}
	return ""
}

// isPlainNavigation recognizes a link that was followed over plain HTTP, which
// has no Origin. Browsers send the Sec-Fetch headers only to secure origins.
func isPlainNavigation(r *http.Request) bool {
	return web.IsRead(r) && r.TLS == nil && r.Header.Get("Upgrade-Insecure-Requests") == "1" &&
		r.Header.Get("Sec-Fetch-Mode") == "" && r.Header.Get("X-Forwarded-Proto") != "https"
}

// browsersHost returns the host that the browser sees, or "" if a proxy may have changed it.
func browsersHost(r *http.Request) string {
	page := &url.URL{}
	if site := r.Header.Get("Sec-Fetch-Site"); r.Header.Get("Origin") != "" && (site == "" || site == "same-origin") {
		if origin, err := url.Parse(r.Header.Get("Origin")); err == nil {
			page = origin
		}
	} else if r.TLS != nil && r.Header.Get("X-Forwarded-For") == "" {
		page.Host = r.Host
	}
	return strings.ToLower(page.Hostname())
}
