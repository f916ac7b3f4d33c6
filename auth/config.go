package auth

import (
	"cmp"
	"context"
	"encoding/hex"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// Config holds a manager's settings. Only Store and a loader are required, and
// the zero value of every other field is safe.
type Config struct {
	// Store keeps the sessions, and is required. The packages under stores have one for memory, Redis and SQL.
	Store SessionStore
	// StoreTimeout bounds each call to Store. The default is 5 seconds.
	StoreTimeout time.Duration
	// Namespace starts every store key. Give each app that shares a store its own.
	// The default comes from the session cookie's name, Domain and Path. Changing it
	// ends all sessions, so set it to its present value before you change that cookie.
	Namespace string

	// Tenant names the tenant of a request or a job. Tenants share no login, limit or credential, so their users may have
	// the same IDs. Return the ID from the tenant's own row, and never text from the request: another spelling is another
	// tenant, whose users have no second factor. An empty name is an error. By default there are no tenants.
	//
	// It is called often, so it should only read ctx, and must not call this package. The middleware that puts the tenant there goes above the manager's.
	Tenant func(ctx context.Context) string
	// TenantOrigin returns the scheme and host of the tenant's site, such as "https://acme.example.com", in place
	// of those of PublicURL. Passkeys, providers and links in mails use it. With Tenant, they never go by the request's Host.
	TenantOrigin func(ctx context.Context) string
	// Realm names the manager's kind of user, such as "staff", in an app that has several. Realms share no login, limit or
	// credential. It is the default name of the session cookie, and must never change. By default there is none.
	Realm string

	// LoadUser turns a stored ID into a user, and logins require it. It runs when a request
	// first asks for its user, and again before a change of credentials.
	//
	// If it finds no such user, the login ends and the request goes on as anonymous. It says
	// so by a nil user, a nil pointer or sql.ErrNoRows. A user whose GetID does not return id
	// counts as none too. An inactive user's login also ends, unless it was made with [Force].
	// After any other error, guards answer 503 and the login stays.
	//
	// The middleware itself calls it to restore a remembered login, so any middleware
	// that puts what it needs into ctx goes above the manager's.
	LoadUser func(ctx context.Context, id string) (User, error)
	// LoadRequest finds a user by an API key or the like. It runs only if no cookie logs the request
	// in, and the request has none of the manager's bearer tokens. By default there is no such loader.
	//
	// Its results mean what they mean for LoadUser. The user must be active, lasts for that request
	// and is not fresh. Nothing is stored, and no cookie is sent. It must not read the body.
	// No second factor is asked for, and neither a logout nor [Manager.RevokeAll] ends such a key.
	LoadRequest func(r *http.Request) (User, error)
	// LoadHeader is like LoadRequest, and runs if that finds nobody and the request has the
	// header HeaderName. It applies to every route. See [BearerToken] and [BasicCredentials].
	LoadHeader func(ctx context.Context, value string) (User, error)
	// HeaderName is the header for LoadHeader. The default is "Authorization".
	HeaderName string
	// Anonymous makes the user who stands for nobody, and is not authenticated.
	// The default is [AnonymousUser].
	Anonymous func() User
	// Sessionless picks requests, such as those to an API, for which no cookie is read or sent.
	// Only bearer tokens, LoadRequest and LoadHeader find their users. [Login] is an error there,
	// and so is [Logout] without one of the manager's bearer tokens. By default it picks none.
	Sessionless func(r *http.Request) bool

	// LoginURL is where guards send a browser to log in, and RefreshURL where
	// they send it to reauthenticate. Each is a path that starts with "/", or
	// an absolute URL. By default there is none, and the answer is 401.
	LoginURL, RefreshURL string
	// HomeURL is where [AnonymousOnly] sends a user with no next URL. The default is "/".
	HomeURL string
	// Unauthorized and NeedsRefresh replace the guards' answers. They may call the function of the
	// same name, which gives the default answer. A 401 of theirs gets a WWW-Authenticate header if
	// it has none. One that redirects must leave requests with a bearer token to that function.
	Unauthorized, NeedsRefresh http.Handler
	// ErrorHandler replaces the answers to a failed store or loader (503), a write to a session that
	// has ended (409) and a cross-origin request (403). It also gets a value that cannot be stored (500):
	// one that does not encode, makes the session larger than 1 MiB, or is put on a Sessionless route.
	// The error is already logged. The default answers are plain text, or JSON for a program.
	ErrorHandler func(w http.ResponseWriter, r *http.Request, status int, err error)
	// Challenge is the WWW-Authenticate header of a 401. The default, `Session realm="login"`,
	// opens no dialog in a browser. With TokenLifetime the default also offers Bearer. To offer
	// that scheme for tokens of the app's own, set Challenge to `Bearer realm="api"`.
	//
	// A bearer token that is refused, whether the manager's or the app's, gets a Bearer challenge
	// with an error code of RFC 6750. That keeps the parameters of any Bearer challenge given here.
	Challenge string
	// ExemptMethods skip the guards, so anyone can run a guarded handler with
	// them. By default no method does. The answer to an OPTIONS request that
	// the guard would have refused is sent without its body.
	ExemptMethods []string
	// TrustedOrigins, such as "https://app.example.com", may send POST and other unsafe
	// requests, and open WebSockets. By default only the app's own origin may.
	TrustedOrigins []string

	// LoginNotice and RefreshNotice are flashed when a guard redirects. The
	// default texts are "Please log in to access this page." and "Please
	// reauthenticate to access this page."
	LoginNotice, RefreshNotice Notice
	// FormNotice follows either of those if the guard has turned a form away, and is flashed again once the user is back.
	// The default text is "Your form was not sent. You will need to send it again."
	FormNotice Notice
	// LogoutNotice is flashed on the app's page to which chiauth's logout sends a browser.
	// The default text is "You have been logged out."
	LogoutNotice Notice
	// Localize translates a notice's text for the request that reads it. By default the text is shown as it is.
	Localize func(r *http.Request, text string) string

	// NextField names the field that holds the page to come back to. The default is "next".
	NextField string
	// NextInSession keeps that page in the session. Turning a browser away then
	// stores a session. By default the page is kept in the login URL.
	NextInSession bool
	// NextHosts, such as "shop.example.com", are other hosts that [NextURL] accepts. By default there are none.
	NextHosts []string
	// RedirectHost replaces the host of the login and refresh URLs, and [NextURL]
	// accepts it too. By default those URLs are used as they are.
	RedirectHost string
	// PublicURL is the app's address as browsers see it through a proxy, such as "https://example.com",
	// followed by any path that the proxy strips. Next URLs, providers' redirect URIs and links in mails
	// are built on it, and its origin passes cross-origin checks. By default the request's own scheme and Host are used.
	PublicURL string

	// Lifetime is how long a session lasts, however active it is. The default is 24 hours.
	Lifetime time.Duration
	// IdleTimeout ends a session that has not been used for that long. Use is recorded
	// once a minute, or every tenth of IdleTimeout if that is sooner, so a session can
	// end early by that much. By default there is no such limit.
	IdleTimeout time.Duration
	// FreshFor is how long after the user's latest proof [FreshRequired] still accepts
	// their login. By default there is no limit, so a login can stay fresh all session.
	FreshFor time.Duration
	// RememberFor is how long a login made with [Remember] lasts. The server enforces it.
	// The default is 365 days, and browsers keep no cookie for more than 400.
	RememberFor time.Duration
	// RefreshRemember starts a remembered login's duration again whenever its use is
	// recorded. By default the duration counts from the login.
	RefreshRemember bool
	// TokenLifetime turns bearer tokens on, and is how long one lasts. By default they are off. See [IssueToken].
	TokenLifetime time.Duration
	// PermanentSession makes the session cookie outlast the browser, until the end
	// of Lifetime. By default the browser drops that cookie when it closes.
	PermanentSession bool
	// SessionCookie and RememberCookie set the names and attributes of the two cookies. [Cookie] has the defaults.
	SessionCookie, RememberCookie Cookie

	// Protection says what to do when a session turns up from another client. The default is [ProtectionBasic].
	Protection Protection
	// Fingerprint tells clients apart for Protection. Only a hash of its result is stored. The
	// default is the client's address and User-Agent, where addresses in one IPv6 /64 network count as one.
	Fingerprint func(r *http.Request) string
	// MaxDevices caps one user's logins. The default is 100, and the most is 1,000. A further
	// login ends one that was never used, or else the least recently seen. If the client
	// that asked for the further login has hung up, that login fails instead.
	MaxDevices int
	// Epoch is any text, and empty by default. Changing it ends everybody's logins. Servers
	// with different epochs end each other's logins, so restart them together. Never go
	// back to an earlier epoch, or its logins may work again.
	Epoch string
	// RecognizeBrowsers makes [EventLoggedIn] say whether its browser is new for the user, so that the app can send a mail.
	// Each login then reads and writes one more record, and sets a cookie that lasts 400 days. By default it is off.
	RecognizeBrowsers bool
	// MayImpersonate turns [Manager.Impersonate] on, and says whether actor may act as target. It is asked at the start and on every request.
	// The actor may be another manager's user, so check its type. After an error the impersonation stays, and guards answer 503.
	// By default nobody may.
	//
	// The middleware calls it and LoadUser, so whatever they need from ctx must be put there further out.
	MayImpersonate func(ctx context.Context, actor, target User) (bool, error)
	// Throttle limits password guesses in [CheckCredentials]. It is on by default, with the limits that [Throttle] gives.
	Throttle Throttle
	// Migrations adopt the logins of an app's earlier framework. Packages fromflask
	// and fromscs make them. By default there are none.
	Migrations []Migration

	// Logger gets faults and warnings. The default is slog.Default().
	Logger *slog.Logger

	// InsecureAllowHTTP drops the Secure attribute of all cookies, so that they work over plain HTTP.
	InsecureAllowHTTP bool
	// InsecureAllowCrossOrigin turns the cross-origin checks off, for apps with another defence against CSRF.
	InsecureAllowCrossOrigin bool
	// InsecureDisableGuards lets every request pass the guards, without logging
	// anybody in. It is for tests, where package authtest is usually better.
	InsecureDisableGuards bool
}

const day = 24 * time.Hour

func (c Config) withDefaults() Config {
	c = c.clone()
	if scoped, ok := c.Store.(*scopedStore); ok {
		c.Store = scoped.whole // The settings have come from Manager.Config.
	}
	c.StoreTimeout = cmp.Or(c.StoreTimeout, 5*time.Second)
	c.HeaderName = cmp.Or(c.HeaderName, "Authorization")
	c.HomeURL = cmp.Or(c.HomeURL, "/")
	if c.TokenLifetime != 0 {
		c.Challenge = cmp.Or(c.Challenge, `Session realm="login", Bearer realm="login"`)
	}
	c.Challenge = cmp.Or(c.Challenge, `Session realm="login"`)
	c.NextField = cmp.Or(c.NextField, "next")
	c.Lifetime = cmp.Or(c.Lifetime, day)
	c.RememberFor = cmp.Or(c.RememberFor, 365*day)
	c.MaxDevices = cmp.Or(c.MaxDevices, 100)
	c.LoginNotice = c.LoginNotice.withDefaults("Please log in to access this page.")
	c.LogoutNotice = c.LogoutNotice.withDefaults("You have been logged out.")
	c.FormNotice = c.FormNotice.withDefaults("Your form was not sent. You will need to send it again.")
	c.RefreshNotice = c.RefreshNotice.withDefaults("Please reauthenticate to access this page.")
	c.Throttle = c.Throttle.withDefaults()

	// Two managers that differ only in the session cookie's name must not share a remember cookie.
	c.SessionCookie = c.SessionCookie.withDefaults(cmp.Or(c.Realm, "session"), !c.InsecureAllowHTTP)
	rememberName := "remember_token"
	if _, name := cutCookiePrefix(c.SessionCookie.Name); name != "" && !strings.EqualFold(name, "session") {
		rememberName = name + "_" + rememberName
	}
	// A request with only the remember cookie replaces the session, so by default that cookie goes no further.
	c.RememberCookie.Path = cmp.Or(c.RememberCookie.Path, c.SessionCookie.Path)
	if c.SessionCookie.SameSite == http.SameSiteStrictMode {
		c.RememberCookie.SameSite = cmp.Or(c.RememberCookie.SameSite, http.SameSiteStrictMode)
	}
	c.RememberCookie = c.RememberCookie.withDefaults(rememberName, !c.InsecureAllowHTTP)
	c.Namespace = cmp.Or(c.Namespace, c.SessionCookie.namespace())
	return c
}

// namespace differs for any two cookies that a browser keeps apart.
func (c Cookie) namespace() string {
	if c.Domain == "" && c.Path == "/" {
		return c.Name
	}
	scope := record.Sum(strings.ToLower(strings.TrimPrefix(c.Domain, ".")), c.Path)
	return c.Name + "." + hex.EncodeToString(scope[:4])
}

func (c Config) clone() Config {
	c.ExemptMethods = slices.Clone(c.ExemptMethods)
	c.TrustedOrigins = slices.Clone(c.TrustedOrigins)
	c.NextHosts = slices.Clone(c.NextHosts)
	c.Migrations = slices.Clone(c.Migrations)
	return c
}
