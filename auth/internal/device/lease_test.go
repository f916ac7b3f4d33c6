package device_test

import (
	"errors"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
)

func (k *kit) lease(d time.Duration) record.Hash {
	return must(k.NewLease(ctx, alice, record.At(time.Now().Add(d))))
}

func (k *kit) holds(lease record.Hash) bool { return must(k.LeaseHolds(ctx, alice, lease)) }

func (k *kit) trust() []token.Browser {
	p := must(k.FindPending(ctx, k.startPending(&request{client: home}), ""))
	return []token.Browser{must(k.UseAndTrust(ctx, p, alice, "totp", record.At(time.Now().Add(time.Hour))))}
}

func TestLeaseThatHasEndedIsNotRevivedByANewOne(t *testing.T) {
	runTable(t, map[string]func(*kit){
		"expiry":       func(*kit) { time.Sleep(time.Minute) },
		"RevokeAllBut": func(k *kit) { must(k.RevokeAllBut(ctx, alice.ID, "")) },
		"RevokeOthers": func(k *kit) { k.want("RevokeOthers", k.open(k.logIn(remembered)).RevokeOthers(ctx), nil) },
		"RevokeAllButPending": func(k *kit) {
			must(k.RevokeAllButPending(ctx, must(k.FindPending(ctx, k.startPending(&request{client: home}), "")), ""))
		},
	}, func(k *kit, end func(*kit)) {
		old := k.lease(time.Minute)
		k.want("it holds at first", k.holds(old), true)
		end(k)
		k.want("it holds after that", k.holds(old), false)
		k.want("a new one holds", k.holds(k.lease(time.Minute)), true)
		k.want("it holds again", k.holds(old), false)
	})
}

func TestLeaseOutlastsAShorterOneAndALogout(t *testing.T) {
	run(t, func(k *kit) {
		lease, r := k.lease(time.Hour), k.logIn(remembered)
		k.lease(time.Minute)
		k.want("LogOut", k.LogOut(ctx, r, k.open(r)), nil)
		time.Sleep(time.Hour - time.Second)
		k.want("it holds", k.holds(lease), true)
		k.want("it holds for a restamped user", must(k.LeaseHolds(ctx, restamped, lease)), false)
	})
}

func TestLeasesDoNotPushPendingLoginsOrTrustOut(t *testing.T) {
	run(t, func(k *kit) {
		trusted, r := k.trust(), k.startPending(&request{client: home})
		for range 100 {
			k.lease(time.Hour)
		}
		_, err := k.FindPending(ctx, r, "")
		k.want("FindPending", err, nil)
		k.want("the browser is trusted", must(k.Trusts(ctx, trusted, alice, "totp")), true)
	})
}

func TestPendingLoginsAndTrustDoNotPushALeaseOut(t *testing.T) {
	run(t, func(k *kit) {
		lease := k.lease(time.Hour)
		for range 50 {
			k.startPending(&request{client: home})
			k.trust()
		}
		k.want("it holds", k.holds(lease), true)
	})
}

func TestLeaseDoesNotHoldWhileTheStoreFails(t *testing.T) {
	run(t, func(k *kit) {
		lease := k.lease(time.Hour)
		k.store.failAt = k.store.calls + 1
		holds, err := k.LeaseHolds(ctx, alice, lease)
		k.want("it holds", holds, false)
		k.want("the error is the store's", errors.Is(err, errFault), true)
	})
}
