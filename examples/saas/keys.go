package main

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"net/http"
	"regexp"
	"strings"

	"github.com/chilogin/chilogin/auth"
)

// API keys are the app's own, and no logins. They outlast "Log out all other devices", and are never fresh.

var keyShape = regexp.MustCompile(`^saas_[A-Z2-7]{26,64}$`)

func newKey() string { return "saas_" + rand.Text() }

func (a *app) userByKey(ctx context.Context, header string) (auth.User, error) {
	key, _ := auth.BearerToken(header)
	return a.db.userByKey(ctx, sha256.Sum256([]byte(key)))
}

// addOrRemoveKey takes the key that the form has shown. So no answer holds a secret, and a form that is sent twice adds one key.
func (a *app) addOrRemoveKey(r *http.Request, user *User) error {
	name, key := strings.TrimSpace(r.PostFormValue("name")), r.PostFormValue("key")
	switch id := r.PostFormValue("remove"); {
	case id != "":
		return a.db.deleteKey(r.Context(), user, id)
	case name == "" || len(name) > 100 || !keyShape.MatchString(key):
		return problem("key")
	}
	return a.db.addKey(r.Context(), user, name, sha256.Sum256([]byte(key)))
}
