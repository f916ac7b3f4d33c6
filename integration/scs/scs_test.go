package scs_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	redigo "github.com/gomodule/redigo/redis"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/integration/internal/servers"
)

func TestSessionsThatScsWroteToRedisAreAdoptedOnce(t *testing.T) {
	if testing.Short() {
		t.Skip("starts Redis")
	}
	server := servers.StartRedis(t, servers.RedisOptions{})
	for _, hashTokens := range []bool{false, true} {
		for _, cookieName := range []string{"session", "login"} {
			t.Run(fmt.Sprintf("HashTokenInStore %v, cookie %s", hashTokens, cookieName), func(t *testing.T) {
				server.Must("FLUSHALL")
				before := oldApp(t, scsOn(t, server, hashTokens))
				logins := newManager(t, server, scsOn(t, server, hashTokens), auth.Config{SessionCookie: auth.Cookie{Name: cookieName}})
				after := serve(t, newApp(t, logins, chiauth.Middleware(logins)))

				laptop := newBrowser(t).expect(before+"/login", "").expect(before, "42")
				oldKeys, err := redigo.Strings(server.Do("KEYS", "*"))
				must(t, err)
				token := laptop.Cookies()[0].Value
				if len(oldKeys) != 1 || strings.HasSuffix(oldKeys[0], token) == hashTokens {
					t.Fatalf("scs wrote the keys %q for the token %s", oldKeys, token)
				}

				copied := laptop.clone()
				laptop.expect(after, "42/dark").expect(after, "42/dark")
				if server.Must("EXISTS", oldKeys[0]) != int64(0) || len(laptop.Cookies()) != 1 {
					t.Errorf("the old session or its cookie is left: %v", laptop.Cookies())
				}
				copied.expect(after, "/").expect(before, "0")

				phone := newBrowser(t).expect(before+"/login", "")
				copied = phone.clone()
				laptop.expect(after+"/logout", "/")
				phone.expect(after, "/")
				copied.expect(before, "0")
			})
		}
	}
}

func TestAnOutageOfTheOldRedisLogsNobodyOut(t *testing.T) {
	if testing.Short() {
		t.Skip("starts Redis")
	}
	oldServer := servers.StartRedis(t, servers.RedisOptions{Durable: true})
	old := scsOn(t, oldServer, false)
	b := newBrowser(t).expect(oldApp(t, old)+"/login", "")

	server := servers.StartRedis(t, servers.RedisOptions{})
	hasty := newManager(t, server, old, auth.Config{StoreTimeout: 100 * time.Millisecond})
	logins := newManager(t, server, old, auth.Config{})
	after := serve(t, newApp(t, logins, chiauth.Middleware(logins)))

	oldServer.Freeze()
	b.expect(serve(t, newApp(t, hasty, chiauth.Middleware(hasty))), "503")
	oldServer.Kill()
	b.expect(after, "503")
	newBrowser(t).expect(after+"/login", "42/light").expect(after, "42/light")
	oldServer.Restart()
	b.expect(after, "42/dark")
}

func TestAnScsManagerWorksBesideOursInEitherOrder(t *testing.T) {
	if testing.Short() {
		t.Skip("starts Redis")
	}
	server := servers.StartRedis(t, servers.RedisOptions{})
	for _, scsFirst := range []bool{true, false} {
		for _, migrating := range []bool{false, true} {
			t.Run(fmt.Sprintf("scs first %v, migrating %v", scsFirst, migrating), func(t *testing.T) {
				server.Must("FLUSHALL")
				own, b := scsOn(t, server, true), newBrowser(t)
				config := auth.Config{SessionCookie: auth.Cookie{Name: "login"}}
				logins := newManager(t, server, nil, config)
				if migrating {
					logins = newManager(t, server, own, config)
					b.expect(oldApp(t, own)+"/login", "")
				}
				middleware := []func(http.Handler) http.Handler{chiauth.Middleware(logins), own.LoadAndSave}
				if scsFirst {
					slices.Reverse(middleware)
				}
				r := newApp(t, logins, middleware...)
				r.Get("/count", func(w http.ResponseWriter, r *http.Request) {
					own.Put(r.Context(), "count", own.GetInt(r.Context(), "count")+1)
					fmt.Fprint(w, own.GetInt(r.Context(), "count"))
				})
				app, copied := serve(t, r), b.clone()

				b.expect(app+"/count", "1").expect(app+"/count", "2")
				if migrating {
					b.expect(app, "42/dark")
				}
				copied.expect(app, "/")
				b.expect(app+"/login", "42/light").expect(app+"/count", "3").expect(app, "42/light")
				b.expect(app+"/logout", "/").expect(app+"/count", "4").expect(app, "/")
			})
		}
	}
}
