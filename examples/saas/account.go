package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"log/slog"
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/password"
	"github.com/chilogin/chilogin/chiauth"
)

func (a *app) authenticate(ctx context.Context, address, typed string) (auth.User, error) {
	user, err := a.db.user(ctx, "email = ?", address)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return nil, err
	}
	// An unknown user has an empty hash. Checking it takes just as long, so timing gives nothing away.
	if ok, _, err := password.Verify(ctx, user.Hash, typed); !ok {
		return nil, err
	}
	return user, nil
}

// change serves a form that needs a recent proof. The guard has decided before the body arrived, so it asks again.
func change(landing, notice string, apply func(*http.Request, *User) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		err := auth.CheckRecent(r, freshFor)
		user, _ := auth.UserAs[*User](r.Context())
		if err == nil && r.PostFormValue("account") != user.GetID() {
			err = problem("account") // Somebody else has logged in since the form was opened.
		} else if err == nil {
			err = apply(r, user)
		}
		switch {
		case errors.Is(err, auth.ErrLoginRequired), errors.Is(err, auth.ErrNoLogin):
			auth.Unauthorized(w, r)
		case errors.Is(err, auth.ErrRefreshRequired):
			auth.NeedsRefresh(w, r)
		case err != nil:
			back(w, r, err)
		default:
			done(w, r, auth.NextURL(r, landing), notice)
		}
	}
}

// setPassword also ends a sign-up and a reset. The new stamp ends the user's other logins.
func (a *app) setPassword(r *http.Request, user *User) error {
	ctx, typed, stamp := r.Context(), r.PostFormValue("password"), rand.Text()
	if len([]rune(typed)) < 12 || len(typed) > 1024 {
		return problem("password")
	}
	hash, err := password.Hash(ctx, typed)
	if err != nil {
		return err
	}
	if err := errors.Join(a.logins.ForgetFailures(ctx, user.Email), auth.KeepLogin(ctx, stamp)); err != nil {
		return err
	}
	return a.db.setPassword(ctx, user, hash, stamp)
}

// deleteAccount removes the row before the second factor, so that a fault cannot leave an account without that. No login outlasts the row.
func (a *app) deleteAccount(r *http.Request, user *User) error {
	ctx := context.WithoutCancel(r.Context())
	if err := auth.LogoutOthers(ctx); err != nil {
		return err
	}
	if err := a.db.deleteUser(ctx, user); err != nil {
		return err
	}
	if err := chiauth.Credentials(a.logins, a.db.credentials).DeleteCredentials(ctx, user.GetID()); err != nil {
		slog.ErrorContext(ctx, "a deleted user's credentials are left", "user", user.ID, "error", err)
	}
	return nil
}

// warnOwner reports what somebody who has the password might do. A user with no password has only just signed up.
func (a *app) warnOwner(ctx context.Context, e auth.Event) {
	switch user, ok := e.User.(*User); {
	case ok && e.Browser.New && user.Hash != "":
		go a.sendWarning(ctx, user, newBrowserMail(e, a.originOf(tenantOf(ctx).Subdomain)))
	case ok && e.Kind == auth.EventCredentialAdded:
		go a.sendWarning(ctx, user, newFactorMail)
	}
}
