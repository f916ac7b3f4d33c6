package simulation

import (
	"bytes"
	"slices"
	"time"
)

// A login leaves a copy of the values that it inherits, for a second click. The copy has the key and form of a session.

// onCopy tells a copy from the session that the same call of the API creates, which names its user.
func (m *model) onCopy(c *call) bool {
	isNew := c.next != nil && m.sessions[c.sessionHash()] == nil
	userID := append([]byte{byte(len(c.task.user))}, c.task.user...)
	return c.onSession() && (m.copies[c.key] != nil || isNew && c.phase == operating && !bytes.Contains(c.next, userID))
}

// observeCopy makes sure that only a repeat of the request that left a copy reads it.
func (m *model) observeCopy(c *call) {
	t, first := c.task, m.copies[c.key]
	if c.kind != find {
		m.copies[c.key] = t
		return
	}
	if first.user != t.user || !slices.Equal(first.sent.tokens(), t.sent.tokens()) {
		m.violate(staysOut, "%v, as %s, reads the values that %v left for %s", t, t.user, first, first.user)
	}
}

// inheritFromFirstClick makes a second click's login answer for the values that the first has taken.
func (m *model) inheritFromFirstClick(t *task) {
	first := t.firstClick
	if first == nil || first.sent != t.sent || first.user != t.user || time.Since(first.startedAt) >= grace-time.Millisecond {
		return
	}
	old := first.replaces
	if old == nil || old.removedBy != first || old.login != nil && old.login.user != t.user {
		return
	}
	// A login whose request has opened a session of its own, or joined another's restore, does not look for a copy.
	hasOwn := t.joinedBy != nil || slices.ContainsFunc(t.found, func(s *session) bool { return s != old && t.presents(s) })
	if hasOwn && m.accepts(rivalSuccessor) {
		return
	}
	for _, w := range old.writes {
		if w.task.op == put && w.bindsFrom(first.start) {
			t.created.writes = append(t.created.writes, write{w.task, w.applied, m.tick()})
		}
	}
}

func (t *task) presents(s *session) bool {
	return slices.ContainsFunc(t.sent.tokens(), func(c *cookie) bool { return c.session == s })
}

// tokens lists those for sessions and logins, in whichever cookies they are.
func (j jar) tokens() []*cookie {
	return slices.DeleteFunc([]*cookie{j.session, j.guest, j.waiting, j.remember}, func(c *cookie) bool { return c == nil })
}
