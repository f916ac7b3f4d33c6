package email_test

import (
	"context"
	"maps"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
)

func TestProgramFinishesEachFlow(t *testing.T) {
	runTable(t, uses(), func(t *testing.T, s *server, u use) {
		c := u.client(s)
		c.post(u.route, "address", u.address, "next", "/private").is(200)
		m := s.mails(1)[0]
		want(t, "the kind", m.Kind, u.kind)
		want(t, "the recipient", m.To, u.address)
		wantIn(t, m.Subject, "Acme")
		wantIn(t, m.Text, m.Link, m.Code, "15 minutes")
		want(t, "the code has ten clear characters", regexp.MustCompile(`^[2-9A-HJ-NP-Z]{5}-[2-9A-HJ-NP-Z]{5}$`).MatchString(m.Code), true)
		want(t, "asking was enough", u.hasWorked(c), false)
		if done := u.by(c, m).is(200); u.kind != email.KindChange {
			done.leadsTo(u.landing)
		}
		want(t, "it has worked", u.hasWorked(c), true)
		c.isIn(u.after)
	})
}

func TestBrowserFinishesEachFlowThroughThePages(t *testing.T) {
	for name, finish := range map[string]func(answer, email.Message) answer{
		"code": func(page answer, m email.Message) answer { return page.submit("code", m.Code) },
		"link": func(page answer, m email.Message) answer {
			return page.client.open(m).follow().is(200, m.To).submit("token", "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			runTable(t, flows, func(t *testing.T, s *server, f flow) {
				b, start := f.client(s).asBrowser(), "/auth"+f.route+"?next=/private"
				if f.kind == email.KindChange {
					start = "/auth" + f.route
				}
				page := b.get(start).is(200).submit("address", f.address).follow().is(200, "Check your email", f.address)
				done := finish(page, s.mails(1)[0]).leadsTo(f.landing)
				want(t, "it has worked", f.hasWorked(b), true)
				done.follow().is(200)
				b.isIn(f.after)
			})
		})
	}
}

func TestCodeAnswersAsAPasswordDoes(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c := s.program()
		byMail := c.useCode(c.ask("/email", ada)).is(200)
		want(t, "the answer", byMail.Body, s.program().post("/login", "username", "ada", "password", password).Body)
		want(t, "the logins", s.told(auth.EventLoggedIn), "ada email, ada password")
	})
}

func TestLoginPageCarriesNextAndRememberMeToTheLogin(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		b := s.browser()
		form := b.get("/private").follow().is(200, "Log in by email").submit("email_start", "on", "remember", "on").follow()
		s.mails(0)
		form.submit("address", ada).follow().submit("code", s.mails(1)[0].Code).leadsTo("/private")
		want(t, "it is remembered", b.isRemembered(), true)
	})
}

func (c *client) isRemembered() bool {
	for name := range c.cookies {
		if strings.Contains(name, "remember") {
			return true
		}
	}
	return false
}

// Otherwise a stranger could ask for a mail that leaves its reader logged in on a shared computer.
func TestRememberMeCountsOnlyInTheBrowserThatAsked(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		asker, other := s.program(), s.program()
		other.useLink(asker.ask("/email", ada, "remember", "on")).is(200)
		want(t, "another browser is remembered", other.isRemembered(), false)
		asker.useLink(asker.ask("/email", ada, "remember", "on")).is(200)
		want(t, "the asker is remembered", asker.isRemembered(), true)
	})
}

func TestReauthenticationByMailKeepsTheDevice(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		b := flows["reauthentication"].client(s).asBrowser()
		before, err := s.logins.Devices(t.Context(), "ada")
		must(t, err)
		form := b.get("/password").follow().is(200, "Confirm by email").submit("email_start", "on").follow().is(200, `value="`+ada+`"`)
		form.submit("address", ada).follow().submit("code", s.mails(1)[0].Code).leadsTo("/password").follow().is(200, "ada")
		after, err := s.logins.Devices(t.Context(), "ada")
		must(t, err)
		want(t, "the one device is the same", len(after) == 1 && after[0].ID == before[0].ID, true)
	})
}

