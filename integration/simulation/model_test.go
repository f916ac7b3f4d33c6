package simulation

import (
	"fmt"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// grace is how long a replaced secret must still serve.
const grace = 30 * time.Second

// The model knows which logins must work, which must not, and which may do either.
type model struct {
	settings
	tracer
	without   excuse
	content   database
	steps     int
	epoch     int
	calm      bool // so far nothing has failed or been lost, and no request has taken over 30 seconds there and back
	logins    []*login
	pending   []*pendingLogin
	sessions  map[string]*session // by hash
	cookies   map[string]*cookie  // by value
	copies    map[string]*task    // who left each, by its key
	issued    []*cookie
	revoked   []string // device IDs: a login can be pushed out before Login has told the model its ID
	writers   []*task
	unprobed  []*cookie // of ended logins
	violation *violation
}

type violation struct {
	rule   rule
	detail string
}

type rule string

const (
	staysEnded  rule = "promise 1, an ended login stays ended"
	staysOut    rule = "promise 2, nobody is let in"
	staysIn     rule = "promises 2 and 3, nobody is logged out"
	honestReply rule = "promise 2, the answer is the truth"
	writesLast  rule = "promise 3, acknowledged writes survive"
	noFalseHit  rule = "promise 3, no false theft alarm"
	withinCap   rule = "MaxDevices is never exceeded"
)

// A mode changes how a run is judged and told, but not what happens in it.
type mode struct {
	tracing bool
	without excuse
}

func newModel(s settings, content database, how mode) model {
	return model{
		settings: s, tracer: tracer{tracing: how.tracing, began: time.Now()}, without: how.without, content: content,
		calm: true, sessions: map[string]*session{}, cookies: map[string]*cookie{}, copies: map[string]*task{},
	}
}

func (m *model) tick() int { m.steps++; return m.steps }

func (m *model) violate(r rule, format string, args ...any) {
	if m.violation == nil {
		m.violation = &violation{r, fmt.Sprintf(format, args...)}
		m.tracef("VIOLATION of %s: %s", r, m.violation.detail)
		m.tracing = false
	}
}

// A login is one call of Login, and all that descends from it.
type login struct {
	maker         *task
	user, device  string
	stamps        []string // that it was made with, or kept for
	session       *session // the last that its account named
	created       time.Time
	use           span    // when its account last recorded a use
	made          int     // the step at which Login returned nil
	ended         int     // the step from which it must not work
	threats       []*task // calls that have begun to end it
	series        []byte  // its hash
	rotations     []*rotation
	outstamped    bool   // its user has had a stamp that it was not kept for
	doubted       bool   // an excuse covers it
	met           excuse // the first that it has met, if any
	evictedAt     time.Time
	epoch         int
	namedAt       int  // the step at which its account first named it
	presented     bool // a request has carried one of its cookies
	used          bool // its account has surely recorded that
	mayStayListed bool // the login that replaced it met a fault in each of its three tries
}

// A span holds a moment that the model knows only roughly.
type span struct{ earliest, latest time.Time }

func (s *span) notBefore(t time.Time) { s.earliest = later(s.earliest, t) }

func later(a, b time.Time) time.Time {
	if a.Before(b) {
		return b
	}
	return a
}

// A session is one record in the store.
type session struct {
	hash      []byte // of its ID
	login     *login // nil if anonymous
	maker     *task
	created   span
	use       span
	named     bool // by an account, now or earlier
	removedBy *task
	removedAs cookieAge // of that task
	merged    bool      // a guest session was removed because its values had gone to another session
	copiedAt  int       // the last step at which a task that had read it wrote another session
	versions  [][]byte  // of its record
	tokens    []*cookie
	visitors  []*task // that have opened it
	writes    []write
}

func (s *session) isNamed() bool { return s != nil && s.named }

// conduct is what the model has seen of one task.
type conduct struct {
	start, operation, handlerEnd, acknowledged int       // steps
	startedAt, readAt, loadedAt                time.Time // the last read of an account, and of the user
	calledAt                                   time.Time // its last call of the store
	returnedAt                                 time.Time // from its call of the API
	prompt                                     bool      // its handler ended within 10 ms of its last call, or a second after a login

	device                string
	login                 *login        // as which it was let in, or which it makes
	parent                *login        // on which its new bearer token stands
	begun                 *pendingLogin // by this task
	lastHeld              *session      // the last that it has read or written
	found                 []*session
	session               *session // that it works on
	opened                *session // that it surely had when its handler began
	created               *session
	lastFound             *session
	replaces              *session  // whose values its login inherits
	victims               []*login  // that its login may end to stay within the cap
	pushedOut             []*login  // that it has reported as ended for the cap
	heldUntil             time.Time // how long its remember cookie had to work when it started
	cookieAge             cookieAge
	sawRotation, joinedBy *rotation // the latest at that read, and when it joined a session
	invalidated           bool      // it has found its login invalid, which it learns only after it has dealt with its guest session
	restored              bool
	gave                  *cookie // the remember cookie in its response
	loadedStamp           string
	stamp, key            string
	listed                []auth.Device
	fresh                 bool
	returned              bool // its call of the API has returned
	failed                bool // with an error
	saidSuccess           bool
	arrived               bool // its response has reached the browser
}

// lag is how far the recorded use of a session may be behind.
func (m *model) lag() time.Duration {
	if m.IdleTimeout > 0 {
		return min(time.Minute, m.IdleTimeout/10)
	}
	return time.Minute
}

func (m *model) sessionEnd(created, used time.Time) time.Time {
	if end := used.Add(m.IdleTimeout); m.IdleTimeout > 0 && end.Before(created.Add(m.Lifetime)) {
		return end
	}
	return created.Add(m.Lifetime)
}

// unexpired reports whether s is surely within its lifetime.
func (m *model) unexpired(s *session) bool {
	return time.Until(m.sessionEnd(s.created.earliest, s.use.earliest)) > time.Millisecond
}

// expired reports whether s was surely past its lifetime at a time.
func (m *model) expired(s *session, at time.Time) bool {
	return !at.Before(m.sessionEnd(s.created.latest, s.use.latest))
}

// forgotten reports whether l's remember cookies had surely expired at a time.
func (m *model) forgotten(l *login, at time.Time) bool {
	from := l.created
	if m.RefreshRemember {
		from = l.use.latest
	}
	return !l.maker.remember || !at.Before(from.Add(m.RememberFor))
}

func (m *model) byDevice(id string) *login {
	if i := slices.IndexFunc(m.logins, func(l *login) bool { return l.device == id }); i >= 0 && id != "" {
		return m.logins[i]
	}
	return nil
}

func (m *model) end(l *login, by any) {
	if l == nil || l.ended != 0 {
		return
	}
	l.ended = m.tick()
	m.tracef("%v: has ended %v", by, l)
	for _, c := range m.issued {
		if c.login() == l {
			m.unprobed = append(m.unprobed, c)
		}
	}
}

// endListed ends a login that can be reached only through its account.
func (m *model) endListed(l *login, by *task) {
	if l != nil && l.evictedAt.IsZero() {
		m.end(l, by)
	}
}

func (c *cookie) login() *login {
	if c == nil {
		return nil
	}
	return c.session.login
}

func (j jar) holds(l *login) bool {
	return l != nil && (j.session.login() == l || j.remember.login() == l)
}

// holdsGuest reports whether the guest cookie or the waiting one is for s.
func (j jar) holdsGuest(s *session) bool {
	return j.guest != nil && j.guest.session == s || j.waiting != nil && j.waiting.session == s
}
