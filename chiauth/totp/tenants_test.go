package totp_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/totp"
)

func in(realm, tenant string) func(*settings) {
	return func(s *settings) {
		if s.auth.Realm = realm; tenant != "" {
			s.auth.Tenant = func(context.Context) string { return tenant }
		}
	}
}

func (s *server) move(name string) error {
	return totp.Move(s.t.Context(), chiauth.Credentials(s.logins, s.credentials), name)
}

func (w *world) logged(text string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return strings.Contains(w.log.String(), text)
}

func TestUsersWithOneIDInTwoRealmsOrTenantsEachHaveTheirOwnFactor(t *testing.T) {
	for _, pair := range [][2]func(*settings){
		{in("customers", ""), in("staff", "")}, {in("", "acme"), in("", "globex")}, {in("customers", "staff"), in("staff", "customers")},
	} {
		run(t, func(t *testing.T, first *server) {
			second := first.start(pair[1])
			firstPhone := first.enrolAda()
			second.wantEnrolled("ada", false)
			secondPhone := second.enrolAda()

			second.halfIn().sendCode(firstPhone.code()).is(401, "wrong_code")
			second.halfIn().sendCode(firstPhone.recovery[0]).is(401, "wrong_code")
			second.halfIn().sendCode(secondPhone.code()).is(200)
			must(t, chiauth.Credentials(second.logins, second.credentials).DeleteCredentials(t.Context(), "ada"))
			second.wantEnrolled("ada", false)
			first.halfIn().sendCode(firstPhone.code()).is(200)
			if first.logged("share a credential store") {
				t.Error("the log has a false alarm")
			}
		}, pair[0])
	}
}

func TestTwoKindsOfUserInOneStoreAreLoggedUnlessEachHasARealm(t *testing.T) {
	named := func(cookie string) func(*settings) {
		return func(s *settings) { s.auth.SessionCookie.Name = "__Host-" + cookie }
	}
	loadStaff := func(context.Context, string) (auth.User, error) { return nil, nil }
	for i, c := range []struct {
		first, second []func(*settings)
		isMistake     bool
	}{
		{nil, []func(*settings){named("staff")}, true},
		{nil, []func(*settings){in("staff", "")}, true},
		{[]func(*settings){in("", "acme")}, []func(*settings){in("", "acme"), named("staff")}, true},
		{nil, nil, false},
		{nil, []func(*settings){in("", "acme")}, true},
		{nil, []func(*settings){func(s *settings) { s.auth.LoadUser = loadStaff }}, true},
		{[]func(*settings){in("users", "")}, []func(*settings){in("users", ""), named("api")}, false},
	} {
		run(t, func(t *testing.T, s *server) {
			if s.start(c.second...); s.logged("give each manager an auth.Config.Realm") != c.isMistake {
				t.Errorf("case %d: want a mistake: %t, and the log is %q", i, c.isMistake, &s.log)
			}
			s.wantEnrolled("ada", false)
		}, c.first...)
	}
}

func TestAFactorFromBeforeASettingLetsNobodyInUntilItIsMoved(t *testing.T) {
	for _, step := range [][2]func(*settings){
		{in("", ""), in("", "acme")}, {in("", ""), in("staff", "")}, {in("", ""), in("staff", "acme")},
		{in("staff", ""), in("staff", "acme")}, {in("", "acme"), in("staff", "acme")},
	} {
		run(t, func(t *testing.T, before *server) {
			p, after := before.enrolAda(), before.start(step[1])
			after.client().sendPassword("/login", "ada").is(503)
			if _, err := after.method.Enrolled(t.Context(), "ada"); !after.logged("call totp.Move") || !strings.Contains(fmt.Sprint(err), "call totp.Move") {
				t.Errorf("Enrolled returned %v, and the log is %q", err, &after.log)
			}
			after.loggedIn("bob")
			if err := chiauth.Credentials(after.logins, after.credentials).DeleteCredentials(t.Context(), "ada"); !strings.Contains(fmt.Sprint(err), "call totp.Move") {
				t.Errorf("a reset that a move would undo returned %v", err)
			}

			for _, name := range []string{"ada", "ada", "bob"} {
				must(t, after.move(name))
			}
			after.halfIn().sendCode(p.code()).is(200)
			after.halfIn().sendCode(p.recovery[0]).is(200)
			must(t, chiauth.Credentials(after.logins, after.credentials).DeleteCredentials(t.Context(), "ada"))
			after.loggedIn("ada")
		}, step[0])
	}
}

func TestNoLoginSlipsThroughWhileAFactorIsBeingMoved(t *testing.T) {
	for read := range 3 {
		run(t, func(t *testing.T, before *server) {
			before.enrolAda()
			after, reads := before.start(in("staff", "acme")), 0
			after.credentials.afterFind = func() error {
				if reads++; reads == read+1 {
					must(t, after.move("ada"))
				}
				return nil
			}
			if enrolled, err := after.method.Enrolled(t.Context(), "ada"); !enrolled && err == nil {
				t.Errorf("a move after read %d hid the factor", read+1)
			}
		}, in("", "acme"))
	}
}

func TestAMoveThatFailsAtAnyStepKeepsTheFactorAndCanBeRepeated(t *testing.T) {
	for which := range 3 {
		for failing := range 2 {
			run(t, func(t *testing.T, before *server) {
				p, after, calls := before.enrolAda(), before.start(in("", "acme")), 0
				hook := []*func() error{&after.credentials.afterFind, &after.credentials.beforeSwap, &after.credentials.afterSwap}[which]
				*hook = func() error {
					if calls++; calls == failing+1 {
						return errDown
					}
					return nil
				}
				if after.move("ada") == nil {
					t.Fatal("the fault was not reported")
				}
				if a := after.client().sendPassword("/login", "ada"); a.Status == 200 {
					t.Fatal("the password alone logs in")
				}
				must(t, after.move("ada"))
				after.halfIn().sendCode(p.code()).is(200)
			})
		}
	}
}

