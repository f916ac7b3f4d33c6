package interrupt

import (
	"cmp"
	"context"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	chromium = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
	firefox  = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
	formType = "application/x-www-form-urlencoded"
)

var siteURL = must(url.Parse(Origin))

// A request is a navigation, a script's fetch, or a program's call.
type request struct {
	method     string
	url        *url.URL
	body       string
	fields     url.Values // what the body holds
	mediaType  string
	navigation bool
	from       *page // nil if the address was typed, and for a program
	// whileHeld, if set, runs when the server begins to read the body.
	whileHeld func()
}

func (r *request) isCrossSite() bool { return r.from != nil && r.from.url.Host != r.url.Host }

// acts reports whether the request is meant to change something: a form, or a provider's callback.
func (r *request) acts() bool { return r.method == http.MethodPost || r.isCrossSite() }

// A browser keeps the site's cookies. A program is a browser that never navigates, and may hold a token.
type browser struct {
	*cell
	userAgent string
	cookies   map[string]http.Cookie
	token     string
	hasCart   bool
	// proved holds when each user last gave all their proofs here. Nobody else may be logged in.
	proved map[string]time.Time
	// gaveFactor holds when each user last gave a code or a passkey here.
	gaveFactor map[string]time.Time
	// trustedBy holds the users who have asked not to be asked for a code here.
	trustedBy map[string]bool
}

func (c *cell) newBrowser(userAgent string) *browser {
	return &browser{
		cell: c, userAgent: userAgent, cookies: map[string]http.Cookie{},
		proved: map[string]time.Time{}, gaveFactor: map[string]time.Time{}, trustedBy: map[string]bool{},
	}
}

func (b *browser) clone() *browser {
	clone := *b
	clone.cookies = maps.Clone(b.cookies)
	return &clone
}

// build gives the request the headers and cookies that Chromium would.
func (b *browser) build(ctx context.Context, r *request) *http.Request {
	out := must(http.NewRequestWithContext(ctx, r.method, r.url.RequestURI(), http.NoBody))
	out.Host, out.RemoteAddr, out.RequestURI = r.url.Host, "192.0.2.1:1234", r.url.RequestURI()
	set := out.Header.Set
	set("User-Agent", b.userAgent)
	set("Accept", "application/json")
	if b.token != "" {
		set("Authorization", "Bearer "+b.token)
	}
	if r.method == http.MethodPost {
		set("Content-Type", r.mediaType)
		out.Body, out.ContentLength = io.NopCloser(&heldBody{strings.NewReader(r.body), r.whileHeld}), int64(len(r.body))
	}
	if r.from != nil {
		set("Sec-Fetch-Mode", "cors")
		set("Sec-Fetch-Dest", "empty")
		set("Sec-Fetch-Site", "same-origin")
		origin, referer := r.from.url.Scheme+"://"+r.from.url.Host, r.from.url.String()
		if r.isCrossSite() {
			set("Sec-Fetch-Site", "cross-site")
			referer = origin + "/"
		}
		if r.from.header.Get("Referrer-Policy") == "no-referrer" {
			origin = "null"
		} else {
			set("Referer", referer)
		}
		if r.method == http.MethodPost {
			set("Origin", origin)
		}
	}
	if r.navigation {
		set("Accept", "text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,image/apng,*/*;q=0.8")
		set("Sec-Fetch-Mode", "navigate")
		set("Sec-Fetch-Dest", "document")
		set("Sec-Fetch-Site", cmp.Or(out.Header.Get("Sec-Fetch-Site"), "none"))
	}
	for _, name := range slices.Sorted(maps.Keys(b.cookies)) {
		if cookie := b.cookies[name]; goesWith(cookie, r) {
			out.AddCookie(&cookie)
		}
	}
	return out
}

func goesWith(cookie http.Cookie, r *request) bool {
	withheld := cookie.SameSite == http.SameSiteStrictMode || cookie.SameSite != http.SameSiteNoneMode && r.method == http.MethodPost
	return r.url.Host == siteURL.Host && strings.HasPrefix(r.url.Path, cookie.Path) && (!withheld || !r.isCrossSite()) &&
		(cookie.Expires.IsZero() || time.Now().Before(cookie.Expires))
}

type heldBody struct {
	io.Reader
	meanwhile func()
}

func (h *heldBody) Read(p []byte) (int, error) {
	if meanwhile := h.meanwhile; meanwhile != nil {
		h.meanwhile = nil
		meanwhile()
	}
	return h.Reader.Read(p)
}

// deliver takes a request to its server. The browser has not received the response yet.
func (b *browser) deliver(ctx context.Context, r *request) *httptest.ResponseRecorder {
	w, server := httptest.NewRecorder(), b.app.Handler
	if r.url.Host != siteURL.Host {
		server = b.provider
	}
	b.serving.Store(r)
	defer b.serving.Store(nil)
	server.ServeHTTP(w, b.build(ctx, r))
	return w
}

// receive takes the cookies of a response.
func (b *browser) receive(r *request, w *httptest.ResponseRecorder) {
	if b.watching {
		b.sent = append(b.sent, r)
	}
	b.tell("  %s %.70s: %d %.70s", r.method, r.url.RequestURI(), w.Code, w.Header().Get("Location"))
	for _, cookie := range w.Result().Cookies() {
		if cookie.MaxAge != 0 {
			cookie.Expires = time.Now().Add(time.Duration(cookie.MaxAge) * time.Second)
		}
		b.cookies[cookie.Name] = *cookie
	}
}

// load sends a request, and follows redirects and Refresh headers to a page.
func (b *browser) load(r *request) *page { return b.follow(r, b.deliver(context.Background(), r)) }

func (b *browser) follow(r *request, w *httptest.ResponseRecorder) *page {
	for range 20 {
		b.receive(r, w)
		var next request
		_, refresh, refreshes := strings.Cut(w.Header().Get("Refresh"), "url=")
		switch location := w.Header().Get("Location"); {
		case !r.navigation || location == "" && !refreshes:
			return newPage(r, w)
		case refreshes:
			next = *navigation(newPage(r, w), refresh)
		case w.Code == http.StatusTemporaryRedirect || w.Code == http.StatusPermanentRedirect:
			next = *r
			next.url = must(r.url.Parse(location))
		default:
			next = request{method: http.MethodGet, url: must(r.url.Parse(location)), navigation: true, from: r.from}
		}
		r, w = &next, b.deliver(context.Background(), &next)
	}
	panic(deadEnd("the browser is redirected in circles"))
}

// navigation follows a link on a page. Without a page, the address is typed.
func navigation(from *page, address string) *request {
	base := siteURL
	if from != nil {
		base = from.url
	}
	return &request{method: http.MethodGet, url: must(base.Parse(address)), navigation: true, from: from}
}

// peek asks the site as a program with the browser's cookies, and changes nothing in the browser.
func (b *browser) peek(path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	b.app.Handler.ServeHTTP(w, b.build(context.Background(), &request{method: http.MethodGet, url: must(siteURL.Parse(path))}))
	return w
}
