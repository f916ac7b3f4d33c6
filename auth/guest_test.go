package auth_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

const guestCookie = "__Host-session_guest"

// receive applies a response that another copy of the browser has got.
func (b *browser) receive(res response) { b.jar.SetCookies(siteURL, res.cookies) }

func (b *browser) keys() string { return strings.Join(ask(b, b.site.sessions.Keys), " ") }

func (b *browser) flashTexts() string {
	var texts []string
	for _, flash := range ask(b, auth.Flashes) {
		texts = append(texts, flash.Text)
	}
	return strings.Join(texts, " ")
}

func addingFlash(text string) func(context.Context) error {
	return func(ctx context.Context) error { auth.AddFlash(ctx, text, ""); return nil }
}

func TestRequestWithoutTheLoginsCookiesCannotReplaceThem(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		b.put("theme", "dark")
		b.ok(addingFlash("first"))
		crossSite := s.browser() // SameSite has held the cookies back
		crossSite.put("theme", "light")
		crossSite.put("receipt", 7)
		crossSite.ok(addingFlash("paid"))
		b.setCookie(guestCookie, crossSite.cookie(guestCookie))
		equal(t, "its session cookie", crossSite.cookie(sessionCookie), "")

		b.is(t, "ada")
		equal(t, "flashes", b.flashTexts(), "first paid")
		equal(t, "a value that both have", b.value("theme"), "dark")
		equal(t, "a value that the login lacked", b.value("receipt"), 7)
		equal(t, "guest cookie", b.cookie(guestCookie), "")
		equal(t, "under the guest's token", crossSite.keys(), "")
		s.store.takeCalls()
		b.is(t, "ada")
		equal(t, "calls afterwards", s.store.takeCalls(), calls{reads: 1})
	})
}

func TestRequestThatLeftBeforeALoginKeepsItAndItsOwnValue(t *testing.T) {
	for name, send := range map[string]func(*browser, func(context.Context) error) func() response{
		"served after it": func(b *browser, f func(context.Context) error) func() response {
			return func() response { return b.ok(f) }
		},
		"in its handler during": (*browser).hold,
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.browser()
				b.put("cart", "tea")
				late := send(b.copy(), s.put("theme", "dark"))
				b.login("ada")
				res := late()
				equal(t, "status", res.status, 200)
				b.receive(res)
				b.is(t, "ada")
				equal(t, "keys", b.keys(), "cart theme")
			})
		})
	}
}

func TestChangeToAValueThatALoginHasTakenIsNotAnsweredAsSaved(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		late := b.hold(s.put("cart", "coffee"))
		b.login("ada")
		equal(t, "status", late().status, http.StatusConflict)
		b.is(t, "ada")
	})
}

func TestLateResponseLeavesANewerLoginsCookiesAlone(t *testing.T) {
	nothing := func(context.Context) error { return nil }
	for name, leave := range map[string]func(*browser) func() response{
		"with cookies that the login has ended": func(b *browser) func() response {
			early := b.copy()
			return func() response { return early.ok(nothing) }
		},
		"with a restore": func(b *browser) func() response { b.restart(); return b.copy().hold(nothing) },
		"with a deletion": func(b *browser) func() response {
			_ = b.site.logins.RevokeAll(context.Background(), "ada")
			return b.copy().hold(nothing)
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.loggedIn("ada", auth.Remember())
				late := leave(b)
				b.login("bob", auth.Remember())
				b.receive(late())
				b.is(t, "bob")
				b.restart()
				b.is(t, "bob")
			})
		})
	}
}

func TestGuestCookieOpensOnlyAnonymousSessions(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		ada, b := s.loggedIn("ada"), s.browser()
		ada.put("secret", 1)
		b.setCookie(guestCookie, ada.cookie(sessionCookie))
		b.is(t, "")
		equal(t, "keys", b.keys(), "")
		b.ok(auth.Logout)
		ada.is(t, "ada")
	})
}

