// Package adapter lets an app log in users of a type that it cannot give methods
// to, such as one that sqlc, ent or GORM generates. Such a type often cannot embed
// auth.UserMixin either, because it has an IsActive field of its own.
package adapter

import (
	"context"
	"fmt"
	"reflect"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/inspect"
)

// Users turns values of the app's type T, whose IDs have type ID, into users and back.
type Users[T any, ID comparable] struct {
	describe func(T) (ID, bool, string)
}

// New returns an adapter. Its function returns a user's ID, whether they may
// log in, and a stamp as for [auth.Stamper], which may be empty.
//
// An ID is an integer, a string, or a type such as a UUID that marshals to and
// from text. New panics for any other. The zero ID stands for no user.
func New[T any, ID comparable](describe func(user T) (id ID, active bool, stamp string)) Users[T, ID] {
	if !canBeID(reflect.TypeFor[ID]()) {
		panic(fmt.Sprintf("adapter.New: an ID of type %v is no integer, string or encoding.TextMarshaler; return its text instead", reflect.TypeFor[ID]()))
	}
	return Users[T, ID]{describe}
}

type user[T any] struct {
	auth.UserMixin
	value     T
	id, stamp string
	active    bool
}

func (u *user[T]) GetID() string        { return u.id }
func (u *user[T]) IsActive() bool       { return u.active }
func (u *user[T]) SessionStamp() string { return u.stamp }

// Wrap returns value as a user, for auth.Login or an Authenticate function.
// It returns nil for a nil pointer and for a value with the zero ID.
func (us Users[T, ID]) Wrap(value T) auth.User {
	if inspect.IsNil(value) {
		return nil
	}
	id, active, stamp := us.describe(value)
	text, err := inspect.IDText(id)
	if err != nil || text == "" {
		return nil
	}
	return &user[T]{value: value, id: text, stamp: stamp, active: active}
}

// Unwrap reverses Wrap. For any other user, such as the anonymous one, it returns the zero value and false.
func (us Users[T, ID]) Unwrap(u auth.User) (value T, ok bool) {
	if wrapped, ok := u.(*user[T]); ok {
		return wrapped.value, true
	}
	return value, false
}

// Current returns the request's user, if one is logged in.
func (us Users[T, ID]) Current(ctx context.Context) (T, bool) {
	return us.Unwrap(auth.CurrentUser(ctx))
}

// Loader makes auth.Config.LoadUser of a query by ID. As there, sql.ErrNoRows
// means that there is no such user, and so does a result with the zero ID.
func (us Users[T, ID]) Loader(find func(context.Context, ID) (T, error)) func(context.Context, string) (auth.User, error) {
	return func(ctx context.Context, text string) (auth.User, error) {
		id, ok := parseID[ID](text)
		if !ok {
			return nil, nil // no user has such an ID
		}
		value, err := find(ctx, id)
		if err != nil {
			return nil, err
		}
		return us.Wrap(value), nil
	}
}
