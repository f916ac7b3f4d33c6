package oidc

import (
	"embed"
	"io/fs"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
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
	seen    replayCache
}

func (d definer) Define(manager *auth.Manager) (chiauth.Definition, error) {
	m := &method{config: d.config, manager: manager, core: manager.Config()}
	if err := m.config.validate(&m.core); err != nil {
		return chiauth.Definition{}, err
	}
	m.seen = replayCache{m.core.Store, m.core.Namespace, m.core.StoreTimeout}
	client := newClient(m.config.Client)
	for _, p := range m.config.Providers {
		m.remotes = append(m.remotes, newRemote(p, client))
	}
	templates, err := fs.Sub(pages, "pages")
	return chiauth.Definition{
		Name: methodName, Endpoints: m.endpoints(), Templates: templates, Texts: texts.All,
		Part: m.part, CanLogIn: m.canLogIn,
	}, err
}

func (m *method) endpoints() []chiauth.Endpoint {
	endpoints := []chiauth.Endpoint{{Method: http.MethodGet, Path: "/oidc", Serve: m.list}}
	const fromOurSite, fromTheProvider = false, true
	add := func(verb, rest string, crossOrigin bool, serve func(*chiauth.Exchange, *remote)) {
		endpoints = append(endpoints, chiauth.Endpoint{
			Method: verb, Path: "/oidc/{provider}" + rest, Serve: m.withProvider(serve), InsecureAllowCrossOrigin: crossOrigin,
		})
	}
	for _, verb := range []string{http.MethodGet, http.MethodPost} {
		add(verb, "", fromOurSite, m.startLogin)
		add(verb, "/reauthenticate", fromOurSite, m.startReauthentication)
		add(verb, "/callback", fromTheProvider, m.serveCallback)
	}
	add(http.MethodPost, "/logout", fromTheProvider, m.serveLogout)
	if m.config.Link != nil {
		add(http.MethodPost, "/link", fromOurSite, m.startLink)
	}
	if m.config.Unlink != nil {
		add(http.MethodPost, "/unlink", fromOurSite, m.serveUnlink)
	}
	return endpoints
}

func (m *method) withProvider(serve func(*chiauth.Exchange, *remote)) func(*chiauth.Exchange) {
	return func(x *chiauth.Exchange) {
		for _, p := range m.remotes {
			if p.Name == chi.URLParam(x.Request(), "provider") {
				serve(x, p)
				return
			}
		}
		x.Refuse(unknownProvider.status, unknownProvider.code, x.Text("oidc_error_unknown_provider"))
	}
}

func (p *Provider) path() string         { return "/oidc/" + p.Name }
func (p *Provider) callbackPath() string { return p.path() + "/callback" }
