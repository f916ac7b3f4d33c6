package chiauth_test

import (
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"runtime"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
)

const maxBody = 16 << 10

// bodyOfSize pads good credentials with a further field.
func bodyOfSize(s style, size int) (contentType, body string) {
	_, unpadded := s.encode(credentials("ada").and("padding", ""))
	return s.encode(credentials("ada").and("padding", strings.Repeat("x", size-len(unpadded))))
}

// A stream is a body of unknown length, which counts what is read of it.
type stream struct {
	io.Reader
	read int
}

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.Reader.Read(p)
	s.read += n
	return n, err
}

// allocated returns the least that f allocates in a few runs, in bytes, since other goroutines count too.
func allocated(f func()) uint64 {
	least := uint64(math.MaxUint64)
	for range 3 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		f()
		runtime.ReadMemStats(&after)
		least = min(least, after.TotalAlloc-before.TotalAlloc)
	}
	return least
}

// An answer takes about 100 KiB with this test's client. A body of 100 times the limit has 1,600.
const maxAllocated = 400 << 10

func TestBodyLimit(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		b := newApp(t).loggedIn(s, "ada")
		for _, path := range []string{"/auth/login", "/auth/reauthenticate"} {
			for _, size := range []int{maxBody - 1, maxBody, maxBody + 1, 100 * maxBody} {
				contentType, body := bodyOfSize(s, size)
				if len(body) != size {
					t.Fatalf("made a body of %d bytes for %d", len(body), size)
				}
				check := func(got *answer) {
					if size <= maxBody {
						got.wantSuccess()
					} else {
						got.wantRefusal(http.StatusRequestEntityTooLarge, "body_too_large", "more than 16384 bytes")
					}
				}
				check(b.send(http.MethodPost, path, contentType, strings.NewReader(body)))

				var chunked *stream
				used := allocated(func() {
					chunked = &stream{Reader: strings.NewReader(body)}
					check(b.send(http.MethodPost, path, contentType, chunked))
				})
				if chunked.read > maxBody+1 || used > maxAllocated {
					t.Errorf("%s read %d bytes of %d, and allocated %d", path, chunked.read, size, used)
				}
			}
		}
	})
}

func TestUsernameAndPasswordLimits(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		for field, limit := range map[string]int{"username": 512, "password": 1024} {
			for _, size := range []int{limit - 1, limit, limit + 1, 100 * limit} {
				// Two bytes a letter show that the limit is in bytes.
				value, reached := strings.Repeat("é", size/2)+strings.Repeat("x", size%2), false
				b := newApp(t, func(s *settings) {
					s.pages.Authenticate = func(_ context.Context, username, password string) (auth.User, error) {
						reached = username == value || password == value
						return newUser("ada"), nil
					}
				}).client(s)
				contentType, body := s.encode(credentials("ada").and(field, value))
				var got *answer
				used := allocated(func() {
					got = b.send(http.MethodPost, "/auth/login", contentType, &stream{Reader: strings.NewReader(body)})
				})
				switch {
				case size <= limit:
					got.wantSuccess()
				case size < maxBody:
					got.wantRefusal(http.StatusBadRequest, "credentials_too_long", fmt.Sprintf("the %s has more than %d bytes", field, limit))
				default:
					got.wantRefusal(http.StatusRequestEntityTooLarge, "body_too_large", "more than 16384 bytes")
				}
				if reached != (size <= limit) || used > maxAllocated {
					t.Errorf("a %s of %d bytes allocated %d, and reached Authenticate: %t", field, size, used, reached)
				}
			}
		}
	})
}

func TestNextLimit(t *testing.T) {
	const limit = 4 << 10
	inEveryStyle(t, func(t *testing.T, s style) {
		for _, size := range []int{limit - 1, limit, limit + 1, 100 * limit} {
			next := "/" + strings.Repeat("n", size-1)
			want := next
			if size > limit {
				want = "/"
			}
			b, query := newApp(t).client(s), "?next="+url.QueryEscape(next)
			if page := b.as(asForm).get("/auth/login" + query).want(http.StatusOK); strings.Contains(page.Body, next) != (size <= limit) {
				t.Errorf("a next URL of %d bytes made a page of %d", size, len(page.Body))
			}
			// The URL is in memory already. This test's client copies it a few times, too.
			if used := allocated(func() { b.post("/auth/login"+query, credentials("ada")).wantLanding(want) }); used > uint64(maxAllocated+16*size) {
				t.Errorf("a next URL of %d bytes allocated %d", size, used)
			}
			if got := b.post("/auth/login", credentials("ada").and("next", next)); size < maxBody {
				got.wantLanding(want)
			} else {
				got.want(http.StatusRequestEntityTooLarge)
			}
		}
	})
}

func TestUserAgentLimit(t *testing.T) {
	const limit = 256
	for _, size := range []int{limit - 1, limit, limit + 1, 100 * limit} {
		userAgent := firefox + strings.Repeat("x", size-len(firefox))
		b := newApp(t).client(asForm).with("User-Agent", userAgent)
		b.logIn("ada", password).wantSuccess()
		if got := b.devices()[0]; got.UserAgent != userAgent[:min(size, limit)] || got.Name != "Firefox on Windows" {
			t.Errorf("%d bytes became %+v", size, got)
		}
	}
}

func TestPagesReadNoBody(t *testing.T) {
	b := newApp(t, func(s *settings) { s.core.NextInSession = true }).loggedIn(asForm, "ada")
	for path, status := range map[string]int{"/auth/login?next=/notes": http.StatusFound, "/auth/reauthenticate": http.StatusOK} {
		contentType, body := bodyOfSize(asMultipart, 100*maxBody)
		chunked := &stream{Reader: strings.NewReader(body)}
		if b.send(http.MethodGet, path, contentType, chunked).want(status); chunked.read > 0 {
			t.Errorf("GET %s read %d bytes", path, chunked.read)
		}
	}
}
