package docs_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// The manual does not describe settings, so their comments must. One that only repeats the name is no help.
func TestEverySettingHasAComment(t *testing.T) {
	const minWords = 6 // beside the name
	word := regexp.MustCompile(`[\w']+`)
	for name, fields := range settings(t) {
		for _, field := range fields {
			words := word.FindAllString(field.Doc.Text()+field.Comment.Text(), -1)
			for _, setting := range field.Names {
				if setting.IsExported() && (!slices.Contains(words, setting.Name) || len(words) < len(field.Names)+minWords) {
					t.Errorf("%s.%s needs a comment that names it, and gives its meaning and its default", name, setting.Name)
				}
			}
		}
	}
}

// settings returns the fields of every public Config and of the structs inside those, by the name of their type.
func settings(t *testing.T) map[string][]*ast.Field {
	structs := map[string][]*ast.Field{}
	for name, text := range files(t, ".go") {
		if regexp.MustCompile(`^(examples|integration)/|(^|/)internal/|_test\.go$`).MatchString(name) {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok && spec.Name.IsExported() {
				if fields, ok := spec.Type.(*ast.StructType); ok {
					structs[path.Dir(name)+"."+spec.Name.Name] = fields.Fields.List
				}
			}
		}
	}
	found := map[string][]*ast.Field{}
	for name, fields := range structs {
		pkg, isConfig := strings.CutSuffix(name, ".Config")
		if !isConfig {
			continue
		}
		found[name] = fields
		for _, field := range fields {
			fieldType := field.Type
			if slice, ok := fieldType.(*ast.ArrayType); ok {
				fieldType = slice.Elt
			}
			if inner, ok := fieldType.(*ast.Ident); ok && structs[pkg+"."+inner.Name] != nil {
				found[pkg+"."+inner.Name] = structs[pkg+"."+inner.Name]
			}
		}
	}
	for _, name := range []string{"auth.Config", "auth.Cookie", "chiauth.Config", "chiauth/oidc.Provider"} {
		if found[name] == nil {
			t.Fatalf("did not find %s", name)
		}
	}
	return found
}
