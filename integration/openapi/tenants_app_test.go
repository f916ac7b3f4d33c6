package openapi_test

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
	"github.com/chilogin/chilogin/chiauth/oidc"
	"github.com/chilogin/chilogin/chiauth/passkey"
	"github.com/chilogin/chilogin/chiauth/totp"
)

type tenantKey struct{}

func tenantOf(ctx context.Context) string {
	name, _ := ctx.Value(tenantKey{}).(string)
	return name
}

func originOf(tenant string) string { return "https://" + tenant + ".example.com" }

// A platform is one manager and one subrouter for all tenants. Each of those has a user "ada", who has no stamp.
type platform struct {
	t         *testing.T
	stores    *recorder
	logins    *auth.Manager
	gate      *chiauth.Gate
	subrouter chi.Router
	// app has the subrouter at /auth, and its own routes under /app.
	app chi.Router
	// staff, if it is set, is a second manager whose middleware is further out.
	staff       *auth.Manager
	credentials auth.CredentialStore
	totp        *totp.Method
	providers   *providers
	tenants     map[string]*tenant
}

// A tenant notes what has been done for it.
type tenant struct {
	*platform
	name   string
	linked []string
	post   *postOffice
	// done has the routes that have done their job, and the manager's methods that were called.
	done   map[string]bool
	events map[auth.EventKind]bool
	// lastLogin is the latest EventLoggedIn.
	lastLogin auth.Event
}

var totpKeys = [][]byte{[]byte("the present key, of 32 bytes...."), []byte("the previous key, of 32 bytes...")}

func checkPassword(_ context.Context, name, password string) (auth.User, error) {
	if password != "right" {
		return nil, nil
	}
	return user{id: name}, nil
}

// A setting changes a platform before it starts.
type setting func(*auth.Config, *chiauth.Config)

const trustFor, factorWithin = 30 * 24 * time.Hour, 15 * time.Minute

func newPlatform(t *testing.T, stores *recorder, providers *providers, changes ...setting) *platform {
	p := &platform{t: t, stores: stores, providers: providers, tenants: map[string]*tenant{}}
	core := auth.Config{
		Store: stores, Tenant: tenantOf, TenantOrigin: func(ctx context.Context) string { return originOf(tenantOf(ctx)) },
		LoadUser: func(ctx context.Context, id string) (auth.User, error) { return p.postOfficeFor(ctx).load(id), nil },
		LoginURL: "/auth/login", RefreshURL: "/auth/reauthenticate", TokenLifetime: time.Hour,
		Logger: slog.New(slog.NewTextHandler(t.Output(), nil)), RecognizeBrowsers: true,
		MayImpersonate: func(_ context.Context, actor, _ auth.User) (bool, error) { return actor.GetID() == "staff", nil },
	}
	p.totp = totp.New(totp.Config{Store: stores, Keys: totpKeys})
	config := everything(t)
	config.Authenticate, config.Username, config.TrustBrowserFor = checkPassword, auth.User.GetID, trustFor
	// With a Domain in common, an authenticator offers each tenant's passkeys to the other, so only the server keeps them apart.
	config.Methods = []chiauth.Method{p.totp, passkey.New(passkey.Config{Store: stores, Domain: "example.com"}), p.singleSignOn(), email.New(mailConfig(p.postOfficeFor))}
	for _, change := range changes {
		change(&core, &config)
	}
	p.logins = must(auth.New(core))
	p.credentials, p.gate = chiauth.Credentials(p.logins, stores), chiauth.NewGate(p.logins, "/auth", config)
	p.subrouter, p.app = p.gate.Router(), chi.NewRouter()
	p.app.Mount("/auth", p.subrouter)
	// The guard is made on demand, so that a platform is without step-up until somebody has asked for this page.
	p.app.Get("/app/admin", func(w http.ResponseWriter, r *http.Request) {
		p.guard()(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "admin ", r.URL.RawQuery) })).ServeHTTP(w, r)
	})
	return p
}

func (p *platform) guard() func(http.Handler) http.Handler {
	return p.gate.SecondFactorRequired(factorWithin)
}

// singleSignOn gives each tenant two providers at one issuer. Each has a client of its own for "sso", and "common" is one client for all.
func (p *platform) singleSignOn() chiauth.Method {
	return oidc.New(oidc.Config{
		Client: &http.Client{Transport: providersWithLogout{p.providers}},
		Providers: []oidc.Provider{
			{Name: "common", Issuer: issuer, ClientID: "app", ClientSecret: "secret", LogOutAtProvider: true, DiscoveryURL: issuer + "/plain/openid-configuration"},
		},
		ProvidersFor: func(ctx context.Context) ([]oidc.Provider, error) {
			return []oidc.Provider{
				{Name: "sso", Issuer: issuer, ClientID: tenantOf(ctx), ClientSecret: "secret", LogOutAtProvider: true},
			}, nil
		},
		User:   func(_ context.Context, id oidc.Identity) (auth.User, error) { return user{id: id.Subject}, nil },
		Linked: func(ctx context.Context, _ auth.User) ([]string, error) { return p.tenants[tenantOf(ctx)].linked, nil },
		Link: func(ctx context.Context, _ auth.User, id oidc.Identity) error {
			p.tenants[tenantOf(ctx)].linked = []string{id.Provider}
			return nil
		},
		Unlink: func(ctx context.Context, _ auth.User, _ string) error {
			p.tenants[tenantOf(ctx)].linked = nil
			return nil
		},
	})
}

