package chiauth_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const firefox = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:133.0) Gecko/20100101 Firefox/133.0"

type device struct {
	ID, Name, Browser, System, Address string
	UserAgent                          string `json:"user_agent"`
	Created                            time.Time
	LastSeen                           time.Time `json:"last_seen"`
	Remembered, Current                bool
}

func (c *client) devices() []device {
	c.t.Helper()
	return decode[struct{ Devices []device }](c.as(asJSON).get("/auth/devices").want(http.StatusOK)).Devices
}

func (c *client) deviceID() string {
	c.t.Helper()
	return c.devices()[0].ID
}

func TestDevicesSayWhatWhenAndWhereWithTheCurrentOneFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, start := newApp(t), time.Now().UTC()
		a.loggedIn(asForm, "bob")
		laptop := a.client(asForm).with("User-Agent", firefox)
		laptop.Addr = "[2001:db8::7]:443"
		laptop.post("/auth/login", credentials("ada").and("remember", "on")).wantSuccess()
		time.Sleep(3 * time.Hour)
		own := a.client(asForm).with("User-Agent", "curl/8.5.0")
		own.logIn("ada", password).wantSuccess()
		time.Sleep(time.Second)
		socket := a.client(asForm)
		socket.Addr = "@"
		socket.logIn("ada", password).wantSuccess()

		got, later := own.devices(), start.Add(3*time.Hour)
		for i := range got {
			got[i].ID = ""
		}
		if want := []device{
			{Name: "curl", Browser: "curl", UserAgent: "curl/8.5.0", Address: "192.0.2.1", Created: later, LastSeen: later, Current: true},
			{Name: "Unknown device", Created: later.Add(time.Second), LastSeen: later.Add(time.Second)},
			{
				Name: "Firefox on Windows", Browser: "Firefox", System: "Windows", UserAgent: firefox, Address: "2001:db8::7",
				Created: start, LastSeen: start, Remembered: true,
			},
		}; !slices.Equal(got, want) {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}

		page := own.get("/auth/devices").want(http.StatusOK, "Firefox on Windows", "Last seen 3 hours ago", "2001:db8::7", "Remembered").
			lacks("invalid IP", "first confirm")
		if current := page.find(`(?s)<li aria-current="true">(.*?)</li>`); !strings.Contains(current, "curl") ||
			!strings.Contains(current, "This device") || strings.Contains(current, "<form") || strings.Count(page.Body, "This device") != 1 {
			page.Fatalf("want curl alone marked, with no button")
		}
	})
}

func TestRevokeEndsOneLoginOfTheUsersOwn(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		a := newApp(t)
		own, lost, spare, bob := a.loggedIn(s, "ada"), a.loggedIn(s, "ada"), a.loggedIn(s, "ada"), a.loggedIn(s, "bob")
		for _, id := range []string{lost.deviceID(), bob.deviceID(), "unknown"} {
			got := own.post("/auth/devices/"+id+"/revoke", nil)
			if got.wantSuccess(); s != asJSON {
				got.wantLanding("/auth/devices")
				got.follow().want(http.StatusOK, "That device is logged out.")
			}
		}
		lost.wantUser("")
		spare.wantUser("ada")
		bob.wantUser("bob")

		own.post("/auth/devices/"+own.deviceID()+"/revoke", nil).wantLanding("/auth/login?logged_out=1")
		own.wantUser("")
		spare.wantUser("ada")
	})
}

func TestRevokeOthersSparesOnlyTheCurrentLogin(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		a := newApp(t)
		first, own, last, bob := a.loggedIn(s, "ada"), a.loggedIn(s, "ada"), a.loggedIn(s, "ada"), a.loggedIn(s, "bob")
		got := own.post("/auth/devices/revoke-others", nil)
		if got.wantSuccess(); s != asJSON {
			got.follow().want(http.StatusOK, "All other devices are logged out.").lacks("<form")
		}
		first.wantUser("")
		last.wantUser("")
		own.wantUser("ada")
		bob.wantUser("bob")
	})
}

func TestEndingLoginsNeedsAFreshOneEvenWithTheGuardsOff(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for _, guardsOff := range []bool{false, true} {
			a := newApp(t, func(s *settings) { s.core.InsecureDisableGuards = guardsOff })
			other, stale := a.loggedIn(s, "ada"), a.loggedIn(s, "ada").turnStale()
			a.client(s).get("/auth/devices").wantDetour("login_required", "/auth/login?next=.%2Fdevices")
			for _, path := range []string{"/auth/devices/revoke-others", "/auth/devices/" + other.deviceID() + "/revoke"} {
				a.client(s).post(path, nil).wantDetour("login_required", "/auth/login?next=.%2Fdevices")
				stale.post(path, nil).wantDetour("reauthentication_required", "/auth/reauthenticate?next=.%2Fdevices")
				stale.get(path).want(http.StatusMethodNotAllowed)
			}
			other.wantUser("ada")

			page := stale.as(asForm).get("/auth/devices")
			page.get(page.resolve(page.find(`href="(.*?)">To log out a device`))).submit(credentials("ada")).wantLanding("/auth/devices")
		}
	})
}
