package simulation

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
)

// A task is one request, or one call that the app makes outside a request.
type task struct {
	w          *world
	id         int
	op         operation
	server     int
	browser    *browser // nil outside a request
	sent       jar
	ignored    jar    // the cookies beside a bearer token
	user       string // to log in, or whose logins to revoke
	target     *login // to revoke
	slow       bool   // also waits on its way in, and in its handler
	remember   bool   // its login, or a pending login, is to be remembered
	byToken    bool   // it carries the browser's bearer token
	crossSite  bool   // SameSite holds all its cookies back
	saysSo     bool   // and its Sec-Fetch-Site header says so, as it does over HTTPS
	firstClick *task  // whose form it sends again
	sentAgain  bool   // by a second click, so the browser drops this response

	random      rand.PCG
	isScheduled bool       // false if the task runs alone
	mu          sync.Mutex // for calls that run side by side, and because a timer wakes a task that backs off
	pending     []*call    // that wait for the scheduler
	copy        *database  // set in a probe, which works on a copy that the model does not watch
	firstKey    string     // that a probe has asked for
	history     uint64     // a hash of all that its calls have returned
	faults      int
	phase       phase
	done        bool
	dead        bool // its process was killed, so nothing that it does has any effect

	status     int
	setCookies []*http.Cookie
	token      string // that it has issued

	conduct
}

type phase int

const (
	loading   phase = iota // the middleware, and finding the current user
	operating              // Login, Logout, Revoke and so on
	answering              // the save and the headers
)

func (t *task) String() string { return fmt.Sprintf("#%d %s", t.id, t.op) }

type taskKey struct{}

func taskIn(ctx context.Context) *task { return ctx.Value(taskKey{}).(*task) }

func (t *task) context() context.Context {
	return context.WithValue(context.Background(), taskKey{}, t)
}

func (t *task) await(c call) result {
	c.task, c.phase, c.answer = t, t.phase, make(chan result, 1)
	t.mu.Lock()
	switch {
	case t.copy != nil:
		t.firstKey = cmp.Or(t.firstKey, c.key)
		c.answer <- t.copy.apply(&c)
	case !t.isScheduled:
		c.answer <- t.w.perform(&c, noFault)
	default:
		t.pending = append(t.pending, &c)
	}
	t.mu.Unlock()
	return <-c.answer
}

// waiting returns the call at which t waits for the scheduler, or nil. Calls that
// run side by side go in the order of their keys, and in every other task the other way.
func (t *task) waiting() *call {
	t.mu.Lock()
	defer t.mu.Unlock()
	byKey := func(a, b *call) int { return strings.Compare(a.key, b.key) }
	switch {
	case len(t.pending) == 0:
		return nil
	case t.id%2 == 0:
		return slices.MinFunc(t.pending, byKey)
	}
	return slices.MaxFunc(t.pending, byKey)
}

func (t *task) answer(r result) {
	c := t.waiting()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.pending = slices.DeleteFunc(t.pending, func(other *call) bool { return other == c })
	c.answer <- r
}

func (t *task) dawdle(where string) {
	if t.slow {
		t.await(call{kind: pause, key: where})
	}
}

// watched reports whether what the task does counts.
func (t *task) watched() bool { return !t.dead && t.copy == nil }
