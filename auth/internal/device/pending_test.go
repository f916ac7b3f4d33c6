package device_test

import (
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
)

func (k *kit) startPending(r *request) *request {
	return &request{pending: must(k.StartPending(ctx, r, alice, record.PendingLogin{}, nil)).Token, client: home}
}

func TestPendingLoginFinishesOnceAndOnlyForItsOwnTokenAndUser(t *testing.T) {
	run(t, func(k *kit) {
		r := k.startPending(&request{client: home})
		for name, other := range map[string]*request{
			"another token":   {pending: string(token.Remember(r.pending).Renewed()), client: home},
			"another browser": {pending: r.pending, client: device.Client{Addr: home.Addr, UserAgent: "curl"}},
		} {
			_, err := k.FindPending(ctx, other, "")
			k.want(name, err, device.ErrNoPending)
		}
		first, second := must(k.FindPending(ctx, r, "")), must(k.FindPending(ctx, r, ""))
		k.want("it suits its user", first.Suits(alice), true)
		k.want("it suits a restamped user", first.Suits(restamped), false)
		k.want("the first use", k.UsePending(ctx, first), nil)
		k.want("the second use", k.UsePending(ctx, second), device.ErrNoPending)
	})
}

func TestPendingLoginThatHasEndedCannotBeFinished(t *testing.T) {
	runTable(t, map[string]func(*kit, *request){
		"expiry":       func(*kit, *request) { time.Sleep(time.Millisecond) },
		"RevokeAllBut": func(k *kit, _ *request) { must(k.RevokeAllBut(ctx, alice.ID, "")) },
		"LogOut":       func(k *kit, r *request) { k.want("LogOut", k.LogOut(ctx, r, nil), nil) },
		"a newer one":  func(k *kit, r *request) { k.startPending(r) },
	}, func(k *kit, end func(*kit, *request)) {
		r := k.startPending(&request{client: home})
		time.Sleep(10*time.Minute - time.Millisecond)
		p := must(k.FindPending(ctx, r, ""))
		end(k, r)
		k.want("UsePending", k.UsePending(ctx, p), device.ErrNoPending)
	})
}
