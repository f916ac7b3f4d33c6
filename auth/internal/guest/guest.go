// Package guest keeps the session of a visitor who is not logged in. It has
// only [vault.Guests] to work with, so it can neither make a login nor open one.
//
// A guest's token travels in a cookie of its own. So a request that does not carry the browser's
// login, because it left too early or came from another site, cannot replace that login by storing a value.
//
// SameSite holds the guest cookie back too, from some requests that another site starts. A session that such a request
// begins must not replace the one that the browser may have. So it waits in a further cookie, for a request that carries both.
package guest

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// A Visitor holds one request's guest session, if it has one. It is not safe for concurrent use.
type Visitor struct {
	Store vault.Guests
	Jar   *jar.Jar

	session  *vault.Session
	cookie   jar.Kind // in which the session's token travels from now on
	promoted bool     // the token came in the waiting cookie, and must go out in the guest cookie
}

// Session returns the guest session, or nil.
func (v *Visitor) Session() *vault.Session { return v.session }

// Drop makes the request go on without a guest session, and without sending its token.
func (v *Visitor) Drop() { v.session, v.promoted = nil, false }

// Open takes up the first guest session that the request presents, and merges the others into it. If the request
// has a login's session, it merges them all into that. The first release kept guests under the
// session cookie, so inSessionCookie is any anonymous session that has been found there.
func (v *Visitor) Open(ctx context.Context, login, inSessionCookie *vault.Session) error {
	var err error
	if inSessionCookie != nil {
		err = v.add(ctx, inSessionCookie, jar.Session, login)
	}
	if err == nil {
		err = v.openCookie(ctx, jar.Guest, login)
	}
	if err == nil {
		err = v.openCookie(ctx, jar.Waiting, login)
	}
	// The session to merge into was live when this request began. If it has ended, the guest waits for the browser's next one.
	return ignoreGone(err)
}

func (v *Visitor) openCookie(ctx context.Context, cookie jar.Kind, login *vault.Session) error {
	tokens, before := jar.Tokens(v.Jar, cookie, token.ParseSession), v.session
	for _, t := range tokens {
		found, err := v.Store.Open(ctx, t)
		if found != nil {
			err = v.add(ctx, found, cookie, login)
		}
		if err != nil {
			return err
		}
		if found != nil {
			break // A second cookie of this name is not ours: a sibling domain may have planted it.
		}
	}
	// A cookie stays if its session has been taken up. For the waiting cookie, that is until a request shows that the guest cookie has arrived.
	if len(tokens) > 0 && v.session == before && (cookie == jar.Waiting || cmp.Or(login, before) != nil) {
		v.Jar.DeleteUnlessSlow(cookie)
	}
	return nil
}

// add takes up a session that was found in a cookie, or merges it into the one that the request has.
func (v *Visitor) add(ctx context.Context, found *vault.Session, cookie jar.Kind, login *vault.Session) error {
	switch into := cmp.Or(login, v.session); {
	case into == nil:
		if err := v.Store.Touch(ctx, found); err != nil {
			return ignoreGone(err)
		}
		v.session, v.cookie, v.promoted = found, cookie, cookie == jar.Waiting
		if v.promoted {
			v.cookie = jar.Guest
		}
		return nil
	case into.ID() == found.ID():
		return nil
	case isIsolated(found):
		return found.Delete(ctx)
	default:
		// A waiting session's values are the newer ones. But nothing from another site may overwrite those of a login, or of one in the making.
		return found.MergeInto(ctx, into, cookie == jar.Waiting && login == nil && !isIsolated(into))
	}
}

func ignoreGone(err error) error {
	if errors.Is(err, vault.ErrGone) {
		return nil
	}
	return err
}

// Start gives the request a new guest session.
func (v *Visitor) Start(ctx context.Context, values record.Values) error {
	session, err := v.Store.Create(ctx, values)
	if err != nil {
		return err
	}
	v.cookie = jar.Guest
	if v.session == nil && v.Jar.MayBeHeldBack() {
		v.cookie = jar.Waiting
	}
	v.session, v.promoted = session, false
	return nil
}

// Renew gives the guest session a new token, if there is one.
func (v *Visitor) Renew(ctx context.Context) error {
	if v.session == nil {
		return nil
	}
	return v.session.Renew(ctx, record.Assurance{})
}

// MayStartOver reports whether edits to a guest session that has ended can go to a new one instead.
// A guest session usually ends because a login took it over, and the new one will then merge into
// that login. But a merge adds only keys that the login lacks, so a changed value would be lost without a word.
func (v *Visitor) MayStartOver(edits record.Edits) bool {
	for key := range edits {
		if !strings.HasPrefix(key, record.FlashPrefix) && v.session.Values().Get(key) != nil {
			return false
		}
	}
	return v.session != nil && !v.IsIsolated()
}

// End ends every guest session that the request holds or presents. Values that have been saved
// in the request's own since they were copied to successor move there first, unless that is nil.
func (v *Visitor) End(ctx context.Context, successor *vault.Session) (err error) {
	if v.session != nil && successor != nil {
		err = v.session.HandOver(ctx, successor)
	} else if v.session != nil {
		err = v.session.Delete(ctx)
	}
	for _, t := range v.presented(jar.Guest, jar.Waiting) {
		if err != nil || v.session != nil && t.ID() == v.session.ID() {
			continue
		}
		var other *vault.Session
		if other, err = v.Store.Open(ctx, t); other != nil {
			err = other.Delete(ctx)
		}
	}
	return err
}

func (v *Visitor) presented(cookies ...jar.Kind) (tokens []token.Session) {
	for _, cookie := range cookies {
		tokens = append(tokens, jar.Tokens(v.Jar, cookie, token.ParseSession)...)
	}
	return tokens
}

// SendToken queues the session's token if the browser lacks it. Call it just before the response goes out.
// Another request may have given the browser a newer token meanwhile, which an outdated one must not overwrite.
func (v *Visitor) SendToken(ctx context.Context) {
	if v.session == nil || v.session.HasEnded() {
		return
	}
	ctx = context.WithoutCancel(ctx)
	t, origin, _ := v.session.Token()
	if origin == vault.Created || (origin == vault.Renewed || v.promoted) && !v.session.TokenIsOutdated(ctx) {
		v.Jar.Set(v.cookie, string(t), v.session.Record().Deadline)
	}
}
