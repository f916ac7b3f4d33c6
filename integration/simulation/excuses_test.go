package simulation

import (
	"bytes"
	"net/http"
	"slices"
	"time"
)

// An excuse is a harm that the model tolerates. docs/internals/simulation.md
// explains each, and a test shows that none could be dropped.
type excuse string

const (
	overtakenResponse excuse = "overtaken-response" // a response was on its way when the browser got newer cookies, and replaced those
	lateResponse      excuse = "late-response"      // the same, but the newer cookies had left their server first
	failedEnding      excuse = "failed-ending"      // a Logout or a revocation that failed has worked all the same
	failedLogin       excuse = "failed-login"       // a Login that failed has ended the browser's earlier one
	needlessVictim    excuse = "needless-victim"    // a Login at the cap made room, and then failed
	spentPending      excuse = "spent-pending"      // the first of two clicks used a pending login up, and the browser dropped its response
	slowRotation      excuse = "slow-rotation"      // a restore and a parallel request took longer than the grace period
	twoBehind         excuse = "two-behind"         // a request was overtaken by two rotations
	slowStamp         excuse = "slow-stamp"         // a request held a replaced stamp for longer than the grace period
	evictedAccount    excuse = "evicted-account"

	// These cost no login.
	secondGuest      excuse = "second-guest"      // a request without the browser's guest cookie replaced or deleted it
	rivalSuccessor   excuse = "rival-successor"   // two requests take over one session's values, and one gets outdated ones
	tokenlessConfirm excuse = "tokenless-confirm" // ConfirmLogin fails in a request that joined a session older than the last rotation
	leftoverEntry    excuse = "leftover-entry"    // a Login has ended the earlier one, but could not take it off the list
)

var (
	harmless = []excuse{secondGuest, rivalSuccessor, tokenlessConfirm, leftoverEntry}
	// evenWhenCalm are all that can cost a login while the run is calm.
	evenWhenCalm = []excuse{overtakenResponse, lateResponse, needlessVictim, spentPending, slowRotation, twoBehind}
	excuses      = slices.Concat(evenWhenCalm, []excuse{failedEnding, failedLogin, slowStamp, evictedAccount}, harmless)
)

func (m *model) accepts(e excuse) bool {
	return e != m.without && (!m.calm || slices.Contains(evenWhenCalm, e) || slices.Contains(harmless, e))
}

// tolerates is accepts for a harm to a login, which it notes for the figures.
func (m *model) tolerates(l *login, why excuse) bool {
	if m.accepts(why) && l.met == "" {
		l.met = why
		m.tracef("%v is excused: %s", l, why)
	}
	return m.accepts(why)
}

// doubt excuses all that may happen to l from now on.
func (m *model) doubt(l *login, why excuse) {
	if l.ended == 0 && m.tolerates(l, why) {
		l.doubted = true
	}
}

// mayDisplace reports whether t's response may take the place of c, which its request did not carry.
func (m *model) mayDisplace(t *task, c *cookie) bool {
	// A server that answers promptly does not always ask the store again.
	sendsToken := slices.ContainsFunc(t.setCookies, func(c *http.Cookie) bool {
		return c.MaxAge >= 0 && (c.Name == sessionCookie || c.Name == rememberCookie)
	})
	if c.left > t.handlerEnd || sendsToken && t.prompt {
		return m.tolerates(c.login(), overtakenResponse)
	}
	return (!m.calm || m.couldNotKnow(t, c)) && m.tolerates(c.login(), lateResponse)
}

// couldNotKnow reports whether nothing told t that its browser had the newer cookie c.
func (m *model) couldNotKnow(t *task, c *cookie) bool {
	if i := slices.IndexFunc(t.setCookies, func(set *http.Cookie) bool { return set.Name == c.name && set.MaxAge >= 0 }); i >= 0 {
		// Parallel logins leave two that work, and the one that the browser has dropped looks like any other.
		own := m.cookies[t.setCookies[i].Value].login()
		return own.ended == 0 || own.ended > t.handlerEnd
	}
	return t.op.isLogin() // one that is not to be remembered deletes the remember cookie unseen
}

// mayHaveEnded reports whether t, which aims at l and has written to the store, accounts for its end.
func (m *model) mayHaveEnded(t *task, l *login) bool {
	unfinished := t.dead || t.failed
	switch {
	case !t.returned && !t.dead:
		return true // it takes effect at some moment before it returns
	case !t.op.addsDevice():
		return !unfinished || m.tolerates(l, failedEnding)
	case !t.sent.holds(l) || t.op.isIssue():
		return m.tolerates(l, needlessVictim)
	case !unfinished:
		return true
	case t.faults == 0 && !t.dead:
		return slices.Contains(t.victims, l) && m.tolerates(l, needlessVictim)
	}
	// Below the cap, one fault must not cost the browser its earlier login.
	return (t.dead || t.faults > 1 || slices.Contains(t.victims, l)) && m.tolerates(l, failedLogin)
}

