package interrupt

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/html"

	"github.com/chilogin/chilogin/chiauth/email"
)

const (
	// OpenLink is the label, for Row.Press, of the link in the latest mail.
	OpenLink = "the link in the mail"
	// NewAddress is what a person changes their address to.
	NewAddress = "new@example.org"

	mailLifetime = 15 * time.Minute
	askAgain     = "Send a new email"
)

// An Inbox holds all that package email has sent in a cell.
type Inbox struct {
	mu    sync.Mutex
	mails []*mail
}

type mail struct {
	email.Message
	at time.Time
	// isRevoked is set if its user's logins have ended since, and wasShown once its link or its code has been sent to the site.
	isRevoked, wasShown bool
}

func (m *mail) hasEnded() bool     { return m.isRevoked || time.Since(m.at) > mailLifetime }
func (m *mail) mayHaveEnded() bool { return m.hasEnded() || m.wasShown }

// Send is for email.Config.
func (in *Inbox) Send(_ context.Context, message email.Message) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.mails = append(in.mails, &mail{Message: message, at: time.Now()})
	return nil
}

var (
	toHeader    = regexp.MustCompile(`To: (\S+)`)
	linkPattern = regexp.MustCompile(`http\S+token=\w+`)
	mailedCode  = regexp.MustCompile(`\b\w{5}-\w{5}\b`)
)

// Write is Send for an app that prints each mail in one call.
func (in *Inbox) Write(printed []byte) (int, error) {
	head, text, _ := strings.Cut(string(printed), "\n\n")
	message := email.Message{To: toHeader.FindStringSubmatch(head)[1], Link: linkPattern.FindString(text), Code: mailedCode.FindString(text)}
	if strings.Contains(head, "Create your account") {
		message.Kind = email.KindSignUp
	}
	return len(printed), in.Send(context.Background(), message)
}

// Has reports whether there is a mail of a kind.
func (in *Inbox) Has(kind email.Kind) bool {
	return in.latest(func(m *mail) bool { return m.Kind == kind }) != nil
}

func (in *Inbox) all() []*mail {
	if in == nil {
		return nil
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.mails)
}

func (in *Inbox) latest(match func(*mail) bool) *mail {
	for _, m := range slices.Backward(in.all()) {
		if match(m) {
			return m
		}
	}
	return nil
}

func (in *Inbox) empty() {
	if in != nil {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.mails = nil
	}
}

// awaitMail lets the site finish what it does in the background.
func (b *browser) awaitMail() {
	if b.app.Inbox != nil {
		time.Sleep(10 * time.Millisecond)
	}
}

func (p *Person) address() string {
	if strings.Contains(p.Name, "@") {
		return p.Name
	}
	return p.Name + "@example.com"
}

func (p *Person) latestMail() *mail {
	return p.browser.app.Inbox.latest(func(m *mail) bool { return m.Link != "" && (m.To == p.address() || m.To == NewAddress) })
}

func isAboutMail(pg *page) bool { return pg.request != nil && strings.Contains(pg.url.Path, "/email") }

// linkInMail is a link on the page of a webmail site. It is at hand while the person is asked for the mail's code.
func (p *Person) linkInMail() (_ control, ok bool) {
	m := p.latestMail()
	if m == nil || !strings.HasSuffix(p.page().url.Path, "/email/code") {
		return control{}, false
	}
	webmail := &page{request: navigation(nil, "https://mail.example.com/")}
	return control{page: webmail, labels: []string{OpenLink}, node: &html.Node{Attr: []html.Attribute{{Key: "href", Val: m.Link}}}}, true
}

// useMail notes the proof that a mail gives. One that has ended gives none.
func (p *Person) useMail(m *mail) {
	if m == nil {
		panic(deadEnd("no mail has arrived"))
	}
	// A new password ends it too. A store's fault must not, except for one that comes after a sign-up has made its user.
	p.browser.mailMayHaveEnded = m.hasEnded() || p.choseNew || m.wasShown && !p.browser.storeFailed || p.browser.storeFailed && m.Kind == email.KindSignUp
	if m.wasShown = true; !m.hasEnded() && m.Kind != email.KindChange {
		p.gaveFirstProof()
	}
}
