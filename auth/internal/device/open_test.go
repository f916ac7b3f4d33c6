package device_test

import (
	"cmp"
	"net/netip"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
)

func TestTokenOpensOnlyItsOwnLogin(t *testing.T) {
	run(t, func(k *kit) {
		r := k.logIn(remembered)
		guest, _, _ := must(k.Vault.Guests().Create(ctx, nil)).Token()
		for name, other := range map[string]string{
			"a wrong secret":              string(token.Session(r.session).Renewed()),
			"a cookie's token as bearer":  "chl_" + r.session,
			"a bearer token as a cookie":  must(k.issue(nil)).session[len("chl_"):],
			"a remember token as session": r.remember,
			"a guest's token":             string(guest),
		} {
			k.want(name+" opens a login", k.opens(&request{session: other, client: home}), false)
		}
		k.want("the user of the real token", k.open(r).Record().UserID, alice.ID)

		k.Registry = &device.Registry{Vault: &vault.Vault{Store: k.store, Timeout: time.Second, Epoch: record.Sum("next")}}
		k.want("the remember token works in another epoch", k.restore(r) != nil, false)
		k.want("the session opens in another epoch", k.opens(r), false)
		k.want("events", r.heard(), "device_revoked:epoch_changed")
	})
}

func TestSessionThatItsAccountDoesNotNameEndsAtItsNextTouch(t *testing.T) {
	runTable(t, map[string]record.ID{"device names another session": {}, "no such device": {1}}, func(k *kit, id record.ID) {
		stray, rec := token.NewSession(), k.open(k.logIn(remembered)).Session().Record()
		rec.Secrets, rec.Login.Device = record.FirstSecret(stray.Secret()), cmp.Or(id, rec.Login.Device)
		must(k.Vault.CreateSession(ctx, stray, rec))
		r := &request{session: string(stray), client: home}
		k.want("it opens before the touch", k.opens(r), true)
		time.Sleep(time.Minute)
		k.want("it opens at the touch", k.opens(r), false)
		k.want("it is still stored", must(k.Vault.FindSession(ctx, stray.ID())) != nil, false)
	})
}

func (k *kit) vets(r *request, user record.User) bool {
	valid, _, err := k.open(r).Vet(ctx, user)
	return must(valid, err)
}

func TestVetEndsTheLoginOfAUserWhoMayNotUseIt(t *testing.T) {
	type test struct {
		user   record.User
		forced bool
		event  string
	}
	inactive := record.User{ID: alice.ID, Stamp: alice.Stamp}
	runTable(t, map[string]test{
		"unchanged":           {alice, false, ""},
		"gone":                {record.User{}, true, "device_revoked:user_gone"},
		"inactive":            {inactive, false, "device_revoked:user_inactive"},
		"inactive but forced": {inactive, true, ""},
		"restamped":           {restamped, false, "device_revoked:stamp_changed"},
	}, func(k *kit, c test) {
		r := k.logIn(device.Options{Forced: c.forced})
		k.want("valid", k.vets(r, c.user), c.event == "")
		k.want("the login opens", k.opens(r), c.event == "")
		k.want("events", r.heard(), c.event)
	})
}

func TestAnnouncedStampKeepsOnlyTheLoginThatAnnouncedIt(t *testing.T) {
	run(t, func(k *kit) {
		own, other := k.logIn(remembered), k.logIn(remembered)
		k.want("AnnounceStamp", k.open(own).AnnounceStamp(ctx, restamped.Stamp), nil)
		k.want("the other login takes the new stamp", k.vets(other, restamped), false)
		k.want("the login takes the new stamp", k.vets(own, restamped), true)
		k.want("it takes the old one in the grace period", k.vets(own, alice), true)
		time.Sleep(record.Grace)
		k.want("it takes the old one afterwards", k.vets(own, alice), false)
	})
}

func TestProtectionDecidesWhatAnotherClientCostsALogin(t *testing.T) {
	type test struct {
		level        device.Protection
		opens, fresh bool
		event        string
	}
	runTable(t, map[string]test{
		"LoseFreshness": {device.LoseFreshness, true, false, "session_protected:"},
		"LoseLogin":     {device.LoseLogin, false, false, "session_protected:other_client"},
		"Unprotected":   {device.Unprotected, true, true, ""},
	}, func(k *kit, c test) {
		k.Protection = c.level
		for _, client := range []device.Client{{Addr: home.Addr, UserAgent: "curl"}, {Addr: netip.MustParseAddr("192.0.2.2"), UserAgent: home.UserAgent}} {
			r := k.logIn(remembered)
			k.want("fresh at home", k.isFresh(r), true)
			moved := &request{session: r.session, client: client}
			for _, from := range []*request{moved, r} {
				k.want("the login is fresh", k.isFresh(from), c.fresh)
				k.want("it opens", k.opens(from), c.opens)
			}
			k.want("events", moved.heard(), c.event)
			k.want("the remember token works", k.restore(r) != nil, c.opens)
		}
		bearer := must(k.issue(nil))
		k.open(bearer)
		bearer.client = home
		k.want("a bearer token is fresh at another client", k.isFresh(bearer), true)
	})
}
