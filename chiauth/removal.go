package chiauth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/inspect"
)

const (
	// lockLifetime frees a lock whose server has died.
	lockLifetime       = 30 * time.Second
	lockWait, lockPoll = 5 * time.Second, 50 * time.Millisecond
)

// RemoveWayIn calls remove while no other request, on any server, is removing one
// of the user's ways to log in. Two at once would each count on the other's way.
//
// remove gets the user, loaded anew, and whether they could still log in without
// this method: by a password, according to Config.HasPassword, or by another method.
func (x *Exchange) RemoveWayIn(userID string, remove func(user auth.User, hasOtherWayIn bool) error) error {
	unlock, err := x.lockWaysIn(userID)
	if err != nil {
		return err
	}
	defer unlock()
	user, err := x.core.LoadUser(x.r.Context(), userID)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return appError{fmt.Errorf("auth.Config.LoadUser: %w", err)}
	}
	if err != nil || inspect.IsNil(user) || user.GetID() != userID {
		return auth.ErrNoLogin
	}
	hasOther, err := x.hasOtherWayIn(user)
	if err != nil {
		return err
	}
	return remove(user, hasOther)
}

func (x *Exchange) lockWaysIn(userID string) (unlock func(), err error) {
	hash, ours := sha256.Sum256([]byte(userID)), []byte(rand.Text())
	key := x.core.Namespace + ":w:" + base64.RawURLEncoding.EncodeToString(hash[:16])
	swap := func(old, next []byte) (bool, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(x.r.Context()), x.core.StoreTimeout)
		defer cancel()
		return x.core.Store.Swap(ctx, key, old, next, time.Now().Add(lockLifetime))
	}
	for began := time.Now(); time.Since(began) < lockWait; time.Sleep(lockPoll) {
		taken, err := swap(nil, ours)
		if err != nil {
			return nil, fmt.Errorf("writing to the session store: %w", err)
		}
		if taken {
			return func() { _, _ = swap(ours, nil) }, nil // if that fails, the lock expires
		}
	}
	return nil, errors.New("another request is still removing one of the user's ways to log in")
}

func (x *Exchange) hasOtherWayIn(user auth.User) (bool, error) {
	ctx := x.r.Context()
	if has, err := x.hasPassword(ctx, user); has || err != nil {
		return has, err
	}
	for _, method := range x.methods {
		if method == x.method || !method.isFirstProof() {
			continue
		}
		switch can, err := method.CanLogIn(ctx, user); {
		case err != nil:
			return false, appError{fmt.Errorf("asking whether the user can log in by %s: %w", method.Name, err)}
		case can:
			return true, nil
		}
	}
	return false, nil
}
