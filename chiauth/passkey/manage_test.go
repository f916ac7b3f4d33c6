package passkey_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func TestTheOptionsAskForAVerifiedPasskey(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.pages.AppName, s.pages.Username = "Acme", func(u auth.User) string { return u.GetID() + "@example.com" }
	})
	c, _ := a.enrolled("ada")
	if o := c.options("add"); o.RP.ID != domain || o.RP.Name != "Acme" || o.User.Name != "ada@example.com" || o.Attestation != "none" ||
		o.AuthenticatorSelection.ResidentKey != "required" || o.AuthenticatorSelection.UserVerification != "required" {
		t.Errorf("to add: %+v", o)
	}
	if o := c.options("login"); o.RPID != domain || o.UserVerification != "required" || o.AllowCredentials != nil || o.Timeout != 300_000 {
		t.Errorf("to log in: %+v", o)
	}
	if o := newApp(t).loggedIn("ada").options("add"); o.RP.Name != domain || o.User.Name != "ada" {
		t.Errorf("with no names set: %+v", o)
	}
}

func TestTheUserHandleIsRandomAndLasts(t *testing.T) {
	c, key := newApp(t).enrolled("ada")
	_, elsewhere := newApp(t).enrolled("ada")
	if len(must(base64.RawURLEncoding.DecodeString(key.handle))) != 32 || key.handle == elsewhere.handle {
		t.Errorf("the handles are %q and %q", key.handle, elsewhere.handle)
	}
	c.post("/passkeys/"+c.passkeys()[0].ID+"/remove", nil).want(http.StatusOK, "")
	if next := c.options("add").User.ID; next != key.handle {
		t.Errorf("the handle changed from %q to %q", key.handle, next)
	}
}

func TestTwoTabsCanEachAddAFirstPasskey(t *testing.T) {
	a, first, second := newApp(t), newAuthenticator(), newAuthenticator()
	c := a.loggedIn("ada")
	a.credentials.beforeNextSwap(func() { c.add(first, "").want(http.StatusOK, "") })
	c.add(second, "").want(http.StatusOK, "")
	a.client().logIn(first).want(http.StatusOK, "")
	a.client().logIn(second).want(http.StatusOK, "")
}

func TestAPasskeyIsAddedRenamedAndRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, key, began := newApp(t), newAuthenticator(), time.Now().UTC()
		c := a.loggedIn("ada")
		c.get("/auth/passkeys").shows(`{"passkeys":[]}`)
		added := decode[listed](c.add(key, " Laptop "))
		if want := (listed{ID: added.ID, Name: "Laptop", Created: began}); added != want {
			t.Errorf("added %+v, want %+v", added, want)
		}
		time.Sleep(time.Minute)
		a.client().logIn(key).want(http.StatusOK, "")
		renamed := decode[listed](c.post("/passkeys/"+added.ID+"/rename", fields{"name": "工作"}))
		if want := (listed{ID: added.ID, Name: "工作", Created: began, LastUsed: began.Add(time.Minute)}); renamed != want || c.passkeys()[0] != want {
			t.Errorf("renamed %+v, want %+v", renamed, want)
		}
		c.post("/passkeys/"+added.ID+"/remove", nil).want(http.StatusOK, "")
		c.wantPasskeys(0)
		a.client().logIn(key).want(http.StatusUnauthorized, "passkey_unknown")
		a.wantEvents(auth.EventCredentialAdded, "ada passkey")
		a.wantEvents(auth.EventCredentialChanged, "ada passkey renamed")
		a.wantEvents(auth.EventCredentialRemoved, "ada passkey")
	})
}

