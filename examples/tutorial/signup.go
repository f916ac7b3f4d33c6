package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"mime"
	"os/exec"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
)

func (a *app) mails() chiauth.Method {
	return email.New(email.Config{
		Find:        a.findByAddress,
		Send:        a.send,
		Create:      a.createUser,
		PasswordURL: "/password", // where a new user goes first
		NoLogin:     true,        // remove this line to offer "Log in by email" too
	})
}

func (a *app) findByAddress(ctx context.Context, address string) (auth.User, string, error) {
	user, err := a.findUser(ctx, "email = ?", address)
	return user, user.Email, err
}

// createUser runs once the address is proved. An empty hash matches no password.
func (a *app) createUser(ctx context.Context, address string) (auth.User, error) {
	user := &User{Email: address, Stamp: rand.Text()}
	row := a.db.QueryRowContext(ctx, "INSERT INTO users (email, hash, stamp) VALUES (?, '', ?) RETURNING id", user.Email, user.Stamp)
	return user, row.Scan(&user.ID)
}

func (a *app) send(ctx context.Context, m email.Message) error {
	text := fmt.Sprintf("To: %s\nSubject: %s\nMIME-Version: 1.0\nContent-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: 8bit\n\n%s",
		m.To, mime.QEncoding.Encode("utf-8", m.Subject), m.Text)
	if a.console != nil {
		_, err := fmt.Fprintln(a.console, text)
		return err
	}
	sendmail := exec.CommandContext(ctx, "sendmail", "-t", "-i")
	sendmail.Stdin = strings.NewReader(text)
	return sendmail.Run()
}
