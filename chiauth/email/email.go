// Package email lets users prove who they are by reading their mail. That one proof serves
// for logging in without a password, resetting a password, signing up and changing an address.
//
// It is a [chiauth.Method]. Each mail has a link, which works in any browser, and a code, which works only in the
// browser that asked. Either leads through the gate, so a user's second factor is still asked for. It adds these routes:
//
//	GET, POST /email          ask for a mail to log in, unless Config.NoLogin is set
//	GET, POST /email/reset    ask for one to choose a new password, with Config.PasswordURL
//	GET, POST /email/sign-up  ask for one to sign up, with Config.Create
//	GET, POST /email/change   ask for one at a new address, with Config.Change
//	GET, POST /email/code     give the code
//	GET, POST /email/link     where the link leads; opening it only shows the account and a button
//
// The manager needs a PublicURL or a TenantOrigin, on which the links are built. The request's Host is never used.
//
// In events its proof is "email". A change of address causes EventCredentialChanged, with the Reason "replaced".
// A code that is refused causes EventLoginFailed or EventThrottled.
package email

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email/internal/texts"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// Config holds the settings of [New]. Find and Send are required.
//
// So that the answer takes as long for a known address as for an unknown one, those two are called in the
// background. Their context has the request's values, such as its tenant, and ends after a minute.
type Config struct {
	// Find returns the user who has an address, and that address as the app stores it. Mail goes to the stored one, so Find may ignore
	// letter case. Return only users who are known to own the address. A nil user or sql.ErrNoRows means that there is none.
	Find func(ctx context.Context, address string) (user auth.User, storedAddress string, err error)
	// Send sends a mail. It must return once its context has ended. Its error is logged, and must not quote the mail.
	Send func(ctx context.Context, message Message) error

	// PasswordURL is the path of the app's page on which a user with a fresh login sets a password without giving the old one. It
	// turns resets on, and a new user lands there too, with "next" in the query. Set chiauth.Config.ResetPasswordURL to the
	// subrouter's /email/reset. By default there are no resets.
	PasswordURL string
	// NoLogin takes "Log in by email" and its route away. The other mails still log their user in. By default it is offered.
	NoLogin bool
	// Create makes a user, who has just proved an address that Find does not know. It turns sign-up on: set chiauth.Config.SignUpURL to the
	// subrouter's /email/sign-up. It must fail if the address is taken, and never return an existing user. It may return a [chiauth.Refusal].
	//
	// The address is in ASCII. Someone who signs up with one that has an account gets a mail to reset
	// the password instead, or without PasswordURL one to log in. By default nobody can sign up.
	Create func(ctx context.Context, address string) (auth.User, error)
	// Address returns a user's stored address, or "" if they have none. Change needs it. With it, a user may remove their last other way in.
	Address func(user auth.User) string
	// Change stores a new address, which a user with a recent proof has just proved. The old address is then told. It
	// turns that flow on, at the security page. It must fail if the address is taken, and may return a [chiauth.Refusal].
	// An address that has an account already gets no mail. By default an address cannot be changed.
	Change func(ctx context.Context, user auth.User, address string) error
}

// A Message is a mail to send.
type Message struct {
	// To is one bare address. It has no white space, so it cannot add a header.
	To string
	// Subject and Text are plain text, in the language of the request. Text has the link and the code.
	Subject, Text string
	// Link and Code are secrets, for a mail of the app's own design. Both are empty if Kind is [KindChanged].
	Link, Code string
	Kind       Kind
}

// A Kind says what a mail is for.
type Kind string

// The kinds of mail.
const (
	KindLogin  Kind = "login"
	KindReset  Kind = "reset"
	KindSignUp Kind = "sign_up"
	KindChange Kind = "change"
	// KindChanged tells an old address that it has been replaced.
	KindChanged Kind = "changed"
)

func (k Kind) isForNewAddress() bool { return k == KindSignUp || k == KindChange }

// New returns the method, for chiauth.Config.Methods. [chiauth.Router] panics if config is not valid.
func New(config Config) chiauth.Method { return method{config} }

type method struct{ config Config }

const (
	name               = "email"
	codePath, linkPath = "/email/code", "/email/link"
)

// formPaths has the page at which each kind of mail is asked for.
var formPaths = map[Kind]string{KindLogin: "/email", KindReset: "/email/reset", KindSignUp: "/email/sign-up", KindChange: "/email/change"}

var (
	//go:embed pages/*.html
	pages embed.FS
	//go:embed pages/style.css
	style string
)

// A service is the method as one router serves it.
type service struct {
	config Config
	logins *auth.Manager
	core   auth.Config
	busy   slots

	mails     table[mail]
	codes     table[string]
	wrong     table[int]
	clients   table[window]
	addresses table[history]
}

