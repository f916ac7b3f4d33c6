package web

import (
	"iter"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// Weighted yields the items of a header such as Accept or Accept-Language, in
// lower case and without parameters, with their weights. It skips items of weight zero.
func Weighted(lines []string) iter.Seq2[string, float64] {
	return func(yield func(string, float64) bool) {
		for item := range Items(lines) {
			name, params, _ := strings.Cut(strings.ToLower(item), ";")
			name = strings.TrimSpace(name)
			if q := weight(params); name != "" && q > 0 && !yield(name, q) {
				return
			}
		}
	}
}

func weight(params string) float64 {
	for param := range split(params, ';') {
		if name, value, _ := strings.Cut(param, "="); strings.TrimSpace(name) == "q" {
			if q, err := strconv.ParseFloat(strings.TrimSpace(value), 64); err == nil && q >= 0 && q <= 1 {
				return q
			}
		}
	}
	return 1
}

// Items yields the trimmed, non-empty items of a comma-separated header.
func Items(lines []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range lines {
			for item := range split(line, ',') {
				if item = strings.TrimSpace(item); item != "" && !yield(item) {
					return
				}
			}
		}
	}
}

// split cuts s at each separator outside quoted strings.
func split(s string, separator byte) iter.Seq[string] {
	return func(yield func(string) bool) {
		start, quoted := 0, false
		for i := 0; i < len(s); i++ {
			switch c := s[i]; {
			case c == '"':
				quoted = !quoted
			case c == '\\' && quoted:
				i++
			case c == separator && !quoted:
				if !yield(s[start:i]) {
					return
				}
				start = i + 1
			}
		}
		yield(s[start:])
	}
}

// HasItem reports whether a comma-separated header lists item, in any letter case.
func HasItem(lines []string, item string) bool {
	if len(lines) == 0 {
		return false
	}
	for listed := range Items(lines) {
		if strings.EqualFold(listed, item) {
			return true
		}
	}
	return false
}

// instructsCDN reports whether a header is one that CDNs and proxies obey in place of Cache-Control.
func instructsCDN(name string) bool {
	name = http.CanonicalHeaderKey(name) // "CDN-Cache-Control" is often put into the map as it is spelled
	return strings.HasSuffix(name, "-Cache-Control") || name == "Surrogate-Control" || name == "X-Accel-Expires" || name == "Edge-Control"
}

func instructsCache(name string) bool {
	return name == "Cache-Control" || name == "Expires" || instructsCDN(name)
}

// CacheHeaders returns the headers that tell any cache how long to keep a response, or nil.
func CacheHeaders(h http.Header) (found http.Header) {
	for name, values := range h {
		if instructsCache(name) {
			if found == nil {
				found = http.Header{}
			}
			found[name] = slices.Clone(values)
		}
	}
	return found
}

// DropCacheHeaders removes the headers that CacheHeaders returns.
func DropCacheHeaders(h http.Header) {
	if len(h) > 0 {
		maps.DeleteFunc(h, func(name string, _ []string) bool { return instructsCache(name) })
	}
}

// KeepOnlyPrivateCaching removes every header that could let a shared cache answer in the app's place,
// and reports whether there was one. It leaves a Cache-Control that says private, no-cache or no-store.
func KeepOnlyPrivateCaching(h http.Header) (dropped bool) {
	said, before := h["Cache-Control"], len(h)
	isPrivate := HasItem(said, "private") || HasItem(said, "no-cache") || HasItem(said, "no-store")
	maps.DeleteFunc(h, func(name string, _ []string) bool { return instructsCDN(name) || !isPrivate && instructsCache(name) })
	return len(h) < before
}

// KeepFromSharedCaches makes a response private, and keeps what else its Cache-Control says.
func KeepFromSharedCaches(h http.Header) {
	maps.DeleteFunc(h, func(name string, _ []string) bool { return instructsCDN(name) })
	var kept []string
	for directive := range Items(h["Cache-Control"]) {
		switch name, _, _ := strings.Cut(strings.ToLower(directive), "="); name {
		case "public", "private", "s-maxage":
		default:
			kept = append(kept, directive)
		}
	}
	if len(kept) == 0 {
		kept = []string{"no-store"}
	} else if !HasItem(kept, "no-store") {
		kept = append([]string{"private"}, kept...)
	}
	h.Set("Cache-Control", strings.Join(kept, ", "))
}
