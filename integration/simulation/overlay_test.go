package simulation

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// writeOverlay builds the bugs into copies of auth's files, and returns the path of a file for the go command's -overlay flag.
func writeOverlay(t *testing.T) string {
	preludes := map[string]string{} // by function
	for _, b := range bugs {
		for function, code := range b.in {
			preludes[function] += fmt.Sprintf("if bugOS.Getenv(%q) == %q {\n%s\n}\n", bugVariable, b.name, code)
		}
	}
	dir, replace := t.TempDir(), map[string]string{}
	write := func(content []byte) string {
		path := filepath.Join(dir, fmt.Sprint(len(replace)))
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	for _, path := range authFiles(t) {
		if patched := patch(t, path, preludes); patched != "" {
			replace[path] = write([]byte(patched))
		}
	}
	if len(preludes) > 0 {
		t.Fatalf("bugs_test.go names functions that do not exist: %v", slices.Sorted(maps.Keys(preludes)))
	}
	overlay, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err != nil {
		t.Fatal(err)
	}
	return write(overlay)
}

func authFiles(t *testing.T) []string {
	root, err := filepath.Abs("../../auth")
	if err != nil {
		t.Fatal(err)
	}
	own, _ := filepath.Glob(filepath.Join(root, "*.go")) // The patterns are well-formed.
	internal, _ := filepath.Glob(filepath.Join(root, "internal", "*", "*.go"))
	return slices.DeleteFunc(append(own, internal...), func(path string) bool { return strings.HasSuffix(path, "_test.go") })
}

// patch puts each prelude whose function is in the file at the start of that
// function, and takes it out of preludes. It returns "" if there is none.
func patch(t *testing.T, path string, preludes map[string]string) string {
	source, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	file, err := parser.ParseFile(token.NewFileSet(), path, source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	text := func(from, to token.Pos) string { return string(source[from-file.FileStart : to-file.FileStart]) }

	var out strings.Builder
	done := file.Name.End()
	for _, decl := range file.Decls {
		f, isFunc := decl.(*ast.FuncDecl)
		if !isFunc {
			continue
		}
		name, original := file.Name.Name+"."+f.Name.Name, "original"+f.Name.Name
		if f.Recv != nil {
			receiver := f.Recv.List[0]
			name = file.Name.Name + "." + strings.TrimPrefix(text(receiver.Type.Pos(), receiver.Type.End()), "*") + "." + f.Name.Name
		}
		prelude, found := preludes[name]
		if !found {
			continue
		}
		delete(preludes, name)
		call := original
		if f.Recv != nil {
			call = f.Recv.List[0].Names[0].Name + "." + original
		}
		out.WriteString(text(done, f.Body.Lbrace+1) + "\n" + strings.ReplaceAll(prelude, "original(", call+"(") + text(f.Body.Lbrace+1, f.End()))
		out.WriteString("\n" + text(f.Pos(), f.Name.Pos()) + original + text(f.Name.End(), f.End()))
		done = f.End()
	}
	if out.Len() == 0 {
		return ""
	}
	return text(file.FileStart, file.Name.End()) + "\nimport bugOS \"os\"\n" + out.String() + text(done, file.FileEnd)
}
