//go:build !firstrelease && !lastrelease

package app

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
)

// An inbox holds each mail until a test reads it.
type inbox chan email.Message

// method turns every kind of mail on. A user's address is their name at example.com.
func (sent inbox) method() chiauth.Method {
	return email.New(email.Config{
		PasswordURL: "/password",
		Find: func(ctx context.Context, address string) (auth.User, string, error) {
			name, domain, _ := strings.Cut(address, "@")
			if domain != "example.com" && header(ctx, "Test-Changed") == "" {
				return nil, "", nil
			}
			u, err := loadUser(ctx, name)
			return u, address, err
		},
		Send: func(ctx context.Context, message email.Message) error {
			if header(ctx, "Test-Outage") == "at Send" {
				return errors.New("the mail server is down")
			}
			sent <- message
			return nil
		},
		Create:  signUp,
		Address: func(u auth.User) string { return u.GetID() + "@example.com" },
		Change:  change,
	})
}

// change can begin an outage, so that the mail is taken and cannot be put back.
func change(ctx context.Context, _ auth.User, _ string) error {
	if headers, _ := ctx.Value(headersKey{}).(http.Header); headers.Get("Test-Outage") == "at Change" {
		headers.Set("Test-Outage", "of all writes")
		return errors.New("the database's reply is lost")
	}
	return nil
}

func signUp(ctx context.Context, address string) (auth.User, error) {
	name, _, _ := strings.Cut(address, "@")
	return loadUser(ctx, name)
}

// next answers with a mail's fields as a query, or with nothing once the sender's time is up.
func (sent inbox) next(context.Context, string) (string, error) {
	select {
	case message := <-sent:
		_, token, _ := strings.Cut(message.Link, "?token=")
		return url.Values{"to": {message.To}, "token": {token}, "code": {message.Code}}.Encode(), nil
	case <-time.After(time.Minute):
		return "", nil
	}
}
