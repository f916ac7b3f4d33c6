package passkey

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/internal/inspect"
)

// A challenge serves only the purpose for which it was issued.
const toLogIn = "login"

func toReauthenticate(user auth.User) string { return "reauthenticate " + user.GetID() }

// offerLogin names no user and no passkey, so it tells nobody who has an account.
func (s *service) offerLogin(x *chiauth.Exchange) error { return s.offer(x, toLogIn, nil) }

func (s *service) offerReauthentication(x *chiauth.Exchange) error {
	user, ok := x.User()
	if !ok {
		return nil
	}
	set, err := s.sets.find(x.Request().Context(), user.GetID())
	if err != nil {
		return err
	}
	if len(set.Passkeys) == 0 {
		return errNone
	}
	return s.offer(x, toReauthenticate(user), set.Passkeys)
}

func (s *service) offer(x *chiauth.Exchange, purpose string, allowed []passkey) error {
	c, err := s.issueChallenge(x, purpose)
	if err == nil {
		x.JSON(http.StatusOK, s.party.requestOptions(c, allowed))
	}
	return err
}

func (s *service) logIn(purpose auth.Purpose) func(*chiauth.Exchange) error {
	return func(x *chiauth.Exchange) error {
		fields, ok := x.Read("credential")
		if !ok {
			return nil
		}
		a, c, err := s.readAssertion(x.Request(), fields["credential"], toLogIn)
		if err != nil {
			return err
		}
		user, err := s.userOf(x.Request().Context(), a.Response.UserHandle)
		if err != nil {
			return err
		}
		return s.admit(x, purpose, user, a, c)
	}
}

func (s *service) reauthenticate(x *chiauth.Exchange) error {
	fields, ok := x.Read("credential")
	if !ok {
		return nil
	}
	user, ok := x.User()
	if !ok {
		return nil
	}
	a, c, err := s.readAssertion(x.Request(), fields["credential"], toReauthenticate(user))
	if err != nil {
		return err
	}
	return s.admit(x, auth.PurposeConfirm, user, a, c)
}

func (s *service) readAssertion(r *http.Request, text, purpose string) (*assertion, challenge, error) {
	a, err := parseAssertion(text)
	if err != nil {
		return nil, nil, err
	}
	c, err := s.checkChallenge(r, a.Response.CollectedClientData.Challenge, purpose)
	return a, c, err
}

// userOf loads the user to whom a handle was given.
func (s *service) userOf(ctx context.Context, handle []byte) (auth.User, error) {
	id, err := s.sets.ownerOf(ctx, handle)
	if err != nil {
		return nil, err
	}
	if id == "" {
		return nil, errUnknown
	}
	return s.loadUser(ctx, id)
}

func (s *service) loadUser(ctx context.Context, id string) (auth.User, error) {
	user, err := s.core.LoadUser(ctx, id)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return nil, fmt.Errorf("passkey: LoadUser: %w", err)
	}
	if err != nil || inspect.IsNil(user) || user.GetID() != id {
		return nil, errUnknown
	}
	return user, nil
}

// admit takes the user to the gate, if the assertion comes from one of that user's passkeys.
func (s *service) admit(x *chiauth.Exchange, purpose auth.Purpose, user auth.User, a *assertion, c challenge) error {
	ctx := x.Request().Context()
	err := s.prove(ctx, user.GetID(), a, c)
	if r, ok := errors.AsType[refusal](err); ok {
		kind := auth.EventLoginFailed
		if r == errCounter {
			kind = auth.EventCredentialRefused // the signature was right, so the fault lies with the passkey
		}
		s.publish(ctx, kind, user, strings.TrimPrefix(r.code, "passkey_"))
	}
	if err != nil {
		return err
	}
	form := x.Form()
	x.Admit(chiauth.Proof{User: user, Purpose: purpose, Multifactor: true, Remember: form.Remember, Next: form.Next})
	return nil
}

func (s *service) prove(ctx context.Context, userID string, a *assertion, c challenge) error {
	set, err := s.sets.find(ctx, userID)
	if err != nil {
		return err
	}
	key, err := set.match(a)
	if err != nil {
		return err
	}
	if err := s.party.verifyAssertion(a, c, key); err != nil {
		return err
	}
	// This comes before the counter, so that a form sent twice is not taken for a copied key.
	if err := s.challenges.spend(ctx, c); err != nil {
		return err
	}
	_, err = s.sets.updatePasskey(ctx, userID, shortID(key.CredentialID), func(key *passkey) error {
		return key.recordUse(a.Response.AuthenticatorData)
	})
	if errors.Is(err, errNotFound) {
		return errUnknown // it has just been removed
	}
	return err
}
