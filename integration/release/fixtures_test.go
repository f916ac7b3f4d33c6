package release_test

import (
	"context"
	"encoding/json"
	"flag"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/integration/release/app"
	"github.com/chilogin/chilogin/stores/memory"
)

var newFixture = flag.String("fixture", "", "a new `file` for the formats that have no fixture, as the library that the test is built with writes them")

// A snapshot is one format's stores and browser, as a release left them at the start of synctest's clock.
type snapshot struct {
	Browser     *browser
	Records     map[string]record
	Credentials map[string]credential `json:",omitempty"`
}

type record struct {
	Value  []byte
	Expiry time.Time
}

type credential struct{ UserID, Value string }

// recordingSessions and recordingCredentials keep a snapshot up to date.
type (
	recordingSessions struct {
		*memory.Store
		mu      *sync.Mutex
		records map[string]record
	}
	recordingCredentials struct {
		*memory.Credentials
		credentials map[string]credential
	}
)

func (s recordingSessions) Swap(ctx context.Context, key string, old, next []byte, expiry time.Time) (bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	swapped, err := s.Store.Swap(ctx, key, old, next, expiry)
	if swapped {
		if s.records[key] = (record{next, expiry.UTC()}); next == nil {
			delete(s.records, key)
		}
	}
	return swapped, err
}

func (s recordingSessions) Delete(ctx context.Context, key string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.records, key)
	return s.Store.Delete(ctx, key)
}

func (c recordingCredentials) SwapCredential(ctx context.Context, userID, key string, old, next []byte) (bool, error) {
	swapped, err := c.Credentials.SwapCredential(ctx, userID, key, old, next)
	if swapped {
		if c.credentials[key] = (credential{userID, string(next)}); next == nil {
			delete(c.credentials, key)
		}
	}
	return swapped, err
}

// serve starts the checkout's app in this process, on stores that hold the snapshot and record into it.
func (shot *snapshot) serve(t *testing.T, fault string) server {
	sessions := recordingSessions{memory.New(), new(sync.Mutex), map[string]record{}}
	credentials := recordingCredentials{memory.NewCredentials(), map[string]credential{}}
	for key, r := range shot.Records {
		_, err := sessions.Swap(t.Context(), key, nil, r.Value, r.Expiry)
		succeeds(t, err)
	}
	for key, c := range shot.Credentials {
		_, err := credentials.SwapCredential(t.Context(), c.UserID, key, nil, []byte(c.Value))
		succeeds(t, err)
	}
	shot.Records, shot.Credentials = sessions.records, credentials.credentials
	handler, err := app.New(sessions, credentials, fault)
	if err != nil {
		t.Fatal(err)
	}
	name := "the checkout"
	if fault != "" {
		name = "a checkout that " + fault
	}
	return server{name, app.Origin, app.InProcess{Handler: handler}, app.WithFault(credentials, fault)}
}

// forEachFrozen runs a test for each format of each fixture. Every call of thaw returns a new copy of its snapshot.
func forEachFrozen(t *testing.T, test func(t *testing.T, f format, thaw func() *snapshot)) {
	files, _ := filepath.Glob("testdata/*.json") // only a bad pattern is an error
	if len(files) == 0 {
		t.Fatal("found no fixture")
	}
	for _, file := range files {
		var fixture map[string]json.RawMessage
		succeeds(t, json.Unmarshal(read(t, file), &fixture))
		for name, frozen := range fixture {
			t.Run(filepath.Base(file)+"/"+name, func(t *testing.T) {
				i := slices.IndexFunc(allFormats, func(f format) bool { return f.name == name })
				if i < 0 {
					t.Fatal("nothing opens this format any more")
				}
				test(t, allFormats[i], func() (shot *snapshot) {
					succeeds(t, json.Unmarshal(frozen, &shot))
					return shot
				})
			})
		}
	}
}

// The files are frozen: a release that cannot open them logs people out, or locks them out.
func TestFixturesStillOpen(t *testing.T) {
	forEachFrozen(t, func(t *testing.T, f format, thaw func() *snapshot) {
		synctest.Test(t, func(t *testing.T) {
			shot := thaw()
			f.open(shot.Browser.in(t), shot.serve(t, ""))
		})
	})
}

func TestFixturesCatchACheckoutThatAgreesOnlyWithItself(t *testing.T) {
	forEachFrozen(t, func(t *testing.T, f format, thaw func() *snapshot) {
		for _, fault := range f.faults {
			synctest.Test(t, func(t *testing.T) {
				shot := thaw()
				f.mustNotOpen(t, shot.Browser, shot.serve(t, fault))
			})
			synctest.Test(t, func(t *testing.T) {
				faulty := new(snapshot).serve(t, fault)
				f.across(newBrowser(t), faulty, faulty)
			})
		}
	})
}

var cookieKind = regexp.MustCompile(`^session_(oidc|passkey|secret)_|.*`)

// kinds lists the kinds of key and of cookie in a snapshot.
func (shot *snapshot) kinds() (kinds []string) {
	for _, key := range slices.Concat(slices.Collect(maps.Keys(shot.Records)), slices.Collect(maps.Keys(shot.Credentials))) {
		kinds = append(kinds, "the key "+key[:strings.LastIndex(key, ":")])
	}
	for name := range shot.Browser.Cookies {
		kinds = append(kinds, "the cookie "+cookieKind.FindString(name))
	}
	return kinds
}

func TestEveryFormatAndEveryKindOfKeyAndCookieHasAFixture(t *testing.T) {
	written := map[string]*snapshot{}
	for _, f := range allFormats {
		synctest.Test(t, func(t *testing.T) {
			shot := &snapshot{Browser: newBrowser(t)}
			f.write(shot.Browser, shot.serve(t, ""))
			written[f.name] = shot
		})
	}
	var frozen []string
	forEachFrozen(t, func(_ *testing.T, f format, thaw func() *snapshot) {
		frozen = append(append(frozen, f.name), thaw().kinds()...)
	})
	if *newFixture != "" && !t.Failed() {
		maps.DeleteFunc(written, func(name string, _ *snapshot) bool { return slices.Contains(frozen, name) })
		text, err := json.MarshalIndent(written, "", "\t")
		succeeds(t, err)
		succeeds(t, os.WriteFile(*newFixture, append(text, '\n'), 0o644))
		return
	}
	for name, shot := range written {
		for _, kind := range append(shot.kinds(), name) {
			if !slices.Contains(frozen, kind) {
				t.Errorf("no fixture has %s", kind)
			}
		}
	}
}
