package device_test

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/stores/memory"
)

var (
	ctx        = context.Background()
	alice      = record.User{ID: "alice", Stamp: "first", Active: true}
	restamped  = record.User{ID: "alice", Stamp: "second", Active: true}
	remembered = device.Options{Fresh: true, RememberFor: 24 * time.Hour}
	home       = device.Client{Addr: netip.MustParseAddr("192.0.2.1"), UserAgent: "Firefox"}
	errFault   = errors.New("injected fault")
)

// A request is a device.Request that holds at most one token of each kind, and records events as "kind:reason".
type request struct {
	session, remember, pending string
	client                     device.Client
	events                     []string
}

func present[T ~string](value string) []T {
	if value == "" {
		return nil
	}
	return []T{T(value)}
}

func (r *request) SessionTokens() []token.Session   { return present[token.Session](r.session) }
func (r *request) RememberTokens() []token.Remember { return present[token.Remember](r.remember) }
func (r *request) PendingTokens() []token.Pending   { return present[token.Pending](r.pending) }
func (r *request) Fingerprint() record.Hash         { return r.client.Fingerprint() }
func (r *request) Client() device.Client            { return r.client }
func (r *request) HasHungUp() bool                  { return false }
func (r *request) Report(e device.Event)            { r.events = append(r.events, e.Kind+":"+e.Reason) }
func (r *request) heard() string                    { return strings.Join(r.events, " ") }

// granted returns a request that presents the tokens which a login grants.
func granted(l *device.Login) *request {
	session, remember := l.Grants(ctx)
	return &request{session: session.Token, remember: remember.Token, client: home}
}

// A faultyStore counts its calls, and fails the one whose number is failAt.
type faultyStore struct {
	vault.Store
	mu            sync.Mutex
	calls, failAt int
}

func (s *faultyStore) fails() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls++
	return s.calls == s.failAt
}

func (s *faultyStore) Find(ctx context.Context, key string) ([]byte, bool, error) {
	if s.fails() {
		return nil, false, errFault
	}
	return s.Store.Find(ctx, key)
}

func (s *faultyStore) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	if s.fails() {
		return false, errFault
	}
	return s.Store.Swap(ctx, key, old, next, expiry)
}

func (s *faultyStore) Delete(ctx context.Context, key string) error {
	if s.fails() {
		return errFault
	}
	return s.Store.Delete(ctx, key)
}

// A kit is a registry over an empty store. Its methods act for alice.
type kit struct {
	*device.Registry
	t     *testing.T
	store *faultyStore
}

// run gives a test a new kit and a fake clock.
func run(t *testing.T, test func(*kit)) {
	synctest.Test(t, func(t *testing.T) {
		store := &faultyStore{Store: memory.New()}
		v := &vault.Vault{Store: store, Timeout: time.Second, Lifetime: time.Hour}
		test(&kit{&device.Registry{Vault: v, TokenLifetime: 2 * time.Hour, MaxDevices: 100}, t, store})
	})
}

// runTable runs a subtest for each case.
func runTable[C any](t *testing.T, cases map[string]C, test func(*kit, C)) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { run(t, func(k *kit) { test(k, c) }) })
	}
}

// failEachCall runs operation with its first store call failing, then its second, and so on until a run meets no fault.
// Each run starts with two logins, own and other, and the operation acts as own. It must return the fault.
func failEachCall(t *testing.T, operation func(*kit, *request, *device.Login) error, check func(k *kit, own, other *request, err error)) {
	for n, reached := 1, true; reached && !t.Failed(); n++ {
		run(t, func(k *kit) {
			k.t.Logf("store call %d fails", n)
			own, other := k.logIn(remembered), k.logIn(remembered)
			current := k.open(own)
			k.store.calls, k.store.failAt = 0, n
			err := operation(k, own, current)
			reached, k.store.failAt = k.store.calls >= n, 0
			k.want("the error is the store's", errors.Is(err, errFault), reached)
			check(k, own, other, err)
		})
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (k *kit) want(what string, got, want any) {
	k.t.Helper()
	if got != want {
		k.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func (k *kit) logIn(o device.Options) *request {
	return granted(must(k.Begin(ctx, &request{client: home}, nil, alice, o)))
}

func (k *kit) issue(parent *device.Login) (*request, error) {
	grant, _, err := k.Issue(ctx, &request{client: home}, parent, alice, remembered)
	return &request{session: grant.Token}, err
}

func (k *kit) open(r *request) *device.Login {
	if r.session == "" {
		return nil
	}
	l, _, err := k.Open(ctx, r, token.Session(r.session))
	return must(l, err)
}

func (k *kit) opens(r *request) bool { return k.open(r) != nil }

func (k *kit) isFresh(r *request) bool {
	l := k.open(r)
	return l != nil && l.FreshSince() != 0
}

// restore returns nil if the request's remember token restores no login.
func (k *kit) restore(r *request) *device.Login {
	if claim := must(k.FindClaim(ctx, r)); claim != nil {
		return must(k.Restore(ctx, r, claim, alice))
	}
	return nil
}

func (k *kit) devices() []record.Device {
	devices, _, err := k.List(ctx, alice.ID)
	return must(devices, err)
}

// isNamed reports whether the account names the request's session.
func (k *kit) isNamed(r *request) bool {
	return slices.ContainsFunc(k.devices(), func(d record.Device) bool { return d.Session == token.Session(r.session).ID() })
}
