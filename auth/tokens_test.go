package auth_test

import (
	"bytes"
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func withTokens(c *auth.Config) { c.TokenLifetime = 30 * day }

var byPassword = auth.WithProofs(auth.ProofPassword)

func (b *browser) issue(opts ...auth.LoginOption) (token auth.Token) {
	b.site.t.Helper()
	res := b.ok(func(ctx context.Context) (err error) {
		token, err = auth.IssueToken(ctx, b.site.users.get("ada"), opts...)
		return err
	})
	equal(b.site.t, "cookies sent with a token", len(res.cookies), 0)
	return token
}

func bearer(token auth.Token) string { return "Authorization: Bearer " + token.Value }

// statusWith returns what a path answers to a token.
func (s *site) statusWith(token auth.Token, path string) int {
	return s.browser().get(path, bearer(token)).status
}

// callWith runs f in a request that carries a token.
func (b *browser) callWith(token auth.Token, f func(context.Context) error) (err error) {
	res := b.serve("POST /", func(_ http.ResponseWriter, r *http.Request) { err = f(r.Context()) }, bearer(token))
	equal(b.site.t, "cookies sent to a token", len(res.cookies), 0)
	return err
}

func TestTokenIsALoginThatCostsOneReadFromAnyClient(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		token := s.listen().browser().issue(byPassword)
		equal(t, "events", s.heard(), "logged_in:ada")
		equal(t, "prefix", strings.HasPrefix(token.Value, "chl_"), true)
		equal(t, "lifetime", time.Until(token.ExpiresAt), 30*day)
		device := s.devices("ada")[0]
		equal(t, "the device", device.Token && device.ID == token.DeviceID && device.Proofs == "password", true)

		elsewhere := s.loggedIn("bob", auth.Remember())
		elsewhere.addr, elsewhere.agent = "203.0.113.9", "curl/8"
		for _, path := range []string{"/fresh", "/private/api"} {
			s.store.takeCalls()
			res := elsewhere.send("POST "+path, bearer(token), "Sec-Fetch-Site: cross-site")
			equal(t, "user", res.body, "ada")
			equal(t, "cookies", len(res.cookies), 0)
			equal(t, "calls", s.store.takeCalls(), calls{reads: 1})
		}
		for key, value := range s.store.dump("") {
			for part := range strings.SplitSeq(strings.TrimPrefix(token.Value, "chl_"), ".") {
				equal(t, "the store holds a part of it", strings.Contains(key, part) || bytes.Contains(value, []byte(part)), false)
			}
		}
		time.Sleep(29 * day)
		equal(t, "status long after a session's lifetime", s.statusWith(token, "/private"), 200)
	}, withTokens, func(c *auth.Config) {
		c.Protection = auth.ProtectionStrong
		c.Sessionless = func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "/api") }
	})
}

func TestTokenEndsAsAnyLoginDoes(t *testing.T) {
	for name, end := range map[string]func(*site, auth.Token) *site{
		"Logout": func(s *site, token auth.Token) *site { _ = s.browser().callWith(token, auth.Logout); return s },
		"Revoke": func(s *site, token auth.Token) *site {
			_ = s.logins.Revoke(s.t.Context(), "ada", token.DeviceID)
			return s
		},
		"RevokeAll":    func(s *site, _ auth.Token) *site { _ = s.logins.RevokeAll(s.t.Context(), "ada"); return s },
		"LogoutOthers": func(s *site, _ auth.Token) *site { s.loggedIn("ada").ok(auth.LogoutOthers); return s },
		"the cap": func(s *site, _ auth.Token) *site {
			for range 2 {
				time.Sleep(time.Second)
				s.loggedIn("ada").get("/")
			}
			return s
		},
		"a stamp": func(s *site, _ auth.Token) *site { s.users.setStamp("ada", "other"); return s },
		"inactivity": func(s *site, _ auth.Token) *site {
			s.users.set("ada", &user{id: "ada", stamp: "first stamp", inactive: true})
			return s
		},
		"expiry":    func(s *site, _ auth.Token) *site { time.Sleep(30 * day); return s },
		"the epoch": func(s *site, _ auth.Token) *site { return s.twin(withTokens, func(c *auth.Config) { c.Epoch = "2" }) },
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				token := s.browser().issue(byPassword)
				equal(t, "status before", s.statusWith(token, "/private"), 200)
				res := end(s, token).loggedIn("bob").get("/private", bearer(token))
				equal(t, "status, even beside a good cookie", res.status, 401)
				equal(t, "cookies", len(res.cookies), 0)
			}, withTokens, func(c *auth.Config) { c.MaxDevices = 2 })
		})
	}
}

