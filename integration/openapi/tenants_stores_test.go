package openapi_test

import (
	"context"
	"maps"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// A use is what one tenant has done with a key or with an owner's ID.
type use struct{ read, written bool }

// A recorder stands before both stores, and notes which tenant uses which names.
// It makes the calls from outside the test's bubble, so the test has a fake clock and the stores have the real one.
type recorder struct {
	sessions    auth.SessionStore
	credentials auth.CredentialStore
	calls       chan func(context.Context)
	done        chan struct{}

	mu sync.Mutex
	// acting is the tenant that the test says it is acting for. Neither keys nor contexts have a say in it.
	acting string
	uses   map[string]map[string]use // by tenant, then by "session KEY", "credential KEY" or "owner ID"
	count  int
}

func newRecorder(t *testing.T, sessions auth.SessionStore, credentials auth.CredentialStore) *recorder {
	r := &recorder{
		sessions: sessions, credentials: credentials, calls: make(chan func(context.Context)), done: make(chan struct{}),
		uses: map[string]map[string]use{},
	}
	t.Cleanup(func() { close(r.calls) })
	go func() {
		for call := range r.calls {
			call(t.Context())
			r.done <- struct{}{}
		}
	}()
	return r
}

func (r *recorder) actFor(tenant string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.acting = tenant; r.uses[tenant] == nil {
		r.uses[tenant] = map[string]use{}
	}
}

func (r *recorder) actingFor() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.acting
}

func (r *recorder) record(writes bool, call func(context.Context), names ...string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.count++
	for _, name := range names {
		earlier := r.uses[r.acting][name]
		r.uses[r.acting][name] = use{earlier.read || !writes, earlier.written || writes}
	}
	r.calls <- call
	<-r.done
}

func (r *recorder) usesOf(tenant string) map[string]use {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.uses[tenant])
}

func (r *recorder) Find(_ context.Context, key string) (value []byte, found bool, err error) {
	r.record(false, func(ctx context.Context) { value, found, err = r.sessions.Find(ctx, key) }, "session "+key)
	return value, found, err
}

// Swap adds an hour, so that no record lapses early on a slow machine.
func (r *recorder) Swap(_ context.Context, key string, old, next []byte, expiry time.Time) (swapped bool, err error) {
	left := time.Until(expiry) + time.Hour
	r.record(true, func(ctx context.Context) { swapped, err = r.sessions.Swap(ctx, key, old, next, time.Now().Add(left)) }, "session "+key)
	return swapped, err
}

func (r *recorder) Delete(_ context.Context, key string) (err error) {
	r.record(true, func(ctx context.Context) { err = r.sessions.Delete(ctx, key) }, "session "+key)
	return err
}

func (r *recorder) FindCredential(_ context.Context, key string) (value []byte, found bool, err error) {
	r.record(false, func(ctx context.Context) { value, found, err = r.credentials.FindCredential(ctx, key) }, "credential "+key)
	return value, found, err
}

func (r *recorder) SwapCredential(_ context.Context, userID, key string, old, next []byte) (swapped bool, err error) {
	swap := func(ctx context.Context) { swapped, err = r.credentials.SwapCredential(ctx, userID, key, old, next) }
	r.record(true, swap, "credential "+key, "owner "+userID)
	return swapped, err
}

func (r *recorder) DeleteCredentials(_ context.Context, userID string) (err error) {
	r.record(true, func(ctx context.Context) { err = r.credentials.DeleteCredentials(ctx, userID) }, "owner "+userID)
	return err
}

// checkApart allows one exception. To refuse a credential that has not been moved, a tenant reads the key that
// its own had before there were tenants: the same one without "@@" and the tenant's name. Neither tenant writes that.
func (r *recorder) checkApart(t *testing.T, own, other string) {
	owns, others, counts := r.usesOf(own), r.usesOf(other), map[string]int{}
	for name, mine := range owns {
		kind, _, _ := strings.Cut(name, " ")
		theirs, isShared := others[name]
		isFromBefore := kind == "credential" && owns[name+"@@"+own].read
		switch {
		case isFromBefore && !mine.written:
			counts["credential from before"]++
		case isFromBefore:
			t.Errorf("%s wrote the %s, which is from before there were tenants", own, name)
		case isShared:
			t.Errorf("both tenants touched the %s: %s %+v, %s %+v", name, own, mine, other, theirs)
		default:
			counts[kind]++
		}
	}
	if t.Logf("%s touched %v, in %d calls of both tenants", own, counts, r.count); len(counts) != 4 {
		t.Errorf("%s did not touch each kind of name", own)
	}
}

// records returns what the stores have under each key of a kind, "session" or "credential", that the tenant has used so far.
func (tn *tenant) records(kind string) map[string]string {
	found := map[string]string{}
	for name := range tn.stores.usesOf(tn.name) {
		if key, isOfKind := strings.CutPrefix(name, kind+" "); isOfKind {
			find := tn.stores.Find
			if kind == "credential" {
				find = tn.stores.FindCredential
			}
			value, _, err := find(tn.job(), key)
			tn.check(err)
			found[name] = string(value)
		}
	}
	return found
}

// wantUnchanged lets a session key that is new since before have any value, as it may be another user's.
func (tn *tenant) wantUnchanged(before, after map[string]string) {
	tn.t.Helper()
	for name, value := range after {
		if old, wasKnown := before[name]; value != old && (wasKnown || !strings.HasPrefix(name, "session ")) {
			tn.t.Errorf("the %s has changed from %q to %q", name, old, value)
		}
	}
}
