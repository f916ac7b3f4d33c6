package simulation

import (
	"slices"
	"testing"
	"time"
)

// A race is one run of two moves, each on a server of its own.
type race struct {
	*world
	search  *search
	pair    []*task
	faulted bool
}

// run follows the search's path. It reports whether that path got to the end.
func (r *race) run(o opening, both [2]move) bool {
	a, b := r.newBrowser(), r.newBrowser()
	o.prepare(r.world, a, b)
	for server, m := range both {
		t := &task{op: m.op, server: server, user: "ann", history: uint64(server + 1)}
		switch {
		case m.from == otherBrowser:
			t.browser = b
		case m.op.isRequest():
			t.browser, t.byToken = a, m.from == program
		case len(r.logins) == 0:
			t.op = revokeAll
		default:
			t.target = r.logins[0]
		}
		r.pair = append(r.pair, t)
		r.start(t)
	}
	if !r.interleave() {
		return false
	}
	r.respond()
	r.epilogue()
	return true
}

type step struct {
	task  *task
	fault fault
}

func (r *race) interleave() bool {
	for len(r.running) > 0 && r.violation == nil {
		steps := r.possible()
		branch, ok := r.search.choose(func() (states []state) {
			for _, s := range steps {
				other := r.pair[1-s.task.server]
				states = append(states, r.stateAfter(s.task, s.fault, other.summary()))
			}
			return states
		})
		if !ok {
			return false
		}
		s := steps[branch]
		r.faulted = r.faulted || s.fault != noFault
		r.step(s.task, s.fault)
	}
	return r.violation != nil || !r.search.isExploring() || r.search.isNew(state(r.db.hash()+r.pair[0].outcome()+r.pair[1].outcome()))
}

// possible lists all that can happen next, once no task is backing off.
func (r *race) possible() (steps []step) {
	for len(r.ready()) < len(r.running) {
		r.sleep(time.Millisecond)
	}
	tasks := r.running
	if i := slices.IndexFunc(tasks, r.commutes); i >= 0 && r.search.seen != nil {
		tasks = tasks[i : i+1]
	}
	for _, t := range tasks {
		steps = append(steps, step{t, noFault})
		for _, f := range t.waiting().faults() {
			// To die before a read is to die before the next write, or to lose the response.
			if !r.faulted && f != failLate && (f != kill || t.waiting().writes()) {
				steps = append(steps, step{t, f})
			}
		}
	}
	return steps
}

// commutes reports whether t's call is unseen by the other task and blind to it, so that one order stands for all.
func (r *race) commutes(t *task) bool {
	c, other := t.waiting(), r.pair[1-t.server].op
	if c.kind == loadUser {
		return other != changeStamp && other != keepAndChange
	}
	return c.kind == swap && c.onSession() && c.old == nil && !r.onCopy(c) // nobody else knows a new session's key
}

// respond delivers the responses in either order. With no fault so far, one may be lost.
func (r *race) respond() {
	slices.SortFunc(r.responses, func(a, b *task) int { return a.id - b.id })
	for len(r.responses) > 0 {
		if i := r.search.among(len(r.responses)); !r.faulted && r.search.among(2) == 1 {
			r.faulted = true
			r.lose(i)
		} else {
			r.deliver(i)
		}
	}
}

// explore tries every interleaving of two moves, with every single fault and with none.
func explore(t *testing.T, o opening, both [2]move, s *search, atEnd func(*race)) {
	for again := true; again; again = s.advance() {
		r, complete := &race{search: s}, false
		simulate(t, o.settings, flagged(t, false), func(w *world) { r.world = w; complete = r.run(o, both) })
		if r.violation != nil {
			replay := &race{search: &search{path: s.path}}
			simulate(t, o.settings, flagged(t, true), func(w *world) { replay.world = w; replay.run(o, both) })
			t.Fatalf("%v breaks %s\n%s", both, r.violation.rule, replay.trace())
		}
		if complete {
			atEnd(r)
		}
	}
}
