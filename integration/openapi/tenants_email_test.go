package openapi_test

import (
	"strings"
	"time"

	"github.com/chilogin/chilogin/chiauth/email"
)

const askerCookie = sessionCookie + "_email"

// nextMail wants just one unread mail at this tenant, and none at any other.
func (tn *tenant) nextMail() mail {
	tn.t.Helper()
	tn.require(len(tn.post.sent) > 0, "a mail has gone out")
	m := <-tn.post.sent
	for _, each := range tn.tenants {
		each.require(len(each.post.sent) == 0, "no further mail has gone out")
	}
	tn.require(m.Kind == email.KindChanged || strings.HasPrefix(m.Link, originOf(tn.name)+"/auth/email/link?token="), "the link leads back here")
	return m
}

func (v *visitor) askForMail(route, address string) mail {
	v.t.Helper()
	v.do("200", "POST "+route, addressed(address))
	return v.nextMail()
}

func (tn *tenant) logInByMail() *visitor {
	tn.t.Helper()
	v := tn.visitor()
	v.do("200", "POST /email/code", v.askForMail("/email", adasAddress).code())
	return v
}

// wantUselessAt tries a mail of v's at the other tenant, with v's cookies and any login of theirs.
func (v *visitor) wantUselessAt(theirs *visitor, m mail) {
	v.t.Helper()
	for _, c := range v.copiesAt(theirs.tenant) {
		if session, isIn := theirs.cookies[sessionCookie]; isIn {
			c.cookies[sessionCookie] = session
		}
		c.try("401 wrong_code", "POST /email/code", m.code())
		c.try("410 mail_ended", "POST /email/link", m.link())
		c.wantShown(c.try("410", "GET "+m.target(), ""), false, m.To)
	}
}

func mailLogins(own, other *tenant) {
	for route, landing := range map[string]string{"/email": "/", "/email/reset": "/password"} {
		for _, use := range []func(*visitor, mail){
			func(v *visitor, m mail) { v.do("200", "POST /email/code", m.code()) },
			func(v *visitor, m mail) { v.do("200", "POST /email/link", m.link()) },
			func(v *visitor, m mail) {
				v.open("200", "/email/code")
				v.doubleClick("303 "+landing, "POST /email/code", asForm(m.code()).Encode())
			},
			func(v *visitor, m mail) {
				v.open("200", m.target())
				v.doubleClick("303 "+landing, "POST /email/link", asForm(m.link()).Encode())
			},
		} {
			v := own.visitor()
			v.open("200", route)
			m := v.askForMail(route, adasAddress)
			// The same browser asks at the other tenant too, so all but the mail is alike there.
			theirs := v.copiesAt(other)[0]
			theirMail := theirs.askForMail(route, adasAddress)
			v.wantUselessAt(other.visitor(), m)
			use(v, m)
			v.wantOnlyAtHome(other)
			theirs.do("200", "POST /email/code", theirMail.code())
		}
	}
}

func mailRevocations(own, other *tenant) {
	v, theirs := own.visitor(), other.visitor()
	m, theirMail := v.askForMail("/email", adasAddress), theirs.askForMail("/email", adasAddress)
	own.call("RevokeAll", "ada")
	v.try("410 mail_ended", "POST /email/link", m.link())
	theirs.do("200", "POST /email/link", theirMail.link())
}

func mailLimits(own, other *tenant) {
	time.Sleep(time.Hour) // The earlier scenarios' counts lapse.
	v := own.visitor()
	m := v.askForMail("/email", adasAddress)
	guesser := v.copiesAt(other)[0]
	for range 5 {
		guesser.try("401 wrong_code", "POST /email/code", m.code())
	}
	for range 50 {
		guesser.try("200", "POST /email", addressed(adasAddress))
	}
	guesser.try("429 throttled", "POST /email", addressed(adasAddress))
	other.require(len(other.post.sent) == 5, "the address has had four mails and a spare one")
	other.post = newPostOffice()

	v.askForMail("/email", adasAddress)
	v.do("200", "POST /email/code", m.code())
	time.Sleep(time.Hour)
}

func mailSignUps(own, other *tenant) {
	v := own.visitor()
	v.open("200", "/email/sign-up")
	m := v.askForMail("/email/sign-up", newAddress)
	v.wantUselessAt(other.visitor(), m)
	own.require(v.do("200", "POST /email/link", m.link()).ID == "new", "the new user is logged in")
	own.require(own.post.addresses["new"] == newAddress && len(other.post.addresses) == 1, "only it has the new user")

	for tn, kind := range map[*tenant]email.Kind{own: email.KindReset, other: email.KindSignUp} {
		v = tn.visitor()
		m = v.askForMail("/email/sign-up", newAddress)
		tn.require(m.Kind == kind, "the address is known just if it has signed up here")
		v.do("200", "POST /email/code", m.code())
	}
}

func addressChanges(own, other *tenant) {
	v, theirs := own.logIn(), other.logIn()
	v.open("200", "/email/change")
	m := v.askForMail("/email/change", newAddress)
	v.wantUselessAt(theirs, m)
	page := v.follow(v.open("302 /email/link", m.target()), "/email/link")
	own.require(v.submit(page, "/email/link", "").outcome == "303 /security", "the link's button leads to the security page")
	notice := own.nextMail()
	own.require(notice.To == adasAddress && strings.Contains(notice.Subject, own.name+".example.com"), "the old address is told, in this tenant's name")
	own.wantShown(v.fetch("/security"), true, newAddress)
	other.wantShown(theirs.fetch("/security"), true, adasAddress)
}
