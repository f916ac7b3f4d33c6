package passkey_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// wantSignals checks the list's signals, each written as its method, and then its credential IDs or its name.
func (c *client) wantSignals(want ...string) {
	c.T.Helper()
	var got []string
	for _, s := range decode[struct {
		Signals []struct {
			Method  string
			Options struct {
				RPID, CredentialID, Name string
				AllAcceptedCredentialIDs []string
			}
		}
	}](c.get("/auth/passkeys")).Signals {
		if s.Options.RPID != domain {
			c.T.Errorf("%s is for %q", s.Method, s.Options.RPID)
		}
		got = append(got, s.Method+" "+s.Options.CredentialID+s.Options.Name+strings.Join(s.Options.AllAcceptedCredentialIDs, " "))
	}
	if !slices.Equal(got, want) {
		c.T.Errorf("the signals are %q, want %q", got, want)
	}
}

func accepted(key *authenticator) string { return "signalAllAcceptedCredentials " + encode(key.id) }
func unknown(key *authenticator) string  { return "signalUnknownCredential " + encode(key.id) }

const noneAccepted = "signalAllAcceptedCredentials "

// drops checks which passkey a refusal tells the browser to drop, if any.
func (a answer) drops(key *authenticator) {
	a.T.Helper()
	var want string
	if key != nil {
		want = encode(key.id)
	}
	if got := a.Header.Get("Passkey-Removed"); got != want || a.Code == http.StatusOK {
		a.T.Errorf("the answer %d drops %q, want %q", a.Code, got, want)
	}
}

func (c *client) removeFirst() {
	c.T.Helper()
	c.post("/passkeys/"+c.passkeys()[0].ID+"/remove", nil).want(http.StatusOK, "")
}

// abandoned returns a passkey that the authenticator has made, and that has not been sent.
func (c *client) abandoned() *authenticator {
	key := newAuthenticator()
	key.create(c.options("add"))
	return key
}

func TestARemovedPasskeyIsSignalled(t *testing.T) {
	a := newApp(t, func(s *settings) { s.pages.Username = auth.User.GetID })
	c, first := a.enrolled("ada")
	second := newAuthenticator()
	c.add(second, "")
	c.removeFirst()
	c.wantSignals(accepted(second), "signalCurrentUserDetails ada")
	c.get("/auth/passkeys").shows(`"userId":"` + second.handle + `"`)
	c.reauthenticate(first).want(http.StatusUnauthorized, "passkey_unknown").drops(first)

	stranger := a.client()
	stranger.logIn(first).want(http.StatusUnauthorized, "passkey_unknown").drops(first)
	stranger.submit("/passkeys/login", fields{"credential": first.get(stranger.options("login"))}).shows(`data-removed="` + encode(first.id))
	stranger.visit("/auth/login").lacks("data-removed")

	c.removeFirst()
	c.get("/auth/passkeys").shows(`"allAcceptedCredentialIds":[]`).lacks("signalCurrentUserDetails")
}

func TestAPasskeyThatIsAddedAgainIsNotSignalled(t *testing.T) {
	c, key := newApp(t).enrolled("ada")
	c.removeFirst()
	c.add(key, "").want(http.StatusOK, "")
	c.wantSignals(accepted(key))
}

func TestOnlyTheLatestRemovalsAreKept(t *testing.T) {
	a := newApp(t)
	c := a.loggedIn("ada")
	var keys []*authenticator
	var want []string
	for range 11 {
		key := madeElsewhere()
		a.wantImport("ada", key.exported(), "")
		c.removeFirst()
		keys, want = append(keys, key), append(want, unknown(key))
	}
	c.wantSignals(want[1:]...)
	a.client().logIn(keys[0]).drops(keys[0])
}

func TestNobodyCanHaveAnothersPasskeySignalledAway(t *testing.T) {
	a := newApp(t)
	_, adas := a.enrolled("ada")
	eve, eves := a.loggedIn("eve"), newAuthenticator()
	eves.id = adas.id
	eve.add(eves, "").want(http.StatusOK, "")
	eve.removeFirst()
	eve.wantSignals(noneAccepted) // That list is only about Eve's handle.
}

