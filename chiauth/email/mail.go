package email

import (
	"context"
	"crypto/rand"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// A mail is the record of one that was sent, under the hash of its link's token.
type mail struct {
	Kind  Kind      `json:"kind"`
	To    string    `json:"to"`
	Until time.Time `json:"until"`
	// UserID and Lease are empty for a sign-up, until that has made its user.
	UserID string `json:"user_id,omitempty"`
	Lease  string `json:"lease,omitempty"`
	// Replaces is the address that a change gives up.
	Replaces string `json:"replaces,omitempty"`

	// Asker names the count of wrong codes, which ends the link too unless the mail is a spare one.
	Asker    string `json:"asker"`
	Spare    bool   `json:"spare,omitempty"`
	Next     string `json:"next,omitempty"`
	Remember bool   `json:"remember,omitempty"`

	// TakenBy is the hash of the receipt of the request that has used the mail.
	TakenBy string `json:"taken_by,omitempty"`
	// Tried is true once a request has taken it. If that request failed, it may yet have stored a new address.
	Tried bool `json:"tried,omitempty"`
}

var errEnded = chiauth.Problem{Status: http.StatusGone, Code: "mail_ended", Text: "email_error_ended"}

// keptUntil is later than Until, so that an old link's page can still offer the same kind of mail, with the same next URL.
func (m *mail) keptUntil() time.Time { return m.Until.Add(keptFor - lifetime) }

// isOpenTo reports whether the mail is in time, and is unused as far as a browser with this receipt is concerned.
func (m *mail) isOpenTo(receipt string) bool {
	return time.Now().Before(m.Until) && (m.TakenBy == "" || m.TakenBy == nameOf(receipt))
}

// ownerOf returns who has the mail's address now, or nil if it is still free for a sign-up or a change. If that ends the mail, the error is errEnded.
func (s *service) ownerOf(ctx context.Context, m *mail) (auth.User, error) {
	owner, stored, err := s.find(ctx, m.To)
	switch {
	case err != nil:
		return nil, err
	case owner == nil && (m.Kind == KindChange || m.UserID == ""):
		return nil, nil
	case owner == nil, !isSame(stored, m.To), owner.GetID() != m.UserID, m.Kind == KindChange && !m.Tried:
		return nil, errEnded
	case m.Kind == KindChange:
		return owner, nil
	}
	return owner, checkLease(ctx, m, owner)
}

func checkLease(ctx context.Context, m *mail, user auth.User) error {
	holds, err := methodkit.LeaseHolds(ctx, user, m.Lease)
	if err == nil && !holds {
		return errEnded
	}
	return err
}

// take uses a mail up, for one caller of many. If the request fails, the mail is put back, with any user that it has made meanwhile.
func (s *service) take(c *chiauth.Call, mailName string, held *mail) error {
	receipt, earlier, mayBeOurs := rand.Text(), s.cookie(c, receiptCookie), false
	c.OnFailure(func(ctx context.Context) error {
		if !mayBeOurs {
			return nil
		}
		err := s.mails.update(ctx, mailName, func(m *mail) (time.Time, error) {
			if m.TakenBy != nameOf(receipt) {
				return time.Time{}, errUnchanged
			}
			m.TakenBy, m.UserID, m.Lease = "", held.UserID, held.Lease
			return m.keptUntil(), nil
		})
		if err != nil {
			s.setCookie(c, receiptCookie, receipt)
		}
		return err
	})
	return s.mails.update(c.Context(), mailName, func(m *mail) (time.Time, error) {
		if mayBeOurs = m.isOpenTo(earlier); !mayBeOurs {
			return time.Time{}, errEnded
		}
		m.TakenBy, m.Tried = nameOf(receipt), true
		return m.keptUntil(), nil
	})
}
