package browser_test

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/integration/internal/chromium"
	"github.com/chilogin/chilogin/integration/internal/servers"
	"github.com/chilogin/chilogin/integration/internal/testapp"
)

var (
	mailedLink = regexp.MustCompile(`http\S+token=\w+`)
	mailedCode = regexp.MustCompile(`\b\w{5}-\w{5}\b`)
)

func TestAnAccountsWholeLifeInTheSaasExample(t *testing.T) {
	t.Parallel()
	const address, newAddress = "ada@example.com", "lovelace@example.org"
	smtp, dir, addr := servers.StartSMTP(t), t.TempDir(), servers.Loopback(servers.FreePort(t))
	host := strings.Replace(addr, "127.0.0.1", "localhost", 1)
	servers.Run(t, servers.Command{Path: "go", Args: []string{"build", "-o", dir, "./saas"}, Dir: "../../examples"})
	process := servers.Start(t, servers.Command{
		Path: filepath.Join(dir, "saas"), Args: []string{"-addr", addr, "-url", "http://" + host, "-smtp", smtp.Addr}, Dir: dir, Ready: servers.Listening(addr),
	})
	site := "http://acme." + host

	var secrets []string
	receive := func(subject, to string) (link, code string) {
		t.Helper()
		m := smtp.Take(subject)
		if m.Recipients != to {
			t.Fatalf("the mail %q went to %s", m.Get("Subject"), m.Recipients)
		}
		link, code = mailedLink.FindString(m.Text), mailedCode.FindString(m.Text)
		if _, token, found := strings.Cut(link, "token="); found {
			secrets = append(secrets, token, code)
		}
		return link, code
	}
	send := func(b *chromium.Tab, field, text string) {
		t.Helper()
		b.Fill(field, text)
		b.Follow("form:has(" + field + ") button")
	}

	laptop := chromium.OpenLight(t)
	laptop.Visit(site)
	laptop.Follow(`[href*="sign-up"]`)
	laptop.Inspect("sign-up")
	send(laptop, "#address", address)
	laptop.Inspect("code")
	_, code := receive("Create your account", address)
	send(laptop, "#code", strings.ToLower(code))
	laptop.Inspect("password")
	send(laptop, "[name=password]", firstPassword)
	laptop.Want(site+"/", "Hello, "+address)

	laptop.Visit(site + "/auth/security")
	laptop.Inspect("security")
	laptop.Follow(`[action$="totp/setup"] button`)
	secret := chromium.Eval[string](laptop, `document.querySelector("[name=secret]").value`)
	send(laptop, "#code", testapp.CodeIn(t, secret, 0))
	laptop.Follow("button.primary")
	receive("authenticator app", address)

	askForReset := func() (link string) {
		t.Helper()
		b := chromium.OpenLight(t)
		b.Visit(site)
		b.Follow(`[href*="reset"]`)
		send(b, "#address", strings.ToUpper(address))
		link, _ = receive("Reset your password", address)
		return link
	}

	// Somebody who has only her mailbox gets as far as the page for her code.
	link, thief := askForReset(), chromium.OpenLight(t)
	thief.Visit(link)
	thief.Follow("nav a")
	if referrer := chromium.Eval[string](thief, "document.referrer"); strings.Contains(referrer, "token") {
		t.Errorf("the next page is told of %s", referrer)
	}
	thief.Visit(link)
	thief.Follow("button.primary")
	thief.Want(site + "/auth/totp")
	for _, path := range []string{"/", "/password", "/delete", "/keys", "/auth/email/change", "/auth/security"} {
		thief.Visit(site + path)
		thief.Want(site + "/auth/login")
	}
	const post = `fetch("/password", {method: "POST", body: new URLSearchParams({account: "3", password: "the thief's password"})}).then(r => document.title = "done")`
	thief.Visit(site + "/api/me") // This page has no policy against scripts.
	chromium.Eval[bool](thief, post+"; true")
	thief.Await("the thief's form", func() bool { return chromium.Eval[string](thief, "document.title") == "done" })
	thief.Visit(site + "/auth/login")
	thief.LogIn(address, "the thief's password")
	thief.WantText("Wrong")
	laptop.Visit(site + "/")
	laptop.Want(site+"/", "Hello, "+address)

	link, phone := askForReset(), chromium.OpenLight(t)
	phone.Visit(link)
	phone.WantText(address)
	phone.Inspect("link")
	phone.Follow("button.primary")
	phone.Want(site + "/auth/totp")
	send(phone, "#code", testapp.CodeIn(t, secret, 30*time.Second)) // The set-up has spent the present code.
	phone.Want(site + "/password")
	send(phone, "[name=password]", changedPassword)
	phone.Want(site+"/", "Your password is changed")
	receive("new browser", address)

	laptop.Visit(link)
	laptop.WantText("has been used already")
	laptop.Inspect("link-ended")
	laptop.Visit(site + "/")
	laptop.LogIn(address, firstPassword)
	laptop.WantText("Wrong")
	laptop.SubmitPassword(changedPassword)
	laptop.Want(site + "/auth/totp")

	phone.Visit(site + "/auth/email/change")
	send(phone, "#address", newAddress)
	link, _ = receive("Confirm your new address", newAddress)
	phone.Visit(link)
	phone.Follow("button.primary")
	phone.Want(site+"/auth/security", "Your address is now "+newAddress)
	receive("has changed", address)

	phone.Visit(site + "/keys")
	phone.Inspect("keys")
	phone.Visit(site + "/delete")
	phone.Follow("main button")
	phone.Want(site+"/auth/login", "Your account is deleted")

	for _, secret := range secrets {
		if strings.Contains(process.Output(), secret) {
			t.Errorf("the log has %s", secret)
		}
	}
}
