package chiauth

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/agent"
)

// A Device is a login as the devices page shows it.
type Device struct {
	auth.Device
	// Name is like "Firefox on Windows", and Seen like "5 minutes ago", in the page's language.
	Name, Seen string
	// Kind is "computer", "phone", "tablet" or "other".
	Kind string
	// RevokeURL is where to POST to end the login.
	RevokeURL string
}

type deviceJSON struct {
	ID         string    `json:"id"`
	Name       string    `json:"name"`
	Browser    string    `json:"browser,omitempty"`
	System     string    `json:"system,omitempty"`
	UserAgent  string    `json:"user_agent"`
	Address    string    `json:"address,omitempty"`
	Created    time.Time `json:"created"`
	LastSeen   time.Time `json:"last_seen"`
	Remembered bool      `json:"remembered"`
	Current    bool      `json:"current"`
	Token      bool      `json:"token,omitempty"`
	Proofs     []string  `json:"proofs,omitempty"`
}

func showDevices(c *Call) error {
	devices, err := c.m.Devices(c.Context(), c.User.GetID())
	if err != nil {
		return appError{err}
	}
	if i := slices.IndexFunc(devices, isCurrent); i > 0 {
		devices = slices.Concat(devices[i:i+1], devices[:i], devices[i+1:])
	}
	if c.WantsJSON() {
		writeDevices(c, devices)
		return nil
	}
	page := newPage(c.Exchange, RouteDevices)
	for _, d := range devices {
		client := agent.Parse(d.UserAgent)
		page.Devices = append(page.Devices, Device{
			Device: d, Name: nameOf(c, client), Seen: c.language.Ago(time.Since(d.LastSeen)), Kind: client.Kind,
			RevokeURL: c.link(RouteDevices) + "/" + d.ID + "/revoke",
		})
	}
	render(c.Exchange, http.StatusOK, page)
	return nil
}

func isCurrent(d auth.Device) bool { return d.Current }

func writeDevices(c *Call, devices []auth.Device) {
	list := make([]deviceJSON, len(devices))
	for i, d := range devices {
		client := agent.Parse(d.UserAgent)
		list[i] = deviceJSON{
			ID: d.ID, Name: nameOf(c, client), Browser: client.Browser, System: client.System, UserAgent: d.UserAgent,
			Created: d.Created.UTC(), LastSeen: d.LastSeen.UTC(), Remembered: d.Remembered, Current: d.Current,
			Token: d.Token, Proofs: strings.Fields(string(d.Proofs)),
		}
		if d.Address.IsValid() {
			list[i].Address = d.Address.String()
		}
	}
	c.JSON(http.StatusOK, map[string][]deviceJSON{"devices": list})
}

func nameOf(c *Call, client agent.Client) string {
	if client.Browser != "" && client.System != "" {
		return c.Text("device_name", "browser", client.Browser, "system", client.System)
	}
	return cmp.Or(client.Browser, client.System, c.Text("device_unknown"))
}

func revoke(c *Call) error {
	id := chi.URLParam(c.r, "id")
	devices, err := c.m.Devices(c.Context(), c.User.GetID())
	if err != nil {
		return appError{err}
	}
	if slices.ContainsFunc(devices, func(d auth.Device) bool { return d.ID == id && d.Current }) {
		return logOut(c) // which also deletes the cookies
	}
	return reportRevoked(c, c.m.Revoke(c.Context(), c.User.GetID(), id), "notice_revoked")
}

func revokeOthers(c *Call) error {
	return reportRevoked(c, auth.LogoutOthers(c.Context()), "notice_revoked_others")
}

func reportRevoked(c *Call, err error, notice string) error {
	if err == nil {
		reportDone(c.Exchange, RouteDevices, c.Text(notice))
	}
	return err
}
