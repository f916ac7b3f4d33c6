package login

import (
	"context"
	"errors"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// addDevice names l in its account. It returns the login to go on with, which is an earlier one if l only repeats that.
func (v *Visit) addDevice(ctx context.Context, user User, l *newLogin, mint mint, o Options) (*newLogin, error) {
	m := v.Machine
	var (
		evicted           []record.ID
		earlier           *newLogin
		refused, isRepeat bool
	)
	replaces := func(d *record.Device) bool { return !o.bearer && v.isThisBrowser(d) }
	err := m.Vault.UpdateAccount(ctx, mint.account, func(account *record.Account) (err error) {
		account.UserID = user.ID
		isOrphan := o.parent != record.ID{} && !user.wouldUse(account.Device(o.parent))
		// An attempt that met a conflict has already deleted the sessions of the devices that it evicted.
		// So evict the same ones again, or more logins would end than the cap needs.
		evicted = account.Remove(func(d *record.Device) bool { return slices.Contains(evicted, d.ID) })
		if refused = isOrphan || !m.admits(account, user, o); refused {
			return nil
		}
		if earlier, err = v.findEarlier(ctx, account, mint); err != nil {
			return err
		}
		if isRepeat = earlier != nil && l.repeats(earlier, user); isRepeat {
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
		return nil, err
	}
	v.reportRevoked(AtTheCap, user.ID, evicted...)
	if refused {
		_ = m.Vault.DeleteSession(ctx, l.session.ID) // nobody has its token, and it expires
		return nil, errRefused
	}
	if l.device.Unused && !isRepeat {
		// If this fails, the first use is recorded a minute late, with the first ordinary touch.
		_ = m.Vault.UpdateSession(ctx, l.session, func(session *record.Session) error {
			session.Secrets = session.Secrets.AwaitUse(l.token.Secret())
			return nil
		})
	}
	if earlier == nil {
		return l, nil
	}
	l, err = v.settleRepeat(ctx, l, earlier, isRepeat)
	if errors.Is(err, vault.ErrGone) {
		err = nil // it was ended the moment it was made, as any login can be
	}
	return l, err
}

func (v *Visit) isThisBrowser(device *record.Device) bool {
	tokens := v.Tokens.Remembers()
	return v.LoggedIn() && device.ID == v.Login().Device ||
		slices.ContainsFunc(tokens.List(), func(t token.Remember) bool { return device.Remember.Series.Equal(t.Series()) })
}
