package email

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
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

// fulfil stores and sends the mail that an order calls for, if it calls for one and the address may get another.
func (s *service) fulfil(ctx context.Context, o order) error {
	m, user, err := s.mailFor(ctx, o)
	if m == nil {
		return err
	}
	if user != nil {
		// With whole minutes, a flood of requests seldom writes to the user's record.
		if m.Lease, err = methodkit.NewLease(ctx, user, m.Until.Truncate(time.Minute).Add(time.Minute)); err != nil {
			return err
		}
		m.UserID = user.GetID()
	}
	o.sent.Use = m.use()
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
	m.Spare = o.sent.Spare
	if err = s.storeAndSend(ctx, o, m); err != nil {
		// If this fails too, the mail counts for its whole hour.
		_ = s.addresses.update(context.WithoutCancel(ctx), m.historyName(), func(h *history) (time.Time, error) {
			h.markFailed(o.sent)
			return time.Now().Add(time.Hour), nil
		})
	}
	return err
}

func (s *service) storeAndSend(ctx context.Context, o order, m *mail) error {
	token, code := rand.Text(), newCode()
	codeName, err := o.asker.codeName(code)
	if err == nil {
		err = s.mails.create(ctx, nameOf(token), *m, m.keptUntil())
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
	case owner == nil && m.Kind != KindReset && s.offers(KindSignUp) && isASCII(m.To):
		m.Kind = KindSignUp
		return m, nil, nil
	case owner == nil:
		return nil, nil, nil
	case checkAddress(stored) != nil:
		return nil, nil, fmt.Errorf("email.Config.Find: the stored address of the user %q is not one bare address", owner.GetID())
	case m.Kind == KindSignUp && s.offers(KindReset):
		m.Kind = KindReset // They have forgotten their password, or have left before they chose one.
	case m.Kind == KindSignUp:
		m.Kind = KindLogin
	}
	m.To = stored
	return m, owner, nil
}

// send keeps the secrets out of its error, which is logged.
func (s *service) send(ctx context.Context, message Message, secrets ...string) error {
	err := withoutPanic(ctx, func(ctx context.Context) error { return s.config.Send(ctx, message) })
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
