package auth

import (
	"maps"
	"net/http"

	"github.com/chilogin/chilogin/internal/inspect"
	"github.com/chilogin/chilogin/internal/web"
)

// Only the handler may tell a cache to keep a guarded response. Middleware
// that speaks for all routes alike does not know that this one is private.

// markGuarded drops what has been said about caching so far.
func (r *reply) markGuarded(w http.ResponseWriter) {
	r.guarded = true
	web.DropCacheHeaders(w.Header())
}

// enterGuard runs before a guard decides. It never wraps the writer, because handlers ask for the type of their own middleware's.
func (req *request) enterGuard(w http.ResponseWriter) {
	req.withState(func(st *state) {
		st.reply.markGuarded(w)
		st.reply.caching.wrapped = st.reply.caching.wrapped || !req.isOwnWriter(w)
	})
}

// leaveGuard runs after the handler. If that has written nothing, it records what the
// handler has said about caching, which middleware between ours and the guard could still change.
func (req *request) leaveGuard(w http.ResponseWriter) {
	req.withState(func(st *state) {
		// Of several guards, the one next to the handler comes here first.
		if c := &st.reply.caching; !c.recorded && !st.reply.sent {
			c.recorded, c.headers = true, web.CacheHeaders(w.Header())
		}
	})
}

// isOwnWriter looks through the writers of chi's middleware and of other managers, which say nothing about caching.
func (req *request) isOwnWriter(w http.ResponseWriter) bool {
	for w != http.ResponseWriter(&req.writer) {
		wrapper, wraps := w.(interface{ Unwrap() http.ResponseWriter })
		if _, isOurs := w.(*responseWriter); !wraps || !isOurs && !inspect.IsFrom(w, "github.com/go-chi/chi/v5/middleware") {
			return false
		}
		w = wrapper.Unwrap()
	}
	return true
}

// handlerCaching is what a guarded handler has said about caching.
type handlerCaching struct {
	headers  http.Header
	recorded bool
	// wrapped means that the handler writes through the app's middleware, whose headers cannot be told from the handler's.
	wrapped bool
	// private is set by Check, which cannot tell them apart either.
	private bool
}

func (st *state) enforceCaching(h http.Header) {
	c := &st.reply.caching
	if c.recorded {
		web.DropCacheHeaders(h)
		maps.Copy(h, c.headers)
	}
	if c.wrapped && web.KeepOnlyPrivateCaching(h) {
		st.req.m.warner.Once(st.req.Context, "", "auth: dropped the cache headers of a guarded response, since middleware that wraps the ResponseWriter may have set them; "+
			`add "private" to Cache-Control, or put that middleware before chiauth.Middleware or after the guard`)
	}
	if c.private {
		web.KeepFromSharedCaches(h)
	}
	if st.reply.guarded && len(h["Cache-Control"]) == 0 {
		h["Cache-Control"] = append(st.reply.headerValues[1:1:2], "no-store")
	}
}
