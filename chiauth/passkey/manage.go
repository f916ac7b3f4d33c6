package passkey

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// toAdd ties a challenge to the handle that the new passkey will hold.
func toAdd(set passkeySet) string { return "add " + string(set.Handle) }

// readChange returns the user who may change passkeys, and the fields. If ok is false, it has answered.
func readChange(x *chiauth.Exchange, names ...string) (user auth.User, fields map[string]string, ok bool) {
	if user, ok = x.RecentUser(); ok {
		fields, ok = x.Read(names...)
	}
	return user, fields, ok
}

// offerToAdd refuses early what add would refuse, since by then the authenticator has made the passkey.
func (s *service) offerToAdd(x *chiauth.Exchange) error {
	user, fields, ok := readChange(x, "name")
	if !ok {
		return nil
	}
	if _, err := cleanName(fields["name"]); err != nil {
		return err
	}
	set, err := s.sets.prepare(x.Request().Context(), user.GetID())
	if err != nil {
		return err
	}
	if len(set.Passkeys) >= maxPasskeys {
		return errTooMany
	}
	c, err := s.issueChallenge(x, toAdd(set))
	if err == nil {
		x.JSON(http.StatusOK, s.party.creationOptions(c, set, cmp.Or(x.AppName(), s.party.domain), cmp.Or(x.Username(user), user.GetID())))
	}
	return err
}

func (s *service) add(x *chiauth.Exchange) error {
	user, fields, ok := readChange(x, "credential", "name")
	if !ok {
		return nil
	}
	name, err := cleanName(fields["name"])
	if err != nil {
		return err
	}
	key, handle, err := s.acceptCreation(x.Request(), user, fields["credential"])
	if err != nil {
		return err
	}
	key.Name = cmp.Or(name, key.Name, x.Text("passkey_default_name"))
	err = s.sets.update(x.Request().Context(), user.GetID(), func(set *passkeySet) error {
		if !bytes.Equal(set.Handle, handle) {
			return errExpired // the user's credentials have just been deleted
		}
		return set.add(key)
	})
	if err == nil {
		s.publish(x.Request().Context(), auth.EventCredentialAdded, user, "")
		report(x, key, "passkey_added")
	}
	return err
}

// acceptCreation returns the passkey that the browser has made, and the handle that it holds.
func (s *service) acceptCreation(r *http.Request, user auth.User, text string) (key passkey, handle []byte, err error) {
	made, err := parseCreation(text)
	if err != nil {
		return key, nil, err
	}
	set, err := s.sets.find(r.Context(), user.GetID())
	if err != nil {
		return key, nil, err
	}
	c, err := s.checkChallenge(r, made.Response.CollectedClientData.Challenge, toAdd(set))
	if err != nil {
		return key, nil, err
	}
	if key, err = s.party.verifyCreation(made, c); err != nil {
		return key, nil, err
	}
	return key, set.Handle, s.challenges.spend(r.Context(), c)
}

func (s *service) rename(x *chiauth.Exchange) error {
	user, fields, ok := readChange(x, "name")
	if !ok {
		return nil
	}
	name, err := cleanName(fields["name"])
	if err != nil || name == "" {
		return errBadName
	}
	key, err := s.sets.updatePasskey(x.Request().Context(), user.GetID(), chi.URLParam(x.Request(), "id"), func(key *passkey) error {
		key.Name = name
		return nil
	})
	if err == nil {
		s.publish(x.Request().Context(), auth.EventCredentialChanged, user, "renamed")
		report(x, key, "passkey_renamed")
	}
	return err
}

func (s *service) remove(x *chiauth.Exchange) error {
	user, ok := x.RecentUser()
	if !ok {
		return nil
	}
	ctx, id := x.Request().Context(), chi.URLParam(x.Request(), "id")
	err := s.sets.remove(ctx, user.GetID(), id, false)
	if errors.Is(err, errLast) {
		err = x.RemoveWayIn(user.GetID(), func(user auth.User, hasOther bool) error { return s.sets.remove(ctx, user.GetID(), id, hasOther) })
	}
	if err == nil {
		s.publish(ctx, auth.EventCredentialRemoved, user, "")
		x.Done(x.Text("passkey_removed"))
	}
	return err
}

// report answers a change with the passkey, or with a notice on the security page.
func report(x *chiauth.Exchange, key passkey, notice string) {
	if x.WantsJSON() {
		x.JSON(http.StatusOK, summarize(key))
		return
	}
	x.Done(x.Text(notice))
}
