package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
)

// A Problem is an error in the form of RFC 9457.
type Problem struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	// Code is what programs switch on.
	Code   string `json:"code"`
	Detail string `json:"detail"`
}

// WriteProblem answers with application/problem+json.
func WriteProblem(w http.ResponseWriter, status int, code, detail string) {
	h := w.Header()
	h.Set("Content-Type", "application/problem+json")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	// An error here means that the client has gone.
	_ = json.NewEncoder(w).Encode(Problem{http.StatusText(status), status, code, detail})
}

// Refuse answers with a Problem if the caller is an API client or sent JSON, and otherwise with plain text.
func Refuse(w http.ResponseWriter, r *http.Request, status int, code, detail string) {
	if CallerOf(r) == API || SentJSON(r) {
		WriteProblem(w, status, code, detail)
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, detail, status)
}

// IsRead reports whether a browser can repeat r by following a link.
func IsRead(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead
}

// leaveFrame makes Turbo show a response as a whole page, although it asked on behalf of a frame.
const leaveFrame = `<meta name="turbo-visit-control" content="reload">`

// Redirect sends the caller's whole page to target, in the way that its front
// end obeys. A plain browser gets a 302 after GET or HEAD and a 303 otherwise.
// Unlike http.Redirect it neither cleans the path nor resolves it, which only
// the browser can do behind a proxy.
func Redirect(w http.ResponseWriter, r *http.Request, target string) {
	h, caller := w.Header(), CallerOf(r)
	h.Set("Cache-Control", "no-store")
	target = HeaderURL(target)
	switch {
	case caller == HTMX:
		h.Set("HX-Redirect", target)
		if restoresHistory(r) {
			// Here htmx 2 reads no header, and shows nothing of an error.
			forward(w, http.StatusOK, target)
			return
		}
		w.WriteHeader(http.StatusOK)
	case caller == Inertia:
		h.Set("X-Inertia-Location", target)
		w.WriteHeader(http.StatusConflict)
	case turboFrame(r) != "":
		// Turbo would follow a Location inside the frame. After a 200 it
		// would drop the response, and load the request's own URL.
		forward(w, http.StatusMultipleChoices, target)
	case firstChoice(r) == turboStream && leavesHost(r, target):
		// Turbo sends forms by fetch, which may not follow a redirect to another origin.
		h.Set("Content-Type", turboStream)
		fmt.Fprintf(w, `<turbo-stream action="append" targets="body"><template>%s</template></turbo-stream>`, refreshTo(target))
	case IsRead(r):
		h.Set("Location", target)
		w.WriteHeader(http.StatusFound)
	default:
		h.Set("Location", target)
		w.WriteHeader(http.StatusSeeOther)
	}
}

// TurnAway is Redirect for a request that was refused. The status is 401 for the
// front ends that obey one; they also get the challenge, and htmx gets the detail.
func TurnAway(w http.ResponseWriter, r *http.Request, target, challenge, code, detail string) {
	switch caller := CallerOf(r); {
	case caller == HTMX && !restoresHistory(r):
		w.Header().Set("WWW-Authenticate", challenge)
		w.Header().Set("HX-Redirect", HeaderURL(target))
		Refuse(w, r, http.StatusUnauthorized, code, detail)
	case caller == Browser && turboFrame(r) != "":
		w.Header().Set("WWW-Authenticate", challenge)
		forward(w, http.StatusUnauthorized, HeaderURL(target))
	default:
		Redirect(w, r, target)
	}
}

// forward answers with a page that loads target as soon as a front end puts it
// in the document. It has no script, so it works under any Content-Security-Policy.
func forward(w http.ResponseWriter, status int, target string) {
	h := w.Header()
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	// The refresh is in the body because htmx drops the head.
	fmt.Fprintf(w, `<!doctype html><html><head>%s</head><body>%s<a href="%s">Continue</a></body></html>`,
		leaveFrame, refreshTo(target), html.EscapeString(target))
}

func refreshTo(target string) string {
	return `<meta http-equiv="refresh" content="0; url=` + html.EscapeString(target) + `">`
}

// leavesHost reports whether target names a host that is not the one that r was sent to.
func leavesHost(r *http.Request, target string) bool {
	u, err := url.Parse(target)
	return err == nil && u.Host != "" && !strings.EqualFold(u.Host, r.Host)
}

// OutOfFrame returns page in a form that Turbo shows whole, if Turbo asked for
// a frame that the page lacks. Turbo would otherwise show "Content missing".
func OutOfFrame(r *http.Request, page []byte) []byte {
	id := turboFrame(r)
	if id == "" {
		return page
	}
	for _, afterName := range bytes.Split(page, []byte("<turbo-frame"))[1:] {
		if attributes, _, _ := bytes.Cut(afterName, []byte(">")); bytes.Contains(attributes, []byte(id)) {
			return page
		}
	}
	// An HTML parser puts a leading meta element in the head.
	return append([]byte(leaveFrame), page...)
}

// HeaderURL percent-encodes the bytes of a URL that a header cannot carry.
func HeaderURL(target string) string {
	var b strings.Builder
	for _, c := range []byte(target) {
		if c <= ' ' || c >= 0x7f {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}
