// Package interrupt tests that a site's flows survive people and failing stores.
//
// A [Row] is a flow: where a person starts, what they press, and where they are
// going. [Run] plays it once undisturbed, and then once for each step and each
// column of columns.go. After the interruption the person carries on with the
// page in front of them, and the invariants of invariants.go must hold.
//
// Everything runs in process, on the fake clock of testing/synctest. To see the
// requests and pages of some cells, name their row and a part of their name:
//
//	go test ./examples/internal/interrupt -run Interruptions/log_out$ -v -args -cell reload
package interrupt

import (
	"cmp"
	"crypto/pbkdf2"
	"crypto/sha256"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"maps"
	"net/http"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// Origin is the address of every site. Nothing listens there.
const Origin = "http://localhost:8080"

var onlyCells = flag.String("cell", "", "run only the cells whose name contains this `text`, and log what happens in them")

// A Site is an app with a subrouter.
type Site struct {
	// Start builds the app, once for each row.
	Start func(t *testing.T, store *Store, provider *Provider) App
	// Auth is where the subrouter is mounted. The default is "/auth".
	Auth string
	// User goes through the flows. Other, if the site has a second account, shares the browser.
	User, Other Account
	// FreshFor and IdleTimeout repeat the manager's settings.
	FreshFor, IdleTimeout time.Duration
	// OwnForm is set if the app serves /login and /logout itself.
	OwnForm bool
}

// An App is a running site. Only Handler is required.
type App struct {
	Handler http.Handler
	// Reset runs before each cell, and restores what the app keeps outside the [Store].
	Reset func()
	// Revoke ends all of a user's logins, and Restamp changes the user's stamp.
	Revoke, Restamp func(userID string) error
	// HasSecondStep reports whether a user must give a code after a password.
	HasSecondStep func(userID string) bool
	// Mail returns the code in the latest mail.
	Mail func() string
	// Inbox gets the mails of package email.
	Inbox *Inbox
}

// An Account is what a person logs in as.
type Account struct {
	// ID is Name by default.
	ID, Name, Password string
}

// CheapHash returns a hash that package password checks in no time.
func CheapHash(password string) string {
	return fmt.Sprintf("pbkdf2:sha256:1$salt$%x", must(pbkdf2.Key(sha256.New, password, []byte("salt"), 1, sha256.Size)))
}

// A Row is one flow. A person's flow has Start, Press and Goal, and a program's has Calls.
type Row struct {
	Name string
	// Given prepares the account and the browser. If it leaves a page open, the flow begins there.
	Given func(*Person)
	// Start is the address that the person opens.
	Start string
	// Press lists the labels of buttons and links in order. The person fills in the fields unasked.
	Press []string
	// Goal is the address or the heading of the page where the flow ends.
	Goal string
	// Calls lists requests as [Person.Call] takes them.
	Calls []string
	// Says is a regular expression for the message that reports success.
	Says string
	// Done reports whether the flow's change is made. A flow that only logs in or out needs none.
	Done func(*Person) bool
	// EndsOut is set if nobody is logged in at the end.
	EndsOut bool
	// SlowHash leaves out outages and most overlaps, for a flow that hashes a password at full cost.
	SlowHash bool
}

// Run tests each row against each column.
func Run(t *testing.T, site Site, rows []Row) {
	silenceLogs(t)
	defaultGC := debug.SetGCPercent(800) // the cells make much garbage, and keep little
	t.Cleanup(func() { debug.SetGCPercent(defaultGC) })
	var cells, failed atomic.Int64
	t.Cleanup(func() { t.Logf("%d cells, of which %d fail", cells.Load(), failed.Load()) })
	for _, row := range rows {
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				played := start(t, site, row).playAll()
				cells.Add(int64(len(played)))
				failed.Add(int64(report(t, row, played)))
			})
		})
	}
}

// Requests returns what the rows send to the site, each as a method and a path.
func Requests(t *testing.T, site Site, rows []Row) (sent [][2]string) {
	silenceLogs(t)
	for _, row := range rows {
		synctest.Test(t, func(t *testing.T) {
			for _, r := range start(t, site, row).undisturbed.sent {
				// A column opens the address of each POST.
				sent = append(sent, [2]string{r.method, r.url.Path}, [2]string{http.MethodGet, r.url.Path})
			}
		})
	}
	return sent
}

// A stage is what the cells of one row share.
type stage struct {
	site        Site
	row         Row
	app         App
	store       *Store
	provider    *Provider
	undisturbed *cell
	enrolments  map[string]enrolment
}

func start(t *testing.T, site Site, row Row) *stage {
	site.Auth = cmp.Or(site.Auth, "/auth")
	s := &stage{site: site, row: row, store: new(Store), provider: newProvider(), enrolments: map[string]enrolment{}}
	s.store.reset()
	s.app = site.Start(t, s.store, s.provider)
	s.undisturbed = s.play("undisturbed", -1, nil)
	return s
}

func (s *stage) playAll() []*cell {
	played := []*cell{s.undisturbed}
	if len(s.undisturbed.faults) > 0 {
		return played // Its steps are not the flow's.
	}
	for i, at := range s.undisturbed.steps {
		s.columns(at, func(applies bool, column string, interrupt func(*cell, step)) {
			if name := fmt.Sprintf("step %d (%s): %s", i+1, at.label, column); applies && strings.Contains(name, *onlyCells) {
				played = append(played, s.play(name, i, interrupt))
			}
		})
	}
	return played
}

// report gives each fault once, with the story of the first cell that has it. It returns how many cells fail.
func report(t *testing.T, row Row, played []*cell) (failed int) {
	unused := exemptionsOf(row)
	byFault := map[string][]*cell{}
	for _, c := range played {
		faults := slices.DeleteFunc(c.faults, func(fault string) bool {
			covers := func(e exemption) bool { return e.covers(c.name, fault) }
			unused = slices.DeleteFunc(unused, covers)
			return slices.ContainsFunc(exemptionsOf(row), covers)
		})
		for _, fault := range faults {
			byFault[fault] = append(byFault[fault], c)
		}
		failed += min(len(faults), 1)
		if *onlyCells != "" {
			t.Logf("%s\n%s", c.name, strings.Join(c.story, "\n"))
		}
	}
	for _, fault := range slices.Sorted(maps.Keys(byFault)) {
		var names []string
		for _, c := range byFault[fault] {
			names = append(names, "in "+c.name)
		}
		t.Errorf("%s\n%s\nThe first of these went:\n%s", fault, strings.Join(names, "\n"), strings.Join(byFault[fault][0].story, "\n"))
	}
	if len(unused) > 0 && *onlyCells == "" && !isQuickRun() {
		t.Errorf("This row no longer needs the exemption: %s", unused[0].reason)
	}
	return failed
}

// silenceLogs keeps thousands of failed store calls out of the test's output.
func silenceLogs(t *testing.T) {
	logger, writer, flags := slog.Default(), log.Writer(), log.Flags()
	slog.SetDefault(slog.New(slog.DiscardHandler))
	t.Cleanup(func() {
		slog.SetDefault(logger)
		log.SetOutput(writer)
		log.SetFlags(flags)
	})
}

// must is for calls that cannot fail on the test's own data.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
