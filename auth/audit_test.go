package auth_test

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

// The architecture's page lists the files that an auditor must read. These tests show why the others can be left out.

// isReserved reports whether only the listed files may use a name.
func isReserved(name string) bool {
	return strings.HasPrefix(name, "device.") && !strings.HasPrefix(name, "device.Err") || slices.Contains([]string{
		"auth.login", "auth.caller", "auth.setLogin", "auth.setUser", // who the request's user is
		"auth.registry", "vault.Vault", "auth.Swap", "vault.Swap", // the ways to write any record
	}, name)
}

// trusting are the calls that take the caller's word for who somebody is.
// Only the listed files may use one, or a function that leads to one.
var trusting = []string{"device.Begin", "device.Confirm", "device.StartPending", "device.AnnounceStamp", "device.Issue", "device.StepUp", "device.Impersonate", "device.UseAndTrust"}

func TestOnlyTheListedFilesCanLetAnyoneIn(t *testing.T) {
	for _, breach := range breaches(t, "") {
		t.Error(breach)
	}
}

func TestAnUnlistedFileThatLetsSomeoneInIsFound(t *testing.T) {
	for _, body := range []string{
		`_ = Login(st.req, nil)`,
		`_, _ = (&HalfLogin{}).Finish(st.req, "")`,
		`_ = KeepLogin(st.req, "")`,
		`st.setUser(nil, fromCookie)`,
		`st.caller.user = nil`,
		`*st = state{login: nil}`,
		`_ = st.req.m.registry`,
		`_ = st.req.m.Config().Store.Swap`,
	} {
		if len(breaches(t, "package auth; func planted(st *state) {"+body+"}")) == 0 {
			t.Errorf("not found: %s", body)
		}
	}
}

func TestNoTypeHasFarMoreThanFiftyMethods(t *testing.T) {
	for _, dir := range coreDirs() {
		pkg, _, _ := typeCheck(t, token.NewFileSet(), dir, "")
		for _, name := range pkg.Scope().Names() {
			if named, ok := pkg.Scope().Lookup(name).Type().(*types.Named); ok && named.NumMethods() > 55 {
				t.Errorf("%s has %d methods", named, named.NumMethods())
			}
		}
	}
}

// breaches lists each use of a forbidden name in an unlisted file. It first adds the planted source, if any, to package auth.
func breaches(t *testing.T, planted string) (found []string) {
	listed, dirs := readingList(t), coreDirs()
	if planted != "" {
		dirs = dirs[:1]
	}
	for _, dir := range dirs {
		fset := token.NewFileSet()
		_, files, info := typeCheck(t, fset, dir, planted)
		leads := leadsToTrust(files, info)
		for id, used := range info.Uses {
			at := fset.Position(id.Pos())
			if name := nameOf(used); !listed[at.Filename] && (leads[used] || isReserved(name)) {
				found = append(found, fmt.Sprintf("%s uses %s, but is not in the reading list", at, name))
			}
		}
	}
	return found
}

// leadsToTrust returns the package's functions and variables from which a trusting call can be reached.
func leadsToTrust(files []*ast.File, info *types.Info) map[types.Object]bool {
	leads := map[types.Object]bool{}
	for before := -1; len(leads) > before; {
		before = len(leads)
		for _, file := range files {
			for _, decl := range file.Decls {
				var declared types.Object // the first name in a declaration is its own
				for node := range ast.Preorder(decl) {
					switch node := node.(type) {
					case *ast.FuncDecl:
						declared = info.Defs[node.Name]
					case *ast.Ident:
						if used := info.Uses[node]; declared == nil {
							declared = info.Defs[node]
						} else if used != nil && (leads[used] || slices.Contains(trusting, nameOf(used))) {
							leads[declared] = true
						}
					}
				}
			}
		}
	}
	return leads
}

// nameOf leaves out the type of a field or method, and gives local variables no name.
func nameOf(o types.Object) string {
	if o.Pkg() == nil || o.Parent() != nil && o.Parent() != o.Pkg().Scope() {
		return ""
	}
	return o.Pkg().Name() + "." + o.Name()
}

// readingList returns the files that the page links to under its heading for auditors, by their paths from here.
func readingList(t *testing.T) map[string]bool {
	_, section, _ := strings.Cut(string(must(os.ReadFile("../docs/internals/architecture.md"))), "\n## An order of reading\n")
	section, _, _ = strings.Cut(section, "\n### ")
	listed := map[string]bool{}
	for _, link := range regexp.MustCompile(`\(\.\./\.\./auth/([\w/]+\.go)\)`).FindAllStringSubmatch(section, -1) {
		if _, err := os.Stat(link[1]); err != nil {
			t.Error(err)
		}
		listed[link[1]] = true
	}
	return listed
}

func coreDirs() []string {
	dirs := []string{"."}
	for _, name := range slices.Sorted(maps.Keys(layers)) {
		dirs = append(dirs, "internal/"+name)
	}
	return dirs
}

// exportFiles has the compiled form of each package that auth depends on.
var exportFiles = sync.OnceValue(func() map[string]string {
	files := map[string]string{}
	for line := range strings.Lines(string(must(exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}").Output()))) {
		importPath, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		files[importPath] = file
	}
	return files
})

func typeCheck(t *testing.T, fset *token.FileSet, dir, planted string) (*types.Package, []*ast.File, *types.Info) {
	var files []*ast.File
	for _, name := range must(build.ImportDir(dir, 0)).GoFiles {
		files = append(files, must(parser.ParseFile(fset, path.Join(dir, name), nil, parser.SkipObjectResolution)))
	}
	if planted != "" {
		files = append(files, must(parser.ParseFile(fset, "planted.go", planted, parser.SkipObjectResolution)))
	}
	config := types.Config{Importer: importer.ForCompiler(fset, "gc", func(importPath string) (io.ReadCloser, error) { return os.Open(exportFiles()[importPath]) })}
	info := &types.Info{Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{}}
	pkg, err := config.Check(path.Join(module, "auth", dir), fset, files, info)
	if err != nil {
		t.Fatal(err)
	}
	return pkg, files, info
}
