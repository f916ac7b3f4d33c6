package docs_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/adapter"
	"github.com/chilogin/chilogin/auth/authtest"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/oidc"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/chiauth/totp/totptest"
	"github.com/chilogin/chilogin/stores/memory"
)

type member struct{ auth.UserMixin }

func (member) GetID() string { return "ada" }

// A site has one user, and the routes that a test copies from the manual.
type site struct {
	chi.Router
	t      *testing.T
	logins *auth.Manager
}

func newSite(t *testing.T) site {
	logins, err := auth.New(auth.Config{
		Store: memory.New(), TokenLifetime: time.Hour, Logger: slog.New(slog.DiscardHandler),
		LoadUser: func(context.Context, string) (auth.User, error) { return member{}, nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	r := chi.NewRouter()
	r.Use(chiauth.Middleware(logins))
	return site{r, t, logins}
}

func form(path string, body io.Reader) *http.Request {
	r := httptest.NewRequest(http.MethodPost, "https://app.test"+path, body)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.Header.Set("Accept", "application/json")
	return r
}

func (s site) loggedIn(r *http.Request) *http.Request {
	return authtest.Login(s.t, s.logins, r, member{})
}

func (s site) answers(r *http.Request, status int) (body string) {
	s.t.Helper()
	w := httptest.NewRecorder()
	if s.ServeHTTP(w, r); w.Code != status {
		s.t.Fatalf("%s: got %d, want %d: %s", r.URL.Path, w.Code, status, w.Body)
	}
	return w.Body.String()
}

func (s site) revokeAll() {
	if err := s.logins.RevokeAll(s.t.Context(), "ada"); err != nil {
		s.t.Error(err)
	}
}

// anonymousBind is a directory that takes an empty password for an anonymous login.
func anonymousBind(_ context.Context, _, password string) (auth.User, error) {
	if password == "" || password == "right" {
		return member{}, nil
	}
	return nil, nil
}

func TestOwnFormRefusesAnEmptyPassword(t *testing.T) {
	s := newSite(t)
	loginRoutes(s, s.logins, anonymousBind)
	s.answers(form("/login", strings.NewReader("username=ada&password=")), http.StatusUnauthorized)
	s.answers(form("/login", strings.NewReader("username=ada&password=right")), http.StatusOK)
}

func TestCreateATokenButtonRefusesAToken(t *testing.T) {
	s := newSite(t)
	tokenRoute(s)
	token, again := s.answers(s.loggedIn(form("/settings/token", nil)), http.StatusOK), form("/settings/token", nil)
	again.Header.Set("Authorization", "Bearer "+strings.TrimSpace(token))
	s.answers(again, http.StatusUnauthorized)
}

func TestAppsOwnProofLeadsOnOnlyAfterTheSecondFactor(t *testing.T) {
	for isRequired, want := range map[bool]string{false: `"next":"/password"`, true: "second_factor_required"} {
		s := newSite(t)
		certificateRoute(s, s.logins, chiauth.Config{Authenticate: anonymousBind, Methods: []chiauth.Method{totp.New(totp.Config{
			Store: memory.NewCredentials(), Keys: [][]byte{[]byte("a key for tests, of at least 32 bytes")},
			Required: func(context.Context, auth.User) (bool, error) { return isRequired, nil },
		})}}, func(*http.Request) (auth.User, error) { return member{}, nil })
		w := httptest.NewRecorder()
		if s.ServeHTTP(w, form("/smart-card?next=/password", nil)); !strings.Contains(w.Body.String(), want) {
			t.Errorf("got %s, want %s", w.Body, want)
		}
	}
}

func totpConfig() totp.Config {
	return totp.Config{Store: memory.NewCredentials(), Keys: [][]byte{[]byte("a key for tests, of at least 32 bytes")}}
}

func TestAppsTestLogsInWithACode(t *testing.T) {
	s, config := newSite(t), totpConfig()
	s.Mount("/auth", chiauth.Router(s.logins, chiauth.Config{Authenticate: anonymousBind, Methods: []chiauth.Method{totp.New(config)}}))
	testLoginAsksForACode(t, s, config)
}

func TestImportJobNamesOnlyTheUsersWhoseAppWouldNotWork(t *testing.T) {
	config := totpConfig()
	const first = "JBSWY3DPEHPK3PXP"
	for _, adas := range []string{first, first, "MFXG65DIMVZCA43F"} {
		err := importSecrets(t.Context(), config, map[string]string{"ada": adas, "bob": "not a secret!"})
		enrolled, _ := totp.New(config).Enrolled(t.Context(), "ada")
		if !enrolled || err == nil || !strings.Contains(err.Error(), "user bob") || strings.Contains(err.Error(), "user ada") != (adas != first) {
			t.Errorf("enrolled is %t, and the error is %v", enrolled, err)
		}
	}
}

// A heldBody lets a test act after the server has taken a request in, and before it has the body.
type heldBody func()

func (wait heldBody) Read([]byte) (int, error) {
	wait()
	return 0, io.EOF
}

func TestAddressIsNotChangedByARequestThatOutlastsItsLogin(t *testing.T) {
	s, saved := newSite(t), ""
	payoutRoute(s, func(_ context.Context, _ auth.User, iban string) error {
		saved = iban
		return nil
	})
	s.answers(s.loggedIn(form("/payout", strings.NewReader("iban=owner"))), http.StatusSeeOther)
	s.answers(s.loggedIn(form("/payout", io.MultiReader(heldBody(s.revokeAll), strings.NewReader("iban=thief")))), http.StatusUnauthorized)
	if saved != "owner" {
		t.Errorf("the bank account is %q", saved)
	}
}

func TestEventStreamNeedsALoginAndEndsWithIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, updates := newSite(t), make(chan string, 1)
		eventRoute(s, func(context.Context, string) <-chan string { return updates })
		updates <- "secret"
		s.answers(httptest.NewRequest(http.MethodGet, "/events", nil), http.StatusUnauthorized)
		time.AfterFunc(time.Minute, s.revokeAll)
		if got := s.answers(s.loggedIn(httptest.NewRequest(http.MethodGet, "/events", nil)), http.StatusOK); got != "data: \"secret\"\n\n" {
			t.Errorf("the stream is %q", got)
		}
	})
}

