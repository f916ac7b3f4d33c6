package main

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/chilogin/chilogin/auth/authtest"
)

func TestOnlyAdministratorsSeeTheAdminPage(t *testing.T) {
	a, err := newApp(t.Context(), filepath.Join(t.TempDir(), "test.db"), "http://localhost", true)
	if err != nil {
		t.Fatal(err)
	}
	defer a.db.Close()
	defer a.store.Close()
	if _, err := a.db.Exec("INSERT INTO users VALUES (1, 'a@example.com', '', 's', TRUE), (2, 'b@example.com', '', 's', FALSE)"); err != nil {
		t.Fatal(err)
	}
	for id, want := range map[int64]int{1: http.StatusOK, 2: http.StatusForbidden} {
		r := authtest.Login(t, a.logins, httptest.NewRequest(http.MethodGet, "/admin", nil), &User{ID: id, Stamp: "s"})
		w := httptest.NewRecorder()
		a.router.ServeHTTP(w, r)
		if w.Code != want {
			t.Errorf("user %d got status %d, want %d", id, w.Code, want)
		}
	}
}
