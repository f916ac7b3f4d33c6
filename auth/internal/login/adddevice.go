package login

import (
	"context"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// addDevice names l in its account.
func (v *Visit) addDevice(ctx context.Context, user User, l *newLogin, o Options) error {
	m := v.Machine
	var (
		evicted []record.ID
		refused bool
	)
	replaces := func(d *record.Device) bool { return !o.bearer && v.isThisBrowser(d) }
	err := m.Vault.UpdateAccount(ctx, vault.AccountID(user.ID), func(account *record.Account) error {
		account.UserID = user.ID
		isOrphan := o.parent != record.ID{} && !user.wouldUse(account.Device(o.parent))
		// An attempt that met a conflict has already deleted the sessions of the devices that it evicted.
		// So evict the same ones again, or more logins would end than the cap needs.
		evicted = account.Remove(func(d *record.Device) bool { return slices.Contains(evicted, d.ID) })
		if refused = isOrphan || !m.admits(account, user, o); refused {
			return nil
		}
		wasListed := !o.bearer && v.LoggedIn() && account.Device(v.Login().Device) != nil
		if parent := account.Device(o.parent); parent != nil {
			v.markSeen(parent, record.Now()+1) // so that the cap ends any other login first
		}
		l.device.Unused = account.IsCrowded(m.MaxDevices)
		evicted = append(evicted, account.Add(l.device, m.MaxDevices, replaces)...)
		if wasListed && account.Device(v.Login().Device) == nil {
			// At the cap the old session goes with this swap, so its latest values must move now.
			return m.Vault.HandOver(ctx, v.held.session, l.session)
		}
		return nil
	})
	if err != nil {
		return err
	}
	v.reportRevoked(AtTheCap, user.ID, evicted...)
	if refused {
		_ = m.Vault.DeleteSession(ctx, l.session.ID) // nobody has its token, and it expires
		return errRefused
	}
	if l.device.Unused {
		// If this fails, the first use is recorded a minute late, with the first ordinary touch.
		_ = m.Vault.UpdateSession(ctx, l.session, func(session *record.Session) error {
			session.Secrets = session.Secrets.AwaitUse(l.token.Secret())
			return nil
		})
	}
	return nil
}

func (v *Visit) isThisBrowser(device *record.Device) bool {
	tokens := v.Tokens.Remembers()
	return v.LoggedIn() && device.ID == v.Login().Device ||
		slices.ContainsFunc(tokens.List(), func(t token.Remember) bool { return device.Remember.Series.Equal(t.Series()) })
}
