package main

import (
	"context"
	"database/sql"
	"errors"
	"net/http"
	"strings"
)

type tenantKey struct{}

func tenantOf(ctx context.Context) Tenant {
	t, _ := ctx.Value(tenantKey{}).(Tenant)
	return t
}

func (a *app) originOf(subdomain string) string {
	return a.base.Scheme + "://" + subdomain + "." + a.base.Host
}

func (a *app) findTenant(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		subdomain, _, _ := strings.Cut(strings.ToLower(r.Host), ".")
		switch t, err := a.db.tenant(r.Context(), subdomain); {
		case errors.Is(err, sql.ErrNoRows):
			http.Error(w, "No such company. Each has a subdomain, as in "+a.originOf("acme"), http.StatusNotFound)
		case err != nil:
			unavailable(w, err)
		default:
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), tenantKey{}, t)))
		}
	})
}