func TestAMoveLosesNothingThatAServerWithoutTheSettingWrites(t *testing.T) {
	run(t, func(t *testing.T, before *server) {
		p, after := before.enrolAda(), before.start(in("", "acme"))
		once(&after.credentials.afterSwap, func() error { before.halfIn().sendCode(p.recovery[0]).is(200); return nil })
		if err := after.move("ada"); !strings.Contains(fmt.Sprint(err), "try again") {
			t.Fatalf("Move returned %v", err)
		}
		must(t, after.move("ada"))
		after.halfIn().sendCode(p.recovery[0]).is(401)

		newer := before.enrolAda()
		if err := after.move("ada"); !strings.Contains(fmt.Sprint(err), "holds another record already") {
			t.Fatalf("Move returned %v", err)
		}
		before.halfIn().sendCode(newer.code()).is(200)
		part := chiauth.Credentials(after.logins, after.credentials)
		_ = part.DeleteCredentials(t.Context(), "ada") // It says that there is more to move.
		must(t, after.move("ada"))
		must(t, part.DeleteCredentials(t.Context(), "ada"))
		after.loggedIn("ada")
	})
}

func TestCallsThatCannotKnowWhoseUserIsMeantSaySo(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		if err := totp.Move(t.Context(), s.credentials, "ada"); !strings.Contains(fmt.Sprint(err), "chiauth.Credentials") {
			t.Errorf("Move on the whole store returned %v", err)
		}
		chiauth.Router(s.start(in("staff", "")).logins, chiauth.Config{Authenticate: s.authenticate, Methods: []chiauth.Method{s.method}})
		if _, err := s.method.Enrolled(t.Context(), "ada"); !strings.Contains(fmt.Sprint(err), "call totp.New for each") {
			t.Errorf("Enrolled for two realms returned %v", err)
		}

		nameless := s.start(func(s *settings) { s.auth.Tenant = func(context.Context) string { return "" } })
		store := chiauth.Credentials(nameless.logins, s.credentials)
		_, enrolledErr := nameless.method.Enrolled(t.Context(), "ada")
		_, swapErr := store.SwapCredential(t.Context(), "ada", "key", nil, []byte("value"))
		for _, err := range []error{enrolledErr, swapErr, store.DeleteCredentials(t.Context(), "ada"), nameless.move("ada")} {
			if !strings.Contains(fmt.Sprint(err), "Config.Tenant returned an empty name") {
				t.Errorf("without a tenant, a call returned %v", err)
			}
		}
		nameless.browser().get("/auth/login").is(503)
	}, in("customers", ""))
}

func TestAnAuthenticatorAppCanTellTenantsApart(t *testing.T) {
	withOrigin := func(s *settings) {
		s.auth.TenantOrigin = func(context.Context) string { return "https://acme.example.com" }
	}
	for want, changes := range map[string][]func(*settings){
		"Acme (acme.example.com)": {in("", "17"), withOrigin},
		"Acme (17)":               {in("", "17")},
		"17":                      {in("", "17"), func(s *settings) { s.router.AppName = "" }},
	} {
		run(t, func(t *testing.T, s *server) {
			uri, err := url.Parse(s.loggedIn("ada").post("/totp/setup").is(200).URI)
			if must(t, err); uri.Query().Get("issuer") != want {
				t.Errorf("the issuer in %s is not %q", uri, want)
			}
		}, changes...)
	}
}

// A frozenTenant is what the stores and a browser held for ada, who has a remembered login and the factor, at the start of synctest's clock.
type frozenTenant struct {
	Realm, Tenant, Namespace string
	Cookies                  map[string]string
	Secret                   []byte
	Sessions                 map[string][]byte
	Credentials              map[string]struct{ Owner, Value string }
}

func (f frozenTenant) settings(s *settings) {
	in(f.Realm, f.Tenant)(s)
	s.auth.Namespace = f.Namespace
}

// The file is never edited: a release that cannot open it logs users out, and switches their second factors off.
func TestTheFixtureOfTenantsStillOpens(t *testing.T) {
	var fixture []frozenTenant
	data, err := os.ReadFile("testdata/tenants.json")
	if must(t, errors.Join(err, json.Unmarshal(data, &fixture))); len(fixture) == 0 {
		t.Fatal("the fixture is empty")
	}
	for _, f := range fixture {
		run(t, func(t *testing.T, s *server) {
			for key, value := range f.Sessions {
				_, err := s.sessions.Swap(t.Context(), key, nil, value, time.Now().Add(time.Hour))
				must(t, err)
			}
			for key, c := range f.Credentials {
				_, err := s.credentials.SwapCredential(t.Context(), c.Owner, key, nil, []byte(c.Value))
				must(t, err)
			}
			c := s.client()
			maps.Copy(c.cookies, f.Cookies)
			c.get("/fresh").is(200)
			c.reopened().get("/private").is(200)
			time.Sleep(3 * step)
			s.halfIn().sendCode(phone{secret: f.Secret}.code()).is(200)
			must(t, chiauth.Credentials(s.logins, s.credentials).DeleteCredentials(t.Context(), "ada"))
			s.wantEnrolled("ada", false)
		}, f.settings)
	}
}
