package chiauth

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/internal/body"
	"github.com/chilogin/chilogin/internal/web"
)

const (
	ticketField = "ticket"
	// formIDField names the account that a page was made for, and tells the page from every other.
	formIDField = "chiauth_form"
)

var errOtherAccount = Problem{http.StatusConflict, "other_account", "error_other_account"}

func newFormID(userID string) string { return accountMark(userID) + rand.Text()[:13] }

func accountMark(userID string) string {
	sum := sha256.Sum256([]byte("form " + userID))
	return hex.EncodeToString(sum[:8]) + "."
}

// isFormOf is false for a form whose page was made for somebody else, as before a login in another tab.
func isFormOf(formID string, user auth.User) bool {
	return formID == "" || strings.HasPrefix(formID, accountMark(user.GetID()))
}

// isOwnForm reports whether the request has more than a thief gets by copying cookies: the ID of a page, or a field such as a code.
func isOwnForm(x *Exchange) bool { return x.formID != "" || x.sentField }

// readFields returns the named fields, and takes in those that any form may have. A caller that sends a ticket gets JSON.
func readFields(x *Exchange, names []string) (map[string]string, error) {
	form := body.Form{NextField: x.core.NextField, HasRemember: !x.config.NoRemember}
	wanted := append(slices.Clip(names), ticketField, formIDField)
	if x.config.TrustBrowserFor != 0 {
		wanted = append(wanted, trustField)
	}
	common, fields, bad := body.ReadNamed(x.r, form, wanted)
	x.asksForTrust = x.config.TrustBrowserFor != 0 && body.IsTicked(fields[trustField])
	if x.ticket, x.formID = fields[ticketField], fields[formIDField]; x.ticket != "" {
		x.r = web.AsAPI(x.r)
	}
	delete(fields, formIDField)
	x.sentField = slices.ContainsFunc(names, func(name string) bool { return fields[name] != "" })
	return fields, accept(x, common, bad)
}

// readCredentials is readFields for the username and the password.
func readCredentials(x *Exchange) (map[string]string, error) {
	sent, bad := body.Read(x.r, body.Form{
		NextField: x.core.NextField, HasRemember: x.config.offersRemember(x.form), HasEmail: x.config.UsernameIsEmail,
	})
	if x.sentField = sent.Password != ""; bad == nil {
		skimForm(x)
	}
	return map[string]string{"password": sent.Password}, accept(x, sent, bad)
}

// skimForm takes in what our own pages send, and leaves the body unread. Any other body is no error.
func skimForm(x *Exchange) {
	if form, ok := body.Peek(x.r); ok {
		x.formID = form.Get(formIDField)
		x.readNext(form.Get(x.core.NextField))
	}
}

func accept(x *Exchange, fields body.Fields, bad *body.Fault) error {
	x.SetForm(Form{Username: fields.Username, Remember: fields.Remember, Next: fields.Next})
	if bad != nil {
		return badRequest(x, bad.Status, bad.Code, bad.Cause, "error_unreadable")
	}
	return nil
}

// badRequest names a cause, which is in English. A person who reads another language gets the text with the key instead.
func badRequest(x *Exchange, status int, code, cause, key string) Problem {
	if !x.WantsJSON() && !x.language.IsEnglish() {
		return Problem{status, code, key}
	}
	return Problem{status, code, x.Text("error_bad_request", "cause", cause)}
}

func (c *Config) offersRemember(form Route) bool { return form == RouteLogin && !c.NoRemember }

// readNext takes the next URL from the body, the query or the session.
func (x *Exchange) readNext(fromBody string) {
	x.typed.Next, x.hasNext = auth.NextURL(withNext(x, fromBody), ""), true
	x.sentNext = x.typed.Next != "" && (fromBody != "" || x.r.URL.Query().Has(x.core.NextField))
}

// takeNextOf goes on to a pending login's next URL. A page's own comes first, since another tab may have replaced the pending login.
func (x *Exchange) takeNextOf(half *auth.HalfLogin) {
	x.Form()
	if !x.sentNext || x.WantsJSON() {
		x.readNext(half.Next)
	}
}

// withNext returns the request with a form in place of its body, which net/http would parse without our limit.
func withNext(x *Exchange, fromBody string) *http.Request {
	r, field := x.r.WithContext(x.r.Context()), x.core.NextField
	r.Body, r.PostForm = http.NoBody, url.Values{}
	r.Form = url.Values{field: append([]string{fromBody}, r.URL.Query()[field]...)}
	return r
}
