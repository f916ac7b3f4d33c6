package interrupt

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
)

// resendNotice is a guard's word that it has turned a form away.
const resendNotice = "send it again"

var (
	// guardNotice says nothing about what became of a form.
	guardNotice = regexp.MustCompile(`to access this page|confirm it’s you to continue`)
	// calledWrong blames the user for what they typed.
	calledWrong = regexp.MustCompile(`(?i)wrong (username|email|password)|is wrong|not right|has been used|too many`)
	digits      = regexp.MustCompile(`\d+`)
)

// observations is what the invariants remember of a cell.
type observations struct {
	watching bool
	// first and latest say who was logged in at the start, and at the latest check.
	first, latest answer
	firstCookies  *browser
	// mayBeOut is set when the browser's login may rightly have ended.
	mayBeOut bool
	// seen holds the messages so far, without their numbers.
	seen []string
	// said: the row's Says was shown. told: a message explained a setback. failed: an error was shown.
	said, told, failed bool
	storeFailed        bool
	// mailMayHaveEnded is set if the latest mail that the user has tried is old, revoked, or has been tried before.
	mailMayHaveEnded bool
}

func (c *cell) beginWatching() {
	b := c.user.browser
	c.observations = observations{watching: true, first: b.login(), firstCookies: b.clone(), mayBeOut: c.row.EndsOut}
	c.latest = c.first
	c.tell("THE FLOW BEGINS")
}

// login asks the site who is logged in in this browser. During an impersonation that is the actor.
func (b *browser) login() (who answer) {
	if w := b.peek(b.site.Auth + "/me"); w.Code == http.StatusOK {
		_ = json.Unmarshal(w.Body.Bytes(), &who)
	}
	if who.Actor != nil {
		who.ID = who.Actor.ID
	}
	return who
}

// forget notes that the proofs given so far no longer count.
func (b *browser) forget() {
	clear(b.proved)
	b.user.owesCode, b.mayBeOut = false, true
}

// checkLogin holds that nobody is in who should not be, and that no login or cart is lost.
func (c *cell) checkLogin() {
	b := c.user.browser
	now, before := b.login(), c.latest
	proved, hasProved := b.proved[now.ID]
	switch {
	case now.ID != "" && !hasProved:
		c.fault("somebody is logged in without their proofs")
	case now.Fresh && c.site.FreshFor > 0 && time.Since(proved) > c.site.FreshFor:
		c.fault("a login is fresh without a recent proof")
	case now.Login.Multifactor && now.Login.ProvedAt.Sub(b.gaveFactor[now.ID]) > 3*codeInterval:
		c.fault("a login counts a second factor that was not given")
	case now.Actor != nil && (now.Fresh || now.Login.Multifactor):
		c.fault("an impersonation counts as a proof")
	case now.ID == "" && before.ID != "" && !c.mayBeOut:
		c.fault("the earlier login is lost")
	}
	if before.ID != "" && now.ID != before.ID {
		delete(b.proved, before.ID)
		b.hasCart, c.mayBeOut = false, c.row.EndsOut
	}
	switch showsCart := b.hasCart && b.peek("/cart").Code == http.StatusOK; {
	case showsCart && now.Actor != nil:
		c.fault("the actor's cart shows in an impersonation")
	case b.hasCart && !showsCart && now.Actor == nil:
		c.fault("the cart is lost")
		b.hasCart = false
	}
	c.latest = now
}

// checkPress holds that nobody has to send a form a second time without being told why.
func (c *cell) checkPress(p *Person, label string, pressed control) {
	p.tab.pressed = append(p.tab.pressed, label)
	if pressed.form == nil || pressed.page.url.Host != siteURL.Host {
		return
	}
	c.mayBeOut = c.mayBeOut || label == "Log out"
	p.owesCode = p.owesCode && label != "Cancel"
	form := label + " " + navigation(pressed.page, attr(pressed.form, "action")).url.Path
	if slices.Contains(p.tab.posted, form) && slices.Contains(c.row.Press, label) {
		c.checkTold("the user has to press " + label + " again")
	}
	p.tab.posted = append(p.tab.posted, form)
}

func (c *cell) checkTold(setback string) {
	if !c.told && !c.strayed {
		c.fault("%s, and no page says why", setback)
	}
}

