package main

import (
	"bytes"
	"embed"
	"html/template"
	"log/slog"
	"net/http"

	"github.com/chilogin/chilogin/auth"
)

var (
	//go:embed static
	static embed.FS
	//go:embed pages
	pageFiles embed.FS

	pages = template.Must(template.ParseFS(pageFiles, "pages/*.html"))
)

// render gives a template the current user as .User, anyone who acts as them as .Actor, the flashes as .Flashes, and data as .Data.
func render[T any](w http.ResponseWriter, r *http.Request, status int, name string, data T) {
	var html bytes.Buffer
	err := pages.ExecuteTemplate(&html, name, struct {
		auth.Page
		Data T
	}{auth.PageData(r.Context()), data})
	if err != nil {
		slog.Error("cannot render a page", "error", err)
		http.Error(w, "This page is broken.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'")
	w.WriteHeader(status)
	_, _ = html.WriteTo(w) // fails only if the client has left
}
