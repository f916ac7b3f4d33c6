package oidc

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func (m *method) startLink(x *chiauth.Exchange, p *remote) {
	user, ok := readChange(x)
	if !ok {
		return
	}
	if device, err := m.currentDevice(x.Request().Context(), user); err != nil {
		x.Fail(err)
	} else {
		m.start(x, p, newAuthRequest(p.Name, toLink, chiauth.Form{}, device))
	}
}

// currentDevice returns the ID of the request's login. A link is tied to that,
// because whoever could plant an authorization request's cookie could guess the user's ID too.
func (m *method) currentDevice(ctx context.Context, user auth.User) (string, error) {
	devices, err := m.manager.Devices(ctx, user.GetID())
	for _, device := range devices {
		if device.Current {
			return device.ID, nil
		}
	}
	return "", cmp.Or(err, auth.ErrNoLogin)
}

// readChange returns the user if they may change how they log in. If it is not ok, it has answered.
func readChange(x *chiauth.Exchange) (user auth.User, ok bool) {
	if user, ok = x.RecentUser(); !ok {
		return nil, false
	}
	return user, readStart(x, toLink)
}

// finishLink checks the login again: it may have ended or changed since, and a browser can make up an authorization request.
func (m *method) finishLink(x *chiauth.Exchange, p *remote, ar authRequest, back callback) {
	user, ok := x.RecentUser()
	if !ok {
		return
	}
	x.ShowFailuresOn(string(toLink), nil)
	id, err := m.identityToLink(x, p, ar, back, user)
	if err != nil {
		m.refuse(x, p, err)
		return
	}
	// The provider may have taken many seconds.
	if user, ok = x.RecentUser(); !ok {
		return
	}
	if err := m.config.Link(x.Request().Context(), user, id); err != nil {
		m.refuse(x, p, fmt.Errorf("oidc.Config.Link: %w", err))
		return
	}
	m.publish(x, p, user, auth.EventCredentialAdded)
	x.Done(x.Text("oidc_notice_linked", "provider", p.Label))
}

func (m *method) identityToLink(x *chiauth.Exchange, p *remote, ar authRequest, back callback, user auth.User) (Identity, error) {
	ctx := x.Request().Context()
	switch device, err := m.currentDevice(ctx, user); {
	case err != nil:
		return Identity{}, err
	case m.config.Link == nil || !ar.isOwnedBy(device):
		return Identity{}, invalidState
	}
	id, _, err := m.endAuthRequest(x, p, ar, back)
	if err != nil {
		return Identity{}, err
	}
	return id, m.spend(ctx, ar)
}

func (m *method) serveUnlink(x *chiauth.Exchange, p *remote) {
	user, ok := readChange(x)
	if !ok {
		return
	}
	err := x.RemoveWayIn(user.GetID(), func(user auth.User, hasOther bool) error { return m.unlink(x, p, user, hasOther) })
	if err != nil {
		m.refuse(x, p, err)
		return
	}
	x.Done(x.Text("oidc_notice_unlinked", "provider", p.Label))
}

func (m *method) unlink(x *chiauth.Exchange, p *remote, user auth.User, hasOtherWayIn bool) error {
	ctx := x.Request().Context()
	linked, err := m.linked(ctx, user)
	if err != nil || !slices.Contains(linked, p) {
		return err // after a double click there is nothing left to do
	}
	if len(linked) == 1 && !hasOtherWayIn {
		return lastWayIn
	}
	if err := m.config.Unlink(ctx, user, p.Name); err != nil {
		return fmt.Errorf("oidc.Config.Unlink: %w", err)
	}
	m.publish(x, p, user, auth.EventCredentialRemoved)
	return nil
}

func (m *method) publish(x *chiauth.Exchange, p *remote, user auth.User, kind auth.EventKind) {
	m.manager.Publish(x.Request().Context(), auth.Event{Kind: kind, User: user, UserID: user.GetID(), Proofs: auth.Proofs(p.proof())})
}

// linked returns the providers that the user can log in with, as far as the app says.
func (m *method) linked(ctx context.Context, user auth.User) ([]*remote, error) {
	if m.config.Linked == nil || !user.IsAuthenticated() {
		return nil, nil
	}
	names, err := m.config.Linked(ctx, user)
	if err != nil {
		return nil, fmt.Errorf("oidc.Config.Linked: %w", err)
	}
	return slices.DeleteFunc(slices.Clone(m.remotes), func(p *remote) bool { return !slices.Contains(names, p.Name) }), nil
}

func (m *method) canLogIn(ctx context.Context, user auth.User) (bool, error) {
	linked, err := m.linked(ctx, user)
	return len(linked) > 0, err
}
