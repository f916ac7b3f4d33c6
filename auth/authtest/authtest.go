// Package authtest logs a user in for a test. The login is a real one, in the
// manager's store, so the guards under test run as they do in production.
//
// It is bound to whichever client uses it first, so it passes strong session
// protection. Config.LoadUser must know the user.
//
// The options of auth.Login say what kind of login it is. With auth.WithProofs("password totp")
// and auth.Multifactor(), it passes SecondFactorRequired. [Impersonating] makes an impersonation.
package authtest

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// WithContext returns t with another result of its Context method. Use it to name a tenant: this
// package and totptest act in that context. [Login] prefers the tenant of the request's own context.
func WithContext(ctx context.Context, t testing.TB) testing.TB { return withContext{t, ctx} }

type withContext struct {
	testing.TB
	ctx context.Context
}

func (t withContext) Context() context.Context { return t.ctx }

// Impersonating returns a user for this package's calls. They log actor in, who then impersonates
// target, one of m's users. If actor is another manager's user, give the call that manager.
func Impersonating(actor auth.User, m *auth.Manager, target auth.User) auth.User {
	return impersonating{actor, m, target}
}

type impersonating struct {
	auth.User
	m      *auth.Manager
	target auth.User
}

func begin(ctx context.Context, user auth.User, opts []auth.LoginOption) error {
	as, isImpersonation := user.(impersonating)
	if !isImpersonation {
		return auth.Login(ctx, user, opts...)
	}
	if err := auth.Login(ctx, as.User, opts...); err != nil {
		return err
	}
	return as.m.Impersonate(ctx, as.target)
}

// Login logs user in, adds the cookies to r, and returns r. The login is fresh unless opts has auth.NotFresh().
func Login(t testing.TB, m *auth.Manager, r *http.Request, user auth.User, opts ...auth.LoginOption) *http.Request {
	t.Helper()
	for _, cookie := range logIn(contextOf(t, m, r), t, m, r.URL, user, opts) {
		r.AddCookie(cookie)
	}
	return r
}

// LoginJar logs user in, and puts the cookies in jar for the server at
// serverURL, which may be a plain HTTP one.
func LoginJar(t testing.TB, m *auth.Manager, jar http.CookieJar, serverURL string, user auth.User, opts ...auth.LoginOption) {
	t.Helper()
	u, err := url.Parse(serverURL)
	if err != nil || u.Host == "" {
		t.Fatalf("authtest: %q is not a server's URL", serverURL)
	}
	cookies := logIn(contextOf(t, m, nil), t, m, u, user, opts)
	for _, cookie := range cookies {
		// A test server has neither the app's domain nor, usually, TLS.
		cookie.Domain, cookie.Secure = "", false
	}
	jar.SetCookies(u, cookies)
}

// Context returns the context of a request in which user is logged in, for code
// that takes a context and has no request of its own. Session values, flashes,
// auth.Check and the rest work in it until the test ends.
func Context(t testing.TB, m *auth.Manager, user auth.User, opts ...auth.LoginOption) context.Context {
	t.Helper()
	r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", nil)
	inHandler, failed, testOver, served := make(chan context.Context), make(chan error), make(chan struct{}), make(chan struct{})
	var wait http.Handler = http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		inHandler <- r.Context()
		<-testOver
	})
	if as, ok := user.(impersonating); ok {
		r.Header.Set("Cookie", "authtest=1") // The middleware looks for no impersonation in a request without cookies.
		wait = as.m.Middleware(wait)
	}
	go func() {
		defer close(served)
		m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if err := begin(r.Context(), user, opts); err != nil {
				failed <- err
				return
			}
			wait.ServeHTTP(w, r)
		})).ServeHTTP(httptest.NewRecorder(), r)
	}()
	t.Cleanup(func() {
		close(testOver)
		<-served
	})
	select {
	case ctx := <-inHandler:
		return ctx
	case err := <-failed:
		t.Fatalf("authtest: %v", err)
		return nil
	}
}

// contextOf returns a context that names the login's tenant, if the manager has any. r may be nil.
func contextOf(t testing.TB, m *auth.Manager, r *http.Request) context.Context {
	switch tenant := m.Config().Tenant; {
	case tenant == nil:
		return context.Background()
	case r != nil && tenant(r.Context()) != "":
		return context.WithoutCancel(r.Context())
	}
	return context.WithoutCancel(t.Context())
}

func logIn(ctx context.Context, t testing.TB, m *auth.Manager, u *url.URL, user auth.User, opts []auth.LoginOption) []*http.Cookie {
	t.Helper()
	r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/", nil)
	r.URL = u
	w := httptest.NewRecorder()
	var err error
	m.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		err = begin(r.Context(), user, opts)
	})).ServeHTTP(w, r)
	cookies := (&http.Response{Header: w.Header()}).Cookies()
	if err == nil {
		err = unbind(ctx, m.Config(), cookies)
	}
	if err != nil {
		t.Fatalf("authtest: %v", err)
	}
	return cookies
}

// unbind clears the new session's fingerprint, which its first request then sets.
func unbind(ctx context.Context, config auth.Config, cookies []*http.Cookie) error {
	store := &vault.Vault{Store: config.Store, Namespace: config.Namespace, Timeout: config.StoreTimeout, Idle: config.IdleTimeout}
	for _, cookie := range cookies {
		value, _, _ := strings.Cut(cookie.Value, jar.TenantMark)
		t, ok := token.ParseSession(value)
		if !ok {
			continue
		}
		session, err := store.OpenSession(ctx, t, new(vault.Session))
		if session == nil {
			return err
		}
		return store.UpdateSession(ctx, session, func(s *record.Session) error {
			s.Login.Fingerprint = record.Hash{}
			return nil
		})
	}
	return nil
}
