package interrupt

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/html"
)

// A page is an entry of a tab's history, or the answer to a program.
type page struct {
	*request // what a reload sends
	status   int
	header   http.Header
	answer   answer

	heading string
	// messages holds the texts with the role "status" or "alert", and alerts the latter alone.
	messages, alerts []string
	controls         []control
	assets           []string
	// secret and codes are what the page shows of an authenticator app's set-up.
	secret string
	codes  []string
}

// An answer holds what programs and scripts read of the site's JSON.
type answer struct {
	ID, Code, Detail, Ticket, Token, Secret string
	Fresh                                   bool
	RecoveryCodes                           []string `json:"recovery_codes"`
	PublicKey                               *passkeyOptions
	Actor                                   *struct{ ID string }
	Login                                   struct {
		Multifactor bool
		ProvedAt    time.Time `json:"proved_at"`
	}
}

// A control is a link, or a button with its form.
type control struct {
	page       *page
	labels     []string
	node, form *html.Node
}

var (
	secretPattern = regexp.MustCompile(`^[A-Z2-7]{32}$`)
	codePattern   = regexp.MustCompile(`^\w{4}-\w{4}-\w{4}$`)
)

func newPage(r *request, w *httptest.ResponseRecorder) *page {
	p := &page{request: r, status: w.Code, header: w.Header()}
	if p.isJSON() {
		_ = json.Unmarshal(w.Body.Bytes(), &p.answer) // an answer of another shape has nothing that is needed later
		p.secret, p.codes = p.answer.Secret, p.answer.RecoveryCodes
		return p
	}
	markup := w.Body.String()
	if _, body, ok := strings.Cut(markup, "</style>"); ok { // the styles are most of a page, and take long to parse
		head, _, _ := strings.Cut(markup, "<style")
		markup = head + body
	}
	root := must(html.Parse(strings.NewReader(markup)))
	for n := range root.Descendants() {
		if n.Type == html.ElementNode {
			p.read(root, n)
		}
	}
	if p.status >= http.StatusBadRequest && len(p.messages) == 0 && p.heading == "" && textOf(root) != "" {
		p.messages, p.alerts = []string{textOf(root)}, []string{textOf(root)} // plain text
	}
	return p
}

func (p *page) isJSON() bool { return strings.Contains(p.header.Get("Content-Type"), "json") }

func (p *page) warns(text string) bool { return strings.Contains(strings.Join(p.alerts, " "), text) }

func (p *page) asksToResend() bool {
	return strings.Contains(strings.Join(p.messages, " "), resendNotice)
}

func (p *page) read(root, n *html.Node) {
	if role := attr(n, "role"); (role == "alert" || role == "status") && !has(n, "hidden") {
		p.messages = append(p.messages, textOf(n))
		if role == "alert" {
			p.alerts = append(p.alerts, textOf(n))
		}
	}
	switch n.Data {
	case "h1":
		p.heading = textOf(n)
	case "script", "link":
		if address := cmp.Or(attr(n, "src"), attr(n, "href")); address != "" {
			p.assets = append(p.assets, address)
		}
	case "code":
		if text := textOf(n); secretPattern.MatchString(text) {
			p.secret = text
		} else if codePattern.MatchString(text) {
			p.codes = append(p.codes, text)
		}
	case "a":
		if has(n, "href") {
			p.controls = append(p.controls, control{p, []string{textOf(n), attr(n, "aria-label")}, n, nil})
		}
	case "button":
		if form := formOf(root, n); form != nil && !isDisabled(n) && attr(n, "type") != "button" {
			p.controls = append(p.controls, control{p, []string{textOf(n), attr(n, "aria-label")}, n, form})
		}
	}
}

// find returns the controls with a label. A label that starts with "*" matches a part of one, in any letter case.
func (p *page) find(label string) (found []control) {
	part, isPart := strings.CutPrefix(label, "*")
	for _, c := range p.controls {
		if slices.ContainsFunc(c.labels, func(l string) bool { return l == label || isPart && strings.Contains(strings.ToLower(l), part) }) {
			found = append(found, c)
		}
	}
	return found
}

// inputs returns the fields that the control's form sends.
func (c control) inputs() (inputs []*html.Node) {
	for n := range c.form.Descendants() {
		if (n.Data == "input" || n == c.node) && has(n, "name") && !isDisabled(n) {
			inputs = append(inputs, n)
		}
	}
	return inputs
}

func formOf(root, button *html.Node) *html.Node {
	candidates, id := button.Ancestors(), attr(button, "form")
	if id != "" {
		candidates = root.Descendants()
	}
	for n := range candidates {
		if n.Data == "form" && (id == "" || attr(n, "id") == id) {
			return n
		}
	}
	return nil
}

func isDisabled(n *html.Node) bool {
	for outer := range n.Ancestors() {
		if outer.Data == "fieldset" && has(outer, "disabled") {
			return true
		}
	}
	return has(n, "disabled")
}

func has(n *html.Node, name string) bool {
	return slices.ContainsFunc(n.Attr, func(a html.Attribute) bool { return a.Key == name })
}

func attr(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func textOf(n *html.Node) string {
	var text strings.Builder
	for inner := range n.Descendants() {
		if inner.Type == html.TextNode {
			text.WriteString(inner.Data)
		}
	}
	return strings.Join(strings.Fields(text.String()), " ")
}
