package interrupt

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/html"
)

// pick returns the control with a label. Of two, the second is taken to be for recovery codes.
func (p *Person) pick(label string) (_ control, ok bool) {
	if label == OpenLink {
		return p.linkInMail()
	}
	found := p.page().find(label)
	switch {
	case len(found) == 0:
		return control{}, false
	case p.LostPhone:
		return found[len(found)-1], true
	}
	return found[0], true
}

// press fills in the control's form, and returns the request that the browser is to send.
func (p *Person) press(c control) *request {
	p.browser.tell("%s presses %q", p.Name, c.labels[0])
	if c.labels[0] == "Approve" {
		p.browser.provider.subject = p.Name
		p.gaveFirstProof()
	}
	if c.labels[0] == OpenLink {
		p.browser.mailMayHaveEnded = p.latestMail().mayHaveEnded()
	}
	if c.form == nil {
		return navigation(c.page, attr(c.node, "href"))
	}
	r := navigation(c.page, cmp.Or(attr(c.node, "formaction"), attr(c.form, "action")))
	r.fields = url.Values{}
	for _, input := range c.inputs() {
		if attr(input, "type") != "checkbox" || has(input, "checked") || p.ticks(attr(input, "name")) {
			r.fields.Add(attr(input, "name"), p.fill(c, input))
		}
	}
	if token := r.fields.Get("token"); token != "" {
		p.useMail(p.browser.app.Inbox.latest(func(m *mail) bool { return strings.HasSuffix(m.Link, token) }))
	}
	if has(c.form, "data-passkey") && !p.runPasskeyScript(c, r.fields) {
		return nil
	}
	if strings.EqualFold(cmp.Or(attr(c.node, "formmethod"), attr(c.form, "method")), http.MethodPost) {
		r.method, r.mediaType, r.body = http.MethodPost, formType, r.fields.Encode()
	} else {
		r.url.RawQuery = r.fields.Encode()
	}
	return r
}

// ticks reports whether the person ticks a box, and notes it if they trust the browser by that.
func (p *Person) ticks(box string) bool {
	if box != "trust" {
		return p.Remember
	}
	p.browser.trustedBy[p.ID] = p.browser.trustedBy[p.ID] || p.Trusts && p.owesCode
	return p.Trusts
}

func (p *Person) fill(c control, input *html.Node) string {
	switch {
	case attr(input, "type") == "checkbox":
		return cmp.Or(attr(input, "value"), "on")
	case input == c.node || attr(input, "type") == "hidden" || has(input, "readonly") || has(c.node, "formnovalidate"):
		return attr(input, "value")
	case attr(input, "autocomplete") == "new-password":
		p.choseNew = true
		return NewPassword
	}
	return p.typeInto(attr(input, "name"), c.page)
}

// typeInto returns what the person types into a field, and notes the proofs that they give.
func (p *Person) typeInto(field string, on *page) string {
	switch field {
	case "username", "email":
		return p.Name
	case "address":
		if strings.HasSuffix(on.url.Path, "/change") {
			return NewAddress
		}
		return p.address()
	case "name":
		return NewName
	case "password":
		if p.Typos > 0 {
			p.Typos--
			return "a typo"
		}
		p.gaveFirstProof()
		if p.choseNew && p.browser.row.Done(p) { // somebody who is not sure tries both
			return NewPassword
		}
		return p.Password
	case "code":
		if isAboutMail(on) {
			p.useMail(p.latestMail())
			return p.latestMail().Code
		}
		code := p.readCode(on)
		p.browser.gaveFactor[p.ID] = time.Now()
		if p.owesCode {
			p.browser.proved[p.ID] = time.Now()
		}
		return code
	}
	panic(deadEnd("nobody knows what to type into the field " + field))
}

func (p *Person) gaveFirstProof() {
	hasSecondStep := p.browser.app.HasSecondStep
	if p.owesCode = hasSecondStep != nil && hasSecondStep(p.ID); !p.owesCode {
		p.browser.proved[p.ID] = time.Now()
	}
	if _, hasProved := p.browser.proved[p.ID]; !hasProved && p.browser.trustedBy[p.ID] {
		p.browser.proved[p.ID] = time.Time{} // The login may begin, but not as a fresh one.
	}
}

