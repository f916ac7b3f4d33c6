package email

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

var (
	errMissingCode = chiauth.Problem{Status: http.StatusBadRequest, Code: "missing_code", Text: "email_error_missing_code"}
	errWrongCode   = chiauth.Problem{Status: http.StatusUnauthorized, Code: "wrong_code", Text: "email_error_wrong_code"}
	errDeadCode    = chiauth.Problem{Status: http.StatusUnauthorized, Code: "wrong_code", Text: "email_error_dead_code"}
)

func (s *service) useCode(c *chiauth.Call) error {
	a, hasAsked := s.askerOf(c)
	if !hasAsked {
		c.ShowFailuresOn("email_link", linkPage{Again: s.firstForm()})
		return errDeadCode
	}
	c.ShowFailuresOn("email_code", newFormPage(a.kind, a.address))
	mailName, err := s.checkCode(c, a)
	_, isThrottled := errors.AsType[*auth.ThrottledError](err)
	switch event := (auth.Event{Username: a.address, Proofs: name}); {
	case isThrottled:
		event.Kind = auth.EventThrottled
		s.logins.Publish(c.Context(), event)
	case errors.Is(err, errWrongCode), errors.Is(err, errDeadCode):
		event.Kind, event.Reason = auth.EventLoginFailed, "wrong_code"
		s.logins.Publish(c.Context(), event)
	case err == nil:
		if _, err = s.use(c, mailName, false); errors.Is(err, errEnded) {
			return errDeadCode
		}
	}
	return err
}

// checkCode returns the name of the mail that has the code. It counts the try first, so that parallel guesses are all counted.
func (s *service) checkCode(c *chiauth.Call, a asker) (mailName string, err error) {
	ctx, code := c.Context(), c.Fields["code"]
	if normalize(code) == "" {
		return "", errMissingCode
	}
	if err := s.count(ctx, "code", 2*s.perClient()); err != nil {
		return "", err
	}
	var tries int
	addTries := func(ctx context.Context, n int) error {
		return s.wrong.update(ctx, a.name(), func(wrong *int) (time.Time, error) {
			if *wrong+n > maxWrong {
				return time.Time{}, errDeadCode
			}
			*wrong = max(0, *wrong+n)
			tries = *wrong
			return time.Now().Add(lifetime), nil
		})
	}
	if err := addTries(ctx, 1); err != nil {
		return "", err
	}
	codeName, err := a.codeName(code)
	if err == nil {
		mailName, _, err = s.codes.find(ctx, codeName)
	}
	switch {
	case mailName != "" || err != nil:
		_ = addTries(ctx, -1) // It was no wrong code. If this fails, the user has one try fewer.
		return mailName, err
	case tries == maxWrong:
		return "", errDeadCode
	}
	return "", errWrongCode
}
