package auth_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

func TestLoadUserRunsLazilyAndOnce(t *testing.T) {
	var loads atomic.Int32
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		b.put("k", 1)
		equal(t, "loads when nobody asks", loads.Load(), 0)
		for _, b := range []*browser{b, b.copy(rememberCookie)} {
			b.serve("GET /", func(_ http.ResponseWriter, r *http.Request) {
				inParallel(20, func(int) { equal(t, "user", auth.CurrentUser(r.Context()).GetID(), "ada") })
				must(s.logins.Devices(r.Context(), "ada"))
			})
			equal(t, "loads", loads.Swap(0), 1)
		}
	}, func(c *auth.Config) {
		load := c.LoadUser
		c.LoadUser = func(ctx context.Context, id string) (auth.User, error) {
			loads.Add(1)
			time.Sleep(time.Second)
			return load(ctx, id)
		}
	})
}

func TestNoSuchUserEndsTheLogin(t *testing.T) {
	for name, answer := range map[string]func() (auth.User, error){
		"nil":         func() (auth.User, error) { return nil, nil },
		"nil pointer": func() (auth.User, error) { return (*user)(nil), nil },
		"no rows":     func() (auth.User, error) { return &user{}, fmt.Errorf("query: %w", sql.ErrNoRows) },
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				without := s.twin(func(c *auth.Config) {
					c.LoadUser = func(context.Context, string) (auth.User, error) { return answer() }
				})
				awake, asleep := s.loggedIn("ada", auth.Remember()), s.loggedIn("ada", auth.Remember()).copy(rememberCookie)
				for _, b := range []*browser{awake, asleep} {
					seen := b.copy().at(without)
					res := seen.get("/public")
					equal(t, "public page", fmt.Sprint(res.status, res.body), "200")
					equal(t, "cookies changed", len(res.cookies), 0)
					b.is(t, "")
				}
			})
		})
	}
}

func TestChangingAnAlternativeIDEndsItsLogins(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		old := s.loggedIn("ada:1", auth.Remember())
		s.users.set("ada:1", nil)
		s.loggedIn("ada:2").is(t, "ada:2")
		equal(t, "devices under the old ID", len(s.devices("ada:1")), 0)
		old.is(t, "")
	})
}

func TestLoaderErrorIsA503FromGuardsAndTheLoginStays(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		awake, asleep := s.loggedIn("ada"), s.loggedIn("ada", auth.Remember()).copy(rememberCookie)
		s.users.fail(errOutage)
		for _, b := range []*browser{awake, asleep} {
			for _, path := range []string{"/private", "/fresh", "/guests"} {
				res := b.get(path)
				equal(t, path, res.status, 503)
				equal(t, "cookies sent", len(res.cookies), 0)
			}
			s.users.takeLoads()
			b.fails(errOutage, func(ctx context.Context) error {
				equal(t, "anonymous", auth.CurrentUser(ctx).IsAnonymous(), true)
				return auth.ConfirmLogin(ctx)
			})
			equal(t, "loads", s.users.takeLoads(), 1)
		}
		_, err := s.logins.Devices(t.Context(), "ada")
		equal(t, "Devices fails", errors.Is(err, errOutage), true)
		s.users.fail(nil)
		awake.is(t, "ada")
		asleep.is(t, "ada")
	})
}

func TestLoaderMayUseTheSessionAndDoesNotWaitForItself(t *testing.T) {
	var sessions *auth.Sessions
	onSite(t, func(t *testing.T, s *site) {
		sessions = s.sessions
		b := s.loggedIn("ada")
		b.put("tenant", "acme")
		b.is(t, "ada")
	}, func(c *auth.Config) {
		load := c.LoadUser
		c.LoadUser = func(ctx context.Context, id string) (auth.User, error) {
			equal(t, "tenant", sessions.GetString(ctx, "tenant"), "acme")
			equal(t, "anonymous inside", auth.CurrentUser(ctx).IsAnonymous(), true)
			contains(t, "error", auth.Logout(ctx).Error(), "a user loader cannot")
			return load(ctx, id)
		}
	})
}

func TestPanickingLoaderLeavesTheRequestUsable(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.loggedIn("ada").ok(func(ctx context.Context) (err error) {
			defer func() {
				equal(t, "panic", recover(), "boom")
				err = auth.Logout(ctx)
			}()
			auth.CurrentUser(ctx)
			return nil
		})
	}, func(c *auth.Config) {
		c.LoadUser = func(context.Context, string) (auth.User, error) { panic("boom") }
	})
}

