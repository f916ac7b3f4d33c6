package email

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

const (
	// maxBusy bounds the goroutines that callers can start.
	maxBusy     = 128
	sendTimeout = time.Minute
)

// An order is what the background needs to know of a request for a mail.
type order struct {
	asker asker
	user  auth.User // who is changing their address, or nil
	form  chiauth.Form
	sent  sent
	link  *url.URL
	write writer
}

// The subrouter knows a busyError by its RetryAfter method, and answers 503.
type busyError struct{}

func (busyError) Error() string {
	return "email: too many mails are being sent; Config.Find or Send may be slow"
}
func (busyError) RetryAfter() time.Duration { return 5 * time.Second }

func (s *service) inBackground(ctx context.Context, job func(context.Context) error) error {
	select {
	case s.busy <- struct{}{}:
	default:
		return busyError{}
	}
	// chi gives its routing context to another request once this one ends, and the app's tenant may be a parameter there.
	if route := chi.RouteContext(ctx); route != nil {
		own := chi.NewRouteContext()
		own.URLParams = chi.RouteParams{Keys: slices.Clone(route.URLParams.Keys), Values: slices.Clone(route.URLParams.Values)}
		ctx = context.WithValue(ctx, chi.RouteCtxKey, own)
	}
	go func() {
		defer func() { <-s.busy }()
		s.runLogged(ctx, job)
	}()
	return nil
}

// runLogged runs a job whose failure the caller is not told of.
func (s *service) runLogged(ctx context.Context, job func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), sendTimeout)
	defer cancel()
	var err error
	defer func() {
		if value := recover(); value != nil { // net/http survives a panic only on the request's own goroutine.
			err = fmt.Errorf("panic: %v", value)
		}
		if err != nil {
			s.logger().ErrorContext(ctx, "email: a mail was not sent", "error", err)
		}
	}()
	err = job(ctx)
}

// fulfil stores and sends the mail that an order calls for, if it calls for one and the address may get another.
func (s *service) fulfil(ctx context.Context, o order) error {
	m, user, err := s.mailFor(ctx, o)
	if m == nil {
		return err
	}
	var maySend bool
	err = s.addresses.update(ctx, m.historyName(), func(h *history) (time.Time, error) {
		if maySend = h.add(&o.sent); !maySend {
			return time.Time{}, errUnchanged
		}
		return time.Now().Add(time.Hour), nil
	})
	if !maySend || err != nil {
		return err
	}
	if m.Spare = o.sent.Spare; user != nil {
		m.UserID = user.GetID()
		if m.Lease, err = methodkit.NewLease(ctx, user, m.Until); err != nil {
			return err
		}
	}
	token, code := rand.Text(), newCode()
	codeName, err := o.asker.codeName(code)
	if err == nil {
		err = s.mails.create(ctx, nameOf(token), *m, m.Until)
	}
	if err == nil {
		err = s.codes.create(ctx, codeName, nameOf(token), m.Until)
	}
	if err != nil {
		return err
	}
	return s.send(ctx, o.write(Message{To: m.To, Kind: m.Kind, Link: o.link.String() + "?token=" + token, Code: code}, ""), token, code)
}

// mailFor returns nil if the order calls for no mail. The user is nil for a sign-up.
func (s *service) mailFor(ctx context.Context, o order) (*mail, auth.User, error) {
	owner, stored, err := s.find(ctx, o.asker.address)
	m := &mail{
		Kind: o.asker.kind, To: o.asker.address, Until: o.sent.At.Add(lifetime),
		Asker: o.asker.name(), Next: o.form.Next, Remember: o.form.Remember,
	}
	switch {
	case err != nil:
		return nil, nil, err
	case m.Kind == KindChange && owner == nil:
		m.Replaces = s.addressOf(o.user)
		return m, o.user, nil
	case m.Kind == KindChange:
		return nil, nil, nil
	case owner == nil && m.Kind != KindReset && s.offers(KindSignUp):
		m.Kind = KindSignUp
		return m, nil, nil
	case owner == nil:
		return nil, nil, nil
	case checkAddress(stored) != nil:
		return nil, nil, fmt.Errorf("email.Config.Find: the stored address of the user %q is not one bare address", owner.GetID())
	case m.Kind == KindSignUp:
		m.Kind = KindLogin
	}
	m.To = stored
	return m, owner, nil
}

// send keeps the secrets out of its error, which is logged.
func (s *service) send(ctx context.Context, message Message, secrets ...string) error {
	err := s.config.Send(ctx, message)
	if err == nil {
		return nil
	}
	text := err.Error()
	for _, secret := range secrets {
		text = strings.ReplaceAll(text, secret, "(a secret)")
	}
	return fmt.Errorf("email.Config.Send: %s", text)
}

// A writer fills in a mail's subject and text. newAddress is for KindChanged.
type writer func(message Message, newAddress string) Message

func writerFor(c *chiauth.Call, link *url.URL) writer {
	site := cmp.Or(c.AppName(), link.Host)
	return func(m Message, newAddress string) Message {
		key := "email_" + string(m.Kind) + "_"
		pairs := []string{"site", site, "link", m.Link, "code", m.Code, "address", newAddress}
		m.Subject, m.Text = strings.Join(strings.Fields(c.Text(key+"subject", "site", site)), " "), c.Text(key+"text", pairs...)+"\n"
		if m.Link != "" {
			m.Text += "\n" + c.Text("email_proof_text", pairs...) + "\n"
		}
		return m
	}
}
