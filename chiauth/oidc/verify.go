package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
)

const (
	// clockSkew is how far a provider's clock may be from ours.
	clockSkew = time.Minute
	// maxWayBack is the longest time from authenticating at the provider to arriving here.
	maxWayBack = 5 * time.Minute
	// maxSubject is the limit that OpenID Connect sets.
	maxSubject = 255
)

// algorithms leaves out "none", and those whose key is a shared secret.
var algorithms = []string{
	gooidc.RS256, gooidc.RS384, gooidc.RS512, gooidc.PS256, gooidc.PS384, gooidc.PS512,
	gooidc.ES256, gooidc.ES384, gooidc.ES512, gooidc.EdDSA,
}

// claims are those that go-oidc leaves to its caller.
type claims struct {
	AuthorizedParty string                     `json:"azp"`
	Tenant          string                     `json:"tid"`
	Session         string                     `json:"sid"`
	AuthTime        json.Number                `json:"auth_time"`
	Events          map[string]json.RawMessage `json:"events"`
}

// watchedKeys tells keys that could not be fetched from a wrong signature, which a verifier's error does not.
type watchedKeys struct {
	gooidc.KeySet
	signed, unreachable bool
}

func (k *watchedKeys) VerifySignature(ctx context.Context, token string) ([]byte, error) {
	payload, err := k.KeySet.VerifySignature(ctx, token)
	k.signed, k.unreachable = err == nil, errors.Unwrap(err) != nil // only a failed fetch has a cause
	return payload, err
}

// An unsignedError is about a token that the provider has not signed.
type unsignedError struct{ error }

// verify checks a token's signature, issuer, audience and expiry, with a method of go-oidc's verifier.
func verify[T any](
	ctx context.Context, r *remote, keys gooidc.KeySet, raw string, check func(*gooidc.IDTokenVerifier, context.Context, string) (*T, error),
) (*T, error) {
	watched := &watchedKeys{KeySet: keys}
	token, err := check(gooidc.NewVerifier(r.Issuer, watched, &gooidc.Config{
		ClientID: r.ClientID, SupportedSigningAlgs: algorithms, SkipIssuerCheck: r.dialect == microsoft,
		Now: func() time.Time { return time.Now().Add(-clockSkew) },
	}), ctx, raw)
	switch {
	case watched.unreachable:
		return nil, providerDown.because("%w", err)
	case err != nil && !watched.signed:
		return nil, invalidReply.because("%w", unsignedError{err})
	case err != nil:
		return nil, invalidReply.because("%w", err)
	}
	return token, nil
}

// checkIssuer returns the issuer of a verified token, in the one spelling under which the app stores it.
func (r *remote) checkIssuer(meta *metadata, raw, issuer, tenant string) (string, error) {
	switch {
	case r.dialect != microsoft:
		return r.Issuer, nil // the verifier has compared it, and lets Google leave out "https://"
	case !tenantPattern.MatchString(tenant) || !strings.Contains(issuer, "/"+tenant+"/") ||
		issuer != strings.Replace(meta.Issuer, tenantPlaceholder, tenant, 1):
		return "", invalidReply.because("the issuer %q is not %q for the tenant %q", issuer, meta.Issuer, tenant)
	case meta.keyIssuers != nil && !meta.keyIssuers.allows(raw, issuer, tenant):
		return "", invalidReply.because("the token's key may not sign for the issuer %q", issuer)
	case len(r.tenants) > 0 && !slices.Contains(r.tenants, tenant):
		return "", wrongTenant.because("the tenant %q is not listed", tenant)
	}
	return issuer, nil
}

// checkNamedIssuer applies RFC 9207, which keeps one provider's code from being sent to another.
func (r *remote) checkNamedIssuer(meta *metadata, named string) error {
	if named == "" && !meta.NamesItself || named == meta.Issuer {
		return nil
	}
	before, after, varies := strings.Cut(meta.Issuer, tenantPlaceholder)
	if r.dialect == microsoft && varies && strings.HasPrefix(named, before) && strings.HasSuffix(named, after) {
		return nil
	}
	return invalidReply.because("the callback names the issuer %q, not %q", named, meta.Issuer)
}

// checkIDToken makes sure that a verified token was issued for this authorization request.
func (r *remote) checkIDToken(token *gooidc.IDToken, c *claims, ar authRequest) error {
	switch {
	case c.Events[logoutEvent] != nil:
		return invalidReply.because("a logout token came in place of an ID token")
	case token.Nonce != ar.nonce():
		return invalidReply.because("the ID token has the wrong nonce")
	case token.Subject == "" || len(token.Subject) > maxSubject:
		return invalidReply.because("the ID token's subject is not 1 to %d bytes long", maxSubject)
	case c.AuthorizedParty != r.ClientID && (c.AuthorizedParty != "" || len(token.Audience) > 1):
		return invalidReply.because("the ID token was issued to %q, for %q", c.AuthorizedParty, token.Audience)
	}
	maxAge, limited := r.maxAge()
	if ar.purpose == toReauthenticate {
		maxAge, limited = 0, true
	}
	if !limited {
		return nil
	}
	seconds, err := c.AuthTime.Float64()
	if err != nil {
		return notRecent.because("the ID token has no auth_time; if the provider never sends one, set NoReauthentication")
	}
	// The browser says when the authorization request started, so that can only make the limit stricter.
	limit := maxAge + min(time.Since(ar.started), maxWayBack) + clockSkew
	if age := float64(time.Now().Unix()) - seconds; age > limit.Seconds() || age < -maxWayBack.Seconds() {
		return notRecent.because("the ID token's auth_time is %.0f seconds old", age)
	}
	return nil
}
