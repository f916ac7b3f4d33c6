package vault

import (
	"context"
	"errors"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
)

// Nothing in this file changes a record's Login, or creates a record that has one.

// Values returns the session's values as they were last read or written. A nil session has none.
func (s *Session) Values() record.Values {
	if s == nil {
		return nil
	}
	return s.rec.Values
}

// Save applies edits, and nothing else, to the latest record. If the session has ended, the error is ErrGone.
func (s *Session) Save(ctx context.Context, edits record.Edits) error {
	if s.ended {
		return ErrGone
	}
	s.edited = true
	err := s.vault.UpdateSession(ctx, s, func(rec *record.Session) (err error) {
		rec.Values, err = rec.Values.ApplyWithinLimit(edits)
		return err
	})
	s.ended = errors.Is(err, ErrGone)
	return err
}

// HasHistory reports whether the session's values go back to before this request. Those of a nil session do not.
func (s *Session) HasHistory() bool { return s != nil && (s.origin != Created || s.inherited) }

// WasEdited reports whether Save has been called.
func (s *Session) WasEdited() bool { return s.edited }

// HasEnded reports whether Save has found the session gone, or SetEnded has been called. A nil session has not.
func (s *Session) HasEnded() bool { return s != nil && s.ended }

// SetEnded is for a request that has itself revoked the session.
func (s *Session) SetEnded() { s.ended = true }

// Delete ends the session.
func (s *Session) Delete(ctx context.Context) error { return s.vault.DeleteSession(ctx, s.id) }

func (s *Session) changeValues(ctx context.Context, change func(record.Values) record.Values) error {
	return s.vault.UpdateSession(ctx, s, func(rec *record.Session) error {
		rec.Values = change(rec.Values)
		return nil
	})
}

// HandOver deletes the session, whose values were copied to successor.
// What parallel requests have saved in it since it was read moves there first.
func (s *Session) HandOver(ctx context.Context, successor *Session) error {
	v, key := s.vault, key{'s', s.id}
	successor.inherited = true
	err := v.retry(ctx, key, func(first bool) (bool, error) {
		if !first {
			latest := *s
			if err := latest.reload(ctx); err != nil {
				return false, err
			}
			if edits := latest.Values().Since(s.Values()); len(edits) > 0 {
				if err := successor.changeValues(ctx, func(values record.Values) record.Values { return values.Apply(edits) }); err != nil {
					return false, err
				}
			}
			*s = latest
		}
		return v.swap(ctx, key, s.raw, nil, s.rec.Expiry(v.Idle))
	})
	if errors.Is(err, ErrGone) {
		return s.Delete(ctx)
	}
	return err
}

// MergeInto adds the session's values to another's, and then deletes it. With ErrGone, it is the other that has ended.
func (s *Session) MergeInto(ctx context.Context, other *Session, overwrite bool) error {
	v, key := s.vault, key{'s', s.id}
	return v.retry(ctx, key, func(first bool) (bool, error) {
		if !first {
			if err := s.reload(ctx); errors.Is(err, ErrGone) {
				return true, nil // A parallel request has merged it.
			} else if err != nil {
				return false, err
			}
		}
		err := other.changeValues(ctx, func(values record.Values) record.Values { return values.AbsorbOnce(s.id, s.Values(), overwrite) })
		if err != nil {
			return false, err
		}
		return v.swap(ctx, key, s.raw, nil, s.rec.Expiry(v.Idle))
	})
}

// Guests is the part of a vault that opens and creates anonymous sessions, and no others.
type Guests struct{ vault *Vault }

// Guests returns that part.
func (v *Vault) Guests() Guests { return Guests{v} }

// Open returns nil unless t opens a session that names no user.
func (g Guests) Open(ctx context.Context, t token.Session) (*Session, error) {
	s, err := g.vault.OpenSession(ctx, t, new(Session))
	if s == nil || s.rec.LoggedIn() {
		return nil, err
	}
	return s, nil
}

// Create stores a session under a new token.
func (g Guests) Create(ctx context.Context, values record.Values) (*Session, error) {
	t := token.NewSession()
	return g.vault.CreateSession(ctx, t, g.vault.NewRecord(t, values))
}

// Touch records the first use of a renewed token, and any use that an idle timeout needs to know of.
func (g Guests) Touch(ctx context.Context, s *Session) error {
	isDue := s.status.Unused || g.vault.Idle > 0 && s.SinceTouch() >= g.vault.TouchInterval()
	if !isDue || s.rec.LoggedIn() {
		return nil
	}
	return g.vault.UpdateSession(ctx, s, func(rec *record.Session) error {
		rec.RecordUse(s.token.Secret(), record.Now())
		return nil
	})
}

// PutCopy keeps values under a name for the grace period, in a session whose token nobody gets.
func (g Guests) PutCopy(ctx context.Context, name string, values record.Values) error {
	v, key := g.vault, key{'s', record.Sum("copy ", name)}
	rec := v.NewRecord(token.NewSession(), values)
	rec.Deadline = rec.Touched.Add(record.Grace)
	if created, err := v.swap(ctx, key, nil, rec.Encode(), rec.Deadline); created || err != nil {
		return err
	}
	return v.update(ctx, key, func(version) ([]byte, record.Time, error) { return rec.Encode(), rec.Deadline, nil })
}

// FindCopy returns the values that PutCopy keeps under a name, or nil.
func (g Guests) FindCopy(ctx context.Context, name string) (record.Values, error) {
	s, err := g.vault.FindSession(ctx, record.Sum("copy ", name))
	return s.Values(), err
}

// CreateImpersonated makes the session that holds an impersonation's values. It names no user, and nobody gets its token.
func (v *Vault) CreateImpersonated(ctx context.Context, mark record.Impersonation) (*Session, error) {
	s := &Session{vault: v, id: impersonatedID(mark), rec: v.NewRecord(token.NewSession(), nil)}
	s.rec.Deadline, s.rec.Touched = mark.Until, mark.Until // Only the actor's own session can idle.
	s.raw = s.rec.Encode()
	_, err := v.swap(ctx, key{'s', s.id}, nil, s.raw, mark.Until)
	return s, err
}

// FindImpersonated returns that session, or nil.
func (v *Vault) FindImpersonated(ctx context.Context, mark record.Impersonation) (*Session, error) {
	return v.FindSession(ctx, impersonatedID(mark))
}

func impersonatedID(mark record.Impersonation) record.Hash {
	return record.Sum("impersonation ", mark.ID.String())
}
