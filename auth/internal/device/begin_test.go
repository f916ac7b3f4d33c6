package device_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

func TestBeginThatMeetsAFaultGrantsNothingAndKeepsTheCurrentLogin(t *testing.T) {
	failEachCall(t, func(k *kit, r *request, current *device.Login) error {
		l, err := k.Begin(ctx, r, current, alice, device.Options{Proofs: "oidc", Tags: []string{"sid"}})
		k.want("Begin returns a login", l != nil, err == nil)
		return err
	}, func(k *kit, own, _ *request, err error) {
		k.want("the current login stands", k.opens(own) && k.isNamed(own), true)
		k.want("a device was added", len(k.devices()) == 3, err == nil)
	})
}

func TestFailingCommitTakesTheLoginBack(t *testing.T) {
	run(t, func(k *kit) {
		l, err := k.Begin(ctx, &request{}, nil, alice, device.Options{Commit: func(context.Context) error {
			k.want("devices during Commit", len(k.devices()), 1)
			return errFault
		}})
		k.want("Begin returns Commit's error and no login", errors.Is(err, errFault) && l == nil, true)
		k.want("devices afterwards", len(k.devices()), 0)
	})
}

func TestLoginAtTheCapEndsTheBrowsersOwnOrElseTheLeastRecentlyUsed(t *testing.T) {
	runTable(t, map[string]bool{"same browser": true, "new browser": false}, func(k *kit, sameBrowser bool) {
		k.MaxDevices = 2
		busy, idle := k.logIn(remembered), k.logIn(remembered)
		k.open(idle)
		time.Sleep(time.Minute)
		from, current, event := busy, k.open(busy), ""
		if !sameBrowser {
			from, current, event = &request{client: home}, nil, "device_revoked:max_devices"
		}
		k.want("the new login opens", k.opens(granted(must(k.Begin(ctx, from, current, alice, remembered)))), true)
		k.want("the busy login opens", k.opens(busy), !sameBrowser)
		k.want("the idle login opens", k.opens(idle), sameBrowser)
		k.want("events", from.heard(), event)
	})
}

func TestBearerTokenIsADeviceOfItsOwnWithItsParentsFreshnessAndTags(t *testing.T) {
	runTable(t, map[string]bool{"fresh parent": true, "stale parent": false}, func(k *kit, fresh bool) {
		browser := k.logIn(device.Options{Fresh: fresh, Tags: []string{"sid"}})
		time.Sleep(time.Minute)
		parent := k.open(browser)
		bearer := must(k.issue(parent))
		k.want("the parent opens", k.opens(browser), true)
		k.want("LogOut", k.LogOut(ctx, browser, parent), nil)
		time.Sleep(k.Vault.Lifetime) // TokenLifetime is longer.
		k.want("fresh since", k.open(bearer).FreshSince(), parent.FreshSince())
		must(k.RevokeTagged(ctx, alice.ID, "sid"))
		k.want("the token opens after its parent's tag is revoked", k.opens(bearer), false)
	})
}

func TestBearerTokenNeedsAParentWithALiveCookie(t *testing.T) {
	run(t, func(k *kit) {
		browser := k.logIn(remembered)
		parent := k.open(browser)
		_, err := k.issue(k.open(must(k.issue(parent))))
		k.want("Issue from a bearer token", err, device.ErrNoLogin)
		k.want("Renew", k.open(browser).Renew(ctx), nil)
		_, err = k.issue(parent)
		k.want("Issue from a replaced token", err, vault.ErrTokenReplaced)
		must(k.RevokeAllBut(ctx, alice.ID, ""))
		_, err = k.issue(parent)
		k.want("Issue from an ended login", err, device.ErrNoLogin)
		k.want("devices", len(k.devices()), 0)
	})
}
