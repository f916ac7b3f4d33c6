package login

import (
	"context"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// An Outcome is what a visit's operations ask of the response, and have to tell subscribers.
type Outcome struct {
	// Withhold takes back the tokens of earlier outcomes, which have died.
	Withhold                                bool
	Session, Guest, Waiting, Remember, Half Delivery
	Events                                  []Event
	// Left holds the values of a login that has turned out to be invalid, for the sake of their flashes.
	Left record.Values
	// ClockAhead is how far in the future a stored time lay, if that was far enough to matter.
	ClockAhead time.Duration
}

// A Delivery says what is to become of one of the browser's tokens.
type Delivery struct {
	Action Action
	Token  string
	Expiry record.Time
}

// An Action is what a Delivery does.
type Action uint8

// The actions.
const (
	Keep   Action = iota
	Send          // replace the token
	Delete        // delete it
)

// An Event is something that has happened to a login.
type Event struct {
	Kind   EventKind
	UserID string
	Device record.ID
	Reason Reason
	Proofs string
}

// A Reason says why a login has ended. The values are those of auth.Event.Reason.
type Reason string

// The reasons.
const (
	ByLogout     Reason = "logout"
	ByRevocation Reason = "revoked"
	AtTheCap     Reason = "max_devices"
	StampChanged Reason = "stamp_changed"
	EpochChanged Reason = "epoch_changed"
	UserGone     Reason = "user_gone"
	UserInactive Reason = "user_inactive"
	TokenStolen  Reason = "remember_stolen"
	OtherClient  Reason = "other_client"
)

// EventKind has the values of auth.EventKind.
type EventKind string

// The kinds of event that the machine reports.
const (
	LoggedOut EventKind = "logged_out"
	Protected EventKind = "session_protected"
	Restored  EventKind = "loaded_from_cookie"
	Revoked   EventKind = "device_revoked"
	Stolen    EventKind = "remember_stolen"
)

// TakeOutcome returns what has gathered since the last call, or nil.
func (v *Visit) TakeOutcome() (outcome *Outcome) {
	if outcome = v.outcome; outcome != nil {
		v.outcome = nil
	}
	return outcome
}

func (v *Visit) out() *Outcome {
	if v.outcome == nil {
		v.outcome = new(Outcome)
	}
	return v.outcome
}

func (v *Visit) report(e Event) { v.out().Events = append(v.out().Events, e) }

func (v *Visit) reportRevoked(why Reason, userID string, devices ...record.ID) {
	for _, id := range devices {
		v.report(Event{Kind: Revoked, UserID: userID, Device: id, Reason: why})
	}
}

// checkClock looks at a time that some server has written, and which therefore must have passed.
func (v *Visit) checkClock(written, now record.Time) {
	// A slow read can return what was written after now was taken, so the clock is read again.
	if written.Sub(now) > record.Grace/2 {
		if ahead := written.Sub(record.Now()); ahead > record.Grace/2 {
			v.out().ClockAhead = ahead
		}
	}
}

func (v *Visit) sendSession() {
	d := &v.out().Session
	switch v.held.carrier {
	case inGuestCookie:
		d = &v.out().Guest
	case inWaitingCookie:
		d = &v.out().Waiting
	}
	*d = Delivery{Send, string(v.held.token), v.held.session.Deadline}
}

func (v *Visit) deleteGuestCookie() {
	if tokens := v.Tokens.Guests(); tokens.Any() {
		v.out().Guest = Delivery{Action: Delete}
	}
}

func (v *Visit) withhold() {
	out := v.out()
	out.Withhold = true
	for _, d := range []*Delivery{&out.Session, &out.Guest, &out.Waiting, &out.Remember} {
		if d.Action == Send {
			*d = Delivery{}
		}
	}
}

// Recheck runs just before the response goes out. Other requests may have given
// the browser newer tokens meanwhile, and this visit's must not overwrite them.
func (v *Visit) Recheck(ctx context.Context) {
	if v.tokenIsOutdated(ctx) {
		v.withhold()
	}
	if v.held.remember != nil && !v.stillCurrent(ctx, v.held.remember) {
		v.withhold()
	}
}

// tokenIsOutdated reports whether a token that the visit has renewed, or that its slow login has made, has ended or been replaced.
func (v *Visit) tokenIsOutdated(ctx context.Context) bool {
	h := &v.held
	if isSlowLogin := h.recheckAt != 0 && record.Now() >= h.recheckAt; h.access != renewed && !isSlowLogin {
		return false
	}
	_, standing, err := v.findSession(ctx, h.token, time.Now())
	return err == nil && (!standing.Valid || standing.Retiring)
}
