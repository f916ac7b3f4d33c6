package docs_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func root(t *testing.T) string {
	t.Helper()
	dir, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// files returns the text of the repository's files that end in suffix, by their path from its root.
func files(t *testing.T, suffix string) map[string]string {
	t.Helper()
	found, repository := map[string]string{}, os.DirFS(root(t))
	err := fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (name == ".git" || entry.Name() == "node_modules") {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, suffix) {
			return err
		}
		text, err := fs.ReadFile(repository, name)
		found[name] = string(text)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func pages(t *testing.T) map[string]string { return files(t, ".md") }

func anchors(page string) (found []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		found = append(found, strings.ReplaceAll(words, " ", "-"))
	}
	return found
}

func TestLinksLeadSomewhereAndTheIndexListsEveryPage(t *testing.T) {
	all, link := pages(t), regexp.MustCompile(`\]\(([^):#\s]*)(?:#([^)]*))?\)`)
	for name, text := range all {
		if page, ok := strings.CutPrefix(name, "docs/"); ok && page != "README.md" && !strings.Contains(all["docs/README.md"], "("+page) {
			t.Errorf("the index does not link to %s", name)
		}
		for _, match := range link.FindAllStringSubmatch(goBlock.ReplaceAllString(text, ""), -1) {
			if strings.HasSuffix(match[0], "](ctx)") {
				continue // a generic call in running text
			}
			target := name
			if match[1] != "" {
				target = filepath.ToSlash(filepath.Join(filepath.Dir(name), match[1]))
			}
			if _, err := os.Stat(filepath.Join(root(t), target)); err != nil || match[2] != "" && !slices.Contains(anchors(all[target]), match[2]) {
				t.Errorf("%s: broken link %s", name, match[0])
			}
		}
	}
}

func TestCitedTestsExist(t *testing.T) {
	var tests strings.Builder
	for _, text := range files(t, "_test.go") {
		tests.WriteString(text)
	}
	for name, text := range pages(t) {
		for _, cited := range regexp.MustCompile("`((?:Test|Fuzz)[A-Z]\\w+)`").FindAllStringSubmatch(text, -1) {
			isRedigoField := strings.HasPrefix(cited[1], "TestOnBorrow")
			if !isRedigoField && !strings.Contains(tests.String(), "func "+cited[1]+"(") {
				t.Errorf("%s cites %s, which does not exist", name, cited[1])
			}
		}
	}
}

func TestTroubleshootingQuotesLinesThatTheLibraryLogs(t *testing.T) {
	var library strings.Builder
	for name, text := range files(t, ".go") {
		if !strings.HasSuffix(name, "_test.go") && !strings.HasPrefix(name, "integration/") {
			library.WriteString(text)
		}
	}
	rows := regexp.MustCompile("(?m)^\\| `(?:event=)?([^`]+)`").FindAllStringSubmatch(pages(t)["docs/troubleshooting.md"], -1)
	if len(rows) == 0 {
		t.Fatal("found no log lines")
	}
	for _, row := range rows {
		if !strings.Contains(library.String(), row[1]) {
			t.Errorf("nothing logs %q", row[1])
		}
	}
}
