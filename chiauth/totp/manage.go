package totp

import (
	"cmp"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// statusPart is the data of totp_security.html, and the method's part of the JSON of GET /security.
type statusPart struct {
	Enrolled   bool `json:"enrolled"`
	Required   bool `json:"required"`
	Unfinished bool `json:"unfinished"`
	CodesLeft  int  `json:"recovery_codes_left"`
}

func (s *service) part(x *chiauth.Exchange, page chiauth.Route, user auth.User) (any, error) {
	if page != chiauth.RouteSecurity {
		return nil, nil
	}
	return s.status(x, user)
}

func (s *service) status(x *chiauth.Exchange, user auth.User) (any, error) {
	ctx := x.Request().Context()
	r, err := s.records.Find(ctx, user.GetID())
	if err != nil {
		return nil, err
	}
	var part statusPart
	if f := r.Confirmed; f != nil {
		part = statusPart{Enrolled: true, Unfinished: f.Unfinished != nil, CodesLeft: len(f.Recovery)}
	}
	part.Required, err = s.required(ctx, user)
	return part, err
}

// askFirst serves the page that comes before an action on a factor that is on.
func (s *service) askFirst(texts func(*factor) (action, consequence string)) func(*chiauth.Call) error {
	return func(c *chiauth.Call) error {
		r, err := s.records.Find(c.Context(), c.User.GetID())
		if r.Confirmed != nil {
			action, consequence := texts(r.Confirmed)
			c.AreYouSure(c.Text("totp_heading"), c.Text(action), c.Text(consequence))
		} else if err == nil {
			c.Continue(securityPath)
		}
		return err
	}
}

func renewal(f *factor) (action, consequence string) {
	if len(f.Recovery) == 0 {
		return "totp_get_codes", "totp_no_codes"
	}
	return "totp_renew", "totp_renew_warning"
}

func removal(*factor) (action, consequence string) { return "totp_turn_off", "totp_turn_off_warning" }

func (s *service) remove(c *chiauth.Call) error {
	if required, err := s.required(c.Context(), c.User); required || err != nil {
		return cmp.Or[error](err, errRequired)
	}
	var wasEnrolled bool
	err := s.records.Update(c.Context(), c.User.GetID(), func(r *record) error {
		wasEnrolled, *r = r.Confirmed != nil, record{}
		return nil
	})
	if err != nil {
		return err
	}
	if wasEnrolled {
		s.publish(c, auth.EventCredentialRemoved, name, "")
	}
	c.Done(c.Text("totp_notice_removed"))
	return nil
}