func TestTokenIsNoCookieAndACookieIsNoToken(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		token, cookie := s.browser().issue(byPassword), s.loggedIn("ada").cookie(sessionCookie)
		for _, value := range []string{token.Value, strings.TrimPrefix(token.Value, "chl_")} {
			s.browser().withCookies(sessionCookie+"="+value, guestCookie+"="+value).is(t, "")
		}
		for _, value := range []string{cookie, "chl_" + cookie} {
			equal(t, "status", s.statusWith(auth.Token{Value: value}, "/private"), 401)
		}
	}, withTokens)
}

func TestOtherBearerValuesGoToLoadHeaderWithoutARead(t *testing.T) {
	loadHeader := func(c *auth.Config) {
		c.LoadHeader = func(context.Context, string) (auth.User, error) { return &user{id: "robot"}, nil }
	}
	onSite(t, func(t *testing.T, s *site) {
		token := s.browser().issue(byPassword)
		_ = s.logins.RevokeAll(t.Context(), "ada")
		equal(t, "a dead token of ours", s.statusWith(token, "/private"), 401)
		s.store.takeCalls()
		for _, value := range []string{"key", "chl_", token.Value + "x", token.Value[4:]} {
			equal(t, "user", s.browser().get("/private", bearer(auth.Token{Value: value})).body, "robot")
		}
		off := s.twin(loadHeader)
		equal(t, "user with tokens off", off.browser().get("/private", bearer(token)).body, "robot")
		equal(t, "calls", s.store.takeCalls(), calls{})
		_, err := off.browser().do(func(ctx context.Context) error { _, err := auth.IssueToken(ctx, &user{id: "ada"}); return err })
		contains(t, "error with tokens off", err.Error(), "TokenLifetime")
	}, withTokens, loadHeader)
}

func TestTokenIsFreshForTenMinutesAndCannotBeConfirmed(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		token := b.issue(byPassword)
		equal(t, "ProvedWithin", b.callWith(token, func(ctx context.Context) error {
			equal(t, "proved by cookie", auth.ProvedWithin(ctx, time.Hour), false)
			return s.sessions.RenewToken(ctx)
		}), nil)
		time.Sleep(10*time.Minute - time.Second)
		equal(t, "fresh", s.statusWith(token, "/fresh"), 200)
		time.Sleep(time.Second)
		equal(t, "confirming", b.callWith(token, auth.ConfirmLogin), auth.ErrNoLogin)
		equal(t, "fresh at the limit", s.statusWith(token, "/fresh"), 401)
		contains(t, "logging in", b.callWith(token, s.login("ada")).Error(), "bearer token")
		equal(t, "logging others out", b.callWith(token, auth.LogoutOthers), nil)
		equal(t, "status", s.statusWith(token, "/private"), 200)
	}, withTokens)
}

func TestTokenOnTheStrengthOfALoginIsNoFresherThanIt(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		stale, b := s.loggedIn("ada", auth.NotFresh()), s.loggedIn("ada")
		equal(t, "from a stale login", s.statusWith(stale.issue(), "/fresh"), 401)
		equal(t, "with a new proof", s.statusWith(stale.issue(byPassword), "/fresh"), 200)
		time.Sleep(9 * time.Minute)
		equal(t, "proved within ten minutes", ask(b, func(ctx context.Context) bool { return auth.ProvedWithin(ctx, 10*time.Minute) }), true)
		token := b.issue()
		equal(t, "from a fresh login", s.statusWith(token, "/fresh"), 200)
		time.Sleep(time.Minute)
		equal(t, "ten minutes after its proof", s.statusWith(token, "/fresh"), 401)
		equal(t, "proved within ten minutes", ask(b, func(ctx context.Context) bool { return auth.ProvedWithin(ctx, 10*time.Minute) }), false)
		b.is(t, "ada")

		late := b.hold(func(ctx context.Context) error { _, err := auth.IssueToken(ctx, s.users.get("ada")); return err })
		_ = s.logins.RevokeAll(t.Context(), "ada")
		equal(t, "status from a login that has been revoked", late().status, 500)
		equal(t, "devices", len(s.devices("ada")), 0)
	}, withTokens)
}

