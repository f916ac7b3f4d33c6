package main

import (
	"crypto/rand"
	"errors"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/password"
)

func (a *app) changePassword(w http.ResponseWriter, r *http.Request) {
	switch err := a.savePassword(r); {
	case err == nil:
		auth.AddFlash(r.Context(), "Your password is changed.", "") // the next page shows it once
		http.Redirect(w, r, auth.NextURL(r, "/"), http.StatusSeeOther)
	case errors.Is(err, auth.ErrLoginRequired), errors.Is(err, auth.ErrNoLogin):
		auth.Unauthorized(w, r)
	case errors.Is(err, auth.ErrRefreshRequired):
		auth.NeedsRefresh(w, r)
	default:
		back(w, r, err)
	}
}

func (a *app) savePassword(r *http.Request) error {
	if err := auth.CheckRecent(r, 10*time.Minute); err != nil {
		return err
	}
	ctx, stamp := r.Context(), rand.Text()
	user, _ := auth.UserAs[*User](ctx)
	if r.PostFormValue("account") != user.GetID() { // somebody else has logged in since the form was opened
		return problem("account")
	}
	typed := r.PostFormValue("password")
	if len([]rune(typed)) < 12 || len(typed) > 1024 {
		return problem("password")
	}
	hash, err := password.Hash(ctx, typed)
	if err != nil {
		return err
	}
	if err := a.logins.ForgetFailures(ctx, user.Email); err != nil { // guesses at the old password no longer lock the user out
		return err
	}
	if err := auth.KeepLogin(ctx, stamp); err != nil { // lets this browser's login accept the new stamp
		return err
	}
	_, err = a.db.ExecContext(ctx, "UPDATE users SET hash = ?, stamp = ? WHERE id = ?", hash, stamp, user.ID)
	return err
}
