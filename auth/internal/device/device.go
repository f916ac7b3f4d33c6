// Package device begins, opens, restores, renews and ends logins. A login is a
// device in its user's account, and the session that the device names.
//
// Its functions take tokens and return logins. They know nothing of cookies or of
// guests, and take no lock. docs/internals/architecture.md describes the protocol.
package device

import (
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// ErrNoLogin means that an operation needs a login which the request does not have, or no longer has.
var ErrNoLogin = errors.New("auth: the request has no session login")

// A Registry keeps the logins of one manager. Its fields must not change after first use.
type Registry struct {
	Vault           *vault.Vault
	TokenLifetime   time.Duration
	RefreshRemember bool
	MaxDevices      int
	KnowsBrowsers   bool
	Protection      Protection
	// MigrateUntil is when the logins of another framework stop being adopted.
	MigrateUntil record.Time
	Epoch        string
}

// A Request gives the tokens that its sender has presented, and hears what happens to logins while it is served.
type Request interface {
	SessionTokens() []token.Session
	RememberTokens() []token.Remember
	PendingTokens() []token.Pending
	Client() Client
	Fingerprint() record.Hash // that of Client, perhaps from a cache
	HasHungUp() bool
	Report(Event)
}

// A Login is one request's hold on a login. Only this package can make one, and
// it does so only for a valid token, or after the account names the new session.
type Login struct {
	registry   *Registry
	from       Request
	session    *vault.Session
	opened     vault.Session // where Open reads the session to, which spares an allocation
	freshSince record.Time   // zero unless the request's token is fresh
	// proved is the session's values as they were when the request's token and client were found to hold its proof, or nil.
	proved record.Values
	// isStranger is true if the request has come from a client that the login does not know.
	isStranger bool

	remember   token.Remember // a remember token that the browser must get
	rememberTo record.Time    // when that expires
	writtenAt  record.Time    // when that token, or else the session, was made
	isNew      bool           // Begin has made the login
}

// Session returns the login's session, or nil for a nil login.
func (l *Login) Session() *vault.Session {
	if l == nil {
		return nil
	}
	return l.session
}

// Record returns what the session says of its login. For a nil login that is the zero value.
func (l *Login) Record() record.Login {
	if l == nil {
		return record.Login{}
	}
	return l.session.Login()
}

// stored is Record for the steps of every request. What it points to changes when the session is written.
func (l *Login) stored() *record.Login { return l.registry.Vault.Login(l.session) }

// RememberUntil returns when the login's remember token expires, or zero.
func (l *Login) RememberUntil() record.Time { return l.stored().RememberUntil }

// FreshSince returns when the user proved who they are, or zero if the request's token is not fresh.
func (l *Login) FreshSince() record.Time { return l.freshSince }

// Assurance returns what the request's token is worth beyond the login.
func (l *Login) Assurance() record.Assurance {
	if l.proved == nil {
		return record.Assurance{FreshSince: l.freshSince, Proof: l.session.Values().Proof().ForStranger()}
	}
	return record.Assurance{FreshSince: l.freshSince, Proof: l.proved.Proof()}
}

func (l *Login) isBearer() bool {
	t, _, _ := l.session.Token()
	return t.IsBearer()
}

func (l *Login) accountID() record.Hash { return vault.AccountID(l.Record().UserID) }

// An Event is something that has happened to a login. Its Kind and Reason have the values of auth.Event's.
type Event struct {
	Kind, Reason   string
	UserID, Proofs string
	Device         record.ID
}

// The kinds of event.
const (
	loggedOut = "logged_out"
	protected = "session_protected"
	restored  = "loaded_from_cookie"
	revoked   = "device_revoked"
	stolen    = "remember_stolen"
)

// ByRevocation is the reason of a login that the app has ended.
const ByRevocation = "revoked"

func reportRevoked(to Request, reason, userID string, devices ...record.ID) {
	for _, id := range devices {
		to.Report(Event{Kind: revoked, Reason: reason, UserID: userID, Device: id})
	}
}

// whyRefused gives the reason for which a user may not use a device.
func whyRefused(user record.User, forced bool) string {
	switch {
	case user.ID == "":
		return "user_gone"
	case !user.Active && !forced:
		return "user_inactive"
	}
	return "stamp_changed"
}
