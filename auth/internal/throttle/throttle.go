// Package throttle counts attempts to prove something, such as a password, across all servers.
//
// Names that look alike, such as "Ada" and "ada", share a folded form. They may
// or may not be one account. So whatever counts against a caller goes by the folded
// form, and whatever a right password earns goes by the exact name that was typed.
package throttle

import (
	"net/netip"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// Limits has the fields of auth.Throttle, with the defaults filled in.
type Limits struct {
	Window                time.Duration
	PerUsernameAndAddress int
	PerAddress            int
	PerUsername           int
	TrustFor              time.Duration
	InsecureOff           bool
}

// perLogin is the narrowest limit that is on. It is not positive if all are off.
func (l Limits) perLogin() int {
	for _, limit := range []int{l.PerUsernameAndAddress, l.PerUsername, l.PerAddress} {
		if limit > 0 && !l.InsecureOff {
			return limit
		}
	}
	return 0
}

func (l Limits) off() bool { return l.perLogin() == 0 }

// A Source is where an attempt comes from.
type Source struct {
	Addr netip.Addr
	// IsProxy is true if Addr is most likely a proxy's, and so shared by all clients.
	IsProxy bool
	// Login is zero if the caller is not logged in.
	Login Login
}

// A Login is the one that an attempt's request already has.
type Login struct {
	UserID string
	Device record.ID
	// Username is what the app says that the user logs in as, if it says.
	Username string
}

func (s Source) network() string { return record.Network(s.Addr) }

// A scope is what one counter's attempts have in common.
type scope uint8

const (
	byAddress scope = iota
	byUsernameAndAddress
	byUsername
	byLogin
	byAccount
	ofHistory // not a limit: see history
	scopes
)

// isOneCallers reports whether the attempts all come from one address or login.
func (s scope) isOneCallers() bool {
	return s == byAddress || s == byUsernameAndAddress || s == byLogin
}

// A counter is one limit, and the record that holds its attempts.
type counter struct {
	vault.Counter
	scope scope
}

func (l Limits) counter(s scope, limit int, key ...string) counter {
	return counter{vault.Counter{ID: record.Sum(key...), Limit: limit, Window: l.Window}, s}
}

// sharedCounters returns the counters that strangers can fill. The address goes
// first, so that a flood of made-up names stops before it stores any.
func (l Limits) sharedCounters(from Source, name string) []counter {
	network, perAddress := from.network(), l.PerAddress
	if from.IsProxy {
		perAddress = 0
	}
	return thoseOn(
		l.counter(byAddress, perAddress, "address ", network),
		l.counter(byUsernameAndAddress, l.PerUsernameAndAddress, "both ", network, " ", name),
		l.counter(byUsername, l.PerUsername, "username ", name),
	)
}

// ownCounters returns the counters that only the login's user can fill. The
// account's keeps a user from getting more attempts by logging in again and again.
func (l Limits) ownCounters(login Login) []counter {
	return thoseOn(l.loginCounter(login), l.accountCounter(login.UserID))
}

func (l Limits) loginCounter(login Login) counter {
	return l.counter(byLogin, l.perLogin(), "login ", string(login.Device[:]))
}

// accountCounter's record also lists the exact names with which the user has logged in.
func (l Limits) accountCounter(userID string) counter {
	return l.counter(byAccount, l.PerUsername, "account ", userID)
}

func thoseOn(counters ...counter) (on []counter) {
	for _, c := range counters {
		if c.Limit > 0 {
			on = append(on, c)
		}
	}
	return on
}
