// Staff is one app with two logins: a shop for customers, and a back office
// with stricter rules. Each has its own manager, and they share a store.
// A member of staff can act as a customer.
//
//	go run ./examples/staff
package main

import (
	"context"
	"errors"
	"flag"
	"html/template"
	"log"
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/stores/memory"
)

func main() {
	addr := flag.String("addr", "localhost:8080", "`host:port` to listen on")
	flag.Parse()
	app, err := newApp(context.Background(), memory.New())
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("Customers: log in at http://%s as ada / %s", *addr, customerPassword)
	log.Printf("Staff: log in at http://%s/staff as grace / %s", *addr, staffPassword)
	log.Fatal((&http.Server{Addr: *addr, Handler: app, ReadTimeout: 10 * time.Second}).ListenAndServe())
}

func newApp(ctx context.Context, store auth.SessionStore) (http.Handler, error) {
	shopLogins, shop, err := newShop(ctx, store)
	if err != nil {
		return nil, err
	}
	staffLogins, backOffice, err := newBackOffice(ctx, store, shopLogins)
	if err != nil {
		return nil, err
	}
	r := chi.NewRouter()
	// Guards ask the innermost manager. The staff's goes further out on the shop's routes, since an impersonation is a mark in its session.
	r.With(chiauth.Middleware(staffLogins)).Mount("/", shop)
	r.Mount("/staff", backOffice)
	return r, nil
}

func newShop(ctx context.Context, store auth.SessionStore) (*auth.Manager, http.Handler, error) {
	customers, err := newUsers(ctx, ada, ada.Name, customerPassword)
	if err != nil {
		return nil, nil, err
	}
	logins, err := auth.New(auth.Config{
		Store:    store,
		LoadUser: customers.load,
		// Each realm has cookies and records of its own, so customer 1 is never taken for staff member 1.
		Realm:    "customer",
		LoginURL: "/auth/login",
		// The actor may be either manager's user, and an ID does not say which.
		MayImpersonate: func(_ context.Context, actor, _ auth.User) (bool, error) {
			_, isStaff := actor.(Employee)
			return isStaff, nil
		},

		InsecureAllowHTTP: true, // for localhost; remove it once you serve HTTPS
	})
	if err != nil {
		return nil, nil, err
	}
	r := chi.NewRouter()
	r.Use(chiauth.Middleware(logins))
	r.Mount("/auth", chiauth.Router(logins, chiauth.Config{Authenticate: customers.authenticate, AppName: "Shop"}))
	r.With(chiauth.Required).Get("/", greet("Shop", "/auth/logout"))
	return logins, r, nil
}

func newBackOffice(ctx context.Context, store auth.SessionStore, shop *auth.Manager) (*auth.Manager, http.Handler, error) {
	staff, err := newUsers(ctx, grace, grace.Name, staffPassword)
	if err != nil {
		return nil, nil, err
	}
	logins, err := auth.New(auth.Config{
		Store:       store,
		LoadUser:    staff.load,
		Realm:       "staff",
		LoginURL:    "/staff/auth/login",
		RefreshURL:  "/staff/auth/reauthenticate",
		HomeURL:     "/staff",
		IdleTimeout: 15 * time.Minute,
		Protection:  auth.ProtectionStrong,

		InsecureAllowHTTP: true, // for localhost; remove it once you serve HTTPS
	})
	if err != nil {
		return nil, nil, err
	}
	r := chi.NewRouter()
	r.Use(chiauth.Middleware(logins))
	r.Mount("/auth", chiauth.Router(logins, chiauth.Config{Authenticate: staff.authenticate, AppName: "Back office", NoRemember: true}))
	r.With(chiauth.Required).Get("/", greet("Back office", "/staff/auth/logout"))
	r.With(chiauth.Required).Post("/impersonate", impersonate(shop, ada))
	r.Get("/impersonate", http.RedirectHandler("/staff", http.StatusSeeOther).ServeHTTP) // for a browser that opens the form's address
	return logins, r, nil
}

// impersonate calls the shop's manager, whose user the customer is. The actor is the user of the route, and needs a fresh login.
func impersonate(shop *auth.Manager, customer Customer) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch err := shop.Impersonate(r.Context(), customer); {
		case err == nil, errors.Is(err, auth.ErrImpersonating): // The shop's banner says who is being impersonated.
			http.Redirect(w, r, "/", http.StatusSeeOther)
		case errors.Is(err, auth.ErrLoginRequired):
			auth.Unauthorized(w, r)
		case errors.Is(err, auth.ErrRefreshRequired):
			auth.NeedsRefresh(w, r)
		case errors.Is(err, auth.ErrMayNotImpersonate), errors.Is(err, auth.ErrInactive):
			http.Error(w, "You may not act as this customer.", http.StatusForbidden)
		default:
			log.Print(err)
			http.Error(w, "Please try again in a moment.", http.StatusServiceUnavailable)
		}
	}
}

var page = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{.Title}}</title>
<body style="max-width: 20rem; margin: 4rem auto; font: 1rem/1.5 system-ui, sans-serif">
<nav><a href="/">Shop</a> · <a href="/staff">Back office</a></nav>
{{- with .Actor}}
<form role="status" method="post" action="/auth/stop-impersonating?next=/staff">
<p>You are {{.Name}}, acting as {{$.User.Name}}. <button>Stop</button></p>
</form>
{{- end}}
{{- range .Flashes}}
<p role="status">{{.Text}}</p>
{{- end}}
<h1>{{.Title}}</h1>
<p>Hello, {{.User.Name}}. <a href="{{.LogoutURL}}">Log out</a></p>
{{- if .IsStaff}}
<form method="post" action="/staff/impersonate"><button>Act as ada in the shop</button></form>
{{- end}}
`))

func greet(title, logoutURL string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, isStaff := auth.UserAs[Employee](r.Context())
		err := page.Execute(w, struct {
			auth.Page
			Title, LogoutURL string
			IsStaff          bool
		}{auth.PageData(r.Context()), title, logoutURL, isStaff})
		if err != nil {
			log.Print(err)
		}
	}
}
