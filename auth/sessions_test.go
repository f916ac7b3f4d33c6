package auth_test

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"net/http"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

type cart struct{ Items []string }

func TestValuesKeepTheirTypes(t *testing.T) {
	gob.RegisterName("test.cart", cart{})
	onSite(t, func(t *testing.T, s *site) {
		b := s.browser()
		for _, value := range []any{
			"", "艾\x00\xff", true, false, math.MinInt, int32(-7), int64(math.MaxInt64), -0.5, []byte{0, 1}, uint8(3), []string{"a"},
			time.Date(1815, 12, 10, 1, 2, 3, 4, time.UTC), cart{[]string{"tea"}}, nil,
		} {
			b.put("", value)
			if got := b.value(""); !reflect.DeepEqual(got, value) {
				t.Errorf("got %#v, want %#v", got, value)
			}
			equal(t, "exists", ask(b, func(ctx context.Context) bool { return s.sessions.Exists(ctx, "") }), true)
		}
	})
}

func TestSizedIntegersArePoppedOnce(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, ss := s.browser(), s.sessions
		for key, value := range map[string]any{"32": int32(math.MinInt32), "64": int64(math.MaxInt64), "int": 1, "narrow": int32(1)} {
			b.put(key, value)
		}
		b.ok(func(ctx context.Context) error {
			equal(t, "int32", ss.PopInt32(ctx, "32"), math.MinInt32)
			equal(t, "int64", ss.PopInt64(ctx, "64"), math.MaxInt64)
			equal(t, "again, and other types", fmt.Sprint(ss.PopInt64(ctx, "64"), ss.PopInt32(ctx, "int"), ss.PopInt64(ctx, "narrow")), "0 0 0")
			return nil
		})
		equal(t, "keys left", len(ask(b, ss.Keys)), 0)
	})
}

func TestSessionMethodsFollowSCS(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b, ss, now := s.loggedIn("ada"), s.sessions, time.Now().UTC()
		for key, value := range map[string]any{"s": "x", "b": true, "i": 1, "32": int32(2), "64": int64(3), "f": 0.5, "y": []byte("z"), "t": now} {
			b.put(key, value)
		}
		b.ok(func(ctx context.Context) error {
			want := fmt.Sprint("x", true, 1, 0.5, "z", now)
			ss.GetBytes(ctx, "y")[0] = '!'
			equal(t, "gets", fmt.Sprint(ss.GetString(ctx, "s"), ss.GetBool(ctx, "b"), ss.GetInt(ctx, "i"), ss.GetFloat(ctx, "f"), string(ss.GetBytes(ctx, "y")), ss.GetTime(ctx, "t")), want)
			equal(t, "pops", fmt.Sprint(ss.PopString(ctx, "s"), ss.PopBool(ctx, "b"), ss.PopInt(ctx, "i"), ss.PopFloat(ctx, "f"), string(ss.PopBytes(ctx, "y")), ss.PopTime(ctx, "t")), want)
			equal(t, "sized", fmt.Sprint(ss.GetInt32(ctx, "32"), ss.GetInt64(ctx, "64"), ss.GetInt(ctx, "64")), "2 3 0")
			equal(t, "popped", ss.Exists(ctx, "s"), false)
			equal(t, "deadline", ss.Deadline(ctx).Sub(now), day)
			ss.Put(ctx, "new", 1)
			equal(t, "keys", strings.Join(ss.Keys(ctx), " "), "32 64 new")
			return nil
		})
		equal(t, "keys", strings.Join(ask(b, ss.Keys), " "), "32 64 new")
		b.ok(func(ctx context.Context) error { ss.Put(ctx, "unsaved", 1); return ss.Clear(ctx) })
		equal(t, "keys after Clear", len(ask(b, ss.Keys)), 0)
		b.is(t, "ada")
	})
}

func TestValueThatDoesNotDecodeIsKeptAndReadsAsAbsent(t *testing.T) {
	gob.RegisterName("test.cart", cart{})
	onSite(t, func(t *testing.T, s *site) {
		rename := func(from, to string) {
			s.store.rewrite(sessionKeys, func(b []byte) []byte { return bytes.ReplaceAll(b, []byte(from), []byte(to)) })
		}
		b := s.loggedIn("ada")
		b.put("cart", cart{[]string{"tea"}})
		rename("test.cart", "test.gone")
		b.ok(func(ctx context.Context) error {
			equal(t, "seen", s.sessions.Pop(ctx, "cart") != nil || s.sessions.Exists(ctx, "cart") || len(s.sessions.Keys(ctx)) > 0, false)
			return s.put("other", 1)(ctx)
		})
		rename("test.gone", "test.cart")
		equal(t, "value", fmt.Sprint(b.value("cart")), "{[tea]}")
	})
}

