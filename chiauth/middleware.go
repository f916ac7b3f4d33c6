package chiauth

import (
	"net/http"

	"github.com/go-chi/chi/v5/middleware"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// Middleware is the manager's middleware for chi. It takes the client's address
// from one of chi's ClientIPFrom middleware, if that runs first, and otherwise
// from the TCP peer.
func Middleware(m *auth.Manager) func(http.Handler) http.Handler {
	if m == nil {
		panic("chiauth: the manager is nil; check the error from auth.New")
	}
	return func(next http.Handler) http.Handler {
		next = m.Middleware(withFailurePage{next, m})
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if addr := middleware.GetClientIPAddr(r.Context()); addr.IsValid() {
				r = r.WithContext(auth.WithClientAddr(r.Context(), addr))
			}
			next.ServeHTTP(w, r)
		})
	}
}

// Required lets only authenticated users through. It is [auth.Required].
func Required(next http.Handler) http.Handler { return auth.Required(next) }

// FreshRequired lets only fresh logins through, as [auth.FreshRequired] does.
//
// It also protects a browser's URL-encoded form of up to 16 KiB from a double click,
// which costs two writes to the store. The browser drops its first request, but that
// request's context is cancelled only 30 seconds later, and the second request waits
// for it. If the first has replaced the login's token, as [auth.KeepLogin] does, and has
// redirected, the second gets the same redirect and the handler does not run again.
//
// The second request does not get the new token, since a thief with a copy of the cookie
// could have sent it. So the browser keeps its old token. Its login is then not fresh,
// and a copy of that token works until the user reauthenticates or logs out.
func FreshRequired(next http.Handler) http.Handler {
	return seeThroughDoubleClick(auth.FreshRequired)(next)
}

// seeThroughDoubleClick is for a guard that refuses a token which has just been replaced.
func seeThroughDoubleClick(guard func(http.Handler) http.Handler) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		guarded := guard(next)
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if web.IsRead(r) || !hasLogin(r) {
				guarded.ServeHTTP(w, r)
				return
			}
			serveOnce(w, r, func(r *http.Request) repeat {
				how := repeatNothing
				guard(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					next.ServeHTTP(w, r)
					how = repeatIfRenewed
				})).ServeHTTP(w, r)
				return how
			})
		})
	}
}

func hasLogin(r *http.Request) (has bool) {
	if b := bridgeIn(r.Context()); b != nil {
		_, has, _ = b.Sender(r.Context())
	}
	return has
}

// AnonymousOnly sends authenticated users on their way. It is [auth.AnonymousOnly].
func AnonymousOnly(next http.Handler) http.Handler { return auth.AnonymousOnly(next) }
