// Package jar reads a manager's cookies from a request, and queues those that go out with the response.
package jar

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/web"
)

// A Kind is one of a manager's cookies.
type Kind uint8

// The kinds of cookie.
const (
	Session  Kind = iota // holds a login's token
	Remember             // holds the token that restores a login
	Guest                // holds the token of an anonymous session
	Waiting              // holds the token of one that a request from another site began, until it is merged
	Pending              // holds the token of a pending login
	Notice               // says why a guard has redirected, so that turning a request away stores nothing
	Browser              // holds the tokens by which users know or trust the browser, and outlasts their logins
)

var suffixes = [...]string{Guest: "_guest", Waiting: "_guest_new", Pending: "_half", Notice: "_notice", Browser: "_browser"}

// Shapes holds the name and attributes of each kind of cookie.
type Shapes struct {
	ByKind [len(suffixes)]http.Cookie
	// Permanent makes the cookies of sessions outlast the browser.
	Permanent  bool
	HasTenants bool
}

// NewShapes derives the other cookies from the session cookie.
func NewShapes(session, remember http.Cookie, permanent bool) Shapes {
	shapes := Shapes{Permanent: permanent}
	for kind, suffix := range suffixes {
		shapes.ByKind[kind] = session
		shapes.ByKind[kind].Name += suffix
	}
	shapes.ByKind[Remember] = remember
	shapes.ByKind[Browser].HttpOnly = true
	if session.SameSite == http.SameSiteStrictMode {
		shapes.ByKind[Browser].SameSite = http.SameSiteLaxMode // It opens nothing by itself, and must come back from a provider.
	}
	return shapes
}

// Clash reports whether the remember cookie has the name of one of the others.
func (s *Shapes) Clash() bool {
	return slices.ContainsFunc(suffixes[:], func(suffix string) bool { return s.ByKind[Session].Name+suffix == s.ByKind[Remember].Name })
}

// A Jar holds the cookies of one request. It is not safe for concurrent use.
type Jar struct {
	Shapes  *Shapes
	Request *http.Request
	// Arrived is when the request came. If it is not set, the response counts as slow.
	Arrived record.Time
	// Tenant is the label of the request's tenant, if it has one.
	Tenant string
	// Off makes the jar read no cookie and send none.
	Off bool

	noticeRead bool
	outgoing   []outgoing
}

type outgoing struct {
	http.Cookie
	unlessSlow bool
}

func (j *Jar) values(dst []string, kind Kind) []string {
	if j.Off {
		return nil
	}
	all := web.CookieValues(dst, j.Request.Header, j.Shapes.ByKind[kind].Name)
	if !j.Shapes.HasTenants || kind == Browser {
		return all
	}
	own := all[:0]
	for _, value := range all {
		// A request without a tenant takes them all, so that the store refuses it.
		if value, label, _ := strings.Cut(value, TenantMark); label == j.Tenant || j.Tenant == "" {
			own = append(own, value)
		}
	}
	return own
}

// TenantMark comes before the tenant's label, at the end of a cookie's value. Tenants on
// one host or Domain get each other's cookies, and a jar neither reads nor deletes another's.
// They share the Browser cookie, so that a login at one does not overwrite the trust at another.
const TenantMark = "~"

func (j *Jar) isOtherTenants(kind Kind) bool {
	isMarked := func(value string) bool { return strings.Contains(value, TenantMark) }
	return j.Shapes.HasTenants && len(j.values(nil, kind)) == 0 &&
		slices.ContainsFunc(web.CookieValues(nil, j.Request.Header, j.Shapes.ByKind[kind].Name), isMarked)
}

// Tokens returns the well-formed tokens in the request's cookies of one kind, each once.
func Tokens[T ~string](j *Jar, kind Kind, parse func(string) (T, bool)) []T {
	return appendTokens(make([]T, 0, web.MaxCookies), j, kind, parse) // Inlined, this allocates nothing.
}

func appendTokens[T ~string](tokens []T, j *Jar, kind Kind, parse func(string) (T, bool)) []T {
	for _, value := range j.values(make([]string, 0, web.MaxCookies), kind) {
		if t, ok := parse(value); ok && !slices.Contains(tokens, t) {
			tokens = append(tokens, t)
		}
	}
	return tokens
}

// MayHoldGuest is a quick way to rule out the guest cookie and the waiting cookie, whose name begins with the same.
func (j *Jar) MayHoldGuest() bool {
	return slices.ContainsFunc(j.Request.Header["Cookie"], func(line string) bool { return strings.Contains(line, j.Shapes.ByKind[Guest].Name) })
}

