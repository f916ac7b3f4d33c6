// Package passkey lets users log in with passkeys, through WebAuthn.
//
// It is a [chiauth.Method]. It adds a button and autofill to the login page, a
// button to the reauthentication page, and a list of the user's passkeys to the
// security page. An app's own front end can use the same routes with JSON.
//
// A passkey always verifies its user, by a fingerprint, a face or a PIN, so a
// login with one is never asked for a second factor.
//
// In a browser without script or without WebAuthn the buttons stay hidden, and the password form works as before.
//
// A user can have 20 passkeys. One that is added without a name is named after its password manager, if that is a
// well-known one. Removing a passkey does not end the logins that were made with it.
// [Import] brings in the passkeys that users have made on another system.
//
// # Events
//
// Each has "passkey" as its Proofs.
//
//   - EventCredentialAdded and EventCredentialRemoved: a passkey was added or removed.
//   - EventCredentialChanged, with the Reason "renamed".
//   - EventLoginFailed: an answer for a known user was refused. The Reason is "unknown", "unverified",
//     "wrong_origin", "invalid", or "expired" if it was sent twice.
//   - EventCredentialRefused, with the Reason "counter": the passkey may have been copied.
package passkey

import (
	"context"
	"embed"
	"errors"
	"io/fs"
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
	"github.com/chilogin/chilogin/chiauth/passkey/internal/texts"
)

// proofName is the name of a passkey among [auth.Proofs].
const proofName = "passkey"

// Config holds the settings of [New].
type Config struct {
	// Store keeps the passkeys' public keys. It is required. Managers
	// that share it each need an auth.Config.Realm. If it fails, a passkey login is a 503.
	Store auth.CredentialStore
	// Origin is the site as the browser's address bar shows it, such as
	// "https://example.com" or "http://localhost:8080". Browsers do not accept
	// an IP address. The default comes from the manager's PublicURL. With its TenantOrigin, leave this empty.
	Origin string
	// Domain is what passkeys are tied to, which WebAuthn calls the relying
	// party ID: the host of Origin, which is the default, or a parent domain
	// of it. If it changes, all existing passkeys stop working.
	Domain string
	// OtherOrigins may use the passkeys too. Each is on Domain or a subdomain of it, or is
	// an Android app's: "android:apk-key-hash:" and the SHA-256 of its signing
	// certificate, in unpadded base64url. An iOS app's is "https://" and Domain.
	// By default there are none. An origin that is not listed is refused, even a subdomain or another port.
	OtherOrigins []string
}

// New returns the method, for chiauth.Config.Methods. [chiauth.Router] panics if config is not valid.
func New(config Config) chiauth.Method { return method{config} }

type method struct{ config Config }

var (
	//go:embed pages/*.html
	pages embed.FS
	//go:embed pages/script.js
	script string
	//go:embed pages/style.css
	style string
)

// A service is what the requests of one subrouter share.
type service struct {
	manager    *auth.Manager
	core       auth.Config
	partyOf    func(*chiauth.Exchange) (party, error)
	party      party // is set only in the copy that forRequest makes
	challenges challenges
	additions  additions
	sets       setStore
}

func (m method) Define(manager *auth.Manager) (chiauth.Definition, error) {
	if m.config.Store == nil {
		return chiauth.Definition{}, errors.New("passkey.Config.Store: is required; packages stores/sql and stores/memory each have one")
	}
	core := manager.Config()
	partyOf, err := partyFinder(m.config, &core)
	if err != nil {
		return chiauth.Definition{}, err
	}
	s := &service{
		manager: manager, core: core, partyOf: partyOf,
		challenges: challenges{keys: methodkit.NewRecords(manager, "pkkey"), spent: methodkit.NewRecords(manager, "pk")},
		additions:  additions{methodkit.NewRecords(manager, "pka")},
		sets:       newSetStore(chiauth.Credentials(manager, m.config.Store), core.StoreTimeout),
	}
	templates, err := fs.Sub(pages, "pages")
	return chiauth.Definition{
		Name: proofName, Endpoints: s.endpoints(), Part: s.part, Status: s.status, CanLogIn: s.hasPasskey, Multifactor: true,
		Templates: templates, Texts: texts.ByLanguage, Script: script, Style: style,
	}, err
}

// forRequest returns the service with the party of the request's tenant.
func (s service) forRequest(x *chiauth.Exchange) (_ *service, err error) {
	s.party, err = s.partyOf(x)
	return &s, err
}

type handler func(*service, *chiauth.Call) error

func (s *service) serve(handle handler) func(*chiauth.Call) error {
	return func(c *chiauth.Call) error {
		s, err := s.forRequest(c.Exchange)
		if err != nil {
			return err
		}
		return s.explain(c, handle(s, c))
	}
}

func (s *service) endpoints() []chiauth.Endpoint {
	post := func(path, page string, audience chiauth.Audience, handle handler, fields ...string) chiauth.Endpoint {
		return chiauth.Endpoint{
			Method: http.MethodPost, Path: "/passkeys" + path, Page: page, For: audience, Handle: s.serve(handle), Fields: fields, RawBody: fields == nil,
			Spends: audience == chiauth.ForAnyone && fields != nil,
		}
	}
	endpoints := []chiauth.Endpoint{
		post("/login/options", "/login", chiauth.ForAnyone, (*service).offerLogin),
		post("/login", "/login", chiauth.ForAnyone, logIn(auth.PurposeLogin), "credential"),
		post("/reauthenticate/options", "/reauthenticate", chiauth.ForUser, (*service).offerReauthentication),
		post("/reauthenticate", "/reauthenticate", chiauth.ForUser, (*service).reauthenticate, "credential"),
		post("/add/options", "", chiauth.ForRecentUser, (*service).offerToAdd, "name"),
		post("/add", "", chiauth.ForRecentUser, (*service).add, "credential", "name"),
		post("/{id}/rename", "", chiauth.ForRecentUser, (*service).rename, "name"),
		post("/{id}/remove", "", chiauth.ForRecentUser, (*service).remove),
		{Method: http.MethodGet, Path: "/passkeys/{id}/remove", For: chiauth.ForRecentUser, Handle: s.serve((*service).askToRemove)},
		{Method: http.MethodGet, Path: "/passkeys", For: chiauth.ForUser, Handle: s.serve((*service).list)},
	}
	if s.core.TokenLifetime > 0 {
		endpoints = append(endpoints, post("/token", "/login", chiauth.ForAnyone, logIn(auth.PurposeToken), "credential"))
	}
	return endpoints
}

func (s *service) hasPasskey(ctx context.Context, user auth.User) (bool, error) {
	set, err := s.sets.Find(ctx, user.GetID())
	return len(set.Passkeys) > 0, err
}

func (s *service) publish(ctx context.Context, kind auth.EventKind, user auth.User, reason string) {
	s.manager.Publish(ctx, auth.Event{Kind: kind, User: user, UserID: user.GetID(), Proofs: proofName, Reason: reason})
}
