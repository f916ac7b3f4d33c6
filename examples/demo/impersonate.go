package main

import (
	"context"
	"database/sql"
	"errors"
	"net/http"

	"github.com/chilogin/chilogin/auth"
)

// customerOf stands in for your roles. It returns the name of the user whom this one may act as, if any.
func customerOf(user auth.User) string {
	if user.GetID() == demoName {
		return customerName
	}
	return ""
}

// mayImpersonate is auth.Config.MayImpersonate. It is asked on every request, so losing the role ends an impersonation at once.
func mayImpersonate(_ context.Context, actor, target auth.User) (bool, error) {
	return customerOf(actor) == target.GetID(), nil
}

// impersonate is not behind FreshRequired, which would refuse the second request of a double click. Impersonate checks freshness itself.
func (a *app) impersonate(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, 16<<10)
	target, err := a.users.find(r.Context(), r.PostFormValue("name"))
	if err == nil {
		err = a.logins.Impersonate(r.Context(), target)
	}
	switch {
	case err == nil, errors.Is(err, auth.ErrImpersonating): // The banner says who is being impersonated.
		http.Redirect(w, r, "/account", http.StatusSeeOther)
	case errors.Is(err, auth.ErrLoginRequired):
		auth.Unauthorized(w, r)
	case errors.Is(err, auth.ErrRefreshRequired):
		auth.NeedsRefresh(w, r)
	case errors.Is(err, sql.ErrNoRows), errors.Is(err, auth.ErrMayNotImpersonate), errors.Is(err, auth.ErrInactive):
		// One answer for all three, so that it does not tell who has an account.
		auth.AddFlash(r.Context(), "You may not act as that user.", "error")
		http.Redirect(w, r, "/account", http.StatusSeeOther)
	default:
		unavailable(w, err)
	}
}
