package auth_test

import (
	"context"
	"testing"

	"github.com/chilogin/chilogin/auth"
)

// These are the costs from before there were proofs, known browsers, trust and impersonation.
func TestFeaturesThatAreOffCostNoCallAndNoCookie(t *testing.T) {
	for name, c := range map[string]struct {
		do      func(*site, *browser) response
		want    calls
		cookies int
	}{
		"a login":           {func(s *site, _ *browser) response { return s.browser().login("ada", byPassword) }, calls{1, 2}, 1},
		"a guarded request": {func(_ *site, b *browser) response { return b.get("/private") }, calls{1, 0}, 0},
		"a confirmation":    {func(_ *site, b *browser) response { return b.ok(auth.ConfirmLogin) }, calls{2, 1}, 1},
		"a logout":          {func(_ *site, b *browser) response { return b.ok(auth.Logout) }, calls{2, 2}, 2},
		"LogoutOthers":      {func(_ *site, b *browser) response { return b.ok(auth.LogoutOthers) }, calls{4, 3}, 1},
		"RevokeAll": {func(s *site, _ *browser) response {
			return s.browser().ok(func(ctx context.Context) error { return s.logins.RevokeAll(ctx, "ada") })
		}, calls{2, 3}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				s.listen().loggedIn("ada", byPassword)
				b := s.loggedIn("ada", byPassword)
				s.store.takeCalls()
				equal(t, "cookies", len(c.do(s, b).cookies), c.cookies)
				equal(t, "calls", s.store.takeCalls(), c.want)
			})
		})
	}
}
