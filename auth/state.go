package auth

import (
	"time"

	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/login"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/values"
)

// state is what a request's lock guards. Its size shows in every request's time, so what few requests need is in extras.
type state struct {
	request *request

	visit  login.Visit  // the session and its login
	edits  values.Edits // changes to the session's values
	jar    jar.Jar      // the cookies
	caller caller       // the current user
	extras *extras      // nil until something is written to it

	turnTaken     bool // a step is reading or changing who is logged in
	originVouched bool // SameOrigin has run, or the user came from Login and not from a cookie
	madeLogin     bool // Login has run
	loadFailed    bool // the middleware could not read the session
}

type extras struct {
	events       []Event       // for the subscribers, once the turn is over
	turnEnded    chan struct{} // made by the first goroutine that has to wait for the turn
	caching      handlerCaching
	loans        []*loan // of the request's context, to streams
	next         string  // the next URL that a login has taken from the session
	logoutErr    error   // keeps the handler from answering a failed logout with a success
	withholdBody bool    // a guard has let an OPTIONS request by only because that method is exempt
}

// extra returns the extras, and makes them if need be.
func (st *state) extra() *extras {
	if st.extras == nil {
		st.extras = new(extras)
	}
	return st.extras
}

func (st *state) init(s *request) {
	st.request = s
	st.jar.Shapes, st.jar.Request, st.jar.Off = &s.m.cookies, s.arrived, s.sessionless
	st.visit.Machine, st.visit.Tokens, st.visit.Client = &s.m.machine, &st.jar, sender{s}
}

// applyOutcome is the one place where what the login's state machine has decided becomes cookies and events.
func (st *state) applyOutcome() {
	if outcome := st.visit.TakeOutcome(); outcome != nil {
		st.apply(outcome)
	}
}

func (st *state) apply(outcome *login.Outcome) {
	m := st.request.m
	if outcome.Withhold {
		st.jar.WithholdTokens()
	}
	if outcome.ClockAhead > 0 {
		m.warnOfClocks(st.request.Context, outcome.ClockAhead)
	}
	st.deliver(&m.cookies.Session, outcome.Session, m.config.PermanentSession)
	st.deliver(&m.cookies.Guest, outcome.Guest, m.config.PermanentSession)
	st.deliver(&m.cookies.Waiting, outcome.Waiting, m.config.PermanentSession)
	st.deliver(&m.cookies.Remember, outcome.Remember, true)
	st.deliver(&m.cookies.Half, outcome.Half, true)
	if outcome.Left != nil && st.cannotSetCookies() == nil {
		// The flashes go to a guest session, since they often say why the login ended: "Your password has been changed."
		st.edits.CarryFlashes(outcome.Left)
	}
	if m.subscribers.any() {
		for _, e := range outcome.Events {
			st.extra().events = append(st.extra().events, Event{
				Kind: EventKind(e.Kind), UserID: e.UserID, DeviceID: e.Device.String(), Proofs: Proofs(e.Proofs), Reason: string(e.Reason),
			})
		}
	}
}

func (st *state) deliver(shape *jar.Shape, d login.Delivery, outlastsBrowser bool) {
	switch d.Action {
	case login.Send:
		var lifetime time.Duration
		if outlastsBrowser {
			lifetime = max(time.Second, d.Expiry.Sub(record.Now()))
		}
		st.jar.SendToken(shape, d.Token, lifetime)
	case login.Delete:
		st.jar.Delete(shape)
	}
}
