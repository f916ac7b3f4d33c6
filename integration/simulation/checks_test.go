package simulation

import (
	"net/http"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// identified checks who a request turned out to be, and what it sees.
func (m *model) identified(t *task, user auth.User, keys []string) {
	t.login = m.byDevice(t.device)
	m.tracef("%v: is %v, and sees %v", t, t.login, keys)
	if t.op == put || t.op == drop {
		m.writers = append(m.writers, t)
	}
	m.checkOwner(t, user.GetID(), keys)
	if user.IsAnonymous() {
		m.checkTurnedAway(t)
	} else {
		m.checkLetIn(t, user.(account))
		m.checkMerged(t, t.sent.guest, keys)
	}

	c := t.sent.session
	if user.IsAnonymous() && !t.invalidated {
		if c, t.session = t.guestCookie(), nil; c != nil && slices.Contains(t.found, c.session) {
			t.session = c.session
		}
	}
	if t.session != nil {
		m.checkMerged(t, t.sent.waiting, keys)
	}
	if m.mustOpen(c) {
		if t.session != c.session || t.restored && t.login != nil {
			m.violate(staysIn, "%v did not get the session of %v", t, c)
		}
		if t.opened = c.session; c.firstAccepted.IsZero() {
			c.firstAccepted = time.Now()
		}
		recorded := t.startedAt.Add(-m.lag())
		if c.session.use.notBefore(recorded); t.login != nil {
			t.login.use.notBefore(recorded)
			maker := t.login.maker
			t.login.used = t.login.used || maker.faults == 0 && maker.acknowledged != 0 && maker.acknowledged < t.start
		}
	} else if t.login != nil {
		t.opened = t.session
	}
	if t.opened != nil {
		t.opened.visitors = append(t.opened.visitors, t)
		m.checkValues(t, t.opened, keys)
	}
}

func (m *model) checkTurnedAway(t *task) {
	if m.mustOpen(t.sent.session) || m.mustRestore(t.sent.remember) {
		m.violate(staysIn, "%v was turned away with %v", t, t.sent)
	}
}

func (m *model) checkLetIn(t *task, user account) {
	switch l := t.login; {
	case !t.sent.holds(l) || l.user != user.id:
		m.violate(staysOut, "%v got in as %s, %v, with %v", t, user.id, l, t.sent)
	case l.ended != 0 && l.ended < t.start:
		m.violate(staysEnded, "%v got in as %v", t, l)
	case !slices.Contains(l.stamps, user.stamp):
		m.violate(staysEnded, "%v got in as %v, which was not kept for %s", t, l, user.stamp)
	case t.restored && m.forgotten(l, t.startedAt), !t.restored && m.expired(t.session, t.startedAt):
		m.violate(staysOut, "%v got in as %v after its expiry", t, l)
	case !l.evictedAt.IsZero() && t.startedAt.Sub(l.evictedAt) >= m.lag():
		m.violate(staysEnded, "%v got in as %v, a touch after its account was evicted", t, l)
	case !t.restored && t.sent.session.retired(t.startedAt):
		m.violate(staysOut, "%v got in with %v, which was renewed", t, t.sent.session)
	case t.fresh && (t.restored || !t.sent.session.proven):
		m.violate(staysOut, "%v is fresh with %v", t, t.sent)
	}
}

// finished checks a response as it leaves the server.
func (m *model) finished(t *task) {
	m.checkStatus(t)
	if t.status == http.StatusOK {
		t.acknowledged = m.tick()
	}
	for _, c := range t.setCookies {
		if t.byToken && c.Name != bearerToken {
			m.violate(staysOut, "%v carries a bearer token, and sets the cookie %s", t, c.Name)
		} else if c.MaxAge < 0 {
			m.checkDeletion(t, c.Name)
		} else if c.Name == pendingCookie {
			m.issuePending(t, c.Value)
		} else if owner := m.ownerOf(t, c); owner == nil {
			m.violate(honestReply, "%v sets a cookie for a session that it has not stored", t)
		} else if (owner.login == nil) != (c.Name == guestCookie || c.Name == waitingCookie) {
			m.violate(staysIn, "%v sends %v in the cookie %s", t, owner, c.Name)
		} else if issued := m.issue(t, c.Name, c.Value, owner); c.Name == rememberCookie {
			m.checkRemember(t, issued, time.Duration(c.MaxAge)*time.Second)
		}
	}
	if t.op.isLogin() && !t.prompt && t.faults == 0 && t.login != nil && t.login.ended != 0 && t.login.ended < t.handlerEnd &&
		slices.ContainsFunc(t.setCookies, func(c *http.Cookie) bool { return m.cookies[c.Value].login() == t.login }) {
		m.violate(staysIn, "%v sends the cookies of %v, which could replace a newer login's", t, t.login)
	}
	m.traceResponse(t)
}

func (m *model) checkRemember(t *task, c *cookie, maxAge time.Duration) {
	if time.Until(m.remembersUntil(t, c)) > maxAge+time.Millisecond {
		m.violate(staysIn, "%v gives %v a Max-Age of only %v", t, c, maxAge)
	}
	if c.outdated() && time.Since(c.rotation.replacedAt) > time.Second {
		m.violate(noFalseHit, "%v sends %v, which was rotated away long ago", t, c)
	}
}

// checkDelivery makes sure that a response has not taken a good cookie from its browser.
func (m *model) checkDelivery(t *task, before, after jar) {
	displaced := func(c *cookie, excused bool) {
		if !excused {
			m.violate(staysIn, "the response to %v has displaced %v", t, c)
		}
	}
	if t.replacesCookies() && (t.op == logOut || t.login.ended == 0) {
		return // the user has asked for this
	}
	if c := before.session; m.mustOpen(c) && (after.session == nil || after.session.session != c.session) {
		displaced(c, c != t.sent.session && m.mayDisplace(t, c))
	}
	if c := before.remember; m.mustRestore(c) && after.remember.login() != c.login() {
		displaced(c, c != t.sent.remember && m.mayDisplace(t, c))
	}
	if c := before.guest; m.mustOpen(c) && !after.holdsGuest(c.session) {
		mustWait := t.crossSite && t.saysSo
		displaced(c, (c != t.sent.guest || t.invalidated) && !mustWait && m.accepts(secondGuest))
	}
	if c := before.waiting; m.mustOpen(c) && !after.holdsGuest(c.session) {
		displaced(c, (c != t.sent.waiting || before.guest != t.sent.guest || t.invalidated) && m.accepts(secondGuest))
	}
}

// checkDerived runs when t has issued a token on the strength of its login.
func (m *model) checkDerived(t *task) {
	if t.parent.ended != 0 && t.parent.ended < t.login.namedAt {
		m.violate(staysEnded, "%v has made a token of %v", t, t.parent)
	}
	if c := t.sent.session; !t.restored && c.session.removedBy == nil && m.unexpired(c.session) &&
		slices.ContainsFunc(c.session.tokens, func(newer *cookie) bool { return newer.issued > c.issued && newer.left < t.login.namedAt }) {
		m.violate(staysOut, "%v has made a token with %v, which was renewed", t, c)
	}
}

// checkPushedOut runs when a call has failed, which is no reason for another login to end.
func (m *model) checkPushedOut(t *task) {
	for _, l := range t.pushedOut {
		if !m.tolerates(l, needlessVictim) {
			m.violate(staysIn, "%v has failed, but has pushed %v out", t, l)
		}
	}
}

func (t *task) replacesCookies() bool {
	return (t.op == logOut || t.op.isLogin()) && t.returned && !t.failed
}

func (m *model) checkStatus(t *task) {
	stored := func(s *session) bool {
		return s != nil && slices.ContainsFunc(s.writes, func(w write) bool { return w.task == t })
	}
	switch t.status {
	case http.StatusOK:
		if t.failed || t.op == put && !stored(t.session) {
			m.violate(honestReply, "%v answers 200, but has failed", t)
		}
		return
	case http.StatusServiceUnavailable:
		if t.faults == 0 {
			m.violate(honestReply, "%v answers 503 without a fault", t)
		}
	default:
		if t.handlerEnd == 0 {
			m.violate(honestReply, "%v answers %d in place of its handler, without a fault", t, t.status)
		}
		if t.op == finishPending {
			m.checkRefusedFinish(t)
		}
		if s := t.opened; s != nil && m.mustLast(s) && (s.login != nil || t.status == http.StatusConflict) && !m.mayRefuse(t) {
			m.violate(staysIn, "%v answers %d, but its session has no reason to end", t, t.status)
		}
	}
	if t.saidSuccess {
		m.violate(honestReply, "%v answers %d with the body of a success", t, t.status)
	}
}

func (m *model) checkDeletion(t *task, name string) {
	if t.replacesCookies() {
		return
	}
	switch guest, waiting := t.sent.guest, t.sent.waiting; {
	case name == sessionCookie, name == rememberCookie:
		m.violate(staysIn, "%v deletes the %s cookie, but is no login or logout", t, name)
	case name == guestCookie && m.mustOpen(guest),
		name == waitingCookie && m.mustOpen(waiting) && (guest == nil || guest.session != waiting.session):
		m.violate(staysIn, "%v deletes a good %s cookie", t, name)
	}
}
