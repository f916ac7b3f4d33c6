package email_test

import (
	"fmt"
	"go/build"
	"html"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/email"
	"github.com/chilogin/chilogin/chiauth/email/internal/texts"
)

func TestBadConfigPanicsNamingTheField(t *testing.T) {
	passwordURL := func(url string) func(*settings) { return func(s *settings) { s.email.PasswordURL = url } }
	for _, c := range []struct {
		field  string
		change func(*settings)
	}{
		{"email.Config.Find", func(s *settings) { s.email.Find = nil }},
		{"email.Config.Send", func(s *settings) { s.email.Send = nil }},
		{"email.Config.Address", func(s *settings) { s.email.Address = nil }},
		{"email.Config.PasswordURL", passwordURL("password")},
		{"email.Config.PasswordURL", passwordURL("https://other.test/password")},
		{"email.Config.PasswordURL", passwordURL("//other.test")},
		{"email.Config.PasswordURL", passwordURL(`/\other.test`)},
		{"email.Config.NoLogin", func(s *settings) { s.email = email.Config{Find: s.email.Find, Send: s.email.Send, NoLogin: true} }},
		{"auth.Config.PublicURL", func(s *settings) { s.auth.PublicURL = "" }},
	} {
		run(t, func(t *testing.T, s *server) {
			defer func() { wantIn(t, fmt.Sprint(recover()), c.field+":") }()
			s.start(c.change)
		})
	}
}

func TestAppNeedsNoPasswords(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		page := s.browser().get("/private").follow().is(200).lacks(`type="password"`).submit("email_start", "on").follow()
		page.submit("address", ada).follow().submit("code", s.mails(1)[0].Code).leadsTo("/private")
	}, func(s *settings) { s.router.Authenticate = nil })
}

func TestSecurityTellsAProgramTheAddress(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		s.loggedIn("ada").get("/auth/security").is(200, `"email":{"address":"`+ada+`","can_change":true}`)
	})
}

func TestPagesAndMailsAreInTheUsersLanguage(t *testing.T) {
	runTable(t, texts.All, func(t *testing.T, s *server, language map[string]string) {
		_, tag, _ := strings.Cut(t.Name(), "/")
		isTranslated := func(m email.Message) {
			t.Helper()
			want(t, "the subject", m.Subject, strings.ReplaceAll(language["email_"+string(m.Kind)+"_subject"], "{site}", "Acme"))
			text := strings.NewReplacer("{site}", "Acme", "{address}", unknown).Replace(language["email_"+string(m.Kind)+"_text"])
			wantIn(t, m.Text, text, m.Link, m.Code)
			want(t, "a placeholder is left", strings.Contains(m.Text, "{"), false)
		}
		var b *client
		var m email.Message
		for _, name := range []string{"login", "reset", "sign-up", "change"} {
			f := flows[name]
			b = f.client(s).asBrowser()
			b.Header.Set("Accept-Language", tag)
			form := b.get("/auth" + f.route).is(200)
			wantIn(t, html.UnescapeString(form.Body), language["email_"+string(f.kind)+"_form_title"], language["email_"+string(f.kind)+"_form_intro"])
			wantIn(t, html.UnescapeString(form.submit("address", f.address).follow().Body), language["email_code_title"])
			m = s.mails(1)[0]
			isTranslated(m)
			wantIn(t, html.UnescapeString(b.open(m).follow().Body), language["email_link_intro"])
		}
		b.useCode(m).is(303)
		isTranslated(s.mails(1)[0])
	})
}

// This shows that a method like it can be written outside the module.
func TestPackageImportsNoInternalPackageButItsOwn(t *testing.T) {
	for _, dir := range []string{".", "internal/texts"} {
		pkg, err := build.ImportDir(dir, 0)
		must(t, err)
		for _, path := range pkg.Imports {
			if strings.Contains(path+"/", "/internal/") && !strings.HasPrefix(path, "github.com/chilogin/chilogin/chiauth/email/internal/") {
				t.Errorf("%s imports %s", dir, path)
			}
		}
	}
}

func TestMailCountsAsAWayInOnlyIfTheUserHasAnAddressAndCanAskForOne(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		address := func(u auth.User) string { return u.(user).address }
		canLogIn := func(config email.Config, u user) bool {
			config.Find, config.Send = s.find, s.deliver
			definition, err := email.New(config).Define(s.logins)
			must(t, err)
			can, err := definition.CanLogIn(t.Context(), u)
			must(t, err)
			return can
		}
		want(t, "by a login", canLogIn(email.Config{Address: address}, s.user("ada")), true)
		want(t, "by a reset", canLogIn(email.Config{Address: address, NoLogin: true, PasswordURL: "/password"}, s.user("ada")), true)
		want(t, "by a change", canLogIn(email.Config{Address: address, NoLogin: true, Change: s.change}, s.user("ada")), false)
		want(t, "with no address", canLogIn(email.Config{Address: address}, user{id: "eve"}), false)
		want(t, "with an address that Find does not know", canLogIn(email.Config{Address: address}, user{id: "eve", address: unknown}), false)
		want(t, "if the app does not say", canLogIn(email.Config{}, s.user("ada")), false)
	})
}
