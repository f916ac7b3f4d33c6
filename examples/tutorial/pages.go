package main

import (
	"errors"
	"html/template"
	"log"
	"net/http"
	"net/url"

	"github.com/chilogin/chilogin/auth"
)

var templates = template.Must(template.New("").Parse(`
{{define "top"}}<!doctype html><html lang="en"><title>Notes</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
html { color-scheme: light dark; background: Canvas; font: 1rem/1.5 system-ui; overflow-wrap: anywhere }
input, button { display: block; font: inherit } [role] { font-weight: bold }
</style>
<script src="/auth/forms.js" defer></script>
{{range .Flashes}}<p role="status">{{.Text}}</p>{{end}}{{with .Problem}}<p role="alert">{{.}}</p>{{end}}{{end}}

{{define "home"}}{{template "top" .}}<h1>Hello, {{.User.Email}}</h1>
<p><a href="/password">Change password</a> · <a href="/auth/devices">Devices</a> · <a href="/auth/logout">Log out</a></p>{{end}}

{{define "change"}}{{template "top" .}}<h1>Choose a password</h1><form method="post">
<p>For {{.User.Email}}</p><input type="hidden" name="account" value="{{.User.GetID}}">
<p><label>New password, of 12 characters or more
<input name="password" type="password" autocomplete="new-password" minlength="12" required></label></p>
<button>Save</button></form>{{end}}
`))

// A problem is why a form was refused. A URL holds only this key, so a link cannot put its own words on the page.
type problem string

func (p problem) Error() string { return problems[p] }

var problems = map[problem]string{
	"password": "Choose a password of at least 12 characters, and at most 1,024 bytes.",
	"account":  "That form was for another account, so nothing was changed.",
	"fault":    "Something went wrong. Please try again.",
}

// show gives a template the current user, any flashes, and what back has put in the URL.
func show(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		data := struct {
			auth.Page
			Problem string
		}{auth.PageData(r.Context()), problems[problem(r.FormValue("problem"))]}
		if err := templates.ExecuteTemplate(w, name, data); err != nil {
			log.Print(err)
		}
	}
}

// back redirects to the form that failed. Unlike a flash, that works while the database is down.
func back(w http.ResponseWriter, r *http.Request, err error) {
	key, ok := errors.AsType[problem](err)
	if !ok {
		log.Print(err)
		key = "fault"
	}
	query := url.Values{"problem": {string(key)}, "next": {r.FormValue("next")}}
	http.Redirect(w, r, r.URL.Path+"?"+query.Encode(), http.StatusSeeOther)
}
