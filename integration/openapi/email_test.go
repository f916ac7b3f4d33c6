package openapi_test

import (
	"context"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/email"
)

const adasAddress, newAddress, refusedAddress = "ada@example.com", "new@example.com", "refused@example.com"

// A postOffice has the users' addresses, and the mails that no test has read yet.
type postOffice struct {
	mu        sync.Mutex
	addresses map[string]string // by user ID
	sent      chan mail
}

func newPostOffice() *postOffice {
	return &postOffice{addresses: map[string]string{"ada": adasAddress}, sent: make(chan mail, 100)}
}

// An addressedUser carries their address, since email.Config.Address gets no context to find a tenant in.
type addressedUser struct {
	user
	address string
}

func (o *postOffice) load(id string) auth.User {
	o.mu.Lock()
	defer o.mu.Unlock()
	return addressedUser{user{id: id}, o.addresses[id]}
}

func (o *postOffice) find(address string) (auth.User, string, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for id, stored := range o.addresses {
		if strings.EqualFold(stored, address) {
			return addressedUser{user{id: id}, stored}, stored, nil
		}
	}
	return nil, "", nil
}

func (o *postOffice) store(id, address string) error {
	if address == refusedAddress {
		return chiauth.Refusal("Not that address.")
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.addresses[id] = address
	return nil
}

// mailConfig turns every kind of mail on.
func mailConfig(officeFor func(context.Context) *postOffice) email.Config {
	return email.Config{
		PasswordURL: "/password",
		Find: func(ctx context.Context, address string) (auth.User, string, error) {
			return officeFor(ctx).find(address)
		},
		Send: func(ctx context.Context, message email.Message) error {
			officeFor(ctx).sent <- mail{message}
			return nil
		},
		Create: func(ctx context.Context, address string) (auth.User, error) {
			id, _, _ := strings.Cut(address, "@")
			return addressedUser{user{id: id}, address}, officeFor(ctx).store(id, address)
		},
		Address: func(u auth.User) string {
			addressed, _ := u.(addressedUser)
			return addressed.address
		},
		Change: func(ctx context.Context, u auth.User, address string) error {
			return officeFor(ctx).store(u.GetID(), address)
		},
	}
}

// method is for an app without tenants.
func (o *postOffice) method() chiauth.Method {
	config := mailConfig(func(context.Context) *postOffice { return o })
	config.Address = func(u auth.User) string { return o.load(u.GetID()).(addressedUser).address }
	return email.New(config)
}

type mail struct{ email.Message }

// code and link return the bodies that use the mail.
func (m mail) code() string { return encode(object{"code": m.Code}) }
func (m mail) link() string {
	return encode(object{"token": must(url.Parse(m.Link)).Query().Get("token")})
}

// target is the link, from the subrouter on.
func (m mail) target() string { return targetOf(must(url.Parse(m.Link))) }

func addressed(address string) string { return encode(object{"address": address}) }

func (o *postOffice) await(a *app, kind email.Kind) (m mail) {
	a.t.Helper()
	select {
	case m = <-o.sent:
	case <-time.After(time.Minute): // This only keeps a broken run from hanging.
	}
	if m.Kind != kind {
		a.t.Fatalf("want a mail of the kind %s, got %+v", kind, m)
	}
	return m
}

func showEmail(start func(chiauth.Config) *app) {
	post := newPostOffice()
	a := start(chiauth.Config{Methods: []chiauth.Method{post.method(), newTOTP(nil)}})
	ask := func(route, address string, kind email.Kind) mail {
		a.t.Helper()
		a.want("200", "POST "+route, encode(object{"address": address, "remember": true, "next": "/notes"}))
		return post.await(a, kind)
	}
	use := func(request, body, want string) {
		a.t.Helper()
		if got := strings.TrimSpace(string(a.want("200", request, body).body)); got != want {
			a.t.Errorf("%s: got %s, want %s", request, got, want)
		}
	}
	a.want("401 login_required", "POST /email/change", addressed(newAddress))
	a.want("401 wrong_code", "POST /email/code", `{"code": "nothing was asked for"}`)

	m := ask("/email", adasAddress, email.KindLogin)
	a.wantPage("GET /email/code")
	a.wantPage("GET " + m.target())
	a.want("406 not_acceptable", "GET "+m.target(), "")
	a.want("400 missing_code", "POST /email/code", "{}")
	a.want("401 wrong_code", "POST /email/code", `{"code": "22222-22222"}`)
	use("POST /email/code", encode(object{"code": strings.ToLower(m.Code), "next": "/other"}), `{"id":"ada","fresh":true,"remembered":true,"next":"/other"}`)
	a.want("401 wrong_code", "POST /email/code", m.code())
	a.want("410 mail_ended", "POST /email/link", m.link())
	a.want("410 mail_ended", "GET "+m.target(), "")

	for _, route := range []string{"/email", "/email/reset", "/email/sign-up", "/email/change"} {
		a.wantPage("GET " + route)
		a.want("406 not_acceptable", "GET "+route, "")
		a.want("400 missing_address", "POST "+route, "{}")
		a.want("400 malformed_address", "POST "+route, addressed("Ada <"+adasAddress+">"))
		a.want("400 address_too_long", "POST "+route, addressed(strings.Repeat("a", 255-len(adasAddress))+adasAddress))
	}

	a.want("400 malformed_address", "POST /email/sign-up", addressed("zoë@example.com"))
	a.want("400 malformed_address", "POST /email/change", addressed("zoë@example.com"))

	m = ask("/email/reset", adasAddress, email.KindReset)
	a.forgetCookies()
	use("POST "+m.target(), "", `{"id":"ada","fresh":true,"remembered":false,"next":"/password?next=%2Fnotes"}`)

	use("POST /email/change", addressed(adasAddress), "{}")
	a.want("403 refused", "POST /email/code", ask("/email/change", refusedAddress, email.KindChange).code())
	change := ask("/email/change", newAddress, email.KindChange)
	a.want("302", "GET "+change.target(), "")
	a.forgetCookies()
	a.want("401 login_required", "POST /email/link", change.link())
	a.want("403 refused", "POST /email/link", ask("/email/sign-up", refusedAddress, email.KindSignUp).link())
	use("POST /email/link", ask("/email/sign-up", "bob@example.com", email.KindSignUp).link(), `{"id":"bob","fresh":true,"remembered":true,"next":"/password?next=%2Fnotes"}`)
	a.want("409 other_account", "POST /email/link", change.link())
	a.forgetCookies()
	a.loggedIn()
	use("POST /email/link", change.link(), "{}")
	post.await(a, email.KindChanged)
	a.wantIn("GET /security", `"email":{"address":"`+newAddress+`","can_change":true}`)

	codes := turnTOTPOn(a)
	a.forgetCookies()
	a.want("401 second_factor_required", "POST /email/code", ask("/email/sign-up", newAddress, email.KindReset).code())
	use("POST /totp", encode(object{"code": codes[0]}), `{"id":"ada","fresh":true,"remembered":true,"next":"/password?next=%2Fnotes"}`)

	a.mount = "/sites/a%2Fb" + a.mount
	a.want("404 not_found", "POST /email", addressed(newAddress))
}

func showMailLimits(start func(chiauth.Config) *app) {
	a := start(chiauth.Config{Methods: []chiauth.Method{newPostOffice().method()}})
	wantThrottled := func(times int, before, request, body string) {
		a.t.Helper()
		for range times {
			a.want(before, request, body)
		}
		if a.want("429 throttled", request, body).header.Get("Retry-After") == "" {
			a.t.Errorf("%s does not say when to try again", request)
		}
	}
	wantThrottled(50, "200", "POST /email/reset", addressed(newAddress))
	wantThrottled(100, "401 wrong_code", "POST /email/code", `{"code": "22222-22222"}`)
}
