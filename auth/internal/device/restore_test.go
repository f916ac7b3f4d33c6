package device_test

import (
	"slices"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

func TestRestoreReplacesTheSessionAndTheRememberTokenOfTheSameDevice(t *testing.T) {
	run(t, func(k *kit) {
		old := k.logIn(remembered)
		id := k.open(old).Record().Device
		next := granted(k.restore(old))
		k.want("events", old.heard(), "loaded_from_cookie:")
		k.want("device", k.open(next).Record().Device, id)
		k.want("the new session is fresh", k.isFresh(next), false)
		k.want("the old session opens", k.opens(old), false)
		k.want("the remember token is new", next.remember != old.remember, true)
		time.Sleep(remembered.RememberFor - time.Millisecond)
		last := granted(k.restore(next))
		time.Sleep(time.Millisecond)
		k.want("a rotated token outlasts the first", k.restore(last) != nil, false)
	})
}

func TestParallelRestoreJoinsTheFirstAndGrantsNothing(t *testing.T) {
	run(t, func(k *kit) {
		r := k.logIn(remembered)
		claim := must(k.FindClaim(ctx, r))
		first, second := k.restore(r), must(k.Restore(ctx, r, claim, alice))
		k.want("the second's session", second.Session().ID(), first.Session().ID())
		k.want("the second's tokens", granted(second).session+granted(second).remember, "")
		k.want("the first's token opens", k.opens(granted(first)), true)
	})
}

func TestOldRememberTokenCountsAsStolenOnlyIfTheNewOneArrived(t *testing.T) {
	runTable(t, map[string]bool{"lost response": false, "stolen": true}, func(k *kit, arrived bool) {
		old := k.logIn(remembered)
		next := granted(k.restore(old))
		if arrived {
			k.open(next)
		}
		time.Sleep(record.Grace)
		again := k.restore(old)
		k.want("the old token restores a login", again != nil && k.opens(granted(again)), !arrived)
		k.want("a theft is reported", slices.Contains(old.events, "remember_stolen:remember_stolen"), arrived)
		k.want("the device has ended", len(k.devices()) == 0, arrived)
		k.want("the first restore's session opens", k.opens(next), false)
	})
}

func TestRestoreEndsTheDeviceOfARestampedUser(t *testing.T) {
	run(t, func(k *kit) {
		r := k.logIn(remembered)
		k.want("a login is restored", must(k.Restore(ctx, r, must(k.FindClaim(ctx, r)), restamped)) != nil, false)
		k.want("devices", len(k.devices()), 0)
	})
}
