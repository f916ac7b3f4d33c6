package release_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/integration/internal/servers"
)

// bothWays runs a check from the release to the checkout and then the other way, and returns its failure.
func bothWays(run func(b *browser, one, other server), released, checkout server) error {
	return servers.Main(func(tb servers.TB) {
		run(newBrowser(tb), released, checkout)
		run(newBrowser(tb), checkout, released)
	})
}

func (f format) across(b *browser, one, other server) {
	f.write(b, one)
	f.open(b, other)
}

func TestReleasesAndCheckoutOnOneStore(t *testing.T) {
	if testing.Short() {
		t.Skip("builds programs and starts servers")
	}
	releases, checkoutApp := buildReleases(t), build(t, root)
	last := releases[len(releases)-1]
	onRedis := func(t *testing.T) []string {
		return []string{"-postgres", servers.StartPostgres(t).URL, "-redis", servers.StartRedis(t, servers.RedisOptions{}).URL}
	}
	onPostgres := func(t *testing.T) []string { return []string{"-postgres", servers.StartPostgres(t).URL} }

	for name, startStores := range map[string]func(*testing.T) []string{"Redis": onRedis, "PostgreSQL": onPostgres} {
		t.Run(name, func(t *testing.T) {
			stores := startStores(t)
			// The releases start first, so that the tables are the ones that they make.
			first, released := start(t, "the first release", releases[0], stores...), start(t, "the release", last, stores...)
			checkout := start(t, "the checkout", checkoutApp, stores...)
			for _, f := range firstFormats {
				t.Run("from the first release, "+f.name, func(t *testing.T) { f.across(newBrowser(t), first, checkout) })
			}
			for _, c := range checks {
				t.Run(c.name, func(t *testing.T) { succeeds(t, bothWays(c.run, released, checkout)) })
			}
			t.Run("the release takes no step-up for a reauthentication", func(t *testing.T) {
				b := newBrowser(t)
				b.startStepUp(checkout)
				b.ask(released, "/totp", http.StatusUnauthorized, "code", b.code(1))
				// When the release rewrites the list, it drops the flags that it does not know.
				b.otherDevice().givePassword(released, "/login")
				b.ask(checkout, "/totp", http.StatusUnauthorized, "code", b.code(1))
				b.isIn(checkout, stale, forgotten)
			})
			t.Run("the release ends a lease when it revokes, or rewrites the list", func(t *testing.T) {
				b := newBrowser(t)
				b.askForMail(checkout, "/email", b.mailbox()).do(released, "revoke-all", b.User)
				b.useLink(checkout, http.StatusGone)

				b.enrol(checkout)
				b.askForMail(checkout, "/email", b.mailbox()).otherDevice().givePassword(released, "/login")
				b.useLink(checkout, http.StatusGone)

				b.askForMail(checkout, "/email", b.mailbox()).useLink(checkout, http.StatusUnauthorized)
				b.ask(released, "/totp", http.StatusOK, "code", b.code(1))
				b.isIn(checkout, fresh, forgotten)
			})
			for _, f := range releasedFormats {
				t.Run(f.name, func(t *testing.T) {
					t.Parallel()
					succeeds(t, bothWays(f.across, released, checkout))
				})
			}
		})
	}

	t.Run("each check can fail", func(t *testing.T) {
		stores := onRedis(t)
		first, released := start(t, "the first release", releases[0], stores...), start(t, "the release", last, stores...)
		faulty := func(t *testing.T, fault string) server {
			return start(t, "a checkout that "+fault, checkoutApp, append([]string{"-fault", fault}, stores...)...)
		}
		for _, c := range checks {
			t.Run(c.name, func(t *testing.T) {
				if err := bothWays(c.run, released, faulty(t, c.fault)); err == nil || !strings.Contains(err.Error(), c.symptom) {
					t.Errorf("beside a checkout that %s, the check reports %v; want %q", c.fault, err, c.symptom)
				}
			})
		}
		for writer, formats := range map[server][]format{first: firstFormats, released: releasedFormats} {
			for _, f := range formats {
				t.Run("from "+writer.name+", "+f.name, func(t *testing.T) {
					b := newBrowser(t)
					f.write(b, writer)
					f.mustNotOpen(t, b, faulty(t, f.faults[0]))
				})
			}
		}
	})
}

func succeeds(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Error(err)
	}
}
