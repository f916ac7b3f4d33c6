package auth

import (
	"context"
	"net/netip"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// Protection says what to do when a login's session arrives from another client, as
// Config.Fingerprint tells them apart. Guest sessions and bearer tokens are never checked.
//
// The last four clients at which the user gave a proof all count as the login's own, so a company proxy
// that alternates addresses does no lasting harm. [EventSessionProtected] is sent once for each
// other client, up to eight.
type Protection int

const (
	// ProtectionBasic makes the login stop being fresh, for every client that holds it. It is the default.
	ProtectionBasic Protection = iota
	// ProtectionStrong ends the login, with its remember cookie. That also hits
	// honest users whose address changes. With Config.PermanentSession it acts as basic.
	ProtectionStrong
	// ProtectionOff does nothing.
	ProtectionOff
)

type clientAddrKey struct{}

// WithClientAddr tells the middleware further in the client's address, for an
// app behind a proxy. Without it the address is the TCP peer's: forwarding
// headers are never read. chiauth.Middleware does this with chi's client IP.
func WithClientAddr(ctx context.Context, addr netip.Addr) context.Context {
	return context.WithValue(ctx, clientAddrKey{}, addr)
}

func (req *request) statedAddr() netip.Addr {
	addr, _ := req.Context.Value(clientAddrKey{}).(netip.Addr)
	return addr
}

// clientAddr is not valid if the peer has no IP address, as on a Unix socket.
func (req *request) clientAddr() netip.Addr {
	addr := req.statedAddr()
	if !addr.IsValid() {
		if addrPort, err := netip.ParseAddrPort(req.arrived.RemoteAddr); err == nil {
			addr = addrPort.Addr()
		} else {
			addr, _ = netip.ParseAddr(req.arrived.RemoteAddr) // Some middleware leaves a bare address.
		}
	}
	return addr.Unmap().WithZone("")
}

// peerIsLikelyProxy reports whether the address is only that of a private or loopback peer.
func (req *request) peerIsLikelyProxy() bool {
	addr := req.clientAddr()
	return !req.statedAddr().IsValid() && (!addr.IsGlobalUnicast() || addr.IsPrivate())
}

func (req *request) warnOfProxy() {
	if req.peerIsLikelyProxy() {
		req.m.warner.Proxy(req.Context, req.arrived)
	}
}

// diagnoseLogin looks for mistakes of the app's that show when a user logs in.
func (req *request) diagnoseLogin(user User, device record.ID) {
	req.m.warner.NewLogin(req.Context, device, user)
	req.warnOfProxy()
}
