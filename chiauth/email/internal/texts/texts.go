// Package texts holds the texts of package email. The translations were made by a language model.
package texts

// All holds the texts by language tag, then by key.
var All = map[string]map[string]string{
	"en": english, "zh": chinese, "es": spanish, "fr": french,
	"de": german, "pt": portuguese, "ja": japanese, "ru": russian,
}
