package oidc

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/internal/inspect"
)

const (
	maxQuery = 16 << 10
	maxQuote = 200
	// relayedField marks a callback that our own page has sent on, so that it is not sent on again.
	relayedField = "relayed"
)

var callbackFields = []string{"state", "code", "iss", "error", "error_description", relayedField}

// A callback holds the fields with which the provider sends the browser back.
type callback map[string]string

func (m *method) serveCallback(x *chiauth.Exchange, p *remote) {
	r := x.Request()
	if r.Method == http.MethodHead {
		x.Writer().Header().Set("Allow", "GET, POST")
		x.Writer().WriteHeader(http.StatusMethodNotAllowed) // a link checker must not use up the authorization request
		return
	}
	back, ok := m.readCallback(x, p)
	if !ok {
		return
	}
	ar, found := m.findAuthRequest(x, p, back["state"])
	mayBeHeldBack := m.sameSite() == http.SameSiteStrictMode || isCrossSite(r)
	switch {
	case !x.WantsJSON() && back[relayedField] == "" && (r.Method == http.MethodPost || !found && mayBeHeldBack):
		relay(x, p, back)
	case !found || !ar.isLive():
		if !auth.CurrentUser(r.Context()).IsAuthenticated() {
			x.ShowFailuresOn(string(toLogIn), nil)
		}
		m.refuse(x, p, invalidState)
	case ar.purpose == toLink:
		m.finishLink(x, p, ar, back)
	default:
		m.finishProof(x, p, ar, back)
	}
}

// readCallback returns a callback that has a state, and a code or an error. If it is not ok, it has answered.
func (m *method) readCallback(x *chiauth.Exchange, p *remote) (back callback, ok bool) {
	if r := x.Request(); r.Method != http.MethodPost {
		back = parseCallback(r.URL.RawQuery)
	} else if back, ok = x.Read(callbackFields...); !ok {
		return nil, false
	}
	if len(back["state"]) != digestLength || back["code"] == "" && back["error"] == "" {
		m.refuse(x, p, badCallback)
		return nil, false
	}
	back["error"], back["error_description"] = clip(back["error"], maxQuote), clip(back["error_description"], maxQuote)
	return back, true
}

// parseCallback returns nil for a query that is too long, or that could be read in two ways.
func parseCallback(query string) callback {
	if len(query) > maxQuery {
		return nil
	}
	values, err := url.ParseQuery(query)
	back := callback{}
	for _, name := range callbackFields {
		if err != nil || len(values[name]) > 1 {
			return nil
		}
		back[name] = values.Get(name)
	}
	return back
}

// relay has the browser repeat the callback from a page of ours. A request that
// another site caused lacks Strict cookies, and if it is a POST, Lax ones too.
// A redirect would not do, since browsers count it as part of that request.
func relay(x *chiauth.Exchange, p *remote, back callback) {
	query := url.Values{relayedField: {"1"}}
	for _, name := range callbackFields {
		if back[name] != "" {
			query.Set(name, back[name])
		}
	}
	target := x.URL(p.callbackPath()) + "?" + query.Encode()
	x.Writer().Header().Set("Refresh", "0; url="+target)
	x.Render(http.StatusOK, "oidc_relay", struct{ URL string }{target})
}

// finishProof takes the user whom the provider vouches for to the gate.
func (m *method) finishProof(x *chiauth.Exchange, p *remote, ar authRequest, back callback) {
	ctx := x.Request().Context()
	x.ShowFailuresOn(string(ar.purpose), nil)
	x.SetForm(chiauth.Form{Next: ar.next, Remember: ar.remember}) // for another try
	user, tags, err := m.prove(x, p, ar, back)
	if err != nil {
		if kind, ok := errors.AsType[problem](err); ok && kind != providerDown {
			m.manager.Publish(ctx, auth.Event{Kind: auth.EventLoginFailed, Proofs: auth.Proofs(p.proof()), Reason: kind.code})
		}
		m.refuse(x, p, err)
		return
	}
	proof := chiauth.Proof{User: user, Name: p.proof(), Remember: ar.remember, Next: ar.next, Tags: tags.names()}
	if ar.purpose == toReauthenticate {
		proof.Purpose = auth.PurposeConfirm
	}
	x.Admit(proof)
	m.repeatLogouts(ctx, p, tags, proof.Purpose)
}

// prove stores nothing until the app has named a user, since anybody can have an account at a provider.
func (m *method) prove(x *chiauth.Exchange, p *remote, ar authRequest, back callback) (auth.User, loginTags, error) {
	ctx, arrived := x.Request().Context(), time.Now()
	id, session, err := m.endAuthRequest(x, p, ar, back)
	if err != nil {
		return nil, nil, err
	}
	user, err := m.userOf(ctx, id)
	if err != nil {
		return nil, nil, err
	}
	tags := p.loginTags(id, session, ar.started, arrived)
	switch ended, err := m.endedTags(ctx, tags); {
	case err != nil:
		return nil, nil, err
	case len(ended) > 0:
		return nil, nil, invalidState.because("the provider has logged the user out meanwhile")
	}
	return user, tags, m.spend(ctx, ar)
}

// endAuthRequest deletes the authorization request's cookie, and returns whom the provider vouches for, and in which session of its own.
func (m *method) endAuthRequest(x *chiauth.Exchange, p *remote, ar authRequest, back callback) (id Identity, session string, err error) {
	m.setCookie(x, m.cookieName(ar.state()), "")
	if err := back.refusal(); err != nil {
		return Identity{}, "", err
	}
	if ar.purpose == toReauthenticate && p.NoReauthentication {
		return Identity{}, "", cannotReauthenticate
	}
	id, session, err = p.identify(x.Request().Context(), ar, x.AbsoluteURL(p.callbackPath()), back)
	// Some providers quote what they have refused.
	return id, session, withoutSecrets(err, p.ClientSecret, id.AccessToken, back["code"], ar.verifier())
}

// spend succeeds once for an authorization request, across all servers. Deleting the cookie is not enough, as a copy of it may exist.
func (m *method) spend(ctx context.Context, ar authRequest) error {
	// The key's prefix is part of the stored format.
	first, err := m.seen.add(ctx, "trip "+ar.state(), ar.started.Add(authRequestLifetime+clockSkew))
	if err == nil && !first {
		return invalidState
	}
	return err
}

// refusal returns the error that the provider has sent in place of a code, if any.
func (c callback) refusal() error {
	reason := quote(cmp.Or(c["error_description"], c["error"]))
	switch c["error"] {
	case "":
		return nil
	case "server_error", "temporarily_unavailable":
		return providerDown.because("%s: %w", c["error"], reason)
	}
	return providerRefused.because("%s: %w", c["error"], reason)
}

func (m *method) userOf(ctx context.Context, id Identity) (auth.User, error) {
	user, err := m.config.User(ctx, id)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return nil, fmt.Errorf("oidc.Config.User: %w", err)
	}
	if err != nil || inspect.IsNil(user) || user.GetID() == "" {
		return nil, unknownUser
	}
	return user, nil
}
