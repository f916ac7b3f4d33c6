// Tutorial is the finished program of docs/tutorial.md.
//
//	go run ./examples/tutorial -dev
package main

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"flag"
	"io"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
	_ "modernc.org/sqlite"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

type app struct {
	db      *sql.DB
	store   *sqlstore.Store
	logins  *auth.Manager
	router  *chi.Mux
	console io.Writer // if not nil, mails are printed there and not sent
}

func main() {
	addr := flag.String("addr", "localhost:8080", "`host:port` to listen on")
	url := flag.String("url", "", "the `address` that browsers use, if a proxy is in front")
	dev := flag.Bool("dev", false, "serve browsers over plain HTTP, with no proxy, and print mails")
	flag.Parse()
	a, err := newApp(context.Background(), "notes.db", cmp.Or(*url, "http://"+*addr), *dev)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("Starting on http://%s", *addr)
	log.Fatal((&http.Server{Addr: *addr, Handler: a.router, ReadTimeout: 10 * time.Second}).ListenAndServe())
}

func newApp(ctx context.Context, file, url string, dev bool) (a *app, err error) {
	a = new(app)
	if dev {
		a.console = os.Stdout
	}
	if a.db, err = sql.Open("sqlite", file+"?_pragma=busy_timeout(5000)&_pragma=journal_mode(WAL)"); err != nil {
		return nil, err
	}
	if a.store, err = sqlstore.New(a.db, sqlstore.SQLite); err != nil {
		return nil, err
	}
	_, err = a.db.ExecContext(ctx, usersTable)
	if err = errors.Join(err, a.store.CreateSchema(ctx)); err != nil {
		return nil, err
	}

	a.logins, err = auth.New(auth.Config{
		Store:             a.store,
		LoadUser:          a.loadUser,
		LoginURL:          "/auth/login",
		RefreshURL:        "/auth/reauthenticate", // asks a logged-in user for the password again
		FreshFor:          10 * time.Minute,       // how long that password then counts as recent
		PublicURL:         url,                    // links in mails are built on it
		InsecureAllowHTTP: dev,
	})
	if err != nil {
		return nil, err
	}
	pages := chiauth.Config{
		AppName:         "Notes",
		Authenticate:    a.authenticate,
		UsernameIsEmail: true,
		Username:        func(user auth.User) string { return user.(*User).Email },
		HasPassword:     func(_ context.Context, user auth.User) (bool, error) { return user.(*User).Hash != "", nil },
	}
	pages.Methods = append(pages.Methods, a.mails())
	pages.SignUpURL = "/auth/email/sign-up"
	pages.ResetPasswordURL = "/auth/email/reset"
	// More settings go above this line.

	r := chi.NewRouter()
	if !dev {
		r.Use(middleware.ClientIPFromHeader("X-Real-IP")) // nginx sets it
	}
	r.Use(chiauth.Middleware(a.logins))
	r.Mount("/auth", chiauth.Router(a.logins, pages))
	r.With(chiauth.Required).Get("/", show("home"))
	r.With(chiauth.FreshRequired).Get("/password", show("change"))
	r.With(chiauth.FreshRequired).Post("/password", a.changePassword)
	r.With(chiauth.Required, adminOnly).Get("/admin", a.countUsers)
	// More routes go above this line.
	a.router = r
	return a, nil
}
