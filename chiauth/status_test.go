package chiauth_test

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func TestMeDescribesTheLatestProofs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPIN("pin")
		a := newApp(t, with(p), withAdmin, func(s *settings) { s.pages.Username = func(u auth.User) string { return u.GetID() + "@app.test" } })
		c := a.client(asJSON)
		c.post("/auth/login", credentials("ada").and("remember", "on")).wantSuccess()
		login := `"username":"ada@app.test","login":{"device":"` + c.deviceID() + `",`
		c.get("/auth/me").want(http.StatusOK, `{"id":"ada","fresh":true,"remembered":true,`+login+
			`"proofs":["password"],"proved_at":"2000-01-01T00:00:00Z","multifactor":false,"token":false,"restored":false}}`)
		a.bearer(a.token("ada")).get("/auth/me").want(http.StatusOK, `"multifactor":false,"token":true,"restored":false}}`)

		time.Sleep(48 * time.Hour)
		c.get("/auth/me").want(http.StatusOK, login+`"proofs":[],"multifactor":false,"token":false,"restored":true}}`)

		p.owing.Store("ada", true)
		c.stepUp().wantFactor("/auth/pin")
		c.givePIN("/auth/pin").wantSuccess()
		c.get("/auth/me").want(http.StatusOK, `"fresh":false`,
			login+`"proofs":["pin"],"proved_at":"2000-01-03T00:00:00Z","multifactor":true,"token":false,"restored":false}}`)
	})
}

func TestMeDescribesNoLoginForALoadersUser(t *testing.T) {
	newApp(t, func(s *settings) {
		s.core.LoadRequest = func(*http.Request) (auth.User, error) { return newUser("ada"), nil }
	}).client(asJSON).get("/auth/me").want(http.StatusOK, `{"id":"ada","fresh":false,"remembered":false}`)
}

func TestSecurityTellsAProgramEachMethodsStatusAndNotItsPart(t *testing.T) {
	var fault error
	keys, secretive := removableKeys(), badge()
	keys.Status = func(_ *chiauth.Exchange, user auth.User) (any, error) { return fields{"owner": user.GetID()}, fault }
	secretive.Part = func(_ *chiauth.Exchange, _ chiauth.Route, user auth.User) (any, error) { return user, nil }
	c := newApp(t, with(keys, secretive)).loggedIn(asJSON, "ada")
	c.get("/auth/security").want(http.StatusOK, `{"has_password":true,"methods":{"keys":{"owner":"ada"}}}`).wantHeader("Cache-Control", "no-store")
	fault = errDown
	c.get("/auth/security").wantRefusal(http.StatusServiceUnavailable, "unavailable", "").lacks("db.internal", "owner")
}

func TestSecuritySaysHowAChangeWouldBeRefused(t *testing.T) {
	p := newPIN("pin")
	a := newApp(t, with(p, removableKeys()), withAdmin)
	for _, c := range []struct {
		client       *client
		code, unlock string
	}{
		{a.loggedIn(asJSON, "ada").turnStale(), "reauthentication_required", "/auth/reauthenticate?next=.%2Fsecurity"},
		{a.loggedInBefore(asJSON, p), "second_factor_required", "/auth/step-up?next=.%2Fsecurity"},
	} {
		c.client.get("/auth/security").want(http.StatusOK, `"locked":"`+c.code+`"`)
		c.client.post("/auth/keys/remove", nil).wantDetour(c.code, "")
		page := c.client.as(asForm).get("/auth/security").want(http.StatusOK, "<fieldset disabled>")
		page.wantURL(page.find(`<p class="note"><a href="(.*?)"`), c.unlock)
	}
	bob := a.loggedIn(asJSON, "bob")
	bob.get("/auth/security").want(http.StatusOK).lacks("locked")
	p.down.Store(true)
	bob.get("/auth/security").wantRefusal(http.StatusServiceUnavailable, "unavailable", "")
}
