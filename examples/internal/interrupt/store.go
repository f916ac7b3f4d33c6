package interrupt

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"sync"
	"time"
)

var errStore = errors.New("interrupt: the store is down")

// A Store is a session store and a credential store in memory, whose calls the columns can break.
type Store struct {
	mu          sync.Mutex
	sessions    map[string]entry
	credentials map[string]entry
	// intercept, if set, decides what becomes of each call.
	intercept func(call) fate
}

type entry struct {
	value  []byte
	expiry time.Time // of a session
	owner  string    // of a credential
}

type call struct {
	toCredentials, writes bool
	key                   string
}

type fate int

const (
	works fate = iota
	fails
	losesReply
)

func (s *Store) reset() {
	s.sessions, s.credentials, s.intercept = map[string]entry{}, map[string]entry{}, nil
}

func (s *Store) setIntercept(intercept func(call) fate) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intercept = intercept
}

func (s *Store) do(ctx context.Context, c call, apply func(map[string]entry)) error {
	s.mu.Lock()
	intercept := s.intercept
	s.mu.Unlock()
	outcome := works
	if intercept != nil {
		outcome = intercept(c)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case outcome == fails:
	case c.toCredentials:
		apply(s.credentials)
	default:
		apply(s.sessions)
	}
	if outcome != works {
		return errStore
	}
	return nil
}

func (e entry) live() []byte {
	if !e.expiry.IsZero() && !time.Now().Before(e.expiry) {
		return nil
	}
	return e.value
}

func (s *Store) find(ctx context.Context, c call, key string) (value []byte, found bool, err error) {
	c.key = key
	if err := s.do(ctx, c, func(table map[string]entry) { value = table[key].live() }); err != nil {
		return nil, false, err
	}
	return value, value != nil, nil
}

func (s *Store) swap(ctx context.Context, c call, key string, old []byte, next entry) (swapped bool, err error) {
	c.key = key
	err = s.do(ctx, c, func(table map[string]entry) {
		if swapped = bytes.Equal(table[key].live(), old); swapped {
			table[key] = next
		}
	})
	return swapped && err == nil, err
}

// Find implements auth.SessionStore.
func (s *Store) Find(ctx context.Context, key string) ([]byte, bool, error) {
	return s.find(ctx, call{}, key)
}

// Swap implements auth.SessionStore.
func (s *Store) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	return s.swap(ctx, call{writes: true}, key, old, entry{value: next, expiry: expiry})
}

// Delete implements auth.SessionStore.
func (s *Store) Delete(ctx context.Context, key string) error {
	return s.do(ctx, call{writes: true, key: key}, func(table map[string]entry) { delete(table, key) })
}

// FindCredential implements auth.CredentialStore.
func (s *Store) FindCredential(ctx context.Context, key string) ([]byte, bool, error) {
	return s.find(ctx, call{toCredentials: true}, key)
}

// SwapCredential implements auth.CredentialStore.
func (s *Store) SwapCredential(ctx context.Context, userID, key string, old, next []byte) (bool, error) {
	return s.swap(ctx, call{toCredentials: true, writes: true}, key, old, entry{value: next, owner: userID})
}

// DeleteCredentials implements auth.CredentialStore.
func (s *Store) DeleteCredentials(ctx context.Context, userID string) error {
	return s.do(ctx, call{toCredentials: true, writes: true}, func(table map[string]entry) {
		maps.DeleteFunc(table, func(_ string, e entry) bool { return e.owner == userID })
	})
}

func (s *Store) credentialsOf(userID string) map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	own := map[string]string{}
	for key, e := range s.credentials {
		if e.owner == userID && e.value != nil {
			own[key] = string(e.value)
		}
	}
	return own
}
