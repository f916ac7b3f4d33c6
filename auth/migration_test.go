package auth_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/stores/memory"
)

func TestOldLoginNeedsOnlyAUserID(t *testing.T) {
	logins := must(auth.New(auth.Config{
		Store:    memory.New(),
		LoadUser: func(_ context.Context, id string) (auth.User, error) { return &Member{Name: id}, nil },
		Migrations: []auth.Migration{{Until: time.Now().Add(day), Find: func(context.Context, *http.Request) (*auth.OldLogin, error) {
			return &auth.OldLogin{UserID: "ada"}, nil
		}}},
	}))
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "https://example.com/", nil)
	r.Header.Set("Cookie", "shared=with-the-old-app")
	logins.Middleware(auth.Required(http.NotFoundHandler())).ServeHTTP(w, r)
	equal(t, "the handler's status", w.Code, http.StatusNotFound)
	equal(t, "an empty Set-Cookie header", slices.Contains(w.Header()["Set-Cookie"], ""), false)
}
