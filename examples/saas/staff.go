package main

import (
	"context"
	"database/sql"
	"errors"
	"net/http"

	"github.com/chilogin/chilogin/auth"
)

func staffOnly(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, ok := auth.UserAs[*User](r.Context()); ok && user.Staff {
			next.ServeHTTP(w, r)
		} else {
			http.Redirect(w, r, "/", http.StatusSeeOther)
		}
	})
}

// mayImpersonate is asked on every request, so losing the role ends an impersonation at once.
func mayImpersonate(_ context.Context, actor, target auth.User) (bool, error) {
	return actor.(*User).Staff && !target.(*User).Staff, nil
}

func (a *app) impersonate(r *http.Request, _ *User) error {
	target, err := a.db.userByID(r.Context(), r.PostFormValue("id"))
	if err == nil {
		err = a.logins.Impersonate(r.Context(), target)
	}
	if errors.Is(err, sql.ErrNoRows) || errors.Is(err, auth.ErrMayNotImpersonate) {
		return problem("target")
	}
	return err
}
