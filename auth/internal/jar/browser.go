package jar

import (
	"slices"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/internal/web"
)

// maxBrowserTokens leaves room for several users of one browser, who have one or two each.
const maxBrowserTokens = 16

// BrowserTokens returns those that the browser will have after this response, the latest first.
func (j *Jar) BrowserTokens() (tokens []token.Browser) {
	values := j.values(nil, Browser)
	if i := slices.IndexFunc(j.outgoing, func(c outgoing) bool { return c.Name == j.Shapes.ByKind[Browser].Name }); i >= 0 {
		values = []string{j.outgoing[i].Value}
	}
	for part := range strings.SplitSeq(strings.Join(values, "."), ".") {
		if t, ok := token.ParseBrowser(part); ok && len(tokens) < maxBrowserTokens {
			tokens = append(tokens, t)
		}
	}
	return tokens
}

// KeepBrowserToken puts t first among them, and starts the cookie's life again.
func (j *Jar) KeepBrowserToken(t token.Browser) {
	parts := []string{string(t)}
	for _, other := range j.BrowserTokens() {
		if other != t && len(parts) < maxBrowserTokens {
			parts = append(parts, string(other))
		}
	}
	j.Set(Browser, strings.Join(parts, "."), record.Now().Add(web.MaxCookieAge))
}
