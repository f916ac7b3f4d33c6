package docs_test

import (
	"path"
	"slices"
	"strings"
	"testing"
)

// manual returns the pages that users read, by their file names. Those under internals are for contributors.
func manual(t *testing.T) map[string]string {
	t.Helper()
	found := map[string]string{}
	for name, text := range pages(t) {
		if path.Dir(name) == "docs" {
			found[path.Base(name)] = text
		}
	}
	if len(found) == 0 {
		t.Fatal("found no pages")
	}
	return found
}

func TestTheManualStaysShort(t *testing.T) {
	const maxWords = 29_000
	words := 0
	for _, text := range manual(t) {
		words += len(strings.Fields(text))
	}
	if words > maxWords {
		t.Errorf("docs/*.md has %d words, which is over %d; describe settings and corner cases in Go comments, and link to those", words, maxWords)
	}
}

func TestEachTaskPageOpensWithItsCode(t *testing.T) {
	notOneTask := []string{"README.md", "deprecated.md", "performance.md", "security.md", "troubleshooting.md", "tutorial.md"}
	for name, text := range manual(t) {
		opening, _, _ := strings.Cut(text, "\n##")
		if !slices.Contains(notOneTask, name) && !strings.Contains(opening, "\n```") {
			t.Errorf("docs/%s has no code block before its second heading", name)
		}
	}
}
