package passkey_test

import (
	"net/http"
	"testing"
	"time"
)

// copied returns an app that runs on a copy of both of a's stores.
func (a *app) copied() *app {
	twin, ctx := newApp(a.t), a.t.Context()
	for _, key := range a.sessions.written {
		if value, found, _ := a.sessions.Find(ctx, key); found {
			must(twin.sessions.Swap(ctx, key, nil, value, time.Now().Add(time.Hour)))
		}
	}
	for _, key := range a.credentials.written {
		if value, found, _ := a.credentials.FindCredential(ctx, key); found {
			must(twin.credentials.SwapCredential(ctx, "ada", key, nil, value))
		}
	}
	return twin
}

func TestACopyOfBothStoresLogsNobodyIn(t *testing.T) {
	a := newApp(t)
	_, key := a.enrolled("ada")
	owner := a.client()
	unsent := key.get(owner.options("login"))

	// The copy has the key of the challenges, so it makes ones that the real app takes.
	c := a.copied().client()
	madeElsewhere := c.options("login")
	c.Handler = a

	impostor := newAuthenticator()
	impostor.id, impostor.handle = key.id, key.handle
	c.finishLogin(impostor.get(madeElsewhere)).want(http.StatusUnauthorized, "passkey_invalid")
	c.finishLogin(unsent).want(http.StatusUnauthorized, "passkey_expired")
	c.wantUser("")
	owner.finishLogin(unsent).want(http.StatusOK, "")
}
