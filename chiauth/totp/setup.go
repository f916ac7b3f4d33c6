package totp

import (
	"cmp"
	"errors"
	"html/template"
	"net/http"
	"net/url"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// An enrollee is the user who is setting the factor up.
type enrollee struct {
	user auth.User
	// half is set if the user is not let in until the set-up is done.
	half *auth.HalfLogin
}

// startPage is the data of totp_start.html.
type startPage struct {
	Required bool
}

// setupPage is the data of totp_setup.html, and the JSON of POST /totp/setup.
type setupPage struct {
	Secret string       `json:"secret"`
	URI    template.URL `json:"uri"`

	Groups   []string `json:"-"` // the secret, as it is shown
	QR       qrCode   `json:"-"`
	Required bool     `json:"-"`
}

// enrollee has answered if ok is false. A pending login counts only while its user
// has no factor. Otherwise a password would be enough to replace one.
func (s *service) enrollee(x *chiauth.Exchange) (e enrollee, ok bool) {
	half, err := x.HalfLogin()
	if err == nil {
		var enrolled bool
		if enrolled, err = s.Enrolled(x.Request().Context(), half.User.GetID()); err == nil && !enrolled {
			return enrollee{half.User, half}, true
		}
	}
	if err != nil && !errors.Is(err, auth.ErrNoHalfLogin) {
		x.Fail(err)
		return e, false
	}
	e.user, ok = x.RecentUser()
	return e, ok
}

// enrol changes the record. It repeats the check on a pending login inside the
// atomic step, since the owner may have confirmed a factor in the meantime.
func (s *service) enrol(x *chiauth.Exchange, e enrollee, change func(*record) error) error {
	return s.update(x.Request().Context(), e.user.GetID(), func(r *record) error {
		if e.half != nil && r.Confirmed != nil {
			return errEnrolled
		}
		return change(r)
	})
}

func (s *service) offerSetup(x *chiauth.Exchange) {
	if e, ok := s.enrollee(x); ok {
		x.Render(http.StatusOK, "totp_start", startPage{Required: e.half != nil})
	}
}

// setUp always makes a new secret. Showing the pending one again would show it to anyone else who has the password.
func (s *service) setUp(x *chiauth.Exchange) {
	if _, ok := x.Read(); !ok {
		return
	}
	e, ok := s.enrollee(x)
	if !ok {
		return
	}
	secret := randomBytes(secretSize)
	page, err := s.newSetupPage(x, e, secret)
	if err == nil {
		err = s.enrol(x, e, func(r *record) error {
			r.Pending = &factor{Sealed: s.keys.seal(e.user.GetID(), secret)}
			return nil
		})
	}
	if err != nil {
		fail(x, err)
		return
	}
	show(x, "totp_setup", page)
}

func (s *service) newSetupPage(x *chiauth.Exchange, e enrollee, secret []byte) (setupPage, error) {
	var host string
	if site, err := url.Parse(x.AbsoluteURL(setupPath)); err == nil {
		host = site.Hostname()
	}
	uri := keyURI(cmp.Or(s.config.Issuer, x.AppName(), host), cmp.Or(x.Username(e.user), e.user.GetID()), secret)
	qr, err := newQRCode(uri)
	text := secretEncoding.EncodeToString(secret)
	return setupPage{Secret: text, URI: template.URL(uri), Groups: inFours(text), QR: qr, Required: e.half != nil}, err
}

// show answers with data, as JSON or in a page.
func show[T setupPage | codesPage](x *chiauth.Exchange, page string, data T) {
	if x.WantsJSON() {
		x.JSON(http.StatusOK, data)
		return
	}
	x.Render(http.StatusOK, page, data)
}