type guest struct{ auth.AnonymousUser }

func TestAnonymousUsers(t *testing.T) {
	describe := func(u auth.User) string {
		return fmt.Sprint(u.GetID(), u.IsActive(), u.IsAuthenticated(), u.IsAnonymous())
	}
	equal(t, "AnonymousUser", describe(auth.AnonymousUser{}), "false false true")
	equal(t, "UserMixin", describe(struct {
		auth.UserMixin
		named
	}{}), "adatrue true false")
	onSite(t, func(t *testing.T, s *site) {
		equal[auth.User](t, "custom", ask(s.browser(), auth.CurrentUser), guest{})
		isGuest := func(ctx context.Context) bool { _, ok := auth.UserAs[guest](ctx); return ok }
		isUser := func(ctx context.Context) bool { u, ok := auth.UserAs[*user](ctx); return ok && u.id == "ada" }
		b := s.browser()
		equal(t, "UserAs when anonymous", ask(b, isGuest) || ask(b, isUser), false)
		b.login("ada")
		equal(t, "UserAs", !ask(b, isGuest) && ask(b, isUser), true)

		_, err := auth.New(auth.Config{Store: s.store, LoadUser: s.users.load, Anonymous: func() auth.User { return &user{} }})
		contains(t, "error for an authenticated guest", fmt.Sprint(err), "Config.Anonymous")
		var stranger auth.User = guest{}
		fickle := s.twin(func(c *auth.Config) { c.Anonymous = func() auth.User { return stranger } }).browser()
		stranger = &user{}
		fickle.is(t, "")
		equal(t, "UserAs", ask(fickle, func(ctx context.Context) bool { _, ok := auth.UserAs[*user](ctx); return ok }), false)
		none := s.twin(func(c *auth.Config) { c.Anonymous = func() auth.User { return nil } })
		equal[auth.User](t, "from a nil factory", ask(none.browser(), auth.CurrentUser), auth.AnonymousUser{})
	}, func(c *auth.Config) { c.Anonymous = func() auth.User { return guest{} } })
}

type named struct{}

func (named) GetID() string { return "ada" }

// withLoaders finds users by the query field "key" and by a bearer token.
func withLoaders(c *auth.Config) {
	load := c.LoadUser
	byID := func(ctx context.Context, id string) (auth.User, error) {
		if id == "" {
			return nil, sql.ErrNoRows
		}
		return load(ctx, id)
	}
	c.LoadRequest = func(r *http.Request) (auth.User, error) { return byID(r.Context(), r.URL.Query().Get("key")) }
	c.LoadHeader = func(ctx context.Context, value string) (auth.User, error) {
		id, _ := auth.BearerToken(value)
		return byID(ctx, id)
	}
}

func TestEachSourceHandsOverToTheNext(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("session")
		b.setCookie(rememberCookie, s.loggedIn("remember", auth.Remember()).cookie(rememberCookie))
		for _, want := range []string{"session", "remember", "request", "header"} {
			equal(t, "user", b.get("/private?key=request", "Authorization: Bearer header").body, want)
			s.users.set(want, &user{id: want, inactive: true})
		}
		equal(t, "status with none left", b.get("/private?key=request", "Authorization: Bearer header").status, 401)
	}, withLoaders)
}

func TestLoadedCallerLastsForOneRequestAndIsNotFresh(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		s.listen()
		b := s.browser()
		for _, res := range []response{b.get("/private?key=ada"), b.get("/private", "X-Token: bEaReR ada")} {
			equal(t, "user", res.body, "ada")
			equal(t, "cookies sent", len(res.cookies), 0)
		}
		equal(t, "events", s.heard(), "loaded_from_request:ada loaded_from_header:ada")
		contains(t, "fresh page", b.get("/fresh?key=ada", "Accept: application/json").body, "reauthentication_required")
		b.serve("GET /?key=ada", func(_ http.ResponseWriter, r *http.Request) {
			equal(t, "ConfirmLogin", auth.ConfirmLogin(r.Context()), auth.ErrNoLogin)
		})
		equal(t, "status for the default header", b.get("/private", "Authorization: Bearer ada").status, 401)
		equal(t, "calls", s.store.takeCalls(), calls{})

		s.users.fail(errOutage)
		equal(t, "status when LoadRequest fails", b.get("/private?key=ada").status, 503)
		equal(t, "status when LoadHeader fails", b.get("/private", "X-Token: Bearer ada").status, 503)
	}, withLoaders, func(c *auth.Config) { c.HeaderName = "x-token" })
}

