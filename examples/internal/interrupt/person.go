package interrupt

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"time"
)

// These are what a person types as a new password, and as the name of a passkey.
const (
	NewPassword = "a new & longer password"
	NewName     = "Laptop"
)

// A Person is somebody with an account, at a tab of a browser. The methods are for a row's Given and Done.
type Person struct {
	*Knowledge
	browser *browser
	tab     *tab
}

// Knowledge is what a person takes from one browser to another.
type Knowledge struct {
	Account
	// Remember ticks "Remember me", and LostPhone prefers a recovery code to the app's.
	Remember, LostPhone bool
	// Trusts ticks "Don’t ask for a code on this browser".
	Trusts bool
	// Typos is how many of the next passwords are mistyped.
	Typos int
	// Sheets holds each set of recovery codes that the person was shown, less those that they have used.
	Sheets [][]string

	// secret is in the authenticator app and confirmed. scanned is the latest that was scanned.
	secret, scanned string
	usedCodes       []string
	passkey         passkey
	choseNew        bool
	// owesCode is set between a first proof and the second step.
	owesCode  bool
	elsewhere *Person
}

// A tab has a history, and knows how far the flow has come in it.
type tab struct {
	history []*page
	pressed []string // labels
	posted  []string // labels of forms, with their addresses
	// isSecond marks a tab that is going to an address with another query.
	isSecond bool
	// isLeft is set when the change is made, and the person has wandered off.
	isLeft bool
}

func (c *cell) newPerson(account Account) *Person {
	account.ID = cmp.Or(account.ID, account.Name)
	return &Person{&Knowledge{Account: account}, c.newBrowser(chromium), new(tab)}
}

func (p *Person) in(b *browser) *Person { return &Person{p.Knowledge, b, new(tab)} }

// page returns nil for a new tab.
func (p *Person) page() *page {
	if len(p.tab.history) == 0 {
		return nil
	}
	return p.tab.history[len(p.tab.history)-1]
}

// Site returns the App's Handler.
func (p *Person) Site() http.Handler { return p.browser.app.Handler }

// Inbox returns the App's.
func (p *Person) Inbox() *Inbox { return p.browser.app.Inbox }

// Other returns the site's other user, in a new tab of this browser.
func (p *Person) Other() *Person { return p.browser.other.in(p.browser) }

// Elsewhere returns the person at their second browser, which is a Firefox.
func (p *Person) Elsewhere() *Person {
	if p.elsewhere == nil {
		p.elsewhere = p.in(p.browser.newBrowser(firefox))
	}
	return p.elsewhere
}

// IsIn reports whether the person is logged in in this browser.
func (p *Person) IsIn() bool { return p.browser.login().ID == p.ID }

// IsActing reports whether the person is logged in in this browser, and impersonates somebody.
func (p *Person) IsActing() bool {
	now := p.browser.login()
	return now.ID == p.ID && now.Actor != nil
}

// Pressed reports whether the flow has pressed a control in this tab.
func (p *Person) Pressed(label string) bool { return slices.Contains(p.tab.pressed, label) }

// Peek returns the status that a program would get at a path with the browser's cookies.
func (p *Person) Peek(path string) int { return p.browser.peek(path).Code }

// Wait lets time pass.
func (p *Person) Wait(d time.Duration) {
	p.browser.tell("%s waits for %v", p.Name, d)
	time.Sleep(d)
}

// Open types an address, and presses the controls with the labels in turn.
func (p *Person) Open(address string, labels ...string) {
	p.show(p.browser.load(navigation(nil, address)))
	for _, label := range labels {
		control, ok := p.pick(label)
		if !ok {
			panic(deadEnd(fmt.Sprintf("the page %q has no control %q", p.page().heading, label)))
		}
		p.send(p.press(control))
	}
}

// InNewTab returns the person at a new tab of the same browser.
func (p *Person) InNewTab() *Person { return p.in(p.browser) }

// LogIn logs in by the quickest way, and leaves the tab as it is.
func (p *Person) LogIn() {
	if site := p.browser.site; site.OwnForm {
		p.InNewTab().Open("/login", "Log in")
	} else if p.Call("POST "+site.Auth+"/login username password") == http.StatusUnauthorized && p.secret != "" {
		p.Call("POST " + site.Auth + "/totp code")
	}
	if !p.IsIn() {
		panic(deadEnd(p.Name + " cannot log in"))
	}
	p.owesCode = false // so that a later code, given alone, is not taken for all the proofs
}

// LogOut logs out whoever is logged in, and leaves the tab as it is.
func (p *Person) LogOut() {
	if site := p.browser.site; site.OwnForm {
		p.Call("POST /logout")
	} else {
		p.Call("POST " + site.Auth + "/logout")
	}
	p.browser.forget()
	p.browser.hasCart = false
}

type enrolment struct {
	credentials map[string]string
	known       Knowledge
}

// Enrol makes calls that add a credential, in a browser of their own. A Given may call it once.
// Only a row's first cell makes the calls, and the others get a copy of the result.
func (p *Person) Enrol(calls ...string) {
	c := p.browser.cell
	made, ok := c.enrolments[p.ID]
	if !ok {
		p.in(c.newBrowser(firefox)).Call(calls...)
		made = enrolment{c.store.credentialsOf(p.ID), *p.Knowledge}
		c.enrolments[p.ID] = made
	}
	for key, value := range made.credentials {
		c.store.credentials[key] = entry{value: []byte(value), owner: p.ID}
	}
	*p.Knowledge = made.known
	p.Sheets = nil
	for _, sheet := range made.known.Sheets {
		p.Sheets = append(p.Sheets, slices.Clone(sheet))
	}
}

// PutInCart posts to /cart. From then on, a GET of /cart must answer 200.
func (p *Person) PutInCart() {
	p.Call("POST /cart")
	p.browser.hasCart = true
}

// send shows what a request leads to. The request is nil if a script has held the form back.
func (p *Person) send(r *request) {
	if r != nil {
		p.show(p.browser.load(r))
		p.noteUse(r)
	}
}

// show adds a page to the history, and has the person read it.
func (p *Person) show(pg *page) {
	p.browser.awaitMail()
	p.tab.history = append(p.tab.history, pg)
	p.browser.tell("%s sees %q %q", p.Name, cmp.Or(pg.heading, pg.answer.Code), pg.messages)
	p.learn(pg)
	p.browser.checkPage(p, pg)
}

func (p *Person) learn(pg *page) {
	p.scanned = cmp.Or(pg.secret, p.scanned)
	if len(pg.codes) > 0 && !slices.ContainsFunc(p.Sheets, func(sheet []string) bool { return slices.Contains(pg.codes, sheet[0]) }) {
		p.Sheets, p.secret = append(p.Sheets, slices.Clone(pg.codes)), p.scanned
	}
	p.browser.token = cmp.Or(pg.answer.Token, p.browser.token)
}

// reload takes the current page out of the history, and returns its request, which may be a POST.
func (p *Person) reload() *request {
	p.browser.tell("%s reloads", p.Name)
	r := p.page().request
	p.tab.history = p.tab.history[:len(p.tab.history)-1]
	return r
}

// back returns to the page before, as the browser has kept it.
func (p *Person) back() {
	if len(p.tab.history) > 1 {
		p.browser.tell("%s goes Back", p.Name)
		p.tab.history = p.tab.history[:len(p.tab.history)-1]
	}
}
