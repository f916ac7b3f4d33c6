package device_test

import (
	"errors"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
)

func TestOldTokenEndsOneGracePeriodAfterTheNewOneIsFirstUsed(t *testing.T) {
	runTable(t, map[string]bool{"Renew": false, "Confirm": true}, func(k *kit, confirm bool) {
		old := k.logIn(device.Options{})
		l := k.open(old)
		if confirm {
			k.want("Confirm", l.Confirm(ctx, device.Options{}), nil)
		} else {
			k.want("Renew", l.Renew(ctx), nil)
		}
		renewed := granted(l)
		time.Sleep(record.Grace)
		k.want("the old token opens while the new one is unused", k.opens(old), true)
		k.want("the new token is fresh", k.isFresh(renewed), confirm)
		time.Sleep(record.Grace - time.Millisecond)
		late := k.open(old)
		k.want("the old token is fresh", late.FreshSince() != 0, false)
		k.want("Renew with the old token", late.Renew(ctx), nil)
		k.want("the token that this grants", granted(late).session, "")
		time.Sleep(time.Millisecond)
		k.want("the old token opens after the grace period", k.opens(old), false)
		k.want("the new token opens", k.opens(renewed), true)
	})
}

func TestGrantsWithholdsATokenThatIsOutdated(t *testing.T) {
	run(t, func(k *kit) {
		r := k.logIn(remembered)
		slow, quick := k.open(r), k.open(r)
		k.want("Renew", errors.Join(slow.Renew(ctx), quick.Renew(ctx)), nil)
		k.open(granted(quick))
		k.want("a token once a newer one is in use", granted(slow).session, "")

		slow = k.restore(r)
		k.restore(granted(slow))
		k.want("a remember token that has been rotated", granted(slow).remember, "")

		slow = must(k.Begin(ctx, r, nil, alice, remembered))
		must(k.RevokeAllBut(ctx, alice.ID, ""))
		time.Sleep(time.Second)
		k.want("the token of a slow login that has ended", granted(slow).session, "")
	})
}