// postOfficeFor holds each callback that needs addresses to the tenant of the request that caused it.
func (p *platform) postOfficeFor(ctx context.Context) *postOffice {
	acting := p.stores.actingFor()
	if tenantOf(ctx) != acting {
		p.t.Errorf("a callback at %s has the tenant %q", acting, tenantOf(ctx))
	}
	return p.tenants[acting].post
}

// providersWithLogout adds a logout page to the issuer's standard document.
type providersWithLogout struct{ *providers }

func (p providersWithLogout) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Path != "/.well-known/openid-configuration" {
		return p.providers.RoundTrip(r)
	}
	w := httptest.NewRecorder()
	fmt.Fprint(w, encode(object{
		"issuer": issuer, "authorization_endpoint": issuer + "/authorize", "token_endpoint": issuer + "/token",
		"jwks_uri": issuer + "/keys", "end_session_endpoint": issuer + "/end",
	}))
	return w.Result(), nil
}

func (p *platform) check(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p *platform) addTenant(name string) *tenant {
	tn := &tenant{platform: p, name: name, post: newPostOffice(), done: map[string]bool{}, events: map[auth.EventKind]bool{}}
	p.tenants[name] = tn
	tn.call("Subscribe", func(ctx context.Context, e auth.Event) {
		if p.stores.acting != name {
			return
		}
		if e.Kind == auth.EventLoggedIn {
			tn.lastLogin = e
		}
		if tn.events[e.Kind] = true; e.Tenant != name || tenantOf(ctx) != name {
			p.t.Errorf("%s at %s names the tenant %q, and its context %q", e.Kind, name, e.Tenant, tenantOf(ctx))
		}
	})
	return tn
}

func (tn *tenant) require(ok bool, what string) {
	tn.t.Helper()
	if !ok {
		tn.t.Fatalf("at %s it is not true that %s", tn.name, what)
	}
}

// job returns a context without a request. Until another tenant's is asked for, all that the stores see counts as this one's.
func (tn *tenant) job() context.Context {
	tn.stores.actFor(tn.name)
	return context.WithValue(tn.t.Context(), tenantKey{}, tn.name)
}

// call calls a method of the manager, with a job's context if it takes one. It returns the first result, and fails at an error.
func (tn *tenant) call(name string, args ...any) (first any) {
	tn.t.Helper()
	method, in := reflect.ValueOf(tn.logins).MethodByName(name), []reflect.Value{reflect.ValueOf(tn.job())}
	for _, arg := range args {
		in = append(in, reflect.ValueOf(arg))
	}
	for i, result := range method.Call(in[len(in)-method.Type().NumIn():]) {
		if err, failed := result.Interface().(error); failed {
			tn.t.Fatalf("%s at %s: %v", name, tn.name, err)
		} else if i == 0 {
			first = result.Interface()
		}
	}
	tn.done["Manager."+name] = true
	return first
}

// A visitor is a browser or a program at one tenant's subdomain.
type visitor struct {
	*tenant
	cookies map[string]string
	token   string
	// agent is the User-Agent, by which clients are told apart.
	agent string
}

func (tn *tenant) visitor() *visitor { return &visitor{tenant: tn, cookies: map[string]string{}} }

func (tn *tenant) bearer(token string) *visitor {
	v := tn.visitor()
	v.token = token
	return v
}

func (v *visitor) copy() *visitor { return &visitor{v.tenant, maps.Clone(v.cookies), v.token, v.agent} }

// copiesAt takes all that v holds to another tenant: once as it is, and once with that tenant's label on each cookie.
func (v *visitor) copiesAt(other *tenant) []*visitor {
	same, relabelled := v.copy(), v.copy()
	same.tenant, relabelled.tenant = other, other
	for name, value := range v.cookies {
		if bare, isLabelled := strings.CutSuffix(value, "~"+v.name); isLabelled {
			relabelled.cookies[name] = bare + "~" + other.name
		} else {
			v.require(name != sessionCookie && name != rememberCookie, "a login's cookies end in the tenant's label")
		}
	}
	return []*visitor{same, relabelled}
}

const sessionCookie, rememberCookie, browserCookie = "__Host-session", "__Host-remember_token", "__Host-session_browser"

