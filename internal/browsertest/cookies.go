package browsertest

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
)

// NewJar returns an empty jar that obeys a cookie's expiry, domain, path and Secure, as a browser's does.
func NewJar() http.CookieJar {
	jar, _ := cookiejar.New(nil) // never fails
	return jar
}

// A Hoard is a jar of values by name, which sends them all to every URL until a response deletes them.
// It ignores their expiry, so a test that moves time meets the server's own check and not the browser's.
type Hoard map[string]string

// Cookies implements [http.CookieJar].
func (h Hoard) Cookies(*url.URL) (cookies []*http.Cookie) {
	for name, value := range h {
		cookies = append(cookies, &http.Cookie{Name: name, Value: value})
	}
	return cookies
}

// SetCookies implements [http.CookieJar].
func (h Hoard) SetCookies(_ *url.URL, cookies []*http.Cookie) {
	for _, cookie := range cookies {
		if h[cookie.Name] = cookie.Value; cookie.MaxAge < 0 {
			delete(h, cookie.Name)
		}
	}
}

type readOnlyJar struct{ http.CookieJar }

func (readOnlyJar) SetCookies(*url.URL, []*http.Cookie) {}

// Cookies returns the names and values that the browser sends to Site.
func (b *Browser) Cookies() []*http.Cookie { return b.Jar.Cookies(b.siteURL()) }

// Cookie returns the value of one of them, or "".
func (b *Browser) Cookie(name string) string {
	for _, cookie := range b.Cookies() {
		if cookie.Name == name {
			return cookie.Value
		}
	}
	return ""
}

// SetCookies takes cookies as if Site had set them.
func (b *Browser) SetCookies(cookies ...*http.Cookie) { b.Jar.SetCookies(b.siteURL(), cookies) }

// SetCookie sets a cookie for the whole site. An empty value deletes it.
func (b *Browser) SetCookie(name, value string) {
	cookie := &http.Cookie{Name: name, Value: value, Path: "/"}
	if value == "" {
		cookie.MaxAge = -1
	}
	b.SetCookies(cookie)
}

// Copy returns a browser that has got hold of this one's Cookies, which never expire there. The two share Header.
func (b *Browser) Copy() Browser {
	other := *b
	other.Jar = NewJar()
	other.SetCookies(b.Cookies()...)
	return other
}

func (b *Browser) siteURL() *url.URL {
	site, err := url.Parse(b.Site)
	b.check(err)
	return site
}
