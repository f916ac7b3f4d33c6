package simulation

import (
	"slices"
	"time"
)

const (
	pendingLifetime = 10 * time.Minute
	maxPending      = 16
)

// A pendingLogin is one call of StartHalfLogin.
type pendingLogin struct {
	maker      *task
	value      string // of its cookie
	made       int    // the step at which the call returned
	madeAt     time.Time
	threatened bool    // a call that is meant to end it has written its user's pending logins
	ended      int     // the step from which it must not work
	revokedBy  []*task // calls that have ended it, or else the login that was made of it
	finishedBy *task
	probed     bool
}

func (m *model) pendingOf(value string) *pendingLogin {
	if i := slices.IndexFunc(m.pending, func(p *pendingLogin) bool { return p.value == value }); i >= 0 && value != "" {
		return m.pending[i]
	}
	return nil
}

func (m *model) issuePending(t *task, value string) {
	if t.begun == nil {
		m.violate(honestReply, "%v sets a cookie for a pending login that it has not made", t)
		return
	}
	t.begun.value = value
}

// revokesPendingOf reports whether t is meant to end all of a user's pending logins.
func (t *task) revokesPendingOf(user string) bool {
	return t.op == revokeAll && t.user == user || t.op == logOutOthers && t.login != nil && t.login.user == user
}

// replacesPending reports whether t is meant to end a pending login that it carries.
func (t *task) replacesPending(p *pendingLogin) bool {
	return t.sent.pending == p && (t.op.isLogin() || t.op == logOut || t.op == startPending)
}

// threatenPending runs when t has written a list of pending logins.
func (m *model) threatenPending(t *task) {
	for _, p := range m.pending {
		p.threatened = p.threatened || t.replacesPending(p) || t.revokesPendingOf(p.maker.user)
	}
}

// beginPending runs before the call, because a revocation can find the pending login before that returns.
func (m *model) beginPending(t *task) {
	t.begun = &pendingLogin{maker: t}
	m.pending = append(m.pending, t.begun)
}

// settlePending runs when a call has returned nil.
func (m *model) settlePending(t *task) {
	if t.op == startPending {
		t.begun.made, t.begun.madeAt = m.tick(), time.Now()
	}
	for _, p := range m.pending {
		if t.revokesPendingOf(p.maker.user) && p.made != 0 && p.made < t.operation {
			p.revokedBy = append(p.revokedBy, t)
			m.endPending(p)
			m.endFinished(p)
		} else if t.replacesPending(p) {
			m.endPending(p)
		}
	}
}

func (m *model) endPending(p *pendingLogin) {
	if p.ended == 0 {
		p.ended = m.tick()
	}
}

// endFinished ends the login that was made of p, if a revocation that came too late for p aims at it.
func (m *model) endFinished(p *pendingLogin) {
	for _, t := range p.revokedBy {
		if p.finishedBy != nil && t.aimsAt(p.finishedBy.login) {
			m.endListed(p.finishedBy.login, t)
		}
	}
}

// checkFinish runs when t has made a login of a pending login.
func (m *model) checkFinish(t *task) {
	switch p := t.sent.pending; {
	case p == nil || p.maker.user != t.user || p.maker.remember != t.remember:
		m.violate(staysOut, "%v has logged %s in with %v", t, t.user, t.sent)
	case p.finishedBy != nil:
		m.violate(staysOut, "%v has finished %v, and so has %v", t, p, p.finishedBy)
	case p.ended < t.start:
		m.violate(staysEnded, "%v has finished %v, which had ended", t, p)
	case p.maker.stamp != t.stamp:
		m.violate(staysEnded, "%v has finished %v after a change of stamp", t, p)
	case t.startedAt.Sub(p.madeAt) >= pendingLifetime:
		m.violate(staysOut, "%v has finished %v after its expiry", t, p)
	default:
		p.finishedBy = t
		m.endFinished(p)
	}
}

// checkRefusedFinish makes sure that something accounts for the end of t's pending login.
func (m *model) checkRefusedFinish(t *task) {
	p := t.sent.pending
	if p == nil {
		return
	}
	rivals := slices.ContainsFunc(m.logins, func(l *login) bool { return l.maker != t && l.maker.sent.pending == p && l.namedAt != 0 })
	if p.ended == 0 && !p.threatened && !rivals && p.maker.stamp == m.content.stamps[p.maker.user] &&
		time.Since(p.maker.startedAt) < pendingLifetime-time.Millisecond && len(m.pending) <= maxPending {
		m.violate(staysIn, "%v cannot finish %v, which has no reason to end", t, p)
	}
}

// noteSpentPending counts a login that its browser never gets, because it waits for the answer to a second click.
func (m *model) noteSpentPending(t *task) {
	if t.sentAgain && t.op == finishPending && t.returned && !t.failed && !m.tolerates(t.login, spentPending) {
		m.violate(staysIn, "%v has used up a pending login that a second click needed", t)
	}
}
