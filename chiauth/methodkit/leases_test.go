package methodkit_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// contextOfCall returns the context of a call from an address, which has ended.
func contextOfCall(t *testing.T, m *auth.Manager, address string) (ctx context.Context) {
	t.Helper()
	router := chiauth.Router(m, chiauth.Config{Omit: []chiauth.Route{chiauth.RouteLogin, chiauth.RouteReauthenticate}, Methods: []chiauth.Method{endpoint(func(c *chiauth.Call) error {
		ctx = context.WithoutCancel(c.Context())
		c.Writer().WriteHeader(http.StatusNoContent)
		return nil
	})}})
	r := httptest.NewRequest(http.MethodPost, "/pin", nil)
	r.RemoteAddr = address
	if router.ServeHTTP(httptest.NewRecorder(), r); ctx == nil {
		t.Fatal("the endpoint was not called")
	}
	return ctx
}

type stampedUser struct {
	*user
	stamp string
}

func (u stampedUser) SessionStamp() string { return u.stamp }

func TestLeaseHoldsOnlyForItsUserUntilSomethingEndsTheirLogins(t *testing.T) {
	type check struct {
		m     *auth.Manager
		user  stampedUser
		lease string
	}
	reconfigure := func(c *check, change func(*auth.Config)) (err error) {
		config := c.m.Config()
		change(&config)
		c.m, err = auth.New(config)
		return err
	}
	for name, c := range map[string]struct {
		change func(*check) error
		holds  bool
	}{
		"another server":     {func(c *check) error { return reconfigure(c, func(*auth.Config) {}) }, true},
		"its last second":    {func(*check) error { time.Sleep(time.Hour - time.Second); return nil }, true},
		"another revocation": {func(c *check) error { return c.m.RevokeAll(context.Background(), "bob") }, true},
		"RevokeAll":          {func(c *check) error { return c.m.RevokeAll(context.Background(), "ada") }, false},
		"RevokeOthers":       {func(c *check) error { return c.m.RevokeOthers(context.Background(), "ada", "") }, false},
		"a new epoch":        {func(c *check) error { return reconfigure(c, func(config *auth.Config) { config.Epoch = "new" }) }, false},
		"a new stamp":        {func(c *check) error { c.user.stamp = "new"; return nil }, false},
		"another user":       {func(c *check) error { c.user.user = &user{id: "bob"}; return nil }, false},
		"no lease":           {func(c *check) error { c.lease = ""; return nil }, false},
		"half a lease":       {func(c *check) error { c.lease = c.lease[:len(c.lease)/2]; return nil }, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			now := check{m: newManager(t, auth.Config{})}
			for _, id := range []string{"bob", "ada"} {
				var err error
				now.user = stampedUser{&user{id: id}, "old"}
				if now.lease, err = methodkit.NewLease(contextOfCall(t, now.m, "192.0.2.1:1"), now.user, time.Now().Add(time.Hour)); err != nil {
					t.Fatal(err)
				}
			}
			if err := c.change(&now); err != nil {
				t.Fatal(err)
			}
			if holds, err := methodkit.LeaseHolds(contextOfCall(t, now.m, "192.0.2.2:1"), now.user, now.lease); holds != c.holds || err != nil {
				t.Errorf("%s: got %t, %v", name, holds, err)
			}
		})
	}
}

func TestLeaseOutsideACallIsAnError(t *testing.T) {
	if lease, err := methodkit.NewLease(t.Context(), &user{id: "ada"}, time.Now().Add(time.Hour)); lease != "" || err == nil {
		t.Errorf("NewLease gave %q, %v", lease, err)
	}
	if holds, err := methodkit.LeaseHolds(t.Context(), &user{id: "ada"}, ""); holds || err == nil {
		t.Errorf("LeaseHolds gave %t, %v", holds, err)
	}
}

func TestClientIsAnIPv4AddressOrAnIPv6Network(t *testing.T) {
	m := newManager(t, auth.Config{})
	client := func(address string) string { return methodkit.Client(contextOfCall(t, m, address)) }
	for pair, isOne := range map[[2]string]bool{
		{"192.0.2.1:1", "192.0.2.1:2"}: true, {"192.0.2.1:1", "[::ffff:192.0.2.1]:1"}: true, {"192.0.2.1:1", "192.0.2.2:1"}: false,
		{"[2001:db8::1]:1", "[2001:db8::ffff:0:0:2]:1"}: true, {"[2001:db8::1]:1", "[2001:db8:0:1::1]:1"}: false,
	} {
		if first, second := client(pair[0]), client(pair[1]); first == "" || (first == second) != isOne {
			t.Errorf("%v are the clients %q and %q", pair, first, second)
		}
	}
	if got := methodkit.Client(t.Context()); got != "" {
		t.Errorf("outside the middleware the client is %q", got)
	}
}

func TestClientBehindAProxyIsTheOneThatTheAppNames(t *testing.T) {
	m := newManager(t, auth.Config{})
	var got string
	handler := m.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got = methodkit.Client(r.Context()) }))
	ctx := auth.WithClientAddr(t.Context(), netip.MustParseAddr("198.51.100.7"))
	handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
	if want := methodkit.Client(contextOfCall(t, m, "198.51.100.7:1")); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
