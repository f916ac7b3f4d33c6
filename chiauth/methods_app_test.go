package chiauth_test

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// A defined is a method that needs no set-up.
type defined chiauth.Definition

func (d defined) Define(*auth.Manager) (chiauth.Definition, error) { return chiauth.Definition(d), nil }

func with(methods ...chiauth.Method) func(*settings) {
	return func(s *settings) { s.pages.Methods, s.core.TokenLifetime = methods, time.Hour }
}

func get(path string, serve func(*chiauth.Exchange)) chiauth.Endpoint {
	return chiauth.Endpoint{Method: http.MethodGet, Path: path, Serve: serve}
}

func post(path string, serve func(*chiauth.Exchange)) chiauth.Endpoint {
	return chiauth.Endpoint{Method: http.MethodPost, Path: path, Serve: serve}
}

const rightPIN = "1234"

// A pin is a second factor, at /NAME, that the users in owing must give.
type pin struct {
	name  string
	owing sync.Map
	down  atomic.Bool
	// stamp and mustEnrol become the Definition's FactorStamp and MustEnrol.
	stamp, mustEnrol func(context.Context, auth.User) (string, error)
	// afterAsking runs once, when Owed has made up its mind.
	afterAsking atomic.Pointer[func()]
}

func newPIN(name string, owing ...string) *pin {
	p := &pin{name: name}
	for _, id := range owing {
		p.owing.Store(id, true)
	}
	return p
}

func (p *pin) Define(*auth.Manager) (chiauth.Definition, error) {
	path := "/" + p.name
	return chiauth.Definition{
		Name:        p.name,
		Owed:        p.owed,
		FactorStamp: p.stamp,
		MustEnrol:   p.mustEnrol,
		Endpoints:   []chiauth.Endpoint{get(path, p.show), post(path, p.check), post(path+"/enrol", p.enrol)},
		Templates: files(fields{p.name + ".html": `<h1>{{.Title}}</h1>{{template "messages" .}}<p>For {{.Data}}</p>` +
			`<form {{.Post "` + path + `"}}>{{template "hidden" .}}{{template "trust" .}}</form>`}),
		Texts: texts{"en": {p.name + "_title": "Your PIN"}, "de": {p.name + "_title": "Ihre PIN"}},
	}, nil
}

func (p *pin) owed(_ context.Context, user auth.User) (string, error) {
	if f := p.afterAsking.Swap(nil); f != nil {
		defer (*f)()
	}
	if p.down.Load() {
		return "", errDown
	}
	if _, owes := p.owing.Load(user.GetID()); owes {
		return "/" + p.name, nil
	}
	return "", nil
}

func (p *pin) show(x *chiauth.Exchange) {
	half, err := x.HalfLogin()
	if err != nil {
		x.Fail(err)
		return
	}
	x.Render(http.StatusOK, p.name, half.User.GetID())
}

func (p *pin) verify(x *chiauth.Exchange) (*auth.HalfLogin, bool) {
	sent, ok := x.Read("code")
	if !ok {
		return nil, false
	}
	half, err := x.HalfLogin()
	if err != nil {
		x.Fail(err)
		return nil, false
	}
	if x.ShowFailuresOn(p.name, half.User.GetID()); sent["code"] != rightPIN {
		x.Refuse(http.StatusUnauthorized, "wrong_code", "Wrong PIN.")
		return nil, false
	}
	return half, true
}

func (p *pin) check(x *chiauth.Exchange) {
	if half, ok := p.verify(x); ok {
		x.Finish(half)
	}
}

func (p *pin) enrol(x *chiauth.Exchange) {
	if half, ok := p.verify(x); ok {
		if outcome, ok := x.FinishEnrolment(half); ok {
			x.JSON(http.StatusOK, struct {
				chiauth.Outcome
				Spare string `json:"spare"`
			}{outcome, "5678"})
		}
	}
}

// badge is a first proof that believes whoever names a user at /badge/login. Only ada is known to have one.
func badge() defined {
	admit := func(x *chiauth.Exchange) {
		sent, ok := x.Read("user", "purpose", "multifactor", "tag")
		if !ok {
			return
		}
		proof := chiauth.Proof{
			User: newUser(sent["user"]), Multifactor: sent["multifactor"] != "", Remember: x.Form().Remember, Next: x.Form().Next,
			Purpose: map[string]auth.Purpose{"confirm": auth.PurposeConfirm, "token": auth.PurposeToken}[sent["purpose"]],
		}
		if sent["tag"] != "" {
			proof.Tags = []string{sent["tag"]}
		}
		x.ShowFailuresOn("login", nil)
		x.Admit(proof)
	}
	return defined{
		Name:      "badge",
		CanLogIn:  func(_ context.Context, user auth.User) (bool, error) { return user.GetID() == "ada", nil },
		Endpoints: []chiauth.Endpoint{post("/badge/login", admit)},
		Templates: files(fields{
			"badge_login.html":          `<a href="{{.URL "/badge/login"}}">Show your badge{{.Data}}</a>`,
			"badge_reauthenticate.html": `Badge again, {{.Data}}`,
			"badge_security.html":       `<h2>Badge of {{.Data}}</h2>`,
		}),
		Part: func(_ *chiauth.Exchange, _ chiauth.Route, user auth.User) (any, error) { return user.GetID(), nil },
	}
}

// wantFactor checks that the gate asks for a second factor at path.
func (a *answer) wantFactor(path string) *answer {
	a.t.Helper()
	if a.style == asJSON {
		a.wantRefusal(http.StatusUnauthorized, "second_factor_required", "One more step").wantURL(decode[chiauth.Outcome](a).Next, path)
	} else {
		a.wantLanding(path)
	}
	return a
}

func (c *client) givePIN(path string) *answer { return c.post(path, fields{"code": rightPIN}) }

func (a *app) bearer(token string) *client {
	return a.client(asJSON).with("Authorization", "Bearer "+token)
}

func (a *app) wantLogins(id string, want int) []auth.Device {
	a.t.Helper()
	devices, err := a.logins.Devices(a.t.Context(), id)
	if err != nil || len(devices) != want {
		a.t.Fatalf("want %d logins of %s, got %+v, %v", want, id, devices, err)
	}
	return devices
}
