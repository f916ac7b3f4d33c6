package oidc_test

import (
	"context"
	"database/sql"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/oidc"
)

func TestAnAppRunsWithAProviderAlone(t *testing.T) {
	a := newApp(t)
	b := a.browser()
	b.get("/auth/login").want(http.StatusOK, "Log in with Acme").wantNo(`type="password"`)
	b.logIn().wantUser("ada, fresh")

	id := a.identities[0]
	if id.Provider != "sso" || id.Issuer != issuer || id.Subject != "ada-at-id" || id.Email != "ada@example.com" || !id.EmailVerified ||
		id.Name != "Ada" || id.AccessToken != accessToken || !strings.Contains(string(id.Claims), `"aud":"the-client"`) {
		t.Errorf("the identity is %+v", id)
	}
	a.wantEvent(auth.EventLoggedIn, "oidc:sso")
	if len(b.Cookies()) != 1 || a.log.Len() > 0 || a.provider.callsTo("/userinfo") > 0 {
		t.Errorf("cookies: %v; calls to UserInfo: %d; log: %s", b.Cookies(), a.provider.callsTo("/userinfo"), &a.log)
	}
}

func TestEveryAuthorizationRequestHasItsOwnStateNonceAndChallenge(t *testing.T) {
	a := newApp(t)
	a.config.Providers[0].Params = map[string]string{"prompt": "select_account"}
	b, seen := a.browser(), map[string]bool{}
	for range 2 {
		asked := b.get("/auth/oidc/sso").asked()
		for _, name := range []string{"state", "nonce", "code_challenge"} {
			if value := asked.Get(name); len(value) < 43 || seen[value] {
				t.Errorf("%s is %q, which is short or was used before", name, value)
			}
			seen[asked.Get(name)] = true
			asked.Del(name)
		}
		const want = "client_id=the-client&code_challenge_method=S256&prompt=select_account" +
			"&redirect_uri=https%3A%2F%2Fapp.test%2Fauth%2Foidc%2Fsso%2Fcallback&response_type=code&scope=openid+email+profile"
		if got := asked.Encode(); got != want {
			t.Errorf("asked for %s", got)
		}
	}
}

func TestTheRedirectURIFollowsPublicURL(t *testing.T) {
	a := newApp(t)
	a.core.PublicURL = "https://www.example.test/shop"
	if got := a.browser().get("/auth/oidc/sso").asked().Get("redirect_uri"); got != "https://www.example.test/shop/auth/oidc/sso/callback" {
		t.Errorf("the redirect URI is %s", got)
	}
}

func TestNextAndRememberSurviveTheVisitToTheProvider(t *testing.T) {
	for _, next := range []string{"/reports?q=a,b;c|d^e%5E#top", "/search?" + strings.Repeat("f%5B%5D=1&", 240)} {
		fields := url.Values{"next": {next}, "remember": {"on"}}.Encode()
		for name, start := range map[string]func(*browser) answer{
			"link": func(b *browser) answer { return b.get("/auth/oidc/sso?" + fields) },
			"form": func(b *browser) answer { return b.post("/auth/oidc/sso", fields) },
		} {
			t.Run(name, func(t *testing.T) {
				b := newApp(t).browser()
				b.get(b.provider.approve(start(b).location())).wantRedirect(next)
				b.restart()
				b.wantUser("ada")
			})
		}
	}
}

func TestALoginIsNotRememberedUnasked(t *testing.T) {
	b := newApp(t).browser().logIn()
	b.restart()
	b.wantUser("")
}

func TestANextThatIsUnsafeOrTooLongForACookieIsLeftOut(t *testing.T) {
	for _, next := range []string{"https://other.test/", "/" + strings.Repeat("a", 4000)} {
		b := newApp(t).browser()
		b.get(b.leave("/auth/oidc/sso?next=" + url.QueryEscape(next))).wantRedirect("/")
	}
}

func TestAScriptListsProvidersAndGetsTheURLToGoTo(t *testing.T) {
	b := newApp(t).browser().script()
	b.get("/auth/oidc").want(http.StatusOK, `{"providers":[{"name":"sso","label":"Acme","linked":false,"login_url":"/auth/oidc/sso"}]}`)
	started := b.sending("Content-Type", "application/json").post("/auth/oidc/sso", `{"next": "/app", "remember": true}`).want(http.StatusOK)
	b.get(b.provider.approve(started.field("url"))).want(http.StatusOK, `"id":"ada"`, `"next":"/app"`)
	b.get("/auth/oidc").want(http.StatusOK, `"reauthenticate_url":"/auth/oidc/sso/reauthenticate"`)
	b.get("/auth/oidc/other").wantProblem(http.StatusNotFound, "unknown_provider")
}

func TestHTMXLeavesThePageForTheProvider(t *testing.T) {
	got := newApp(t).browser().sending("HX-Request", "true").get("/auth/oidc/sso").Header.Get("HX-Redirect")
	if !strings.HasPrefix(got, issuer+"/authorize?") {
		t.Errorf("HX-Redirect is %q", got)
	}
}

