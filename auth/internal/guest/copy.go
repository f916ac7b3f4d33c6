package guest

import (
	"context"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

// A login and Isolate both end the session that they take values from. After a double click the browser
// drops the first response, and the second request presents that dead session's token. So the first request
// leaves a copy of the values for 30 seconds. No token opens the copy, and it holds no login.

// copyName is the same only for requests that present the same tokens, come
// from the same client, and log in the same user or none. It is empty if there are no tokens.
func (v *Visitor) copyName(client record.Hash, userID string) string {
	var name strings.Builder
	for _, t := range v.presented(jar.Session, jar.Guest, jar.Waiting) {
		name.WriteString(string(t))
	}
	for _, t := range jar.Tokens(v.Jar, jar.Remember, token.ParseRemember) {
		name.WriteString(string(t))
	}
	if name.Len() == 0 {
		return ""
	}
	return name.String() + string(client[:]) + userID
}

// Inherit returns the values that pass from a session, which may be nil, to a user's new login. A request that
// did not present that session may be a second click, and also gets the first one's values. The removals are as for Isolate.
func (v *Visitor) Inherit(ctx context.Context, client record.Hash, userID string, from *vault.Session, removals record.Edits) (record.Values, error) {
	name, own := v.copyName(client, userID), from.Values().Portable()
	if name == "" {
		return own, nil
	}
	values := own
	if !from.WasPresented() {
		copied, err := v.Store.FindCopy(ctx, name)
		if err != nil {
			return nil, err
		}
		values = copied.Apply(own.Since(nil))
	}
	if len(own) == 0 {
		return values, nil
	}
	return values, v.Store.PutCopy(ctx, name, values.Apply(removals))
}

// Isolate moves the values to a new guest session that never merges into a login, and
// ends the old one at once. The removals are those that the caller is about to save.
func (v *Visitor) Isolate(ctx context.Context, client record.Hash, removals record.Edits) (err error) {
	name, values := v.copyName(client, ""), v.session.Values()
	if name != "" && v.session == nil {
		values, err = v.Store.FindCopy(ctx, name)
	} else if len(values) > 0 && v.isAsPresented() && !v.IsIsolated() {
		// Whoever has the old token can read this copy, so it holds nothing that this request adds or removes.
		err = v.Store.PutCopy(ctx, name, values.Apply(removals))
	}
	if err != nil {
		return err
	}
	isolated, _ := record.EncodeValue(true) // A bool always encodes.
	session, err := v.Store.Create(ctx, values.Apply(record.Edits{record.IsolatedKey: isolated}))
	if err == nil && v.session != nil {
		err = vault.Twice(func() error { return v.session.HandOver(ctx, session) })
	}
	if err == nil {
		// An isolated session never merges, so in the waiting cookie it would wait in vain.
		v.session, v.cookie, v.promoted = session, jar.Guest, false
	}
	return err
}

func (v *Visitor) isAsPresented() bool {
	_, origin, _ := v.session.Token()
	return origin == vault.Presented && !v.session.WasEdited()
}

// IsIsolated reports whether the request's guest session is one that Isolate has made.
func (v *Visitor) IsIsolated() bool { return isIsolated(v.session) }

func isIsolated(s *vault.Session) bool { return s.Values().Get(record.IsolatedKey) != nil }
