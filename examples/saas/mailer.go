package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/wneessen/go-mail"

	"github.com/chilogin/chilogin/chiauth/email"
)

func printMail(w io.Writer) func(context.Context, email.Message) error {
	return func(_ context.Context, m email.Message) error {
		_, err := fmt.Fprintf(w, "\nTo: %s\nSubject: %s\n\n%s\n", m.To, m.Subject, m.Text)
		return err
	}
}

// sendWarning sends a user one mail with each subject in ten minutes, so that nobody can use up the server's quota by logging in.
func (a *app) sendWarning(ctx context.Context, user *User, m email.Message) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	m.To = user.Email
	isDue, err := a.db.noteWarning(ctx, user, m.Subject, 10*time.Minute)
	if isDue {
		err = a.send(ctx, m)
	}
	if err != nil {
		slog.ErrorContext(ctx, "a warning was not sent", "user", user.ID, "error", err)
	}
}

// sendBySMTP insists on STARTTLS, unless the server is on this machine.
func sendBySMTP(server, from, username, password string) (func(context.Context, email.Message) error, error) {
	host, portText, splitErr := net.SplitHostPort(server)
	port, portErr := strconv.Atoi(portText)
	if splitErr != nil || portErr != nil {
		return nil, fmt.Errorf("-smtp is %q, and must be like smtp.example.com:587", server)
	}
	options := []mail.Option{mail.WithPort(port)}
	if host == "localhost" || net.ParseIP(host).IsLoopback() {
		options = append(options, mail.WithTLSPolicy(mail.NoTLS))
	}
	if username != "" {
		options = append(options, mail.WithSMTPAuth(mail.SMTPAuthAutoDiscover), mail.WithUsername(username), mail.WithPassword(password))
	}
	return func(ctx context.Context, m email.Message) error {
		client, err := mail.NewClient(host, options...)
		message := mail.NewMsg()
		message.Subject(m.Subject)
		message.SetBodyString(mail.TypeTextPlain, m.Text)
		if err := errors.Join(err, message.From(from), message.To(m.To)); err != nil {
			return err
		}
		return client.DialAndSendWithContext(ctx, message)
	}, nil
}
