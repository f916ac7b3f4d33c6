package auth

import (
	"cmp"
	"context"
	"errors"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/web"
)

func (st *state) save() error {
	if st.edits.MayStartOver {
		st.edits.DiscardPrivate()
	}
	return st.edits.Save(st.write)
}

// write applies edits to the request's session, or starts a guest session with them. It
// cannot bring back a session that has ended: removals are then done already, and a put is an error.
func (st *state) write(edits record.Edits) error {
	ctx, session, cannotStart := st.req.detached(), st.session(), st.cannotSetCookies()
	if session != nil {
		if err := session.Save(ctx, edits); !errors.Is(err, ErrSessionEnded) {
			return err
		}
	}
	switch {
	case !edits.Puts():
		return nil
	case session != nil && (cannotStart != nil || !st.edits.MayStartOver && !st.guest.MayStartOver(edits)):
		return ErrSessionEnded
	case cannotStart != nil:
		return cannotStart
	}
	first, err := record.Values(nil).ApplyWithinLimit(edits)
	if err == nil {
		err = st.guest.Start(ctx, first)
	}
	if err == nil {
		st.becomeGuest()
	}
	return err
}

// cannotSetCookies returns nil if the response can still give the browser a token.
func (st *state) cannotSetCookies() error {
	switch {
	case st.req.bearer:
		return web.ErrBearer
	case st.req.sessionless:
		return errSessionless
	case st.reply.sent:
		return ErrHeadersSent
	}
	return nil
}

func (st *state) isolate() error {
	if st.loginRecord().UserID != "" || st.acting != nil {
		return st.renew()
	}
	return st.guest.Isolate(st.req.detached(), sender{st}.clientID(), st.edits.Removals())
}

// An inheritance is what a new login starts with.
type inheritance struct {
	values  record.Values
	next    string // the next URL, which is used up
	catchUp func() // to call once the browser's earlier session has ended
}

// inherit passes the values of the request's session to a user's new login, unless they are another user's.
func (st *state) inherit(ctx context.Context, userID string, brought record.Edits) (_ inheritance, err error) {
	var from *vault.Session
	var edits record.Edits
	if owner := st.loginRecord().UserID; owner == "" || owner == userID {
		from = st.session()
		if edits, err = st.edits.Encode(); err != nil {
			return inheritance{}, err
		}
	}
	inherited, catchUp, err := st.guest.Inherit(ctx, sender{st}.clientID(), userID, from, st.edits.Removals())
	if err == nil {
		inherited, err = inherited.Apply(brought).ApplyWithinLimit(edits)
	}
	stored, _ := record.DecodeValue(inherited.Get(record.NextKey))
	return inheritance{inherited.Apply(record.Edits{record.NextKey: nil}), cmp.Or(st.nextInSession(), as[string](stored)), catchUp}, err
}

// warnOfLateEdit runs after each change to the session's values.
func (st *state) warnOfLateEdit(key string) {
	if st.reply.finished {
		// The request's context must not be used any more.
		st.req.m.warner.Once(context.Background(), key, "auth: a session value was changed after the handler had returned, so it is not saved; "+
			"change it before returning, and wait for any goroutine that does", "key", key)
	}
}
