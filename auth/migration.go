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

// A Migration adopts logins that the app's earlier framework made, so that moving in
// logs nobody out. List it in Config.Migrations. Packages fromflask and fromscs make
// one for Flask-Login and scs. For any other framework, set both fields of this struct:
//
//	type Migration struct {
//		Until time.Time
//		Find  func(ctx context.Context, r *http.Request) (*OldLogin, error)
//	}
//
// Until is when old logins stop working. Make it a fixed date, and never move it
// later: the store remembers only until then whose old logins have been revoked.
//
// Find returns the old login in a request's cookies, or nil if there is none.
// Whoever it names is logged in, so it must check the login's signature and expiry,
// or look it up in the old store. It returns nil for a login that is forged or over.
// An error is for a fault: the request gets a 503, and keeps its old login.
//
// Find is called before the handler, for a request that has cookies but no login
// or bearer token, and again by [Logout]. The migrations are tried in order, until
// one has logged a user in. Calls run in parallel, and must return when ctx ends,
// after Config.StoreTimeout. They must not change r, or read its body.
//
// The new login is not fresh, and sends [EventLoadedFromCookie]. The old one is refused
// if its user is gone, is inactive, has Config.MaxDevices logins or owes chiauth a second
// factor. It is also refused if any login of that user has been logged out or revoked
// here, or their stamp or Config.Epoch has changed since their first login here.
// A change before that login refuses nothing, so check for one in OldLogin.Accept.
type Migration = hook.Migration

// An OldLogin is a login that a [Migration] has found. It is this struct, of which only UserID is required:
//
//	type OldLogin struct {
//		UserID   string
//		Remember bool
//		Values   map[string]any
//		Accept   func(user any) bool
//		Destroy  func(ctx context.Context) error
//		Cookie   http.Cookie
//	}
//
// UserID goes to Config.LoadUser. Remember does what the option [Remember] does.
// Values go into the new session, under the rules of [Sessions.Put].
//
// Accept gets the [User] that was loaded, and returns false to refuse the login,
// as when the user's password has changed since it was made.
//
// Destroy ends the old login on the server, once it has been adopted, refused or
// logged out. Without it, a copy of the cookie can be adopted again. Its error fails
// the request or the logout, unless the login was adopted, when it is only logged.
//
// Cookie is deleted from the browser in the same three cases. Give it the Name, Path,
// Domain and Secure that it was set with.
type OldLogin = hook.OldLogin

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
func (st *state) takeOldLogin(from Migration) (old *OldLogin, err error) {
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
	if old.Cookie.Name != "" {
		st.jar.DeleteForeign(old.Cookie)
	}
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
func (st *state) adopt(ctx context.Context, old *OldLogin) error {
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

func (st *state) loginMigrated(ctx context.Context, user User, old *OldLogin) (err error) {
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
