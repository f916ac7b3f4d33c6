package auth_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"sync"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/stores/memory"
)

// This app used to keep a random token in the cookie "sid", and its user's ID on the server.
func ExampleMigration() {
	var oldSessions sync.Map // A real one is a table, whose query also checks the expiry.
	oldSessions.Store("8tq3xw", "ada")

	migration := auth.Migration{
		Until: time.Date(2090, time.June, 1, 0, 0, 0, 0, time.UTC), // Use the day on which the last old session expires.
		Find: func(_ context.Context, r *http.Request) (*auth.OldLogin, error) {
			for _, cookie := range r.CookiesNamed("sid") {
				if userID, found := oldSessions.Load(cookie.Value); found {
					return &auth.OldLogin{
						UserID:  userID.(string),
						Cookie:  http.Cookie{Name: "sid", Path: "/", Secure: true},
						Destroy: func(context.Context) error { oldSessions.Delete(cookie.Value); return nil },
					}, nil
				}
			}
			return nil, nil
		},
	}
	logins, err := auth.New(auth.Config{
		Store:      memory.New(),
		LoadUser:   func(_ context.Context, id string) (auth.User, error) { return &Member{Name: id}, nil },
		Migrations: []auth.Migration{migration},
	})
	if err != nil {
		log.Fatal(err)
	}

	app := logins.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Printf("user %q, fresh %v\n", auth.CurrentUser(r.Context()).GetID(), auth.IsFresh(r.Context()))
	}))
	for range 2 { // An old token works only once.
		r := httptest.NewRequest(http.MethodGet, "https://example.com/", nil)
		r.Header.Set("Cookie", "sid=8tq3xw")
		app.ServeHTTP(httptest.NewRecorder(), r)
	}
	// Output:
	// user "ada", fresh false
	// user "", fresh false
}
