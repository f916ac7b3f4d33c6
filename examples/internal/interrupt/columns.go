package interrupt

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chilogin/chilogin/chiauth/email"
)

// columns adds the cells for a step of the undisturbed run. Each interrupt takes that step in place of the person.
func (s *stage) columns(at step, add func(applies bool, name string, interrupt func(*cell, step))) {
	r := at.request
	inBrowser, onPage := r.navigation, r.from != nil
	isForm := inBrowser && r.acts()

	add(isForm, "twice, overlapping from the start", twice(at, overlap(0)))
	for n := 1; n <= at.ownCalls; n++ {
		add(isForm && s.isThorough(), fmt.Sprintf("twice, overlapping from call %d", n), twice(at, overlap(n)))
	}
	if hasRaceDetector() {
		return // In the other columns, one request runs at a time.
	}

	add(isForm, "twice, the first response dropped", twice(at, dropResponse))
	add(isForm, "twice, with the first one's cookies", twice(at, takeCookies))
	add(!inBrowser, "twice", callTwice)
	add(r.isCrossSite() || r.fields.Has("code") || r.fields.Has("credential") || r.fields.Has("token"), "again, from a stranger's browser", fromStranger)

	add(inBrowser, "reload", reload)
	add(onPage, "Back", back)
	add(isForm, "Back and resend", backAndResend(0))
	add(isForm, "Back and resend after a minute", backAndResend(time.Minute))
	add(isForm, "resend after the flow", resendAfterFlow)
	add(isForm && !r.fields.Has("password"), "resend after a logout", resendAfterLogout) // browsers clear a password on Back
	add(len(at.posts) > 0, "GET of the form's address", openByGET(at.posts))

	for _, limit := range slices.Compact(slices.Sorted(slices.Values([]time.Duration{30 * time.Second, s.site.FreshFor, 10 * time.Minute, 15 * time.Minute, 30 * time.Minute}))) {
		add(limit > 0 && (onPage || !inBrowser), fmt.Sprint("wait past ", limit), wait(limit+time.Second))
	}

	add(onPage, "a second tab comes as far", secondTab(false))
	add(onPage, "a second tab finishes", secondTab(true))
	add(onPage && s.site.Other.Name != "" && s.undisturbed.first.ID != s.undisturbed.other.ID, "a second tab changes the account", otherAccount)

	add(s.app.Revoke != nil, "a revocation", whileHeld(s.app.Revoke))
	add(s.app.Restamp != nil, "a new stamp", whileHeld(s.app.Restamp))

	for i, made := range at.calls {
		name := fmt.Sprintf("call %d ", i+1)
		// The calls that an outage breaks show which other cells would be the same.
		var broken []call
		add(s.isThorough(), name+"begins an outage", func(c *cell, s step) { broken = c.breakStore(s, i, fails, outage) })
		hitsBoth := slices.ContainsFunc(broken, func(c call) bool { return c.toCredentials != made.toCredentials })
		add(s.isThorough() && (hitsBoth || broken == nil), name+"begins an outage of its store alone", func(c *cell, s step) { c.breakStore(s, i, fails, outageOfOne) })
		add(s.isThorough() && len(broken) != 2, name+"and the next fail", func(c *cell, s step) { c.breakStore(s, i, fails, twoInARow) })
		add(len(broken) != 1, name+"fails", func(c *cell, s step) { c.breakStore(s, i, fails, once) })
		add(made.writes, name+"loses its reply", func(c *cell, s step) { c.breakStore(s, i, losesReply, once) })
	}
}

// isThorough is false where all the cells would take too long.
func (s *stage) isThorough() bool { return !isQuickRun() && !s.row.SlowHash }

func isQuickRun() bool { return testing.Short() || hasRaceDetector() }

var hasRaceDetector = sync.OnceValue(func() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
})

// twice is a double click. The result must be that of one click.
func twice(undisturbed step, send func(*browser, *request) *httptest.ResponseRecorder) func(*cell, step) {
	return func(c *cell, s step) {
		r := s.prepare()
		c.user.show(c.user.browser.follow(r, send(c.user.browser, r)))
		c.user.noteUse(r)
		c.checkSame("a double click", undisturbed.result)
	}
}

func dropResponse(b *browser, r *request) *httptest.ResponseRecorder {
	b.deliver(context.Background(), r)
	return b.deliver(context.Background(), r)
}