func TestAnonymousSessionUnderTheSessionCookieStillOpens(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		old, guest, b := s.browser(), s.browser(), s.browser()
		old.put("cart", "tea")
		guest.put("theme", "dark")
		b.setCookie(sessionCookie, old.cookie(guestCookie))
		b.setCookie(guestCookie, guest.cookie(guestCookie))
		equal(t, "keys", b.keys(), "cart theme")
		b.login("ada")
		equal(t, "keys of the login", b.keys(), "cart theme")
	})
}

func TestPresentedGuestTokenEndsAtOnce(t *testing.T) {
	for _, name := range []string{"Logout", "Login", "Isolate"} {
		onSite(t, func(t *testing.T, s *site) {
			b := s.browser()
			b.put("cart", "tea")
			planted := b.copy()
			b.ok(map[string]func(context.Context) error{"Logout": auth.Logout, "Login": s.login("ada"), "Isolate": s.sessions.Isolate}[name])
			equal(t, "keys after "+name, planted.keys(), "")
			equal(t, "the cookie stays after "+name, b.cookie(guestCookie) == planted.cookie(guestCookie), false)
		})
	}
}

func TestIsolatedSessionPassesToItsOwnLoginButMergesIntoNone(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		halfway := func() *browser {
			b := s.browser()
			b.ok(func(ctx context.Context) error { s.sessions.Put(ctx, "half", "eve"); return s.sessions.Isolate(ctx) })
			b.ok(func(ctx context.Context) error { _ = s.sessions.Clear(ctx); return s.put("half", "eve")(ctx) })
			return b
		}
		ada := s.loggedIn("ada")
		ada.setCookie(guestCookie, halfway().cookie(guestCookie))
		equal(t, "keys of another login", ada.keys(), "")

		eve := halfway()
		eve.login("eve")
		equal(t, "keys of its own login", eve.keys(), "half")
	})
}

func TestIsolatingFormSentTwiceKeepsTheValuesAndSharesNothingElse(t *testing.T) {
	for name, c := range map[string]struct {
		savesFirst bool
		between    func(second *browser)
		want       string
	}{
		"double click":          {between: func(*browser) {}, want: "cart second"},
		"another client":        {between: func(b *browser) { b.addr = "203.0.113.9" }, want: "second"},
		"half a minute later":   {between: func(*browser) { time.Sleep(30 * time.Second) }, want: "second"},
		"saved before isolated": {savesFirst: true, between: func(*browser) {}, want: "second"},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.browser()
				b.put("cart", "tea")
				b.copy().ok(func(ctx context.Context) error {
					if s.sessions.Put(ctx, "first", 1); c.savesFirst {
						equal(t, "error", s.sessions.Save(ctx), nil)
					}
					return s.sessions.Isolate(ctx)
				})
				equal(t, "keys under the old token", b.keys(), "")
				c.between(b)
				b.ok(func(ctx context.Context) error { s.sessions.Put(ctx, "second", 1); return s.sessions.Isolate(ctx) })
				equal(t, "keys", b.keys(), c.want)
			})
		})
	}
}

func TestIsolatingFormSentTwiceBringsBackNothingThatItRemoves(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		b.put("verified", "ada")
		form := func(ctx context.Context) error { s.sessions.Remove(ctx, "verified"); return s.sessions.Isolate(ctx) }
		b.copy().ok(form)
		b.ok(form)
		equal(t, "keys", b.keys(), "cart")
	})
}

func TestIsolatingAgainLeavesNoCopyOfPendingLogin(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.ok(func(ctx context.Context) error { s.sessions.Put(ctx, "half", "ada"); return s.sessions.Isolate(ctx) })
		b.copy().ok(s.sessions.Isolate)
		b.ok(s.sessions.Isolate)
		equal(t, "keys", b.keys(), "")
	})
}