// MayBeHeldBack reports whether SameSite lets the browser leave its cookies out of this request.
func (j *Jar) MayBeHeldBack() bool {
	mode := j.Shapes.ByKind[Guest].SameSite
	return j.Request.Header.Get("Sec-Fetch-Site") == "cross-site" &&
		(mode == http.SameSiteStrictMode || mode == http.SameSiteLaxMode && !web.IsRead(j.Request))
}

// Set queues a cookie, unless its value is empty. The cookie of a session ends with the browser, unless those are permanent.
func (j *Jar) Set(kind Kind, value string, expiry record.Time) {
	if value == "" {
		return
	}
	cookie := j.Shapes.ByKind[kind]
	if cookie.Value = value; j.Tenant != "" && kind != Browser {
		cookie.Value += TenantMark + j.Tenant
	}
	if j.Shapes.Permanent || kind == Remember || kind == Pending || kind == Notice || kind == Browser {
		cookie.MaxAge = max(1, int((expiry.Sub(record.Now())+time.Second-1)/time.Second))
	}
	j.queue(outgoing{Cookie: cookie})
}

// Delete removes cookies from the browser.
func (j *Jar) Delete(kinds ...Kind) {
	for _, kind := range kinds {
		if !j.isOtherTenants(kind) {
			j.queueDeletion(j.Shapes.ByKind[kind], false)
		}
	}
}

// DeleteIfSent is Delete for those of the cookies that came with the request.
func (j *Jar) DeleteIfSent(kinds ...Kind) {
	for _, kind := range kinds {
		if len(j.values(nil, kind)) > 0 {
			j.Delete(kind)
		}
	}
}

// DeleteUnlessSlow is Delete for a cookie that is only in the way. A slow response
// leaves it alone, because another request may have given it a new value meanwhile.
func (j *Jar) DeleteUnlessSlow(kind Kind) { j.queueDeletion(j.Shapes.ByKind[kind], true) }

// DeleteForeign removes a cookie that another framework set. If it has the name of a login's cookie, a slow response leaves it alone.
func (j *Jar) DeleteForeign(cookie http.Cookie) {
	j.queueDeletion(cookie, cookie.Name == j.Shapes.ByKind[Session].Name || cookie.Name == j.Shapes.ByKind[Remember].Name)
}

func (j *Jar) queueDeletion(cookie http.Cookie, unlessSlow bool) {
	cookie.Value, cookie.MaxAge = "", -1
	j.queue(outgoing{cookie, unlessSlow})
}

// unsentMark ends the notice of a guard that has turned a form away. It stays when the reason
// before it has been read, until the user has given a proof and can send the form again.
const unsentMark = "+form"

// SetNotice says why a guard redirects, and whether that has left a form unsent.
func (j *Jar) SetNotice(why string, unsent bool) {
	lifetime := time.Minute
	if unsent {
		why, lifetime = why+unsentMark, time.Hour
	}
	j.Set(Notice, why, record.Now().Add(lifetime))
}

// TakeNotice returns the reason in the request's notice, once, and whether a form is unsent. It leaves only the latter in the cookie.
func (j *Jar) TakeNotice() (why string, unsent bool) {
	values := j.values(nil, Notice)
	if j.noticeRead || len(values) == 0 {
		return "", false
	}
	j.noticeRead = true
	if why, unsent = strings.CutSuffix(values[0], unsentMark); !unsent {
		j.Delete(Notice)
	} else if why != "" {
		j.SetNotice("", true)
	}
	return why, unsent
}

// Discard takes back all that is queued.
func (j *Jar) Discard() { j.outgoing = nil }

// queue takes the place of what was queued for the same cookie.
func (j *Jar) queue(cookie outgoing) {
	if j.Off {
		return
	}
	j.outgoing = slices.DeleteFunc(j.outgoing, func(c outgoing) bool {
		return c.Name == cookie.Name && c.Domain == cookie.Domain && c.Path == cookie.Path
	})
	j.outgoing = append(j.outgoing, cookie)
}

// Write adds the cookies to the headers of a response.
func (j *Jar) Write(h http.Header) {
	var deletions, additions []string
	for _, c := range j.outgoing {
		if c.MaxAge >= 0 {
			additions = append(additions, c.String())
		} else if !c.unlessSlow || record.Now().Sub(j.Arrived) < 5*time.Second {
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
