package oidc

import (
	"crypto/subtle"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/chilogin/chilogin/chiauth"
)

// A browser's authorization requests stay within these bounds, or abandoned ones would
// make its Cookie header too large for a proxy. Two of the largest fit.
const (
	maxOpenRequests      = 8
	maxOpenRequestsBytes = 2 * maxAuthRequestBytes
)

func (m *method) cookiePrefix() string { return m.core.SessionCookie.Name + "_oidc_" }

// cookieName needs only enough of the state to tell one browser's authorization requests apart.
func (m *method) cookieName(state string) string { return m.cookiePrefix() + state[:8] }

// sameSite is that of the strictest login cookie. A request that carries an
// authorization request's cookie then carries those too, and so does the redirect that follows.
func (m *method) sameSite() http.SameSite {
	if m.core.RememberCookie.SameSite == http.SameSiteStrictMode {
		return http.SameSiteStrictMode
	}
	return m.core.SessionCookie.SameSite
}

// setCookie sends a cookie shaped like the session's. An empty value deletes it.
func (m *method) setCookie(x *chiauth.Exchange, name, value string) {
	shape := m.core.SessionCookie
	cookie := &http.Cookie{
		Name: name, Value: value, MaxAge: int(authRequestLifetime / time.Second), Domain: shape.Domain, Path: shape.Path,
		SameSite: m.sameSite(), Partitioned: shape.Partitioned, Secure: !m.core.InsecureAllowHTTP, HttpOnly: true,
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(x.Writer(), cookie)
}

// keepAuthRequest gives the browser the authorization request's cookie, and deletes its oldest ones if there is no room.
func (m *method) keepAuthRequest(x *chiauth.Exchange, ar authRequest) {
	held := slices.DeleteFunc(x.Request().Cookies(), func(c *http.Cookie) bool { return !strings.HasPrefix(c.Name, m.cookiePrefix()) })
	slices.SortStableFunc(held, func(a, b *http.Cookie) int {
		first, _ := parseAuthRequest("", a.Value)
		second, _ := parseAuthRequest("", b.Value)
		return second.started.Compare(first.started)
	})
	size := len(ar.encode())
	for i, cookie := range held[:min(len(held), 2*maxOpenRequests)] {
		if size += len(cookie.Value); i+1 >= maxOpenRequests || size > maxOpenRequestsBytes {
			m.setCookie(x, cookie.Name, "")
		}
	}
	m.setCookie(x, m.cookieName(ar.state()), ar.encode())
}

// findAuthRequest returns the authorization request that has the state, if the request carries it.
func (m *method) findAuthRequest(x *chiauth.Exchange, p *remote, state string) (authRequest, bool) {
	for _, cookie := range x.Request().CookiesNamed(m.cookieName(state)) {
		if ar, ok := parseAuthRequest(p.Name, cookie.Value); ok && subtle.ConstantTimeCompare([]byte(ar.state()), []byte(state)) == 1 {
			return ar, true
		}
	}
	return authRequest{}, false
}
