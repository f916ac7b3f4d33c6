package oidc

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/chilogin/chilogin/chiauth"
)

const (
	authRequestLifetime = 15 * time.Minute
	// maxAuthRequestBytes keeps an authorization request's cookie within what browsers and proxies accept.
	maxAuthRequestBytes = 3000
)

// A purpose is what an authorization request is for. It is also the page that the request starts from.
type purpose = chiauth.Route

const (
	toLogIn          = chiauth.RouteLogin
	toReauthenticate = chiauth.RouteReauthenticate
	toLink           = chiauth.RouteSecurity
)

// An authRequest is an OAuth authorization request: one visit of a browser to a provider.
// It lives in a cookie of its own, so starting one stores nothing, and each tab has its own.
//
// The state, the nonce and the PKCE verifier are hashes of the whole request. So
// only the browser that holds it can finish it, and only unchanged. A browser
// can make one up, though, so nothing in one grants any right.
type authRequest struct {
	provider string // not in the cookie, but in the hashes
	secret   string
	started  time.Time
	purpose  purpose
	remember bool
	owner    string // a hash of the device ID of the login that is linking
	next     string
}

func newAuthRequest(provider string, why purpose, form chiauth.Form, deviceID string) authRequest {
	ar := authRequest{provider: provider, secret: rand.Text(), started: time.Now(), purpose: why, remember: form.Remember, next: form.Next}
	if why == toLink {
		ar.owner = digest(ar.secret, deviceID)
	}
	if len(ar.encode()) > maxAuthRequestBytes {
		ar.next = ""
	}
	return ar
}

func (ar authRequest) state() string    { return digest("state", ar.provider, ar.encode()) }
func (ar authRequest) nonce() string    { return digest("nonce", ar.provider, ar.encode()) }
func (ar authRequest) verifier() string { return digest("verifier", ar.provider, ar.encode()) }

func (ar authRequest) isOwnedBy(deviceID string) bool { return ar.owner == digest(ar.secret, deviceID) }

func (ar authRequest) isLive() bool { return time.Since(ar.started).Abs() < authRequestLifetime }

// encode escapes next with "^", because "%" is common in URLs and would triple in size.
func (ar authRequest) encode() string {
	text := fmt.Appendf(nil, "%s|%d|%s|%t|%s|", ar.secret, ar.started.UnixMilli(), ar.purpose, ar.remember, ar.owner)
	for _, c := range []byte(ar.next) {
		if c <= ' ' || c > '~' || strings.IndexByte(`",;\^`, c) >= 0 {
			text = fmt.Appendf(text, "^%02X", c)
		} else {
			text = append(text, c)
		}
	}
	return string(text)
}

var toPercentEscapes = strings.NewReplacer("%", "%25", "^", "%")

// parseAuthRequest accepts only what encode writes.
func parseAuthRequest(provider, text string) (authRequest, bool) {
	fields := strings.SplitN(text, "|", 6)
	if len(fields) != 6 || len(text) > maxAuthRequestBytes {
		return authRequest{}, false
	}
	// A field that does not parse would be encoded differently, so the last line catches it.
	started, _ := strconv.ParseInt(fields[1], 10, 64)
	next, _ := url.PathUnescape(toPercentEscapes.Replace(fields[5]))
	ar := authRequest{
		provider: provider, secret: fields[0], started: time.UnixMilli(started),
		purpose: purpose(fields[2]), remember: fields[3] == "true", owner: fields[4], next: next,
	}
	return ar, (ar.purpose == toLogIn || ar.purpose == toReauthenticate || ar.purpose == toLink) && ar.encode() == text
}

// digestLength is the length of what digest returns.
const digestLength = 43

// digest hashes a list of texts to URL-safe characters. No two lists give the same input to the hash.
func digest(parts ...string) string {
	hash := sha256.New()
	for _, part := range parts {
		fmt.Fprintf(hash, "%d:%s", len(part), part)
	}
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil))
}
