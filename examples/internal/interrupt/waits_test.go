package interrupt_test

import (
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/examples/internal/interrupt"
)

// The counts in docs/performance.md come from here. The site has TOTP, passkeys and providers.
func TestWaitsForTheStore(t *testing.T) {
	type row = interrupt.Row
	form := func(setUp func(*person), labels ...string) row {
		return row{Given: setUp, Start: checkout, Press: labels, Goal: checkout}
	}
	program := func(setUp func(*person), calls ...string) row { return row{Given: setUp, Calls: calls} }
	logOut := func(setUp func(*person)) row {
		return row{Given: setUp, Calls: press("POST /auth/logout"), EndsOut: true}
	}
	rememberedBy := func(labels ...string) func(*person) {
		return func(p *person) { remember(p); p.InNewTab().Open(checkout, labels...) }
	}
	byPassword, byProvider := rememberedBy("Log in"), given(linked("post"), rememberedBy("Log in with Post", "Approve"))
	later := func(p *person) { p.Wait(time.Hour) }
	restart := given(later, (*person).Restart)
	const options = "POST /auth/passkeys/login/options"
	hasChallengeKey := func(p *person) { p.Elsewhere().Call(options) } // The first request of an hour writes it.

	for name, c := range map[string]struct {
		row   row
		first func(*person)
		want  string
	}{
		"a first login":                             {form(nil, "Log in"), nil, "POST /auth/login: 10,"},
		"a later login":                             {form(given(elsewhere, later, remember), "Log in"), nil, "POST /auth/login: 10,"},
		"a token":                                   {program(nil, "POST /auth/token username password"), nil, "POST /auth/token: 10,"},
		"a login with a guest session":              {form(cart, "Log in"), nil, "POST /auth/login: 13,"},
		"a wrong password, then the right one":      {form(typo, "Log in"), nil, "POST /auth/login: 4, POST /auth/login: 11,"},
		"a throttled guess":                         {form(lockedOut, "Log in"), nil, "POST /auth/login: 1,"},
		"a reauthentication":                        {row{Given: given(in, stale), Start: password, Press: press("Confirm"), Goal: password}, nil, "POST /auth/reauthenticate: 12,"},
		"a program's reauthentication":              {program(in, "POST /auth/reauthenticate username password"), nil, "POST /auth/reauthenticate: 10,"},
		"a code":                                    {form(app, "Log in", "Continue"), nil, "POST /auth/login: 8, GET /auth/totp: 3, POST /auth/totp: 11,"},
		"a program's code":                          {program(app, "POST /auth/login username password", "POST /auth/totp code"), nil, "POST /auth/login: 8, POST /auth/totp: 9,"},
		"a passkey":                                 {form(given(key, hasChallengeKey), "Log in with a passkey"), nil, options + ": 1, POST /auth/passkeys/login: 10,"},
		"a program's passkey":                       {program(given(key, hasChallengeKey), options, "POST /auth/passkeys/login credential"), nil, options + ": 1, POST /auth/passkeys/login: 8,"},
		"a provider":                                {form(linked("post"), "Log in with Post", "Approve"), nil, "GET /auth/oidc/post/callback: 11,"},
		"a provider with LogOutAtProvider":          {form(linked("acme"), "Log in with Acme", "Approve"), nil, "GET /auth/oidc/acme/callback: 12,"},
		"a restore":                                 {form(byPassword), restart, "GET /checkout: 5,"},
		"a restore of a provider's login":           {form(byProvider), restart, "GET /checkout: 7,"},
		"a logout":                                  {logOut(in), nil, "POST /auth/logout: 4,"},
		"a logout of a remembered login":            {logOut(byPassword), nil, "POST /auth/logout: 4,"},
		"a logout of a remembered provider's login": {logOut(byProvider), nil, "POST /auth/logout: 9,"},
	} {
		t.Run(name, func(t *testing.T) {
			waits, story := interrupt.Waits(t, site, c.row, c.first)
			if got := strings.Join(waits, ", ") + ","; !strings.Contains(got, c.want) {
				t.Errorf("the waits are %q, want %q among them:\n%s", got, c.want, story)
			}
		})
	}
}
