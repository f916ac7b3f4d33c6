package simulation

import (
	"slices"
	"time"
)

// This file says which cookies must work. Records count whole milliseconds, so bounds give one away.

// mustWork reports whether nothing accounts for the end of l.
func (m *model) mustWork(l *login) bool {
	return l != nil && l.ended == 0 && !l.doubted && !l.outstamped &&
		!slices.ContainsFunc(l.threats, func(t *task) bool { return m.mayHaveEnded(t, l) })
}

// mustLast reports whether nothing accounts for the end of s.
func (m *model) mustLast(s *session) bool {
	if !m.unexpired(s) || s.login != nil && !m.mustWork(s.login) {
		return false
	}
	t := s.removedBy
	switch {
	case t == nil:
		return true
	case s.login == nil:
		replaces := t.op.isLogin() || t.op == logOut || s.merged
		return !replaces || !t.sent.holdsGuest(s)
	case t.created == nil || t.sent.remember.login() != s.login:
		return true
	}
	// A restore replaces the login's session, unless it is one of several tabs that woke together.
	return s.removedAs == parallel
}

// mustOpen reports whether a session cookie must open its session.
func (m *model) mustOpen(c *cookie) bool {
	return c != nil && !c.mayBeRetired() && m.mustLast(c.session)
}

// mustRestore reports whether a remember cookie must let its browser in.
func (m *model) mustRestore(c *cookie) bool {
	return m.mustWork(c.login()) && time.Until(c.until) > time.Millisecond
}

// mayBeRetired reports whether a newer token of c's session was sent a grace period ago.
func (c *cookie) mayBeRetired() bool {
	return slices.ContainsFunc(c.session.tokens, func(newer *cookie) bool {
		return newer.issued > c.issued && !newer.firstSent.IsZero() && time.Since(newer.firstSent) >= grace-time.Millisecond
	})
}

// retired reports whether a newer token of c's session had been accepted a grace period before a time.
func (c *cookie) retired(at time.Time) bool {
	return slices.ContainsFunc(c.session.tokens, func(newer *cookie) bool {
		return newer.issued > c.issued && !newer.firstAccepted.IsZero() && at.Sub(newer.firstAccepted) >= grace
	})
}

// noteStamps finds the logins that were not kept for their user's stamp. They end when they are next used.
func (m *model) noteStamps() {
	for _, l := range m.logins {
		l.outstamped = l.outstamped || !slices.Contains(l.stamps, m.content.stamps[l.user])
	}
}
