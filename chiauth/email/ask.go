package email

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// formPage is the data of the pages that ask for an address, and of the one that asks for the code.
type formPage struct {
	Kind Kind
	// Path is where to POST the address.
	Path, Address string
	// ID goes in the field "email_form". No two pages have the same.
	ID string
}

func newFormPage(kind Kind, address string) formPage {
	return formPage{kind, formPaths[kind], address, rand.Text()}
}

func (s *service) formEndpoints(kind Kind) []chiauth.Endpoint {
	audience, page := chiauth.ForAnyone, "email_"+string(kind)+"_form"
	if kind == KindChange {
		audience = chiauth.ForRecentUser
	}
	show := func(c *chiauth.Call) error {
		var known string
		if kind != KindChange {
			known = s.addressOf(auth.CurrentUser(c.Context()))
		}
		c.Render(http.StatusOK, page, newFormPage(kind, known))
		return nil
	}
	ask := func(c *chiauth.Call) error {
		// The login page's button sends that page's form, so that "Remember me" comes along.
		if c.Fields["email_start"] != "" {
			c.Redirect(s.stepURL(c, formPaths[kind]))
			return nil
		}
		address := strings.TrimSpace(c.Fields["address"])
		c.ShowFailuresOn(page, newFormPage(kind, address))
		return s.ask(c, asker{kind: kind, address: address})
	}
	return []chiauth.Endpoint{
		{Method: http.MethodGet, Path: formPaths[kind], For: audience, Handle: show},
		{Method: http.MethodPost, Path: formPaths[kind], For: audience, Handle: ask, Fields: []string{"address", "email_form", "email_start"}},
	}
}

// stepURL carries the next URL and "Remember me" to one of our pages.
func (s *service) stepURL(c *chiauth.Call, page string) string {
	form, query := c.Form(), url.Values{}
	if form.Next != "" {
		query.Set(s.core.NextField, form.Next)
	}
	if form.Remember {
		query.Set("remember", "on")
	}
	const maxQuery = 3 << 10 // A proxy refuses a redirect with much more.
	if len(query) == 0 || len(query.Encode()) > maxQuery {
		return c.URL(page)
	}
	return c.URL(page) + "?" + query.Encode()
}

// ask answers a request for a mail. Nothing that it does before the answer depends on whose the address is.
func (s *service) ask(c *chiauth.Call, a asker) error {
	link, err := linkBase(c)
	if err = cmp.Or(checkAddress(a.address), err); err != nil {
		return err
	}
	if a.kind == KindChange && s.addressOf(c.User) == a.address {
		reportChanged(c, a.address) // No mail would come, as for any address that has an account.
		return nil
	}
	if a.kind.isForNewAddress() && !isASCII(a.address) {
		return errForeignAddress
	}
	if err := s.countMail(c); err != nil {
		return err
	}
	formID := c.Fields["email_form"]
	if a.secret, err = s.secretFor(c, a.address, formID); err != nil {
		return err
	}
	o := order{
		asker: a, user: c.User, link: link, write: writerFor(c, link),
		form: c.Form(), sent: sent{At: time.Now(), Client: nameOf(methodkit.Client(c.Context()))},
	}
	if formID != "" {
		o.sent.Form = nameOf(a.secret, formID)
	}
	s.inBackground(c.Context(), o.sent.Client, func(ctx context.Context) error { return s.fulfil(ctx, o) })
	s.keepAsker(c, a)
	if c.WantsJSON() {
		c.Continue("")
	} else {
		c.Redirect(s.stepURL(c, codePath))
	}
	return nil
}

func (s *service) countMail(c *chiauth.Call) error {
	err := s.count(c.Context(), "mail", s.perClient())
	if throttled, ok := errors.AsType[*auth.ThrottledError](err); ok {
		c.Writer().Header().Set("Retry-After", strconv.Itoa(int(throttled.RetryAfter.Seconds())))
		return errTooMany
	}
	return err
}

// secretFor keeps the browser's secret, so that an earlier mail's code works too. A first secret comes from the form's ID, so
// that both requests of a double click have the same. One that has had a wrong code is not used again: each mail gets all its tries.
func (s *service) secretFor(c *chiauth.Call, address, formID string) (string, error) {
	var secrets []string
	if earlier, ok := s.askerOf(c); ok {
		secrets = append(secrets, earlier.secret)
	}
	if len(formID) >= len(rand.Text()) {
		secrets = append(secrets, nameOf("secret", formID))
	}
	for _, secret := range secrets {
		if wrong, _, err := s.wrong.find(c.Context(), asker{secret: secret, address: address}.name()); wrong == 0 || err != nil {
			return secret, err
		}
	}
	return nameOf(rand.Text()), nil
}

var errOddPath = chiauth.Problem{Status: http.StatusNotFound, Code: "not_found", Text: "error_not_found"}

// linkBase returns the link without its token. Its origin comes from the settings, but a client can choose the
// parameters in its path. An escaped slash or dot there could lead elsewhere on the site, and a long one would break the link.
func linkBase(c *chiauth.Call) (*url.URL, error) {
	const maxPath = 256
	link, err := url.Parse(c.AbsoluteURL(linkPath))
	if err != nil || link.Host == "" || !strings.HasSuffix(link.Path, linkPath) ||
		link.RawPath != "" || strings.ContainsAny(link.Path, `\#?%`) || len(link.Path) > maxPath {
		return nil, errOddPath
	}
	return link, nil
}

func (s *service) askForCode(c *chiauth.Call) error {
	a, ok := s.askerOf(c)
	if !ok && !c.WantsJSON() {
		c.Redirect(s.stepURL(c, s.firstForm()))
		return nil
	}
	c.Render(http.StatusOK, "email_code", newFormPage(a.kind, a.address))
	return nil
}

// firstForm is where to ask for a mail, for a browser that does not say which kind it wanted.
func (s *service) firstForm() string {
	for _, kind := range []Kind{KindLogin, KindReset, KindSignUp} {
		if s.offers(kind) {
			return formPaths[kind]
		}
	}
	return formPaths[KindChange]
}
