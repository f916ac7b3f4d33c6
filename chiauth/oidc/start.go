package oidc

import (
	"net/http"

	"github.com/chilogin/chilogin/chiauth"
)

func (m *method) startLogin(x *chiauth.Exchange, p *remote) {
	// A provider lets its users through unasked, so another site's link could log them in without their doing anything.
	if r := x.Request(); r.Method != http.MethodPost && isCrossSite(r) && !x.WantsJSON() {
		x.Render(http.StatusOK, "oidc_start", struct{ Path, Label string }{p.path(), p.Label})
	} else if readStart(x, toLogIn) {
		m.start(x, p, newAuthRequest(p.Name, toLogIn, x.Form(), ""))
	}
}

func isCrossSite(r *http.Request) bool { return r.Header.Get("Sec-Fetch-Site") == "cross-site" }

func (m *method) startReauthentication(x *chiauth.Exchange, p *remote) {
	if !readStart(x, toReauthenticate) {
		return
	}
	if _, ok := x.User(); !ok {
		return
	}
	if p.NoReauthentication {
		m.refuse(x, p, cannotReauthenticate)
		return
	}
	m.start(x, p, newAuthRequest(p.Name, toReauthenticate, x.Form(), ""))
}

// readStart takes in next and remember. If it is not ok, it has answered.
func readStart(x *chiauth.Exchange, why purpose) (ok bool) {
	x.ShowFailuresOn(string(why), nil)
	if x.Request().Method != http.MethodPost {
		return true
	}
	_, ok = x.Read()
	return ok
}

// start sends the browser to the provider. A script gets the URL to send it to.
func (m *method) start(x *chiauth.Exchange, p *remote, ar authRequest) {
	meta, err := p.metadata(x.Request().Context())
	if err != nil {
		m.refuse(x, p, err)
		return
	}
	m.keepAuthRequest(x, ar)
	target := p.authURL(meta, ar, x.AbsoluteURL(p.callbackPath()))
	if x.WantsJSON() {
		x.JSON(http.StatusOK, map[string]string{"url": target})
		return
	}
	x.Redirect(target)
}
