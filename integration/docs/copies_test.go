package docs_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"
	"gorm.io/gorm"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/oidc"
	"github.com/chilogin/chilogin/chiauth/passkey"
	"github.com/chilogin/chilogin/chiauth/totp"
	"github.com/chilogin/chilogin/chiauth/totp/totptest"
)

// The other functions of this file are copies of the manual's recipes, which recipes_test.go runs.
func TestTheManualShowsTheRecipesAsTheyAreTested(t *testing.T) {
	var manual string
	for _, page := range pages(t) {
		manual += page
	}
	source := files(t, "copies_test.go")["integration/docs/copies_test.go"]
	for _, recipe := range regexp.MustCompile(`(?ms)^func .*?^}`).FindAllString(source, -1)[1:] {
		if !strings.Contains(manual, recipe) {
			t.Errorf("no page shows\n%s", recipe)
		}
	}
}

func findAccount[Account any](ctx context.Context, db *gorm.DB, id int64) (account Account, err error) {
	err = db.WithContext(ctx).Take(&account, id).Error
	if errors.Is(err, gorm.ErrRecordNotFound) { // with ent: ent.IsNotFound(err)
		err = nil
	}
	return account, err
}

func observe(logins *auth.Manager, registry prometheus.Registerer) {
	logins.Subscribe(auth.LogEvents(slog.Default()))

	events := prometheus.NewCounterVec(prometheus.CounterOpts{Name: "auth_events_total", Help: "Login events."}, []string{"kind", "reason"})
	registry.MustRegister(events)
	logins.Subscribe(func(_ context.Context, e auth.Event) { events.WithLabelValues(string(e.Kind), e.Reason).Inc() })
}

func eventRoute(r chi.Router, updatesFor func(ctx context.Context, userID string) <-chan string) {
	r.With(chiauth.Required).Get("/events", func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := auth.WhileLoggedIn(r.Context())
		defer cancel()
		updates := updatesFor(ctx, auth.CurrentUser(ctx).GetID())
		w.Header().Set("Content-Type", "text/event-stream")
		w.Header().Set("X-Accel-Buffering", "no") // or nginx holds the events back
		for http.NewResponseController(w).Flush() == nil && ctx.Err() == nil {
			select {
			case <-ctx.Done():
			case update, open := <-updates:
				if !open {
					return
				}
				fmt.Fprintf(w, "data: %q\n\n", update)
			}
		}
	})
}

func tokenRoute(r chi.Router) {
	r.With(chiauth.FreshRequired).Post("/settings/token", func(w http.ResponseWriter, r *http.Request) {
		token, err := auth.IssueToken(r.Context(), auth.CurrentUser(r.Context()))
		switch {
		case err == nil:
			fmt.Fprintln(w, token.Value) // it cannot be shown again
		case errors.Is(err, auth.ErrNoLogin):
			auth.Unauthorized(w, r)
		case errors.Is(err, auth.ErrRefreshRequired):
			auth.NeedsRefresh(w, r)
		default:
			slog.ErrorContext(r.Context(), "issuing a token", "error", err)
			http.Error(w, "Please try again.", http.StatusServiceUnavailable)
		}
	})
}

func certificateRoute(r chi.Router, logins *auth.Manager, config chiauth.Config, userOfCertificate func(*http.Request) (auth.User, error)) {
	gate := chiauth.NewGate(logins, "/auth", config)
	r.Mount("/auth", gate.Router())

	r.With(auth.SameOrigin).Post("/smart-card", func(w http.ResponseWriter, r *http.Request) {
		user, err := userOfCertificate(r) // goes by r.TLS.VerifiedChains
		if err != nil {
			http.Error(w, "That card belongs to no account.", http.StatusForbidden)
			return
		}
		gate.Admit(w, r, chiauth.Proof{User: user, Name: "certificate", Next: r.FormValue("next")})
	})
}

func payoutRoute(r chi.Router, save func(ctx context.Context, user auth.User, iban string) error) {
	r.With(chiauth.FreshRequired).Post("/payout", func(w http.ResponseWriter, r *http.Request) {
		err := auth.CheckRecent(r, 10*time.Minute)
		if err == nil {
			err = save(r.Context(), auth.CurrentUser(r.Context()), r.PostFormValue("iban"))
		}
		switch {
		case err == nil:
			http.Redirect(w, r, "/account", http.StatusSeeOther)
		case errors.Is(err, auth.ErrLoginRequired):
			auth.Unauthorized(w, r)
		case errors.Is(err, auth.ErrRefreshRequired):
			auth.NeedsRefresh(w, r)
		default:
			slog.ErrorContext(r.Context(), "changing a bank account", "error", err)
			http.Error(w, "Please try again.", http.StatusServiceUnavailable)
		}
	})
}

