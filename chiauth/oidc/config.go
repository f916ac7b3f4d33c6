package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// Config holds the settings of [New]. User is required, and Providers or ProvidersFor.
//
// User, Link and Unlink may return a [chiauth.Refusal], which the user sees
// with a 403. Any other error from one of the functions is a 503.
type Config struct {
	// Providers are those that users can log in with. The pages offer them in this order.
	Providers []Provider
	// ProvidersFor returns further providers for a request's tenant, such as its own single sign-on.
	// It runs for each page that offers providers. One that is not valid is logged, and left out.
	// Changed settings count at once. By default there are none.
	//
	// Customers may choose these, so each tenant needs a TenantOrigin of its own, there is no DiscoveryURL,
	// and only public addresses are called, unless Client has a Transport or the manager has InsecureAllowHTTP.
	ProvidersFor func(ctx context.Context) ([]Provider, error)
	// User returns the user whom an identity belongs to, and may register one.
	// Look the user up by Issuer and Subject together, never by Email, and only within the tenant of ctx. A nil
	// user or sql.ErrNoRows means that there is none, and refuses the login.
	User func(ctx context.Context, id Identity) (auth.User, error)

	// Linked returns the names of the providers that a user can log in with.
	// With it, the security page lists them, and reauthentication offers no others.
	// By default the page lists none.
	Linked func(ctx context.Context, user auth.User) ([]string, error)
	// Link records that an identity belongs to user, who has just proved both.
	// It must return [ErrTaken] if the identity is another user's. By default
	// nothing can be linked. It needs Linked.
	Link func(ctx context.Context, user auth.User, id Identity) error
	// Unlink forgets the user's identities at a provider. It is not called for
	// a user's last way to log in, and it should return within a few seconds.
	// Unlinking ends no login. By default nothing can be unlinked. It needs Linked.
	Unlink func(ctx context.Context, user auth.User, provider string) error

	// Client calls the providers, for example through a proxy or with a private
	// certificate authority. Its Timeout bounds each call, and is 5 seconds if
	// it is not set. Only a GET follows redirects, within one origin. No cookies are kept.
	Client *http.Client
}

// ErrTaken from Config.Link tells the user that the identity belongs to somebody else.
const ErrTaken = chiauth.Refusal("oidc_error_taken")

// An Identity is an account at a provider, which the provider has just vouched for.
type Identity struct {
	// Provider is the provider's Name.
	Provider string
	// Issuer and Subject together identify the account for good. Both are
	// case-sensitive. Microsoft's Issuer names the tenant, and GitHub's Subject
	// is the account's numeric ID.
	Issuer, Subject string
	// Email and Name may be empty. They can change, and an address can pass to
	// another person, so they identify nobody.
	Email, Name string
	// EmailVerified is true if the provider says that it has checked Email.
	EmailVerified bool
	// Claims is a JSON object of all that the provider said about the account. If the ID
	// token lacks something that the Scopes ask for, the provider's UserInfo endpoint is asked too.
	Claims json.RawMessage
	// AccessToken lets the app call the provider's API, within the Scopes.
	// It is a secret, and this package does not keep it.
	AccessToken string
	// IDToken is the provider's ID token as it came, which has been checked. GitHub has none.
	// It logs nobody in here, but another service may take it, so treat it as a secret. See also Provider.LogOutAtProvider.
	IDToken string
}

// validate reports all that is wrong, so that one run shows it.
func (c *Config) validate(core *auth.Config) error {
	var problems []error
	require := func(ok bool, field, rule string) {
		if !ok {
			problems = append(problems, fmt.Errorf("oidc.Config.%s: %s", field, rule))
		}
	}
	require(len(c.Providers) > 0 || c.ProvidersFor != nil, "Providers", "needs at least one provider")
	if core.Tenant != nil && core.TenantOrigin == nil && core.PublicURL == "" {
		problems = append(problems, errors.New("auth.Config.TenantOrigin: is required with Tenant, unless PublicURL is set, since providers must send users back to a host that the app has accepted"))
	}
	require(c.ProvidersFor == nil || core.TenantOrigin != nil, "ProvidersFor",
		"needs auth.Config.TenantOrigin, since at a shared callback URL one tenant's provider could get the codes of another's")
	require(c.User != nil, "User", "is required")
	require(c.Linked != nil || c.Link == nil && c.Unlink == nil, "Linked", "is required with Link or Unlink")
	seen := map[string]bool{}
	for i, p := range c.Providers {
		requireOfProvider := func(ok bool, field, format string, args ...any) {
			require(ok, fmt.Sprintf("Providers[%d].%s", i, field), fmt.Sprintf(format, args...))
		}
		requireOfProvider(!seen[p.Name], "Name", "%q is used twice", p.Name)
		seen[p.Name] = true
		p.validate(requireOfProvider, core.InsecureAllowHTTP)
	}
	return errors.Join(problems...)
}
