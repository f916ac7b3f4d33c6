package simulation

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// A schedule makes every choice of one run from its seed. Each seed first
// draws its own mix of operations and faults: rare mixes find more than one average mix.
type schedule struct {
	*world
	*rand.Rand
	mix                                          []operation
	users                                        []string
	width                                        int
	faultRate, lossRate, stallRate, evictionRate float64
	crossSiteRate, secondClickRate               float64
	sendsFetchSite                               bool
	last                                         *task
}

func runSeed(t *testing.T, seed uint64, how mode) *world {
	r := rand.New(rand.NewPCG(seed, 0))
	s := settings{
		Lifetime:        pick(r, 10*time.Minute, 24*time.Hour),
		IdleTimeout:     pick(r, 0, 0, 3*time.Minute),
		RememberFor:     pick(r, 30*time.Minute, 365*24*time.Hour),
		RefreshRemember: r.IntN(3) == 0,
		MaxDevices:      pick(r, 1, 2, 2, 100, 100),
	}
	return simulate(t, s, how, func(w *world) {
		sc := schedule{
			world: w, Rand: r, mix: []operation{visit}, users: users[:pick(r, 1, 1, 2)], width: 2 + r.IntN(3),
			faultRate: pick(r, 0, 0.02, 0.1), lossRate: pick(r, 0, 0.1, 0.4), stallRate: pick(r, 0, 0.01, 0.05),
			evictionRate: pick(r, 0, 0, 0, 0, 0.01), crossSiteRate: pick(r, 0, 0, 0.3), secondClickRate: pick(r, 0, 0, 0.5),
			sendsFetchSite: r.IntN(3) > 0,
		}
		for range 2 + r.IntN(7) {
			sc.mix = append(sc.mix, pick(r, cookieOperations...))
		}
		if r.IntN(2) == 0 {
			sc.mix = append(sc.mix, put, put)
		}
		sc.mix = append(sc.mix, pick(r, nil, nil, nil, []operation{issueToken, deriveToken}, []operation{startPending, startPending, finishPending})...)
		sc.run()
	})
}

func (s *schedule) chance(p float64) bool { return s.Float64() < p }

// run alternates bursts of overlapping tasks with quiet time.
func (s *schedule) run() {
	for range pick(s.Rand, 1, 1, 2, 3) {
		s.browse(s.newBrowser(), pick(s.Rand, logInRemember, logInRemember, logInRemember, logIn, put), pick(s.Rand, s.users...))
	}
	for range 1 + s.IntN(4) {
		s.rest()
		if b := pick(s.Rand, s.browsers...); b.jar.guest != nil && b.jar.session == nil && s.chance(0.5) && s.hasRoom() {
			// A put leaves as a guest's, and then another site's form logs the browser in. The next request's merge meets that put.
			s.start(&task{op: put, browser: b, slow: true})
			s.runAlone(&task{op: logIn, browser: b, user: pick(s.Rand, s.users...), crossSite: true})
			s.deliver(len(s.responses) - 1)
		}
		s.burst(2 + s.IntN(5))
	}
	for len(s.stragglers) > 0 {
		s.applyStraggler(0)
	}
	s.epilogue()
}

func (s *schedule) rest() {
	b := pick(s.Rand, s.browsers...)
	switch c := cmp.Or(b.jar.session, b.jar.guest); {
	case s.chance(0.02):
		s.changeEpoch()
	case s.chance(0.35):
		s.restart(b)
	case c != nil && s.chance(0.25):
		// Up to the brink of an expiry, so that a burst straddles it.
		end := s.sessionEnd(c.session.created.latest, c.session.use.latest)
		if l := b.jar.remember.login(); l != nil && s.chance(0.2) {
			end = l.created.Add(s.RememberFor)
		}
		s.sleep(max(0, time.Until(end)-pick(s.Rand, time.Millisecond, time.Second, 20*time.Second)))
		return
	}
	s.sleep(pick(s.Rand, 0, time.Second, 29*time.Second, 31*time.Second, 61*time.Second, 2*time.Minute, 11*time.Minute))
}

func (s *schedule) burst(tasks int) {
	for s.violation == nil && tasks+len(s.running)+len(s.responses) > 0 {
		inFlight := len(s.running) + len(s.responses)
		switch {
		case tasks > 0 && (inFlight == 0 || inFlight < s.width && s.chance(0.3)):
			tasks--
			s.start(s.newTask())
		case s.chance(s.stallRate):
			s.sleep(pick(s.Rand, time.Millisecond, 500*time.Millisecond, 2*time.Second, 2*time.Second, 16*time.Second, 31*time.Second, 2*time.Minute))
		case s.chance(s.evictionRate):
			s.evict(pick(s.Rand, s.users...))
		case s.chance(0.005):
			s.restart(pick(s.Rand, s.browsers...))
		case len(s.stragglers) > 0 && s.chance(0.1):
			s.applyStraggler(s.IntN(len(s.stragglers)))
		case len(s.responses) > 0 && (len(s.running) == 0 || s.chance(0.15)):
			if i := s.IntN(len(s.responses)); s.chance(s.lossRate) {
				s.lose(i)
			} else {
				s.deliver(i)
			}
		default:
			s.stepOne()
		}
	}
}

// stepOne favours the task that ran last, so that one task can overtake another entirely.
func (s *schedule) stepOne() {
	ready := s.ready()
	if len(ready) == 0 {
		return
	}
	if !slices.Contains(ready, s.last) || s.chance(0.4) {
		s.last = pick(s.Rand, ready...)
	}
	f := noFault
	if s.chance(s.faultRate) {
		f = pick(s.Rand, s.last.waiting().faults()...)
	}
	s.step(s.last, f)
}

func (s *schedule) newTask() *task {
	t := &task{op: pick(s.Rand, s.mix...), server: s.IntN(serverCount), user: pick(s.Rand, s.users...), slow: s.chance(0.3), remember: s.chance(0.5)}
	t.saysSo = s.sendsFetchSite
	for _, first := range slices.Concat(s.running, s.responses) {
		if first.op.isLogin() && !first.sentAgain && first.start > first.browser.closedAt && s.chance(s.secondClickRate) && s.hasRoom() {
			t.op, t.user, t.browser, t.crossSite = first.op, first.user, first.browser, first.crossSite
			t.firstClick, first.sentAgain = first, true
			return t
		}
	}
	if t.op == revoke {
		made := slices.DeleteFunc(slices.Clone(s.logins), func(l *login) bool { return l.made == 0 })
		if len(made) == 0 {
			t.op = revokeAll
		} else {
			t.target = pick(s.Rand, made...)
		}
	}
	if t.op.isRequest() {
		t.browser = pick(s.Rand, s.browsers...)
		switch cookies := t.browser.cookies(); {
		case t.browser.token != nil && slices.Contains(bearerOperations, t.op) && s.chance(0.5):
			t.byToken = true
		case cookies.pending != nil && s.chance(0.3):
			t.op = finishPending
		case s.chance(s.crossSiteRate):
			t.op, t.crossSite = pick(s.Rand, put, put, put, logIn), true
		case cookies == (jar{}) && s.chance(0.5):
			t.op = logInRemember
		}
	}
	if t.op.addsDevice() && !s.hasRoom() {
		t.op = visit
	}
	return t
}

// hasRoom keeps an account to eight devices, so that schedules stay short.
func (s *schedule) hasRoom() bool {
	n := 0
	for _, l := range s.logins {
		if l.ended == 0 && l.namedAt != 0 {
			n++
		}
	}
	return s.MaxDevices <= 8 || n+len(s.running)+len(s.stragglers) < 8
}