func TestOnlyGoogleCanNameAWorkspace(t *testing.T) {
	user := staffMember(func(context.Context, oidc.Identity) (auth.User, error) { return member{}, nil })
	for issuer, isStaff := range map[string]bool{"https://accounts.google.com": true, "https://id.test": false} {
		if _, err := user(t.Context(), oidc.Identity{Issuer: issuer, Claims: json.RawMessage(`{"hd": "example.com"}`)}); (err == nil) != isStaff {
			t.Errorf("with the issuer %s, the error is %v", issuer, err)
		}
	}
}

// slowCredentials lets a test act while a user's credentials are being deleted.
type slowCredentials struct {
	auth.CredentialStore
	meanwhile func()
}

func (s slowCredentials) DeleteCredentials(context.Context, string) error {
	s.meanwhile()
	return nil
}

func TestResetOfCredentialsLeavesNoLoginThatCouldAddOne(t *testing.T) {
	s := newSite(t)
	s.With(chiauth.Required).Post("/", func(http.ResponseWriter, *http.Request) {})
	thief := s.loggedIn(form("/", nil))
	err := resetCredentials(t.Context(), s.logins, slowCredentials{meanwhile: func() {
		s.answers(thief, http.StatusUnauthorized)
		thief = s.loggedIn(form("/", nil))
	}}, "ada")
	if err != nil {
		t.Fatal(err)
	}
	s.answers(thief, http.StatusUnauthorized)
}

func TestAnAppGainsTenantsAndLosesNoSecondFactor(t *testing.T) {
	table, config := memory.NewCredentials(), newSite(t).logins.Config()
	factor := totp.Config{Store: table, Keys: [][]byte{[]byte(strings.Repeat("k", 32))}}
	totptest.Enrol(t, factor, "ada")
	pages := chiauth.Config{
		Methods:      []chiauth.Method{totp.New(factor)},
		Authenticate: func(context.Context, string, string) (auth.User, error) { return member{}, nil },
	}
	tenants := map[string]Tenant{"acme.test": {"1", "acme.test"}, "globex.test": {"2", "globex.test"}}
	router, routesErr := tenantRoutes(config, pages, func(_ context.Context, host string) (Tenant, error) {
		if tenant, ok := tenants[host]; ok {
			return tenant, nil
		}
		return Tenant{}, sql.ErrNoRows
	})
	config.Tenant = func(ctx context.Context) string { return tenantOf(ctx).ID }
	jobs, err := auth.New(config)
	if err := errors.Join(routesErr, err); err != nil {
		t.Fatal(err)
	}
	acme := withTenant(t.Context(), tenants["acme.test"])
	passwordGives := func(after error, statuses map[string]int) {
		t.Helper()
		if after != nil {
			t.Fatal(after)
		}
		for host, status := range statuses {
			r := form("/auth/login", strings.NewReader("username=ada&password=right"))
			r.Host = host
			site{Router: router, t: t}.answers(r, status)
		}
	}
	passwordGives(nil, map[string]int{"acme.test": 503, "acme.stranger.test": 404})
	passwordGives(moveCredentials(acme, jobs, table, "ada"), map[string]int{"acme.test": 401, "ACME.test": 401, "globex.test": 200})
	passwordGives(resetCredentials(acme, jobs, table, "ada"), map[string]int{"acme.test": 200})
}

type gormAccount struct {
	ID       int64
	IsActive bool
}

func TestUserDeletedThroughGORMIsLoggedOutAndCountedInPrometheus(t *testing.T) {
	db, err := gorm.Open(sqlite.Open(filepath.Join(t.TempDir(), "app.db")), &gorm.Config{Logger: logger.Discard})
	if err != nil {
		t.Fatal(err)
	}
	ada := gormAccount{IsActive: true}
	if err := errors.Join(db.AutoMigrate(&ada), db.Create(&ada).Error); err != nil {
		t.Fatal(err)
	}
	users := adapter.New(func(a gormAccount) (int64, bool, string) { return a.ID, a.IsActive, "" })
	logins, err := auth.New(auth.Config{
		Store:    memory.New(),
		LoadUser: users.Loader(func(ctx context.Context, id int64) (gormAccount, error) { return findAccount[gormAccount](ctx, db, id) }),
	})
	if err != nil {
		t.Fatal(err)
	}
	registry := prometheus.NewRegistry()
	observe(logins, registry)

	r := authtest.Login(t, logins, httptest.NewRequest(http.MethodGet, "/", nil), users.Wrap(ada))
	for _, want := range []int{http.StatusNotFound, http.StatusUnauthorized} {
		w := httptest.NewRecorder()
		logins.Middleware(auth.Required(http.NotFoundHandler())).ServeHTTP(w, r)
		if err := db.Delete(&ada).Error; err != nil || w.Code != want {
			t.Fatalf("status %d, want %d; deleting: %v", w.Code, want, err)
		}
	}

	metrics := httptest.NewRecorder()
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(metrics, httptest.NewRequest(http.MethodGet, "/", nil))
	if want := `auth_events_total{kind="device_revoked",reason="user_gone"} 1`; !strings.Contains(metrics.Body.String(), want) {
		t.Errorf("the metrics lack %s:\n%s", want, metrics.Body)
	}
}
