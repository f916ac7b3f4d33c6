package servers

import (
	"context"
	"errors"
	"io"
	"mime/quotedprintable"
	"net/mail"
	"os"
	"path/filepath"
	"strings"
)

// An SMTP server keeps what it gets in a Maildir.
type SMTP struct {
	Addr string

	tb     TB
	unread string
}

// A Mail is a message as it has arrived. Recipients is what the envelope said.
type Mail struct {
	mail.Header
	Recipients, Text string
}

// StartSMTP starts aiosmtpd.
func StartSMTP(tb TB) *SMTP {
	tb.Helper()
	program, maildir := Program(tb, "aiosmtpd", "python3-aiosmtpd"), filepath.Join(Dir(tb, ""), "maildir")
	s := &SMTP{Addr: Loopback(FreePort(tb)), tb: tb, unread: filepath.Join(maildir, "new")}
	Start(tb, Command{Path: program, Args: []string{"--nosetuid", "--listen", s.Addr, "--class", "aiosmtpd.handlers.Mailbox", maildir}, Ready: Listening(s.Addr)})
	return s
}

// Take waits for a mail whose subject has a text, and removes it.
func (s *SMTP) Take(subject string) (m Mail) {
	s.tb.Helper()
	Await(s.tb, "a mail about "+subject, func(context.Context) error {
		files, _ := filepath.Glob(filepath.Join(s.unread, "*"))
		for _, file := range files {
			if m = s.read(file); strings.Contains(m.Get("Subject"), subject) {
				return os.Remove(file)
			}
		}
		return errors.New("there is none")
	})
	return m
}

func (s *SMTP) read(file string) Mail {
	data, err := os.ReadFile(file)
	must(s.tb, err)
	message, err := mail.ReadMessage(strings.NewReader(string(data)))
	must(s.tb, err)
	if message.Header.Get("Content-Transfer-Encoding") == "quoted-printable" {
		message.Body = quotedprintable.NewReader(message.Body)
	}
	text, err := io.ReadAll(message.Body)
	must(s.tb, err)
	return Mail{message.Header, message.Header.Get("X-RcptTo"), string(text)}
}
