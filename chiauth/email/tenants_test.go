package email_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"github.com/chilogin/chilogin/chiauth/email"
)

func in(tenant string) func(*settings) {
	return func(s *settings) {
		s.auth.PublicURL = ""
		s.auth.Tenant = func(context.Context) string { return tenant }
		s.auth.TenantOrigin = func(context.Context) string { return "https://" + tenant + ".app.test" }
	}
}

// Both tenants have a user with the same ID and the same address.
func TestMailWorksOnlyAtItsOwnTenant(t *testing.T) {
	runTable(t, uses("login", "reset", "sign-up"), func(t *testing.T, acme *server, u use) {
		globex := acme.start(in("globex"))
		c, m := u.begin(acme)
		want(t, "the link", m.Link, "https://acme.app.test/auth/email/link?token="+tokenOf(m))
		for range 5 {
			c.on(globex).isRefused(m)
		}
		endings["RevokeAll"](globex)
		u.by(c, m).is(200)
	}, in("acme"))
}

func TestFloodAtOneTenantDoesNotStopAnothersMail(t *testing.T) {
	run(t, func(_ *testing.T, acme *server) {
		for i := range 9 {
			acme.stranger(i).ask("/email", ada)
		}
		c, m := flows["login"].begin(acme.start(in("globex")))
		c.useCode(m).is(200)
	}, in("acme"))
}

// chi reuses a request's routing context, so the background must not read the one of a later request.
func TestFindAndSendSeeTheTenantInTheirRequestsPath(t *testing.T) {
	tenantOf := func(ctx context.Context) string { return chi.URLParamFromCtx(ctx, "tenant") }
	run(t, func(t *testing.T, s *server) {
		outer, answered := chi.NewRouter(), make(chan struct{})
		outer.Mount("/{tenant}", s.Handler)
		s.Handler = outer
		s.onFind = func(context.Context) error { <-answered; return nil }
		s.onSend = func(ctx context.Context, m email.Message) error {
			if !strings.HasPrefix(m.Link, origin+"/"+tenantOf(ctx)+"/auth/email/link?") {
				t.Errorf("the link %s is sent for the tenant %q", m.Link, tenantOf(ctx))
			}
			return nil
		}
		for _, tenant := range []string{"acme", "globex", "initech"} {
			c := s.program()
			c.Site += "/" + tenant
			c.post("/email", "address", ada).is(200)
		}
		close(answered)
		for _, m := range s.mails(3) {
			s.browser().open(m).is(200, ada)
		}
	}, func(s *settings) { s.auth.Tenant = tenantOf })
}

func TestPathThatMiddlewareHasCleanedCannotSendTheLinkElsewhere(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		outer := chi.NewRouter()
		outer.Use(middleware.CleanPath)
		outer.Mount("/", s.Handler)
		s.Handler = outer
		for _, path := range []string{
			"/uploads/eve/x#/../../../auth/email", `/x"%2f..%2fuploads%2feve%2fa/../auth/email`,
			"/uploads/../auth/email", "//other.test/../auth/email", "/auth/x/../email", "/auth//email", "/auth/email",
		} {
			s.program().send("POST", origin+path, "address", ada)
			synctest.Wait()
		}
		mails := s.anyMails()
		want(t, "the plain path sends a mail", len(mails) > 0, true)
		for _, m := range mails {
			want(t, "the link", m.Link, origin+"/auth/email/link?token="+tokenOf(m))
		}
	})
}

func TestParameterInThePathCannotSendTheLinkElsewhereOrSpoilIt(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		outer := chi.NewRouter()
		outer.Mount("/{language}", s.Handler)
		s.Handler = outer
		for _, language := range []string{"x#", "uploads%2Feve", "%2e%2e", "a%5Cb", strings.Repeat("x", 300)} {
			s.program().send("POST", origin+"/"+language+"/auth/email", "address", ada).is(404)
		}
		s.program().send("POST", origin+"/fran%C3%A7ais/auth/email", "address", ada).is(200)
		mails := s.anyMails()
		want(t, "mails", len(mails), 1)
		want(t, "the link", mails[0].Link, origin+"/fran%C3%A7ais/auth/email/link?token="+tokenOf(mails[0]))
	})
}
