package auth

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
)

// EventKind says what happened.
type EventKind string

// The kinds of event. Later releases may add more.
const (
	EventLoggedIn          EventKind = "logged_in"
	EventLoggedOut         EventKind = "logged_out"
	EventLoginConfirmed    EventKind = "login_confirmed"     // a user reauthenticated
	EventUnauthorized      EventKind = "unauthorized"        // a caller was asked to log in
	EventNeedsRefresh      EventKind = "needs_refresh"       // a user was asked for a fresh login, or for a second factor
	EventSessionProtected  EventKind = "session_protected"   // a session turned up at another client
	EventUserAccessed      EventKind = "user_accessed"       // a request first asked for its user
	EventLoadedFromCookie  EventKind = "loaded_from_cookie"  // a login was restored or migrated
	EventLoadedFromRequest EventKind = "loaded_from_request" // by Config.LoadRequest
	EventLoadedFromHeader  EventKind = "loaded_from_header"  // by Config.LoadHeader
	EventLoginFailed       EventKind = "login_failed"        // a password, code, passkey or provider was refused
	EventThrottled         EventKind = "throttled"           // a password or code was not checked
	EventDeviceRevoked     EventKind = "device_revoked"      // by a call, MaxDevices, a stamp, the epoch, or a user who is gone or inactive
	EventRememberStolen    EventKind = "remember_stolen"     // two browsers held one remember cookie, so its device was ended

	EventSteppedUp            EventKind = "stepped_up" // a user who was logged in gave a second factor alone
	EventImpersonationStarted EventKind = "impersonation_started"
	EventImpersonationEnded   EventKind = "impersonation_ended" // its Reason is "stopped", "logout", "expired", "refused", "user_gone" or "user_inactive"

	// Ways to log in, such as packages totp and passkey, publish these about a user's credentials.
	EventCredentialAdded   EventKind = "credential_added"
	EventCredentialChanged EventKind = "credential_changed"
	EventCredentialRemoved EventKind = "credential_removed"
	EventCredentialRefused EventKind = "credential_refused" // such as a passkey that may have been copied
)

// An Event tells subscribers about something that has happened. It holds no token or password.
type Event struct {
	Kind EventKind
	// Tenant is the result of Config.Tenant, if that is set.
	Tenant string
	// User is the user concerned. It is never nil: it is anonymous if there is
	// none or loading failed, and UserID may then still be set.
	User   User
	UserID string
	// DeviceID is set if the event concerns one login.
	DeviceID string
	// Username is what was typed, for EventLoginFailed and EventThrottled.
	// People do type their password there by mistake.
	Username string
	// Address is the client's. It is not valid outside a request.
	Address netip.Addr
	// Proofs says how the user proved who they are, for an event that begins,
	// confirms or restores a login. For an event about a credential it names the kind.
	Proofs Proofs
	// Reason is set for every event that ends a login: "logout", "revoked",
	// "max_devices", "stamp_changed", "epoch_changed", "user_gone",
	// "user_inactive", "remember_stolen" or "other_client". For an event about a
	// credential, the package that publishes it lists the values.
	Reason string
	// ActorID and TargetID are set for every event of an impersonation. They name the user who is acting, and the one whom they act as.
	ActorID, TargetID string
	// Browser is set for EventLoggedIn, if Config.RecognizeBrowsers is.
	Browser Browser
}

// Subscribe calls f for every event, until unsubscribe is called. Subscribers run in order, after the
// change is stored, on the goroutine that caused the event and before the call that caused it returns.
// They may call any function of this package.
func (m *Manager) Subscribe(f func(context.Context, Event)) (unsubscribe func()) {
	entry := &subscriber{f}
	m.subscribers.update(func(list []*subscriber) []*subscriber { return append(list, entry) })
	return func() {
		m.subscribers.update(func(list []*subscriber) []*subscriber {
			return slices.DeleteFunc(list, func(other *subscriber) bool { return other == entry })
		})
	}
}

// LogEvents returns a subscriber that writes events to logger, or to slog.Default()
// if that is nil. It leaves Username out, as that may be a password.
//
// Signs of attack are warnings: [EventLoginFailed], [EventThrottled], [EventCredentialRefused],
// [EventSessionProtected] and [EventRememberStolen]. What any request can cause is at the debug level:
// [EventUserAccessed], [EventLoadedFromRequest], [EventLoadedFromHeader], [EventUnauthorized] and
// [EventNeedsRefresh]. All other events are at the info level.
func LogEvents(logger *slog.Logger) func(context.Context, Event) {
	return func(ctx context.Context, e Event) {
		level := slog.LevelInfo
		switch e.Kind {
		case EventUserAccessed, EventLoadedFromRequest, EventLoadedFromHeader, EventUnauthorized, EventNeedsRefresh:
			level = slog.LevelDebug
		case EventLoginFailed, EventThrottled, EventCredentialRefused, EventSessionProtected, EventRememberStolen:
			level = slog.LevelWarn
		}
		attrs := []slog.Attr{slog.String("event", string(e.Kind))}
		for _, attr := range [][2]string{
			{"tenant", e.Tenant}, {"user", e.UserID}, {"actor", e.ActorID}, {"target", e.TargetID},
			{"device", e.DeviceID}, {"proofs", string(e.Proofs)}, {"reason", e.Reason},
		} {
			if attr[1] != "" {
				attrs = append(attrs, slog.String(attr[0], attr[1]))
			}
		}
		if e.Browser.New {
			attrs = append(attrs, slog.Bool("new_browser", true))
		}
		if e.Address.IsValid() {
			attrs = append(attrs, slog.String("address", e.Address.String()))
		}
		orDefault(logger).LogAttrs(ctx, level, "auth event", attrs...)
	}
}

type subscriber struct{ notify func(context.Context, Event) }

// Publish tells the subscribers of something that happened outside this package,
// such as a change to a credential. It fills in the event's Tenant, Address, ActorID and TargetID, and an anonymous User if that is nil.
func (m *Manager) Publish(ctx context.Context, e Event) {
	e.Tenant = m.config.tenantIn(ctx)
	m.deliver(ctx, m.requestIn(ctx).latestImpersonation().nameUsers(e))
}

func (m *Manager) deliver(ctx context.Context, e Event) {
	if e.User == nil {
		e.User = m.anonymous()
	}
	if req := m.requestIn(ctx); req != nil {
		e.Address = req.clientAddr()
	}
	for _, subscriber := range m.subscribers.current() {
		subscriber.notify(ctx, e)
	}
}

// queue keeps an event until the step is over.
func (st *state) queue(e Event) {
	if st.req.m.subscribers.any() {
		st.events = append(st.events, st.acting.nameUsers(e))
	}
}

// takeEvents returns the queued events, and loads the users that they lack.
func (st *state) takeEvents(ctx context.Context) (events []Event) {
	events, st.events = st.events, nil
	for i, e := range events {
		if e.User == nil {
			events[i].User, _ = st.lookUp(ctx, e.UserID) // The event still has the ID.
		}
	}
	return events
}

// A sharedList is copied on write, so that requests read it without a lock.
type sharedList[T any] struct {
	mu   sync.Mutex
	list atomic.Pointer[[]T]
}

func (s *sharedList[T]) current() []T {
	if list := s.list.Load(); list != nil {
		return *list
	}
	return nil
}

func (s *sharedList[T]) any() bool { return len(s.current()) > 0 }

func (s *sharedList[T]) update(change func([]T) []T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	list := change(slices.Clone(s.current()))
	s.list.Store(&list)
}
