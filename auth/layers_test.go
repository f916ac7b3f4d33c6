package auth_test

import (
	"go/build"
	"os"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/chilogin/chilogin/"

// The table in the architecture's page says the same.
var layers = map[string]struct{ may, mayNot []string }{
	"lock":     {mayNot: []string{"net/http"}},
	"record":   {mayNot: []string{"context", "net/http", "sync"}},
	"token":    {may: []string{"record"}, mayNot: []string{"net/http"}},
	"vault":    {may: []string{"record", "token", "internal/await", "internal/scope"}, mayNot: []string{"net/http"}},
	"device":   {may: []string{"record", "token", "vault", "internal/await"}, mayNot: []string{"net/http", "sync"}},
	"jar":      {may: []string{"record", "token", "internal/web"}, mayNot: []string{"sync"}},
	"guest":    {may: []string{"jar", "record", "token", "vault"}, mayNot: []string{"net/http", "sync"}},
	"values":   {may: []string{"record"}, mayNot: []string{"net/http", "sync"}},
	"throttle": {may: []string{"lock", "record", "vault", "internal/await"}, mayNot: []string{"net/http"}},
	"diagnose": {may: []string{"jar", "record", "internal/web"}},
}

func TestInternalPackagesImportOnlyTheLayersBelowThem(t *testing.T) {
	for _, dir := range must(os.ReadDir("internal")) {
		rule, listed := layers[dir.Name()]
		if !listed {
			t.Errorf("auth/internal/%s has no rule", dir.Name())
		}
		for _, path := range must(build.ImportDir("internal/"+dir.Name(), 0)).Imports {
			own, isOwn := strings.CutPrefix(path, module)
			if isOwn && !slices.Contains(rule.may, strings.TrimPrefix(own, "auth/internal/")) || slices.Contains(rule.mayNot, path) || isUnwanted(path) {
				t.Errorf("auth/internal/%s imports %s", dir.Name(), path)
			}
		}
	}
}

func TestAuthImportsNoPackageAboveItAndNoDependencyButText(t *testing.T) {
	for _, path := range must(build.ImportDir(".", 0)).Imports {
		if isUnwanted(path) || strings.HasPrefix(path, module) && !strings.Contains(path, "/internal/") {
			t.Errorf("auth imports %s", path)
		}
	}
}

// isUnwanted covers other people's packages, a weak source of secrets, and a way around unexported fields.
func isUnwanted(path string) bool {
	host, _, _ := strings.Cut(path, "/")
	isThirdParty := strings.Contains(host, ".") && !strings.HasPrefix(path, module) && !strings.HasPrefix(path, "golang.org/x/text/")
	return isThirdParty || strings.HasPrefix(path, "math/rand") || path == "unsafe"
}
