package device

import (
	"context"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// LogOut ends the current login, which may be nil, and all else that the request's tokens open. It is no error if that is nothing.
func (reg *Registry) LogOut(ctx context.Context, from Request, current *Login) error {
	if err := reg.endPresentedPending(ctx, from); err != nil {
		return err
	}
	ended, err := reg.endPresented(ctx, from, current, reg.revokeIn)
	for _, login := range ended {
		from.Report(Event{Kind: loggedOut, Reason: "logout", UserID: login.UserID, Device: login.Device})
	}
	return err
}

// Replace ends all that the browser held before the request began a new login. The old login may be nil.
func (reg *Registry) Replace(ctx context.Context, old, successor *Login) error {
	from, hasEnded := successor.from, false
	err := vault.Insist(2, func() (err error) {
		if err = reg.endPresentedPending(ctx, from); err == nil && old != nil && !hasEnded {
			if old.Record().UserID == successor.Record().UserID {
				err = old.session.HandOver(ctx, successor.session)
			} else {
				err = old.session.Delete(ctx)
			}
			hasEnded = err == nil
		}
		if err == nil {
			_, err = reg.endPresented(ctx, from, old, replaceIn)
		}
		return err
	})
	// If nothing can open the old login any more, only its entry in the account is left, and that expires. Failing now would leave the browser with no login.
	if hasEnded && old.RememberUntil() == 0 && len(from.RememberTokens()) == 0 && len(from.SessionTokens()) == 1 {
		return nil
	}
	return err
}

// endInvalid ends a login that has stopped being valid.
func (l *Login) endInvalid(ctx context.Context, reason string) error {
	_, err := l.registry.endSession(ctx, l.session, l.registry.revokeIn)
	if err == nil {
		reportRevoked(l.from, reason, l.Record().UserID, l.Record().Device)
	}
	return err
}

// endPresented ends every session and device that the request holds a token
// for. They are usually one login, but parallel logins can leave a mixed pair.
func (reg *Registry) endPresented(ctx context.Context, from Request, current *Login, remove removal) (ended []record.Login, err error) {
	sessions, err := reg.presentedSessions(ctx, from, current)
	if err != nil {
		return nil, err
	}
	var endedSeries []record.Hash
	for _, session := range sessions {
		device, err := reg.endSession(ctx, session, remove)
		if err != nil {
			return nil, err
		}
		ended, endedSeries = append(ended, session.Login()), append(endedSeries, device.Remember.Series)
	}
	for _, t := range from.RememberTokens() {
		if slices.Contains(endedSeries, t.Series()) {
			continue
		}
		var login record.Login
		err := reg.updateAccount(ctx, t.Account(), func(account *record.Account) error {
			login = record.Login{}
			if device := account.Find(func(d *record.Device) bool { return d.Remember.Series.Equal(t.Series()) }); device != nil {
				login = device.Login(account.UserID)
				remove(account, account.UserID, withID(device.ID))
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		ended = append(ended, login)
	}
	return slices.DeleteFunc(ended, func(login record.Login) bool { return login.UserID == "" }), nil
}

func (reg *Registry) presentedSessions(ctx context.Context, from Request, current *Login) (sessions []*vault.Session, err error) {
	if current != nil {
		sessions = append(sessions, current.session)
	}
	for _, t := range from.SessionTokens() {
		if slices.ContainsFunc(sessions, func(known *vault.Session) bool { return known.ID() == t.ID() }) {
			continue
		}
		session, err := reg.Vault.OpenSession(ctx, t, new(vault.Session))
		if err != nil {
			return nil, err
		}
		if session != nil {
			sessions = append(sessions, session)
		}
	}
	return sessions, nil
}

// endSession ends a session's device, and the session itself even if the store has lost the account. It returns the device, if that was listed.
func (reg *Registry) endSession(ctx context.Context, session *vault.Session, remove removal) (device record.Device, err error) {
	if login := session.Login(); login.UserID != "" {
		err = reg.updateAccount(ctx, vault.AccountID(login.UserID), func(account *record.Account) error {
			if listed := account.Device(login.Device); listed != nil {
				device = *listed
			}
			remove(account, login.UserID, withID(login.Device))
			return nil
		})
	}
	// A session that the account named has gone with its device.
	if err == nil && device.Session != session.ID() {
		err = session.Delete(ctx)
	}
	return device, err
}

// Revoke ends one of a user's devices, and returns its ID if it was there.
func (reg *Registry) Revoke(ctx context.Context, userID, deviceID string) ([]record.ID, error) {
	return reg.removeDevices(ctx, userID, func(d *record.Device) bool { return d.ID.String() == deviceID }, reg.revokeIn)
}

// RevokeAllBut ends a user's pending logins and their trust in browsers, and then all their devices but one. It returns the IDs of those.
func (reg *Registry) RevokeAllBut(ctx context.Context, userID, sparedID string) ([]record.ID, error) {
	return reg.revokeAll(ctx, userID, sparedID, func(p record.PendingLogin) bool { return !holdsOnlyTags(p) })
}

// RevokeAllButPending is RevokeAllBut for the user of a pending login, which it spares too.
func (reg *Registry) RevokeAllButPending(ctx context.Context, spared *Pending, sparedID string) ([]record.ID, error) {
	isOther := func(p record.PendingLogin) bool { return !holdsOnlyTags(p) && p.Secret != spared.Secret }
	return reg.revokeAll(ctx, spared.UserID, sparedID, isOther)
}

func (reg *Registry) revokeAll(ctx context.Context, userID, sparedID string, ends func(record.PendingLogin) bool) ([]record.ID, error) {
	if err := reg.endPending(ctx, vault.AccountID(userID), ends); err != nil {
		return nil, err
	}
	ended, err := reg.removeDevices(ctx, userID, func(d *record.Device) bool { return d.ID.String() != sparedID }, reg.revokeIn)
	if err == nil {
		err = reg.forgetBrowsers(ctx, userID)
	}
	return ended, err
}

// RevokeOthers ends all the user's logins but this one.
func (l *Login) RevokeOthers(ctx context.Context) error {
	login := l.Record()
	ended, err := l.registry.RevokeAllBut(ctx, login.UserID, login.Device.String())
	reportRevoked(l.from, ByRevocation, login.UserID, ended...)
	return err
}

// A removal takes the devices that match out of an account. It is revokeIn or replaceIn.
type removal func(account *record.Account, userID string, match func(*record.Device) bool) []record.ID

// replaceIn is the removal of a login whose browser has logged in anew.
func replaceIn(account *record.Account, _ string, match func(*record.Device) bool) []record.ID {
	return account.Remove(match)
}

// revokeIn is the removal of a login that must not come back in any form.
func (reg *Registry) revokeIn(account *record.Account, userID string, match func(*record.Device) bool) []record.ID {
	reg.barMigration(account, userID)
	return account.Remove(match)
}

// barMigration refuses all the user's cookies of another framework from now on. They cannot be revoked one by one.
func (reg *Registry) barMigration(account *record.Account, userID string) {
	account.UserID = userID
	account.Legacy.Bar(reg.MigrateUntil, record.Now())
}

func (reg *Registry) removeDevices(ctx context.Context, userID string, match func(*record.Device) bool, remove removal) (ended []record.ID, err error) {
	err = reg.updateAccount(ctx, vault.AccountID(userID), func(account *record.Account) error {
		ended = remove(account, userID, match)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return ended, nil
}

func withID(id record.ID) func(*record.Device) bool {
	return func(d *record.Device) bool { return d.ID == id }
}
