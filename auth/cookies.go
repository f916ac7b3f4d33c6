package auth

import (
	"cmp"
	"log/slog"
	"net/http"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/jar"
)

// Cookie sets the name and attributes of one of the manager's cookies. Each is Secure unless
// Config.InsecureAllowHTTP is set. [New] refuses a combination that browsers would reject.
//
// All other cookies of the library are modelled on the session cookie, and add one of these
// to its name: _guest, _guest_new, _half, _notice, _browser, _result, _totp, _secret_…, _email,
// _email_link, _email_receipt, _provider, _oidc_… or _passkey_….
//
// Of several cookies with one name in a request, only the first four are read.
type Cookie struct {
	// Name is used as given, with a warning if it could have the prefix "__Host-" and does not.
	// The defaults are "__Host-session" and "__Host-remember_token". They lose the prefix if
	// there is a Domain, another Path or Config.InsecureAllowHTTP.
	//
	// If the session cookie or Config.Realm is named "staff", the remember cookie's default
	// is "__Host-staff_remember_token", so that two managers never share it.
	Name string
	// Domain shares the cookie with subdomains. By default only this host gets it.
	Domain string
	// Path limits the cookie to the URLs below it. The default is "/", and for the remember cookie the session cookie's.
	Path string
	// SameSite says whether browsers send the cookie with requests that other sites start.
	// The default is Lax, and for the remember cookie Strict if the session cookie is.
	SameSite http.SameSite
	// Partitioned keeps a separate cookie for each site that embeds the app. By default it is off.
	Partitioned bool
	// InsecureAllowScripts drops the HttpOnly attribute, so that a page's scripts can read the cookie.
	InsecureAllowScripts bool
}

func (c Cookie) withDefaults(name string, secure bool) Cookie {
	c.Path = cmp.Or(c.Path, "/")
	if c.SameSite == 0 || c.SameSite == http.SameSiteDefaultMode {
		c.SameSite = http.SameSiteLaxMode
	}
	if c.mayBeHostOnly(secure) {
		name = "__Host-" + name
	}
	c.Name = cmp.Or(c.Name, name)
	return c
}

// mayBeHostOnly reports whether browsers would accept the prefix "__Host-".
func (c Cookie) mayBeHostOnly(secure bool) bool { return secure && c.Domain == "" && c.Path == "/" }

// cutCookiePrefix splits off a prefix to which browsers attach rules, and returns it in lower case.
func cutCookiePrefix(name string) (prefix, rest string) {
	for _, prefix := range []string{"__host-http-", "__host-", "__http-", "__secure-"} {
		if len(name) >= len(prefix) && strings.EqualFold(name[:len(prefix)], prefix) {
			return prefix, name[len(prefix):]
		}
	}
	return "", name
}

// validate refuses what a browser would drop without a word.
func (c Cookie) validate(p *problems, field string, secure bool) {
	const maxName, maxAttribute = 256, 1024
	p.require(field+".Name", isToken(c.Name) && len(c.Name) <= maxName, "%q is not a cookie name of at most %d bytes", c.Name, maxName)
	isTopLevel := c.Domain != "" && c.Domain != "localhost" && !strings.Contains(strings.Trim(c.Domain, "."), ".")
	p.require(field+".Domain", !isTopLevel && (&http.Cookie{Name: "x", Domain: c.Domain}).Valid() == nil,
		`%q is not a domain such as "example.com"`, c.Domain)
	p.require(field+".Path", strings.HasPrefix(c.Path, "/") && len(c.Path) <= maxAttribute && (&http.Cookie{Name: "x", Path: c.Path}).Valid() == nil,
		`%q is not a path such as "/app"`, c.Path)
	p.require(field+".SameSite", c.SameSite >= http.SameSiteLaxMode && c.SameSite <= http.SameSiteNoneMode, "%d is no known mode", c.SameSite)

	const needsSecure = "browsers require Secure for this, which InsecureAllowHTTP turns off"
	prefix, _ := cutCookiePrefix(c.Name)
	p.require(field+".SameSite", secure || c.SameSite != http.SameSiteNoneMode, needsSecure)
	p.require(field+".Partitioned", secure || !c.Partitioned, needsSecure)
	p.require(field+".Name", secure || prefix == "", "the prefix of %q: "+needsSecure, c.Name)
	p.require(field+".Name", !strings.HasPrefix(prefix, "__host-") || c.Domain == "" && c.Path == "/",
		`browsers accept %q only with no Domain and the Path "/"`, c.Name)
	p.require(field+".Name", !strings.HasSuffix(prefix, "http-") || !c.InsecureAllowScripts,
		"browsers accept %q only without InsecureAllowScripts", c.Name)
}

// warnOfLostPrefix finds a cookie that a sibling subdomain could plant, although only its name stands in the way.
func (c *Config) warnOfLostPrefix(logger *slog.Logger) {
	for _, cookie := range []Cookie{c.SessionCookie, c.RememberCookie} {
		if prefix, name := cutCookiePrefix(cookie.Name); !strings.HasPrefix(prefix, "__host-") && cookie.mayBeHostOnly(!c.InsecureAllowHTTP) {
			logger.Warn("auth: a cookie's Name lacks the prefix __Host-, so another subdomain can plant that cookie; "+
				"add the prefix, which logs its users out once", "name", cookie.Name, "better", "__Host-"+name)
		}
	}
}

func (c *Config) cookieShapes() jar.Shapes {
	shape := func(of Cookie) http.Cookie {
		return http.Cookie{
			Name: of.Name, Domain: of.Domain, Path: of.Path, SameSite: of.SameSite,
			Partitioned: of.Partitioned, Secure: !c.InsecureAllowHTTP, HttpOnly: !of.InsecureAllowScripts,
		}
	}
	shapes := jar.NewShapes(shape(c.SessionCookie), shape(c.RememberCookie), c.PermanentSession)
	shapes.HasTenants = c.Tenant != nil
	return shapes
}
