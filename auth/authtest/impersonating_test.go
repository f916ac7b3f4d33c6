package authtest_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/authtest"
)

// describe names any actor, the user, and the proofs if they count as two factors.
func describe(ctx context.Context) (text string) {
	if actor, ok := auth.Actor(ctx); ok {
		text = actor.GetID() + " as "
	}
	text += auth.CurrentUser(ctx).GetID()
	if login, _ := auth.CurrentLogin(ctx); login.MultifactorWithin(time.Minute) {
		text += " by " + string(login.Proofs)
	}
	return text
}

// expectEachWay logs a user of outer's in by each of the package's calls, and checks what a handler under both managers sees.
func expectEachWay(t *testing.T, want string, outer, inner *auth.Manager, u auth.User, opts ...auth.LoginOption) {
	t.Helper()
	app := outer.Middleware(inner.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, describe(r.Context())) })))
	jar, _ := cookiejar.New(nil)
	fromJar := httptest.NewRequest(http.MethodGet, "http://app.test/", nil)
	authtest.LoginJar(t, outer, jar, fromJar.URL.String(), u, opts...)
	for _, cookie := range jar.Cookies(fromJar.URL) {
		fromJar.AddCookie(cookie)
	}
	for call, got := range map[string]string{
		"Login":    serve(app, authtest.Login(t, outer, httptest.NewRequest(http.MethodGet, "/", nil), u, opts...)),
		"LoginJar": serve(app, fromJar),
		"Context":  describe(authtest.Context(t, outer, u, opts...)),
	} {
		if got != want {
			t.Errorf("%s: got %q, want %q", call, got, want)
		}
	}
}

// managerOf lets only sam impersonate.
func managerOf(t *testing.T, realm string) *auth.Manager {
	logins, _ := newApp()
	config := logins.Config()
	logins, err := auth.New(auth.Config{
		Store: config.Store, LoadUser: config.LoadUser, Protection: config.Protection, Realm: realm,
		MayImpersonate: func(_ context.Context, actor, _ auth.User) (bool, error) { return actor.GetID() == "sam", nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	return logins
}

func TestImpersonating(t *testing.T) {
	customers := managerOf(t, "")
	as := authtest.Impersonating(user{id: "sam"}, customers, user{id: "ada"})
	for name, staff := range map[string]*auth.Manager{"one manager": customers, "two managers": managerOf(t, "staff")} {
		t.Run(name, func(t *testing.T) {
			expectEachWay(t, "sam as ada", staff, customers, as, auth.Remember())
			if err := auth.LogoutOthers(authtest.Context(t, staff, as)); !errors.Is(err, auth.ErrImpersonating) {
				t.Errorf("LogoutOthers = %v", err)
			}
		})
	}
}

func TestImpersonationThatIsRefusedFailsTheTest(t *testing.T) {
	logins := managerOf(t, "")
	for want, actor := range map[string]auth.User{"may not impersonate": user{id: "eve"}, "user ID": user{}} {
		t.Run(want, func(t *testing.T) {
			defer func() {
				if got := fmt.Sprint(recover()); !strings.Contains(got, want) {
					t.Errorf("failed with %q, want %q", got, want)
				}
			}()
			authtest.Context(fatal{t}, logins, authtest.Impersonating(actor, logins, user{id: "ada"}))
		})
	}
}

func TestLoginHasASecondFactorOnlyIfItIsMultifactor(t *testing.T) {
	logins, _ := newApp()
	proofs := auth.WithProofs("password totp")
	expectEachWay(t, "ada by password totp", logins, logins, user{id: "ada"}, proofs, auth.Multifactor())
	expectEachWay(t, "ada", logins, logins, user{id: "ada"}, proofs)
}
