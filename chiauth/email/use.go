package email

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// openMail returns the mail also with errEnded, or the zero value if it is gone.
func (s *service) openMail(c *chiauth.Call, mailName string, byLink bool) (*mail, error) {
	m, _, err := s.mails.find(c.Context(), mailName)
	var wrong int
	if err == nil && byLink && m.Asker != "" && !m.Spare {
		wrong, _, err = s.wrong.find(c.Context(), m.Asker)
	}
	if err == nil && (wrong >= maxWrong || !m.isOpenTo(s.cookie(c, receiptCookie))) {
		err = errEnded
	}
	return &m, err
}

// use is where a link and a code both end. It returns the mail as openMail does.
func (s *service) use(c *chiauth.Call, mailName string, byLink bool) (*mail, error) {
	m, err := s.openMail(c, mailName, byLink)
	if !byLink {
		m.Next = cmp.Or(c.Form().Next, m.Next) // Another tab may have asked for this mail.
	}
	if err == nil {
		err = s.spend(c, mailName, m)
	}
	return m, s.goOn(c, m, err)
}

// goOn takes a browser that comes back to a mail which has done its job, as after Back, to where that led. Otherwise it returns err.
func (s *service) goOn(c *chiauth.Call, m *mail, err error) error {
	if !errors.Is(err, errEnded) || c.WantsJSON() || m.TakenBy == "" && !m.Kind.isForNewAddress() {
		return err
	}
	ctx := c.Context()
	owner, _, _ := s.find(ctx, m.To)
	if owner == nil {
		return err
	}
	c.SetForm(chiauth.Form{Next: s.landing(m)})
	switch half, _ := auth.CurrentHalfLogin(ctx, ""); {
	case m.Kind != KindChange && half != nil && half.User.GetID() == owner.GetID():
		return c.Require(chiauth.ForPendingLogin) // No pending login owes this method, so the error leads to the factor that is owed.
	case auth.CurrentUser(ctx).GetID() != owner.GetID():
		return err
	case m.Kind == KindChange:
		reportChanged(c, m.To)
	default:
		c.Continue("")
	}
	return nil
}

func (s *service) spend(c *chiauth.Call, mailName string, m *mail) error {
	ctx := c.Context()
	owner, err := s.ownerOf(ctx, m)
	if err == nil && m.Kind == KindChange {
		err = s.checkChanger(c, m)
	}
	if err == nil {
		err = s.take(c, mailName, m)
	}
	if err != nil {
		return err
	}
	if m.Kind == KindChange {
		err = s.change(c, m, owner != nil)
	} else {
		err = s.logIn(c, m, owner)
	}
	if err == nil {
		// The address's owner wanted these mails, so they stop counting. If this fails, they count for the rest of their hour.
		_ = s.addresses.update(ctx, m.historyName(), func(h *history) (time.Time, error) {
			*h = nil
			return time.Now().Add(time.Second), nil
		})
	}
	return err
}

// logIn takes the mail's user through the gate. user is nil if they have yet to be made.
func (s *service) logIn(c *chiauth.Call, m *mail, user auth.User) (err error) {
	ctx := c.Context()
	if user == nil {
		if user, err = s.create(ctx, m.To); err != nil {
			return err
		}
		// The mail is now that user's. If it is put back without a lease it is of no use, since no revocation could end it.
		m.UserID = user.GetID()
		if m.Lease, err = methodkit.NewLease(ctx, user, m.Until); err != nil {
			return err
		}
	}
	// Anyone can ask for a mail, so only the browser that did has a say in how long its login lasts.
	a, _ := s.askerOf(c)
	proof := chiauth.Proof{User: user, Next: s.landing(m), Remember: m.Remember && a.name() == m.Asker, IgnoreTrust: s.leadsToPassword(m)}
	proof.Recheck = func(ctx context.Context) error { return checkLease(ctx, m, user) }
	if login, ok := auth.CurrentLogin(ctx); ok && !login.Token && auth.CurrentUser(ctx).GetID() == user.GetID() {
		proof.Purpose = auth.PurposeConfirm
	}
	return c.Admit(proof)
}

func (s *service) create(ctx context.Context, address string) (auth.User, error) {
	if s.config.Create == nil {
		return nil, errEnded // Another server has sent the mail, before sign-up was turned off.
	}
	user, err := methodkit.UserOrNil(s.config.Create(ctx, address))
	if user == nil {
		return nil, fmt.Errorf("email.Config.Create: %w", cmp.Or(err, errors.New("it returned no user")))
	}
	return user, nil
}

func (s *service) leadsToPassword(m *mail) bool {
	return m.Kind != KindLogin && s.config.PasswordURL != ""
}

// landing is where a mail's user goes. The password page is told where they were going, unless that is relative to the subrouter, or that very page.
func (s *service) landing(m *mail) string {
	switch path, _, _ := strings.Cut(m.Next, "?"); {
	case !s.leadsToPassword(m) || path == s.config.PasswordURL:
		return m.Next
	case m.Next == "" || strings.HasPrefix(m.Next, "."):
		return s.config.PasswordURL
	}
	withNext, err := s.logins.URLWithNext(s.config.PasswordURL, m.Next)
	if err != nil {
		return s.config.PasswordURL
	}
	return withNext
}
