package device

import (
	"cmp"
	"context"
	"net/netip"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Protection says what happens to a login whose session arrives from another client.
type Protection uint8

// The levels of protection.
const (
	LoseFreshness Protection = iota
	LoseLogin
	Unprotected
)

const maxUserAgent = 256

// A Client is the sender of a request.
type Client struct {
	Addr      netip.Addr // not valid if it is unknown
	UserAgent string
	// Custom, if not nil, gives the text that tells clients apart in place of those two.
	Custom func() string
}

// Fingerprint tells clients apart.
func (c Client) Fingerprint() record.Hash {
	if c.Custom != nil {
		return record.Sum(c.Custom())
	}
	ip := c.Addr.As16()
	return record.Sum(string(ip[:]), c.UserAgent)
}

// NetworkFingerprint leaves out the half of an IPv6 address that a device changes by itself, often daily.
func (c Client) NetworkFingerprint() record.Hash {
	if c.Custom != nil || !c.Addr.Is6() {
		return c.Fingerprint()
	}
	ip := c.Addr.As16()
	return record.Sum("network ", string(ip[:8]), c.UserAgent)
}

// describe returns what the list of devices shows. Either may be empty.
func (c Client) describe() (address, userAgent string) {
	if c.Addr.IsValid() {
		address = c.Addr.String()
	}
	return address, strings.ToValidUTF8(c.UserAgent[:min(len(c.UserAgent), maxUserAgent)], "")
}

// markSeen records when and from where a device was last used.
func (c Client) markSeen(device *record.Device, now record.Time) {
	device.LastSeen, device.Unused = max(device.LastSeen, now), false
	device.Address, device.UserAgent = c.describe()
}

func (c Client) isKnownTo(session *record.Session) bool {
	if session.Login.Fingerprint == c.Fingerprint() {
		return true
	}
	role := session.Clients().RoleOf(session.Login.ClientID(c.NetworkFingerprint()))
	return role == record.Bound || role == record.Proved
}

// bind ties a session to the client. An IPv6 client also gets an entry for its whole network.
func (c Client) bind(session *record.Session) {
	session.Login.Fingerprint = c.Fingerprint()
	network := c.NetworkFingerprint()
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

// protect compares the client with those that the login knows. It returns vault.ErrGone if the login has ended.
func (l *Login) protect(ctx context.Context) error {
	reg := l.registry
	if reg.Protection == Unprotected || l.isBearer() || l.stored().Fingerprint == l.from.Fingerprint() {
		return nil
	}
	client, session := l.from.Client(), l.session.Record()
	switch {
	case session.Login.Fingerprint.IsZero():
		return reg.Vault.UpdateSession(ctx, l.session, func(session *record.Session) error {
			if session.Login.Fingerprint.IsZero() {
				client.bind(session)
			}
			return nil
		})
	case client.isKnownTo(&session):
		return nil
	case reg.Protection == LoseLogin:
		l.from.Report(Event{Kind: protected, Reason: "other_client", UserID: session.Login.UserID, Device: session.Login.Device})
		_, err := reg.endPresented(ctx, l.from, l, reg.revokeIn)
		return cmp.Or(err, vault.ErrGone)
	}
	return l.loseFreshness(ctx, client)
}

// loseFreshness takes the proof away too, and tells the subscribers of a client that the login has not met before.
func (l *Login) loseFreshness(ctx context.Context, client Client) error {
	l.freshSince, l.proved, l.isStranger = 0, nil, true
	session := l.session.Record()
	id := session.Login.ClientID(client.NetworkFingerprint())
	if !session.Login.Fresh && session.Values.Proof().At == 0 && !session.Clients().ShouldReport(id) {
		return nil
	}
	var isNews bool
	err := l.registry.Vault.UpdateSession(ctx, l.session, func(session *record.Session) error {
		isNews = false
		if client.isKnownTo(session) {
			return nil // This client has confirmed the login since the session was read.
		}
		clients := provedClients(session)
		isNews = clients.ShouldReport(id)
		if isNews {
			clients = append(clients, record.KnownClient{ID: id, Role: record.Reported})
		}
		session.SetClients(clients)
		session.KeepOnly(record.Assurance{})
		return nil
	})
	if isNews && err == nil {
		l.from.Report(Event{Kind: protected, UserID: session.Login.UserID, Device: session.Login.Device})
	}
	return err
}

// MayBeCopy reports whether nothing shows that the sender is who made the login: it has been restored since, or has come from another client.
func (l *Login) MayBeCopy() bool {
	return l != nil && (l.isStranger && l.proved == nil || l.Assurance().Proof.Restored)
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
