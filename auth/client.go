package auth

import (
	"context"
	"net/netip"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/throttle"
)

const maxUserAgent = 256

type clientAddrKey struct{}

// WithClientAddr tells the middleware further in the client's address, for an
// app behind a proxy. Without it the address is the TCP peer's: forwarding
// headers are never read. chiauth.Middleware does this with chi's client IP.
func WithClientAddr(ctx context.Context, addr netip.Addr) context.Context {
	return context.WithValue(ctx, clientAddrKey{}, addr)
}

// A client is what a request says of its sender, unparsed.
type client struct {
	stated netip.Addr // by WithClientAddr
	peer   string     // empty if there is a stated address
	agent  string
}

func (s *request) client() (c client) {
	if c.stated, _ = s.Context.Value(clientAddrKey{}).(netip.Addr); !c.stated.IsValid() {
		c.peer = s.arrived.RemoteAddr
	}
	// Header.Get would canonicalize the name, which shows on the hot path.
	if values := s.arrived.Header["User-Agent"]; len(values) > 0 {
		c.agent = values[0]
	}
	return c
}

// addr is not valid if the peer has no IP address, as on a Unix socket.
func (c client) addr() netip.Addr {
	addr := c.stated
	if !addr.IsValid() {
		if addrPort, err := netip.ParseAddrPort(c.peer); err == nil {
			addr = addrPort.Addr()
		} else {
			addr, _ = netip.ParseAddr(c.peer) // some middleware leaves a bare address
		}
	}
	return addr.Unmap().WithZone("")
}

// isLikelyProxy reports whether the address is only that of a private or loopback peer.
func (c client) isLikelyProxy() bool {
	addr := c.addr()
	return !c.stated.IsValid() && (!addr.IsGlobalUnicast() || addr.IsPrivate())
}

// A sender is a request's client as the state machine sees it.
type sender struct{ s *request }

func (from sender) Fingerprint() record.Hash {
	s := from.s
	if custom := s.m.config.Fingerprint; custom != nil {
		return record.Sum(custom(s.arrived))
	}
	return s.m.fingerprints.of(s.client())
}

// NetworkFingerprint leaves out the half of an IPv6 address that a device changes by itself, often daily.
func (from sender) NetworkFingerprint() record.Hash {
	c := from.s.client()
	if from.s.m.config.Fingerprint != nil || !c.addr().Is6() {
		return from.Fingerprint()
	}
	ip := c.addr().As16()
	return record.Sum("network ", string(ip[:8]), c.agent)
}

func (from sender) AgentFingerprint() record.Hash {
	if from.s.m.config.Fingerprint != nil {
		return from.Fingerprint()
	}
	return record.Sum("agent ", from.s.client().agent)
}

func (from sender) Network() record.Hash {
	return record.Sum("source ", throttle.Network(from.s.client().addr()))
}

func (from sender) Describe() (address, userAgent string) {
	c := from.s.client()
	if addr := c.addr(); addr.IsValid() {
		address = addr.String()
	}
	return address, strings.ToValidUTF8(c.agent[:min(len(c.agent), maxUserAgent)], "")
}
