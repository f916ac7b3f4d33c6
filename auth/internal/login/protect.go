package login

import (
	"context"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// Protection says what happens to a login whose session arrives from another client.
type Protection uint8

// The levels of protection.
const (
	LoseFreshness Protection = iota
	LoseLogin
	Unprotected
)

// protect compares the client with those that the login knows, and may end the session.
func (v *Visit) protect(ctx context.Context) error {
	if !v.LoggedIn() || v.Machine.Protection == Unprotected || v.held.carrier == inHeader {
		return nil
	}
	login := *v.Login()
	if login.Fingerprint.IsZero() {
		return v.amend(ctx, func(session *record.Session) {
			if session.Login.Fingerprint.IsZero() {
				v.bind(session)
			}
		})
	}
	if v.isKnownTo(v.Session()) {
		return nil
	}

	v.held.freshSince = 0
	if v.Machine.Protection == LoseLogin {
		v.report(Event{Kind: Protected, UserID: login.UserID, Device: login.Device, Reason: OtherClient})
		_, err := v.endBrowser(ctx)
		return err
	}
	id := login.ClientID(v.Client.NetworkFingerprint())
	isNews := v.Session().Clients().ShouldReport(id)
	if !login.Fresh && !isNews {
		return nil
	}
	err := v.amend(ctx, func(session *record.Session) {
		if isNews = false; v.isKnownTo(session) {
			return // this client has confirmed the login since the session was read
		}
		clients := provedClients(session)
		if isNews = clients.ShouldReport(id); isNews {
			clients = append(clients, record.KnownClient{ID: id, Role: record.Reported})
		}
		session.SetClients(clients)
		session.Login.Fresh = false
	})
	if isNews && err == nil {
		v.report(Event{Kind: Protected, UserID: login.UserID, Device: login.Device})
	}
	return err
}

func (v *Visit) isKnownTo(session *record.Session) bool {
	if session.Login.Fingerprint == v.Client.Fingerprint() {
		return true
	}
	role := session.Clients().RoleOf(session.Login.ClientID(v.Client.NetworkFingerprint()))
	return role == record.Bound || role == record.Proved
}

// bind ties a session to the visit's client. An IPv6 client also gets an entry for its whole network.
func (v *Visit) bind(session *record.Session) {
	session.Login.Fingerprint = v.Client.Fingerprint()
	network := v.Client.NetworkFingerprint()
	if network == session.Login.Fingerprint {
		return
	}
	entry := record.KnownClient{ID: session.Login.ClientID(network), Role: record.Bound}
	if session.Login.Fresh {
		entry.Role = record.Proved
	}
	if clients := session.Clients(); clients.RoleOf(entry.ID) == record.Stranger {
		session.SetClients(append(clients, entry))
	}
}

// provedClients returns the session's clients. It adds the one at which a fresh login
// was made, which is not stored at first, so that most sessions need no list at all.
func provedClients(session *record.Session) record.Clients {
	clients, login := session.Clients(), &session.Login
	if login.Fresh && clients.Count(record.Proved) == 0 {
		clients = append(clients, record.KnownClient{ID: login.ClientID(login.Fingerprint), Role: record.Proved})
	}
	return clients
}