func TestValueThatDoesNotEncodeIsA500ThatNamesIt(t *testing.T) {
	type unregistered struct{ N int }
	onSite(t, func(t *testing.T, s *site) {
		res, _ := s.browser().do(s.put("basket", unregistered{}))
		equal(t, "status", res.status, 500)
		contains(t, "log", s.logs.String(), "basket", "not registered")
	})
}

func TestSessionSizeLimit(t *testing.T) {
	const overhead = 6 // the key, its length, and the value's length and tag
	onSite(t, func(t *testing.T, s *site) {
		for size, fits := range map[int]bool{1<<20 - 1: true, 1 << 20: true, 1<<20 + 1: false, 100 << 20: false} {
			value := make([]byte, size-overhead)
			for _, b := range []*browser{s.loggedIn("ada"), s.browser()} {
				var before, after runtime.MemStats
				runtime.ReadMemStats(&before)
				res, _ := b.do(s.put("k", value))
				runtime.ReadMemStats(&after)
				equal(t, fmt.Sprint("saved at ", size), res.status == 200, fits)
				equal(t, "stored", b.value("k") != nil, fits)
				equal(t, "allocated under 16 MiB", after.TotalAlloc-before.TotalAlloc < 16<<20, true)
			}
		}
		contains(t, "log", s.logs.String(), "exceed 1 MiB")
	})
}

func TestSaveReportsTheErrorToTheHandler(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		for answer, want := range map[int]int{413: 413, 200: 500} {
			res := b.serve("POST /", func(w http.ResponseWriter, r *http.Request) {
				s.sessions.Put(r.Context(), "k", make([]byte, 2<<20))
				equal(t, "too large", errors.Is(s.sessions.Save(r.Context()), auth.ErrSessionTooLarge), true)
				w.WriteHeader(answer)
			})
			equal(t, "status", res.status, want)
		}
	})
}

func TestChangesAfterTheHeadersAreSavedOrLogged(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		late := func(w http.ResponseWriter, r *http.Request) {
			w.WriteHeader(http.StatusOK)
			s.sessions.Put(r.Context(), "late", 1)
		}
		b := s.loggedIn("ada")
		b.serve("GET /", late)
		equal(t, "value", b.value("late"), any(1))
		equal(t, "log", s.logs.String(), "")
		s.browser().serve("GET /", late)
		contains(t, "log", s.logs.String(), "Sessions().Save", "headers were sent")
	})
}

func TestSessionEndsAtItsLifetimeHoweverActive(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		time.Sleep(day - time.Second)
		b.put("k", 1)
		b.is(t, "ada")
		time.Sleep(time.Second)
		b.is(t, "")
	})
}

func TestIdleTimeout(t *testing.T) {
	for _, idle := range []time.Duration{10 * time.Second, time.Hour} {
		onSite(t, func(t *testing.T, s *site) {
			b, anonymous, remembered := s.loggedIn("ada"), s.browser(), s.loggedIn("ada", auth.Remember())
			anonymous.put("k", 1)
			for _, pause := range []time.Duration{idle / 11, idle * 8 / 10, idle - time.Millisecond, idle - time.Millisecond} {
				time.Sleep(pause)
				b.is(t, "ada")
				equal(t, "anonymous value", anonymous.value("k"), any(1))
			}
			equal(t, "devices", len(s.devices("ada")), 2)
			time.Sleep(idle)
			equal(t, "devices when idle", len(s.devices("ada")), 1)
			b.is(t, "")
			equal(t, "anonymous value when idle", anonymous.value("k"), nil)
			remembered.is(t, "ada")
		}, func(c *auth.Config) { c.IdleTimeout = idle })
	}
}

func TestTouchThatLosesToALogoutLetsNobodyIn(t *testing.T) {
	onSite(t, func(t *testing.T, s *site) {
		b := s.loggedIn("ada")
		time.Sleep(time.Minute)
		s.store.before("swap", sessionKeys, func() { _ = s.logins.RevokeAll(t.Context(), "ada") })
		b.is(t, "")
		equal(t, "records left", len(s.store.dump("")), 0)
	})
}
