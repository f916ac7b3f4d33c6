package oidc

import (
	"context"
	"errors"
	"net/url"
	"slices"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

func (r *remote) oauth(meta *metadata, redirectURL string) *oauth2.Config {
	style := oauth2.AuthStyleInHeader
	if r.ClientSecret == "" || len(meta.AuthMethods) > 0 && !slices.Contains(meta.AuthMethods, "client_secret_basic") {
		style = oauth2.AuthStyleInParams
	}
	return &oauth2.Config{
		ClientID: r.ClientID, ClientSecret: r.ClientSecret, Scopes: r.Scopes, RedirectURL: redirectURL,
		Endpoint: oauth2.Endpoint{AuthURL: meta.AuthURL, TokenURL: meta.TokenURL, AuthStyle: style},
	}
}

// authURL is where the browser goes to start an authorization request.
func (r *remote) authURL(meta *metadata, ar authRequest, redirectURL string) string {
	options := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(ar.verifier())}
	set := func(name, value string) { options = append(options, oauth2.SetAuthURLParam(name, value)) }
	for name, value := range r.Params {
		set(name, value)
	}
	if r.dialect != gitHub {
		set("nonce", ar.nonce())
	}
	if r.FormPost {
		set("response_mode", "form_post")
	}
	if ar.purpose == toReauthenticate {
		set("max_age", "0")
		set("prompt", "login") // some providers take a max_age of zero for none
	}
	return r.oauth(meta, redirectURL).AuthCodeURL(ar.state(), options...)
}

// redeem trades the code that the browser has brought for the provider's tokens.
func (r *remote) redeem(ctx context.Context, meta *metadata, ar authRequest, redirectURL, code string) (*oauth2.Token, error) {
	ctx = gooidc.ClientContext(ctx, r.client)
	config, verifier := r.oauth(meta, redirectURL), oauth2.VerifierOption(ar.verifier())
	token, err := config.Exchange(ctx, code, verifier)
	refusal, refused := errors.AsType[*oauth2.RetrieveError](err)
	// A provider that takes the secret in two ways may hold each client to one of
	// them. The library's own guessing would also repeat a call that timed out.
	if refused && refusal.ErrorCode != "invalid_grant" && config.Endpoint.AuthStyle == oauth2.AuthStyleInHeader {
		config.Endpoint.AuthStyle = oauth2.AuthStyleInParams
		token, err = config.Exchange(ctx, code, verifier)
		refusal, refused = errors.AsType[*oauth2.RetrieveError](err)
	}
	_, unreachable := errors.AsType[*url.Error](err)
	switch {
	case refused: // the library's message could quote a whole reply, tokens and all
		return nil, invalidReply.because("the token endpoint said %d %q %q", refusal.Response.StatusCode, refusal.ErrorCode, refusal.ErrorDescription)
	case unreachable:
		return nil, providerDown.because("the token endpoint: %w", err)
	case err != nil:
		return nil, invalidReply.because("the token endpoint: %w", err)
	}
	return token, nil
}