func (p *Person) readCode(on *page) string {
	secret := cmp.Or(on.secret, p.secret, p.scanned)
	switch {
	case secret == "":
		return p.browser.app.Mail()
	case p.LostPhone && on.secret == "":
		return p.Sheets[len(p.Sheets)-1][0]
	case slices.Contains(p.usedCodes, codeOf(secret)):
		p.Wait(codeInterval)
	}
	return codeOf(secret)
}

// noteUse crosses out a code that has had its effect. After a failure, the person types the same one again.
func (p *Person) noteUse(r *request) {
	if code := r.fields.Get("code"); code != "" && p.IsIn() && (p.browser.login().Fresh && p.browser.row.Done == nil || len(p.page().alerts) == 0) {
		p.crossOut(code)
	}
}

func (p *Person) crossOut(code string) {
	p.usedCodes = append(slices.Clip(p.usedCodes), code)
	for i, sheet := range p.Sheets {
		p.Sheets[i] = slices.DeleteFunc(sheet, func(c string) bool { return c == code })
	}
}

// passkeyFailure stands for the script's own messages.
const passkeyFailure = "The passkey request failed."

// runPasskeyScript does what the passkey method's script does, and reports whether that sends the form.
func (p *Person) runPasskeyScript(c control, fields url.Values) (sends bool) {
	fetch := &request{method: http.MethodPost, url: must(c.page.url.Parse(attr(c.form, "data-options"))), from: c.page, mediaType: formType, body: fields.Encode()}
	options := p.browser.load(fetch)
	if options.status == http.StatusUnauthorized {
		return true
	}
	if options.answer.PublicKey != nil {
		fields.Set("credential", p.usePasskey(options.answer.PublicKey))
	}
	if fields.Get("credential") == "" {
		shown := *c.page
		shown.alerts = []string{cmp.Or(options.answer.Detail, passkeyFailure)}
		shown.messages = shown.alerts
		p.tab.history = p.tab.history[:len(p.tab.history)-1]
		p.show(&shown)
	}
	return fields.Get("credential") != ""
}

func (p *Person) usePasskey(options *passkeyOptions) string {
	p.browser.gaveFactor[p.ID] = time.Now()
	if options.User.ID == "" {
		p.browser.proved[p.ID] = time.Now()
	}
	return p.passkey.answer(options)
}

// Call sends requests as a program does, and returns the status of the last. It leaves the tab as it is.
// A request is a method, a path and the names of its fields, as in "POST /auth/totp code ticket".
func (p *Person) Call(calls ...string) (status int) {
	program := p.InNewTab()
	for _, call := range calls {
		r := program.prepare(call)
		pg := p.browser.load(r)
		p.browser.awaitMail()
		program.tab.history = append(program.tab.history, pg)
		p.learn(pg)
		if status = pg.status; status == http.StatusOK && r.fields.Has("code") {
			p.crossOut(r.fields.Get("code"))
		}
	}
	return status
}

// prepare fills in a program's request from what the person knows, and from the earlier answers.
func (p *Person) prepare(call string) *request {
	var earlier page
	for _, pg := range p.tab.history {
		earlier.secret = cmp.Or(pg.secret, earlier.secret)
		earlier.answer.Ticket = cmp.Or(pg.answer.Ticket, earlier.answer.Ticket)
		earlier.answer.PublicKey = cmp.Or(pg.answer.PublicKey, earlier.answer.PublicKey)
	}
	words := strings.Fields(call)
	r := &request{method: words[0], url: must(siteURL.Parse(words[1])), mediaType: "application/json", fields: url.Values{}}
	body := object{}
	earlier.request = r
	for _, field := range words[2:] {
		switch field {
		case "logout_token":
			r.mediaType, r.body = formType, field+"="+p.browser.provider.logoutToken()
			return r
		case "trust":
			body[field] = p.ticks(field)
		case "ticket":
			body[field] = earlier.answer.Ticket
		case "credential":
			r.fields.Set(field, p.usePasskey(earlier.answer.PublicKey))
			body[field] = json.RawMessage(r.fields.Get(field))
		default:
			r.fields.Set(field, p.typeInto(field, &earlier))
			body[field] = r.fields.Get(field)
		}
	}
	r.body = string(must(json.Marshal(body)))
	return r
}
