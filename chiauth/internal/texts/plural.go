package texts

import (
	"strconv"
	"strings"
)

// The endings of the keys of plural forms. The key alone is the general form.
const (
	one = "_one"
	few = "_few"
)

func generalForm(key string) string { return strings.TrimSuffix(strings.TrimSuffix(key, one), few) }

// Count is Text with {n}, in the plural form of the language that has the text.
func (l *Language) Count(key string, n int) string {
	for l = l.orEnglish(); l != nil; l = l.parent {
		text, ok := l.texts[key+l.pluralForm(n)]
		// A singular without the number, such as "a minute", cannot stand for 21.
		if !ok || n != 1 && !strings.Contains(text, "{n}") {
			text, ok = l.texts[key]
		}
		if ok {
			return fill(text, "n", strconv.Itoa(n))
		}
	}
	return key
}

func (l *Language) pluralForm(n int) string {
	switch tag := strings.ToLower(l.Tag); {
	case n == 1, n == 0 && (primary(tag) == "fr" || primary(tag) == "pt" && tag != "pt-pt"):
		return one
	case primary(tag) != "ru" && primary(tag) != "uk" && primary(tag) != "be", n%100/10 == 1:
		return ""
	case n%10 == 1:
		return one
	case n%10 >= 2 && n%10 <= 4:
		return few
	}
	return ""
}