func (v *visitor) serve(handler http.Handler, r *http.Request) *httptest.ResponseRecorder {
	for name, value := range v.cookies {
		r.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	if v.agent != "" {
		r.Header.Set("User-Agent", v.agent)
	}
	if v.token != "" {
		r.Header.Set("Authorization", "Bearer "+v.token)
	}
	w, chain := httptest.NewRecorder(), v.call("Middleware", handler).(http.Handler)
	if v.staff != nil {
		chain = v.staff.Middleware(chain)
	}
	subdomain, _, _ := strings.Cut(r.Host, ".")
	chain.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), tenantKey{}, subdomain)))
	for _, cookie := range (&http.Response{Header: w.Header()}).Cookies() {
		if v.cookies[cookie.Name] = cookie.Value; cookie.MaxAge < 0 {
			delete(v.cookies, cookie.Name)
		}
	}
	return w
}

// inHandler runs f as one of the app's own handlers.
func (v *visitor) inHandler(f func(ctx context.Context) error) {
	v.t.Helper()
	var err error
	handler := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { err = f(r.Context()) })
	w := v.serve(handler, httptest.NewRequest(http.MethodPost, originOf(v.name)+"/", nil))
	v.check(err)
	v.require(w.Code == http.StatusOK, "the handler's changes were saved")
}

// A reply has the fields of any JSON answer, the whole body, and any redirect's target.
type reply struct {
	options
	recovery
	ID, Code, Token, Ticket, Secret, URL string

	// outcome is the status, followed by any problem's code or any redirect's target without its query.
	outcome, page  string
	from, location *url.URL
}

// send sends a request such as "POST /login" to the subrouter, or one under /app to the app.
// A body in JSON makes it a program's, and a form or none a browser's navigation.
func (v *visitor) send(request, body string) (got reply) {
	method, target, _ := strings.Cut(request, " ")
	if !strings.HasPrefix(target, "/app/") {
		target = "/auth" + target
	}
	r := httptest.NewRequest(method, originOf(v.name)+target, strings.NewReader(body))
	if r.RequestURI = r.URL.RequestURI(); strings.HasPrefix(body, "{") {
		r.Header = http.Header{"Accept": {"application/json"}, "Content-Type": {"application/json"}}
	} else {
		r.Header = http.Header{"Accept": {"text/html"}, "Content-Type": {"application/x-www-form-urlencoded"}, "Sec-Fetch-Mode": {"navigate"}}
	}
	w := v.serve(v.app, r)
	synctest.Wait()                          // A mail goes out in the background, and counts as this tenant's work.
	_ = json.Unmarshal(w.Body.Bytes(), &got) // A page has no fields.
	got.page, got.from = w.Body.String(), r.URL
	var where string
	if location := w.Header().Get("Location"); location != "" {
		got.location = must(r.URL.Parse(location))
		where, _, _ = strings.Cut(strings.TrimPrefix(got.location.String(), originOf(v.name)), "?")
	}
	got.outcome = strings.TrimSpace(fmt.Sprint(w.Code, " ", cmp.Or(got.Code, strings.TrimPrefix(where, "/auth"))))
	return got
}

// try is send for a request that must have an outcome.
func (v *visitor) try(want, request, body string) reply {
	v.t.Helper()
	got := v.send(request, body)
	if got.outcome != want {
		v.t.Fatalf("%.80s at %s: got %s, want %s\n%.1000s", request, v.name, got.outcome, want, got.page)
	}
	return got
}

// do is try for a request that does its route's job.
func (v *visitor) do(want, request, body string) reply {
	v.t.Helper()
	method, target, _ := strings.Cut(request, " ")
	route, _, _ := strings.Cut(target, "?")
	v.done[method+" "+v.subrouter.Find(chi.NewRouteContext(), method, route)] = true
	return v.try(want, request, body)
}

// open navigates to a page, after asking for its head.
func (v *visitor) open(want, target string) reply {
	v.t.Helper()
	v.copy().do(want, "HEAD "+target, "")
	return v.do(want, "GET "+target, "")
}

// fetch is open for a program.
func (v *visitor) fetch(target string) reply {
	v.t.Helper()
	v.do("200", "HEAD "+target, "{}")
	return v.do("200", "GET "+target, "{}")
}

// doubleClick sends a form twice, and drops the first response.
func (v *visitor) doubleClick(want, request, form string) reply {
	v.t.Helper()
	v.copy().do(want, request, form)
	return v.do(want, request, form)
}

func (tn *tenant) logIn() *visitor {
	tn.t.Helper()
	v := tn.visitor()
	v.do("200", "POST /login", rightCredentials)
	return v
}

func (v *visitor) wantIn() {
	v.t.Helper()
	v.require(v.fetch("/me").ID == "ada", "ada is logged in")
}

func (v *visitor) wantOut() {
	v.t.Helper()
	v.try("401 login_required", "GET /me", "{}")
}

// wantOnlyAtHome shows that v's login opens nothing at the other tenant, and can be ended there by no route.
func (v *visitor) wantOnlyAtHome(other *tenant) {
	v.t.Helper()
	copies := v.copiesAt(other)
	for _, c := range copies {
		c.copy().wantOut()
		c.inHandler(auth.Logout)
	}
	v.require(maps.Equal(copies[0].cookies, v.cookies), "the other tenant leaves its cookies alone")
	v.wantIn()
}