func issuingForCurrentUser(token *auth.Token) func(context.Context) error {
	return func(ctx context.Context) (err error) {
		*token, err = auth.IssueToken(ctx, auth.CurrentUser(ctx))
		return err
	}
}

func TestCopyOfReplacedCookiesGetsNoBearerToken(t *testing.T) {
	t.Run("in flight across LogoutOthers", func(t *testing.T) {
		onSite(t, func(t *testing.T, s *site) {
			var token auth.Token
			b := s.loggedIn("ada")
			late := b.copy().hold(issuingForCurrentUser(&token))
			b.ok(auth.LogoutOthers)
			b.is(t, "ada")
			time.Sleep(5 * time.Minute)
			late()
			equal(t, "status of its token", s.statusWith(token, "/fresh"), 401)
		}, withTokens)
	})
	t.Run("just after a password change", func(t *testing.T) {
		onSite(t, func(t *testing.T, s *site) {
			var token auth.Token
			b := s.loggedIn("ada")
			copied := b.copy()
			b.ok(func(ctx context.Context) error { return auth.KeepLogin(ctx, "second stamp") })
			s.users.setStamp("ada", "second stamp")
			b.is(t, "ada")
			_, _ = copied.do(issuingForCurrentUser(&token))
			time.Sleep(day)
			equal(t, "status of its token", s.statusWith(token, "/private"), 401)
		}, withTokens)
	})
	t.Run("in the middle of LogoutOthers", func(t *testing.T) {
		onSite(t, func(t *testing.T, s *site) {
			var token auth.Token
			b := s.loggedIn("ada")
			copied := b.copy().at(s.twin(withTokens))
			s.store.before("swap", sessionKeys, func() { _, _ = copied.do(issuingForCurrentUser(&token)) })
			b.ok(auth.LogoutOthers)
			equal(t, "status of its token", s.statusWith(token, "/private"), 401)
		}, withTokens)
	})
}

func TestTokenCannotIssueAnotherWithoutAProof(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		var next auth.Token
		b := s.browser()
		token := b.issue(byPassword)
		equal(t, "error", b.callWith(token, issuingForCurrentUser(&next)), auth.ErrNoLogin)
		equal(t, "error for another user", b.callWith(token, func(ctx context.Context) error {
			_, err := auth.IssueToken(ctx, s.users.get("bob"))
			return err
		}), auth.ErrNoLogin)
		equal(t, "devices", len(s.devices("ada"))+len(s.devices("bob")), 1)
		equal(t, "error with a proof", b.callWith(token, func(ctx context.Context) error {
			_, err := auth.IssueToken(ctx, s.users.get("ada"), byPassword)
			return err
		}), nil)
	}, withTokens)
}

func TestRequestHeldPastAPasswordChangeGetsNoTokenWithTheNewStamp(t *testing.T) {
	onSite(t, func(_ *testing.T, s *site) {
		s.loggedIn("ada").fails(auth.ErrNoLogin, func(ctx context.Context) error {
			auth.CurrentUser(ctx)
			s.users.setStamp("ada", "second stamp")
			_, err := auth.IssueToken(ctx, s.users.get("ada"))
			return err
		})
	}, withTokens)
}

func TestIssuingATokenAtTheCapSparesTheLoginThatAsks(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		for range 2 {
			var token auth.Token
			b.ok(issuingForCurrentUser(&token))
			time.Sleep(time.Second)
			equal(t, "status of the token", s.statusWith(token, "/private"), 200)
		}
		b.is(t, "ada")
	}, withTokens, func(c *auth.Config) { c.MaxDevices = 2 })
}
