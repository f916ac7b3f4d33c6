package record

import (
	"net/netip"
	"slices"
)

// A ClientRole is what a login knows of one client.
type ClientRole byte

// The roles.
const (
	Stranger ClientRole = iota // not seen before
	Bound                      // the login was made or restored there, without a proof
	Proved                     // the user gave a proof there
	Reported                   // the session has turned up there, and subscribers have been told
)

// How many clients of each role are kept.
const (
	maxProved   = 4
	maxReported = 8
)

// Clients lists the clients that a login knows beside its Fingerprint, the
// oldest first. They are kept among the session's values, which leaves the
// record's layout as it is. Most logins have none.
type Clients []KnownClient

// A KnownClient is one entry of Clients.
type KnownClient struct {
	ID   Hash
	Role ClientRole
}

// ClientID salts a fingerprint with the device. A list that an earlier release has copied into another login then matches nobody.
func (l *Login) ClientID(fingerprint Hash) Hash {
	return Sum(string(l.Device[:]), string(fingerprint[:]))
}

// Clients returns the session's list.
func (s *Session) Clients() (clients Clients) {
	const size = len(Hash{}) + 1
	b := s.Values.Get(clientsKey)
	for b = b[min(1, len(b)):]; len(b) >= size; b = b[size:] {
		clients = append(clients, KnownClient{Hash(b), ClientRole(b[size-1])})
	}
	return clients
}

// SetClients replaces the session's list.
func (s *Session) SetClients(clients Clients) {
	b := []byte{tagBytes}
	for _, c := range clients {
		b = append(append(b, c.ID[:]...), byte(c.Role))
	}
	s.Values = s.Values.Apply(Edits{clientsKey: b})
}

// RoleOf looks a client up.
func (cs Clients) RoleOf(id Hash) ClientRole {
	if i := slices.IndexFunc(cs, func(c KnownClient) bool { return c.ID == id }); i >= 0 {
		return cs[i].Role
	}
	return Stranger
}

// Count returns how many clients have a role.
func (cs Clients) Count(role ClientRole) (n int) {
	for _, c := range cs {
		if c.Role == role {
			n++
		}
	}
	return n
}

// ShouldReport reports whether a client is news. Once many have been reported,
// no more are, or a client that changes all the time would cost a write a request.
func (cs Clients) ShouldReport(id Hash) bool {
	return cs.RoleOf(id) == Stranger && cs.Count(Reported) < maxReported
}

// AfterProof returns the last few clients at which the user gave a proof, ending with this one.
func (cs Clients) AfterProof(id Hash) Clients {
	cs = slices.DeleteFunc(slices.Clone(cs), func(c KnownClient) bool { return c.Role != Proved || c.ID == id })
	cs = append(cs, KnownClient{id, Proved})
	return cs[max(0, len(cs)-maxProved):]
}

// Network returns what counts as one address: an IPv4 address, or an IPv6 address's /64.
func Network(addr netip.Addr) string {
	if addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().String()
	}
	return addr.String()
}