func TestFailedIsolateSavesNothingUnderTheOldToken(t *testing.T) {
	for failing := range 2 {
		onSite(t, func(t *testing.T, s *site) {
			b := s.browser()
			b.put("cart", "tea")
			planted, calls := b.copy(), -2 // past the read, and the copy for a double click
			s.store.around(func(_ context.Context, op, _ string, apply func()) error {
				if calls++; op == "swap" && calls > failing && calls <= 1+2*failing {
					return errOutage
				}
				apply()
				return nil
			})
			b.fails(errOutage, func(ctx context.Context) error { s.sessions.Put(ctx, "half", "ada"); return s.sessions.Isolate(ctx) })
			s.store.heal()
			equal(t, "keys", planted.keys(), "cart")
		})
	}
}

func TestTabsThatMergeOneGuestShowItsFlashOnce(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, guest := s.loggedIn("ada"), s.browser()
		guest.ok(addingFlash("paid"))
		b.setCookie(guestCookie, guest.cookie(guestCookie))
		var first string
		s.store.before("swap", sessionKeys, func() { first = b.copy().flashTexts() })
		second := b.flashTexts()
		equal(t, "flashes of the two tabs", first+"|"+second, "paid|")
	})
}

func TestLoginFormSentTwiceKeepsTheValuesAndLeavesASpareDevice(t *testing.T) {
	for name, prepare := range map[string]func(*browser){
		"as a guest": func(*browser) {},
		"logged in":  func(b *browser) { b.login("ada") },
		"remembered": func(b *browser) { b.login("ada", auth.Remember()) },
	} {
		for _, parallel := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " parallel ", parallel), func(t *testing.T) {
				onSite(t, func(t *testing.T, s *site) {
					b, login := s.browser(), s.login("ada", auth.Remember())
					prepare(b)
					b.put("cart", "tea")
					dropped := b.copy()
					if parallel {
						s.store.before("swap", accountKeys, func() { dropped.at(s.twin()).ok(login) })
					} else {
						dropped.ok(login)
					}
					b.ok(login)
					equal(t, "cart", b.value("cart"), "tea")
					equal(t, "devices", len(s.devices("ada")), 2)
					time.Sleep(time.Minute) // by when the copy of the values has gone
					equal(t, "sessions", len(s.store.dump(sessionKeys)), 2)
					dropped.is(t, "ada") // whichever response arrives last
					b.restart()
					b.is(t, "ada")
				})
			})
		}
	}
}

func TestSecondLoginWithTheSameCookiesSharesNothingItShouldNot(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		asOther, remembering, afterLogout, muchLater := b.copy(), b.copy(), b.copy(), b.copy()
		b.login("ada")
		asOther.login("eve")
		equal(t, "another user's keys", asOther.keys(), "")

		remembering.login("ada", auth.Remember())
		equal(t, "keys with the box ticked", remembering.keys(), "cart")
		remembering.restart()
		remembering.is(t, "ada")

		ended := b.copy()
		b.ok(auth.Logout)
		afterLogout.login("ada")
		ended.is(t, "")

		time.Sleep(time.Minute + time.Second)
		muchLater.login("ada")
		equal(t, "the same token a minute later", muchLater.cookie(sessionCookie) == afterLogout.cookie(sessionCookie), false)
	})
}

func TestOnlyTheSameUserAndClientGetTheCopyThatALoginLeaves(t *testing.T) {
	for name, c := range map[string]struct {
		second func(*browser)
		want   string
	}{
		"a second click":      {func(b *browser) { b.login("ada") }, "cart"},
		"a third click":       {func(b *browser) { b.copy().login("ada"); b.login("ada") }, "cart"},
		"no login":            {func(*browser) {}, ""},
		"another user":        {func(b *browser) { b.login("eve") }, ""},
		"Isolate":             {func(b *browser) { b.ok(b.site.sessions.Isolate) }, ""},
		"another address":     {func(b *browser) { b.addr = "203.0.113.9"; b.login("ada") }, ""},
		"another User-Agent":  {func(b *browser) { b.agent = "Other/1"; b.login("ada") }, ""},
		"other cookies":       {func(b *browser) { b.ok(auth.Logout); b.login("ada") }, ""},
		"half a minute later": {func(b *browser) { time.Sleep(30 * time.Second); b.login("ada") }, ""},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.browser()
				b.put("cart", "tea")
				b.copy().login("ada")
				c.second(b)
				equal(t, "keys", b.keys(), c.want)
			})
		})
	}
}

