package oidc

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// identify asks the provider whose code it is. The session is empty if the provider names none.
func (r *remote) identify(ctx context.Context, ar authRequest, redirectURL string, back callback) (id Identity, session string, err error) {
	meta, err := r.metadata(ctx)
	if err != nil {
		return Identity{}, "", err
	}
	if err := r.checkNamedIssuer(meta, back["iss"]); err != nil {
		return Identity{}, "", err
	}
	tokens, err := r.redeem(ctx, meta, ar, redirectURL, back["code"])
	if err != nil {
		return Identity{}, "", err
	}
	id = Identity{Provider: r.Name, AccessToken: tokens.AccessToken}
	if r.dialect == gitHub {
		err = r.askGitHub(ctx, &id)
	} else {
		session, err = r.readIDToken(ctx, meta, ar, tokens, &id)
	}
	return id, session, err
}

func (r *remote) readIDToken(ctx context.Context, meta *metadata, ar authRequest, tokens *oauth2.Token, id *Identity) (session string, err error) {
	raw, _ := tokens.Extra("id_token").(string)
	if raw == "" {
		return "", invalidReply.because("the token endpoint sent no ID token")
	}
	token, err := verify(ctx, r, meta.idKeys, raw, (*gooidc.IDTokenVerifier).Verify)
	if err != nil {
		return "", err
	}
	var c claims
	var all profile
	if err := cmp.Or(token.Claims(&c), token.Claims(&all)); err != nil {
		return "", invalidReply.because("the ID token's claims: %w", err)
	}
	if err := r.checkIDToken(token, &c, ar); err != nil {
		return "", err
	}
	if id.Issuer, err = r.checkIssuer(meta, raw, token.Issuer, c.Tenant); err != nil {
		return "", err
	}
	id.Subject = token.Subject
	if meta.UserInfoURL != "" && r.wantsMoreThan(all) {
		if all, err = r.addUserInfo(ctx, meta, id, all); err != nil {
			return "", err
		}
	}
	id.Email, id.Name = all.text("email"), all.text("name")
	// Microsoft has no such claim of its own, and anybody can run a tenant.
	id.EmailVerified = id.Email != "" && r.dialect != microsoft && (string(all["email_verified"]) == "true" || all.text("email_verified") == "true")
	id.Claims, err = json.Marshal(all)
	return c.Session, err
}

// A profile holds claims of any type, so that an odd one fails no login.
type profile map[string]json.RawMessage

func (p profile) text(name string) (text string) {
	_ = json.Unmarshal(p[name], &text) // what is no string counts as absent
	return text
}

// wantsMoreThan reports whether the ID token lacks what the scopes ask for. The
// standard lets a provider keep that for its UserInfo endpoint. Microsoft's adds nothing.
func (r *remote) wantsMoreThan(p profile) bool {
	return r.dialect != microsoft && (slices.Contains(r.Scopes, gooidc.ScopeEmail) && p["email"] == nil ||
		slices.Contains(r.Scopes, gooidc.ScopeProfile) && p["name"] == nil)
}

func (r *remote) addUserInfo(ctx context.Context, meta *metadata, id *Identity, fromToken profile) (profile, error) {
	info, err := meta.provider.UserInfo(gooidc.ClientContext(ctx, r.client), oauth2.StaticTokenSource(&oauth2.Token{AccessToken: id.AccessToken}))
	if err != nil {
		return nil, providerDown.because("the UserInfo endpoint: %w", err)
	}
	var all profile
	if info.Subject != id.Subject || info.Claims(&all) != nil {
		return nil, invalidReply.because("the UserInfo endpoint describes another subject than the ID token")
	}
	// One source's word that an address is verified says nothing of the other's address.
	if fromToken["email"] == nil {
		delete(fromToken, "email_verified")
	} else if fromToken.text("email") != all.text("email") {
		delete(all, "email_verified")
	}
	maps.Copy(all, fromToken)
	return all, nil
}