func takeCookies(b *browser, r *request) *httptest.ResponseRecorder {
	b.receive(r, b.deliver(context.Background(), r))
	return b.deliver(context.Background(), r)
}

// overlap cancels the first request at its nth store call, or as its body arrives, and gives the second a head start.
func overlap(n int) func(*browser, *request) *httptest.ResponseRecorder {
	return func(b *browser, r *request) *httptest.ResponseRecorder {
		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		second, first, calls := make(chan *httptest.ResponseRecorder, 1), *r, 0
		clickAgain := sync.OnceFunc(func() {
			b.store.setIntercept(nil)
			cancel()
			go func() { second <- b.deliver(context.Background(), r) }()
			time.Sleep(100 * time.Millisecond)
		})
		if n == 0 {
			first.whileHeld = clickAgain
		}
		b.interceptCalls(func(call, *request) fate {
			if calls++; calls == n {
				clickAgain()
			}
			return works
		})
		b.deliver(ctx, &first)
		clickAgain()
		return <-second
	}
}

// callTwice is a program's repeat. A code or a passkey's answer still works only once.
func callTwice(c *cell, s step) {
	r, before := s.prepare(), c.user.browser.clone()
	c.user.send(r)
	if before.load(r).status == http.StatusOK && (r.fields.Has("code") || r.fields.Has("credential")) {
		c.fault("a program's proof works twice")
	}
}

// fromStranger sends a proof that was just used, without the cookies.
func fromStranger(c *cell, s step) {
	r, stranger := s.prepare(), c.newBrowser(chromium)
	c.user.send(r)
	if pg := stranger.load(r); stranger.login().ID != "" || pg.answer.Token != "" || len(pg.codes) > 0 {
		c.fault("a used proof works in a stranger's browser")
	}
}

func reload(c *cell, s step) {
	c.take(c.user, s)
	before := c.user.page()
	c.user.send(c.user.reload())
	c.checkSame("a reload", before)
	if after := c.user.page(); after.secret != before.secret || !slices.Equal(after.codes, before.codes) {
		c.fault("a reload changes the secret or the recovery codes")
	}
}

// back is for a browser that loads the earlier page again.
func back(c *cell, s step) {
	c.take(c.user, s)
	c.checkLogin()
	c.strayed = true
	c.user.back()
	c.user.send(c.user.reload())
}

// backAndResend is for a browser that has kept the earlier page as it was.
func backAndResend(after time.Duration) func(*cell, step) {
	return func(c *cell, s step) {
		r := s.prepare()
		c.user.send(r)
		c.checkLogin()
		c.user.Wait(after)
		c.strayed = true
		c.user.back()
		c.user.send(r)
	}
}

func (c *cell) finish(s step) *request {
	r := s.prepare()
	c.user.send(r)
	c.checkLogin()
	c.carryOn(c.user, maxSteps)
	c.strayed = true
	return r
}

func resendAfterFlow(c *cell, s step) {
	r := c.finish(s)
	c.mayBeOut = c.mayBeOut || s.label == "Log out"
	c.user.send(r)
}

func resendAfterLogout(c *cell, s step) {
	r := c.finish(s)
	c.user.LogOut()
	c.user.send(r)
}

// openByGET opens a step's addresses in another tab before it, and the form's address in its own tab afterwards.
func openByGET(addresses []string) func(*cell, step) {
	return func(c *cell, s step) {
		wasDone := c.isDone(c.user)
		for _, address := range addresses {
			address, _, _ = strings.Cut(address, "?token=") // That is the undisturbed run's.
			if c.user.InNewTab().Open(address); c.isDone(c.user) != wasDone {
				c.fault("a GET makes the change")
			}
		}
		r := s.prepare()
		c.user.send(r)
		if c.checkLogin(); r.navigation {
			c.strayed = true
			c.user.Open(r.url.String())
		}
	}
}

func wait(d time.Duration) func(*cell, step) {
	return func(c *cell, s step) {
		c.mayBeOut = c.mayBeOut || c.site.IdleTimeout > 0 && d > c.site.IdleTimeout
		scanned := c.user.page()
		c.user.Wait(d)
		c.take(c.user, s)
		if scanned != nil && scanned.secret != "" && c.first.ID != "" && d < 30*time.Minute {
			if c.carryOn(c.user, maxSteps); c.user.secret != scanned.secret {
				c.fault("a set-up has to begin again after a reauthentication")
			}
		}
	}
}