func TestAPasskeyThatMayStillBeGoodIsNeverSignalled(t *testing.T) {
	for name, change := range map[string]func(*app, *authenticator){
		"an inactive user": func(a *app, _ *authenticator) {
			a.load = func(id string) (auth.User, error) { return &user{id: id, inactive: true}, nil }
		},
		"a user who is not found": func(a *app, _ *authenticator) { a.load = func(string) (auth.User, error) { return nil, nil } },
		"a fault of the loader":   func(a *app, _ *authenticator) { a.load = func(string) (auth.User, error) { return nil, errDown } },
		"a fault of the store":    func(a *app, _ *authenticator) { a.credentials.before = func(string, string) error { return errDown } },
		"an empty store":          func(a *app, _ *authenticator) { _ = a.credentials.DeleteCredentials(a.t.Context(), "ada") },
		"a lost list": func(a *app, _ *authenticator) {
			name := a.credentials.written[0]
			old, _, _ := a.credentials.FindCredential(a.t.Context(), name)
			must(a.credentials.SwapCredential(a.t.Context(), "ada", name, old, nil))
		},
		"another app's, or not yet imported": func(_ *app, k *authenticator) { k.id, k.handle = []byte("other"), encode([]byte("ada")) },
		"a lost handle":                      func(_ *app, k *authenticator) { k.handle = "" },
		"a wrong signature":                  func(_ *app, k *authenticator) { k.key = newAuthenticator().key },
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t)
			_, key := a.enrolled("ada")
			change(a, key)
			a.client().logIn(key).drops(nil)
		})
	}
}

func TestAnotherUsersPasskeyIsNotSignalledAtReauthentication(t *testing.T) {
	a := newApp(t)
	c, _ := a.enrolled("ada")
	_, bobs := a.enrolled("bob")
	for _, bobs.handle = range []string{bobs.handle, ""} {
		c.reauthenticate(bobs).want(http.StatusUnauthorized, "passkey_unknown").drops(nil)
	}
	a.loggedIn("eve").wantSignals()
}

func TestAPasskeyIsNotSignalledWhileItMayStillArrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		c, first := a.enrolled("ada")
		late := c.abandoned()
		c.wantSignals()
		// An addition in another tab says nothing of this one.
		second := newAuthenticator()
		c.add(second, "").want(http.StatusOK, "")
		c.removeFirst()
		time.Sleep(10 * time.Minute)
		c.wantSignals()
		a.client().logIn(first).drops(first)
		a.client().logIn(late).drops(nil)

		time.Sleep(6 * time.Minute)
		c.wantSignals(accepted(second))
		a.client().logIn(late).drops(late)
	})
}

func TestAListHasThePasskeyThatArrivesWhileItIsRead(t *testing.T) {
	a := newApp(t)
	c, key := a.loggedIn("ada"), newAuthenticator()
	credential := key.create(c.options("add"))
	a.sessions.before = func(_, name string) error {
		if strings.Contains(name, ":pka:") {
			a.sessions.before = nil
			c.post("/passkeys/add", fields{"credential": credential}).want(http.StatusOK, "")
		}
		return nil
	}
	c.wantSignals(accepted(key))
}

func TestNothingIsSignalledIfAnAdditionCannotBeRuledOut(t *testing.T) {
	a := newApp(t)
	c, _ := a.enrolled("ada")
	key := c.abandoned()
	a.sessions.before = func(_, name string) error {
		if strings.Contains(name, ":pka:") {
			return errDown
		}
		return nil
	}
	c.get("/auth/passkeys").want(http.StatusServiceUnavailable, "unavailable")
	a.client().logIn(key).drops(nil)
}

func TestASiteOnASubdomainSignalsOnlyItsOwnRemovals(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.passkeys.Origin, s.passkeys.Domain, s.passkeys.OtherOrigins = "https://staging."+domain, domain, []string{origin}
	})
	c, key := a.enrolled("ada")
	newer := newAuthenticator()
	newer.handle = key.handle // as if the real site had added it since the store was copied
	a.client().logIn(newer).drops(nil)
	c.removeFirst()
	c.wantSignals()
	a.client().logIn(key).drops(key)
}
