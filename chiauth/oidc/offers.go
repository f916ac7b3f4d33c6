package oidc

import (
	"net/http"
	"slices"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// An offer is a provider as a page or a script sees it. The URL of whatever the user cannot do is empty.
type offer struct {
	Name           string `json:"name"`
	Label          string `json:"label"`
	Linked         bool   `json:"linked"`
	Login          string `json:"login_url"`
	Reauthenticate string `json:"reauthenticate_url,omitempty"`
	Link           string `json:"link_url,omitempty"`
	Unlink         string `json:"unlink_url,omitempty"`
	// MayBeLinked is also true if the app does not say what is linked.
	MayBeLinked bool `json:"-"`
}

func (m *method) offers(x *chiauth.Exchange, user auth.User) ([]offer, error) {
	m, err := m.forRequest(x.Request().Context())
	if err != nil {
		return nil, err
	}
	linked, err := m.linked(x.Request().Context(), user)
	if err != nil {
		return nil, err
	}
	offers := []offer{}
	for _, p := range m.remotes {
		o := offer{Name: p.Name, Label: p.Label, Linked: slices.Contains(linked, p), Login: x.URL(p.path())}
		urlIf := func(possible bool, rest string) string {
			if possible && user.IsAuthenticated() {
				return o.Login + rest
			}
			return ""
		}
		o.MayBeLinked = o.Linked || m.config.Linked == nil
		o.Reauthenticate = urlIf(o.MayBeLinked && !p.NoReauthentication, "/reauthenticate")
		o.Link = urlIf(!o.Linked && m.config.Link != nil, "/link")
		o.Unlink = urlIf(o.Linked && m.config.Unlink != nil, "/unlink")
		offers = append(offers, o)
	}
	return offers, nil
}

// part gives the templates oidc_login.html, oidc_reauthenticate.html and oidc_security.html their data.
func (m *method) part(x *chiauth.Exchange, page chiauth.Route, user auth.User) (any, error) {
	if page == chiauth.RouteSecurity && m.config.Linked == nil {
		return nil, nil
	}
	return m.offers(x, user)
}

func (m *method) list(c *chiauth.Call) error {
	user, err := auth.LoadCurrentUser(c.Context())
	if err != nil {
		return err
	}
	status, err := m.status(c.Exchange, user)
	if err == nil {
		c.JSON(http.StatusOK, status)
	}
	return err
}

func (m *method) status(x *chiauth.Exchange, user auth.User) (any, error) {
	offers, err := m.offers(x, user)
	return map[string][]offer{"providers": offers}, err
}
