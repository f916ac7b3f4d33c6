package chiauth

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/internal/body"
	"github.com/chilogin/chilogin/internal/web"
)

const ticketField = "ticket"

// Read returns the named fields of a body of at most 16 KiB: a form, a
// multipart form or JSON. A JSON value that is no string comes as its JSON
// text. Read also takes in the fields for [Exchange.Form], and the ticket for
// [Exchange.HalfLogin]. A caller that sends a ticket gets JSON.
func (x *Exchange) Read(names ...string) (fields map[string]string, ok bool) {
	form := body.Form{NextField: x.core.NextField, HasRemember: !x.config.NoRemember}
	common, fields, bad := body.ReadNamed(x.r, form, append(slices.Clip(names), ticketField))
	if x.ticket = fields[ticketField]; x.ticket != "" {
		x.r = web.AsAPI(x.r)
	}
	return fields, x.accept(common, bad)
}

// Form returns the next URL, which is safe to redirect to, and whether the user
// asked to be remembered. Before [Exchange.Read], both come from the query.
func (x *Exchange) Form() Form {
	if !x.hasNext {
		x.SetForm(Form{Remember: slices.ContainsFunc(x.r.URL.Query()["remember"], body.IsTicked)})
	}
	return x.typed
}

// SetForm puts back the Username, Remember and Next that a method has kept
// during a visit to another site, so that a page with a failure still has them.
func (x *Exchange) SetForm(form Form) {
	x.typed = Form{Username: form.Username, Remember: form.Remember && !x.config.NoRemember}
	x.readNext(form.Next)
}

// readForm fills in x.typed. If it is not ok, it has answered.
func (x *Exchange) readForm() (password string, ok bool) {
	fields, bad := body.Read(x.r, body.Form{
		NextField: x.core.NextField, HasRemember: x.offersRemember(x.form), HasEmail: x.config.UsernameIsEmail,
	})
	return fields.Password, x.accept(fields, bad)
}

func (x *Exchange) accept(fields body.Fields, bad *body.Fault) bool {
	x.SetForm(Form{Username: fields.Username, Remember: fields.Remember, Next: fields.Next})
	if bad != nil {
		x.Refuse(bad.Status, bad.Code, x.Text("error_bad_request", "cause", bad.Cause))
	}
	return bad == nil
}

func (s *site) offersRemember(form Route) bool { return form == RouteLogin && !s.config.NoRemember }

// readNext takes the next URL from the body, the query or the session.
func (x *Exchange) readNext(fromBody string) {
	x.typed.Next, x.hasNext = auth.NextURL(x.withNext(fromBody), ""), true
}

// withNext returns the request with a form in place of its body, which net/http would parse without our limit.
func (x *Exchange) withNext(fromBody string) *http.Request {
	r, field := x.r.WithContext(x.r.Context()), x.core.NextField
	r.Body, r.PostForm = http.NoBody, url.Values{}
	r.Form = url.Values{field: append([]string{fromBody}, r.URL.Query()[field]...)}
	return r
}
