package sql_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/authtest"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/stores/memory"
	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

func scriptedCredentials(t *testing.T, dialect sqlstore.Dialect, replies ...reply) *sqlstore.Credentials {
	t.Helper()
	_, script := scripted(t, dialect, replies)
	db := sql.OpenDB(script)
	t.Cleanup(func() { _ = db.Close() })
	store, err := sqlstore.NewCredentials(db, dialect)
	if err != nil {
		t.Fatal(err)
	}
	return store
}

func TestSessionStoreIsNoCredentialStore(t *testing.T) {
	var sessions auth.SessionStore = (*sqlstore.Store)(nil)
	if _, ok := sessions.(auth.CredentialStore); ok {
		t.Error("a session store can be passed as a credential store")
	}
}

type user struct {
	auth.UserMixin
	id string
}

func (u user) GetID() string { return u.id }

func TestImpersonationReadsCredentialsAndWritesNone(t *testing.T) {
	logins, err := auth.New(auth.Config{
		Store:          memory.New(),
		LoadUser:       func(_ context.Context, id string) (auth.User, error) { return user{id: id}, nil },
		MayImpersonate: func(context.Context, auth.User, auth.User) (bool, error) { return true, nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	ctx := authtest.Context(t, logins, authtest.Impersonating(user{id: "sam"}, logins, user{id: "ada"}))
	store := scriptedCredentials(t, sqlstore.PostgreSQL, reply{value: []byte("secret")}, reply{to: "DELETE"})
	if _, found, err := store.FindCredential(ctx, "key"); !found {
		t.Errorf("FindCredential = %v", err)
	}
	_, err = store.SwapCredential(ctx, "ada", "key", []byte("secret"), nil)
	for _, err := range []error{err, store.DeleteCredentials(ctx, "ada")} {
		if !errors.Is(err, auth.ErrImpersonating) {
			t.Errorf("a write gave %v", err)
		}
	}
	if err := store.DeleteCredentials(authtest.Context(t, logins, user{id: "sam"}), "ada"); err != nil {
		t.Errorf("outside an impersonation: %v", err)
	}
}

func TestFailureIsNeverTakenForAnAbsentCredential(t *testing.T) {
	var store auth.CredentialStore = scriptedCredentials(t, sqlstore.PostgreSQL,
		reply{value: []byte("secret")}, reply{}, reply{err: errDown}, reply{err: postgresError("42P01")}, reply{to: "DELETE", err: errDown})
	for _, want := range []string{"secret", ""} {
		if got, found, err := store.FindCredential(t.Context(), "key"); string(got) != want || found != (want != "") || err != nil {
			t.Errorf("FindCredential = %q, %v, %v; want %q", got, found, err, want)
		}
	}
	for _, want := range []string{errDown.Error(), "chilogin_credentials does not exist; call Credentials.CreateSchema"} {
		_, _, err := store.FindCredential(t.Context(), "key")
		expectError(t, err, want)
	}
	expectError(t, store.DeleteCredentials(t.Context(), "ada"), errDown.Error())
}

func TestSwapCredentialTellsAConflictFromAFailure(t *testing.T) {
	for _, c := range []struct {
		old, next []byte
		reply     reply
		swapped   bool
		err       error
	}{
		{nil, nil, reply{to: "SELECT"}, true, nil},
		{nil, []byte{1}, reply{to: "INSERT", changed: 1}, true, nil},
		{nil, []byte{1}, reply{to: "INSERT", err: errDuplicate}, false, nil},
		{nil, []byte{1}, reply{to: "INSERT", err: errDown}, false, errDown},
		{[]byte{1}, []byte{2}, reply{to: "UPDATE"}, false, nil},
		{[]byte{1}, nil, reply{to: "DELETE", changed: 1}, true, nil},
	} {
		store := scriptedCredentials(t, sqlstore.MySQL, c.reply)
		if swapped, err := store.SwapCredential(t.Context(), "ada", "key", c.old, c.next); swapped != c.swapped || !errors.Is(err, c.err) {
			t.Errorf("%+v: SwapCredential = %v, %v", c, swapped, err)
		}
	}
}

func TestSwapCredentialRefusesWhatItCouldNotStore(t *testing.T) {
	store := scriptedCredentials(t, sqlstore.MySQL)
	_, err := store.SwapCredential(t.Context(), strings.Repeat("u", 513), "key", nil, []byte{1})
	expectError(t, err, "513 bytes")
	_, err = store.SwapCredential(t.Context(), "ada", strings.Repeat("k", 129), nil, []byte{1})
	expectError(t, err, "129 bytes")
}

func TestBadCredentialSettingsAreNamed(t *testing.T) {
	_, err := sqlstore.NewCredentials(nil, sqlstore.SQLite)
	expectError(t, err, "db is nil")
	_, err = sqlstore.NewCredentials(nil, sqlstore.SQLite, sqlstore.WithCleanupInterval(time.Hour))
	expectError(t, err, "never expire")
	_, err = sqlstore.CredentialSchema(sqlstore.MySQL, sqlstore.WithTable("a b"))
	expectError(t, err, "WithTable")
}

func TestCredentialTableIsCreatedWhenMissing(t *testing.T) {
	store := scriptedCredentials(t, sqlstore.MySQL,
		reply{to: "SELECT", err: errors.New("Error 1146 (42S02): no table")},
		reply{to: "CREATE TABLE IF NOT EXISTS `chilogin_credentials`"}, reply{to: "SELECT"})
	if err := store.CreateSchema(t.Context()); err != nil {
		t.Error(err)
	}
}

func ExampleNewCredentials() {
	db, err := sql.Open("sqlite", "app.db") // import _ "modernc.org/sqlite"
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	credentials, err := sqlstore.NewCredentials(db, sqlstore.SQLite)
	if err != nil {
		log.Fatal(err)
	}
	if err := credentials.CreateSchema(context.Background()); err != nil {
		log.Fatal(err)
	}
	// Pass credentials to totp.New and passkey.New as Config.Store.
}

func ExampleCredentialSchema() {
	schema, err := sqlstore.CredentialSchema(sqlstore.PostgreSQL)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(schema)
	// Output:
	// CREATE TABLE IF NOT EXISTS "chilogin_credentials" (
	//   id BYTEA PRIMARY KEY,
	//   user_id BYTEA NOT NULL,
	//   data BYTEA NOT NULL
	// );
	// CREATE INDEX IF NOT EXISTS "chilogin_credentials_user" ON "chilogin_credentials" (user_id);
}

func TestTwoManagersOnOneTableAreLoggedEvenWithAStoreEach(t *testing.T) {
	_, script := scripted(t, sqlstore.PostgreSQL, nil)
	db := sql.OpenDB(script)
	t.Cleanup(func() { _ = db.Close() })
	var managers []*auth.Manager
	for _, c := range []struct {
		users, table string
		isMistake    bool
	}{{"customers", "credentials", false}, {"partners", "partners", false}, {"staff", "credentials", true}} {
		var logged strings.Builder
		m, managerErr := auth.New(auth.Config{
			Store: memory.New(), Namespace: c.users, Logger: slog.New(slog.NewTextHandler(&logged, nil)),
			LoadUser: func(context.Context, string) (auth.User, error) { return nil, nil },
		})
		store, storeErr := sqlstore.NewCredentials(db, sqlstore.PostgreSQL, sqlstore.WithTable(c.table))
		if err := errors.Join(managerErr, storeErr); err != nil {
			t.Fatal(err)
		}
		managers = append(managers, m)
		if chiauth.Credentials(m, store); strings.Contains(logged.String(), "share a credential store") != c.isMistake {
			t.Errorf("for %s the log is %q", c.users, &logged)
		}
	}
	runtime.KeepAlive(managers)
}

func TestATenantsUserCannotBeDeletedByTheirIDAlone(t *testing.T) {
	whole := scriptedCredentials(t, sqlstore.PostgreSQL, reply{to: "DELETE"}, reply{}, reply{}, reply{}, reply{})
	m, err := auth.New(auth.Config{
		Store: memory.New(), Tenant: func(context.Context) string { return "acme" },
		LoadUser: func(context.Context, string) (auth.User, error) { return nil, nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	part := chiauth.Credentials(m, whole)
	expectError(t, whole.DeleteCredentials(t.Context(), "1"), "use the result of chiauth.Credentials")
	if err := part.DeleteCredentials(t.Context(), "1"); err != nil {
		t.Error(err)
	}
}
