package backends_test

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// A journal is a file in which servers note how far each named request has
// got. It shows afterwards where a kill landed.
type journal string

const (
	nameHeader  = "Test-Name"
	stallHeader = "Test-Stall-After" // a number of store calls, after which the request waits to be killed
)

// The notes in a journal.
const (
	noteWrote    = "wrote"  // a store call changed a session or an account
	noteCalled   = "called" // any other store call
	noteStalled  = "stalled"
	noteFinished = "finished"
)

func newJournal(t *testing.T) journal { return journal(filepath.Join(t.TempDir(), "journal")) }

// progress counts one request's notes.
type progress map[string]int

func (p progress) calls() int { return p[noteCalled] + p[noteWrote] }

func (j journal) read(t *testing.T) map[string]progress {
	t.Helper()
	text, err := os.ReadFile(string(j))
	check(t, err)
	requests := map[string]progress{}
	for line := range strings.Lines(string(text)) {
		name, note, _ := strings.Cut(strings.TrimSpace(line), " ")
		if requests[name] == nil {
			requests[name] = progress{}
		}
		requests[name][note]++
	}
	return requests
}

// A recorder is a store that writes to a journal, unbuffered, after each call of a named request.
type recorder struct {
	auth.SessionStore
	file *os.File
}

func (j journal) record(store auth.SessionStore) (*recorder, error) {
	file, err := os.OpenFile(string(j), os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	return &recorder{store, file}, err
}

type namedRequest struct {
	name              string
	calls, stallAfter int
	// A stalled request keeps this locked. After ten seconds the throttle renews
	// a request's reservation from another goroutine, which must then stall too.
	mu sync.Mutex
}

type namedRequestKey struct{}

func (rec *recorder) middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if name := r.Header.Get(nameHeader); name != "" {
			stallAfter, _ := strconv.Atoi(r.Header.Get(stallHeader)) // zero is never
			r = r.WithContext(context.WithValue(r.Context(), namedRequestKey{}, &namedRequest{name: name, stallAfter: stallAfter}))
			defer fmt.Fprintln(rec.file, name, noteFinished)
		}
		next.ServeHTTP(w, r)
	})
}

func (rec *recorder) note(ctx context.Context, note string) {
	r, named := ctx.Value(namedRequestKey{}).(*namedRequest)
	if !named {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	fmt.Fprintln(rec.file, r.name, note)
	r.calls++
	if r.calls == r.stallAfter {
		fmt.Fprintln(rec.file, r.name, noteStalled)
		select {}
	}
}

func (rec *recorder) Find(ctx context.Context, key string) ([]byte, bool, error) {
	defer rec.note(ctx, noteCalled)
	return rec.SessionStore.Find(ctx, key)
}

func (rec *recorder) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	swapped, err := rec.SessionStore.Swap(ctx, key, old, next, expiry)
	if isThrottle := strings.Contains(key, ":t:"); swapped && !isThrottle {
		rec.note(ctx, noteWrote)
	} else {
		rec.note(ctx, noteCalled)
	}
	return swapped, err
}

func (rec *recorder) Delete(ctx context.Context, key string) error {
	defer rec.note(ctx, noteWrote)
	return rec.SessionStore.Delete(ctx, key)
}
