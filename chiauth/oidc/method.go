package oidc

import (
	"embed"
	"io/fs"
	"net/http"
	"slices"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
	"github.com/chilogin/chilogin/chiauth/oidc/internal/texts"
)

const methodName = "oidc"

//go:embed pages/*.html
var pages embed.FS

// New returns a method for chiauth.Config.Methods. It calls no provider until
// a user asks for one. [chiauth.Router] panics if config is not valid.
func New(config Config) chiauth.Method { return definer{config} }

type definer struct{ config Config }

// A method is what the requests of one router share.
type method struct {
	config  Config
	manager *auth.Manager
	core    auth.Config
	remotes []*remote
	chosen  *chosenProviders
	seen    replayCache
	hints   methodkit.Records
}

func (d definer) Define(manager *auth.Manager) (chiauth.Definition, error) {
	m := &method{config: d.config, manager: manager, core: manager.Config()}
	if err := m.config.validate(&m.core); err != nil {
		return chiauth.Definition{}, err
	}
	m.seen, m.hints = replayCache{methodkit.NewRecords(manager, "o")}, methodkit.NewRecords(manager, "i")
	client := newClient(m.config.Client, maxReply)
	for _, p := range m.config.Providers {
		m.remotes = append(m.remotes, newRemote(p, client, retriesOfOne(), newDocuments))
	}
	m.chosen = newChosenProviders(m.config.Client, m.core.InsecureAllowHTTP)
	templates, err := fs.Sub(pages, "pages")
	definition := chiauth.Definition{
		Name: methodName, Endpoints: m.endpoints(), Templates: templates, Texts: texts.All,
		Part: m.part, Status: m.status, CanLogIn: m.canLogIn,
	}
	if m.config.ProvidersFor != nil || slices.ContainsFunc(m.remotes, func(p *remote) bool { return p.LogOutAtProvider }) {
		definition.AfterLogout = m.logOutAtProvider
	}
	return definition, err
}

func (m *method) endpoints() []chiauth.Endpoint {
	endpoints := []chiauth.Endpoint{{Method: http.MethodGet, Path: "/oidc", For: chiauth.ForAnyone, Handle: m.list}}
	add := func(handle handler, e chiauth.Endpoint, verbs ...string) {
		e.Path, e.Handle = "/oidc/{provider}"+e.Path, m.withProvider(handle)
		for _, e.Method = range verbs {
			endpoints = append(endpoints, e)
		}
	}
	const get, post = http.MethodGet, http.MethodPost
	add((*method).startLogin, chiauth.Endpoint{For: chiauth.ForAnyone, Page: "/login", InsecureAllowCrossOrigin: true}, get, post)
	add((*method).startReauthentication, chiauth.Endpoint{Path: "/reauthenticate", For: chiauth.ForUser, Page: "/reauthenticate"}, get, post)
	add((*method).serveCallback, chiauth.Endpoint{Path: "/callback", For: chiauth.ForAnyone, Fields: append([]string{"user"}, callbackFields...), Spends: true, InsecureAllowCrossOrigin: true}, get, post)
	add((*method).serveBackChannel, chiauth.Endpoint{Path: "/logout", For: chiauth.ForAnyone, RawBody: true, InsecureAllowCrossOrigin: true}, post)
	if m.config.Link != nil {
		add((*method).startLink, chiauth.Endpoint{Path: "/link", For: chiauth.ForRecentUser}, post)
	}
	if m.config.Unlink != nil {
		add((*method).askToUnlink, chiauth.Endpoint{Path: "/unlink", For: chiauth.ForRecentUser}, get)
		add((*method).serveUnlink, chiauth.Endpoint{Path: "/unlink", For: chiauth.ForRecentUser}, post)
	}
	return endpoints
}

type handler func(*method, *chiauth.Call, *remote) error

func (m *method) withProvider(handle handler) func(*chiauth.Call) error {
	return func(c *chiauth.Call) error {
		m, err := m.forRequest(c.Context())
		if err != nil {
			return err
		}
		if p := m.remote(chi.URLParam(c.Request(), "provider")); p != nil {
			return m.explain(c, p, handle(m, c, p))
		}
		c.ShowFailuresOn("", nil)
		return chiauth.Problem{Status: http.StatusNotFound, Code: "unknown_provider", Text: "oidc_error_unknown_provider"}
	}
}

// remote returns nil if no provider has the name.
func (m *method) remote(name string) *remote {
	for _, p := range m.remotes {
		if p.Name == name {
			return p
		}
	}
	return nil
}

func (p *Provider) path() string         { return "/oidc/" + p.Name }
func (p *Provider) callbackPath() string { return p.path() + "/callback" }
