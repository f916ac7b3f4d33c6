package passkey

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
	"github.com/chilogin/chilogin/internal/web"
)

// A challenge serves only the purpose for which it was issued.
const toLogIn = "login"

func toReauthenticate(user auth.User) string { return "reauthenticate " + user.GetID() }

// offerLogin names no user and no passkey, so it tells nobody who has an account.
func (s *service) offerLogin(c *chiauth.Call) error { return s.offer(c, toLogIn, nil) }

func (s *service) offerReauthentication(c *chiauth.Call) error {
	set, err := s.sets.Find(c.Context(), c.User.GetID())
	if err != nil || len(set.Passkeys) == 0 {
		return cmp.Or[error](err, errNone)
	}
	return s.offer(c, toReauthenticate(c.User), set.Passkeys)
}

func (s *service) offer(c *chiauth.Call, purpose string, allowed []passkey) error {
	issued, err := s.issueChallenge(c, purpose)
	if err == nil {
		c.JSON(http.StatusOK, s.party.requestOptions(issued, allowed))
	}
	return err
}

func logIn(purpose auth.Purpose) handler {
	return func(s *service, c *chiauth.Call) error {
		secrets := s.secretsOf(c.Request())
		if purpose == auth.PurposeToken {
			// A token logs no browser in, so a challenge that was issued to a native app needs no cookie here.
			secrets = append(secrets, "")
		}
		a, quoted, err := s.readAssertion(c, secrets, toLogIn)
		if err != nil {
			return err
		}
		user, err := s.userOf(c.Context(), a)
		if user == nil {
			return cmp.Or[error](err, errUnknown)
		}
		return s.admit(c, purpose, user, a, quoted)
	}
}

func (s *service) reauthenticate(c *chiauth.Call) error {
	a, quoted, err := s.readAssertion(c, s.secretsOf(c.Request()), toReauthenticate(c.User))
	if err != nil {
		return err
	}
	return s.admit(c, auth.PurposeConfirm, c.User, a, quoted)
}

func (s *service) readAssertion(c *chiauth.Call, secrets []string, purpose string) (*assertion, challenge, error) {
	a, err := parseAssertion(c.Fields["credential"])
	if err != nil {
		return nil, nil, err
	}
	quoted, err := s.challenges.check(c.Context(), a.Response.CollectedClientData.Challenge, secrets, purpose)
	return a, quoted, err
}

// userOf loads the user whose passkey an assertion claims to come from, or returns nil.
func (s *service) userOf(ctx context.Context, a *assertion) (auth.User, error) {
	userID, err := s.sets.ownerOf(ctx, a)
	if userID == "" || err != nil {
		return nil, err
	}
	return methodkit.LoadUser(ctx, s.manager, userID)
}

// admit takes the user to the gate, if the assertion comes from one of that user's passkeys.
func (s *service) admit(c *chiauth.Call, purpose auth.Purpose, user auth.User, a *assertion, quoted challenge) error {
	err := s.prove(c.Context(), user.GetID(), a, quoted)
	if errors.Is(err, errExpired) && web.IsNavigation(c.Request()) && auth.CurrentUser(c.Context()).GetID() == user.GetID() && auth.IsFresh(c.Context()) {
		c.Continue("") // The form has done its job, and was sent again.
		return nil
	}
	if errors.Is(err, errUnknown) {
		s.reportIfRemoved(c, user.GetID(), a)
	}
	if p, ok := errors.AsType[chiauth.Problem](err); ok {
		kind := auth.EventLoginFailed
		if p == errCounter {
			kind = auth.EventCredentialRefused // the signature was right, so the fault lies with the passkey
		}
		s.publish(c.Context(), kind, user, strings.TrimPrefix(p.Code, "passkey_"))
	}
	if err != nil {
		return err
	}
	return c.Admit(chiauth.Proof{User: user, Purpose: purpose, Multifactor: true, Remember: c.Form().Remember, Next: c.Form().Next})
}

func (s *service) prove(ctx context.Context, userID string, a *assertion, c challenge) error {
	spend := sync.OnceValue(func() error { return s.challenges.spend(ctx, c) })
	return s.sets.Update(ctx, userID, func(set *passkeySet) error {
		key, err := set.match(a)
		if err != nil {
			return err
		}
		if err := s.party.verifyAssertion(a, c, *key); err != nil {
			return err
		}
		// This comes before the counter, so that a form sent twice is not taken for a copied key.
		if err := spend(); err != nil {
			return err
		}
		return key.recordUse(a.Response.AuthenticatorData)
	})
}