func TestSecondClickOnLogInGetsTheLatestValuesAndTheWayBack(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.get("/private/report", "Accept: text/html")
		b.put("cart", "tea")
		b.fails(errOutage, func(ctx context.Context) error {
			s.store.before("find", accountKeys, func() { s.store.fail() })
			return s.login("ada")(ctx)
		})
		s.store.heal()
		b.put("cart", "coffee")
		for _, click := range []*browser{b.copy(), b} {
			click.serve("POST /", func(_ http.ResponseWriter, r *http.Request) {
				equal(t, "error", s.login("ada")(r.Context()), nil)
				equal(t, "next URL", auth.NextURL(r, "/"), "/private/report")
			})
		}
		equal(t, "cart", b.value("cart"), "coffee")
	}, func(c *auth.Config) { c.NextInSession = true })
}

func TestEqualRequestsGetTokensThatShareNothing(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		seen := map[string]bool{}
		for range 3 {
			click := b.copy()
			click.login("ada", auth.Remember())
			_, series, _ := strings.Cut(click.cookie(rememberCookie), ".") // the account comes first
			for part := range strings.SplitSeq(click.cookie(sessionCookie)+"."+series, ".") {
				seen[part] = true
			}
		}
		equal(t, "different parts", len(seen), 3*4)
	})
}

func TestIsolatedSessionUnderTheSessionCookieMergesIntoNoRestoredLogin(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		halfway, ada := s.browser(), s.loggedIn("ada", auth.Remember())
		halfway.ok(func(ctx context.Context) error { s.sessions.Put(ctx, "half", "eve"); return s.sessions.Isolate(ctx) })
		ada.setCookie(sessionCookie, halfway.cookie(guestCookie))
		ada.is(t, "ada")
		equal(t, "keys", ada.keys(), "")
	})
}

func TestRemovalOfAValueThatALoginHasTakenIsNotAnsweredAsSaved(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("coupon", "ten off")
		late := b.hold(func(ctx context.Context) error { return s.put("discount", s.sessions.Pop(ctx, "coupon"))(ctx) })
		b.login("ada")
		equal(t, "status", late().status, http.StatusConflict)
		equal(t, "keys", b.keys(), "coupon")
	})
}

func TestCopyThatALoginLeavesHoldsNothingThatItsHandlerAddsOrRemoves(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		b.put("nonce", "once")
		b.copy().ok(func(ctx context.Context) error {
			s.sessions.Put(ctx, "role", "admin")
			s.sessions.Remove(ctx, "nonce")
			return s.login("ada")(ctx)
		})
		b.login("ada")
		equal(t, "keys", b.keys(), "cart")
	})
}

func TestSecondClickThatSavesBeforeItLogsInKeepsTheCart(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		for _, click := range []*browser{b.copy(), b} {
			click.ok(func(ctx context.Context) error {
				s.sessions.Put(ctx, "theme", "dark")
				return errors.Join(s.sessions.Save(ctx), s.login("ada")(ctx))
			})
		}
		equal(t, "keys", b.keys(), "cart theme")
	})
}

func TestCartThatWasEmptiedAfterAFailedLoginStaysEmpty(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		b.put("cart", "tea")
		s.store.before("find", accountKeys, func() { s.store.fail() })
		b.fails(errOutage, s.login("ada"))
		s.store.heal()
		b.ok(func(ctx context.Context) error { s.sessions.Remove(ctx, "cart"); return nil })
		b.login("ada")
		equal(t, "keys", b.keys(), "")
	})
}