// secondTab starts the flow again beside the first, with another address to go on to.
func secondTab(finishes bool) func(*cell, step) {
	return func(c *cell, s step) {
		second, limit := c.user.InNewTab(), len(c.user.tab.history)
		second.tab.isSecond = true
		if finishes {
			limit = maxSteps
		}
		c.strayed = true // only the first tab has to keep its way
		c.carryOn(second, limit)
		c.strayed = false
		c.tell("back in the first tab")
		c.take(c.user, s)
	}
}

// otherAccount has somebody else log in while the page is open. In a logged-in user's flow, their account is set up alike.
func otherAccount(c *cell, s step) {
	c.watching = false
	if c.first.ID == c.user.ID {
		c.row.Given(c.other)
	}
	other := c.user.Other()
	if c.user.IsIn() {
		c.user.LogOut()
	}
	c.user.browser.hasCart = false
	other.LogIn()
	c.checkLogin()

	isChanged := func() bool { return c.row.Done != nil && c.row.Done(other) }
	credentials, wasChanged := c.store.credentialsOf(other.ID), isChanged()
	r := s.prepare()
	c.user.send(r)
	pg := c.user.page()
	isLoggingIn := c.user.owesCode || isAboutMail(pg) && r.fields.Get("address") != NewAddress
	if r != nil && r.method == http.MethodPost && other.IsIn() && s.label != "Cancel" && len(pg.messages) == 0 && pg.url.Host == siteURL.Host && !isLoggingIn {
		c.fault("a form from one account's page is not refused for another")
	}
	c.watching, c.strayed = true, true
	if isChanged() != wasChanged || !maps.Equal(credentials, c.store.credentialsOf(other.ID)) {
		c.fault("a form from one account's page changes another account")
	}
	c.checkLogin()
	if other.IsIn() {
		c.user.LogOut()
		c.user.Open(c.row.Start)
	}
}

// whileHeld ends the user's logins after the request's headers have arrived, and before its body has.
func whileHeld(end func(userID string) error) func(*cell, step) {
	return func(c *cell, s step) {
		p, wasDone := c.user, false
		p.browser.hasCart = p.browser.hasCart && !p.IsIn()
		delete(p.browser.proved, p.ID)
		delete(p.browser.trustedBy, p.ID)
		p.owesCode, c.mayBeOut = false, true
		for _, m := range c.app.Inbox.all() {
			m.isRevoked = m.Kind != email.KindSignUp // That one is for no user yet.
		}
		r := s.prepare()
		ended := false
		endOnce := sync.OnceFunc(func() {
			c.tell("the user's logins end")
			if ended = true; end(p.ID) != nil {
				panic(deadEnd("the logins cannot be ended"))
			}
			wasDone = c.row.Done != nil && c.row.Done(p)
			c.said = c.said || wasDone || c.row.EndsOut
		})
		if r.whileHeld = endOnce; r.method == http.MethodGet || r.body == "" {
			endOnce()
		}
		p.send(r)
		switch isLogin := c.first.ID != p.ID; {
		case !ended: // the site has answered without waiting for the body
			endOnce()
			c.strayed = true
		case !isLogin && !wasDone && c.row.Done != nil && c.row.Done(p):
			c.fault("a login that has ended still makes the change")
		}
	}
}

// A spread says which calls after the first broken one fail too.
type spread int

const (
	once spread = iota
	twoInARow
	outage      // all, until the request has ended
	outageOfOne // likewise, but only those to the same store
)

// breakStore takes a step, and breaks its store calls from the given index on. It returns those that it broke.
func (c *cell) breakStore(s step, index int, how fate, reach spread) (broken []call) {
	var during *request
	n := -1
	defer c.interceptCalls(func(made call, by *request) fate {
		switch n++; {
		case n == index:
			during = by
		case reach == twoInARow && n == index+1:
		case reach == outage && by == during:
		case reach == outageOfOne && by == during && made.toCredentials == broken[0].toCredentials:
		default:
			return works
		}
		c.tell("  a call breaks: %+v", made)
		broken = append(broken, made)
		return how
	})()
	c.storeFailed = true
	c.take(c.user, s)
	return broken
}
