package auth

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/values"
	"github.com/chilogin/chilogin/internal/hook"
)

// A Migration adopts logins that the app's earlier framework made, so that
// moving in logs nobody out. Packages fromflask and fromscs make them.
type Migration = hook.Migration

type migrationVeto func(context.Context, User) (accept bool, err error)

// VetMigrations makes the migrations adopt only users whom accept agrees to. Others
// must log in anew, and an error is a 503. chiauth.Router calls it, so that an
// old cookie does not get around a second factor.
func (m *Manager) VetMigrations(accept func(context.Context, User) (bool, error)) {
	m.migrationVetoes.update(func(list []migrationVeto) []migrationVeto { return append(list, accept) })
}

func (st *state) passesVetoes(user User) (accepted bool, err error) {
	for _, accept := range st.req.m.migrationVetoes.current() {
		st.callApp(st.req, func(ctx context.Context) { accepted, err = accept(ctx, user) })
		if err != nil || !accepted {
			return false, err
		}
	}
	return true, nil
}

// migrate adopts the first old login that the request carries.
func (st *state) migrate(ctx context.Context) error {
	for _, from := range st.req.m.config.Migrations {
		old, err := st.takeOldLogin(from)
		if old != nil {
			err = st.adopt(ctx, old)
		}
		if err != nil || st.login != nil {
			return err
		}
	}
	return nil
}

// discardOldLogins keeps the request after a logout from adopting one.
func (st *state) discardOldLogins() error {
	if st.req.bearer {
		return nil
	}
	for _, from := range st.req.m.config.Migrations {
		old, err := st.takeOldLogin(from)
		if old != nil && old.Destroy != nil {
			err = st.req.callMigration(old.Destroy)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// takeOldLogin returns any old login that the request carries, and deletes its
// cookie. That comes first, so that a cookie of ours with the same name wins.
func (st *state) takeOldLogin(from Migration) (old *hook.OldLogin, err error) {
	if !time.Now().Before(from.Until) {
		return nil, nil
	}
	err = st.req.callMigration(func(ctx context.Context) (err error) {
		old, err = from.Find(ctx, st.req.arrived)
		return err
	})
	if err != nil || old == nil {
		return nil, err
	}
	st.jar.DeleteForeign(old.Cookie)
	return old, nil
}

func (req *request) callMigration(call func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(req.detached(), req.m.config.StoreTimeout)
	defer cancel()
	if err := call(ctx); err != nil {
		return fmt.Errorf("auth: migration: %w", err)
	}
	return nil
}

// adopt exchanges an old login for one of ours, or refuses it. Either way the old one is used up.
func (st *state) adopt(ctx context.Context, old *hook.OldLogin) error {
	if checkUserID(old.UserID) == nil {
		user, err := st.lookUp(st.req, old.UserID)
		if err != nil {
			return err
		}
		accepted := mayCall(user) && (old.Accept == nil || old.Accept(user))
		if accepted {
			if accepted, err = st.passesVetoes(user); err != nil {
				return err
			}
		}
		if accepted {
			if err := st.loginMigrated(ctx, user, old); err != nil {
				return err
			}
		}
	}
	if old.Destroy == nil {
		return nil
	}
	err := st.req.callMigration(old.Destroy)
	if err != nil && st.login != nil {
		// The old login may be gone all the same, so withholding the new one could leave the browser with neither.
		st.req.m.logger().ErrorContext(st.req.Context, "auth: an adopted login may be left in the old store", "error", err)
		return nil
	}
	return err
}

func (st *state) loginMigrated(ctx context.Context, user User, old *hook.OldLogin) (err error) {
	o, brought := device.Options{Migrated: true}, record.Edits{}
	if old.Remember {
		o.RememberFor = st.req.m.config.RememberFor
	}
	for key, value := range old.Values {
		if brought[key], err = values.Encode(key, value); err != nil {
			return err
		}
	}
	err = st.beginLogin(ctx, user, o, brought)
	if errors.Is(err, device.ErrRefused) {
		return nil // The user's logins have been revoked, or their stamp has changed, since the migration began.
	} else if err == nil {
		st.queue(Event{Kind: EventLoadedFromCookie, User: user, UserID: user.GetID(), DeviceID: st.login.Record().Device.String()})
	}
	return err
}
