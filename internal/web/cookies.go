package web

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"
	"net/textproto"
	"net/url"
	"strings"
	"time"
)

// ErrBearer is the error of calls that need a cookie, for a request that carries one of the manager's bearer tokens.
var ErrBearer = errors.New("auth: a request with a bearer token gets no cookies; leave the Authorization header out")

// MaxCookies bounds the store reads that one request can cause.
const MaxCookies = 4

// CookieValues appends to dst the first MaxCookies values of the named cookie,
// exactly as sent. Request.Cookies would allocate for every cookie, and drop
// values with the backslashes that Werkzeug writes.
func CookieValues(dst []string, h http.Header, name string) []string {
	for _, line := range h["Cookie"] {
		for line != "" {
			var pair string
			pair, line, _ = strings.Cut(line, ";")
			key, value, ok := strings.Cut(pair, "=")
			if ok && textproto.TrimString(key) == name {
				if dst = append(dst, textproto.TrimString(value)); len(dst) == MaxCookies {
					return dst
				}
			}
		}
	}
	return dst
}

// DropsSecureCookies reports whether the browser says that it is on a page
// where it would ignore a Secure cookie. Behind a proxy only the browser knows
// the scheme. A caller that does not say is given the benefit of the doubt.
func DropsSecureCookies(r *http.Request) bool {
	page, err := url.Parse(cmp.Or(r.Header.Get("Origin"), r.Header.Get("Referer")))
	if err != nil || page.Scheme != "http" {
		return false
	}
	if IsRead(r) && !strings.EqualFold(page.Host, r.Host) {
		return false // a link on another site, or in a mail, led here
	}
	site := r.Header.Get("Sec-Fetch-Site")
	if site != "" && site != "same-origin" {
		return false // a trusted origin's scheme says nothing of ours
	}
	if IsLocal(page) {
		return isWebKit(r.UserAgent()) // it makes no exception for localhost: WebKit bug 281149
	}
	return true
}

// IsLocal reports whether a URL names this machine, which browsers trust as they do HTTPS.
func IsLocal(page *url.URL) bool {
	host := strings.TrimSuffix(strings.ToLower(page.Hostname()), ".")
	addr, _ := netip.ParseAddr(host)
	return addr.IsLoopback() || host == "localhost" || strings.HasSuffix(host, ".localhost")
}

// isWebKit reports whether the browser is Safari or is built on it, as those on iOS are. Chromium names WebKit too.
func isWebKit(userAgent string) bool {
	has := func(part string) bool { return strings.Contains(userAgent, part) }
	return has("iPhone") || has("iPad") || has("Safari/") && !has("Chrome/") && !has("Android")
}

// MaxCookieAge is the longest that browsers keep a cookie (RFC 6265bis).
const MaxCookieAge = 400 * 24 * time.Hour