func TestSecondGuestCookieOfTheSameNameAddsNothing(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, planter := s.browser(), s.browser()
		b.put("cart", "tea")
		planter.put("address", "elsewhere")
		both := s.browser().withCookies(guestCookie+"="+b.cookie(guestCookie), guestCookie+"="+planter.cookie(guestCookie))
		equal(t, "keys", both.keys(), "cart")
	})
}

func TestSlowResponseToAMergeLeavesANewerGuestCookieAlone(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, guest := s.loggedIn("ada"), s.browser()
		guest.put("cart", "tea")
		b.setCookie(guestCookie, guest.cookie(guestCookie))
		late := b.hold(func(context.Context) error { return nil })
		time.Sleep(5 * time.Second)
		b.ok(auth.Logout)
		b.put("cart", "coffee")
		late()
		equal(t, "cart", b.value("cart"), "coffee")
	})
}

func TestResponseThatWasSlowBeforeAMergeLeavesANewerGuestCookieAlone(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, guest := s.loggedIn("ada"), s.browser()
		guest.put("cart", "tea")
		b.setCookie(guestCookie, guest.cookie(guestCookie))
		b.copy().get("/") // Another tab merges the guest session.
		reads := 0
		s.store.around(func(_ context.Context, _, _ string, apply func()) error {
			apply()
			time.Sleep(3 * time.Second)
			reads++
			if reads == 2 {
				s.store.heal()
				b.ok(auth.Logout)
				b.put("cart", "coffee")
			}
			return nil
		})
		b.receive(b.copy().get("/"))
		equal(t, "cart", b.value("cart"), "coffee")
	})
}

func TestSecondClickGetsWhatWasSavedWhileTheFirstRan(t *testing.T) {
	for name, click := range map[string]func(*site) func(context.Context) error{
		"Login":   func(s *site) func(context.Context) error { return s.login("ada") },
		"Isolate": func(s *site) func(context.Context) error { return s.sessions.Isolate },
	} {
		for _, c := range []struct{ before, meanwhile string }{{"cart nonce", "cart coupon"}, {"nonce", ""}, {"", "coupon"}} {
			t.Run(name+" "+c.before, func(t *testing.T) {
				onSite(t, func(t *testing.T, s *site) {
					b := s.browser()
					keepOnly := func(keys string) {
						b.ok(func(ctx context.Context) error {
							err := s.sessions.Clear(ctx)
							for key := range strings.FieldsSeq(keys) {
								s.sessions.Put(ctx, key, true)
							}
							return err
						})
					}
					keepOnly("anything") // which starts a session
					keepOnly(c.before)
					first := b.copy().hold(click(s)) // It has read the session, and is checking a password.
					keepOnly(c.meanwhile)
					first()
					b.ok(click(s))
					equal(t, "keys", b.keys(), c.meanwhile)
				})
			})
		}
	}
}

func TestValueThatWasRemovedAfterAFailedLoginStaysOutOfARestoredSession(t *testing.T) {
	for name, wait := range map[string]time.Duration{"joined": 0, "replaced, as after a lost response": 15 * time.Second} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				b := s.loggedIn("ada", auth.Remember())
				b.restart()
				b.copy().put("cart", "tea") // The browser never gets this restore's cookies.
				time.Sleep(20 * time.Second)
				b.fails(errOutage, func(ctx context.Context) error {
					s.store.before("swap", accountKeys, func() { s.store.fail() })
					return s.login("ada")(ctx)
				})
				s.store.heal()
				b.ok(func(ctx context.Context) error { s.sessions.Remove(ctx, "cart"); return nil })
				time.Sleep(wait)
				b.login("ada")
				equal(t, "keys", b.keys(), "")
			})
		})
	}
}
