// Package fromflask keeps a Flask app's remembered users logged in when the app
// moves to package auth.
//
// It exchanges Flask-Login's remember cookie for a remembered login that is not
// fresh, deletes the cookie, and emits [auth.EventLoadedFromCookie]. All that
// happens before the handler runs. Flask's session cookie is not read.
//
// LoadUser gets the text that get_id returned, and the user's GetID must return
// the same. Any ID of up to 512 bytes works, in the cookie quoting of Werkzeug 2.2
// and 3. Tabs that wake together all get in, each as a device of its own.
//
// # Refusals
//
// The old cookie is the same in all of a user's browsers, so it cannot be revoked
// for one of them alone. Browsers that have exchanged it are not affected. In all
// the others it is refused and deleted if:
//
//   - Logout, LogoutOthers, Revoke or RevokeAll has been called for the user since
//     the migration was configured;
//   - a stolen remember cookie or strong protection has ended one of the user's logins;
//   - the user's stamp or auth.Config.Epoch has changed since the user's first login
//     or adoption here; or
//   - the user is gone, inactive, at MaxDevices or owes a second factor, or
//     Config.Accept returns false.
//
// A cookie with a wrong signature is ignored and kept, so that a mistyped key can
// be corrected. If the store or LoadUser fails, any route is a 503, and the cookie is kept.
//
// With InsecureAllowHTTP the manager's remember cookie is named remember_token too.
// The new cookie then replaces the old one.
package fromflask

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/hook"
	"github.com/chilogin/chilogin/internal/web"
)

// Config describes the Flask app. Until and one form of the key are required.
type Config struct {
	// SecretKey is SECRET_KEY, if that was a str. Like Flask-Login, this package encodes it as Latin-1.
	SecretKey string
	// SecretKeyBytes is SECRET_KEY, if that was bytes. For several keys, make a migration for each.
	SecretKeyBytes []byte

	// Until is when the old cookies stop working. They never expire by
	// themselves. Use a fixed date, and do not move it later: revocations are
	// kept only until then. Afterwards the migration can be removed.
	Until time.Time

	// Accept, if set, may refuse a user's old cookies. A change of stamp refuses
	// them only after the user's first login or adoption here, so use Accept to
	// refuse users whose password has changed since the move.
	Accept func(user auth.User) bool

	// CookieName, CookieDomain and CookiePath are REMEMBER_COOKIE_NAME, _DOMAIN
	// and _PATH. The defaults are Flask-Login's: "remember_token", none and "/".
	// If the domain or the path is wrong, the browser keeps the old cookie.
	CookieName, CookieDomain, CookiePath string
}

// New checks config, and returns a migration for auth.Config.Migrations. An
// error names each field that is wrong. An end date in the past is no error.
func New(config Config) (auth.Migration, error) {
	key, keyErr := config.key()
	cookie, cookieErr := config.cookie()
	var untilErr error
	if config.Until.IsZero() {
		untilErr = fieldError("Until", "is required, because Flask-Login's cookies never expire by themselves")
	}
	if err := errors.Join(keyErr, untilErr, cookieErr); err != nil {
		return auth.Migration{}, err
	}

	accept := func(user any) bool { return config.Accept == nil || config.Accept(user.(auth.User)) }
	find := func(_ context.Context, r *http.Request) (*hook.OldLogin, error) {
		for _, value := range web.CookieValues(nil, r.Header, cookie.Name) {
			if userID, ok := verify(key, value); ok {
				return &hook.OldLogin{UserID: userID, Remember: true, Accept: accept, Cookie: cookie}, nil
			}
		}
		// A cookie that does not verify stays: it may be the manager's own, or the key may be mistyped.
		return nil, nil
	}
	return auth.Migration{Until: config.Until, Find: find}, nil
}

func (c Config) key() ([]byte, error) {
	if (c.SecretKey == "") == (len(c.SecretKeyBytes) == 0) {
		return nil, fieldError("SecretKey", "set either it or SecretKeyBytes")
	}
	key := bytes.Clone(c.SecretKeyBytes)
	for _, char := range c.SecretKey {
		if char > unicode.MaxLatin1 {
			return nil, fieldError("SecretKey", "is not text that Latin-1 can encode; a key that was bytes goes in SecretKeyBytes")
		}
		key = append(key, byte(char))
	}
	return key, nil
}

// cookie returns the attributes that a browser needs to see before it deletes the old cookie.
func (c Config) cookie() (http.Cookie, error) {
	cookie := http.Cookie{Name: cmp.Or(c.CookieName, "remember_token"), Domain: c.CookieDomain, Path: cmp.Or(c.CookiePath, "/")}
	name := strings.ToLower(cookie.Name)
	cookie.Secure = strings.HasPrefix(name, "__host-") || strings.HasPrefix(name, "__secure-") || strings.HasPrefix(name, "__http-")

	var errs []error
	if (&http.Cookie{Name: cookie.Name}).Valid() != nil {
		errs = append(errs, fieldError("CookieName", "is not a cookie name"))
	}
	if (&http.Cookie{Name: "x", Domain: cookie.Domain}).Valid() != nil {
		errs = append(errs, fieldError("CookieDomain", `is not a domain such as "example.com"`))
	}
	if cookie.Path[0] != '/' || (&http.Cookie{Name: "x", Path: cookie.Path}).Valid() != nil {
		errs = append(errs, fieldError("CookiePath", `is not a path such as "/app"`))
	}
	return cookie, errors.Join(errs...)
}

func fieldError(field, problem string) error {
	return fmt.Errorf("fromflask: Config.%s: %s", field, problem)
}
