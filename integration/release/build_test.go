package release_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/integration/internal/servers"
	"github.com/chilogin/chilogin/integration/release/app"
)

const root = "../.."

// buildReleases builds the app against each release, the oldest first.
func buildReleases(t *testing.T) (programs []string) {
	for i, commit := range strings.Fields(string(read(t, "testdata/commits"))) {
		source := t.TempDir()
		// In a shallow clone this fails with "not a tree object": run git fetch --unshallow.
		servers.Run(t, servers.Command{Path: servers.Program(t, "git", "git"), Dir: root, Args: []string{"archive", "-o", filepath.Join(source, "release.tar"), commit}})
		servers.Run(t, servers.Command{Path: servers.Program(t, "tar", "tar"), Dir: source, Args: []string{"-xf", "release.tar"}})
		if i == 0 {
			programs = append(programs, build(t, source, "-tags=firstrelease"))
		} else {
			programs = append(programs, build(t, source, "-tags=lastrelease"))
		}
	}
	return programs
}

// build uses a copy of this module's requirements, in which the library is the given folder.
func build(t *testing.T, library string, flags ...string) (program string) {
	library, err := filepath.Abs(library)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	for _, name := range []string{"go.mod", "go.sum"} {
		if err := os.WriteFile(filepath.Join(dir, name), read(t, "../"+name), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	program, modfile := filepath.Join(dir, "app.exe"), "-modfile="+filepath.Join(dir, "go.mod")
	for _, args := range [][]string{
		{"mod", "edit", modfile, "-replace=github.com/chilogin/chilogin=" + library},
		append(append([]string{"build", modfile, "-mod=mod", "-buildvcs=false", "-o", program}, flags...), "./app/serve"),
	} {
		servers.Run(t, servers.Command{Path: "go", Args: args, Env: []string{"GOWORK=off"}})
	}
	return program
}

// A server is a running app.
type server struct {
	name, url string
	// These are nil for a process of its own.
	transport   http.RoundTripper
	credentials app.Credentials
}

// unreleased returns the same checkout, with its new features on.
func (s server) unreleased() server {
	s.url += app.Unreleased
	return s
}

func start(t *testing.T, name, program string, flags ...string) server {
	addr := servers.Loopback(servers.FreePort(t))
	servers.Start(t, servers.Command{Path: program, Args: append([]string{"-listen", addr}, flags...), Ready: servers.Listening(addr)})
	return server{name: name, url: "http://" + addr}
}

func read(t *testing.T, path string) []byte {
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}
