package passkey

import (
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// A summary is a passkey as JSON and the templates show it.
type summary struct {
	ID       string    `json:"id"`
	Name     string    `json:"name"`
	Created  time.Time `json:"created"`
	LastUsed time.Time `json:"last_used,omitzero"`
	Synced   bool      `json:"synced"`
}

func summarize(x *chiauth.Exchange, key passkey) summary {
	return summary{ID: shortID(key.CredentialID), Name: nameOf(x, key), Created: key.Created, LastUsed: key.LastUsed, Synced: key.Synced}
}

// A listing is the JSON of a user's passkeys, and the Data of the templates.
type listing struct {
	Passkeys []summary `json:"passkeys"`
	// Signals are in no page, since a page may be shown again when they are out of date.
	Signals []signal `json:"signals,omitempty"`
	Origin  string   `json:"-"`
	Domain  string   `json:"-"`
	// Removed is the credential ID that this request has tried, if that passkey will never work again.
	Removed string `json:"-"`
}

func (s *service) listingOf(x *chiauth.Exchange, set passkeySet) listing {
	list := listing{
		Passkeys: make([]summary, len(set.Passkeys)), Origin: s.party.origins[0], Domain: s.party.domain,
		Removed: x.Writer().Header().Get(removedHeader),
	}
	for i, key := range set.Passkeys {
		list.Passkeys[i] = summarize(x, key)
	}
	return list
}

func (s *service) list(c *chiauth.Call) error {
	if !c.WantsJSON() {
		c.Continue("/security")
		return nil
	}
	set, isComplete, err := s.findForSignals(c.Context(), c.User.GetID())
	if err != nil {
		return err
	}
	list := s.listingOf(c.Exchange, set)
	list.Signals = s.party.signals(set, isComplete, c.Username(c.User))
	c.JSON(http.StatusOK, list)
	return nil
}

func (s *service) part(x *chiauth.Exchange, page chiauth.Route, user auth.User) (any, error) {
	s, err := s.forRequest(x)
	if err != nil {
		return nil, err
	}
	if page == chiauth.RouteLogin {
		return s.listingOf(x, passkeySet{}), nil
	}
	set, err := s.sets.Find(x.Request().Context(), user.GetID())
	return s.listingOf(x, set), err
}

func (s *service) status(x *chiauth.Exchange, user auth.User) (any, error) {
	return s.part(x, chiauth.RouteSecurity, user)
}
