package simulation

import (
	"slices"
	"time"
)

// opens reports whether one cookie, sent now, would get in.
func (w *world) opens(c *cookie) bool {
	t := &task{op: visit, sent: jar{session: c}}
	if c.name == rememberCookie {
		t.sent = jar{remember: c}
	}
	return w.probe(t).device != ""
}

// probeEnded tries the cookies of logins that have just ended, whatever is still in flight.
func (w *world) probeEnded() {
	for _, c := range w.unprobed {
		if w.opens(c) {
			w.violate(staysEnded, "%v still gets in", c)
		}
	}
	w.unprobed = nil
	for _, p := range w.pending {
		if p.ended != 0 && !p.probed && p.value != "" {
			if p.probed = true; w.probe(&task{op: finishPending, sent: jar{pending: p}}).device != "" {
				w.violate(staysEnded, "%v can still be finished", p)
			}
		}
	}
}

func (w *world) checkCap(user string) {
	if len(w.logins) <= w.MaxDevices {
		return
	}
	if listed := len(w.probe(&task{op: listDevices, user: user}).listed); listed > w.MaxDevices {
		w.violate(withinCap, "Devices lists %d logins of %s", listed, user)
	}
}

// audit tries every cookie that was ever sent, and looks for ended logins among the devices.
func (w *world) audit() {
	for _, user := range users {
		if !slices.ContainsFunc(w.logins, func(l *login) bool { return l.user == user && l.ended != 0 }) {
			continue
		}
		for _, device := range w.probe(&task{op: listDevices, user: user}).listed {
			if l := w.byDevice(device.ID); l != nil && l.ended != 0 && (!l.mayStayListed || !w.accepts(leftoverEntry)) {
				w.violate(staysEnded, "Devices lists %v", l)
			}
		}
	}
	var open []*login
	count := map[string]int{}
	for _, c := range slices.Backward(w.issued) {
		l := c.login()
		if l == nil || l.ended == 0 && (len(w.logins) <= w.MaxDevices || !l.evictedAt.IsZero()) || slices.Contains(open, l) || !w.opens(c) {
			continue
		}
		open = append(open, l)
		if count[l.user]++; l.ended != 0 {
			w.violate(staysEnded, "%v gets in again", c)
		} else if count[l.user] > w.MaxDevices {
			w.violate(withinCap, "%d logins of %s work", count[l.user], l.user)
		}
	}
}

// epilogue brings out damage that shows only later. Nothing may be in flight.
func (w *world) epilogue() {
	if w.violation != nil {
		return
	}
	w.tracef("epilogue")
	w.audit()
	visitAll := func() {
		for _, b := range w.browsers {
			if b.cookies() != (jar{pending: b.jar.pending}) {
				w.browse(b, visit, "")
			}
			if b.token != nil {
				w.runAlone(&task{op: visit, browser: b, byToken: true})
			}
		}
	}
	visitAll()
	w.sleep(grace + time.Second)
	visitAll()
	for _, b := range w.browsers {
		w.restart(b)
	}
	visitAll()
	for _, l := range w.logins {
		w.mustWork(l) // notes an excuse that no check has needed yet
	}
	for _, user := range users {
		if slices.ContainsFunc(w.logins, func(l *login) bool { return l.user == user && l.ended == 0 }) {
			w.runAlone(&task{op: revokeAll, user: user})
		}
	}
	w.probeEnded()
}
