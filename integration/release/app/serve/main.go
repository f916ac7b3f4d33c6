// Serve runs package app as a process of its own.
package main

import (
	"context"
	"database/sql"
	"flag"
	"log"
	"net/http"

	_ "github.com/jackc/pgx/v5/stdlib"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/integration/release/app"
	"github.com/chilogin/chilogin/stores/redis"
	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

func main() {
	listen := flag.String("listen", "", "the address to serve on")
	postgresURL := flag.String("postgres", "", "the URL of the database for credentials, and by default for sessions")
	redisURL := flag.String("redis", "", "the URL of a Redis server for sessions")
	fault := flag.String("fault", "", "a way to be incompatible on purpose")
	flag.Parse()

	db := must(sql.Open("pgx", *postgresURL))
	log.Fatal(http.ListenAndServe(*listen, must(app.New(openStore(db, *redisURL), must(app.OpenCredentials(db)), *fault))))
}

func openStore(db *sql.DB, redisURL string) auth.SessionStore {
	if redisURL != "" {
		return must(redis.Open(context.Background(), redisURL))
	}
	store := must(sqlstore.New(db, sqlstore.PostgreSQL))
	return must(store, store.CreateSchema(context.Background()))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
