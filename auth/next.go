package auth

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/ctxkey"
	"github.com/chilogin/chilogin/internal/web"
)

// maxEscapedNext is the most bytes that the way back may add to a redirect. With its
// defaults, nginx answers 502 if all of a response's headers together pass 4 KiB.
const maxEscapedNext = 3 << 10

// NextURL returns the page that the user wanted before logging in: the form or
// query field Config.NextField, or else the value kept in the session. It
// returns fallback unless that is at most 4 KiB and sure to keep a browser on
// this site or one of Config.NextHosts, so the result is safe to redirect to.
// It accepts only "/path", "./path" and absolute URLs, and no "http:" URL if the
// site is known to use HTTPS.
//
// It sees a multipart form's fields only if the app has parsed them.
func NextURL(r *http.Request, fallback string) string {
	req := innermost(r.Context())
	if req == nil {
		return fallback
	}
	config := &req.m.config
	next := cmp.Or(formOf(r)[config.NextField]...)
	if next == "" {
		req.withState(func(st *state) { next = cmp.Or(st.nextInSession(), st.next) })
	}
	hosts := config.NextHosts
	if config.RedirectHost != "" {
		hosts = append([]string{config.RedirectHost}, hosts...)
	}
	if !web.StaysOnSite(next, req.siteOf(r), hosts) {
		return fallback
	}
	return next
}

// formOf leaves a multipart body to the app: FormValue would spool one of any
// size to disk, and after ParseForm the app's FormValue would no longer read it.
func formOf(r *http.Request) url.Values {
	if r.Form == nil && strings.HasPrefix(strings.ToLower(r.Header.Get("Content-Type")), "multipart/") {
		return r.URL.Query()
	}
	_ = r.ParseForm() // what did not parse is no next URL
	return r.Form
}

// URLWithNext builds the URL that a guard redirects to: loginURL, with nextURL
// in the field Config.NextField and with Config.RedirectHost as its host. Of
// nextURL it keeps only the path and query, unless loginURL is on another
// origin. A nextURL that is empty, or longer than 3 KiB once it is escaped, is left out.
func (m *Manager) URLWithNext(loginURL, nextURL string) (string, error) {
	u, err := url.Parse(loginURL)
	if err != nil {
		return "", fmt.Errorf("auth: bad login URL: %w", err)
	}
	if next := nextValue(loginURL, nextURL); next != "" && len(url.QueryEscape(next)) <= maxEscapedNext {
		query, err := url.ParseQuery(u.RawQuery)
		if err != nil {
			return "", fmt.Errorf("auth: bad query in the login URL: %w", err)
		}
		query.Set(m.config.NextField, next)
		u.RawQuery = query.Encode()
	}
	if m.config.RedirectHost != "" && (u.Host != "" || strings.HasPrefix(u.Path, "/")) {
		u.Host = m.config.RedirectHost
	}
	return u.String(), nil
}

// nextValue is the shortest form of page that means the same at loginURL, or "" if it is too long.
func nextValue(loginURL, page string) string {
	page, _, _ = strings.Cut(page, "#")
	origin, rest := web.SplitURL(page)
	if strings.HasPrefix(loginURL, "//") {
		loginURL = origin.Scheme + ":" + loginURL
	}
	if loginOrigin, _ := web.SplitURL(loginURL); origin.Host != "" && (loginOrigin.Host == "" || loginOrigin == origin) {
		page = rooted(rest)
	}
	if len(web.HeaderURL(page)) > maxEscapedNext {
		return ""
	}
	return page
}

func rooted(pathAndQuery string) string {
	if strings.HasPrefix(pathAndQuery, "/") {
		return pathAndQuery
	}
	return "/" + pathAndQuery
}

// pageToReturnTo is the URL that the browser should come back to after a detour, or "".
func (req *request) pageToReturnTo(r *http.Request) string {
	if page, stays := web.StaysOnPage(r, req.siteOf(r)); stays {
		return page
	}
	if page, ok := r.Context().Value(ctxkey.Next{}).(string); ok {
		return page
	}
	if !web.IsRead(r) {
		return web.PageOfForm(r, req.siteOf(r))
	}
	return req.publicURLOf(r)
}

// publicURLOf returns the URL that the browser asked for.
func (req *request) publicURLOf(r *http.Request) string {
	// RequestURI, unlike URL, is not changed by StripPrefix and its kind.
	_, pathAndQuery := web.SplitURL(cmp.Or(r.RequestURI, r.URL.RequestURI()))
	return req.siteOf(r).String() + req.m.publicPrefix + rooted(pathAndQuery)
}

// leadsBackTo reports whether target is the URL that r asked for, apart from the way back that each carries.
func (req *request) leadsBackTo(r *http.Request, target string) bool {
	asked, err := url.Parse(req.publicURLOf(r))
	if err != nil {
		return false
	}
	led, err := asked.Parse(target)
	if err != nil || led.Path != asked.Path || web.NewOrigin(led.Scheme, led.Host).Host != asked.Host {
		return false
	}
	otherFields := func(u *url.URL) string {
		query := u.Query()
		query.Del(req.m.config.NextField)
		return query.Encode()
	}
	return otherFields(led) == otherFields(asked)
}

func (req *request) siteOf(r *http.Request) web.Origin {
	switch origin, _ := req.origin(); {
	case origin.Host != "":
		return origin
	case r.TLS != nil:
		return web.NewOrigin("https", r.Host)
	}
	return web.NewOrigin("http", r.Host)
}

func (st *state) nextInSession() string {
	value, _ := st.edits.Get(st.session().Values(), record.NextKey)
	return as[string](value)
}

func (st *state) keepNext(next string) {
	if next != "" && next != st.nextInSession() {
		st.edits.Put(record.NextKey, next)
	}
}

func (st *state) forgetNext() { st.edits.Remove(st.session().Values(), record.NextKey) }