func TestSessionlessRoutesNeverTouchASession(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		s.store.takeCalls()
		res := b.get("/private/api")
		equal(t, "status", res.status, 302)
		equal(t, "cookies sent", len(res.cookies), 0)
		equal(t, "user", b.get("/private/api", "Authorization: Bearer bob").body, "bob")
		res = b.serve("POST /api", func(_ http.ResponseWriter, r *http.Request) {
			contains(t, "Login", s.login("bob")(r.Context()).Error(), "Config.Sessionless")
			contains(t, "Logout", auth.Logout(r.Context()).Error(), "Config.Sessionless")
			s.sessions.Put(r.Context(), "k", 1)
		})
		equal(t, "status after a Put", res.status, 500)
		equal(t, "calls", s.store.takeCalls(), calls{})
	}, withLoaders, func(c *auth.Config) {
		c.NextInSession = true
		c.Sessionless = func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "/api") }
	})
}

func TestAppWithoutLoadUserHasNoLogins(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		api := s.twin(withLoaders, func(c *auth.Config) { c.LoadUser = nil })
		equal(t, "user", api.browser().get("/private?key=ada").body, "ada")
		_, err := api.browser().do(s.login("ada"))
		contains(t, "error", err.Error(), "Config.LoadUser")
		equal(t, "status for another server's login", s.loggedIn("ada").at(api).get("/private").status, 503)
	})
}

func TestCredentialHelpers(t *testing.T) {
	for value, want := range map[string]string{
		"Bearer abc": "abc", "bEARER  abc ": "abc", "Bearer": "", "Bearer ": "", "Bearerabc": "", "Bearer a b": "", "Basic abc": "", "": "",
	} {
		token, ok := auth.BearerToken(value)
		equal(t, value, fmt.Sprint(token, ok), fmt.Sprint(want, want != ""))
	}
	for value, want := range map[string]string{
		"Basic YWRhOnA6dw==": "ada|p:w|true", "bASIC  YWRhOg==": "ada||true",
		"Basic YWRh": "||false", "Basic !": "||false", "Bearer YWRhOg==": "||false", "Baſic YWRhOg==": "||false",
	} {
		name, password, ok := auth.BasicCredentials(value)
		equal(t, value, fmt.Sprintf("%s|%s|%t", name, password, ok), want)
	}
}

func TestUserLoadedUnderAnotherIDCountsAsGone(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada", auth.Remember())
		s.users.set("ada", &user{id: "Ada", stamp: "first stamp"}) // as a case-insensitive column would answer
		b.is(t, "")
		contains(t, "log", s.logs.String(), "Config.LoadUser returned a user with another ID")
	})
}

func TestLogoutOnASessionlessRouteIsNotAnsweredAsASuccess(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		res := s.loggedIn("ada").serve("POST /api", func(_ http.ResponseWriter, r *http.Request) { _ = auth.Logout(r.Context()) })
		equal(t, "status", res.status, http.StatusInternalServerError)
	}, func(c *auth.Config) { c.Sessionless = func(r *http.Request) bool { return r.URL.Path == "/api" } })
}

type keyHolder struct {
	auth.UserMixin
	id string
}

func (u keyHolder) GetID() string { return u.id }

func TestUserWithoutAValidIDIsNobodyFromAnyLoader(t *testing.T) {
	byKey := map[string]keyHolder{"good": {id: "ada"}, "long": {id: strings.Repeat("x", 513)}}
	for name, opt := range map[string]option{
		"LoadHeader": func(c *auth.Config) {
			c.LoadHeader = func(_ context.Context, key string) (auth.User, error) { return byKey[key], nil }
		},
		"LoadRequest": func(c *auth.Config) {
			c.LoadRequest = func(r *http.Request) (auth.User, error) { return byKey[r.Header.Get("Authorization")], nil }
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSite(t, func(t *testing.T, s *site) {
				for key, want := range map[string]int{"good": 200, "junk": 401, "long": 401} {
					equal(t, key, s.browser().get("/private", "Authorization: "+key).status, want)
				}
			}, opt)
		})
	}
	onSite(t, func(_ *testing.T, s *site) {
		s.browser().fails(auth.ErrWrongCredentials, func(ctx context.Context) error {
			_, err := auth.CheckCredentials(ctx, "junk", "secret", func(_ context.Context, name, _ string) (auth.User, error) { return byKey[name], nil })
			return err
		})
	})
}
