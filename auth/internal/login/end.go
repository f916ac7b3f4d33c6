package login

import (
	"context"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// LogOut ends all that the request's tokens open. It is no error if that is nothing.
func (v *Visit) LogOut(ctx context.Context) error {
	ended, err := v.endBrowser(ctx)
	if err == nil {
		v.out().Session, v.out().Remember = Delivery{Action: Delete}, Delivery{Action: Delete}
	}
	for _, login := range ended {
		v.report(Event{Kind: LoggedOut, UserID: login.userID, Device: login.device, Reason: ByLogout})
	}
	return err
}

type endedLogin struct {
	userID string
	device record.ID
}

// endBrowser ends all that the request's tokens open.
func (v *Visit) endBrowser(ctx context.Context) ([]endedLogin, error) {
	ended, err := v.endPresented(ctx, v.Machine.revokeIn)
	if err != nil {
		return nil, err
	}
	v.drop()
	v.deleteGuestCookie()
	return ended, nil
}

// endInvalid ends the session's login, because it has stopped being valid.
func (v *Visit) endInvalid(ctx context.Context, why Reason) error {
	login := *v.Login()
	if err := v.Machine.endSession(ctx, v.held.session, v.Machine.revokeIn); err != nil {
		return err
	}
	v.drop()
	v.reportRevoked(why, login.UserID, login.Device)
	return nil
}

// endPresented ends every session, device and half a login that the request holds a token
// for. They are usually one login, but parallel logins can leave a mixed pair.
func (v *Visit) endPresented(ctx context.Context, remove removal) (ended []endedLogin, err error) {
	if err := v.endPresentedHalves(ctx); err != nil {
		return nil, err
	}
	sessions, err := v.presentedSessions(ctx)
	if err != nil {
		return nil, err
	}
	for _, session := range sessions {
		if err := v.Machine.endSession(ctx, session, remove); err != nil {
			return nil, err
		}
		if session.LoggedIn() {
			ended = append(ended, endedLogin{session.Login.UserID, session.Login.Device})
		}
	}
	tokens := v.Tokens.Remembers()
	for _, t := range tokens.List() {
		var login *endedLogin
		err := v.Machine.Vault.UpdateAccount(ctx, t.Account(), func(account *record.Account) error {
			login = nil
			if device := account.Find(func(d *record.Device) bool { return d.Remember.Series.Equal(t.Series()) }); device != nil {
				login = &endedLogin{account.UserID, device.ID}
				remove(account, account.UserID, withID(device.ID))
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		if login != nil {
			ended = append(ended, *login)
		}
	}
	return ended, nil
}

func (v *Visit) presentedSessions(ctx context.Context) (sessions []*vault.Session, err error) {
	if v.held.session != nil {
		sessions = append(sessions, v.held.session)
	}
	logins := v.Tokens.Sessions()
	for _, t := range v.sessionTokens() {
		if slices.ContainsFunc(sessions, func(known *vault.Session) bool { return known.ID == t.ID() }) {
			continue
		}
		session, _, err := v.findSession(ctx, t, time.Now())
		if err != nil {
			return nil, err
		}
		if session != nil && (!session.LoggedIn() || slices.Contains(logins.List(), t)) {
			sessions = append(sessions, session)
		}
	}
	return sessions, nil
}

// endSession ends a session's device, and the session itself even if the store has lost the account.
func (m *Machine) endSession(ctx context.Context, session *vault.Session, remove removal) error {
	if login := &session.Login; session.LoggedIn() {
		if _, err := m.removeDevices(ctx, login.UserID, withID(login.Device), remove); err != nil {
			return err
		}
	}
	return m.Vault.DeleteSession(ctx, session.ID)
}
