package simulation

import (
	"bytes"
	"slices"
)

// A write is a put or a drop that has reached a session. Each put has a key of its own.
type write struct {
	task      *task
	applied   int // the step at which it was stored
	inherited int // the step at which it reached this session from another
}

func (w write) bindsFrom(step int) bool {
	return w.task.acknowledged != 0 && max(w.task.acknowledged, w.inherited) < step
}

// inherit makes successor answer for the writes of the session that it replaces. If a
// rival removed that session first, successor has at most what its own request had opened.
func (m *model) inherit(successor, old *session, opened bool) {
	t, now := successor.maker, m.tick()
	all := m.unexpired(old) && (old.removedBy == t || old.removedBy != nil && (old.removedBy.created != nil || old.merged) && !m.accepts(rivalSuccessor))
	for _, w := range old.writes {
		if all || opened && w.bindsFrom(t.start) {
			successor.writes = append(successor.writes, write{w.task, w.applied, now})
		}
	}
}

// merge runs when t removes a guest session before its handler begins.
// The session that it has merged that into then answers for the guest's puts.
func (m *model) merge(t *task, guest *session) {
	into := t.lastHeld
	if guest.merged = into != nil; !guest.merged {
		return
	}
	for _, w := range guest.writes {
		if w.task.op == put {
			into.writes = append(into.writes, write{w.task, w.applied, m.tick()})
		}
	}
}

// checkMerged makes sure that a request's session has taken in that of its guest cookie or waiting cookie.
func (m *model) checkMerged(t *task, c *cookie, keys []string) {
	switch {
	case c == nil || c.session == t.session || t.invalidated:
	case m.mustOpen(c) && m.mustLast(t.session):
		m.violate(writesLast, "%v has not merged %v", t, c)
	case c.session.removedBy == t:
		puts := slices.DeleteFunc(slices.Clone(c.session.writes), func(w write) bool { return w.task.op != put })
		m.checkValues(t, &session{writes: puts}, keys)
	}
}

// noteCopies runs when t writes a session, which may bring it the values of those that t has read.
func (m *model) noteCopies(t *task, written *session) {
	for _, s := range t.found {
		if s != written {
			s.copiedAt = m.tick()
		}
	}
}

// mayComeBack reports whether, since a value was dropped, a request has copied from another session that had it.
func (m *model) mayComeBack(dropped write) bool {
	hasKey := func(record []byte) bool { return bytes.Contains(record, []byte(dropped.task.key)) }
	for _, s := range m.sessions {
		if s != dropped.task.session && s.copiedAt > dropped.applied && slices.ContainsFunc(s.versions, hasKey) {
			return m.accepts(rivalSuccessor)
		}
	}
	return false
}

// checkValues compares the keys that t sees with the writes that were acknowledged before it started.
func (m *model) checkValues(t *task, s *session, keys []string) {
	for _, w := range s.writes {
		if !w.bindsFrom(t.start) {
			continue
		}
		switch seen := slices.Contains(keys, w.task.key); {
		case w.task.op == drop && seen && !m.mayComeBack(w):
			m.violate(writesLast, "%v sees %s, which %v removed", t, w.task.key, w.task)
		case w.task.op == put && !seen && !m.dropped(w.task.key):
			m.violate(writesLast, "%v does not see %s, which %v put", t, w.task.key, w.task)
		}
	}
}

func (m *model) dropped(key string) bool {
	return slices.ContainsFunc(m.writers, func(t *task) bool { return t.op == drop && t.key == key })
}

// checkOwner makes sure that no value has passed from one user to another, or to nobody.
func (m *model) checkOwner(t *task, user string, keys []string) {
	for _, writer := range m.writers {
		if s := writer.session; writer.op == put && s != nil && s.login != nil && s.login.user != user && slices.Contains(keys, writer.key) {
			m.violate(staysOut, "%v, as %q, sees %s of %s", t, user, writer.key, s.login.user)
		}
	}
}
