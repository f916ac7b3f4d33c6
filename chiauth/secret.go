package chiauth

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/chiauth/internal/box"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// A Secret is a value that belongs to one browser and to the call's user, such as a code that has been mailed, or one that is
// shown until the user has saved it. Another browser cannot read it, even with the user's password or an earlier copy of the cookies.
//
// It is kept in the session store as JSON, encrypted under a new key that goes to the browser in a cookie. A program's ticket stands in for that key.
type Secret[T any] struct {
	// Name tells a method's secrets apart.
	Name string
	// Lifetime counts from the call of Keep.
	Lifetime time.Duration
}

type kept[T any] struct {
	Value T         `json:"value"`
	Until time.Time `json:"until"`
	// TakenBy is the pending login that has taken the value, if any.
	TakenBy string `json:"taken_by,omitempty"`
}

func secretsOf(c *Call) methodkit.Records { return methodkit.NewRecords(c.m, "v") }

func (s Secret[T]) cookie(c *Call, key string) *http.Cookie {
	return methodkit.Cookie(c.m, "secret_"+box.New[T](c.method.Name, s.Name).Name[:8], key, s.Lifetime)
}

func (s Secret[T]) box(c *Call, key string) box.Box[kept[T]] {
	var userID string
	if c.User != nil {
		userID = c.User.GetID()
	}
	return box.New[kept[T]](key, c.method.Name, s.Name, userID)
}

// Keep stores a value, which later requests find in place of any earlier one.
func (s Secret[T]) Keep(c *Call, value T) error {
	key, hasTicket := c.ticket, c.ticket != "" && c.Pending != nil
	if !hasTicket {
		key = rand.Text()
	}
	b, until := s.box(c, key), time.Now().Add(s.Lifetime)
	sealed, err := b.Seal(kept[T]{Value: value, Until: until})
	if err != nil {
		return err
	}
	var old []byte
	if hasTicket {
		if old, err = secretsOf(c).Find(c.Context(), b.Name); err != nil {
			return err
		}
	}
	switch swapped, err := secretsOf(c).Swap(c.Context(), b.Name, old, sealed, until); {
	case err != nil:
		return err
	case !swapped:
		return errors.New("chiauth: another request has just changed the secret")
	case !hasTicket:
		http.SetCookie(c.w, s.cookie(c, key))
	}
	return nil
}

// Find returns the value, if there is one. In an app that uses [Gate.SecondFactorRequired], a login that was restored
// or has changed its client must first give the user's second factor. Returning the error asks for that.
func (s Secret[T]) Find(c *Call) (value T, found bool, err error) {
	k, _, sealed, err := s.find(c)
	if sealed != nil && c.User != nil && c.Pending == nil {
		if err := c.gate.mayShowSecret(c.Context(), c.User); err != nil {
			return value, false, err
		}
	}
	return k.Value, sealed != nil, err
}

func (s Secret[T]) find(c *Call) (k kept[T], b box.Box[kept[T]], sealed []byte, err error) {
	key := c.ticket
	if key == "" || c.Pending == nil {
		cookie, err := c.r.Cookie(s.cookie(c, "").Name)
		// A token that its browser has stopped using is a copy, and the key may have been copied with it.
		if _, _, isCopy := bridgeIn(c.Context()).Sender(c.Context()); err != nil || isCopy {
			return k, b, nil, nil
		}
		key = cookie.Value
	}
	b = s.box(c, key)
	sealed, err = secretsOf(c).Find(c.Context(), b.Name)
	if k, ok := b.Open(sealed); ok && time.Now().Before(k.Until) && (k.TakenBy == "" || k.TakenBy == c.PendingID()) {
		return k, b, sealed, nil
	}
	return k, b, nil, err
}

// Take is Find, and uses the value up. If the endpoint returns an error, the value is put back. In case an outage
// prevents that, a pending login can take its value again. That is safe, since a pending login is finished only once.
func (s Secret[T]) Take(c *Call) (value T, found bool, err error) {
	k, b, sealed, err := s.find(c)
	if sealed == nil {
		return value, false, err
	}
	// No two writes are the same, so this call can undo its own and no other's.
	mark := []byte(rand.Text())
	if c.Pending != nil {
		mark, _ = b.Seal(kept[T]{k.Value, k.Until, c.PendingID()}) // it has been encoded before
	}
	taken, err := secretsOf(c).Swap(c.Context(), b.Name, sealed, mark, k.Until)
	if k.TakenBy == "" {
		c.OnFailure(func(ctx context.Context) error {
			_, err := secretsOf(c).Swap(ctx, b.Name, mark, sealed, k.Until)
			return err
		})
	}
	if !taken || err != nil {
		return value, false, err
	}
	return k.Value, true, nil
}
