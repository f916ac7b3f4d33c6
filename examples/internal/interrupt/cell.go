package interrupt

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// alwaysWanted is what anybody presses when a page has nothing that their flow names.
var alwaysWanted = []string{"I have saved them", "Try again", "*confirm it’s you", "Confirm", "Continue", "Log in", "Mail me a code", "Approve", "Confirm with a passkey", "Confirm by email", "Send email"}

// A cell is one run of a row, with at most one interruption.
type cell struct {
	*stage
	name        string
	user, other *Person
	steps       []step
	sent        []*request // by the flow itself
	story       []string
	faults      []string
	// calls counts those of a program that have succeeded.
	calls int
	// strayed is set once the person has left the flow by their own doing. They may then start it again.
	strayed bool
	retries int
	// patience is how long the person waits after the next 503.
	patience time.Duration
	// serving is the request that the site is answering.
	serving atomic.Pointer[request]
	observations
}

// A step is one press, or one call of a program.
type step struct {
	label string
	// prepare fills the form in. It returns nil if a script holds the form back.
	prepare func() *request

	// The undisturbed run notes the rest.
	request *request
	result  *page
	posts   []string // addresses, also of a script's requests
	calls   []call
	// ownCalls counts the calls of request itself, without those of the pages after it.
	ownCalls int
}

// A deadEnd is a fault after which the cell cannot go on. It is raised by a panic.
type deadEnd string

func (c *cell) tell(format string, args ...any) {
	c.story = append(c.story, "  "+fmt.Sprintf(format, args...))
}

func (c *cell) fault(format string, args ...any) {
	if fault := fmt.Sprintf(format, args...); !slices.Contains(c.faults, fault) {
		c.faults = append(c.faults, fault)
		c.tell("FAULT: %s", fault)
	}
}

// play runs the row, and has interrupt take the step with the given index.
func (s *stage) play(name string, index int, interrupt func(*cell, step)) (c *cell) {
	time.Sleep(time.Until(time.Now().Truncate(time.Hour).Add(2 * time.Hour))) // past all that the app may remember of the last cell
	s.store.reset()
	s.app.Inbox.empty()
	if s.app.Reset != nil {
		s.app.Reset()
	}
	c = &cell{stage: s, name: name}
	c.user, c.other = c.newPerson(s.site.User), c.newPerson(s.site.Other)
	defer func() {
		switch why := recover().(type) {
		case nil:
		case deadEnd:
			c.fault("%s", why)
		default:
			panic(fmt.Sprintf("%s: %v\n%s", name, why, strings.Join(c.story, "\n")))
		}
		if s.undisturbed != nil { // only the story is still needed
			c = &cell{name: name, story: c.story, faults: c.faults}
		}
	}()
	if s.row.Given != nil {
		s.row.Given(c.user)
	}
	c.beginWatching()
	if interrupt != nil {
		for range index {
			c.take(c.user, c.choose(c.user))
		}
		c.checkLogin()
		c.tell("INTERRUPTION")
		interrupt(c, c.choose(c.user))
		c.checkLogin()
	}
	c.carryOn(c.user, maxSteps)
	c.checkEnd()
	return c
}

const maxSteps = 15

// carryOn takes steps until the flow has ended, or the limit is reached.
func (c *cell) carryOn(p *Person, limit int) {
	for taken := 0; !c.hasArrived(p); taken++ {
		switch {
		case taken == maxSteps:
			panic(deadEnd("the user goes round in circles"))
		case taken == limit:
			return
		case c.undisturbed == nil:
			c.record(c.choose(p))
		default:
			c.take(p, c.choose(p))
		}
		c.checkLogin()
	}
}

func (c *cell) take(p *Person, s step) { p.send(s.prepare()) }

// record takes a step of the undisturbed run.
func (c *cell) record(s step) {
	p, before := c.user, len(c.sent)
	stop := c.interceptCalls(func(made call, by *request) fate {
		if s.calls = append(s.calls, made); by == s.request {
			s.ownCalls++
		}
		return works
	})
	s.request = s.prepare()
	p.send(s.request)
	stop()
	s.result = p.page()
	for _, r := range c.sent[before:] {
		if r.method == http.MethodPost {
			s.posts = append(s.posts, r.url.String())
		}
	}
	for _, address := range s.result.assets {
		if asset := p.browser.load(&request{method: http.MethodGet, url: must(s.result.url.Parse(address))}); asset.status != http.StatusOK {
			c.fault("the page's %s cannot be loaded", address)
		}
	}
	c.steps = append(c.steps, s)
}

// interceptCalls lets decide break the store calls that browsers and programs cause. The test's own questions are spared.
func (c *cell) interceptCalls(decide func(made call, by *request) fate) (stop func()) {
	turn := make(chan struct{}, 1) // for calls that run side by side
	c.store.setIntercept(func(made call) fate {
		if r := c.serving.Load(); r != nil {
			turn <- struct{}{}
			defer func() { <-turn }()
			return decide(made, r)
		}
		return works
	})
	return func() { c.store.setIntercept(nil) }
}

