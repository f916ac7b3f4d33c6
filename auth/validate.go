package auth

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/chilogin/chilogin/internal/inspect"
	"github.com/chilogin/chilogin/internal/scope"
	"github.com/chilogin/chilogin/internal/web"
)

const (
	maxDuration = 100 * 365 * day
	// Keeps an account record well under the 1 MiB that stores must take.
	maxDevicesLimit = 1000
	// Keeps keys within the 128 bytes that stores allow.
	maxNamespace = 100
)

// problems collects all that is wrong with a Config, so that one run shows it.
type problems []error

func (p *problems) add(field string, err error) {
	if err != nil {
		*p = append(*p, fmt.Errorf("auth: Config.%s: %w", field, err))
	}
}

func (p *problems) require(field string, ok bool, format string, args ...any) {
	if !ok {
		p.add(field, fmt.Errorf(format, args...))
	}
}

// validate checks a Config whose defaults are filled in.
func (c Config) validate() error {
	var p problems
	p.require("Store", !inspect.IsNil(c.Store), "is required; memory.New() serves to start with")
	p.require("LoadUser", c.LoadUser != nil || c.LoadRequest != nil || c.LoadHeader != nil, "is required")
	p.require("Namespace", isToken(c.Namespace) && len(c.Namespace) <= maxNamespace,
		"%q must be at most %d characters that a cookie name may have", c.Namespace, maxNamespace)
	p.require("Realm", scope.IsPlain(c.Realm), "%q must be at most 64 ASCII letters, digits, dots, dashes and underscores", c.Realm)
	p.require("TenantOrigin", c.TenantOrigin == nil || c.Tenant != nil, "does nothing without Tenant")
	p.require("Migrations", len(c.Migrations) == 0 || c.Tenant == nil,
		"cannot be used with Tenant, since an old login does not say which tenant's it is")
	p.require("LoadUser", c.MayImpersonate == nil || c.LoadUser != nil, "is required by MayImpersonate")
	p.require("HeaderName", isToken(c.HeaderName), "%q is not a header name", c.HeaderName)
	p.require("Challenge", !hasControl(c.Challenge), "%q has a control character", c.Challenge)
	p.require("NextField", isToken(c.NextField), "%q is not a plain field name", c.NextField)
	p.require("Protection", c.Protection >= ProtectionBasic && c.Protection <= ProtectionOff, "%d is no known level", c.Protection)
	p.require("MaxDevices", c.MaxDevices > 0 && c.MaxDevices <= maxDevicesLimit, "%d is not between 1 and %d", c.MaxDevices, maxDevicesLimit)
	if c.Anonymous != nil {
		user := c.Anonymous()
		p.require("Anonymous", inspect.IsNil(user) || !user.IsAuthenticated(), "its user says that it is authenticated; embed auth.AnonymousUser")
	}
	for _, method := range c.ExemptMethods {
		p.require("ExemptMethods", isToken(method) && method == strings.ToUpper(method), "%q is not a method in capitals", method)
	}
	for _, migration := range c.Migrations {
		p.require("Migrations", migration.Find != nil && !migration.Until.IsZero(), "each needs Until and Find, which fromflask.New and fromscs.New set")
		p.require("Migrations", time.Until(migration.Until) <= maxDuration, "an end date is more than 100 years away")
		p.require("LoadUser", c.LoadUser != nil, "is required by Migrations")
	}

	p.add("StoreTimeout", checkDuration(c.StoreTimeout))
	p.add("Lifetime", checkDuration(c.Lifetime))
	p.add("RememberFor", checkDuration(c.RememberFor))
	p.add("Throttle.Window", checkDuration(c.Throttle.Window))
	p.add("Throttle.TrustFor", checkDuration(c.Throttle.TrustFor))
	if c.IdleTimeout != 0 {
		p.add("IdleTimeout", checkDuration(c.IdleTimeout))
	}
	if c.TokenLifetime != 0 {
		p.add("TokenLifetime", checkDuration(c.TokenLifetime))
	}
	if c.FreshFor != 0 {
		p.add("FreshFor", checkDuration(c.FreshFor))
	}
	p.add("Throttle.PerUsernameAndAddress", checkLimit(c.Throttle.PerUsernameAndAddress))
	p.add("Throttle.PerAddress", checkLimit(c.Throttle.PerAddress))
	p.add("Throttle.PerUsername", checkLimit(c.Throttle.PerUsername))

	c.validateURLs(&p)

	secure := !c.InsecureAllowHTTP
	c.SessionCookie.validate(&p, "SessionCookie", secure)
	c.RememberCookie.validate(&p, "RememberCookie", secure)
	shapes := c.cookieShapes()
	p.require("RememberCookie.Name", !shapes.Clash(), "%q is the name of another of the manager's cookies", c.RememberCookie.Name)
	return errors.Join(p...)
}

func (c Config) validateURLs(p *problems) {
	p.add("LoginURL", checkTarget(c.LoginURL))
	p.add("RefreshURL", checkTarget(c.RefreshURL))
	p.add("HomeURL", checkTarget(c.HomeURL))
	p.require("RedirectHost", c.RedirectHost == "" || isHost(c.RedirectHost), `%q is not a host such as "example.com:8443"`, c.RedirectHost)
	for _, host := range c.NextHosts {
		p.require("NextHosts", isHost(host), `%q is not a host such as "example.com:8443"`, host)
	}
	for _, trusted := range c.TrustedOrigins {
		// Any scheme will do: extensions and hybrid apps have their own.
		scheme, host, _ := strings.Cut(trusted, "://")
		p.require("TrustedOrigins", isToken(scheme) && isHost(host), `%q is not an origin such as "https://example.com"`, trusted)
	}
	origin, path := web.SplitURL(c.PublicURL)
	p.require("PublicURL", c.PublicURL == "" || isHost(origin.Host) && !strings.ContainsAny(path, "?#") && checkTarget(c.PublicURL) == nil,
		`%q is not a URL such as "https://example.com" or "https://example.com/app"`, c.PublicURL)
}

// checkTarget accepts no URL, a path from the root, or an absolute URL.
func checkTarget(target string) error {
	if target == "" {
		return nil
	}
	origin, _ := web.SplitURL(target)
	if !isHost(origin.Host) && (!strings.HasPrefix(target, "/") || !web.StaysOnSite(target, web.Origin{}, nil)) {
		return fmt.Errorf(`%q must be a path such as "/login", or start with "https://" or "http://"`, target)
	}
	u, err := url.Parse(target)
	if err == nil {
		_, err = url.ParseQuery(u.RawQuery)
	}
	return err
}

func checkDuration(d time.Duration) error {
	if d < time.Millisecond || d > maxDuration {
		return fmt.Errorf("%v is not between a millisecond and 100 years; write a duration with its unit, such as 30*time.Minute", d)
	}
	return nil
}

// isToken reports whether s may be the name of a header, method or cookie: all three are HTTP tokens.
func isToken(s string) bool { return (&http.Cookie{Name: s}).Valid() == nil }

func isHost(s string) bool {
	u, err := url.Parse("//" + s)
	return err == nil && u.Host == s && u.Hostname() != "" && !strings.Contains(s, "*")
}

func hasControl(s string) bool {
	return strings.ContainsFunc(s, func(c rune) bool { return c < ' ' || c == 0x7f })
}
