package email

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"strings"

	"github.com/chilogin/chilogin/chiauth"
)

// linkPage is the data of email_link.html.
type linkPage struct {
	// These are empty if the link does not work.
	Kind           Kind
	Address, Token string
	// Again is where to ask for a new mail.
	Again string
}

// showLink changes nothing, because scanners open the links in a mail.
func (s *service) showLink(c *chiauth.Call) error {
	ctx, token := c.Context(), c.Request().URL.Query().Get("token")
	kept, _, _ := strings.Cut(s.cookie(c, linkCookie), ".")
	m, err := s.openMail(c, nameOf(cmp.Or(token, kept)), true)
	if err == nil {
		_, err = s.ownerOf(ctx, m)
	}
	if err != nil {
		return s.explainLink(c, m, s.goOn(c, m, err))
	}
	if token != "" && token != kept {
		s.setCookie(c, linkCookie, token+"."+rand.Text())
	}
	if m.Kind == KindChange {
		if token != "" {
			c.Redirect(c.URL(linkPath)) // The token stays out of the way back from a detour, which is stored.
			return nil
		}
		if err := s.checkChanger(c, m); err != nil {
			return s.explainLink(c, m, err)
		}
	}
	c.Render(http.StatusOK, "email_link", linkPage{Kind: m.Kind, Address: m.To, Token: cmp.Or(token, kept)})
	return nil
}

func (s *service) useLink(c *chiauth.Call) error {
	token := cmp.Or(c.Fields["token"], c.Request().URL.Query().Get("token"))
	m, err := s.use(c, nameOf(token), true)
	return s.explainLink(c, m, err)
}

// explainLink shows a link that has ended on a page that offers a new mail. Other failures get the error page, which offers another try.
func (s *service) explainLink(c *chiauth.Call, m *mail, err error) error {
	if errors.Is(err, errEnded) {
		again := s.firstForm()
		if s.offers(m.Kind) {
			again = formPaths[m.Kind]
		}
		c.SetForm(chiauth.Form{Next: m.Next})
		c.ShowFailuresOn("email_link", linkPage{Again: again})
	}
	return err
}
