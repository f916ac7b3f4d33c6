package totp

import (
	"crypto/hmac"
	"html/template"
	"net/url"
	"slices"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// codesPage is the data of totp_codes.html, and the JSON of the routes that make recovery codes.
type codesPage struct {
	// Outcome is set if the set-up has also finished a login.
	*chiauth.Outcome
	Codes []string `json:"recovery_codes"`
	// TurnedOn is true at the end of a set-up, and false if only the codes are new.
	TurnedOn      bool `json:"-"`
	formID        string
	Site, Account string `json:"-"`
}

// unsavedCodes stay with the browser until the user says that they have saved them.
var unsavedCodes = chiauth.Secret[unsaved]{Name: "codes", Lifetime: shownFor}

type unsaved struct {
	Codes    []string `json:"codes"`
	TurnedOn bool     `json:"turned_on"`
	// FormID tells the form that made them from a later wish for new ones.
	FormID string `json:"form_id"`
}

// Heading starts the downloaded file, as a data URL has it.
func (p codesPage) Heading() template.URL {
	return template.URL(url.PathEscape(p.Site + "\n" + p.Account + "\n\n"))
}

func keepCodes(c *chiauth.Call, page codesPage) error {
	if c.WantsJSON() {
		return nil
	}
	return unsavedCodes.Keep(c, unsaved{page.Codes, page.TurnedOn, c.Form().ID})
}

func (s *service) showCodes(c *chiauth.Call, page codesPage) error {
	page.Site, page.Account = s.labels(c)
	c.Show("totp_codes", page, codesPath)
	return nil
}

// findUnsaved returns the codes that wait for this browser, if all of them still work.
func (s *service) findUnsaved(c *chiauth.Call) (codesPage, error) {
	kept, found, err := unsavedCodes.Find(c)
	if !found || c.WantsJSON() {
		return codesPage{}, err
	}
	r, err := s.records.Find(c.Context(), c.User.GetID())
	if r.Confirmed == nil {
		return codesPage{}, err
	}
	secret, err := s.keys.open(c.User.GetID(), &r.Confirmed.Sealed)
	if !slices.EqualFunc(hashRecoveryCodes(secret, kept.Codes), r.Confirmed.Recovery, hmac.Equal) {
		return codesPage{}, err
	}
	return codesPage{Codes: kept.Codes, TurnedOn: kept.TurnedOn, formID: kept.FormID}, nil
}

// showCodesOr shows the unsaved codes of a set-up, or else those that this very form has made. If there are none it calls otherwise.
func (s *service) showCodesOr(c *chiauth.Call, ofSetup bool, otherwise func() error) error {
	switch page, err := s.findUnsaved(c); {
	case err != nil:
		return err
	case page.Codes != nil && page.TurnedOn == ofSetup && (ofSetup || page.formID == c.Form().ID):
		return s.showCodes(c, page)
	}
	return otherwise()
}

func (s *service) offerCodes(c *chiauth.Call) error {
	page, err := s.findUnsaved(c)
	switch next := c.Form().Next; {
	case err != nil:
		return err
	case page.Codes == nil:
		return leave(c)
	case strings.HasPrefix(next, "./"):
		page.Outcome = &chiauth.Outcome{Next: c.URL(next[1:])}
	case next != "":
		page.Outcome = &chiauth.Outcome{Next: next}
	}
	return s.showCodes(c, page)
}

func forgetCodes(c *chiauth.Call) error {
	if _, _, err := unsavedCodes.Take(c); err != nil {
		return err
	}
	return leave(c)
}

// leave goes on to the next URL, or else back to the security page.
func leave(c *chiauth.Call) error {
	if c.Form().Next == "" {
		c.Continue(securityPath)
	} else {
		c.Continue("")
	}
	return nil
}

func (s *service) renewCodes(c *chiauth.Call) error {
	return s.showCodesOr(c, false, func() error {
		page, a, before := codesPage{Codes: newRecoveryCodes()}, s.newAttempt(c), [][]byte(nil)
		if err := keepCodes(c, page); err != nil {
			return err
		}
		s.undoOnFailure(c, a, func(r *record) { r.Confirmed.Recovery = before })
		err := s.updateFactor(c, func(f *factor, secret []byte) error {
			before, f.Recovery = f.Recovery, hashRecoveryCodes(secret, page.Codes)
			f.WrongRecovery, f.LastUse, f.Unfinished = methodkit.Guesses{}, a.use, nil // All three were about the old codes.
			f.Renewals++
			return nil
		})
		if err != nil {
			return err
		}
		s.publish(c, auth.EventCredentialChanged, recoveryName, "replaced")
		return s.showCodes(c, page)
	})
}
