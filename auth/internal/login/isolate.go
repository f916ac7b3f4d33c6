package login

import (
	"context"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
)

// Isolate gives an anonymous session a new record, so that its old token dies
// at once, and marks it as one that never merges into a login. A login is only renewed.
// The removals are those that the caller is about to save.
func (v *Visit) Isolate(ctx context.Context, removals record.Edits) error {
	if v.LoggedIn() {
		return v.Renew(ctx)
	}
	values, err := v.valuesToIsolate(ctx, removals)
	if err != nil {
		return err
	}
	mark, _ := record.EncodeValue(true) // a bool always encodes
	session, t, err := v.startGuest(ctx, values.Apply(record.Edits{record.IsolatedKey: mark}))
	if err == nil && v.held.session != nil {
		err = twice(func() error { return v.Machine.Vault.HandOver(ctx, v.held.session, session) })
	}
	if err == nil {
		v.take(session, t)
	}
	return err
}

// Isolated reports whether the visit's session is one that Isolate has made.
func (v *Visit) Isolated() bool { return v.Values().Get(record.IsolatedKey) != nil }

// valuesToIsolate returns what an isolated session starts with. Anyone who has the
// old token can read the copy, so it holds nothing that this request has added or removed.
func (v *Visit) valuesToIsolate(ctx context.Context, removals record.Edits) (record.Values, error) {
	if v.held.session == nil {
		return v.FindCopy(ctx, "")
	}
	if v.held.access != presented || v.held.saved || v.Isolated() {
		return v.Values(), nil
	}
	return v.Values(), v.LeaveCopy(ctx, "", v.Values().Apply(removals))
}

// After a double click the browser drops the first response, and the second request presents tokens
// that the first has ended. So the first leaves a copy of the session's values for a short while.

// LeaveCopy stores values for a request with the same tokens and client, which logs the same user in.
func (v *Visit) LeaveCopy(ctx context.Context, userID string, values record.Values) error {
	if len(values) == 0 || v.presentedText() == "" {
		return nil
	}
	left := v.Machine.newSession(token.NewSession(), values)
	left.Deadline = left.Touched.Add(record.Grace)
	return v.Machine.Vault.PutCopy(ctx, v.copyID(userID), left)
}

// FindCopy returns what LeaveCopy has stored, or nil.
func (v *Visit) FindCopy(ctx context.Context, userID string) (record.Values, error) {
	if v.presentedText() == "" {
		return nil, nil
	}
	left, err := v.Machine.Vault.FindSession(ctx, v.copyID(userID), time.Now(), nil)
	if left == nil {
		return nil, err
	}
	return left.Values, nil
}

func (v *Visit) copyID(userID string) record.Hash {
	client := v.Client.NetworkFingerprint()
	return record.Sum("copy ", v.presentedText(), string(client[:]), userID)
}

func (v *Visit) presentedText() (text string) {
	for _, t := range v.sessionTokens() {
		text += string(t)
	}
	remembers := v.Tokens.Remembers()
	for _, t := range remembers.List() {
		text += string(t)
	}
	return text
}
