package methodkit

import (
	"context"
	"net/http"

	"github.com/chilogin/chilogin/internal/ctxkey"
)

// IsCrossOrigin reports whether [auth.SameOrigin] would refuse the request. It lets an endpoint
// with InsecureAllowCrossOrigin ask the user first. Outside the middleware it is true.
func IsCrossOrigin(r *http.Request) bool {
	bridge, ok := r.Context().Value(ctxkey.Bridge{}).(interface{ IsCrossOrigin(*http.Request) bool })
	return !ok || bridge.IsCrossOrigin(r)
}

// Client returns what counts as one client, for a limit: the request's IPv4 address, or its IPv6 address's /64.
// The manager finds that as it does for its own throttle. Outside the middleware it is empty.
func Client(ctx context.Context) string {
	if bridge, ok := ctx.Value(ctxkey.Bridge{}).(interface{ Network(context.Context) string }); ok {
		return bridge.Network(ctx)
	}
	return ""
}