func TestAnotherUsersMailDoesNotRefreshTheLoginButReplacesIt(t *testing.T) {
	runTable(t, ways, func(_ *testing.T, s *server, by way) {
		c := flows["reauthentication"].client(s)
		by(c, c.ask("/email", bob)).is(200)
		c.isIn("bob")
	})
}

func TestCodeWorksOnlyInTheBrowserThatAskedAndTheLinkInAny(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		asker, fresh, rival := s.program(), s.browser(), s.program()
		m := asker.ask("/email", ada)
		rival.ask("/email", ada)
		fresh.useCode(m).is(401, "does not work here")
		rival.useCode(m).is(401, "wrong_code")
		fresh.isIn("")
		rival.isIn("")
		fresh.open(m).submit("token", "").leadsTo("/")
		fresh.isIn("ada")
		asker.isIn("")
	})
}

func TestCodeMayBeTypedLoosely(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		for _, hyphen := range []string{"", " ", "\u2011", " – "} {
			c := s.program()
			m := c.ask("/email", ada)
			c.sendCode(" " + strings.ToLower(strings.ReplaceAll(m.Code, "-", hyphen)) + "\n").is(200)
		}
	})
}

func TestOpeningTheLinkChangesNothing(t *testing.T) {
	runTable(t, uses(), func(t *testing.T, s *server, u use) {
		c, m := u.begin(s)
		before, scanner := s.records(), s.browser()
		for range 10 {
			scanner.send(http.MethodHead, m.Link)
			scanner.open(m)
		}
		want(t, "the store is as it was", maps.Equal(s.records(), before), true)
		want(t, "users made", s.creates, 0)
		scanner.isIn("")
		c.on(s).asBrowser().open(m).follow().is(200, m.To, "Continue")
		want(t, "opening was enough", u.hasWorked(c), false)
		u.by(c, m).is(200)
	})
}

func TestLinksPageKeepsItsTokenFromCachesAndOtherSites(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		m := s.program().ask("/email", ada)
		page := s.browser().open(m).is(200).lacks(m.Code)
		wantIn(t, page.Header.Get("Cache-Control"), "no-store")
		if policy := page.Header.Get("Referrer-Policy"); policy != "no-referrer" && policy != "same-origin" {
			t.Errorf("the Referrer-Policy is %q", policy)
		}
	})
}

func TestAnotherSiteCannotAskForAMailOrUseOne(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		b := s.browser()
		m := b.ask("/email", ada)
		b.Header.Set("Sec-Fetch-Site", "cross-site")
		b.Header.Set("Origin", "https://other.test")
		b.post("/email", "address", ada).is(403)
		b.useLink(m).is(403)
		b.useCode(m).is(403)
		s.mails(0)
		b.isIn("")
	})
}

func TestMailGoesToTheStoredAddress(t *testing.T) {
	// The last has a long s, which Find takes for an s, and which may name a stranger's mailbox.
	runTable(t, map[string]string{"case": "SAM@example.COM", "spaces": " sam@example.com\r\n", "Unicode": "\u017Fam@example.com"}, func(t *testing.T, s *server, typed string) {
		s.edit("sam", func(u *user) { u.address = "Sam@example.com" })
		for _, route := range []string{"/email", "/email/reset"} {
			c := s.program()
			m := c.ask(route, typed)
			want(t, "the recipient", m.To, "Sam@example.com")
			c.useCode(m).is(200)
			c.isIn("sam")
		}
	})
}