func (m method) Define(logins *auth.Manager) (chiauth.Definition, error) {
	s := &service{
		config: m.config, logins: logins, core: logins.Config(), busy: slots{byClient: map[string]int{}},
		mails: newTable[mail](logins, "em"), codes: newTable[string](logins, "ec"), wrong: newTable[int](logins, "ew"),
		clients: newTable[window](logins, "en"), addresses: newTable[history](logins, "ea"),
	}
	endpoints := []chiauth.Endpoint{
		{Method: http.MethodGet, Path: codePath, For: chiauth.ForAnyone, Handle: s.askForCode},
		{Method: http.MethodPost, Path: codePath, For: chiauth.ForAnyone, Handle: s.useCode, Fields: []string{"code"}, Spends: true},
		{Method: http.MethodGet, Path: linkPath, For: chiauth.ForAnyone, Handle: s.showLink},
		{Method: http.MethodPost, Path: linkPath, For: chiauth.ForAnyone, Handle: s.useLink, Fields: []string{"token"}, Spends: true},
	}
	for _, kind := range []Kind{KindLogin, KindReset, KindSignUp, KindChange} {
		if s.offers(kind) {
			endpoints = append(endpoints, s.formEndpoints(kind)...)
		}
	}
	templates, err := fs.Sub(pages, "pages")
	return chiauth.Definition{
		Name: name, Endpoints: endpoints, Templates: templates, Texts: texts.All, Style: style,
		CanLogIn: s.canLogIn, Part: s.part, Status: s.status,
	}, errors.Join(s.validate(), err)
}

func (s *service) offers(kind Kind) bool {
	return map[Kind]bool{
		KindLogin: !s.config.NoLogin, KindReset: s.config.PasswordURL != "", KindSignUp: s.config.Create != nil, KindChange: s.config.Change != nil,
	}[kind]
}

func (s *service) validate() error {
	var problems []error
	require := func(ok bool, field, problem string) {
		if !ok {
			problems = append(problems, fmt.Errorf("%s: %s", field, problem))
		}
	}
	c, url := &s.config, s.config.PasswordURL
	require(c.Find != nil, "email.Config.Find", "is required")
	require(c.Send != nil, "email.Config.Send", "is required")
	require(url == "" || strings.HasPrefix(url, "/") && !strings.HasPrefix(url, "//") && !strings.ContainsAny(url, "\\ \t\r\n"),
		"email.Config.PasswordURL", `must be a path such as "/password"`)
	require(c.Change == nil || c.Address != nil, "email.Config.Address", "is required by Change, so that the old address can be told")
	require(!c.NoLogin || url != "" || c.Create != nil || c.Change != nil, "email.Config.NoLogin", "leaves nothing to do without PasswordURL, Create or Change")
	require(s.core.PublicURL != "" || s.core.TenantOrigin != nil, "auth.Config.PublicURL",
		`is required by package email, such as "https://example.com", unless TenantOrigin is set; a link must not go by the request's Host`)
	return errors.Join(problems...)
}

// addressOf is empty if the app does not say.
func (s *service) addressOf(user auth.User) string {
	if s.config.Address == nil || !user.IsAuthenticated() {
		return ""
	}
	return s.config.Address(user)
}

// canLogIn asks Find too, which may hide a user whose address is not proved.
func (s *service) canLogIn(ctx context.Context, user auth.User) (bool, error) {
	address := s.addressOf(user)
	if address == "" || !s.offers(KindLogin) && !s.offers(KindReset) {
		return false, nil
	}
	owner, _, err := s.find(ctx, address)
	return owner != nil && owner.GetID() == user.GetID(), err
}

// part is the data of email_login.html, email_reauthenticate.html and email_security.html, and the method's part of the JSON of GET /security.
type part struct {
	Address   string `json:"address,omitempty"`
	CanChange bool   `json:"can_change"`
	CanLogIn  bool   `json:"-"`
	CanReset  bool   `json:"-"`
}

func (s *service) part(x *chiauth.Exchange, _ chiauth.Route, user auth.User) (any, error) {
	return s.status(x, user)
}

func (s *service) status(_ *chiauth.Exchange, user auth.User) (any, error) {
	return part{s.addressOf(user), s.offers(KindChange), s.offers(KindLogin), s.offers(KindReset)}, nil
}

// find returns a nil user if nobody has the address.
func (s *service) find(ctx context.Context, address string) (user auth.User, stored string, err error) {
	user, stored, err = s.config.Find(ctx, address)
	if user, err = methodkit.UserOrNil(user, err); err != nil {
		return nil, "", fmt.Errorf("email.Config.Find: %w", err)
	}
	return user, stored, nil
}

func (s *service) logger() *slog.Logger { return cmp.Or(s.core.Logger, slog.Default()) }
