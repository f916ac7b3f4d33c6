package auth

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/diagnose"
	"github.com/chilogin/chilogin/internal/web"
)

// SameOrigin refuses, with 403, an unsafe request or WebSocket upgrade from
// another origin, whoever sends it. The other guards check only logged-in
// users, so put this one on the app's own login and logout routes.
func SameOrigin(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		req := requireMiddleware(w, r)
		if req == nil {
			return
		}
		req.withState(func(st *state) { st.caller.originVouched = true })
		if err := req.checkOrigin(r); err != nil {
			req.m.fail(w, r, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (m *Manager) trustOrigins() error {
	m.crossOrigin = http.NewCrossOriginProtection()
	for _, origin := range m.config.TrustedOrigins {
		// Browsers send an origin in lower case and without a default port.
		scheme, host, _ := strings.Cut(origin, "://")
		if err := m.crossOrigin.AddTrustedOrigin(web.NewOrigin(scheme, host).String()); err != nil {
			return fmt.Errorf("auth: Config.TrustedOrigins: %w", err)
		}
	}
	return nil
}

func (req *request) checkOrigin(r *http.Request) error {
	m := req.m
	if m.config.InsecureAllowCrossOrigin {
		return nil
	}
	if web.HasItem(r.Header["Upgrade"], "websocket") {
		// The handshake is a GET, but the socket can do all that a POST can.
		r = r.WithContext(r.Context())
		r.Method = http.MethodPost
	}
	err := m.crossOrigin.Check(r)
	if err == nil {
		return nil
	}
	own, _ := req.origin()
	if own.Host != "" && r.Header.Get("Origin") == own.String() {
		return nil // A proxy may rewrite Host, which is all that Origin could be compared with.
	}
	fix := "to allow it, list it in Config.TrustedOrigins, or set Config.InsecureAllowCrossOrigin"
	// Without Sec-Fetch-Site the origin is compared with Host, which a proxy may have rewritten.
	if own.Host == "" && (r.Header.Get("Sec-Fetch-Site") == "" || diagnose.WasForwarded(r)) {
		fix = "if that is your own site, behind a proxy, set Config.PublicURL to it; otherwise, " + fix
	}
	return fmt.Errorf("%w from origin %.256q (%w); %s", ErrCrossOrigin, r.Header.Get("Origin"), err, fix)
}

// warnOfUnguardedWrite runs when a response is complete, and no guard has followed the first look at the user.
func (st *state) warnOfUnguardedWrite() {
	if req := st.req; !st.caller.originVouched && st.caller.source.restsOnCookie() && req.checkOrigin(req.arrived) != nil {
		req.m.warner.Once(req.Context, "", "auth: a handler without a guard used the logged-in user on an unsafe request from another origin, "+
			"which that origin could have forged; put a guard or auth.SameOrigin on the route, or call auth.Check in the handler", "method", req.arrived.Method)
	}
}
