package main

import (
	"context"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/password"
)

const (
	customerPassword = "correct horse battery staple"
	staffPassword    = "a ship in port is safe"
)

// account is what both kinds of user have. UserMixin supplies the rest of auth.User.
type account struct {
	auth.UserMixin
	ID, Name string
}

// GetID returns what a session keeps of the user.
func (a account) GetID() string { return a.ID }

// Customer is a user of the shop.
type Customer struct{ account }

// Employee is a member of staff. The type tells them from the customer who has the same ID.
type Employee struct{ account }

// Each table starts at the ID 1, as a database would. Managers keep equal IDs apart.
var (
	ada   = Customer{account{ID: "1", Name: "ada"}}
	grace = Employee{account{ID: "1", Name: "grace"}}
)

// users stands in for a table, with one row.
type users struct {
	only       auth.User
	name, hash string
}

func newUsers(ctx context.Context, only auth.User, name, typed string) (users, error) {
	hash, err := password.Hash(ctx, typed)
	return users{only, name, hash}, err
}

func (us users) load(_ context.Context, id string) (auth.User, error) {
	if id != us.only.GetID() {
		return nil, nil
	}
	return us.only, nil
}

func (us users) authenticate(ctx context.Context, name, typed string) (auth.User, error) {
	var hash string // an empty one matches nothing, and takes as long to check as a real one
	if name == us.name {
		hash = us.hash
	}
	if ok, _, err := password.Verify(ctx, hash, typed); !ok {
		return nil, err
	}
	return us.only, nil
}
