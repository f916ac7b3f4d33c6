package release_test

import (
	"fmt"
	"net/http"
	"strings"
)

// A check goes back and forth between two servers, and expects them to agree.
type check struct {
	name string
	run  func(b *browser, one, other server)

	// With this fault in the checkout's app, the check must fail with an error that contains symptom.
	fault, symptom string
}

const fresh, stale, remembered, forgotten = true, false, true, false

const (
	movesSessions = "respells session:s:"
	movesAccounts = "respells session:a:"
	movesFailures = "respells session:t:"
)

// These are run from each server to the other.
var checks = []check{
	{"a login holds", func(b *browser, one, other server) {
		b.logIn(one).isIn(other, fresh, forgotten)
		b.isIn(one, fresh, forgotten)
	}, movesSessions, "got nobody"},

	{"devices are listed together", func(b *browser, one, other server) {
		b.logIn(one).otherDevice().logInRemembered(other)
		b.sees(one, "devices", b.User, "2")
		b.sees(other, "devices", b.User, "2")
	}, movesAccounts, "got 1, want 2"},

	{"a reauthentication holds", func(b *browser, one, other server) {
		b.logIn(one).isIn(one, fresh, forgotten)
		b.Address = newBrowser(b.tb).Address
		b.isIn(other, stale, forgotten)
		b.submit(other, "/auth/reauthenticate", http.StatusOK, "username", b.User, "password", "right")
		b.isIn(one, fresh, forgotten)
	}, movesSessions, "got nobody"},

	{"values and flashes hold", func(b *browser, one, other server) {
		b.logIn(one).do(one, "put", "cart")
		b.sees(other, "get", "cart", `"green tea" 3 [{Added to cart info}]`)
		b.do(other, "put", "wishes")
		b.sees(one, "get", "wishes", `"green tea" 3 [{Added to wishes info}]`)
		b.sees(one, "get", "cart", `"green tea" 3 []`)
	}, "respells green tea", `got "green te~" 3`},

	{"a remember cookie restores and rotates", func(b *browser, one, other server) {
		b.logInRemembered(one)
		for _, s := range []server{other, one, other} {
			b.restart().isIn(s, stale, remembered)
			b.isIn(one, stale, remembered)
		}
	}, movesAccounts, "got nobody"},

	{"a stolen remember cookie ends its device", func(b *browser, one, other server) {
		thief := b.logInRemembered(one).copy().restart()
		b.restart().isIn(one, stale, remembered)
		b.restart().isIn(one, stale, remembered)
		thief.isOut(other)
		b.isOut(one, other)
	}, movesAccounts, "want nobody"},

	{"failures of a username at an address add up", func(b *browser, one, other server) {
		for _, s := range []server{one, other, one, other} {
			b.try(s, b.User, "wrong", http.StatusUnauthorized)
		}
		b.try(one, strings.ToUpper(b.User), "wrong", http.StatusUnauthorized)
		b.try(other, b.User, "right", http.StatusTooManyRequests)
	}, movesFailures, "status 200, want 429"},

	{"a right password clears failures", func(b *browser, one, other server) {
		for range 4 {
			b.try(one, b.User, "wrong", http.StatusUnauthorized)
		}
		b.copy().logIn(other)
		for range 2 {
			b.try(one, b.User, "wrong", http.StatusUnauthorized)
		}
	}, movesFailures, "status 429, want 401"},

	{"failures of an address add up", func(b *browser, one, other server) {
		for i := range 4 {
			b.try(one, fmt.Sprint(b.User, "-one", i), "wrong", http.StatusUnauthorized)
			b.try(other, fmt.Sprint(b.User, "-other", i), "wrong", http.StatusUnauthorized)
		}
		b.try(other, b.User, "right", http.StatusTooManyRequests)
	}, movesFailures, "status 200, want 429"},

	{"failures of a username add up, and spare its owner", func(b *browser, one, other server) {
		b.copy().logIn(one)
		for range 4 {
			b.otherDevice().try(one, b.User, "wrong", http.StatusUnauthorized)
			b.otherDevice().try(other, b.User, "wrong", http.StatusUnauthorized)
		}
		b.otherDevice().try(other, b.User, "right", http.StatusTooManyRequests)
		b.logIn(other)
	}, movesFailures, "status 200, want 429"},

	{"a logout holds", func(b *browser, one, other server) {
		b.logInRemembered(other).isIn(other, fresh, remembered)
		b.copy().submit(one, "/auth/logout", http.StatusOK)
		b.isOut(other, one)
		b.restart().isOut(other, one)
	}, "caches sessions", "want nobody"},

	{"RevokeAll holds", func(b *browser, one, other server) {
		phone := b.logInRemembered(one).otherDevice().logInRemembered(other)
		newBrowser(b.tb).do(one, "revoke-all", b.User)
		b.isOut(one, other)
		phone.isOut(other, one)
	}, movesAccounts, "want nobody"},

	{"LogoutOthers holds, and spares its caller", func(b *browser, one, other server) {
		phone := b.logIn(one).otherDevice().logInRemembered(other)
		b.do(one, "logout-others", "")
		phone.isOut(other, one)
		b.isIn(other, fresh, forgotten)
	}, movesAccounts, "want nobody"},

	{"a new stamp ends all logins but the kept one", func(b *browser, one, other server) {
		phone := b.logInRemembered(one).otherDevice().logInRemembered(one)
		b.do(one, "keep-login", "second")
		b.Stamp, phone.Stamp = "second", "second"
		phone.isOut(other, one)
		b.isIn(other, fresh, remembered)
	}, movesAccounts, "got nobody"},

	{"a guest's values pass into a login", func(b *browser, one, other server) {
		b.do(one, "put", "cart")
		b.sees(other, "get", "cart", `"green tea" 3 [{Added to cart info}]`)
		b.do(other, "put", "wishes")
		b.logIn(other).sees(one, "get", "wishes", `"green tea" 3 [{Added to wishes info}]`)
		b.isIn(one, fresh, forgotten)
		b.sees(one, "get", "cart", `"green tea" 3 []`)
	}, movesSessions, `got "" 0`},

	{"a bearer token is no cookie", func(b *browser, one, other server) {
		client := b.withToken(one)
		for _, value := range []string{client.Token, strings.TrimPrefix(client.Token, "chl_")} {
			b.Cookies["session"] = value
			b.isOut(other, one)
		}
	}, "hands out cookies as tokens", "on the release: got User"},

	{"a cookie is no bearer token", func(b *browser, one, other server) {
		client, cookie := b.otherDevice(), b.logIn(one).Cookies["session"]
		for _, client.Token = range []string{cookie, "chl_" + cookie} {
			client.isOut(other)
		}
		b.isIn(other, fresh, forgotten)
	}, "takes tokens for cookies", "want nobody"},

	{"a bearer token outlasts the other's writes, but not its RevokeAll", func(b *browser, one, other server) {
		client := b.withToken(one)
		b.logIn(other)
		client.isIn(one, fresh, forgotten)
		b.do(other, "revoke-all", b.User)
		client.isOut(one)
	}, movesAccounts, "want nobody"},
}
