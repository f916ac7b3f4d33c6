package app

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// A fault makes the app act like a release that has changed a format without
// care. Such an app agrees with itself, so only a test with two releases notices.

func withFault(fault string, store auth.SessionStore) auth.SessionStore {
	if fault == "caches sessions" {
		return &caching{SessionStore: store}
	}
	return respellingStore{store, respelling(fault)}
}

func faultyMiddleware(fault string) func(http.Handler) http.Handler {
	texts := respelling(fault)
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if value, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer chl_"); ok && fault == "takes tokens for cookies" {
				r.Header.Del("Authorization")
				r.AddCookie(&http.Cookie{Name: "session", Value: value})
			}
			texts.lines(r.Header["Cookie"])
			next.ServeHTTP(respellingWriter{w, texts}, r)
		})
	}
}

// cookieAsToken answers with a token that is only a session cookie's value behind the prefix.
func cookieAsToken(w http.ResponseWriter, r *http.Request) {
	err := auth.Login(r.Context(), &user{name: r.FormValue("arg"), stamp: r.Header.Get("Test-Stamp")})
	w.WriteHeader(http.StatusOK)
	if cookie, badCookie := http.ParseSetCookie(w.Header().Get("Set-Cookie")); err == nil && badCookie == nil {
		fmt.Fprint(w, "chl_", cookie.Value)
	}
}

// A rewriter exchanges two texts. Applied twice, it changes nothing.
type rewriter struct{ *strings.Replacer }

// respelling is for the fault "respells TEXT", which changes the text's last byte in keys, records, credentials and cookies.
func respelling(fault string) rewriter {
	text, ok := strings.CutPrefix(fault, "respells ")
	if !ok {
		return rewriter{strings.NewReplacer()}
	}
	other := text[:len(text)-1] + "~"
	return rewriter{strings.NewReplacer(text, other, other, text)}
}

func (r rewriter) record(b []byte) []byte {
	if b == nil {
		return nil
	}
	return []byte(r.Replace(string(b)))
}

func (r rewriter) lines(lines []string) {
	for i, line := range lines {
		lines[i] = r.Replace(line)
	}
}

type respellingStore struct {
	auth.SessionStore
	texts rewriter
}

func (s respellingStore) Find(ctx context.Context, key string) ([]byte, bool, error) {
	value, found, err := s.SessionStore.Find(ctx, s.texts.Replace(key))
	return s.texts.record(value), found, err
}

func (s respellingStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	return s.SessionStore.Swap(ctx, s.texts.Replace(key), s.texts.record(old), s.texts.record(next), expiry)
}

func (s respellingStore) Delete(ctx context.Context, key string) error {
	return s.SessionStore.Delete(ctx, s.texts.Replace(key))
}

// A respellingWriter relies on the app's always writing a status or a body.
type respellingWriter struct {
	http.ResponseWriter
	texts rewriter
}

func (w respellingWriter) sendCookies() {
	if h := w.Header(); h.Get("Test-Respelled") == "" {
		h.Set("Test-Respelled", "true")
		w.texts.lines(h["Set-Cookie"])
	}
}

func (w respellingWriter) WriteHeader(status int) {
	w.sendCookies()
	w.ResponseWriter.WriteHeader(status)
}

func (w respellingWriter) Write(b []byte) (int, error) {
	w.sendCookies()
	return w.ResponseWriter.Write(b)
}

// caching goes on finding a session that another server has deleted.
type caching struct {
	auth.SessionStore
	seen sync.Map
}

func (s *caching) Find(ctx context.Context, key string) ([]byte, bool, error) {
	value, found, err := s.SessionStore.Find(ctx, key)
	if found && strings.Contains(key, ":s:") {
		s.seen.Store(key, value)
	} else if cached, ok := s.seen.Load(key); ok {
		return cached.([]byte), true, nil
	}
	return value, found, err
}

func (s *caching) Delete(ctx context.Context, key string) error {
	s.seen.Delete(key)
	return s.SessionStore.Delete(ctx, key)
}

// failingOnRequest lets a test keep what a request would remove again before it ends, as an outage could.
type failingOnRequest struct{ auth.SessionStore }

func (s failingOnRequest) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	if outage := header(ctx, "Test-Outage"); outage == "of all writes" || outage != "" && next == nil {
		return false, errors.New("the store is down")
	}
	return s.SessionStore.Swap(ctx, key, old, next, expiry)
}
