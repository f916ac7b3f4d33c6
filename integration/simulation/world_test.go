package simulation

import (
	cryptorand "crypto/rand"
	"io"
	"log/slog"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
)

const serverCount = 3

var users = []string{"ann", "bob"}

type settings struct {
	Lifetime, IdleTimeout, RememberFor time.Duration
	RefreshRemember                    bool
	MaxDevices                         int
}

// A world is one run: servers, a store, browsers, a clock, and the model that watches them.
// Only one of its goroutines does anything but wait at any time.
type world struct {
	model
	db       database
	servers  [serverCount]*auth.Manager
	browsers []*browser

	tasks, calls, faults int // counts
	running              []*task
	responses            []*task // on their way to a browser
	stragglers           []*call // writes that have timed out and are yet to apply
	current              *task
}

// simulate runs script in a new world with a clock of its own.
func simulate(t *testing.T, s settings, how mode, script func(*world)) (w *world) {
	defer func(previous io.Reader) { cryptorand.Reader = previous }(cryptorand.Reader)
	synctest.Test(t, func(*testing.T) {
		w = &world{db: database{map[string]entry{}, map[string]string{}}}
		w.model = newModel(s, w.db, how)
		cryptorand.Reader = w
		for _, user := range users {
			w.db.stamps[user] = "first"
		}
		w.tracef("settings %+v", s)
		script(w)
		w.stop(func(*task) bool { return true })
	})
	return w
}

// Read stands in for crypto/rand. Each task has its own stream, so that its
// tokens and retry jitter do not depend on the interleaving.
func (w *world) Read(b []byte) (int, error) {
	for i := range b {
		b[i] = byte(w.current.random.Uint64())
	}
	return len(b), nil
}

var quiet = slog.New(slog.DiscardHandler)

// manager starts a server's process if it is not running.
func (w *world) manager(server int) *auth.Manager {
	if w.servers[server] == nil {
		m, err := auth.New(auth.Config{
			Store: scheduledStore{}, LoadUser: loadAccount, Logger: quiet,
			StoreTimeout:  24 * time.Hour, // only the scheduler ends a call
			SessionCookie: auth.Cookie{Name: sessionCookie}, RememberCookie: auth.Cookie{Name: rememberCookie},
			Lifetime: w.Lifetime, IdleTimeout: w.IdleTimeout, RememberFor: w.RememberFor,
			RefreshRemember: w.RefreshRemember, MaxDevices: w.MaxDevices,
			TokenLifetime: w.Lifetime, Epoch: strconv.Itoa(w.epoch),
		})
		if err != nil {
			panic(err)
		}
		m.Subscribe(recordEvent)
		w.servers[server] = m
	}
	return w.servers[server]
}

func (w *world) admit(t *task) {
	w.tasks++
	t.w, t.id, w.current = w, w.tasks, t
	t.random.Seed(uint64(t.id), 1)
	switch {
	case t.byToken:
		t.sent, t.ignored = jar{session: t.browser.token}, t.browser.cookies()
	case t.browser != nil && !t.crossSite:
		t.sent = t.browser.cookies()
	}
	w.started(t)
}

// start runs t up to its first call.
func (w *world) start(t *task) {
	w.admit(t)
	t.isScheduled = true
	w.running = append(w.running, t)
	m := w.manager(t.server)
	go t.run(m)
	w.settle()
}

// runAlone runs t to its end with no fault. Its response is then on its way.
func (w *world) runAlone(t *task) *task {
	w.admit(t)
	t.run(w.manager(t.server))
	w.finish(t)
	return t
}

// step lets t's call return, and t run up to its next one.
func (w *world) step(t *task, f fault) {
	if w.calls++; f != noFault {
		w.faults++
		w.calm = false
	}
	if f == kill {
		w.tracef("%v: server %d is killed", t, t.server)
		w.stop(func(other *task) bool { return other.server == t.server })
		w.servers[t.server] = nil
		return
	}
	w.resume(t, w.perform(t.waiting(), f))
}

func (w *world) resume(t *task, r result) {
	w.current = t
	t.answer(r)
	w.settle()
}

func (w *world) perform(c *call, f fault) (r result) {
	t := c.task
	if f == noFault || f == failAfter {
		r = w.db.apply(c)
	}
	w.traceCall(c, r, f)
	w.observe(c, r)
	t.history = t.historyAfter(c, r, f)
	if f == noFault {
		return r
	}
	if t.faults++; f == failLate {
		w.stragglers = append(w.stragglers, c)
	}
	return result{err: errInjected}
}

// applyStraggler applies a write whose caller has long been told that it failed.
func (w *world) applyStraggler(i int) {
	c := w.stragglers[i]
	w.stragglers = slices.Delete(w.stragglers, i, i+1)
	w.tracef("a write that had timed out arrives:")
	w.perform(c, noFault)
}

// evict drops a user's account, as a store that is short of memory may.
func (w *world) evict(user string) {
	w.tracef("the store evicts the account of %s", user)
	delete(w.db.entries, w.probe(&task{op: listDevices, user: user}).firstKey)
	w.faults++
	w.calm = false
	w.excuseEviction(user)
}

// changeEpoch starts all servers again with a new epoch. No request may be running.
func (w *world) changeEpoch() {
	w.tracef("the epoch changes")
	w.epoch++
	clear(w.servers[:])
	for _, l := range w.logins {
		w.end(l, "the new epoch")
	}
	for _, p := range w.pending {
		w.endPending(p)
	}
	w.probeEnded()
}

// settle waits until every task waits, and finishes those that are done.
func (w *world) settle() {
	synctest.Wait()
	w.running = slices.DeleteFunc(w.running, func(t *task) bool {
		if t.done && !t.dead {
			w.finish(t)
		}
		return t.done
	})
	w.probeEnded()
}

func (w *world) finish(t *task) {
	if w.finished(t); len(t.setCookies) > 0 {
		w.responses = append(w.responses, t)
	}
}

// stop kills tasks. Their goroutines unwind on errors, unseen by the store, the browsers and the model.
func (w *world) stop(match func(*task) bool) {
	for _, t := range w.running {
		t.dead = t.dead || match(t)
	}
	for {
		i := slices.IndexFunc(w.running, func(t *task) bool { return t.dead && t.waiting() != nil })
		switch {
		case i >= 0:
			w.resume(w.running[i], result{err: errInjected})
		case slices.ContainsFunc(w.running, func(t *task) bool { return t.dead }):
			w.sleep(time.Millisecond)
		default:
			return
		}
	}
}

// ready returns the tasks that wait for the scheduler. If all are backing off, it lets time pass.
func (w *world) ready() (tasks []*task) {
	for len(w.running) > 0 {
		for _, t := range w.running {
			if t.waiting() != nil {
				tasks = append(tasks, t)
			}
		}
		if tasks != nil {
			break
		}
		w.sleep(time.Millisecond)
	}
	return tasks
}

func (w *world) sleep(d time.Duration) {
	w.tracef("%v pass", d)
	for _, t := range slices.Concat(w.running, w.responses) {
		w.calm = w.calm && time.Since(t.startedAt)+d <= grace
	}
	time.Sleep(d)
	w.settle()
}

// probe runs t on a copy of the store, so that asking changes nothing.
func (w *world) probe(t *task) *task {
	defer func(previous *task) { w.current = previous }(w.current)
	t.w, t.copy, w.current = w, w.db.clone(), t
	t.run(w.manager(0))
	return t
}
