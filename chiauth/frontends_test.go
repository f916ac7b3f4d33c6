package chiauth_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/chiauth"
)

func TestLoginPageLinksToSignUpAndToReset(t *testing.T) {
	newApp(t).client(asForm).get("/auth/login").lacks("<nav")
	a := newApp(t, func(s *settings) {
		s.pages.SignUpURL, s.pages.ResetPasswordURL = "/signup?plan=free", "https://help.test/reset"
	})
	const reset = `<a href="https://help.test/reset">Forgot your password?</a>`
	a.client(asForm).get("/auth/login").want(http.StatusOK, reset, `<a href="/signup?plan=free">Create an account</a>`)
	a.client(asForm).get("/auth/devices").follow().want(http.StatusOK, reset, `href="/signup?next=%2Fauth%2Fdevices&amp;plan=free"`)
	a.loggedIn(asForm, "ada").get("/auth/reauthenticate").want(http.StatusOK, reset).lacks("signup")
	wantPanic(t, "Config.SignUpURL", func() { newApp(t, func(s *settings) { s.pages.SignUpURL = "javascript:x" }) })
	wantPanic(t, "Config.ResetPasswordURL", func() { newApp(t, func(s *settings) { s.pages.ResetPasswordURL = "reset" }) })
}

func TestUsernameCanBeAnEmailAddress(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		const address = "ada@example.com"
		sent := func() fields { return fields{"email": " " + address, "password": password} }
		newApp(t).client(s).post("/auth/login", sent()).wantRefusal(http.StatusBadRequest, "missing_username", "Enter your username.")

		b := newApp(t, with(), func(s *settings) { s.pages.UsernameIsEmail = true }).client(s)
		b.as(asForm).get("/auth/login").want(http.StatusOK, `>Email</label>`, `type="email"`, `autocomplete="username"`)
		b.logIn("", password).wantRefusal(http.StatusBadRequest, "missing_username", "Enter your email address.")
		b.logIn(address, "wrong").wantRefusal(http.StatusUnauthorized, "wrong_credentials", "Wrong email or password.")
		b.post("/auth/login", sent().and("username", "bob@example.com")).wantRefusal(http.StatusBadRequest, "malformed_body", "differ")
		b.post("/auth/login", sent().and("email", "a\x01@example.com")).wantRefusal(http.StatusBadRequest, "malformed_body", "control")
		b.post("/auth/login", sent()).wantLanding("/")
		b.wantUser(address)
		b.post("/auth/reauthenticate", sent().and("username", address)).wantLanding("/")
		b.post("/auth/token", sent()).want(http.StatusOK, address)
	})
}

func TestFormHasNoActionOnlyAtItsOwnURL(t *testing.T) {
	a := newApp(t)
	a.client(asForm).get("/auth/login?next=/notes").want(http.StatusOK, "<form").lacks("action=")
	a.client(asForm).logIn("ada", "wrong").want(http.StatusUnauthorized, "<form").lacks("action=")
	a.loggedIn(asForm, "ada").get("/auth/reauthenticate").want(http.StatusOK, "<form").lacks("action=")
	for header, value := range map[string]string{"HX-Request": "true", "Turbo-Frame": "modal", "Sec-Fetch-Mode": "cors"} {
		a.client(asForm).with("Accept", "text/html").with(header, value).get("/auth/login").want(http.StatusOK, `/login">`)
	}
}

func TestBoostedFormGetsItsErrorInAnAnswerThatHTMXShows(t *testing.T) {
	b := newApp(t).client(asHTMX).with("HX-Boosted", "true")
	b.logIn("ada", "wrong").want(http.StatusOK, "Wrong username or password.").wantHeader("HX-Redirect", "")
	b.logIn("inactive", password).want(http.StatusOK, "not active")
	b.wantUser("")
}

func TestInertiaIsSentToLoadAPageAndGetsErrorsAsJSON(t *testing.T) {
	b := newApp(t).loggedIn(asForm, "ada").with("X-Inertia", "true").with("Accept", "text/html")
	for _, path := range []string{"/auth/login?next=%2Fnotes", "/auth/devices"} {
		b.get(path).want(http.StatusConflict).wantHeader("X-Inertia-Location", path)
	}
	b.logIn("ada", "wrong").want(http.StatusUnauthorized, `"code":"wrong_credentials"`)
}

func TestRenderGetsStylesThatAStrictPolicyAllows(t *testing.T) {
	method := badge()
	method.Style = ".badge-reader { margin: 0 }"
	b := newApp(t, with(method), func(s *settings) {
		s.pages.Render = func(w io.Writer, _ *http.Request, page chiauth.Page) error {
			_, err := io.WriteString(w, string(page.Head))
			return err
		}
	}).client(asForm)
	for _, page := range []*answer{b.get("/auth/login"), b.post("/auth/badge/login", fields{"user": "inactive"})} {
		b.get(page.resolve(page.lacks("<style").find(`<link rel="stylesheet" href="(.*?)">`))).
			want(http.StatusOK, "--chiauth-accent", method.Style).wantHeader("Content-Type", "text/css; charset=utf-8")
	}
}

func TestHiddenFieldsAreInEveryForm(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.pages.HiddenFields = func(r *http.Request) map[string]string { return fields{"csrf": r.Header.Get("Token")} }
	})
	forms := 0
	for name, page := range a.everyPage(asForm, "Token", `a"b`) {
		forms += strings.Count(page.Body, "<form")
		if strings.Count(page.Body, "<form") != strings.Count(page.Body, `<input type="hidden" name="csrf" value="a&#34;b">`) {
			page.Fatalf("a form of %s lacks the field", name)
		}
	}
	if forms != 5 {
		t.Errorf("saw %d forms", forms)
	}
}
