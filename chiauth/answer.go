package chiauth

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// offersPage turns away an API caller from a route that has only a page.
func offersPage(x *Exchange) bool {
	switch caller := web.CallerOf(x.r); {
	case caller == web.API:
		web.WriteProblem(x.w, http.StatusNotAcceptable, "not_acceptable", "This is a page for text/html. Programs POST to this URL.")
	case caller == web.Inertia && web.IsRead(x.r):
		// Inertia would show the page in a modal. This makes the browser load it.
		x.Redirect(rebase(ownURL(x), x.base()))
	default:
		return true
	}
	return false
}

// An Outcome is what came of a request to the gate. As JSON it is the
// answer of POST /login or /token, so it can be embedded in a larger answer.
//
// It also has the fields ID, Fresh, Remembered and User, which are zero unless the
// request has let a user in. ID is that user's, and Fresh and Remembered describe their
// login. User is the result of Config.PublicUser, and is set only if the caller wants JSON.
type Outcome struct {
	admitted
	// Next is where the user goes now: their landing page, or a further second factor.
	Next string `json:"next,omitempty"`
	// Ticket is set if a request for a token needs a further second factor.
	Ticket string `json:"ticket,omitempty"`
	// Token and ExpiresAt are set if a bearer token was issued.
	Token     string    `json:"token,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`

	unfinished bool
}

// admitted is an identity that is safe to read when there is none. Its fields hide those behind the
// pointer, which is there so that JSON has "fresh" and "remembered" if and only if there is a user.
type admitted struct {
	ID         string `json:"id,omitempty"`
	Fresh      bool   `json:"-"`
	Remembered bool   `json:"-"`
	*identity
	User any `json:"user,omitempty"`
}

func admittedAs(who *identity) admitted {
	return admitted{who.ID, who.Fresh, who.Remembered, who, who.User}
}

// answer ends a request to the gate.
func (x *Exchange) answer(outcome Outcome) {
	const status = http.StatusUnauthorized
	switch {
	case !x.WantsJSON():
		x.Redirect(outcome.Next)
	case outcome.unfinished:
		x.writeJSON(status, "application/problem+json", struct {
			web.Problem
			Outcome
		}{web.Problem{Title: http.StatusText(status), Status: status, Code: "second_factor_required", Detail: x.Text("error_second_factor")}, outcome})
	default:
		x.JSON(http.StatusOK, outcome)
	}
}

// reportDone answers a change that has worked, on the page from which it was made.
func reportDone(x *Exchange, page Route, notice string) {
	switch {
	case x.WantsJSON():
		x.answer(Outcome{})
	case !x.config.has(page):
		flash(x, notice)
		x.Redirect(x.config.AfterLoginURL)
	case web.IsNavigation(x.r):
		// The change has been made, so telling of it must not depend on the store.
		leaveResult(x, result{Page: page, Notice: notice})
		x.Redirect(x.link(page))
	default:
		flash(x, notice)
		x.Redirect(x.link(page))
	}
}

// flash leaves a notice for a page that may be the app's. It saves at once, so that the middleware's own save is a second try.
func flash(x *Exchange, notice string) {
	auth.AddFlash(x.r.Context(), notice, successCategory)
	_ = x.m.Sessions().Save(x.r.Context())
}

// Redirect sends a browser or htmx to url, which the caller must know to be safe.
func (x *Exchange) Redirect(url string) { web.Redirect(x.w, x.r, url) }

// JSON answers with value, and keeps the answer out of caches.
func (x *Exchange) JSON(status int, value any) { x.writeJSON(status, "application/json", value) }

func (x *Exchange) writeJSON(status int, contentType string, value any) {
	data, err := json.Marshal(value)
	if err != nil {
		misconfigured(x, fmt.Errorf("encoding a method's answer or the result of Config.PublicUser: %w", err))
		return
	}
	write(x, status, contentType, append(data, '\n'))
}

func write(x *Exchange, status int, contentType string, content []byte) {
	w, h := x.w, x.w.Header()
	if status == http.StatusUnauthorized && h.Get("WWW-Authenticate") == "" {
		h.Set("WWW-Authenticate", x.core.Challenge)
	}
	h.Set("Content-Type", contentType)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(content) // an error means that the client has gone
}