func TestLinkIsBuiltOnTheConfiguredOrigin(t *testing.T) {
	runTable(t, map[string]func(*client){
		"Host":             func(c *client) { c.Site = "https://other.test" },
		"X-Forwarded-Host": func(c *client) { c.Header.Set("X-Forwarded-Host", "other.test") },
		"Forwarded":        func(c *client) { c.Header.Set("Forwarded", "host=other.test;proto=http") },
		"HX-Current-URL": func(c *client) {
			c.isBrowser = true
			c.Header.Set("HX-Request", "true")
			c.Header.Set("HX-Current-URL", "https://other.test/other.test/email")
		},
	}, func(t *testing.T, s *server, change func(*client)) {
		c := s.program()
		change(c)
		m := c.ask("/email", ada)
		want(t, "the link", m.Link, origin+"/auth/email/link?token="+tokenOf(m))
		want(t, "the subject", m.Subject, "Log in to app.test")
		want(t, "the text names the other site", strings.Contains(m.Text, "other.test"), false)
	}, func(s *settings) { s.router.AppName = "" })
}

func TestResetLandsOnThePasswordPageWithASafeNextURL(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		for next, landing := range map[string]string{
			"": "/password", "https://other.test/": "/password", "/password?next=%2Fa": "/password?next=%2Fa", "/a?b=c": "/password?next=%2Fa%3Fb%3Dc",
		} {
			s.browser().useLink(s.program().ask("/email/reset", ada, "next", next)).leadsTo(landing)
		}
	})
}

func TestNoLoginLeavesTheReset(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		b := s.browser()
		b.get("/auth/login").is(200, `href="/auth/email/reset`).lacks("Log in by email")
		b.post("/email", "address", ada).is(404)
		b.get("/auth/email/code").leadsTo("/auth/email/reset")
		b.useCode(b.ask("/email/reset", ada)).leadsTo("/password").follow().is(200, "ada")
	}, func(s *settings) { s.email.NoLogin, s.router.ResetPasswordURL = true, "/auth/email/reset" })
}

func TestUserWithNoPasswordReauthenticatesByAResetUnderNoLogin(t *testing.T) {
	for hasPassword, offered := range map[bool]bool{false: true, true: false} {
		run(t, func(t *testing.T, s *server) {
			b := s.browser()
			b.useCode(b.ask("/email/reset", ada))
			time.Sleep(2 * time.Hour)
			page := b.get("/auth/reauthenticate").is(200)
			want(t, "a button for a reset", strings.Contains(page.Body, `formaction="./email/reset"`), offered)
		}, func(s *settings) {
			s.email.NoLogin = true
			s.router.HasPassword = func(context.Context, auth.User) (bool, error) { return hasPassword, nil }
		})
	}
}

func TestOnlyTheSubroutersOwnResetPageIsGivenTheNextURL(t *testing.T) {
	for url, link := range map[string]string{"/auth/email/reset": "/auth/email/reset?next=%2Fprivate", "/reset": "/reset"} {
		run(t, func(_ *testing.T, s *server) {
			s.browser().get("/auth/login?next=/private").is(200, `href="`+link+`"`)
		}, func(s *settings) { s.router.ResetPasswordURL = url })
	}
}

func TestFindAndSendAloneGiveOnlyALogin(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		c := s.program()
		c.post("/email", "address", unknown).is(200)
		s.mails(0)
		c.useCode(c.ask("/email", ada)).is(200)
		for _, route := range []string{"/email/reset", "/email/sign-up", "/email/change"} {
			c.post(route, "address", unknown).is(404)
		}
		c.asBrowser().get("/auth/security").is(200).lacks("Change your address")
	}, func(s *settings) { s.email = email.Config{Find: s.email.Find, Send: s.email.Send} })
}

func TestEachFormSendsTheMailThatSuitsTheAddress(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		want(t, "a sign-up with an account", s.program().ask("/email/sign-up", ada).Kind, email.KindReset)
		noPasswords := s.start(func(s *settings) { s.email.PasswordURL = "" })
		want(t, "the same without passwords", noPasswords.program().ask("/email/sign-up", ada).Kind, email.KindLogin)
		want(t, "a login without an account", s.program().ask("/email", unknown).Kind, email.KindSignUp)
		s.program().post("/email/reset", "address", unknown).is(200)
		s.mails(0)
		want(t, "users made before any proof", s.creates, 0)
	})
}

