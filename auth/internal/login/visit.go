package login

import (
	"context"
	"errors"
	"slices"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Tokens are what a request presents. They are asked for only when needed, since most requests need only their session's.
type Tokens interface {
	Sessions() token.Presented[token.Session]
	Guests() token.Presented[token.Session]
	WaitingGuests() token.Presented[token.Session]
	Halves() token.Presented[token.Half]
	Remembers() token.Presented[token.Remember]
	// MayBeHeldBack reports whether the browser may have tokens that it has not sent, because another site began the request.
	MayBeHeldBack() bool
}

// A Client is the sender of a request.
type Client interface {
	Fingerprint() record.Hash
	// NetworkFingerprint is the same for all addresses of one IPv6 network. For other clients it is Fingerprint.
	NetworkFingerprint() record.Hash
	// AgentFingerprint leaves the address out altogether.
	AgentFingerprint() record.Hash
	// Network is the same for all clients at one address, or in one IPv6 network.
	Network() record.Hash
	// Describe returns what the list of devices shows. Either may be empty.
	Describe() (address, userAgent string)
}

// A Visit is one request's dealings with the machine. It is not safe for concurrent use.
type Visit struct {
	Machine *Machine
	Tokens  Tokens
	Client  Client

	held    held
	outcome *Outcome // nil while there is nothing to apply
	buffer  vault.ReadBuffer
}

// held is the session that a visit works on. The zero value is none.
type held struct {
	session    *vault.Session
	token      token.Session // for a joined session, at most the ID is right
	freshSince record.Time   // zero unless the token is fresh
	recheckAt  record.Time   // if the visit sends a first token: from when its response counts as slow
	access     access
	carrier    carrier
	saved      bool // the visit has stored edits in the session, or tried to
	gone       bool // the session is known to have ended
	abandoned  bool // and the handler knows that too, so what it saves goes to a new guest session
	remember   *sentRemember
}

// carrier says where a session's token travels.
type carrier uint8

const (
	inSessionCookie carrier = iota
	inGuestCookie
	inWaitingCookie
	inHeader
)

// access says how a visit came by its session.
type access uint8

const (
	presented access = iota // the request carried the token
	created                 // the visit made the session, and sends its first token
	renewed                 // the visit sends a further token for the session
	joined                  // a remember cookie opened the session that a parallel restore made
)

// Session returns the visit's session, or nil. The caller must not change it.
func (v *Visit) Session() *record.Session {
	if v.held.session == nil {
		return nil
	}
	return &v.held.session.Session
}

// LoggedIn reports whether the visit's session names a user.
func (v *Visit) LoggedIn() bool { return v.held.session != nil && v.held.session.LoggedIn() }

// Login returns the visit's login, which must exist. The caller must not change it.
func (v *Visit) Login() *record.Login { return &v.held.session.Login }

// FreshSince returns when the user proved who they are, or zero if the visit's token is not fresh.
func (v *Visit) FreshSince() record.Time { return v.held.freshSince }

func (v *Visit) anonymous() bool { return v.held.session != nil && !v.held.session.LoggedIn() }

// sessionTokens returns the tokens in all the cookies that can hold a session's, a login's cookie first.
func (v *Visit) sessionTokens() []token.Session {
	logins, guests, waiting := v.Tokens.Sessions(), v.Tokens.Guests(), v.Tokens.WaitingGuests()
	return slices.Concat(logins.List(), guests.List(), waiting.List())
}

// take puts a session that the visit has made in the place of any other, and sends its token.
func (v *Visit) take(session *vault.Session, t token.Session) {
	hadNone := v.held.session == nil
	v.drop()
	v.held = held{session: session, token: t, access: created}
	if !session.LoggedIn() {
		v.held.carrier = inGuestCookie
		// An isolated session never merges, so it would wait in vain.
		if hadNone && !v.Isolated() && v.Tokens.MayBeHeldBack() {
			v.held.carrier = inWaitingCookie
		}
	}
	v.sendSession()
}

// drop makes the visit go on without a session. Tokens that it was going to
// send are taken back, or they might overwrite live ones in the browser.
func (v *Visit) drop() {
	if v.held.session != nil {
		v.held = held{}
		v.withhold()
	}
}

// amend changes the session while it is being opened. If it has just ended, the visit goes on without it.
func (v *Visit) amend(ctx context.Context, change func(*record.Session)) error {
	err := v.Machine.Vault.UpdateSession(ctx, v.held.session, func(session *record.Session) error {
		change(session)
		return nil
	})
	if errors.Is(err, vault.ErrGone) {
		v.drop()
		return nil
	}
	return err
}

// newSession returns a record for t that starts now.
func (m *Machine) newSession(t token.Session, values record.Values) record.Session {
	now := record.Now()
	return record.Session{Secrets: record.FirstSecret(t.Secret(), false), Deadline: now.Add(m.Lifetime), Touched: now, Values: values}
}

// loginOn returns a session's copy of what an ordinary request must know of its device.
func loginOn(device *record.Device, userID string) record.Login {
	return record.Login{
		UserID: userID, Device: device.ID, AuthenticatedAt: device.Created, Forced: device.Forced,
		Stamp: device.Stamps.Current, Epoch: device.Epoch,
		RememberFor: device.Remember.Duration, RememberUntil: device.Remember.Expiry,
	}
}

// markSeen records when and from where a device was last used.
func (v *Visit) markSeen(device *record.Device, now record.Time) {
	device.LastSeen, device.Unused = max(device.LastSeen, now), false
	device.Address, device.UserAgent = v.Client.Describe()
}
