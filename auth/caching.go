package auth

import (
	"maps"
	"net/http"
	"reflect"

	"github.com/chilogin/chilogin/internal/web"
)

// Only the handler may tell a cache to keep a guarded response. Middleware
// that speaks for all routes alike does not know that this one is private.

// markGuarded drops what has been said about caching so far.
func (s *request) markGuarded(w http.ResponseWriter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.guarded = true
	web.DropCacheHeaders(w.Header())
}

// serveGuarded calls serve. If that writes nothing, it notes what serve has said
// about caching, which middleware between ours and the guard could still change.
//
// It never wraps the writer, because handlers ask for the type of their own middleware's.
func (s *request) serveGuarded(w http.ResponseWriter, serve func(http.ResponseWriter)) {
	s.markGuarded(w)
	isWrapped := !s.isOwnWriter(w)
	if isWrapped {
		s.with(func(st *state) { st.extra().caching.wrapped = true })
	}
	// A wrapper may run the handler on a goroutine of its own, from which committed must not be read.
	if serve(w); isWrapped || !s.writer.committed {
		s.noteCaching(w.Header())
	}
}

// isOwnWriter looks through the writers of chi's middleware and of other managers, which say nothing about caching.
func (s *request) isOwnWriter(w http.ResponseWriter) bool {
	for w != http.ResponseWriter(&s.writer) {
		wrapper, wraps := w.(interface{ Unwrap() http.ResponseWriter })
		_, isOurs := w.(*responseWriter)
		t := reflect.TypeOf(w)
		if !wraps || !isOurs && (t.Kind() != reflect.Pointer || t.Elem().PkgPath() != "github.com/go-chi/chi/v5/middleware") {
			return false
		}
		w = wrapper.Unwrap()
	}
	return true
}

func (s *request) noteCaching(h http.Header) {
	s.with(func(st *state) {
		// Of several guards, the one next to the handler comes here first.
		if c := &st.extra().caching; !c.noted && !s.sent {
			c.noted, c.headers = true, web.CacheHeaders(h)
		}
	})
}

// handlerCaching is what a guarded handler has said about caching.
type handlerCaching struct {
	noted   bool
	headers http.Header
	// wrapped means that the handler writes through the app's middleware, whose headers cannot be told from the handler's.
	wrapped bool
	// private is set by Check, which cannot tell them apart either.
	private bool
}

func (st *state) enforceCaching(h http.Header) {
	c := &st.extras.caching
	if c.noted {
		web.DropCacheHeaders(h)
		maps.Copy(h, c.headers)
	}
	if c.wrapped && web.KeepOnlyPrivateCaching(h) {
		st.request.m.warnOnce(st.request.Context, "", "auth: dropped the cache headers of a guarded response, since middleware that wraps the ResponseWriter may have set them; "+
			`add "private" to Cache-Control, or put that middleware before chiauth.Middleware or after the guard`)
	}
	if c.private {
		web.KeepFromSharedCaches(h)
	}
}
