package texts_test

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/chiauth/email/internal/texts"
)

func TestEveryLanguageHasTheKeysAndPlaceholdersOfEnglish(t *testing.T) {
	english, pattern := texts.All["en"], regexp.MustCompile(`\{\w*\}`)
	placeholders := func(text string) []string { return slices.Sorted(slices.Values(pattern.FindAllString(text, -1))) }
	if tags := slices.Sorted(maps.Keys(texts.All)); !slices.Equal(tags, strings.Fields("de en es fr ja pt ru zh")) {
		t.Errorf("the languages are %v", tags)
	}
	for tag, language := range texts.All {
		if !slices.Equal(slices.Sorted(maps.Keys(language)), slices.Sorted(maps.Keys(english))) {
			t.Errorf("%s has other keys than English", tag)
		}
		for key, text := range language {
			if text == "" || !slices.Equal(placeholders(text), placeholders(english[key])) {
				t.Errorf("%s: %s is empty, or has other placeholders than in English", tag, key)
			}
		}
	}
}

// Mail programs would take punctuation beside a link for part of it.
func TestLinkAndCodeStandOnLinesOfTheirOwn(t *testing.T) {
	for tag, language := range texts.All {
		if lines := strings.Split(language["email_proof_text"], "\n"); !slices.Contains(lines, "{link}") || !slices.Contains(lines, "{code}") {
			t.Errorf("%s has the lines %q", tag, lines)
		}
	}
}
