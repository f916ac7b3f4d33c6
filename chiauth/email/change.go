package email

import (
	"context"
	"fmt"
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

var errOtherAccount = chiauth.Problem{Status: http.StatusConflict, Code: "other_account", Text: "email_error_other_account"}

// checkChanger requires the user who asked for the change. After a typing mistake, the mail reaches a stranger, who must not get the account.
func (s *service) checkChanger(c *chiauth.Call, m *mail) error {
	if err := c.Require(chiauth.ForRecentUser); err != nil {
		return err
	}
	switch current := s.addressOf(c.User); {
	case c.User.GetID() != m.UserID:
		return errOtherAccount
	case m.Tried && isSame(current, m.To):
		return nil // Only the notice is left to send. The app may have changed the stamp along with the address.
	case current != m.Replaces || s.config.Change == nil:
		return errEnded
	}
	return checkLease(c.Context(), m, c.User)
}

// change stores the new address, unless an earlier try has, and tells the old one.
func (s *service) change(c *chiauth.Call, m *mail, isStored bool) error {
	ctx := c.Context()
	link, err := linkBase(c)
	if err != nil {
		return err
	}
	if !isStored {
		if err := checkLease(ctx, m, c.User); err != nil { // A revocation may have come while the mail was taken.
			return err
		}
		if err := s.config.Change(ctx, c.User, m.To); err != nil {
			return fmt.Errorf("email.Config.Change: %w", err)
		}
	}
	s.logins.Publish(ctx, auth.Event{Kind: auth.EventCredentialChanged, User: c.User, UserID: m.UserID, Proofs: name, Reason: "replaced"})
	// This is not left to the background, which a flood could fill so that the owner never hears.
	if m.Replaces != "" {
		s.runLogged(ctx, func(ctx context.Context) error {
			if checkAddress(m.Replaces) != nil {
				return fmt.Errorf("email.Config.Address: the old address of the user %q is not one bare address", m.UserID)
			}
			return s.send(ctx, writerFor(c, link)(Message{To: m.Replaces, Kind: KindChanged}, m.To))
		})
	}
	reportChanged(c, m.To)
	return nil
}

func reportChanged(c *chiauth.Call, address string) {
	c.Done(c.Text("email_notice_changed", "address", address))
}
