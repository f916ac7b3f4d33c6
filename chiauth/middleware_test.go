package chiauth_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"github.com/chilogin/chilogin/auth/authtest"
	"github.com/chilogin/chilogin/chiauth"
)

func behindTrustedProxies(s *settings) {
	s.outer = append(s.outer, middleware.ClientIPFromXFF("10.0.0.0/8"))
}

func TestAddressIsChisClientIPOrElseThePeer(t *testing.T) {
	for name, c := range map[string]struct {
		change          func(*settings)
		forwarded, want string
	}{
		"forwarding headers alone count for nothing": {func(*settings) {}, "203.0.113.7", "10.0.0.1"},
		"chi's middleware decides":                   {behindTrustedProxies, "198.51.100.1, 203.0.113.7, 10.0.0.2", "203.0.113.7"},
		"chi's middleware finds none":                {behindTrustedProxies, "junk", "10.0.0.1"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newApp(t, c.change).client(asJSON).with("X-Forwarded-For", c.forwarded).with("X-Real-Ip", "198.51.100.2")
			b.Addr = "10.0.0.1:5000"
			b.logIn("ada", password).wantSuccess()
			if got := b.devices()[0].Address; got != c.want {
				t.Errorf("the address is %s, want %s", got, c.want)
			}
		})
	}
}

func TestFingerprintFollowsTheClientAndNotTheProxy(t *testing.T) {
	b := newApp(t, behindTrustedProxies).client(asJSON).with("X-Forwarded-For", "203.0.113.7")
	b.Addr = "10.0.0.1:5000"
	b.logIn("ada", password).wantSuccess()
	b.Addr = "10.0.0.2:6000"
	b.get("/billing").want(http.StatusOK)
	b.with("X-Forwarded-For", "203.0.113.8").get("/billing").wantDetour("reauthentication_required", "")
}

func TestGuardsLetInWhomTheyShould(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newApp(t).client(s)
		b.get("/notes").wantDetour("login_required", "/auth/login?next=%2Fnotes")
		b.get("/billing").wantDetour("login_required", "/auth/login?next=%2Fbilling")
		b.get("/signup").want(http.StatusOK, "[]")

		b.logIn("ada", password).wantSuccess()
		b.get("/billing").want(http.StatusOK, "[ada]")
		b.as(asForm).get("/signup?next=/notes").wantRedirect("/notes")

		b.turnStale().get("/notes").want(http.StatusOK, "[ada]")
		b.get("/billing").wantDetour("reauthentication_required", "/auth/reauthenticate?next=%2Fbilling")
	})
}

func TestGuardHandsOnTheWriterOfChisOwnMiddleware(t *testing.T) {
	logins := newApp(t).logins
	wrap := func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			next.ServeHTTP(middleware.NewWrapResponseWriter(w, 1), r)
		})
	}
	handler := chi.Chain(chiauth.Middleware(logins), middleware.Compress(5), wrap, chiauth.Required).HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if wrapped, ok := w.(middleware.WrapResponseWriter); ok {
			wrapped.WriteHeader(http.StatusAccepted)
		}
	})
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, authtest.Login(t, logins, httptest.NewRequest(http.MethodGet, "/", nil), newUser("ada")))
	if w.Code != http.StatusAccepted || w.Header().Get("Cache-Control") != "no-store" {
		t.Errorf("got %d with %v", w.Code, w.Header())
	}
}