func TestAnUnnamedPasskeyIsNamedAfterItsManager(t *testing.T) {
	c := newApp(t).loggedIn("ada")
	for aaguid, want := range map[string]string{
		"ea9b8d664d011d213ce4b6b48cb575d4": "Google Password Manager",
		"fbfc3007154e4ecc8c0b6e020557d7bd": "Apple Passwords",
		"00000000000000000000000000000000": "Passkey",
	} {
		key := newAuthenticator()
		key.aaguid = [16]byte(must(hex.DecodeString(aaguid)))
		if got := decode[listed](c.add(key, "")).Name; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestANewPasskeyThatFailsACheckIsNotAdded(t *testing.T) {
	a := newApp(t)
	c := a.loggedIn("ada")
	for _, test := range []struct {
		code   string
		change func(*authenticator)
	}{
		{"passkey_unverified", func(k *authenticator) { k.flags = present }},
		{"passkey_wrong_origin", func(k *authenticator) { k.origin = "https://elsewhere.test" }},
		{"passkey_invalid", func(k *authenticator) { k.domain = "elsewhere.test" }},
		{"passkey_invalid", func(k *authenticator) { k.inFrame = true }},
		{"passkey_invalid", func(k *authenticator) { k.flags |= backedUp }},
		{"passkey_invalid", func(k *authenticator) { k.publicKey = rsaKey(bytes.Repeat([]byte{0xff}, 256)); k.publicKey[3] = -65535 }}, // SHA-1
		{"malformed_body", func(k *authenticator) { k.publicKey = k.cose(); k.publicKey[-2] = make([]byte, 32) }},                      // off the curve
		{"malformed_body", func(k *authenticator) { k.publicKey = k.cose(); k.publicKey[99] = make([]byte, 2000) }},
		{"malformed_body", func(k *authenticator) { k.publicKey = rsaKey(bytes.Repeat([]byte{0xff}, 128)) }},
		{"malformed_body", func(k *authenticator) { k.publicKey = rsaKey(bytes.Repeat([]byte{0xff}, 768)) }},
		{"malformed_body", func(k *authenticator) { k.id = make([]byte, 1024) }},
	} {
		key := newAuthenticator()
		test.change(key)
		c.add(key, "").want(http.StatusBadRequest, test.code)
	}
	c.wantPasskeys(0)
	a.wantEvents(auth.EventCredentialAdded)
}

func TestUnusualAuthenticatorsAreWelcome(t *testing.T) {
	a, key := newApp(t), newAuthenticator()
	key.id, key.transports = make([]byte, 1023), []string{"usb", strings.Repeat("x", 1000), "usb", "nfc"}
	key.format, key.statement = "a-future-format", map[string]any{"sig": []byte{1}}
	c := a.loggedIn("ada")
	c.add(key, "").want(http.StatusOK, "")
	a.client().logIn(key).want(http.StatusOK, "")
	if got := c.options("reauthenticate").AllowCredentials[0].Transports; !slices.Equal(got, []string{"usb", "nfc"}) {
		t.Errorf("the transports are %q", got)
	}
}

func TestTheSameAuthenticatorCannotEnrolTwice(t *testing.T) {
	c, key := newApp(t).enrolled("ada")
	o := c.options("add")
	if len(o.ExcludeCredentials) != 1 || o.ExcludeCredentials[0].ID != encode(key.id) {
		t.Errorf("the options exclude %+v", o.ExcludeCredentials)
	}
	c.post("/passkeys/add", fields{"credential": key.create(o)}).want(http.StatusConflict, "passkey_duplicate")
	c.post("/passkeys/add", fields{"credential": newAuthenticator().create(o)}).want(http.StatusBadRequest, "passkey_expired")
	c.wantPasskeys(1)
}

func TestAUserHasAtMostTwentyPasskeys(t *testing.T) {
	c := newApp(t).loggedIn("ada")
	early := c.options("add")
	for range 20 {
		c.add(newAuthenticator(), "").want(http.StatusOK, "")
	}
	c.post("/passkeys/add/options", nil).want(http.StatusConflict, "passkey_limit")
	c.post("/passkeys/add", fields{"credential": newAuthenticator().create(early)}).want(http.StatusConflict, "passkey_limit")
}

func TestNobodyChangesAnotherUsersPasskey(t *testing.T) {
	a := newApp(t)
	ada, key := a.enrolled("ada")
	bob, _ := a.enrolled("bob")
	before := ada.passkeys()[0]
	bob.post("/passkeys/"+before.ID+"/rename", fields{"name": "Mine"}).want(http.StatusNotFound, "passkey_not_found")
	bob.post("/passkeys/"+before.ID+"/remove", nil).want(http.StatusNotFound, "passkey_not_found")

	// The same credential ID under another user is another passkey.
	twin := newAuthenticator()
	twin.id = key.id
	bob.add(twin, "Twin").want(http.StatusOK, "")
	bob.post("/passkeys/"+before.ID+"/remove", nil).want(http.StatusOK, "")
	if after := ada.passkeys()[0]; after != before {
		t.Errorf("%+v became %+v", before, after)
	}
	bob.logIn(key).want(http.StatusOK, "")
	bob.wantUser("ada")
}

func TestChangesNeedALoginProvedInTheLastTenMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		c, key := a.enrolled("ada")
		id := c.passkeys()[0].ID
		time.Sleep(9 * time.Minute)
		change := fields{"name": "New", "credential": newAuthenticator().create(c.options("add"))}
		time.Sleep(2 * time.Minute)
		paths := []string{"/passkeys/add/options", "/passkeys/add", "/passkeys/" + id + "/rename", "/passkeys/" + id + "/remove"}
		for _, path := range paths {
			a.client().post(path, change).want(http.StatusUnauthorized, "login_required")
			c.post(path, change).want(http.StatusUnauthorized, "reauthentication_required")
			c.submit(path, change).leadsTo("/auth"+path, "/auth/reauthenticate")
		}
		a.client().get("/auth/passkeys").want(http.StatusUnauthorized, "login_required")
		c.wantPasskeys(1)
		c.reauthenticate(key).want(http.StatusOK, "")
		for _, path := range paths {
			c.post(path, change).want(http.StatusOK, "")
		}
	})
}

