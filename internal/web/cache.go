package web

import (
	"maps"
	"net/http"
	"slices"
	"strings"
)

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
