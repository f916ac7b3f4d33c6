package email_test

import (
	"context"
	"net/mail"
	"strings"
	"testing"
	"unicode"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/email"
)

var (
	longest = strings.Repeat("a", 254-len("@example.com")) + "@example.com"

	goodAddresses    = []string{"o'neil+tag@example.com", "a.b@mail.example.co.uk", longest}
	foreignAddresses = []string{"用户@例子.测试", "jürgen@example.com", "bob@ma\u0130l.example"}
	badAddresses     = map[string][]string{
		"missing_address":  {"", " \t\r\n"},
		"address_too_long": {"a" + longest, strings.Repeat("é", 122) + "@example.com"},
		"malformed_address": {
			"ada", "ada@", "@example.com", "ada@@example.com", "ada@other.test@example.com", "a da@example.com",
			ada + "\r\nBcc: eve@other.test", ada + "\nBcc: eve@other.test", "ada\r@example.com", "ada\x00@example.com",
			"ada\u2028@example.com", "ada\u0085@example.com", "ada\u200b@example.com", "ada\u202e@example.com", "ada\u00a0@example.com",
			ada + ",eve@other.test", ada + ";eve@other.test", ada + " eve@other.test", "team:" + ada + ";",
			"Ada <" + ada + ">", "<" + ada + ">", ada + "(Ada)", `"eve@other.test"@example.com`, `"ada"@example.com`,
			"=?utf-8?q?eve=40other.test=3e?=@example.com", "ada@[192.0.2.1]", "-oQ@example.com",
		},
	}
)

func TestBadAddressIsRefusedBeforeFindIsCalled(t *testing.T) {
	runTable(t, flows, func(t *testing.T, s *server, f flow) {
		c := f.client(s)
		s.onFind = func(context.Context) error { t.Error("Find was called"); return nil }
		for code, addresses := range badAddresses {
			for _, address := range addresses {
				if a := c.post(f.route, "address", address); a.Status != 400 || !strings.Contains(a.Body, code) {
					t.Errorf("%q gave %d %s", address, a.Status, a.Body)
				}
			}
		}
		c.asBrowser().post(f.route, "address", "ada\xff@example.com").is(400)
		c.post(f.route, "address", `"><script>`).is(400, "not an email address", `value="&#34;&gt;&lt;script&gt;"`)
		s.mails(0)
	})
}

func TestUnusualAddressCanSignUp(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		for _, address := range goodAddresses {
			c := s.program()
			m := c.ask("/email/sign-up", address)
			want(t, "the recipient", m.To, address)
			c.useCode(m).is(200)
		}
	})
}

func TestAddressBeyondASCIICanLogInButCannotBeANewOne(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		for _, address := range foreignAddresses {
			c := s.loggedIn("ada")
			c.post("/email/sign-up", "address", address).is(400, "malformed_address")
			c.post("/email/change", "address", address).is(400, "malformed_address")
			c.post("/email", "address", address).is(200)
			s.mails(0)
			s.edit("bob", func(u *user) { u.address = address })
			c.useCode(c.ask("/email", address)).is(200)
			c.isIn("bob")
		}
	})
}

func TestStoredAddressThatCouldAddAHeaderGetsNoMail(t *testing.T) {
	const stored = ada + "\r\nBcc: eve@other.test"
	run(t, func(t *testing.T, s *server) {
		s.edit("ada", func(u *user) { u.address = stored })
		c, m := flows["change"].begin(s)
		c.useCode(m).is(200)
		s.mails(0)
		wantIn(t, s.logged(), "email.Config.Address", "not one bare address")

		s.start(func(config *settings) {
			config.email.Find = func(context.Context, string) (auth.User, string, error) { return s.user("ada"), stored, nil }
		}).program().post("/email", "address", ada).is(200)
		s.mails(0)
		wantIn(t, s.logged(), "email.Config.Find")
	})
}

func TestSubjectIsOneLineWhateverTheAppIsCalled(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		want(t, "the subject", s.program().ask("/email", ada).Subject, "Log in to Acme Ltd")
	}, func(s *settings) { s.router.AppName = "Acme\r\nLtd" })
}

func FuzzAcceptedAddressIsOneBareRecipient(f *testing.F) {
	for _, addresses := range badAddresses {
		for _, address := range addresses {
			f.Add(address)
		}
	}
	for _, address := range append(foreignAddresses, goodAddresses...) {
		f.Add(address)
	}
	f.Fuzz(func(t *testing.T, address string) {
		if email.CheckAddress(address) != nil {
			return
		}
		list, err := mail.ParseAddressList(address)
		if err != nil || len(list) != 1 || *list[0] != (mail.Address{Address: address}) {
			t.Errorf("%q is read as %v, %v", address, list, err)
		}
		if len(address) > 254 || strings.Count(address, "@") != 1 || strings.ContainsAny(address, "\r\n\x00,;:<>()\"\\") || strings.ContainsFunc(address, unicode.IsSpace) {
			t.Errorf("%q is accepted", address)
		}
	})
}
