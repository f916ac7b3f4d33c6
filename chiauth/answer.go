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
func (x *Exchange) offersPage() bool {
	switch caller := web.CallerOf(x.r); {
	case caller == web.API:
		web.WriteProblem(x.w, http.StatusNotAcceptable, "not_acceptable", "This is a page for text/html. Programs POST to this URL.")
	case caller == web.Inertia && web.IsRead(x.r):
		// Inertia would show the page in a modal. This makes the browser load it.
		x.Redirect(rebase(x.wayBack(), x.base()))
	default:
		return true
	}
	return false
}

// An Outcome is what came of a request to the gate. As JSON it is the
// answer of POST /login or /token, so it can be embedded in a larger answer.
type Outcome struct {
	*identity
	// Next is where the user goes now: their landing page, or a further second factor.
	Next string `json:"next,omitempty"`
	// Ticket is set if a request for a token needs a further second factor.
	Ticket string `json:"ticket,omitempty"`
	// Token and ExpiresAt are set if a bearer token was issued.
	Token     string    `json:"token,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`

	unfinished  bool
	tokenDevice string
}

// answer ends a request to the gate.
func (x *Exchange) answer(outcome Outcome, err error) {
	const status = http.StatusUnauthorized
	switch {
	case err != nil:
		x.Fail(err)
	case !x.WantsJSON():
		x.Redirect(outcome.Next)
	case outcome.unfinished:
		x.w.Header().Set("WWW-Authenticate", x.core.Challenge)
		x.writeJSON(status, "application/problem+json", struct {
			web.Problem
			Outcome
		}{web.Problem{Title: http.StatusText(status), Status: status, Code: "second_factor_required", Detail: x.Text("error_second_factor")}, outcome})
	default:
		x.JSON(http.StatusOK, outcome)
	}
}

// sendOn answers a POST that has worked, and sends the user on to target.
func (x *Exchange) sendOn(target string) { x.answer(Outcome{Next: target}, nil) }

// reportDone answers a change that has worked, on the page from which it was made.
func (x *Exchange) reportDone(page Route, notice string) {
	if x.WantsJSON() {
		x.sendOn("")
		return
	}
	auth.AddFlash(x.r.Context(), notice, successCategory)
	if x.config.has(page) {
		x.Redirect(x.link(page))
	} else {
		x.Redirect(x.config.AfterLoginURL)
	}
}

// Redirect sends a browser or htmx to url, which the caller must know to be safe.
func (x *Exchange) Redirect(url string) { web.Redirect(x.w, x.r, url) }

// JSON answers with value, and keeps the answer out of caches.
func (x *Exchange) JSON(status int, value any) { x.writeJSON(status, "application/json", value) }

func (x *Exchange) writeJSON(status int, contentType string, value any) {
	data, err := json.Marshal(value)
	if err != nil {
		x.misconfigured(fmt.Errorf("encoding a method's answer or the result of Config.PublicUser: %w", err))
		return
	}
	x.write(status, contentType, append(data, '\n'))
}

func (x *Exchange) write(status int, contentType string, content []byte) {
	h := x.w.Header()
	h.Set("Content-Type", contentType)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	x.w.WriteHeader(status)
	_, _ = x.w.Write(content) // an error means that the client has gone
}
