package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/password"
)

// The account that the demo starts with. The home page shows all three.
const (
	demoName     = "ada"
	demoPassword = "correct horse battery staple"
	demoToken    = "ada-demo-token"
)

// customerName is a second account, with the same password, that the first may act as.
const customerName = "bob"

// User is the app's own type. UserMixin supplies the rest of auth.User.
type User struct {
	auth.UserMixin `json:"-"`

	Name  string
	Hash  string
	Stamp string // empty until the first change of password
	// Identity is the key of the user's account at the provider, if one is linked.
	Identity string

	stored []byte // the record that these were read from
}

// GetID returns what a session keeps of the user.
func (u *User) GetID() string { return u.Name }

// SessionStamp ends the user's logins whenever its result changes.
func (u *User) SessionStamp() string { return u.Stamp }

// users stands in for your users table. So that the demo needs no second
// database, it borrows keys of the session store. Do not copy that part.
type users struct {
	store     auth.SessionStore
	firstHash string
}

const (
	userKeyPrefix = "demo-user:"
	userLifetime  = 100 * 365 * 24 * time.Hour
	storeTimeout  = 5 * time.Second
)

var errChangedMeanwhile = errors.New("the user was changed by another request")

func newUsers(ctx context.Context, store auth.SessionStore) (*users, error) {
	hash, err := password.Hash(ctx, demoPassword)
	return &users{store: store, firstHash: hash}, err
}

// load is auth.Config.LoadUser. To auth, sql.ErrNoRows means "no such user".
func (us *users) load(ctx context.Context, id string) (auth.User, error) {
	return us.find(ctx, id)
}

// authenticate is chiauth.Config.Authenticate.
func (us *users) authenticate(ctx context.Context, name, typed string) (auth.User, error) {
	user, err := us.find(ctx, name)
	if errors.Is(err, sql.ErrNoRows) {
		user = &User{} // its empty hash matches nothing, and takes as long to check as a real one
	} else if err != nil {
		return nil, err
	}
	if ok, _, err := password.Verify(ctx, user.Hash, typed); !ok {
		return nil, err
	}
	return user, nil
}

// hasPassword is chiauth.Config.HasPassword. A user who came from the provider starts without one.
func hasPassword(_ context.Context, user auth.User) (bool, error) {
	return user.(*User).Hash != "", nil
}

// setPassword saves a new stamp with the password, which ends all the user's logins but the current one.
func (us *users) setPassword(ctx context.Context, user *User, typed string) error {
	hash, err := password.Hash(ctx, typed)
	if err != nil {
		return err
	}
	changed := *user
	changed.Hash, changed.Stamp = hash, rand.Text()
	// This comes first: the device then accepts both stamps, whether or not the save works.
	if err := auth.KeepLogin(ctx, changed.Stamp); err != nil {
		return err
	}
	return us.save(ctx, &changed)
}

// find is your SELECT.
func (us *users) find(ctx context.Context, name string) (*User, error) {
	isBuiltIn := name == demoName || name == customerName
	if !isBuiltIn && !registeredName.MatchString(name) {
		return nil, sql.ErrNoRows
	}
	stored, found, err := us.read(ctx, userKeyPrefix+name)
	if err != nil {
		return nil, err
	}
	switch {
	case !found && isBuiltIn:
		return &User{Name: name, Hash: us.firstHash}, nil
	case !found:
		return nil, sql.ErrNoRows
	}
	user := &User{stored: stored}
	return user, json.Unmarshal(stored, user)
}

// save is your UPDATE.
func (us *users) save(ctx context.Context, user *User) error {
	record, err := json.Marshal(user)
	if err != nil {
		return err
	}
	return us.swap(ctx, userKeyPrefix+user.Name, user.stored, record)
}

func (us *users) read(ctx context.Context, key string) (value []byte, found bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	return us.store.Find(ctx, key)
}

func (us *users) swap(ctx context.Context, key string, old, next []byte) error {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	saved, err := us.store.Swap(ctx, key, old, next, time.Now().Add(userLifetime))
	if err == nil && !saved {
		return errChangedMeanwhile
	}
	return err
}
