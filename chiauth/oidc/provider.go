package oidc

import (
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Provider is a service that users log in with. Fill one in for any OpenID
// Connect issuer, or start from [Google], [Microsoft], [Apple] or [GitHub].
type Provider struct {
	// Name is the provider's part of the URLs: up to 32 lower-case letters,
	// digits, dashes and underscores. A login's proof is "oidc:" and the name.
	Name string
	// Label is what users see, as in "Log in with Label". The default is Name.
	Label string
	// Issuer is the provider's URL, exactly as its tokens state it. It must use
	// HTTPS, unless it is on loopback or the manager has InsecureAllowHTTP.
	Issuer string
	// DiscoveryURL is the address of the provider's discovery document, which must name
	// Issuer. The default is Issuer followed by "/.well-known/openid-configuration".
	DiscoveryURL string
	// ClientID and ClientSecret are what the provider gave the app. A public client has no secret.
	ClientID, ClientSecret string

	// Scopes are asked for beside "openid". If it is nil, they are "email" and "profile".
	// An empty slice asks for neither, which also spares the call to the UserInfo endpoint.
	Scopes []string
	// Params are added to the request that the browser takes to the provider,
	// as in {"prompt": "select_account"}. The user can change them on the way, so check
	// the result in Config.User. The package checks "max_age" itself: every login must then
	// show that the user authenticated within that many seconds. By default there are none.
	Params map[string]string
	// FormPost asks the provider to send the browser back with a POST. The default is a GET.
	FormPost bool
	// NoReauthentication is for a provider that cannot be made to ask for the
	// user's credentials again, or does not say when it last did. It leaves the
	// provider off the reauthentication page, where it is offered by default.
	NoReauthentication bool
	// LogOutAtProvider sends a browser on to the provider after a logout at the subrouter, so that the next login asks
	// for credentials again. Register the subrouter's /logged-out with the provider, as a post-logout redirect URI.
	// It is off by default, and is an error for Google, Apple and GitHub.
	LogOutAtProvider bool

	dialect  dialect
	tenants  []string
	appleKey *appleKey
}

// A dialect is a provider's way of departing from OpenID Connect.
type dialect uint8

const (
	standard  dialect = iota
	microsoft         // the issuer depends on the user's tenant
	gitHub            // plain OAuth, with an API in place of an ID token
)

const googleIssuer = "https://accounts.google.com"

// Google returns the provider "google". It cannot reauthenticate, because
// Google does not ask for a user's credentials again on request. An identity's
// Issuer is always "https://accounts.google.com", however the token spells it.
func Google(clientID, clientSecret string) Provider {
	return Provider{
		Name: "google", Label: "Google", Issuer: googleIssuer,
		ClientID: clientID, ClientSecret: clientSecret, NoReauthentication: true,
	}
}

// Microsoft returns the provider "microsoft". It accepts accounts of the
// tenants with the given IDs. With none it accepts every work, school and
// personal account.
//
// With several tenants or none, register the app as multi-tenant. In its registration, add the
// optional claim "xms_edov" for Identity.EmailVerified, and "auth_time" for reauthentication.
func Microsoft(clientID, clientSecret string, tenants ...string) Provider {
	p := Provider{Name: "microsoft", Label: "Microsoft", ClientID: clientID, ClientSecret: clientSecret, dialect: microsoft}
	for _, tenant := range tenants {
		p.tenants = append(p.tenants, strings.ToLower(tenant))
	}
	authority := "common"
	if len(p.tenants) == 1 {
		authority = p.tenants[0] // an app that is registered for one tenant may not use "common"
	}
	p.Issuer = "https://login.microsoftonline.com/" + authority + "/v2.0"
	return p
}

// GitHub returns the provider "github", with the one scope "user:email". GitHub
// has no OpenID Connect for users, so it neither reauthenticates nor sends logouts.
//
// An identity's Issuer is "https://github.com/login/oauth", and its Email is the primary address.
// For GitHub Enterprise Server, set Issuer to "https://HOST/login/oauth".
func GitHub(clientID, clientSecret string) Provider {
	return Provider{
		Name: "github", Label: "GitHub", Issuer: "https://github.com/login/oauth", Scopes: []string{"user:email"},
		ClientID: clientID, ClientSecret: clientSecret, NoReauthentication: true, dialect: gitHub,
	}
}

var (
	namePattern   = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,31}$`)
	tenantPattern = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

	// ownParams are the parameters on which the protocol's safety depends.
	ownParams = []string{
		"client_id", "code_challenge", "code_challenge_method", "nonce", "redirect_uri", "response_mode", "response_type", "scope", "state",
	}
)

func (p *Provider) validate(require func(ok bool, field, format string, args ...any), allowHTTP bool) {
	require(namePattern.MatchString(p.Name), "Name", "%q must be 1 to 32 lower-case letters, digits, dashes and underscores", p.Name)
	isSecure := func(target string) bool {
		u := parseEndpoint(target)
		return u != nil && (u.Scheme == "https" || allowHTTP || isLoopback(u.Hostname()))
	}
	require(isSecure(p.Issuer) && !strings.Contains(p.Issuer, "?"), "Issuer", `%q must be a URL such as "https://id.example.com", with no query`, p.Issuer)
	require(!strings.Contains(p.Issuer, "/.well-known/"), "Issuer", `%q must end before "/.well-known/"; that address belongs in DiscoveryURL`, p.Issuer)
	require(p.DiscoveryURL == "" || isSecure(p.DiscoveryURL), "DiscoveryURL", "%q must be an HTTPS URL", p.DiscoveryURL)
	require(p.ClientID != "", "ClientID", "is required")
	require(!p.LogOutAtProvider || p.dialect != gitHub && p.appleKey == nil && p.Issuer != googleIssuer,
		"LogOutAtProvider", "%s lets no app log its users out", p.Label)
	if key := p.appleKey; key != nil {
		require(key.teamID != "" && key.keyID != "", "ClientSecret", "oidc.Apple needs the team's ID and the key's ID")
		require(key.err == nil, "ClientSecret", "the key given to oidc.Apple cannot be used: %v", key.err)
	}
	for _, tenant := range p.tenants {
		require(tenantPattern.MatchString(tenant), "Issuer", "the tenant %q must be given by its ID, which is a GUID", tenant)
	}
	for name := range p.Params {
		require(!slices.Contains(ownParams, name), "Params", "%q is set by this package", name)
	}
	if text, given := p.Params["max_age"]; given {
		_, ok := p.maxAge()
		require(ok, "Params", "max_age is %q, which is no number of seconds", text)
		require(p.dialect != gitHub, "Params", "GitHub does not know max_age")
	}
}

// maxAge returns the limit that the app has set on the age of every login's authentication.
func (p *Provider) maxAge() (limit time.Duration, ok bool) {
	seconds, err := strconv.ParseUint(p.Params["max_age"], 10, 31)
	return time.Duration(seconds) * time.Second, err == nil
}

func (p *Provider) proof() string { return methodName + ":" + p.Name }

// parseEndpoint returns nil unless target is a plain HTTP or HTTPS URL.
func parseEndpoint(target string) *url.URL {
	u, err := url.Parse(target)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" || u.User != nil || strings.Contains(target, "#") {
		return nil
	}
	return u
}

func isLoopback(host string) bool {
	addr, _ := netip.ParseAddr(host)
	return addr.IsLoopback() || host == "localhost"
}
