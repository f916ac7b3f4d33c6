package auth_test

import (
	"context"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/auth/internal/record"
)

// Some apps let a client choose both the key and the value.
func TestValuesForgeNoProofAndNoImpersonation(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		d.impersonating(byTwoFactors...)
		stored := map[string][]byte{}
		for _, raw := range d.store.dump(sessionKeys) {
			var session record.Session
			equal(t, "decoding", session.Decode(raw), nil)
			for key, value := range session.Values.All() {
				stored[string(key)] = value
			}
		}
		for _, key := range []string{"\x00auth:state:proof", "\x00auth:state:impersonation"} {
			genuine := stored[key]
			equal(t, key+" is stored", len(genuine) > 0, true)
			for _, value := range []any{genuine, string(genuine), genuine[1:], string(genuine[1:])} {
				b := d.staff.loggedIn("eve", auth.NotFresh())
				b.put(key, value)
				equal(t, "proofs", b.proofs(), "")
				equal(t, "an actor", ask(b.at(d.site), actorID), "")
			}
		}
	})
}

func TestValuesOfAnImpersonationCannotRemoveItsMark(t *testing.T) {
	atDesks(t, func(t *testing.T, d *desk) {
		b := d.impersonating()
		b.put("\x00auth:state:impersonation", "")
		b.ok(func(ctx context.Context) error {
			d.sessions.Remove(ctx, "\x00auth:state:impersonation")
			return d.sessions.Clear(ctx)
		})
		b.is(t, "ada")
	})
}
