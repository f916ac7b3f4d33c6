package backends_test

import (
	"context"
	"database/sql"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
	"github.com/chilogin/chilogin/integration/internal/servers"
	"github.com/chilogin/chilogin/stores/redis"
	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

func connect(t *testing.T, storeURL string) auth.SessionStore {
	if strings.HasPrefix(storeURL, "redis") {
		store, err := redis.Open(t.Context(), storeURL)
		check(t, err)
		t.Cleanup(func() { store.Close() })
		return store
	}
	db, err := sql.Open("pgx", storeURL)
	check(t, err)
	t.Cleanup(func() { db.Close() })
	db.SetMaxOpenConns(10)
	store, err := sqlstore.New(db, sqlstore.PostgreSQL)
	check(t, err)
	t.Cleanup(func() { store.Close() })
	check(t, store.CreateSchema(t.Context()))
	return store
}

func mailingServer(t *testing.T, storeURL string, mails chan<- email.Message) http.Handler {
	ada := user{id: "ada"}
	logins, err := auth.New(auth.Config{
		Store: connect(t, storeURL), PublicURL: "https://example.com", LoadUser: func(context.Context, string) (auth.User, error) { return ada, nil },
	})
	check(t, err)
	return chiauth.Router(logins, chiauth.Config{Methods: []chiauth.Method{email.New(email.Config{
		Find: func(_ context.Context, address string) (auth.User, string, error) { return ada, address, nil },
		Send: func(_ context.Context, m email.Message) error { mails <- m; return nil },
	})}})
}

func TestOneOfFiftyParallelUsesOfALinkWorks(t *testing.T) {
	if testing.Short() {
		t.Skip("starts Redis and PostgreSQL")
	}
	post := func(server http.Handler, path, body string) int {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "https://example.com"+path, strings.NewReader(body))
		r.Header.Set("Content-Type", "application/json")
		server.ServeHTTP(w, r)
		return w.Code
	}
	for name, storeURL := range map[string]string{"redis": servers.StartRedis(t, servers.RedisOptions{}).URL, "postgresql": servers.StartPostgres(t).URL} {
		t.Run(name, func(t *testing.T) {
			mails, statuses := make(chan email.Message, 1), make(chan int, 50)
			pair := []http.Handler{mailingServer(t, storeURL, mails), mailingServer(t, storeURL, mails)}
			if status := post(pair[0], "/email", `{"address": "ada@example.com"}`); status != http.StatusOK {
				t.Fatalf("asking gives %d", status)
			}
			_, token, _ := strings.Cut((<-mails).Link, "token=")
			var uses sync.WaitGroup
			for i := range cap(statuses) {
				uses.Go(func() { statuses <- post(pair[i%2], "/email/link", `{"token": "`+token+`"}`) })
			}
			uses.Wait()
			close(statuses)
			counts := map[int]int{}
			for status := range statuses {
				counts[status]++
			}
			if counts[http.StatusOK] != 1 || counts[http.StatusGone] != 49 {
				t.Errorf("the statuses are %v", counts)
			}
		})
	}
}
