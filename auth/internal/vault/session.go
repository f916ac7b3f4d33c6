package vault

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// ErrGone means that the session has ended since it was read.
var ErrGone = errors.New("auth: the session ended while the request was running")

// A Session is a record as it was last read or written.
type Session struct {
	record.Session
	ID  record.Hash
	raw []byte
}

// A ReadBuffer is the memory for one FindSession. A caller that embeds one saves an allocation.
type ReadBuffer struct {
	session Session
	call    callContext
}

// FindSession returns nil if the session is absent, expired or corrupt. It uses buffer, unless that is nil or was used before.
func (v *Vault) FindSession(ctx context.Context, id record.Hash, now time.Time, buffer *ReadBuffer) (*Session, error) {
	if buffer == nil || buffer.call.parent != nil {
		buffer = new(ReadBuffer)
	}
	buffer.call.parent = ctx // marks the buffer as used
	raw, err := v.find(ctx, &buffer.call, v.key('s', id), now)
	if raw == nil {
		return nil, err
	}
	s := &buffer.session
	if err := s.Decode(raw); errors.Is(err, record.ErrNewer) {
		return nil, storeError("read from", err)
	} else if err != nil || record.At(now) >= s.Expiry(v.Idle) {
		return nil, nil
	}
	s.ID, s.raw = id, raw
	return s, nil
}

// CreateSession stores rec under an ID that has never been used.
func (v *Vault) CreateSession(ctx context.Context, id record.Hash, rec record.Session) (*Session, error) {
	s := &Session{Session: rec, ID: id, raw: rec.Encode()}
	created, err := v.swap(ctx, v.key('s', id), nil, s.raw, rec.Expiry(v.Idle))
	if err != nil {
		return nil, err
	}
	if !created {
		return nil, storeError("write to", errors.New("it reports a new random key as taken"))
	}
	return s, nil
}

// PutCopy stores rec under id, in the place of whatever is there.
func (v *Vault) PutCopy(ctx context.Context, id record.Hash, rec record.Session) error {
	key := v.key('s', id)
	return v.retry(ctx, key, func(first bool) (done bool, err error) {
		var old []byte
		if !first {
			if old, err = v.find(ctx, new(callContext), key, time.Now()); err != nil {
				return false, err
			}
		}
		return v.swap(ctx, key, old, rec.Encode(), rec.Deadline)
	})
}

// UpdateSession applies change to s and to the store. After a conflict it calls change again on the newer record.
func (v *Vault) UpdateSession(ctx context.Context, s *Session, change func(*record.Session) error) error {
	key := v.key('s', s.ID)
	return v.retry(ctx, key, func(first bool) (bool, error) {
		if !first {
			if err := v.reload(ctx, s); err != nil {
				return false, err
			}
		}
		next := s.Session
		if err := change(&next); err != nil {
			return false, err
		}
		raw := next.Encode()
		// On the first attempt s may be stale, so even an unchanged record must be swapped.
		if !first && bytes.Equal(raw, s.raw) {
			return true, nil
		}
		swapped, err := v.swap(ctx, key, s.raw, raw, next.Expiry(v.Idle))
		if swapped {
			s.Session, s.raw = next, raw
		}
		return swapped, err
	})
}

// Edit applies any edits to a session's values.
func (v *Vault) Edit(ctx context.Context, s *Session, edits record.Edits) error {
	if len(edits) == 0 {
		return nil
	}
	return v.UpdateSession(ctx, s, func(session *record.Session) error {
		session.Values = session.Values.Apply(edits)
		return nil
	})
}

func (v *Vault) reload(ctx context.Context, s *Session) error {
	latest, err := v.FindSession(ctx, s.ID, time.Now(), nil)
	if err != nil {
		return err
	}
	if latest == nil {
		return ErrGone
	}
	*s = *latest
	return nil
}

// HandOver deletes old, whose values were copied to heir. What parallel
// requests have saved in old since it was read moves to heir first.
func (v *Vault) HandOver(ctx context.Context, old, heir *Session) error {
	key := v.key('s', old.ID)
	err := v.retry(ctx, key, func(first bool) (bool, error) {
		if !first {
			latest := *old
			if err := v.reload(ctx, &latest); err != nil {
				return false, err
			}
			if err := v.Edit(ctx, heir, latest.Values.Since(old.Values)); err != nil {
				return false, err
			}
			*old = latest
		}
		return v.swap(ctx, key, old.raw, nil, old.Expiry(v.Idle))
	})
	if errors.Is(err, ErrGone) {
		return v.DeleteSession(ctx, old.ID)
	}
	return err
}

// Merge adds a guest's values to a session, and then deletes the guest. With ErrGone, it is that session which has ended.
func (v *Vault) Merge(ctx context.Context, guest, into *Session, overwrite bool) error {
	key := v.key('s', guest.ID)
	return v.retry(ctx, key, func(first bool) (bool, error) {
		if !first {
			if err := v.reload(ctx, guest); errors.Is(err, ErrGone) {
				return true, nil // a parallel request has merged it
			} else if err != nil {
				return false, err
			}
		}
		err := v.UpdateSession(ctx, into, func(session *record.Session) error {
			session.Values = session.Values.AbsorbOnce(guest.ID, guest.Values, overwrite)
			return nil
		})
		if err != nil {
			return false, err
		}
		return v.swap(ctx, key, guest.raw, nil, guest.Expiry(v.Idle))
	})
}

// DeleteSession ends a session for good.
func (v *Vault) DeleteSession(ctx context.Context, id record.Hash) error {
	call := v.newCall(ctx)
	defer call.end()
	return storeError("delete from", v.Store.Delete(call, v.key('s', id)))
}
