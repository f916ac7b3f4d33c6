package openapi_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"net/http"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/authtest"
	"github.com/chilogin/chilogin/chiauth/passkey"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/integration/internal/servers"
	"github.com/chilogin/chilogin/stores/redis"
	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

func TestTwoTenantsWithTheSameUsersShareNoKey(t *testing.T) {
	if testing.Short() {
		t.Skip("starts Redis and PostgreSQL")
	}
	db := must(sql.Open("pgx", servers.StartPostgres(t).URL))
	defer db.Close()
	onRedis, onPostgres := must(redis.Open(t.Context(), servers.StartRedis(t, servers.RedisOptions{}).URL)), must(sqlstore.New(db, sqlstore.PostgreSQL))
	defer onRedis.Close()
	defer onPostgres.Close()
	providers := newProviders(t)

	for name, sessions := range map[string]auth.SessionStore{"redis": onRedis, "postgresql": onPostgres} {
		t.Run(name, func(t *testing.T) {
			// Redis has no credential store.
			credentials := must(sqlstore.NewCredentials(db, sqlstore.PostgreSQL, sqlstore.WithTable("credentials_beside_"+name)))
			if err := errors.Join(onPostgres.CreateSchema(t.Context()), credentials.CreateSchema(t.Context())); err != nil {
				t.Fatal(err)
			}
			stores := newRecorder(t, sessions, credentials)
			synctest.Test(t, func(t *testing.T) {
				p := newPlatform(t, stores, providers)
				acme, globex := p.addTenant("acme"), p.addTenant("globex")
				defer stores.checkApart(t, acme.name, globex.name)
				defer stores.checkApart(t, globex.name, acme.name)
				for _, scenario := range tenantScenarios {
					for _, pair := range [][2]*tenant{{acme, globex}, {globex, acme}} {
						scenario(pair[0], pair[1])
						acme.reset()
						globex.reset()
						time.Sleep(time.Minute)
					}
				}
				acme.checkAllWasDone()
				globex.checkAllWasDone()
			})
		})
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Each scenario runs twice, with the tenants in either place.
var tenantScenarios = []func(own, other *tenant){
	passwordLogins, browserLogins, revocations, throttling, guestValues, appsOwnCalls, appsOwnPendingLogins, streams,
	codesForPrograms, codesInABrowser, passkeyLogins, credentialJobs, providerLogins, providerLinks, providerLogouts, formAddresses,
	mailLogins, mailRevocations, mailLimits, mailSignUps, addressChanges, knownBrowsers, trustedBrowsers, impersonations,
	stepUps, // This comes last, since the guard changes what a password may do from then on.
}

func (tn *tenant) reset() {
	tn.linked, tn.post = nil, newPostOffice()
	tn.call("RevokeAll", "ada")
	tn.call("ForgetFailures", "ada")
	tn.check(tn.credentials.DeleteCredentials(tn.job(), "ada"))
}

func (tn *tenant) checkAllWasDone() {
	var all []string
	tn.check(chi.Walk(tn.subrouter, func(method, pattern string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		all = append(all, method+" "+pattern)
		return nil
	}))
	routes := len(all)
	for method := range reflect.TypeOf(tn.logins).Methods() {
		all = append(all, "Manager."+method.Name)
	}
	tn.t.Logf("%s: %d routes, %d methods of the manager, %d kinds of event", tn.name, routes, len(all)-routes, len(tn.events))
	if left := slices.DeleteFunc(all, func(name string) bool { return tn.done[name] }); len(left) > 0 {
		tn.t.Errorf("no scenario has used these at %s: %q", tn.name, left)
	}
	for _, kind := range []auth.EventKind{
		auth.EventLoggedIn, auth.EventLoggedOut, auth.EventLoginConfirmed, auth.EventLoadedFromCookie, auth.EventLoginFailed, auth.EventThrottled,
		auth.EventDeviceRevoked, auth.EventCredentialAdded, auth.EventCredentialChanged, auth.EventCredentialRemoved, "from_a_job",
		auth.EventSteppedUp, auth.EventImpersonationStarted, auth.EventImpersonationEnded,
	} {
		if !tn.events[kind] {
			tn.t.Errorf("%s had no event %s", tn.name, kind)
		}
	}
}

const passwordForm, wrongCredentials = "username=ada&password=right&remember=on", `{"username": "ada", "password": "wrong"}`

func passwordLogins(own, other *tenant) {
	v, theirs := own.logIn(), other.logIn()
	program := own.bearer(own.visitor().do("200", "POST /token", rightCredentials).Token)
	v.do("200", "POST /reauthenticate", rightCredentials)
	time.Sleep(2 * time.Minute) // The next use is recorded.
	for _, login := range []*visitor{v, program} {
		login.wantOnlyAtHome(other)
		before := login.copy()
		login.do("200", "POST /logout", "{}")
		before.wantOut()
	}
	theirs.wantIn()
}

func browserLogins(own, other *tenant) {
	v, theirs := own.visitor(), other.logIn()
	v.try("302 /login", "GET /security", "")
	v.open("200", "/login")
	v.do("303 /", "POST /login", passwordForm)
	v.doubleClick("303 /", "POST /reauthenticate", passwordForm)
	for _, page := range []string{"/reauthenticate", "/security", "/devices", "/logout", "/forms.js", "/passkey.js", "/style.css"} {
		v.open("200", page)
	}
	v.wantOnlyAtHome(other)

	delete(v.cookies, sessionCookie)
	v.wantOnlyAtHome(other)
	own.require(v.cookies[sessionCookie] != "", "the remember cookie has restored the session")

	v.doubleClick("303 /login", "POST /logout", "")
	v.wantOut()
	theirs.wantIn()
}

func (v *visitor) deviceID() (id string) {
	v.inHandler(func(ctx context.Context) error {
		devices, err := v.logins.Devices(ctx, "ada")
		if i := slices.IndexFunc(devices, func(d auth.Device) bool { return d.Current }); i >= 0 {
			id = devices[i].ID
		}
		return err
	})
	return id
}

func (tn *tenant) logInTagged() *visitor {
	v := tn.visitor()
	v.inHandler(func(ctx context.Context) error {
		return auth.Login(ctx, user{id: "ada"}, auth.Remember(), auth.WithTags("team"))
	})
	return v
}

func revocations(own, other *tenant) {
	theirs := other.logInTagged()
	for _, revoke := range []func(by *visitor, id string){
		func(by *visitor, id string) { by.do("200", "POST /devices/"+id+"/revoke", "{}") },
		func(by *visitor, id string) { by.doubleClick("303 /devices", "POST /devices/"+id+"/revoke", "") },
		func(by *visitor, _ string) { by.do("200", "POST /devices/revoke-others", "{}") },
		func(by *visitor, _ string) { by.doubleClick("303 /devices", "POST /devices/revoke-others", "") },
		func(by *visitor, _ string) { by.inHandler(auth.LogoutOthers) },
		func(_ *visitor, id string) { own.call("Revoke", "ada", id) },
		func(by *visitor, _ string) { own.call("RevokeOthers", "ada", by.deviceID()) },
		func(*visitor, string) { own.call("RevokeTagged", "team") },
		func(*visitor, string) { own.call("RevokeAll", "ada") },
	} {
		victim := own.logInTagged()
		revoke(own.logIn(), victim.deviceID())
		victim.wantOut()
		theirs.wantIn()
	}
	v, id := own.logIn(), theirs.deviceID()
	own.call("Revoke", "ada", id)
	v.try("200", "POST /devices/"+id+"/revoke", "{}")
	own.require(!strings.Contains(v.fetch("/devices").page, id) && len(own.call("Devices", "ada").([]auth.Device)) == 1, "only its own device is listed")
	theirs.wantIn()
}

func throttling(own, other *tenant) {
	for range 5 {
		own.visitor().try("401 wrong_credentials", "POST /login", wrongCredentials)
	}
	other.logIn()
	other.call("ForgetFailures", "ada")
	own.visitor().try("429 throttled", "POST /login", rightCredentials)
	for _, tn := range []*tenant{own, other} {
		tn.visitor().inHandler(func(ctx context.Context) error {
			_, err := auth.CheckCredentials(ctx, "ada", "right", checkPassword)
			if _, isThrottled := errors.AsType[*auth.ThrottledError](err); isThrottled && tn == own {
				return nil
			}
			tn.require(tn == other, "CheckCredentials is throttled")
			return err
		})
	}
	own.call("ForgetFailures", "ada")
	own.logIn()
}

func guestValues(own, other *tenant) {
	v, values := own.visitor(), own.call("Sessions").(*auth.Sessions)
	v.inHandler(func(ctx context.Context) error {
		values.Put(ctx, "cart", "full")
		auth.AddFlash(ctx, "Added.", "info")
		return values.Save(ctx)
	})
	for _, change := range []func(context.Context) error{
		values.RenewToken, func(ctx context.Context) error { return auth.Login(ctx, user{id: "ada"}) }, values.Isolate, values.Destroy,
	} {
		for _, c := range v.copiesAt(other) {
			c.inHandler(func(ctx context.Context) error {
				other.require(!values.Exists(ctx, "cart") && len(auth.Flashes(ctx)) == 0, "another tenant's values are unknown")
				values.Put(ctx, "cart", "empty")
				return nil
			})
			c.inHandler(values.Destroy)
		}
		v.inHandler(func(ctx context.Context) error {
			own.require(values.GetString(ctx, "cart") == "full", "the values are as they were")
			return change(ctx)
		})
	}
}

func appsOwnCalls(own, other *tenant) {
	v := own.logInTagged()
	var token auth.Token
	for _, call := range []func(context.Context) error{
		auth.ConfirmLogin,
		func(ctx context.Context) error { return auth.ConfirmLoginWith(ctx, auth.WithTags("team")) },
		func(ctx context.Context) error { return auth.KeepLogin(ctx, "") },
		func(ctx context.Context) (err error) { token, err = auth.IssueToken(ctx, user{id: "ada"}); return err },
	} {
		v.inHandler(call)
		v.wantOnlyAtHome(other)
	}
	own.bearer(token.Value).wantOnlyAtHome(other)
	own.require(auth.Check(authtest.Context(authtest.WithContext(own.job(), own.t), own.logins, user{id: "ada"})) == nil, "authtest logs in")

	// A method of the app's own would keep its records in this store.
	store := own.call("Config").(auth.Config).Store
	own.require(must(store.Swap(own.job(), "app:key", nil, []byte("value"), time.Now().Add(time.Minute))), "a key is free at first")
	_, found, err := store.Find(other.job(), "app:key")
	other.require(!found && err == nil, "another tenant's key is absent")
	own.check(store.Delete(own.job(), "app:key"))

	own.call("Publish", auth.Event{Kind: "from_a_job", Tenant: other.name})
	own.call("VetMigrations", func(context.Context, auth.User) (bool, error) { return true, nil })
	own.require(own.call("URLWithNext", "/auth/login", "/notes") == "/auth/login?next=%2Fnotes", "the next URL is added")
}

func appsOwnPendingLogins(own, other *tenant) {
	for _, purpose := range []auth.Purpose{auth.PurposeLogin, auth.PurposeToken} {
		v, ticket := own.visitor(), ""
		v.inHandler(func(ctx context.Context) (err error) {
			ticket, err = auth.StartHalfLogin(ctx, auth.HalfLogin{User: user{id: "ada"}, Purpose: purpose, Proofs: "password", Tags: []string{"team"}})
			return err
		})
		for _, c := range v.copiesAt(other) {
			c.inHandler(func(ctx context.Context) error {
				_, err := auth.CurrentHalfLogin(ctx, ticket)
				other.require(errors.Is(err, auth.ErrNoHalfLogin), "another tenant's pending login is unknown")
				return auth.Logout(ctx)
			})
		}
		other.call("RevokeAll", "ada")
		other.call("RevokeTagged", "team")
		v.inHandler(func(ctx context.Context) error {
			token, err := must(auth.CurrentHalfLogin(ctx, ticket)).Finish(ctx, "code")
			v.token = token.Value
			return err
		})
		v.wantOnlyAtHome(other)
	}
}

func streams(own, other *tenant) {
	other.logIn()
	own.logIn().inHandler(func(ctx context.Context) error {
		stream, cancel := auth.WhileLoggedIn(ctx)
		defer cancel()
		other.call("RevokeAll", "ada")
		own.stores.actFor(own.name)
		time.Sleep(5 * time.Second)
		own.require(stream.Err() == nil, "a stream outlasts the other tenant's revocation")
		own.call("RevokeAll", "ada")
		time.Sleep(5 * time.Second)
		own.require(errors.Is(context.Cause(stream), auth.ErrSessionEnded), "a stream ends with its login")
		return nil
	})
}

// secret differs between the tenants.
func (tn *tenant) secret() string { return strings.Repeat(strings.ToUpper(tn.name), 8)[:32] }

// nextCode moves the clock on to a code that has not been spent.
func nextCode(secret string) string {
	time.Sleep(30 * time.Second)
	return codeOf(secret)
}

func (v *visitor) askForCode(route string) (ticket string) {
	v.t.Helper()
	return v.try("401 second_factor_required", "POST "+route, rightCredentials).Ticket
}

func codesForPrograms(own, other *tenant) {
	v := own.logIn()
	secret := v.do("200", "POST /totp/setup", "{}").Secret
	confirmation := encode(object{"code": nextCode(secret)})
	other.logIn().try("409 no_setup", "POST /totp/confirm", confirmation)
	v.do("200", "POST /totp/confirm", confirmation)
	recoveryCode := v.do("200", "POST /totp/recovery-codes", "{}").Codes[0]
	theirs := other.logIn()
	theirs.do("200", "POST /totp/confirm", encode(object{"code": nextCode(theirs.do("200", "POST /totp/setup", "{}").Secret)}))

	for route, code := range map[string]string{"/login": nextCode(secret), "/token": recoveryCode} {
		stranger, pending := other.visitor(), own.visitor()
		stranger.try("401 wrong_code", "POST /totp", encode(object{"code": code, "ticket": stranger.askForCode(route)}))
		answer := encode(object{"code": code, "ticket": pending.askForCode(route)})
		for _, c := range pending.copiesAt(other) {
			c.copy().try("401 login_required", "POST /totp", answer)
			c.try("200", "POST /cancel", answer)
		}
		pending.token = pending.do("200", "POST /totp", answer).Token
		pending.wantOnlyAtHome(other)
	}

	cancelled := own.visitor()
	answer := encode(object{"code": nextCode(secret), "ticket": cancelled.askForCode("/token")})
	cancelled.do("200", "POST /cancel", answer)
	cancelled.try("401 login_required", "POST /totp", answer)

	// Guesses at the other tenant use up only its own limit.
	guesser := other.visitor()
	guesser.askForCode("/login")
	for range 4 { // With the wrong code above, that makes five.
		guesser.try("401 wrong_code", "POST /totp", `{"code": "000000"}`)
	}
	guesser.try("429 throttled", "POST /totp", `{"code": "000000"}`)
	v = own.visitor()
	v.askForCode("/login")
	v.do("200", "POST /totp", encode(object{"code": codeOf(secret)}))
	v.do("200", "POST /totp/remove", "{}")
	own.logIn()
	other.visitor().askForCode("/login")
}

var secretField, shownCode = regexp.MustCompile(`name="secret" value="(\w+)"`), regexp.MustCompile(`<li><code>(.+?)</code>`)

func codesInABrowser(own, other *tenant) {
	v, theirs := own.logIn(), other.logIn()
	// The other tenant's ada has her own login, and all the other cookies of this one.
	wantHidden := func(want, page, secret string) {
		own.t.Helper()
		for _, c := range v.copiesAt(other) {
			c.cookies[sessionCookie] = theirs.cookies[sessionCookie]
			other.require(!strings.Contains(c.try(want, "GET "+page, "").page, secret), "another tenant's secret is not shown")
		}
	}
	v.doubleClick("303 /totp/setup", "POST /totp/setup", "")
	theirs.do("303 /totp/setup", "POST /totp/setup", "")
	secret := secretField.FindStringSubmatch(v.open("200", "/totp/setup").page)[1]
	wantHidden("200", "/totp/setup", secret)
	v.do("303 /totp/codes", "POST /totp/confirm", "secret="+secret+"&code="+nextCode(secret))
	v.open("200", "/totp/recovery-codes")
	v.doubleClick("303 /totp/codes", "POST /totp/recovery-codes", "")
	recoveryCode := shownCode.FindStringSubmatch(v.open("200", "/totp/codes").page)[1]
	wantHidden("302 /security", "/totp/codes", recoveryCode)
	v.do("303 /security", "POST /totp/codes", "")

	v = own.visitor()
	v.do("303 /totp", "POST /login", passwordForm)
	v.doubleClick("303 /login", "POST /cancel", "")
	v.do("303 /totp", "POST /login", passwordForm)
	v.open("200", "/totp")
	form, copies := url.Values{"code": {recoveryCode}}.Encode(), v.copiesAt(other)
	v.doubleClick("303 /", "POST /totp", form)
	for _, c := range copies { // A third click, at the other tenant, is not given the first one's cookies.
		c.try("303 /login", "POST /totp", form)
		c.wantOut()
	}
	v.wantOnlyAtHome(other)
	v.open("200", "/totp/remove")
	v.doubleClick("303 /security", "POST /totp/remove", "")
	own.logIn()
}

func (v *visitor) addPasskey(k *authenticator) (route string) {
	v.t.Helper()
	k.origin = originOf(v.name)
	return "/passkeys/" + v.do("200", "POST /passkeys/add", k.create(v.do("200", "POST /passkeys/add/options", "{}").options)).ID
}

// signWith answers a new challenge of v's tenant, on that tenant's page.
func (v *visitor) signWith(k *authenticator, step string) string {
	v.t.Helper()
	k.counter++
	k.origin = originOf(v.name)
	return k.sign(v.do("200", "POST /passkeys/"+step+"/options", "{}").options)
}

func passkeyLogins(own, other *tenant) {
	v, theirs, k, theirKey := own.logIn(), other.logIn(), newAuthenticator(), newAuthenticator()
	route := v.addPasskey(k)
	theirs.addPasskey(theirKey)
	for action, step := range map[string]string{"login": "login", "token": "login", "reauthenticate": "reauthenticate"} {
		request := "POST /passkeys/" + action
		theirs.try("401 passkey_unknown", request, theirs.signWith(k, step))
		answer := v.signWith(k, step)
		if step == "login" {
			for _, c := range v.copiesAt(other) {
				c.try("401 passkey_expired", request, answer)
			}
		}
		if token := v.do("200", request, answer).Token; token != "" {
			own.bearer(token).wantOnlyAtHome(other)
		}
		v.wantOnlyAtHome(other)
	}
	theirs.try("404 passkey_not_found", "POST "+route+"/rename", `{"name": "Mine"}`)
	theirs.try("404 passkey_not_found", "POST "+route+"/remove", "{}")
	v.do("200", "POST "+route+"/rename", `{"name": "Phone"}`)
	v.doubleClick("303 /security", "POST "+route+"/rename", "name=Laptop")
	own.require(strings.Contains(v.fetch("/passkeys").page, "Laptop") && !strings.Contains(theirs.fetch("/passkeys").page, "Laptop"), "only it lists its passkey")
	v.open("200", route+"/remove")
	v.doubleClick("303 /security", "POST "+route+"/remove", "")
	v.try("401 passkey_unknown", "POST /passkeys/login", v.signWith(k, "login"))
	theirs.do("200", "POST /passkeys/login", theirs.signWith(theirKey, "login"))
}

func credentialJobs(own, other *tenant) {
	k := newAuthenticator()
	k.handle = base64URL([]byte("from another system"))
	imported := passkey.Credential{ID: k.id(), PublicKey: append([]byte("\xa4\x01\x01\x03\x27\x20\x06\x21\x58\x20"), k.id()...)}
	withOldKey := totp.New(totp.Config{Store: own.credentials, Keys: totpKeys[1:]})
	wantCredentials := func(tn *tenant, has bool) {
		own.t.Helper()
		tn.require(must(tn.totp.Enrolled(tn.job(), "ada")) == has, "ada has a second factor just if she was given one here")
		tn.require(len(must(passkey.List(tn.job(), tn.credentials, "ada"))) == 1 == has, "ada has a passkey just if she was given one here")
		v := tn.visitor()
		if !has {
			v.try("401 passkey_unknown", "POST /passkeys/login", v.signWith(k, "login"))
			tn.logIn()
			return
		}
		v.askForCode("/login")
		v.do("200", "POST /totp", encode(object{"code": nextCode(tn.secret())}))
		v.do("200", "POST /passkeys/login", v.signWith(k, "login"))
	}
	for _, tn := range []*tenant{own, other} {
		wantCredentials(tn, false)
		tn.check(withOldKey.Import(tn.job(), "ada", tn.secret()))
		tn.check(tn.totp.Reencrypt(tn.job(), "ada"))
		tn.check(passkey.Import(tn.job(), tn.credentials, "ada", imported))
		wantCredentials(tn, true)
	}
	// There is nothing from before to move, and what the other tenant has is not taken for that.
	own.check(own.credentials.DeleteCredentials(own.job(), "ada"))
	own.check(errors.Join(totp.Move(own.job(), own.credentials, "ada"), passkey.Move(own.job(), own.credentials, "ada")))
	wantCredentials(own, false)
	wantCredentials(other, true)
}

// callback returns the fields with which the provider answers the authorization request at target.
func (v *visitor) callback(target string) url.Values {
	v.t.Helper()
	asked := must(url.Parse(target)).Query()
	v.require(strings.HasPrefix(asked.Get("redirect_uri"), originOf(v.name)+"/auth/oidc/"), "the provider sends the user back here")
	return url.Values{"state": {asked.Get("state")}, "code": {encode(claims(object{"aud": asked.Get("client_id"), "nonce": asked.Get("nonce")}))}}
}

func asJSON(fields url.Values) string {
	return encode(object{"state": fields.Get("state"), "code": fields.Get("code")})
}

const toProvider = issuer + "/authorize"

func (tn *tenant) logInBy(provider string) *visitor {
	tn.t.Helper()
	v := tn.visitor()
	back := v.callback(v.do("200", "POST /oidc/"+provider, "{}").URL)
	v.do("200", "POST /oidc/"+provider+"/callback", asJSON(back))
	return v
}

func providerLogins(own, other *tenant) {
	for _, provider := range []string{"sso", "common"} {
		v, route := own.visitor(), "/oidc/"+provider
		own.require(strings.Contains(v.fetch("/oidc").page, route), "the provider is listed")
		back := v.callback(v.open("302 "+toProvider, route).location.String())
		for _, c := range v.copiesAt(other) {
			c.try("400 invalid_state", "POST "+route+"/callback", asJSON(back))
		}
		v.doubleClick("302 /", "GET "+route+"/callback?"+back.Encode(), "")
		v.wantOnlyAtHome(other)

		back = v.callback(v.open("302 "+toProvider, route+"/reauthenticate").location.String())
		v.do("405", "HEAD "+route+"/callback?"+back.Encode(), "") // Its job is to spend nothing.
		v.do("302 /", "GET "+route+"/callback?"+back.Encode(), "")
		v.do("200", "POST "+route+"/callback", asJSON(v.callback(v.do("200", "POST "+route+"/reauthenticate", "{}").URL)))
	}
}

func providerLinks(own, other *tenant) {
	v, theirs := own.logIn(), other.logIn()
	for _, by := range []*visitor{v, theirs} {
		by.require(by.linked == nil, "nothing is linked yet")
		back := by.callback(by.doubleClick("303 "+toProvider, "POST /oidc/sso/link", "").location.String())
		by.doubleClick("302 /security", "GET /oidc/sso/callback?"+back.Encode(), "")
	}
	v.open("200", "/oidc/sso/unlink")
	v.doubleClick("303 /security", "POST /oidc/sso/unlink", "")
	own.require(own.linked == nil && other.linked != nil, "only its own link is gone")
	theirs.do("200", "POST /oidc/sso/unlink", "{}")
}

func providerLogouts(own, other *tenant) {
	logoutFor := func(client string) string {
		return "logout_token=" + own.providers.sign(encode(claims(object{
			"aud": client, "jti": rand.Text(), "events": object{"http://schemas.openid.net/event/backchannel-logout": object{}},
		})))
	}
	v, theirs, logout := own.logInBy("sso"), other.logInBy("sso"), logoutFor(own.name)
	other.visitor().try("400", "POST /oidc/sso/logout", logout)
	v.wantIn()
	own.visitor().do("200", "POST /oidc/sso/logout", logout)
	v.wantOut()
	theirs.wantIn()

	// With one client, the same token is good at both. It ends only the logins where it is sent, and is spent only there.
	v, theirs, logout = own.logInBy("common"), other.logInBy("common"), logoutFor("app")
	for _, login := range []*visitor{v, theirs} {
		login.wantIn()
		login.visitor().do("200", "POST /oidc/common/logout", logout)
		login.wantOut()
	}

	time.Sleep(time.Minute)
	v = own.logInBy("sso")
	for _, c := range v.copiesAt(other) {
		other.require(!strings.Contains(c.try("200", "POST /logout", "{}").page, "id_token_hint"), "another tenant's ID token is not given away")
	}
	v.wantIn()
	asked := v.doubleClick("303 "+issuer+"/end", "POST /logout", "").location.Query()
	own.require(asked.Has("id_token_hint") && asked.Get("post_logout_redirect_uri") == originOf(own.name)+"/auth/logged-out", "the provider gets the hint and the way back")
	v.open("302 /login", "/logged-out")
	v.wantOut()

	v = own.logInBy("common")
	v.do("303 /problem", "POST /logout", "")
	own.require(strings.Contains(v.open("200", "/problem").page, "you may still be logged in"), "a provider without a logout page is reported")
}

// formAddresses opens the addresses that only forms are sent to, whose job is to lead a browser to the form.
func formAddresses(own, _ *tenant) {
	v := own.logIn()
	for page, addresses := range map[string][]string{
		"/devices":        {"/devices/any/revoke", "/devices/revoke-others"},
		"/login":          {"/token", "/cancel", "/stop-impersonating", "/oidc/sso/logout", "/passkeys/login/options", "/passkeys/login", "/passkeys/token"},
		"/reauthenticate": {"/passkeys/reauthenticate/options", "/passkeys/reauthenticate"},
		"/security":       {"/passkeys/add/options", "/passkeys/add", "/passkeys/any/rename", "/oidc/sso/link"},
		"/totp/setup":     {"/totp/confirm"},
	} {
		for _, address := range addresses {
			v.open("302 "+page, address)
		}
	}
}

func knownBrowsers(own, other *tenant) {
	isNew := func(v *visitor) bool {
		v.do("200", "POST /login", rightCredentials)
		return v.lastLogin.Browser.New
	}
	v := own.visitor()
	own.require(isNew(v) && !isNew(v), "a browser is new only once")
	for _, c := range v.copiesAt(other) {
		other.require(isNew(c), "a browser that another tenant knows is new")
	}
	own.require(!isNew(v), "the browser is still known")
}

func trustedBrowsers(own, other *tenant) {
	other.giveTOTP("ada")
	own.giveTOTP("ada")
	v := own.visitor().trust("ada")
	for _, c := range v.copiesAt(other) {
		c.wantTrusted("ada", false)
	}
	theirs := other.visitor().trust("ada")
	v.wantTrusted("ada", true)
	own.call("RevokeAll", "ada")
	v.wantTrusted("ada", false)
	theirs.wantTrusted("ada", true)
}

func impersonations(own, other *tenant) {
	theirs := other.visitor().logInAs("staff")
	theirs.impersonateAda()
	for _, stop := range []func(*visitor){
		func(v *visitor) { v.do("200", "POST /stop-impersonating", "{}") },
		func(v *visitor) { v.inHandler(v.logins.StopImpersonating) },
	} {
		v := own.visitor().logInAs("staff")
		v.impersonateAda()
		for _, c := range v.copiesAt(other) {
			c.copy().wantOut()
			stop(c)
		}
		v.wantOnlyAtHome(other)
		stop(v)
		own.require(v.fetch("/me").ID == "staff", "the impersonation has stopped")
		theirs.wantIn()
	}
	own.done["Manager.Impersonate"], own.done["Manager.StopImpersonating"] = true, true
}

func stepUps(own, other *tenant) {
	v, theirs := own.logIn(), other.logIn()
	own.giveTOTP("ada")
	v.wantAdmin(false)
	theirs.do("409 no_second_factor", "POST /step-up", "{}")
	other.giveTOTP("ada")
	theirs.do("401 second_factor_required", "POST /step-up", "{}")
	v.open("302 /totp", "/step-up")
	answer := encode(object{"code": nextCode(own.secret())})
	theirs.try("401 wrong_code", "POST /totp", answer)
	for _, c := range v.copiesAt(other) {
		c.cookies[sessionCookie] = theirs.cookies[sessionCookie]
		c.try("401 login_required", "POST /totp", encode(object{"code": codeOf(other.secret())}))
	}
	v.do("200", "POST /totp", answer)
	v.wantAdmin(true)
	theirs.wantAdmin(false)
	v.wantOnlyAtHome(other)
}
