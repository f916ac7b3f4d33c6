package docs_test

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const library = "github.com/chilogin/chilogin"

// importPaths are the packages that a block without a package clause may use.
var importPaths = func() map[string]string {
	paths := map[string]string{
		"redigo": "github.com/gomodule/redigo/redis", "sqlstore": library + "/stores/sql",
		"chi": "github.com/go-chi/chi/v5", "scs": "github.com/alexedwards/scs/v2",
	}
	for p := range strings.FieldsSeq(`bytes cmp context crypto/rand crypto/tls database/sql embed encoding/gob encoding/base64 encoding/hex encoding/json errors fmt html/template io log log/slog
		net/http net/http/cookiejar net/http/httptest net/url os strconv strings testing time
		github.com/go-chi/chi/v5/middleware github.com/alexedwards/scs/redisstore
		github.com/prometheus/client_golang/prometheus gorm.io/gorm`) {
		paths[path.Base(p)] = p
	}
	for p := range strings.FieldsSeq(`auth auth/adapter auth/authtest auth/password chiauth chiauth/email chiauth/methodkit chiauth/oidc chiauth/passkey chiauth/totp chiauth/totp/totptest migrate/fromflask migrate/fromscs
		stores stores/memory stores/redis stores/storetest`) {
		paths[path.Base(p)] = library + "/" + p
	}
	return paths
}()

var goBlock = regexp.MustCompile("(?ms)^```go\n(.*?)^```$")

// asFile adds a package clause and imports to top-level declarations.
func asFile(block string) (string, error) {
	if strings.HasPrefix(block, "package ") {
		return block, nil
	}
	file, err := parser.ParseFile(token.NewFileSet(), "", "package block\n"+block, 0)
	if err != nil {
		return "", err
	}
	imports := map[string]bool{}
	ast.Inspect(file, func(node ast.Node) bool {
		if selector, ok := node.(*ast.SelectorExpr); ok {
			if name, ok := selector.X.(*ast.Ident); ok && name.Obj == nil && importPaths[name.Name] != "" {
				imports[name.Name] = true
			}
		}
		return true
	})
	head := "package block\n"
	for name := range imports {
		head += fmt.Sprintf("import %s %q\n", name, importPaths[name])
	}
	return head + block, nil
}

func TestEveryGoBlockCompiles(t *testing.T) {
	blocks := map[string]map[string]string{}
	for name, text := range pages(t) {
		if name == tutorial {
			continue // its blocks make up one program
		}
		for i, match := range goBlock.FindAllStringSubmatch(text, -1) {
			source, err := asFile(match[1])
			if err != nil {
				t.Errorf("%s, block %d: %v", name, i+1, err)
				continue
			}
			blocks[fmt.Sprintf("%s-%d", strings.ReplaceAll(strings.TrimSuffix(name, ".md"), "/", "-"), i+1)] = map[string]string{"block.go": source}
		}
	}
	compile(t, blocks)
}

// compile builds packages, each of which is given as its files' text by name.
func compile(t *testing.T, sources map[string]map[string]string) {
	if testing.Short() {
		t.Skip("runs the compiler")
	}
	if len(sources) < 2 {
		t.Fatalf("found only %d packages", len(sources))
	}
	// An overlay puts them in this module, which has the drivers, without writing to the checkout.
	dir, overlay := t.TempDir(), map[string]string{}
	var packages []string
	for pkg, files := range sources {
		for name, source := range files {
			write(t, filepath.Join(dir, pkg+name), source)
			overlay[filepath.Join(root(t), "integration", "docs", pkg, name)] = filepath.Join(dir, pkg+name)
		}
		packages = append(packages, "./"+pkg)
	}
	config, err := json.Marshal(map[string]map[string]string{"Replace": overlay})
	if err != nil {
		t.Fatal(err)
	}
	write(t, filepath.Join(dir, "overlay.json"), string(config))
	args := append([]string{"build", "-overlay", filepath.Join(dir, "overlay.json")}, packages...)
	if out, err := exec.Command("go", args...).CombinedOutput(); err != nil {
		t.Errorf("%v:\n%s", err, out)
	}
}

func write(t *testing.T, name, text string) {
	t.Helper()
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}