// checkPage holds that a page says what has happened, and nothing else.
func (c *cell) checkPage(p *Person, pg *page) {
	switch {
	case !c.watching:
		return
	case !pg.navigation:
		c.checkAnswer(pg)
		return
	case pg.isJSON() || pg.status == http.StatusMethodNotAllowed || pg.status == http.StatusInternalServerError ||
		pg.status >= http.StatusBadRequest && len(pg.messages) == 0:
		c.fault("the browser gets a bare %d", pg.status)
	}
	for _, message := range pg.messages {
		isAlert, general := slices.Contains(pg.alerts, message), digits.ReplaceAllString(message, "")
		c.seen = append(c.seen, general)
		switch {
		case c.row.Says != "" && regexp.MustCompile(c.row.Says).MatchString(message):
			c.said, c.told = true, c.told || isAlert
			if c.row.Done != nil && !c.row.Done(p) || c.row.EndsOut && p.IsIn() {
				c.fault("the page says %q, which is not so", message)
			}
		case strings.Contains(message, resendNotice):
			c.told = true
		case guardNotice.MatchString(message):
		case c.undisturbed == nil || slices.Contains(c.undisturbed.seen, general):
			c.told = c.told || isAlert
		case isAlert:
			c.told, c.failed = true, true
			c.checkError(p, message)
		default:
			c.told = true
		}
	}
}

func (c *cell) checkError(p *Person, message string) {
	onlyLogsIn := c.row.Done == nil && !c.row.EndsOut
	isRateLimit := p.page().status == http.StatusTooManyRequests // which holds for a second login too
	if now := p.browser.login(); onlyLogsIn && now.ID == p.ID && now.Fresh && !c.storeFailed && !isRateLimit {
		c.fault("the user is logged in, and yet is told %q", message)
	} else if calledWrong.MatchString(message) && !c.strayed && !c.mailMayHaveEnded {
		panic(deadEnd(fmt.Sprintf("a right answer is met with %q", message)))
	}
}

// checkAnswer is checkPage for a program, which repeats a call after a 503, and starts again after a refusal.
func (c *cell) checkAnswer(pg *page) {
	switch {
	case !pg.isJSON():
		c.fault("a program gets a %d that is no JSON", pg.status)
	case calledWrong.MatchString(pg.answer.Detail) && !c.mailMayHaveEnded:
		panic(deadEnd(fmt.Sprintf("a right answer is met with %q", pg.answer.Detail)))
	}
	switch {
	case pg.status == http.StatusOK || pg.answer.Code == "second_factor_required":
		c.calls++
	case pg.status != http.StatusServiceUnavailable:
		c.calls, c.user.browser.token = 0, ""
	}
}

// checkSame holds that an interruption has made no difference to the page.
func (c *cell) checkSame(what string, want *page) {
	got := c.user.page()
	if got.heading != want.heading || got.url.Path != want.url.Path || c.failed || len(got.codes) != len(want.codes) {
		c.fault("%s leads to %q %q, and not to %q", what, got.heading, got.messages, want.heading)
	}
}

// checkEnd runs when the user has arrived.
func (c *cell) checkEnd() {
	c.watching = false
	if !c.isDone(c.user) {
		c.fault("the flow has ended without its effect")
	}
	// After an error or a detour, the user has looked for themselves.
	if c.row.Says != "" && !c.said && !c.failed && !c.strayed {
		c.fault("no page says %q", c.row.Says)
	}
	c.checkRecoveryCodes()
	c.checkLogout()
	c.checkTrust()
}

// checkTrust holds that a browser which was to be trusted needs no code after a logout.
func (c *cell) checkTrust() {
	if p := c.user; p.browser.trustedBy[p.ID] && p.Call("POST "+c.site.Auth+"/login username password") != http.StatusOK {
		c.fault("the browser is not trusted")
	}
}

// checkRecoveryCodes holds that whoever has an authenticator app has seen recovery codes that still work.
func (c *cell) checkRecoveryCodes() {
	p := c.user.in(c.newBrowser(firefox))
	if p.scanned == "" || p.Call("POST "+c.site.Auth+"/login username password") == http.StatusOK {
		return
	}
	for p.LostPhone = true; len(p.Sheets) > 0; p.Sheets = p.Sheets[:len(p.Sheets)-1] {
		if p.Call("POST "+c.site.Auth+"/totp code") == http.StatusOK {
			return
		}
	}
	c.fault("the user has no recovery codes that work")
}

// checkLogout holds that after a logout neither the history nor a copy of the cookies lets anybody in.
func (c *cell) checkLogout() {
	p, last := c.user, c.user.browser.clone()
	p.LogOut()
	for _, pg := range slices.Backward(p.tab.history) {
		if pg.navigation && pg.acts() {
			if p.browser.load(pg.request); p.browser.login().ID != "" {
				c.fault("after a logout, a reload of %s in the history logs in", strings.TrimPrefix(pg.url.Path, c.site.Auth))
				p.LogOut()
			}
		}
	}
	time.Sleep(31 * time.Second)
	if last.login().ID != "" || c.firstCookies.login().ID != "" {
		c.fault("after a logout, a copy of earlier cookies is still logged in")
	}
}
