package backends_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/webauthn"

	"github.com/chilogin/chilogin/integration/internal/chromium"
	"github.com/chilogin/chilogin/integration/internal/servers"
)

const (
	demoPassword    = "correct horse battery staple"
	changedPassword = "another long password"
)

var demoPath string

var buildDemo = sync.OnceValue(func() error {
	cmd := exec.Command("go", "build", "-o", demoPath, "./demo")
	cmd.Dir = "../../examples"
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("building the demo: %w\n%s", err, output)
	}
	return nil
})

func startDemo(t *testing.T, dir string, args ...string) *server {
	t.Helper()
	check(t, buildDemo())
	addr := servers.Loopback(servers.FreePort(t))
	return startProcess(t, addr, "/", servers.Command{Path: demoPath, Dir: dir, Args: append([]string{"-addr", addr}, args...)})
}

// stopDemo expects a clean exit from a demo that has printed its URL and no secret.
func stopDemo(t *testing.T, demo *server) {
	t.Helper()
	check(t, demo.Terminate())
	output := demo.Output()
	if !strings.Contains(output, demo.url+"\n") {
		t.Errorf("the demo did not print %s", demo.url)
	}
	for _, secret := range []string{storePasswordWord, demoPassword, changedPassword} {
		if strings.Contains(output, secret) {
			t.Errorf("the demo printed %q", secret)
		}
	}
}

func demoOn(t *testing.T, args ...string) {
	dir := t.TempDir()
	p := pair{startDemo(t, dir, args...), startDemo(t, dir, args...)}
	here, there := newBrowser(), newBrowser()
	here.logInWith(p[0], "ada", demoPassword).is(t, 200)
	there.logInWith(p[1], "ada", demoPassword).is(t, 200)
	restart := func() {
		for _, demo := range p {
			stopDemo(t, demo)
		}
		for _, demo := range p {
			demo.Restart()
		}
	}

	restart()
	here.copy(sessionCookie).get(p[1], "/account").is(t, 200)
	there.copy(sessionCookie).get(p[0], "/account").is(t, 200)
	here.post(p[0], "/account/password", "account=ada&password="+url.QueryEscape(changedPassword)).is(t, 303)
	newBrowser().logInWith(p[1], "ada", demoPassword).is(t, 401)
	there.clone().get(p[1], "/account").is(t, 401)

	restart()
	here.copy(sessionCookie).get(p[1], "/account").is(t, 200)
	there.get(p[0], "/account").is(t, 401)
	there.logInWith(p[0], "ada", changedPassword).is(t, 200)
	newBrowser().with("Authorization", "Bearer ada-demo-token").get(p[1], "/api/me").says(t, `{"name":"ada"}`+"\n")

	here = here.reopened()
	here.get(p[0], "/account").is(t, 200)
	here.get(p[1], "/account/password").is(t, 401)
	here.clone().logOut(p[1]).is(t, 200)
	here.get(p[0], "/account").is(t, 401)
	there.get(p[1], "/account").is(t, 200)

	t.Run("second factor and token", func(t *testing.T) { demoSecondFactor(t, p, there, restart) })
	for _, demo := range p {
		stopDemo(t, demo)
	}
}

// demoSecondFactor enrols ada on one server. The other must ask for a code, also after a restart.
func demoSecondFactor(t *testing.T, p pair, ada browser, restart func()) {
	oathtool := servers.Program(t, "oathtool", "oathtool")
	codeIn := func(secret string, seconds int) string {
		code, err := exec.Command(oathtool, "--totp", "--base32", "--now", fmt.Sprint("@", time.Now().Unix()+int64(seconds)), secret).Output()
		check(t, err)
		return strings.TrimSpace(string(code))
	}
	field := func(a answer, name string) string {
		var fields map[string]json.RawMessage
		var value string
		check(t, json.Unmarshal([]byte(a.body), &fields))
		check(t, json.Unmarshal(fields[name], &value))
		return value
	}
	secret := field(ada.post(p[0], "/auth/totp/setup", "").is(t, 200), "secret")
	ada.post(p[1], "/auth/totp/confirm", "code="+codeIn(secret, 0)).is(t, 200)

	restart()
	script := newBrowser()
	script.logInWith(p[1], "ada", changedPassword).is(t, 401)
	ticket := field(script.post(p[0], "/auth/token", "username=ada&password="+url.QueryEscape(changedPassword)).is(t, 401), "ticket")
	token := field(script.post(p[1], "/auth/totp", "ticket="+url.QueryEscape(ticket)+"&code="+codeIn(secret, 30)).is(t, 200), "token")
	newBrowser().with("Authorization", "Bearer "+token).get(p[0], "/api/me").says(t, `{"name":"ada"}`+"\n")
}

func demoInMemory(t *testing.T) {
	demo, b := startDemo(t, t.TempDir(), "-store", "memory"), newBrowser()
	b.logInWith(demo, "ada", demoPassword).is(t, 200)
	b.get(demo, "/account").is(t, 200)
	stopDemo(t, demo)
	demo.Restart()
	b.get(demo, "/account").is(t, 401)
}

func TestDemosPasskeyOutlastsARestart(t *testing.T) {
	if testing.Short() {
		t.Skip("builds the demo and starts a browser")
	}
	b := chromium.Launch(t, t.TempDir()).NewTab(t)
	demo := startDemo(t, t.TempDir())
	site := strings.Replace(demo.url, "127.0.0.1", "localhost", 1)
	b.Visit(site)
	b.Inspect("home")
	b.Visit(site + "/account")
	b.LogIn("ada", demoPassword)
	b.Inspect("account")
	b.Visit(site + "/account/password")
	b.Inspect("password")
	b.Visit(site + "/account")
	b.Follow(`[action="/impersonate"] button`)
	b.Inspect("acting")
	b.Follow(".acting button")
	b.Want(site+"/account", "Hello, ada")

	chromium.Call(b, webauthn.Enable, webauthn.EnableParams{})
	chromium.Call(b, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: "ctap2", Transport: "internal", HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}})
	b.Follow(`[href="/auth/security"]`)
	b.Follow("#passkey-add")
	b.Inspect("security")
	b.Visit(site + "/account/billing")
	b.Follow("#passkey-reauthenticate")
	b.Want(site+"/account/billing", "passkey")
	b.Inspect("billing")
	b.Visit(site + "/account")
	b.Follow("header button")
	b.Want(site+"/", "Log in")

	stopDemo(t, demo)
	demo.Restart()
	b.Visit(site + "/account") // the virtual authenticator answers the login page's autofill by itself
	b.AwaitText("Hello, ada")
}

func TestDemosHeaderKeepsToOneLineOnAPhone(t *testing.T) {
	if testing.Short() {
		t.Skip("builds the demo and starts a browser")
	}
	b := chromium.Launch(t, t.TempDir()).NewTab(t)
	b.Visit(startDemo(t, t.TempDir(), "-store", "memory").url + "/account")
	b.LogIn("ada", demoPassword)
	const height = `document.querySelector("header").offsetHeight`
	wide := chromium.Eval[int](b, height)
	chromium.Eval[bool](b, `document.querySelectorAll("header .name, h1").forEach(e => e.append(" augusta-king-countess-of-lovelace@example.com")), true`)
	b.Inspect("long-name") // It ends at a width of 320 px.
	if narrow := chromium.Eval[int](b, height); narrow != wide {
		t.Errorf("the header is %d px high on a phone, and %d px otherwise", narrow, wide)
	}
}
