package simulation

import (
	"fmt"
	"strings"
	"time"
)

// A tracer writes the story of a run. It is off until a failing run is replayed.
type tracer struct {
	tracing bool
	began   time.Time
	lines   []string
}

func (tr *tracer) tracef(format string, args ...any) {
	if tr.tracing {
		tr.lines = append(tr.lines, fmt.Sprintf("%10.3fs  ", time.Since(tr.began).Seconds())+fmt.Sprintf(format, args...))
	}
}

func (tr *tracer) trace() string { return strings.Join(tr.lines, "\n") }

func (m *model) traceStart(t *task) {
	switch {
	case !m.tracing:
	case t.op == revoke:
		m.tracef("%v: starts on server %d, for %v", t, t.server, t.target)
	case t.op == revokeAll:
		m.tracef("%v: starts on server %d, for %s", t, t.server, t.user)
	default:
		m.tracef("%v: browser %s sends %v to server %d", t, t.browser.name, t.sent, t.server)
	}
}

func (m *model) traceCall(c *call, r result, f fault) {
	if !m.tracing {
		return
	}
	what := "account "
	for kind, name := range map[string]string{":h:": "pending ", ":n:": "metadata "} {
		if c.on(kind) {
			what = name
		}
	}
	what += c.key[max(0, len(c.key)-4):]
	if s := m.sessions[c.sessionHash()]; s != nil {
		what = s.String()
	} else if m.onCopy(c) {
		what = "a copy"
	} else if c.onSession() {
		what = "an unknown session"
	}
	switch {
	case c.kind == pause:
		what = "gets through " + c.key
	case c.kind == loadUser:
		what = fmt.Sprintf("loads %s (%s)", c.key, r.value)
	case c.kind == saveStamp:
		what = fmt.Sprintf("saves %s for %s", c.next, c.key)
	case c.kind == find:
		what = "reads " + what
	case c.next == nil:
		what = "deletes " + what
	default:
		what = "writes " + what
	}
	outcome := [...]string{failBefore: ": FAILS", failAfter: ": FAILS after it applied", failLate: ": TIMES OUT"}[f]
	if f == noFault && !r.ok {
		if outcome = ": absent"; c.kind == swap {
			outcome = ": conflict"
		}
	}
	m.tracef("%v:   %s%s", c.task, what, outcome)
}

func (m *model) traceResponse(t *task) {
	if !m.tracing {
		return
	}
	text := ""
	for _, c := range t.setCookies {
		if issued := m.cookies[c.Value]; issued != nil {
			text += ", sets " + c.Name + " to " + issued.String()
		} else if c.MaxAge >= 0 {
			text += ", sets " + c.Name
		} else {
			text += ", deletes " + c.Name
		}
	}
	m.tracef("%v: answers %d%s", t, t.status, text)
}

// Logins, sessions and cookies are named for the task that made them.

func (l *login) String() string {
	if l == nil {
		return "nobody"
	}
	return fmt.Sprintf("%s's login#%d", l.user, l.maker.id)
}

func (s *session) String() string { return fmt.Sprintf("session#%d", s.maker.id) }

func (c *cookie) String() string {
	if c == nil {
		return "-"
	}
	maker := c.session.maker
	if c.rotation != nil {
		maker = c.rotation.maker
	}
	return fmt.Sprintf("%s#%d.%s", c.name, maker.id, c.value[len(c.value)-4:])
}

func (p *pendingLogin) String() string {
	if p == nil {
		return "-"
	}
	return fmt.Sprintf("%s's pending#%d", p.maker.user, p.maker.id)
}

func (j jar) String() string {
	return fmt.Sprintf("[%v %v %v %v %v]", j.session, j.remember, j.guest, j.waiting, j.pending)
}
