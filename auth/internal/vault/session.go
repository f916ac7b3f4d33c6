package vault

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
)

var (
	// ErrGone means that the session has ended since it was read.
	ErrGone = errors.New("auth: the session ended while the request was running")
	// ErrTokenReplaced means that the session has a newer token than the request's.
	ErrTokenReplaced = errors.New("auth: the session's token has been replaced")
)

// An Origin says how a request came by its session's token.
type Origin uint8

// The origins.
const (
	Joined    Origin = iota // The request has no token. Its remember cookie led to a session that a parallel restore made.
	Presented               // The request carried the token.
	Created                 // The request made the session, and must send its first token.
	Renewed                 // The request added a token to the session, and must send it.
)

// A Session is a record as it was last read or written, and the token by which a request holds it.
type Session struct {
	vault             *Vault
	id                record.Hash
	rec               record.Session
	raw               []byte
	readAt, touchedAt record.Time // when the record was first read, and its Touched then

	token                    token.Session
	origin                   Origin
	status                   record.SecretStatus
	edited, ended, inherited bool
}

// ID returns the hash under which the session is stored.
func (s *Session) ID() record.Hash { return s.id }

// Record returns a copy of the record.
func (s *Session) Record() record.Session { return s.rec }

// Login returns a copy of the part that names a user.
func (s *Session) Login() record.Login { return s.rec.Login }

// Login is [Session.Login] without the copy, for the steps of every request. It is only for reading.
func (v *Vault) Login(s *Session) *record.Login { return &s.rec.Login }

// Token returns the request's token, how it came by it, and how that token stood when the session was opened.
func (s *Session) Token() (token.Session, Origin, record.SecretStatus) {
	return s.token, s.origin, s.status
}

// FindSession returns nil if the session is absent, expired or corrupt.
func (v *Vault) FindSession(ctx context.Context, id record.Hash) (*Session, error) {
	return v.readSession(ctx, id, new(Session))
}

func (v *Vault) readSession(ctx context.Context, id record.Hash, s *Session) (*Session, error) {
	raw, err := v.find(ctx, key{'s', id})
	if raw == nil {
		return nil, err
	}
	s.vault, s.id, s.raw, s.readAt = v, id, raw, record.Now()
	if err := s.rec.Decode(raw); err != nil || s.readAt >= s.rec.Expiry(v.Idle) {
		return nil, refuseNewer(err)
	}
	s.touchedAt = s.rec.Touched
	return s, nil
}

// OpenSession returns nil unless t has the ID of a session and one of its secrets. Otherwise it fills in and returns empty.
func (v *Vault) OpenSession(ctx context.Context, t token.Session, empty *Session) (*Session, error) {
	s, err := v.readSession(ctx, t.ID(), empty)
	if s == nil {
		return nil, err
	}
	s.token, s.origin, s.status = t, Presented, s.rec.Secrets.Check(t.Secret(), s.readAt)
	if !s.status.Valid {
		return nil, nil
	}
	return s, nil
}

// Join tells a session that was found by its ID how that ID is spelled in a token, so that it can be given a new secret.
func (v *Vault) Join(s *Session, withSameID token.Session) {
	if withSameID.ID() == s.id {
		s.token = withSameID
	}
}

// NewRecord returns an anonymous record for t that starts now.
func (v *Vault) NewRecord(t token.Session, values record.Values) record.Session {
	now := record.Now()
	return record.Session{Secrets: record.FirstSecret(t.Secret()), Deadline: now.Add(v.Lifetime), Touched: now, Values: values}
}

// CreateSession stores rec for a token that has never been used.
func (v *Vault) CreateSession(ctx context.Context, t token.Session, rec record.Session) (*Session, error) {
	s := &Session{vault: v, id: t.ID(), rec: rec, raw: rec.Encode(), token: t, origin: Created}
	created, err := v.swap(ctx, key{'s', s.id}, nil, s.raw, rec.Expiry(v.Idle))
	if err != nil {
		return nil, err
	}
	if !created {
		return nil, storeError("write to", errors.New("it reports a new random key as taken"))
	}
	return s, nil
}

// UpdateSession applies change to s and to the store. After a conflict it calls change again on the newer record.
func (v *Vault) UpdateSession(ctx context.Context, s *Session, change func(*record.Session) error) error {
	key := key{'s', s.id}
	return v.retry(ctx, key, func(first bool) (bool, error) {
		if !first {
			if err := s.reload(ctx); err != nil {
				return false, err
			}
		}
		next := s.rec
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
			s.rec, s.raw = next, raw
		}
		return swapped, err
	})
}

func (s *Session) reload(ctx context.Context) error {
	latest, err := s.vault.FindSession(ctx, s.id)
	if err != nil {
		return err
	}
	if latest == nil {
		return ErrGone
	}
	s.rec, s.raw = latest.rec, latest.raw
	return nil
}

// DeleteSession ends a session for good.
func (v *Vault) DeleteSession(ctx context.Context, id record.Hash) error {
	key, err := v.storeKey(ctx, key{'s', id})
	if err != nil {
		return err
	}
	ctx, cancel := v.withTimeout(ctx)
	defer cancel()
	return storeError("delete from", v.Store.Delete(ctx, key))
}

// AddSecret gives the request a new token for its session, and applies change in the same write.
// The record stays where it is, so that the account still names it and parallel saves still find it.
func (v *Vault) AddSecret(ctx context.Context, s *Session, change func(rec *record.Session, old record.SecretStatus) error) error {
	if s.token == "" {
		return ErrGone
	}
	next := s.token.Renewed()
	err := v.UpdateSession(ctx, s, func(rec *record.Session) error {
		now := record.Now()
		old := rec.Secrets.Check(s.token.Secret(), now)
		if !old.Valid && s.origin != Joined {
			return ErrGone
		}
		rec.Secrets = rec.Secrets.Add(next.Secret(), s.token.Secret(), now)
		return change(rec, old)
	})
	if err == nil {
		s.token, s.origin = next, Renewed
	}
	return err
}

// Renew replaces a presented cookie's token. A login keeps its freshness and its proof only if that token held them.
func (s *Session) Renew(ctx context.Context, held record.Assurance) error {
	if s.origin != Presented || s.token.IsBearer() {
		return nil // The browser has no token yet that could have leaked, or there is no way to send a new one.
	}
	err := s.vault.AddSecret(ctx, s, func(rec *record.Session, old record.SecretStatus) error {
		if old.Retiring {
			// The browser uses a newer token. Whoever still holds this one must not get a lasting one for it.
			return ErrTokenReplaced
		}
		rec.KeepOnly(held)
		return nil
	})
	if errors.Is(err, ErrTokenReplaced) {
		return nil
	}
	return err
}

// TokenIsOutdated asks the store whether the request's token has ended or is about to.
// Sending such a token could overwrite a newer one in the browser. A fault counts as no.
func (s *Session) TokenIsOutdated(ctx context.Context) bool {
	latest, err := s.vault.OpenSession(ctx, s.token, new(Session))
	return err == nil && (latest == nil || latest.status.Retiring)
}

// TouchInterval is how often a session's use is recorded.
func (v *Vault) TouchInterval() time.Duration {
	if v.Idle > 0 {
		return min(time.Minute, v.Idle/10)
	}
	return time.Minute
}

// SinceTouch returns how long ago the session's use had been recorded when it was read.
// It is negative if the clock of the server that did so is ahead.
func (s *Session) SinceTouch() time.Duration { return s.readAt.Sub(s.touchedAt) }
