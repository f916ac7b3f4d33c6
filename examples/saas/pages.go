package main

import (
	"cmp"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"net/url"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/email"
)

var (
	//go:embed pages
	pageFiles embed.FS
	pages     = template.Must(template.New("").Funcs(template.FuncMap{"newKey": newKey}).ParseFS(pageFiles, "pages/*.html"))
)

func newBrowserMail(e auth.Event, origin string) email.Message {
	const text = "Somebody has logged in to your account with %s on %s, from the address %s.\n\n" +
		"If that was not you, reset your password, and then check your API keys:\n\n%s/auth/email/reset\n"
	browser, system := cmp.Or(e.Browser.Name, "an unknown browser"), cmp.Or(e.Browser.System, "an unknown system")
	return email.Message{Subject: "A login from a new browser", Text: fmt.Sprintf(text, browser, system, e.Address, origin)}
}

var newFactorMail = email.Message{
	Subject: "An authenticator app was set up",
	Text:    "Logging in to your account now takes a code from an authenticator app.\n\nIf you did not set it up, contact us at once.\n",
}

// A problem is why a form was refused. A URL holds only this key, so a link cannot put its own words on the page.
type problem string

func (p problem) Error() string { return problems[p] }

var problems = map[problem]string{
	"password": "Choose a password of at least 12 characters, and at most 1,024 bytes.",
	"key":      "That key was not added. Give this new one a name of at most 100 bytes.",
	"account":  "That form was for another account, so nothing was changed.",
	"target":   "You cannot act as that user.",
	"fault":    "Something went wrong. Please try again.",
}

func render(w http.ResponseWriter, r *http.Request, name string, items []item) {
	w.Header().Set("Content-Security-Policy", "frame-ancestors 'none'")
	err := pages.ExecuteTemplate(w, name, struct {
		auth.Page
		Tenant  Tenant
		Problem string
		Items   []item
	}{auth.PageData(r.Context()), tenantOf(r.Context()), problems[problem(r.FormValue("problem"))], items})
	if err != nil {
		slog.ErrorContext(r.Context(), "rendering a page", "error", err)
	}
}

func show(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { render(w, r, name, nil) }
}

func (a *app) showKeys(w http.ResponseWriter, r *http.Request) {
	keys, err := a.db.keysOf(r.Context(), auth.CurrentUser(r.Context()).GetID())
	if err != nil {
		unavailable(w, err)
		return
	}
	w.Header().Set("Cache-Control", "no-store") // The page has a new key.
	render(w, r, "keys.html", keys)
}

func (a *app) showCustomers(w http.ResponseWriter, r *http.Request) {
	customers, err := a.db.customers(r.Context())
	if err != nil {
		unavailable(w, err)
		return
	}
	render(w, r, "staff.html", customers)
}

func me(w http.ResponseWriter, r *http.Request) {
	user, _ := auth.UserAs[*User](r.Context())
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(map[string]string{"email": user.Email, "company": tenantOf(r.Context()).Name}) // an error means that the client has gone
}

// Every form ends in a redirect, by done or back. Otherwise a reload would send it again.

func done(w http.ResponseWriter, r *http.Request, landing, notice string) {
	if notice != "" {
		auth.AddFlash(r.Context(), notice, "success")
	}
	http.Redirect(w, r, landing, http.StatusSeeOther)
}

// back returns to the form. Unlike a flash, that works while the database is down.
func back(w http.ResponseWriter, r *http.Request, err error) {
	key, ok := errors.AsType[problem](err)
	if !ok {
		slog.ErrorContext(r.Context(), "a form has failed", "path", r.URL.Path, "error", err)
		key = "fault"
	}
	query := url.Values{"problem": {string(key)}, "next": {auth.NextURL(r, "")}}
	http.Redirect(w, r, r.URL.Path+"?"+query.Encode(), http.StatusSeeOther)
}

func unavailable(w http.ResponseWriter, err error) {
	slog.Error("the database has failed", "error", err)
	http.Error(w, "Please try again in a moment.", http.StatusServiceUnavailable)
}
