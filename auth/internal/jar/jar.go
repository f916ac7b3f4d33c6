// Package jar knows which of a manager's cookies came with a request, which go
// out with the response, and when one must be held back.
package jar

import (
	"net/http"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/internal/web"
)

const noticeLifetime = time.Minute

// A Jar holds the cookies of one request. It is not safe for concurrent use.
type Jar struct {
	Shapes  *Shapes
	Request *http.Request
	// Off makes the jar read no cookie and send none.
	Off bool

	noticeRead bool
	outgoing   []outgoing
}

type outgoing struct {
	*http.Cookie
	isToken bool
	sendBy  time.Time // zero if there is no hurry
}

// Sessions returns the tokens in the session cookie.
func (j *Jar) Sessions() token.Presented[token.Session] {
	return token.ParseAll(j.values(make([]string, 0, web.MaxCookies), &j.Shapes.Session), token.ParseSession)
}

// Guests returns the tokens in the guest cookie.
func (j *Jar) Guests() token.Presented[token.Session] {
	return token.ParseAll(j.values(make([]string, 0, web.MaxCookies), &j.Shapes.Guest), token.ParseSession)
}

// WaitingGuests returns the tokens in the cookie for a waiting guest session.
func (j *Jar) WaitingGuests() token.Presented[token.Session] {
	return token.ParseAll(j.values(nil, &j.Shapes.Waiting), token.ParseSession)
}

// MayBeHeldBack reports whether SameSite lets the browser leave its cookies out of this request.
func (j *Jar) MayBeHeldBack() bool {
	mode := j.Shapes.Guest.SameSite
	return j.Request.Header.Get("Sec-Fetch-Site") == "cross-site" &&
		(mode == http.SameSiteStrictMode || mode == http.SameSiteLaxMode && !web.IsRead(j.Request))
}

// Halves returns the tokens in the cookie for half a login.
func (j *Jar) Halves() token.Presented[token.Half] {
	return token.ParseAll(j.values(nil, &j.Shapes.Half), token.ParseHalf)
}

// Remembers returns the tokens in the remember cookie.
func (j *Jar) Remembers() token.Presented[token.Remember] {
	return token.ParseAll(j.values(make([]string, 0, web.MaxCookies), &j.Shapes.Remember), token.ParseRemember)
}

func (j *Jar) values(dst []string, shape *Shape) []string {
	if j.Off {
		return nil
	}
	return web.CookieValues(dst, j.Request.Header, shape.Name)
}

// SendToken sets a cookie that holds a token. With no lifetime it ends with the browser.
func (j *Jar) SendToken(shape *Shape, value string, lifetime time.Duration) {
	j.queue(outgoing{Cookie: j.Shapes.cookie(shape, value, lifetime), isToken: shape != &j.Shapes.Half})
}

// Delete removes a cookie from the browser.
func (j *Jar) Delete(shape *Shape) { j.queue(outgoing{Cookie: j.Shapes.cookie(shape, "", -1)}) }

// DeleteForeign removes a cookie that another framework set. If it has the name of a login's
// cookie, a slow response leaves it alone, because the user may have logged in meanwhile.
func (j *Jar) DeleteForeign(cookie http.Cookie) {
	cookie.Value, cookie.MaxAge = "", -1
	deletion := outgoing{Cookie: &cookie}
	if cookie.Name == j.Shapes.Session.Name || cookie.Name == j.Shapes.Remember.Name {
		deletion.sendBy = time.Now().Add(5 * time.Second)
	}
	j.queue(deletion)
}

// WithholdTokens takes back the queued tokens of a session and its login. Half a login does not depend on those.
func (j *Jar) WithholdTokens() {
	j.outgoing = slices.DeleteFunc(j.outgoing, func(c outgoing) bool { return c.isToken })
}

// Discard takes back all that is queued.
func (j *Jar) Discard() { j.outgoing = nil }

// SetNotice leaves a notice for the next page.
func (j *Jar) SetNotice(value string) {
	j.queue(outgoing{Cookie: j.Shapes.cookie(&j.Shapes.Notice, value, noticeLifetime)})
}

// TakeNotice returns the request's notice, once, and deletes its cookie.
func (j *Jar) TakeNotice() string {
	values := j.values(nil, &j.Shapes.Notice)
	if j.noticeRead || len(values) == 0 {
		return ""
	}
	j.noticeRead = true
	j.Delete(&j.Shapes.Notice)
	return values[0]
}

// IsEmpty reports whether nothing is queued.
func (j *Jar) IsEmpty() bool { return len(j.outgoing) == 0 }

// Write adds the cookies to the headers of a response.
func (j *Jar) Write(h http.Header) {
	var deletions, additions []string
	for _, c := range j.outgoing {
		if c.MaxAge >= 0 {
			additions = append(additions, c.String())
		} else if c.sendBy.IsZero() || time.Now().Before(c.sendBy) {
			deletions = append(deletions, c.String())
		}
	}
	if len(deletions)+len(additions) == 0 {
		return
	}
	// Deletions go first, so that they spare a new cookie of the same name that
	// other middleware has set, as scs does after its old session was migrated.
	h["Set-Cookie"] = slices.Concat(deletions, h["Set-Cookie"], additions)
	web.KeepFromSharedCaches(h)
}

func (j *Jar) queue(cookie outgoing) {
	if j.Off {
		return
	}
	j.outgoing = slices.DeleteFunc(j.outgoing, func(c outgoing) bool {
		return c.Name == cookie.Name && c.Domain == cookie.Domain && c.Path == cookie.Path
	})
	j.outgoing = append(j.outgoing, cookie)
}
