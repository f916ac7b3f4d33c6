package simulation

import (
	"bytes"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// The model learns from the API's results, events and cookies. Of the store it
// uses only the kind of each key, and which hashes of tokens and keys of values a record holds.

func (m *model) started(t *task) {
	t.start, t.startedAt = m.tick(), time.Now()
	for _, c := range []*cookie{t.sent.session, t.sent.remember, t.sent.guest, t.sent.waiting} {
		if c != nil && c.firstSent.IsZero() {
			c.firstSent = t.startedAt
		}
		if l := c.login(); l != nil {
			l.presented = true
		}
	}
	if c := t.sent.remember; c != nil {
		t.heldUntil = c.until
	}
	m.traceStart(t)
}

// observe runs after each call, with the result that it really had.
func (m *model) observe(c *call, r result) {
	t, now := c.task, time.Now()
	for _, presented := range []*cookie{t.sent.session, t.sent.remember} {
		if l := presented.login(); l != nil {
			l.use.latest = now.Add(time.Millisecond) // a first use is recorded as later than the login
		}
	}
	if c.kind == find && c.onAccount() {
		t.readAt = now
	}
	if c.kind <= remove {
		t.calledAt = now
	}
	switch {
	case !r.ok || c.kind == pause:
	case c.kind == loadUser:
		t.loadedStamp, t.loadedAt = string(r.value), now
	case c.kind == saveStamp:
		m.noteStamps()
	case m.onCopy(c):
		m.observeCopy(c)
	case c.onSession():
		m.observeSession(c)
	case c.onPending() && c.writes():
		m.threatenPending(t)
	case !c.onAccount():
	case c.kind == find:
		m.excuseRead(t, r.value)
	default:
		m.excuseWrite(c)
		var named *session
		if s := t.created; s != nil && !s.named && bytes.Contains(c.next, s.hash) {
			if s.login == nil {
				m.violate(staysOut, "%v restores a login by a cookie that it must ignore", t)
				return
			}
			named = s
			m.named(s)
		}
		m.observeRotation(t, c.next, named)
	}
}

func (m *model) observeSession(c *call) {
	t, s := c.task, m.sessions[c.sessionHash()]
	if s != nil && (c.kind == find || c.next != nil) {
		t.lastHeld = s
	}
	switch {
	case c.kind == find:
		m.observeFind(c, s)
	case c.next == nil:
		s.removedBy, s.removedAs = t, t.cookieAge
		if s.login == nil && c.phase == loading {
			m.merge(t, s)
		}
		m.excuseWrite(c)
	case s == nil:
		m.create(c)
	default:
		s.use.latest, s.versions = time.Now().Add(time.Millisecond), append(s.versions, c.next)
		if c.phase == answering {
			t.session, s.writes = s, append(s.writes, write{task: t, applied: m.tick()})
		}
	}
	if c.next != nil && c.phase != answering {
		m.noteCopies(t, m.sessions[c.sessionHash()])
	}
}

func (m *model) observeFind(c *call, s *session) {
	t := c.task
	t.found = append(t.found, s)
	presented := t.sent.session != nil && t.sent.session.session == s
	if c.phase == loading && s.login != nil && !t.created.isNamed() {
		if t.lastFound = s; presented {
			t.session = s
		}
	}
}

func (m *model) create(c *call) {
	t, now := c.task, time.Now()
	s := &session{hash: []byte(c.sessionHash()), maker: t, created: span{t.startedAt, now}, use: span{t.startedAt, now}}
	m.sessions[c.sessionHash()], t.created, s.versions = s, s, [][]byte{c.next}
	switch {
	case c.phase == answering:
		t.session, s.writes = s, []write{{task: t}}
	case c.phase == operating && t.op.addsDevice():
		s.login, t.login.use, t.login.created = t.login, s.use, now
	default:
		s.login = t.sent.remember.login()
	}
}

// named runs when an account starts to name s.
func (m *model) named(s *session) {
	t, l := s.maker, s.login
	if old := l.session; old != nil && m.unexpired(old) && old.removedAs != upToDate {
		// The browser has missed a rotation, but may have used that session by joining it.
		m.inherit(s, old, false)
	}
	if l.session, s.named = s, true; l.maker.created != s {
		t.session = s
	} else {
		l.namedAt = m.tick()
	}
	l.use.notBefore(t.startedAt)
	t.w.checkCap(l.user)
}

func (m *model) heard(t *task, e auth.Event) {
	if e.Kind == auth.EventUserAccessed {
		return
	}
	l := m.byDevice(e.DeviceID)
	m.tracef("%v: event %s", t, e.Kind)
	switch e.Kind {
	case auth.EventLoadedFromCookie:
		if t.restored = true; !t.created.isNamed() {
			t.session, t.joinedBy = t.lastFound, t.sawRotation
		}
	case auth.EventLoggedOut:
		m.end(l, t)
	case auth.EventRememberStolen:
		if m.mustWork(l) {
			m.violate(noFalseHit, "%v took the only browser of %v for a thief", t, l)
		}
		m.end(l, t)
	case auth.EventDeviceRevoked:
		if m.mustWork(l) && (m.unexpired(l.session) || slices.ContainsFunc(m.issued, func(c *cookie) bool { return c.login() == l && m.mustRestore(c) })) {
			m.violate(staysIn, "%v revoked %v without cause", t, l)
		}
		if e.Reason == "max_devices" && l != nil && l.ended == 0 {
			t.pushedOut = append(t.pushedOut, l)
		}
		t.invalidated = t.invalidated || t.phase == loading
		m.revoked = append(m.revoked, e.DeviceID)
		m.end(l, t)
	}
}

// began runs before a call of the API.
func (m *model) began(t *task) {
	t.operation = m.tick()
	if s, c := t.session, t.sent.session; s != nil && s.removedBy == nil && m.unexpired(s) &&
		(t.restored || c != nil && c.session == s && !c.mayBeRetired()) {
		t.replaces = s
	} else if c := t.guestCookie(); s == nil && !t.invalidated && m.mustOpen(c) {
		t.replaces = c.session
	}
	if t.op == startPending {
		m.beginPending(t)
	}
	if t.op.addsDevice() {
		t.parent, t.login = t.login, &login{maker: t, user: t.user, stamps: []string{t.stamp}, epoch: m.epoch}
		m.logins = append(m.logins, t.login)
		m.noteStamps()
	}
}

// guestCookie returns the cookie whose session t works on if it has no login: the waiting one only if the other opens none.
func (t *task) guestCookie() *cookie {
	guest, waiting := t.sent.guest, t.sent.waiting
	found := func(c *cookie) bool { return c != nil && slices.Contains(t.found, c.session) }
	// The record of a retired token is read too, but nothing is merged into it.
	refused := found(guest) && guest.mayBeRetired() && found(waiting) && waiting.session.removedBy == nil
	if waiting == nil || found(guest) && !refused {
		return guest
	}
	return waiting
}

// concluded runs after a call of the API.
func (m *model) concluded(t *task, err error) {
	m.tracef("%v: returns %v", t, err)
	t.returnedAt = time.Now()
	if t.returned, t.failed = true, err != nil; t.failed {
		m.checkPushedOut(t)
		return
	}
	m.settlePending(t)
	switch t.op {
	case logIn, logInRemember, finishPending:
		m.made(t)
		t.session = t.created
		if old := t.replaces; old != nil && (old.login == nil || old.login.user == t.user) {
			m.inherit(t.created, old, true)
		}
		m.inheritFromFirstClick(t)
		if m.endPresented(t); t.op == finishPending {
			m.checkFinish(t)
		}
	case issueToken, deriveToken:
		if m.made(t); t.parent != nil {
			m.checkDerived(t)
		}
	case logOut:
		m.endPresented(t)
	case keepAndChange:
		t.login.stamps = append(t.login.stamps, t.stamp)
	case revoke, revokeAll, logOutOthers:
		for _, l := range m.logins {
			if t.aimsAt(l) && l.made != 0 && l.made < t.operation {
				m.endListed(l, t)
			}
		}
	}
}

func (m *model) made(t *task) {
	if !t.created.isNamed() {
		m.violate(honestReply, "%v has succeeded, but no account names its session", t)
	}
	t.login.device, t.login.made = t.device, m.tick()
	if slices.Contains(m.revoked, t.device) {
		m.end(t.login, t)
	}
}

// handled runs when t's handler is about to send its headers.
func (m *model) handled(t *task) {
	t.handlerEnd, t.prompt = m.tick(), time.Since(t.calledAt) < 10*time.Millisecond
	if t.op.isLogin() && t.returned && !t.failed {
		t.prompt = time.Since(t.returnedAt) < time.Second
	}
}

// endPresented ends the login of the remember cookie, and that of the session if it was still open.
func (m *model) endPresented(t *task) {
	for _, c := range []*cookie{t.sent.guest, t.sent.waiting} {
		if m.mustOpen(c) {
			m.violate(staysEnded, "%v has left %v open", t, c)
		}
	}
	m.endListed(t.sent.remember.login(), t)
	if t.replaces != nil {
		m.end(t.replaces.login, t)
		if l := t.replaces.login; l != nil {
			l.mayStayListed = t.op.isLogin() && t.faults >= 3
		}
	}
}

// ownerOf returns the session that a cookie opens or, for a remember cookie, the first of its login.
func (m *model) ownerOf(t *task, c *http.Cookie) *session {
	name, _ := splitToken(c.Value)
	if c.Name != rememberCookie {
		return m.sessions[string(hashOf(name))]
	}
	if held := t.sent.remember; held != nil && strings.HasPrefix(held.value, name) {
		return held.session
	}
	if t.login == nil {
		return nil
	}
	return t.login.maker.created
}

// issue records a cookie that t's response sets.
func (m *model) issue(t *task, name, value string, owner *session) *cookie {
	c := m.cookies[value]
	if c == nil {
		c = &cookie{name: name, value: value, session: owner, left: m.tick()}
		m.cookies[value], m.issued = c, append(m.issued, c)
		if name != rememberCookie {
			_, secret := splitToken(value)
			c.issued = slices.IndexFunc(owner.versions, func(record []byte) bool { return bytes.Contains(record, hashOf(secret)) })
			c.session.tokens = append(c.session.tokens, c)
			c.proven = t.returned && !t.failed && owner.login == t.login && (t.op.isLogin() || t.op == issueToken || t.op == confirm) || t.fresh
		} else {
			m.placeSecret(t, c)
		}
	}
	if l := c.login(); l != nil && l.ended != 0 && !slices.Contains(m.unprobed, c) {
		m.unprobed = append(m.unprobed, c)
	}
	if name == rememberCookie {
		t.gave, c.until = c, later(c.until, m.remembersUntil(t, c))
	}
	return c
}

// remembersUntil returns how long a remember cookie in t's response must work.
func (m *model) remembersUntil(t *task, c *cookie) time.Time {
	l := c.login()
	until := l.maker.startedAt.Add(m.RememberFor)
	switch {
	case t.op.isLogin() && t.login == l || !m.RefreshRemember:
		return until
	case c == t.sent.remember || t.created.isNamed() && t.created.login == l:
		return t.startedAt.Add(m.RememberFor - m.lag())
	}
	return later(until, t.heldUntil) // a rotation alone does not extend it
}