func TestNewUserGoesStraightOnWithoutAPasswordPage(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		b := s.browser()
		b.useCode(b.ask("/email/sign-up", unknown, "next", "/private")).leadsTo("/private").follow().is(200, "new")
	}, func(s *settings) { s.email.PasswordURL = "" })
}

func TestSignUpThatCreateTurnsDownLetsNobodyIn(t *testing.T) {
	type outcome struct {
		err    error
		status int
		text   string
	}
	runTable(t, map[string]outcome{
		"a refusal": {chiauth.Refusal("Staff only."), 403, "Staff only."}, "a fault": {errDown, 503, ""}, "no user": {nil, 503, ""},
	}, func(_ *testing.T, s *server, o outcome) {
		c, m := flows["sign-up"].begin(s.start(func(s *settings) {
			s.email.Create = func(context.Context, string) (auth.User, error) { return nil, o.err }
		}))
		c.useCode(m).is(o.status, o.text).lacks(errDown.Error())
		c.isIn("")
		c.on(s).useCode(m).is(200)
	})
}

func TestMailLeadsThroughTheGate(t *testing.T) {
	runTable(t, uses("login", "reset"), func(_ *testing.T, s *server, u use) {
		c, m := u.begin(s)
		strict := c.on(s.start(func(s *settings) {
			s.router.BeforeLogin = func(*http.Request, chiauth.Attempt) error { return chiauth.Refusal("Not today.") }
		}))
		u.by(strict, m).is(403, "Not today.")
		strict.isIn("")
		s.edit("ada", func(u *user) { u.disabled = true })
		u.by(c, m).is(403)
		s.edit("ada", func(u *user) { u.disabled = false })
		c.isIn("")
	})
}

func TestMailGivesNoBearerToken(t *testing.T) {
	run(t, func(t *testing.T, s *server) {
		c, m := flows["login"].begin(s)
		want(t, "/token takes a code", c.post("/token", "username", "ada", "password", m.Code, "code", m.Code).Status == 200, false)
		c.post("/email/code", "code", m.Code, "purpose", "token").is(200).lacks("token")
	}, func(s *settings) { s.auth.TokenLifetime = time.Hour })
}

func TestBrowserThatComesBackToItsUsedMailGoesOn(t *testing.T) {
	runTable(t, uses("login", "reset", "sign-up"), func(_ *testing.T, s *server, u use) {
		b, other := s.browser(), s.loggedIn("bob").asBrowser()
		m := b.ask(u.route, u.address, "next", "/private")
		u.by(b, m).leadsTo(u.landing)
		u.by(b, m).leadsTo(u.landing)
		b.open(m).leadsTo(u.landing)
		other.open(m).is(410)
		other.isIn("bob")
	})
}

func TestUsedMailDoesNotMakeALoginFreshAgain(t *testing.T) {
	runTable(t, uses("reset"), func(t *testing.T, s *server, u use) {
		b, m := u.begin(s)
		u.by(b.asBrowser(), m).leadsTo("/password")
		time.Sleep(2 * time.Minute)
		u.by(b, m)
		want(t, "it is fresh", u.hasWorked(b), false)
	}, func(s *settings) { s.auth.FreshFor = time.Minute })
}

func TestDoubleClickSendsOneMailWhoseCodeWorksWithEitherAnswer(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		first := s.browser().get("/auth/email")
		second := first
		second.client = first.client.on(s)
		first.submit("address", ada)
		m := s.mails(1)[0]
		page := second.submit("address", ada).follow()
		s.mails(0)
		page.submit("code", m.Code).leadsTo("/")
	})
}

func TestExpiredLinkOffersTheSameKindOfMailAgain(t *testing.T) {
	run(t, func(_ *testing.T, s *server) {
		m := s.program().ask("/email/reset", ada, "next", "/private")
		time.Sleep(lifetime)
		s.browser().open(m).is(410, "has expired", `email/reset?next=%2fprivate"`).lacks(ada)
		s.browser().get("/auth/email/link?token=unknown").is(410, "Send a new email")
		s.browser().get("/auth/email/link").is(410, "Send a new email")
	})
}