func loginRoutes(r chi.Router, logins *auth.Manager, authenticate func(ctx context.Context, username, password string) (auth.User, error)) {
	gate := chiauth.NewGate(logins, "/auth", chiauth.Config{Authenticate: authenticate, Omit: []chiauth.Route{chiauth.RouteLogin}})
	r.Mount("/auth", gate.Router())

	r.With(auth.SameOrigin).Post("/login", func(w http.ResponseWriter, r *http.Request) {
		r.Body = http.MaxBytesReader(w, r.Body, 16<<10)
		user, err := auth.CheckCredentials(r.Context(), r.PostFormValue("username"), r.PostFormValue("password"), authenticate)
		// The password may be right. A page in answer to this POST would let Back and reload send it again, even after a logout.
		backToForm := func(problem string) {
			http.Redirect(w, r, "/login?"+url.Values{"problem": {problem}, "next": {r.FormValue("next")}}.Encode(), http.StatusSeeOther)
		}
		switch _, isThrottled := errors.AsType[*auth.ThrottledError](err); {
		case err == nil:
			gate.Admit(w, r, chiauth.Proof{User: user, Name: auth.ProofPassword, Next: r.FormValue("next")})
		case errors.Is(err, auth.ErrWrongCredentials), errors.Is(err, auth.ErrCredentialsTooLong):
			http.Error(w, "Wrong username or password.", http.StatusUnauthorized)
		case isThrottled:
			backToForm("too-many-attempts")
		default:
			slog.ErrorContext(r.Context(), "login failed", "error", err)
			backToForm("unavailable")
		}
	})
}

func staffMember(findOrCreate func(context.Context, oidc.Identity) (auth.User, error)) func(context.Context, oidc.Identity) (auth.User, error) {
	return func(ctx context.Context, id oidc.Identity) (auth.User, error) {
		var claims struct {
			Workspace string `json:"hd"`
		}
		if err := json.Unmarshal(id.Claims, &claims); err != nil {
			return nil, err
		}
		if id.Issuer != "https://accounts.google.com" || claims.Workspace != "example.com" {
			return nil, chiauth.Refusal("Please use your example.com account.")
		}
		return findOrCreate(ctx, id)
	}
}

func resetCredentials(ctx context.Context, logins *auth.Manager, credentials auth.CredentialStore, userID string) error {
	return errors.Join(
		logins.RevokeAll(ctx, userID), // first, so that whoever is logged in cannot add a passkey afterwards
		chiauth.Credentials(logins, credentials).DeleteCredentials(ctx, userID),
		logins.RevokeAll(ctx, userID), // again, for a login that was made in between
	)
}

func importSecrets(ctx context.Context, config totp.Config, secretsByUserID map[string]string) error {
	method := totp.New(config)
	var failures []error
	for id, secret := range secretsByUserID {
		if err := method.Import(ctx, id, secret); err != nil {
			failures = append(failures, fmt.Errorf("user %s: %w", id, err))
		}
	}
	return errors.Join(failures...)
}

func testLoginAsksForACode(t *testing.T, app http.Handler, config totp.Config) {
	phone := totptest.Enrol(t, config, "ada") // the user's ID

	var cookies []*http.Cookie
	post := func(path, body string, want int) {
		r, w := httptest.NewRequest(http.MethodPost, "https://example.com"+path, strings.NewReader(body)), httptest.NewRecorder()
		r.Header.Set("Content-Type", "application/json")
		for _, cookie := range cookies {
			r.AddCookie(cookie)
		}
		if app.ServeHTTP(w, r); w.Code != want {
			t.Fatalf("%s: got %d, want %d: %s", path, w.Code, want, w.Body)
		}
		cookies = w.Result().Cookies()
	}
	post("/auth/login", `{"username": "ada", "password": "right"}`, http.StatusUnauthorized)
	post("/auth/totp", `{"code": "`+phone.Code(t)+`"}`, http.StatusOK)
}

type Tenant struct{ ID, Host string }

type tenantKey struct{}

func withTenant(ctx context.Context, t Tenant) context.Context {
	return context.WithValue(ctx, tenantKey{}, t)
}

func tenantOf(ctx context.Context) Tenant {
	t, _ := ctx.Value(tenantKey{}).(Tenant)
	return t
}

func tenantRoutes(config auth.Config, pages chiauth.Config, findByHost func(context.Context, string) (Tenant, error)) (chi.Router, error) {
	config.Tenant = func(ctx context.Context) string { return tenantOf(ctx).ID }
	config.TenantOrigin = func(ctx context.Context) string { return "https://" + tenantOf(ctx).Host }
	logins, err := auth.New(config)
	if err != nil {
		return nil, err
	}
	r := chi.NewRouter()
	r.Use(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch t, err := findByHost(r.Context(), strings.ToLower(r.Host)); {
			case err == nil:
				next.ServeHTTP(w, r.WithContext(withTenant(r.Context(), t)))
			case errors.Is(err, sql.ErrNoRows):
				http.NotFound(w, r)
			default:
				http.Error(w, "Please try again.", http.StatusServiceUnavailable)
			}
		})
	})
	r.Use(chiauth.Middleware(logins))
	r.Mount("/auth", chiauth.Router(logins, pages))
	return r, nil
}

func moveCredentials(tenantCtx context.Context, logins *auth.Manager, table auth.CredentialStore, userID string) error {
	credentials := chiauth.Credentials(logins, table)
	return errors.Join(totp.Move(tenantCtx, credentials, userID), passkey.Move(tenantCtx, credentials, userID))
}