func TestTheLastPasskeyStaysUnlessThereIsAnotherWayIn(t *testing.T) {
	a := newApp(t, withoutPasswords)
	c, _ := a.enrolled("ada")
	c.add(newAuthenticator(), "")
	both := c.passkeys()
	// Each of two tabs sees that another passkey is left.
	a.credentials.beforeNextSwap(func() { c.post("/passkeys/"+both[0].ID+"/remove", nil).want(http.StatusOK, "") })
	c.post("/passkeys/"+both[1].ID+"/remove", nil).want(http.StatusConflict, "passkey_last")
	c.wantPasskeys(1)
	a.wantEvents(auth.EventCredentialRemoved, "ada passkey")
}

// askingMethod says at GET /asking whether the user could do without it.
type askingMethod struct{}

func (askingMethod) Define(*auth.Manager) (chiauth.Definition, error) {
	return chiauth.Definition{Name: "asking", Endpoints: []chiauth.Endpoint{{Method: http.MethodGet, Path: "/asking", Serve: func(x *chiauth.Exchange) {
		_ = x.RemoveWayIn(auth.CurrentUser(x.Request().Context()).GetID(), func(_ auth.User, hasOther bool) error {
			x.JSON(http.StatusOK, hasOther)
			return nil
		})
	}}}}, nil
}

func TestAPasskeyIsAnotherWayInForOtherMethods(t *testing.T) {
	c := newApp(t, withoutPasswords, func(s *settings) { s.pages.Methods = []chiauth.Method{askingMethod{}} }).loggedIn("ada")
	o := c.options("add")
	c.get("/auth/asking").shows("false")
	c.post("/passkeys/add", fields{"credential": newAuthenticator().create(o)}).want(http.StatusOK, "")
	c.get("/auth/asking").shows("true")
}

func TestAPasskeyThatIsRemovedDuringALoginDoesNotLogIn(t *testing.T) {
	a := newApp(t)
	c, key := a.enrolled("ada")
	a.credentials.beforeNextSwap(func() { c.post("/passkeys/"+c.passkeys()[0].ID+"/remove", nil).want(http.StatusOK, "") })
	a.client().logIn(key).want(http.StatusUnauthorized, "passkey_unknown")
	c.wantPasskeys(0)
}

func TestDeleteCredentialsRemovesAllOfAUsersRecords(t *testing.T) {
	a := newApp(t)
	_, bobs := a.enrolled("bob")
	a.credentials.written = nil
	c, key := a.enrolled("ada")
	credential := newAuthenticator().create(c.options("add"))
	a.credentials.beforeNextSwap(func() {
		if err := a.credentials.DeleteCredentials(t.Context(), "ada"); err != nil {
			t.Error(err)
		}
	})
	c.post("/passkeys/add", fields{"credential": credential}).want(http.StatusBadRequest, "passkey_expired")
	for _, name := range a.credentials.written {
		if _, found, _ := a.credentials.FindCredential(t.Context(), name); found {
			t.Errorf("%s is left", name)
		}
	}
	a.client().logIn(key).want(http.StatusUnauthorized, "passkey_unknown")
	a.client().logIn(bobs).want(http.StatusOK, "")
}

func TestABearerTokenChangesNoPasskey(t *testing.T) {
	a := newApp(t, func(s *settings) { s.core.TokenLifetime = time.Hour })
	owner, _ := a.enrolled("ada")
	id, c := owner.passkeys()[0].ID, a.client()
	c.header.Set("Authorization", "Bearer "+decode[struct{ Token string }](c.post("/token", fields{"username": "ada", "password": password})).Token)
	c.wantUser("ada")
	for _, path := range []string{"/passkeys/add/options", "/passkeys/" + id + "/rename", "/passkeys/" + id + "/remove"} {
		c.post(path, fields{"name": "New"}).want(http.StatusUnauthorized, "reauthentication_required")
	}
}

func TestBodyThatArrivesAfterItsLoginHasEndedChangesNoPasskey(t *testing.T) {
	a := newApp(t)
	c, key := a.loggedIn("ada"), newAuthenticator()
	revokeAll := func() {
		if err := must(auth.New(a.settings.core)).RevokeAll(t.Context(), "ada"); err != nil {
			t.Error(err)
		}
	}
	credential := key.create(c.options("add"))
	c.HoldBody = revokeAll
	c.post("/passkeys/add", fields{"credential": credential}).want(http.StatusUnauthorized, "login_required")
	a.client().logIn(key).want(http.StatusUnauthorized, "passkey_unknown")

	owner, _ := a.enrolled("ada")
	id := owner.passkeys()[0].ID
	for _, change := range []string{"/rename", "/remove"} {
		c = a.loggedIn("ada")
		c.HoldBody = revokeAll
		c.post("/passkeys/"+id+change, fields{"name": "Mine"}).want(http.StatusUnauthorized, "login_required")
	}
	if left := a.loggedIn("ada").passkeys(); len(left) != 1 || left[0].Name == "Mine" {
		t.Errorf("the passkeys are %+v", left)
	}
}
