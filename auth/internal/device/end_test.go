package device_test

import (
	"testing"

	"github.com/chilogin/chilogin/auth/internal/device"
)

func TestEndingALoginNeverLeavesASessionWithoutItsDevice(t *testing.T) {
	errorOf := func(_ any, err error) error { return err }
	for name, c := range map[string]struct {
		end                func(*kit, *request, *device.Login) error
		endsOwn, endsOther bool
	}{
		"LogOut": {func(k *kit, r *request, l *device.Login) error { return k.LogOut(ctx, r, l) }, true, false},
		"LogOut by session token": {func(k *kit, r *request, _ *device.Login) error {
			return k.LogOut(ctx, &request{session: r.session}, nil)
		}, true, false},
		"LogOut by remember token": {func(k *kit, r *request, _ *device.Login) error {
			return k.LogOut(ctx, &request{remember: r.remember}, nil)
		}, true, false},
		"Revoke": {func(k *kit, _ *request, l *device.Login) error {
			return errorOf(k.Revoke(ctx, alice.ID, l.Record().Device.String()))
		}, true, false},
		"RevokeAllBut one": {func(k *kit, _ *request, l *device.Login) error {
			return errorOf(k.RevokeAllBut(ctx, alice.ID, l.Record().Device.String()))
		}, false, true},
		"RevokeAllBut none": {func(k *kit, _ *request, _ *device.Login) error {
			return errorOf(k.RevokeAllBut(ctx, alice.ID, ""))
		}, true, true},
	} {
		t.Run(name, func(t *testing.T) {
			failEachCall(t, c.end, func(k *kit, own, other *request, err error) {
				for r, ends := range map[*request]bool{own: c.endsOwn, other: c.endsOther} {
					k.want("a session outlives its device", k.opens(r) && !k.isNamed(r), false)
					if err == nil || !ends {
						k.want("the session opens", k.opens(r), !ends)
						k.want("the remember token works", k.restore(r) != nil, !ends)
					}
				}
			})
		})
	}
}
