package main

import (
	"context"
	"crypto/rand"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/authtest"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/chiauth/totp/totptest"
)

// A company is one tenant of an app under test. Its mails are in the channel.
type company struct {
	*app
	t       *testing.T
	handler http.Handler
	tenant  Tenant
	mails   chan email.Message
}

func startApp(t *testing.T, send func(context.Context, email.Message) error) *app {
	db, err := openDB(t.Context(), filepath.Join(t.TempDir(), "test.db"), "staff@example.com")
	if err != nil {
		t.Fatal(err)
	}
	db.sessions.Close() // stops the cleanup, which would run in each minute of the fake clock
	t.Cleanup(func() { db.Close() })
	a, err := newApp(db, settings{base: &url.URL{Scheme: "http", Host: "localhost:8080"}, send: send, totpKey: []byte(rand.Text() + rand.Text())})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// atAcme runs a test on a fake clock, so that it can wait for mails which are sent in the background.
func atAcme(t *testing.T, test func(acme *company)) {
	synctest.Test(t, func(t *testing.T) {
		mails := make(chan email.Message, 10)
		a := startApp(t, func(_ context.Context, m email.Message) error { mails <- m; return nil })
		test(&company{a, t, a.routes(), Tenant{"1", "acme", "Acme"}, mails})
	})
}

func (c *company) globex() *company {
	return &company{c.app, c.t, c.handler, Tenant{"2", "globex", "Globex"}, c.mails}
}

func (c *company) ctx() context.Context {
	return context.WithValue(c.t.Context(), tenantKey{}, c.tenant)
}

func (c *company) must(user auth.User, err error) *User {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
	return user.(*User)
}

func (c *company) add(address string) *User { return c.must(c.db.addUser(c.ctx(), address)) }

func (c *company) staff() *User {
	return c.must(c.db.user(c.ctx(), "email = ?", "staff@example.com"))
}

// request has a form whose names and values alternate in fields.
func (c *company) request(line string, fields ...string) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	form := url.Values{}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	r := httptest.NewRequest(method, c.originOf(c.tenant.Subdomain)+path, strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.Header.Set("Accept", "text/html")
	return r
}

func (c *company) as(user auth.User, r *http.Request, options ...auth.LoginOption) *http.Request {
	return authtest.Login(authtest.WithContext(c.ctx(), c.t), c.logins, r, user, options...)
}

func withKey(key string, r *http.Request) *http.Request {
	r.Header.Set("Authorization", "Bearer "+key)
	return r
}

// want checks the status, and a text in the body or in the address that it redirects to.
func (c *company) want(r *http.Request, status int, text string) *httptest.ResponseRecorder {
	c.t.Helper()
	w := httptest.NewRecorder()
	c.handler.ServeHTTP(w, r)
	if got := w.Header().Get("Location") + w.Body.String(); w.Code != status || !strings.Contains(got, text) {
		c.t.Fatalf("%s %s: got %d, want %d with %q:\n%s", r.Method, r.URL, w.Code, status, text, got)
	}
	return w
}

func (c *company) addKey(user *User, name string) string {
	page := c.want(c.as(user, c.request("GET /keys")), http.StatusOK, "Add a key")
	key := regexp.MustCompile(`saas_\w+`).FindString(page.Body.String())
	c.want(c.as(user, c.request("POST /keys", "account", user.GetID(), "name", name, "key", key)), http.StatusSeeOther, "/keys")
	return key
}

var withCode = []auth.LoginOption{auth.WithProofs("password totp"), auth.Multifactor()}

func TestTenantsShareNoUser(t *testing.T) {
	atAcme(t, func(acme *company) {
		ada, globex := acme.add("ada@example.com"), acme.globex()
		acme.want(acme.as(ada, acme.request("GET /")), http.StatusOK, "Hello, ada@example.com")
		acme.want(acme.as(ada, globex.request("GET /")), http.StatusFound, "/auth/login")
		globex.want(withKey(acme.addKey(ada, "CI"), globex.request("GET /api/me")), http.StatusUnauthorized, "")
		acme.want(httptest.NewRequest(http.MethodGet, "http://initech.localhost:8080/", nil), http.StatusNotFound, "No such company")

		globex.want(globex.request("POST /auth/email/sign-up", "address", "ada@example.com"), http.StatusSeeOther, "email/code")
		if m := <-acme.mails; m.Kind != email.KindSignUp || !strings.HasPrefix(m.Link, "http://globex.localhost:8080/auth/email/link?") {
			t.Errorf("got %+v", m)
		}
	})
}

func TestKeyOutlastsLoginsAndEndsWhenItIsRemoved(t *testing.T) {
	atAcme(t, func(c *company) {
		ada, bob := c.add("ada@example.com"), c.add("bob@example.com")
		key := c.addKey(ada, "<CI>")
		c.want(c.as(ada, c.request("GET /keys")), http.StatusOK, "&lt;CI&gt;")
		c.want(c.as(ada, c.request("POST /auth/devices/revoke-others")), http.StatusSeeOther, "devices")
		c.want(c.as(bob, c.request("POST /keys", "account", bob.GetID(), "remove", "1")), http.StatusSeeOther, "/keys")
		c.want(withKey(key, c.request("GET /api/me")), http.StatusOK, "ada@example.com")

		c.want(c.as(ada, c.request("POST /keys", "account", ada.GetID(), "remove", "1")), http.StatusSeeOther, "/keys")
		c.want(withKey(key, c.request("GET /api/me")), http.StatusUnauthorized, "")
		byCookie := c.as(ada, c.request("GET /"))
		byCookie.URL.Path = "/api/me"
		c.want(byCookie, http.StatusUnauthorized, "")
		c.want(c.as(ada, c.request("POST /keys", "account", ada.GetID(), "name", "weak", "key", "saas_AAAA")), http.StatusSeeOther, "problem=key")
	})
}

func TestOnlyAFreshLoginOfItsOwnChangesAnAccount(t *testing.T) {
	atAcme(t, func(c *company) {
		ada, bob := c.add("ada@example.com"), c.add("bob@example.com")
		key := c.addKey(ada, "CI")
		for _, path := range []string{"/password", "/keys", "/delete", "/auth/email/change"} {
			form := func() *http.Request {
				return c.request("POST "+path, "account", ada.GetID(), "password", "a new long password", "remove", "1", "address", "eve@example.com")
			}
			requests := map[string]*http.Request{
				"a key":            withKey(key, form()),
				"a restored login": c.as(ada, form(), auth.NotFresh()),
				"an impersonation": c.as(authtest.Impersonating(c.staff(), c.logins, ada), form(), withCode...),
			}
			if path != "/auth/email/change" {
				requests["another account"] = c.as(bob, form())
			}
			for by, r := range requests {
				c.handler.ServeHTTP(httptest.NewRecorder(), r)
				synctest.Wait()
				for _, user := range []*User{ada, bob} {
					if now := c.must(c.db.userByID(c.ctx(), user.GetID())); *now != *user || len(c.mails) > 0 {
						t.Errorf("%s has made a change at %s", by, path)
					}
				}
				c.want(withKey(key, c.request("GET /api/me")), http.StatusOK, "ada@example.com")
			}
		}
	})
}

func TestNewPasswordEndsTheOtherLoginsAndALockout(t *testing.T) {
	atAcme(t, func(c *company) {
		const typed = "a new long password"
		ada := c.add("ada@example.com")
		elsewhere := c.as(ada, c.request("GET /"))
		for range 5 {
			c.want(c.request("POST /auth/login", "username", ada.Email, "password", typed), http.StatusUnauthorized, "")
		}
		c.want(c.as(ada, c.request("POST /password", "account", ada.GetID(), "password", "short")), http.StatusSeeOther, "problem=password")
		c.want(c.as(ada, c.request("POST /password?next=/keys", "account", ada.GetID(), "password", typed)), http.StatusSeeOther, "/keys")
		c.want(elsewhere, http.StatusFound, "/auth/login")
		c.want(c.request("POST /auth/login?next=/keys", "username", ada.Email, "password", typed), http.StatusSeeOther, "/keys")
	})
}

func TestDeletedAccountLeavesNothingToItsAddressesNextOwner(t *testing.T) {
	atAcme(t, func(c *company) {
		ada := c.add("ada@example.com")
		config := totp.Config{Store: chiauth.Credentials(c.logins, c.db.credentials), Keys: [][]byte{c.totpKey}}
		totptest.Enrol(authtest.WithContext(c.ctx(), c.t), config, ada.GetID())
		key, elsewhere := c.addKey(ada, "CI"), c.as(ada, c.request("GET /"))
		c.want(c.as(ada, c.request("POST /delete", "account", ada.GetID())), http.StatusSeeOther, "/auth/login")

		c.want(elsewhere, http.StatusFound, "/auth/login")
		c.want(withKey(key, c.request("GET /api/me")), http.StatusUnauthorized, "")
		if enrolled, err := totp.New(config).Enrolled(c.ctx(), ada.GetID()); enrolled || err != nil {
			t.Errorf("the factor is left: %t, %v", enrolled, err)
		}
		if c.add(ada.Email).ID == ada.ID {
			t.Error("the ID is used again")
		}
	})
}

func TestOnlyStaffWithACodeActAsCustomers(t *testing.T) {
	atAcme(t, func(c *company) {
		ada, staff, stranger := c.add("ada@example.com"), c.staff(), c.globex().add("eve@example.com")
		if to := c.want(c.as(ada, c.request("GET /staff"), withCode...), http.StatusSeeOther, "").Header().Get("Location"); to != "/" {
			t.Errorf("a customer is sent to %s", to)
		}
		c.want(c.as(staff, c.request("GET /staff")), http.StatusFound, "/auth/step-up")
		c.want(c.as(staff, c.request("GET /staff"), withCode...), http.StatusOK, "Log in as ada@example.com")

		actAs := func(target *User) *http.Request {
			return c.request("POST /staff", "account", staff.GetID(), "id", target.GetID())
		}
		c.want(c.as(staff, actAs(ada)), http.StatusSeeOther, "/auth/step-up")
		c.want(c.as(staff, actAs(staff), withCode...), http.StatusSeeOther, "problem=target")
		c.want(c.as(staff, actAs(stranger), withCode...), http.StatusSeeOther, "problem=target")
		home := c.request("GET /")
		for _, cookie := range c.want(c.as(staff, actAs(ada), withCode...), http.StatusSeeOther, "/").Result().Cookies() {
			home.AddCookie(cookie)
		}
		c.want(home, http.StatusOK, "You are staff@example.com, acting as ada@example.com")

		if err := c.db.exec(c.ctx(), "UPDATE users SET staff = FALSE"); err != nil {
			t.Fatal(err)
		}
		c.want(home, http.StatusOK, "Hello, staff@example.com")
	})
}

func TestNewBrowsersAreMailedAtMostOnceInTenMinutes(t *testing.T) {
	atAcme(t, func(c *company) {
		const typed = "a new long password"
		ada := c.add("ada@example.com")
		c.want(c.as(ada, c.request("POST /password", "account", ada.GetID(), "password", typed)), http.StatusSeeOther, "/")
		logIn := func(cookies []*http.Cookie, wantMails int) []*http.Cookie {
			t.Helper()
			r := c.request("POST /auth/login", "username", ada.Email, "password", typed)
			r.Header.Set("User-Agent", "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0")
			for _, cookie := range cookies {
				r.AddCookie(cookie)
			}
			cookies = c.want(r, http.StatusSeeOther, "/").Result().Cookies()
			if synctest.Wait(); len(c.mails) != wantMails {
				t.Errorf("got %d mails, want %d", len(c.mails), wantMails)
			}
			return cookies
		}
		known := logIn(nil, 1)
		logIn(nil, 1)
		time.Sleep(10 * time.Minute)
		logIn(known, 1)
		logIn(nil, 2)
		if m := <-c.mails; m.To != ada.Email || !strings.Contains(m.Text, "Firefox on Linux") {
			t.Errorf("got %+v", m)
		}
	})
}

func TestPublicSitePrintsNoMail(t *testing.T) {
	for smtp, want := range map[string]string{"": "needs -smtp", "smtp.example.com": "must be like"} {
		if err := run(t.Context(), "localhost:0", "https://example.com", smtp, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with -smtp %q: got %v", smtp, err)
		}
	}
}
