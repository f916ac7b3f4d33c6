package auth_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
)

func TestAddressThatChangesWithinItsIPv6NetworkIsTheSameClient(t *testing.T) {
	for _, protection := range []auth.Protection{auth.ProtectionBasic, auth.ProtectionStrong} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.browser()
			b.addr = "2001:db8:0:1::1"
			b.login("ada", auth.Remember())
			b.ok(s.sessions.Clear)
			s.listen()
			b.addr = "2001:db8:0:1:aaaa::2"
			s.store.takeCalls()
			equal(t, "fresh", ask(b, auth.IsFresh), true)
			equal(t, "calls", s.store.takeCalls(), calls{reads: 1})
			b.restart()
			b.is(t, "ada")
			b.addr = "2001:db8:0:1:bbbb::3"
			b.is(t, "ada")
			equal(t, "events", s.heard(), "loaded_from_cookie:ada")
			b.addr = "2001:db8:0:2::1"
			b.get("/")
			contains(t, "events in another network", s.heard(), "session_protected")
		}, func(c *auth.Config) { c.Protection = protection })
	}
}

func TestTheLastFewClientsThatGaveAProofAllCount(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		freshAt := func(host int) bool { b.addr = fmt.Sprint("192.0.2.", host); return ask(b, auth.IsFresh) }
		equal(t, "fresh at a new address", freshAt(2), false)
		b.ok(auth.ConfirmLogin)
		equal(t, "fresh at both", freshAt(1) && freshAt(2) && freshAt(1), true)
		for host := 3; host <= 5; host++ {
			equal(t, "fresh at a further one", freshAt(host), false)
			b.ok(auth.ConfirmLogin)
		}
		equal(t, "fresh at the last four", freshAt(2) && freshAt(3) && freshAt(4) && freshAt(5), true)
		equal(t, "fresh at the one before", freshAt(1), false)

		b.addr = "192.0.2.9"
		b.login("ada")
		equal(t, "an earlier login's client counts", freshAt(5), false)
	})
}

func TestClientThatOnlyRestoredALoginDoesNotCountAsOneThatGaveAProof(t *testing.T) {
	for _, addrs := range [][2]string{{"192.0.2.1", "192.0.2.2"}, {"2001:db8:1::1", "2001:db8:2::1"}} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.loggedIn("ada", auth.Remember())
			b.restart()
			b.addr = addrs[0]
			b.is(t, "ada")
			b.addr = addrs[1]
			b.ok(auth.ConfirmLogin)
			b.addr = addrs[0]
			equal(t, "fresh", ask(b, auth.IsFresh), false)
		})
	}
}

func TestChangeOfAddressIsReportedOnce(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		s.listen()
		for _, addr := range []string{"192.0.2.2", "192.0.2.3"} {
			b.addr = addr
			for range 5 {
				b.is(t, "ada")
			}
			equal(t, "events", s.heard(), "session_protected:ada")
		}
		for i := range 100 {
			b.addr = fmt.Sprint("198.51.100.", i)
			b.is(t, "ada")
		}
		equal(t, "events for a client that never settles", strings.Count(s.heard(), "session_protected"), 6)
	})
}

func TestClientOnABusyClientsConnectionIsToldApart(t *testing.T) {
	const agent, addr = "Test/1", "192.0.2.1"
	for name, other := range map[string][2]string{"agent": {"Other/1", addr}, "stated address": {agent, "203.0.113.9"}} {
		onSite(t, func(t *testing.T, s *site) {
			cookie := sessionCookie + "=" + s.loggedIn("ada").cookie(sessionCookie)
			status := func(agent, addr string) int {
				r := httptest.NewRequestWithContext(auth.WithClientAddr(t.Context(), netip.MustParseAddr(addr)), http.MethodGet, "/", nil)
				r.Header = http.Header{"Cookie": {cookie}, "User-Agent": {agent}}
				w := httptest.NewRecorder()
				s.logins.Middleware(auth.FreshRequired(http.HandlerFunc(printUser))).ServeHTTP(w, r)
				return w.Code
			}
			for range 100 { // by when its fingerprint is cached
				equal(t, "the busy client", status(agent, addr), http.StatusOK)
			}
			equal(t, "another "+name, status(other[0], other[1]) == http.StatusOK, false)
		})
	}
}