func (c *cell) isDone(p *Person) bool {
	want := p.ID
	if c.row.EndsOut {
		want = ""
	}
	return p.browser.login().ID == want && (c.row.Done == nil || c.row.Done(p))
}

func (c *cell) hasArrived(p *Person) bool {
	pg := p.page()
	switch {
	case pg == nil:
		return false
	case p.tab.isLeft:
		return true
	case c.row.Calls != nil:
		return c.calls == len(c.row.Calls)
	}
	goalPath, _, _ := strings.Cut(c.row.Goal, "?")
	isAtAddress := pg.url.RequestURI() == c.row.Goal || p.tab.isSecond && pg.url.Path == goalPath
	return (pg.heading == c.row.Goal || isAtAddress && pg.status == http.StatusOK) && c.isDone(p)
}

// choose returns what a person would do with the page in front of them.
func (c *cell) choose(p *Person) step {
	pg := p.page()
	switch {
	case c.row.Calls != nil:
		call := c.row.Calls[c.calls]
		return step{label: call, prepare: func() *request { return p.prepare(call) }}
	case pg == nil:
		return c.open(p)
	case pg.warns(passkeyFailure) && !pg.acts() && c.row.Done != nil && c.isDone(p):
		return step{label: "reload", prepare: p.reload} // The page is from before another tab added this very passkey.
	case pg.warns("Try again in"):
		p.Wait(15 * time.Minute)
	case pg.warns("Please wait"):
		p.Wait(time.Minute)
	case pg.status == http.StatusServiceUnavailable:
		p.Wait(c.patience) // nothing the first time
		c.patience = 30 * time.Second
	}
	for _, label := range c.wanted(p) {
		if control, ok := p.pick(label); ok {
			return step{label: label, prepare: func() *request {
				c.checkPress(p, label, control)
				return p.press(control)
			}}
		}
	}
	switch id := p.browser.login().ID; {
	case pg.status >= http.StatusBadRequest && c.retries < 2:
		// People reload an error, and then go Back.
		if c.retries++; c.retries == 2 {
			p.back()
		}
		return step{label: "reload", prepare: p.reload}
	case id != "" && id != p.ID:
		c.checkTold("the user is left in another account")
		p.LogOut()
	case c.hasNothingToDo(p) && len(c.row.Press) > 1 && len(pg.find(c.row.Press[len(c.row.Press)-1])) > 0:
		// The way has led to the flow's last form, which another tab has sent meanwhile.
	case c.hasNothingToDo(p) && isAboutMail(pg) && pg.warns("expired"):
		// Another tab's new password has ended the mail.
	case !c.strayed:
		c.fault("the user loses their way, and ends at %s", pg.url.Path)
	}
	if c.hasNothingToDo(p) {
		return step{label: "leave", prepare: func() *request { p.tab.isLeft = true; return nil }}
	}
	return c.open(p)
}

// hasNothingToDo is false in a flow that logs in, where the point is to reach the goal.
func (c *cell) hasNothingToDo(p *Person) bool {
	return (c.row.Done != nil || c.row.EndsOut) && c.isDone(p)
}

func (c *cell) open(p *Person) step {
	address := c.row.Start
	if first := c.user.page(); p.tab.isSecond && c.first.ID == "" && p.IsIn() && p.page() != nil && first != nil {
		address = first.url.String() // A flow that begins with a login cannot be started again, so the tab is duplicated.
	} else if p.tab.isSecond {
		address, _, _ = strings.Cut(address, "?")
		address += "?tab=2"
	}
	return step{label: "open " + address, prepare: func() *request { return navigation(nil, address) }}
}

// wanted lists labels in the order of preference: the flow's next ones, then its earlier ones, then the usual ones.
func (c *cell) wanted(p *Person) []string {
	// Somebody who is asked to try again cannot know that the change is made.
	if c.row.Done != nil && c.isDone(p) && !p.page().warns("Please try again") && !p.page().asksToResend() {
		if c.row.EndsOut {
			return nil
		}
		return append(slices.Clone(alwaysWanted), "Cancel")
	}
	if isAboutMail(p.page()) && (p.page().warns("expired") || p.page().warns("any more")) {
		return []string{askAgain}
	}
	earlier := slices.Clone(c.row.Press)
	slices.Reverse(earlier)
	labels := slices.Concat(slices.DeleteFunc(slices.Clone(c.row.Press), p.Pressed), earlier, alwaysWanted)
	// Somebody who wants to end up logged in does not cancel their login.
	return slices.DeleteFunc(labels, func(label string) bool { return label == "Cancel" && !c.row.EndsOut && !p.IsIn() })
}
