package sqlstore_test

import (
	"context"
	"database/sql"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	pgxdriver "github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/integration/internal/servers"
	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

type tenantKey struct{}

// pickSchema is an app's hook. Work for no tenant gets the connection as the last caller left it.
func pickSchema(ctx context.Context, conn *pgxdriver.Conn) error {
	tenant, ok := ctx.Value(tenantKey{}).(string)
	if !ok {
		return nil
	}
	_, err := conn.Exec(ctx, "SET search_path TO "+tenant)
	return err
}

func withPgxHook(t *testing.T, url string) *sql.DB {
	config, err := pgxdriver.ParseConfig(url)
	check(t, err)
	db := stdlib.OpenDB(*config, stdlib.OptionAfterConnect(pickSchema), stdlib.OptionResetSession(pickSchema))
	db.SetMaxOpenConns(4)
	db.SetMaxIdleConns(4)
	return db
}

func withPgxPoolHook(t *testing.T, url string) *sql.DB {
	config, err := pgxpool.ParseConfig(url + "&pool_max_conns=4")
	check(t, err)
	config.PrepareConn = func(ctx context.Context, conn *pgxdriver.Conn) (bool, error) { return true, pickSchema(ctx, conn) }
	pool, err := pgxpool.NewWithConfig(t.Context(), config)
	check(t, err)
	t.Cleanup(pool.Close)
	return stdlib.OpenDBFromPool(pool)
}

type member struct {
	auth.UserMixin
	id string
}

func (m member) GetID() string { return m.id }

// A tenant is one schema's view of a manager that all tenants share.
type tenant struct {
	ctx    context.Context
	logins *auth.Manager
}

func (at tenant) serve(cookies []*http.Cookie, h http.Handler) *httptest.ResponseRecorder {
	r, w := httptest.NewRequestWithContext(at.ctx, http.MethodPost, "/", nil), httptest.NewRecorder()
	for _, cookie := range cookies {
		r.AddCookie(cookie)
	}
	at.logins.Middleware(h).ServeHTTP(w, r)
	return w
}

func (at tenant) logIn(t *testing.T, id string) []*http.Cookie {
	w := at.serve(nil, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { check(t, auth.Login(r.Context(), member{id: id})) }))
	return (&http.Response{Header: w.Header()}).Cookies()
}

func (at tenant) status(cookies []*http.Cookie) int {
	return at.serve(cookies, auth.Required(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))).Code
}

// whileBusy runs f while six tabs of one login keep the store reading.
func (at tenant) whileBusy(t *testing.T, cookies []*http.Cookie, f func()) {
	var tabs sync.WaitGroup
	var done atomic.Bool
	defer tabs.Wait()
	defer done.Store(true)
	for range 6 {
		tabs.Go(func() {
			for !done.Load() {
				if status := at.status(cookies); status != http.StatusOK {
					t.Errorf("a tab got %d at its own tenant", status)
					return
				}
			}
		})
	}
	f()
}

func TestHookThatPicksASchemaKeepsTenantsApart(t *testing.T) {
	skipIfShort(t)
	url := servers.StartPostgres(t).URL
	for name, open := range map[string]func(*testing.T, string) *sql.DB{"pgx": withPgxHook, "pgxpool": withPgxPoolHook} {
		// Each case gets a new store, which has yet to learn of the hook.
		twoTenants := func(t *testing.T) (shop, bank tenant) {
			db, table := open(t, url), newTableName()
			t.Cleanup(func() { _ = db.Close() })
			store := database{dialect: sqlstore.PostgreSQL}.store(t, db, table)
			logins, err := auth.New(auth.Config{Store: store, LoadUser: func(_ context.Context, id string) (auth.User, error) { return member{id: id}, nil }})
			check(t, err)
			newTenant := func(schema string) tenant {
				ctx := context.WithValue(t.Context(), tenantKey{}, schema)
				_, err := db.ExecContext(ctx, "CREATE SCHEMA IF NOT EXISTS "+schema)
				check(t, err)
				check(t, store.CreateSchema(ctx))
				return tenant{ctx, logins}
			}
			return newTenant("shop"), newTenant("bank")
		}

		t.Run(name+"/a cookie opens no other tenant", func(t *testing.T) {
			shop, bank := twoTenants(t)
			cookies := shop.logIn(t, "ada")
			shop.whileBusy(t, cookies, func() {
				for try := range 200 {
					if status := bank.status(cookies); status != http.StatusUnauthorized {
						t.Fatalf("try %d got %d at the other tenant", try, status)
					}
				}
			})
		})

		t.Run(name+"/RevokeAll ends its own tenant's logins", func(t *testing.T) {
			shop, bank := twoTenants(t)
			logins := map[string][]*http.Cookie{}
			for i := range 20 {
				logins[fmt.Sprint(i)] = bank.logIn(t, fmt.Sprint(i))
			}
			shop.whileBusy(t, shop.logIn(t, "ada"), func() {
				for id := range logins {
					check(t, bank.logins.RevokeAll(bank.ctx, id))
				}
			})
			for id, cookies := range logins {
				if status := bank.status(cookies); status != http.StatusUnauthorized {
					t.Errorf("user %s got %d after RevokeAll", id, status)
				}
			}
		})
	}
}
