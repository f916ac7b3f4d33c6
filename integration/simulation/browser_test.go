package simulation

import (
	"net/http"
	"slices"
	"time"
)

const (
	sessionCookie  = "session"
	rememberCookie = "remember"
	guestCookie    = "session_guest"
	waitingCookie  = "session_guest_new"
	pendingCookie  = "session_half"
	// The model takes a bearer token for a session cookie that travels in another header.
	bearerToken = "bearer"
)

// A cookie is a token that a server has sent, and what the model knows of it.
type cookie struct {
	name, value   string
	session       *session  // that it opens, or the first of its login
	rotation      *rotation // of a remember cookie
	issued        int       // the version of the session's record that first held it
	left          int       // the step at which it first left a server
	firstSent     time.Time // by the browser
	firstAccepted time.Time // by a server
	proven        bool      // it descends from a login or a confirmation, so it may be fresh
	until         time.Time // a remember cookie must work until then
}

type jar struct {
	session, remember, guest, waiting *cookie
	pending                           *pendingLogin
}

func (j jar) addTo(h http.Header) {
	names := [...]string{sessionCookie, rememberCookie, guestCookie, waitingCookie}
	for i, c := range []*cookie{j.session, j.remember, j.guest, j.waiting} {
		switch {
		case c == nil:
		case c.name == bearerToken:
			h.Set("Authorization", "Bearer "+c.value)
		default:
			h.Add("Cookie", names[i]+"="+c.value)
		}
	}
	if j.pending != nil {
		h.Add("Cookie", pendingCookie+"="+j.pending.value)
	}
}

// A browser keeps whichever cookie reached it last.
type browser struct {
	name           string
	jar            jar
	token          *cookie // the last bearer token that it was given
	rememberExpiry time.Time
	closedAt       int
}

func (w *world) newBrowser() *browser {
	b := &browser{name: string(rune('A' + len(w.browsers)))}
	w.browsers = append(w.browsers, b)
	return b
}

func (b *browser) cookies() jar {
	if !time.Now().Before(b.rememberExpiry) {
		b.jar.remember = nil
	}
	return b.jar
}

// restart drops the session and guest cookies. Servers go on with the browser's requests, but their responses are lost.
func (w *world) restart(b *browser) {
	w.tracef("browser %s restarts", b.name)
	b.jar.session, b.jar.guest, b.jar.waiting, b.closedAt = nil, nil, nil, w.tick()
}

func (w *world) takeResponse(i int) *task {
	t := w.responses[i]
	w.responses = slices.Delete(w.responses, i, i+1)
	return t
}

func (w *world) lose(i int) {
	w.tracef("%v: the response is lost", w.takeResponse(i))
	w.calm = false
}

func (w *world) deliver(i int) {
	b := w.responses[i].browser
	if w.responses[i].start < b.closedAt {
		w.lose(i)
		return
	}
	t, before := w.takeResponse(i), b.cookies()
	if t.sentAgain {
		w.tracef("%v: the browser no longer waits for this response", t)
		w.noteSpentPending(t)
		return
	}
	for _, c := range t.setCookies {
		switch c.Name {
		case sessionCookie:
			b.jar.session = w.cookies[c.Value]
		case guestCookie:
			b.jar.guest = w.cookies[c.Value]
		case waitingCookie:
			b.jar.waiting = w.cookies[c.Value]
		case pendingCookie:
			b.jar.pending = w.pendingOf(c.Value)
		case bearerToken:
			b.token = w.cookies[c.Value]
		case rememberCookie:
			b.jar.remember, b.rememberExpiry = w.cookies[c.Value], time.Now().Add(time.Duration(c.MaxAge)*time.Second)
		}
	}
	w.tracef("%v: the response arrives, and browser %s holds %v", t, b.name, b.jar)
	t.arrived = true
	w.excuseDelivery(t)
	w.checkDelivery(t, before, b.jar)
}

// browse makes one undisturbed request.
func (w *world) browse(b *browser, op operation, user string) {
	if t := w.runAlone(&task{op: op, browser: b, user: user}); len(t.setCookies) > 0 {
		w.deliver(len(w.responses) - 1)
	}
}