func TestTheAppDecidesWhoAnIdentityIs(t *testing.T) {
	for name, c := range map[string]struct {
		user   auth.User
		err    error
		status int
		text   string
	}{
		"nil":         {nil, nil, 403, "No account here is linked to this Acme account."},
		"nil pointer": {(*user)(nil), nil, 403, "No account here"},
		"no ID":       {&user{}, nil, 403, "No account here"},
		"no rows":     {&user{name: "ada"}, sql.ErrNoRows, 403, "No account here"},
		"refusal":     {&user{name: "ada"}, chiauth.Refusal("Staff only."), 403, "Staff only."},
		"fault":       {&user{name: "ada"}, errors.New("the database is down"), 503, "unavailable"},
		"inactive":    {&user{name: "ada", suspended: true}, nil, 403, "not active"},
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t)
			a.config.User = func(context.Context, oidc.Identity) (auth.User, error) { return c.user, c.err }
			b := a.browser()
			b.get(b.leave("/auth/oidc/sso")).want(c.status, c.text, "Log in with Acme").wantNo("database")
			b.wantUser("")
		})
	}
}

func TestAnotherSubjectWithTheSameEmailIsNobody(t *testing.T) {
	b := newApp(t).browser().logIn().browser()
	b.provider.claims = object{"sub": "a-stranger"}
	b.script().get(b.leave("/auth/oidc/sso")).wantProblem(http.StatusForbidden, "unknown_user")
}

func TestALoginThatIsRefusedIsAnEvent(t *testing.T) {
	for reason, claims := range map[string]object{"unknown_user": {"sub": "a-stranger"}, "invalid_reply": {"nonce": "another"}} {
		b := newApp(t).browser()
		b.provider.claims = claims
		b.get(b.leave("/auth/oidc/sso"))
		if b.events[0].Kind != auth.EventLoginFailed || b.events[0].Proofs != "oidc:sso" || b.events[0].Reason != reason {
			t.Errorf("the events are %+v, want a failed login for the reason %s", b.events, reason)
		}
	}
}

func TestBeforeLoginHasItsSay(t *testing.T) {
	a := newApp(t)
	a.router.BeforeLogin = func(*http.Request, chiauth.Attempt) error { return chiauth.Refusal("Closed today.") }
	b := a.browser()
	b.get(b.leave("/auth/oidc/sso")).want(http.StatusForbidden, "Closed today.")
	b.wantUser("")
}

// A secondFactor is owed by everybody, and is given by a POST.
type secondFactor struct{}

func (secondFactor) Define(*auth.Manager) (chiauth.Definition, error) {
	return chiauth.Definition{
		Name: "pin",
		Owed: func(context.Context, auth.User) (string, error) { return "/pin", nil },
		Endpoints: []chiauth.Endpoint{{Method: http.MethodPost, Path: "/pin", Serve: func(x *chiauth.Exchange) {
			if half, err := x.HalfLogin(); err != nil {
				x.Fail(err)
			} else {
				x.Finish(half)
			}
		}}},
	}, nil
}

func TestASecondFactorIsStillOwed(t *testing.T) {
	a := newApp(t)
	a.router.Methods = []chiauth.Method{secondFactor{}}
	b := a.browser()
	b.get(b.leave("/auth/oidc/sso?next=/reports")).wantRedirect("/auth/pin")
	b.wantUser("")
	b.post("/auth/pin", "").wantRedirect("/reports")
	a.wantEvent(auth.EventLoggedIn, "oidc:sso pin")
}

func TestAProvidersRefusalIsShownAsText(t *testing.T) {
	a := newApp(t).withPasswords()
	a.config.Providers[0].Label = "<b>Acme</b>"
	b := a.browser()
	refusal := url.Values{
		"state": {b.get("/auth/oidc/sso?next=/reports").asked().Get("state")}, "error": {"access_denied"},
		"error_description": {"<script>no</script>\r\n\u202e{text}" + strings.Repeat("x", 5000)},
	}
	page := b.get("/auth/oidc/sso/callback?"+refusal.Encode()).
		want(http.StatusForbidden, "<b>Acme</b> did not approve the request. It said: “<script>no</script>   {text}xxx", "x…”", `type="password"`)
	page.wantNo("<script>no")
	page.wantNo("<b>")
	b.script().get("/auth/oidc/sso/callback?"+refusal.Encode()).wantProblem(http.StatusBadRequest, "invalid_state")
}

func TestAnotherTryAfterARefusalStillLeadsToNext(t *testing.T) {
	b := newApp(t).browser()
	state := b.get("/auth/oidc/sso?next=/reports&remember=on").asked().Get("state")
	b.get("/auth/oidc/sso/callback?error=access_denied&state="+state).want(http.StatusForbidden, `name="next" value="/reports"`, " checked")
}

func TestAStrangerCannotPutWordsOnThePage(t *testing.T) {
	b := newApp(t).browser()
	b.get("/auth/oidc/sso/callback?error=x&error_description=Call+us&state=" + strings.Repeat("a", 43)).want(http.StatusBadRequest).wantNo("Call")
}

func TestPagesSpeakTheUsersLanguage(t *testing.T) {
	b := newApp(t).browser()
	for language, text := range map[string]string{
		"zh": "使用 Acme 登录", "es": "Iniciar sesión con Acme", "fr": "Se connecter avec Acme", "de": "Mit Acme anmelden",
		"pt-BR": "Entrar com Acme", "ja": "Acme でログイン", "ru": "Войти через Acme",
	} {
		b.sending("Accept-Language", language).get("/auth/login").want(http.StatusOK, text)
	}
}
