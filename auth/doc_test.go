package auth_test

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/doc"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
)

// documentation returns what "go doc" shows of the package in dir, and the names by which it imports internal packages.
func documentation(dir string) (_ *doc.Package, internal []string) {
	fset := token.NewFileSet()
	var files []*ast.File
	pkg, _ := build.ImportDir(dir, 0) // A folder may have no Go files.
	for _, name := range pkg.GoFiles {
		file := must(parser.ParseFile(fset, filepath.Join(dir, name), nil, parser.ParseComments))
		files = append(files, file)
		for _, spec := range file.Imports {
			if imported := strings.Trim(spec.Path.Value, `"`); strings.Contains(imported, "/internal/") && spec.Name != nil {
				internal = append(internal, spec.Name.Name)
			} else if strings.Contains(imported, "/internal/") {
				internal = append(internal, path.Base(imported))
			}
		}
	}
	return must(doc.NewFromFiles(fset, files, pkg.Name)), internal
}

func TestPackageCommentPutsEveryFunctionAndTypeInOneGroup(t *testing.T) {
	pkg, _ := documentation(".")
	var names []string
	for _, f := range pkg.Funcs {
		names = append(names, f.Name)
	}
	for _, typ := range pkg.Types {
		names = append(names, typ.Name)
		for _, f := range typ.Funcs {
			names = append(names, f.Name)
		}
	}
	for method := range reflect.TypeFor[*auth.Manager]().Methods() {
		names = append(names, "Manager."+method.Name)
	}
	groups := strings.Join(regexp.MustCompile(`(?m)^  .*`).FindAllString(pkg.Doc, -1), "\n")
	for _, name := range names {
		if n := strings.Count(groups, "["+name+"]"); n != 1 {
			t.Errorf("the lists in doc.go link to %s %d times, want once", name, n)
		}
	}
	for _, link := range regexp.MustCompile(`\[([\w.]+)\]`).FindAllStringSubmatch(pkg.Doc, -1) {
		if !slices.Contains(names, link[1]) {
			t.Errorf("doc.go links to %s, which does not exist", link[1])
		}
	}
}

// aliases are the only exported names that show an internal type. The releases have fixed where those are declared.
var aliases = map[string]reflect.Type{"Migration": reflect.TypeFor[auth.Migration](), "OldLogin": reflect.TypeFor[auth.OldLogin]()}

func TestAliasesListTheFieldsThatGoDocCannotShow(t *testing.T) {
	pkg, _ := documentation(".")
	asInAuth := strings.NewReplacer("hook.", "", "interface {}", "any")
	for name, typ := range aliases {
		want := "type " + name + " struct {"
		for field := range typ.Fields() {
			want += fmt.Sprint(" ", field.Name, " ", asInAuth.Replace(field.Type.String()))
		}
		comment := pkg.Types[slices.IndexFunc(pkg.Types, func(typ *doc.Type) bool { return typ.Name == name })].Doc
		comment = regexp.MustCompile(`\b(ctx|r|user) `).ReplaceAllString(comment, "") // Reflection has no names of parameters.
		if !strings.Contains(strings.Join(strings.Fields(comment), " "), want+" }") {
			t.Errorf("the comment of %s lacks %s }", name, want)
		}
	}
}

func TestNoOtherSignatureShowsAnInternalType(t *testing.T) {
	for _, root := range []string{"../auth", "../chiauth", "../migrate", "../stores"} {
		equal(t, "walking "+root, filepath.WalkDir(root, func(dir string, entry fs.DirEntry, err error) error {
			if err != nil || !entry.IsDir() {
				return err
			}
			if entry.Name() == "internal" || entry.Name() == "testdata" {
				return fs.SkipDir
			}
			pkg, internal := documentation(dir)
			for name, signature := range signatures(pkg) {
				for node := range ast.Preorder(signature) {
					if s, ok := node.(*ast.SelectorExpr); ok && slices.Contains(internal, fmt.Sprint(s.X)) && (dir != "../auth" || aliases[name] == nil) {
						t.Errorf("%s.%s shows %v.%v, which an app cannot name", pkg.Name, name, s.X, s.Sel)
					}
				}
			}
			return nil
		}), nil)
	}
}

// signatures returns the declarations of a package's exported types, functions and methods.
func signatures(pkg *doc.Package) map[string]ast.Node {
	all := map[string]ast.Node{}
	for _, f := range pkg.Funcs {
		all[f.Name] = f.Decl.Type
	}
	for _, typ := range pkg.Types {
		all[typ.Name] = typ.Decl
		for _, f := range slices.Concat(typ.Funcs, typ.Methods) {
			all[typ.Name+"."+f.Name] = f.Decl.Type
		}
	}
	return all
}