// aimsAt reports whether t's operation is meant to end l.
func (t *task) aimsAt(l *login) bool {
	switch t.op {
	case logOut:
		return t.sent.holds(l)
	case logIn, logInRemember, finishPending:
		return t.sent.holds(l) && t.created.isNamed()
	case logOutOthers:
		return t.login != nil && l.user == t.login.user && l != t.login
	case revoke:
		return l == t.target
	case revokeAll:
		return l.user == t.user
	}
	return false
}

// excuseWrite runs when a write applies. Until then no operation excuses anything.
func (m *model) excuseWrite(c *call) {
	t := c.task
	for _, l := range m.logins {
		evicts := slices.Contains(t.victims, l) && c.removes(l.session)
		if c.phase == operating && (t.aimsAt(l) || evicts) && !slices.Contains(l.threats, t) {
			l.threats = append(l.threats, t)
		}
	}
}

// removes reports whether a write deletes s, or takes it out of its account.
func (c *call) removes(s *session) bool {
	if c.onSession() {
		return c.sessionHash() == string(s.hash)
	}
	return bytes.Contains(c.old, s.hash) && !bytes.Contains(c.next, s.hash)
}

// excuseRead runs when t reads an account, which is when its cookies and its user's stamp are judged.
func (m *model) excuseRead(t *task, account []byte) {
	t.cookieAge = upToDate
	if c := t.sent.remember; c != nil && c.outdated() && c.login().rotation().maker != t {
		t.cookieAge, t.sawRotation = behind, c.login().rotation()
		switch latest := c.login().rotation(); {
		case latest.maker.sent.remember != c:
			m.doubt(c.login(), twoBehind)
		case !latest.pastGrace():
			t.cookieAge = parallel
		default:
			if latest.overdue = true; latest.maker.arrived {
				m.doubt(c.login(), slowRotation)
			}
		}
	}
	for _, l := range []*login{t.sent.session.login(), t.sent.remember.login()} {
		if l != nil && t.loadedStamp != "" && t.loadedStamp != m.content.stamps[l.user] && time.Since(t.loadedAt) >= grace-time.Millisecond {
			m.doubt(l, slowStamp)
		}
	}
	if t.op.addsDevice() && t.phase == operating && t.login.namedAt == 0 {
		t.victims = append(t.victims, m.evictable(t, account)...)
	}
}

// evictable returns, if the account is full, the logins that may be unused or the least recently seen, and the browser's own.
func (m *model) evictable(t *task, account []byte) []*login {
	now := time.Now()
	listed := slices.DeleteFunc(slices.Clone(m.logins), func(l *login) bool {
		return l.session == nil || l.epoch != m.epoch || !bytes.Contains(account, l.session.hash) || m.forgotten(l, now) && !now.Before(m.sessionEnd(l.session.created.latest, l.use.latest))
	})
	if len(listed) < m.MaxDevices {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(listed), func(l *login) bool {
		return (!t.sent.holds(l) || t.op.isIssue()) && l.used && slices.ContainsFunc(listed, func(older *login) bool {
			return !older.presented || l.use.earliest.Sub(older.use.latest) > time.Millisecond
		})
	})
}

// excuseDelivery runs when t's response reaches its browser.
func (m *model) excuseDelivery(t *task) {
	switch c := t.gave; {
	case c == nil:
	case c != t.sent.remember && c.rotation.overdue:
		m.doubt(c.login(), slowRotation)
	case (c == t.sent.remember || t.op.isLogin() && c.login() == t.login) && c.outdated():
		m.doubt(c.login(), overtakenResponse)
	}
}

// mayRefuse reports whether t's call of the API may fail although its session lasts.
func (m *model) mayRefuse(t *task) bool {
	switch {
	case !t.failed:
		return false
	case t.opened.login == nil:
		return t.guestCookie().mayBeRetired()
	case (t.op == deriveToken || t.op == keepAndChange) && m.mayHoldOlderToken(t):
		return true // a replaced token may neither issue a bearer token nor keep its login through a change of stamp
	case !t.restored:
		return t.sent.session.mayBeRetired()
	case t.opened == t.created:
		return (&cookie{session: t.created}).mayBeRetired() // the token that it has yet to send
	}
	return t.op == confirm && t.joinedBy.session != t.opened && m.accepts(tokenlessConfirm)
}

// mayHoldOlderToken reports whether t has joined another's restore, or another request has renewed its session.
func (m *model) mayHoldOlderToken(t *task) bool {
	return t.restored && t.opened != t.created || slices.ContainsFunc(t.opened.visitors, func(other *task) bool {
		return slices.Contains([]operation{confirm, renew, logOutOthers, keepAndChange}, other.op)
	})
}

// excuseEviction runs when the store drops a user's account.
func (m *model) excuseEviction(user string) {
	for _, l := range m.logins {
		if l.user == user && l.session != nil && l.evictedAt.IsZero() && m.accepts(evictedAccount) {
			l.evictedAt = time.Now()
			m.doubt(l, evictedAccount)
		}
	}
}
