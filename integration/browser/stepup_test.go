package browser_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/integration/internal/chromium"
	"github.com/chilogin/chilogin/integration/internal/testapp"
)

// These tests use German, whose texts are the longest.

func TestSetUpOnTheWayThenTrustThenStepUp(t *testing.T) {
	const address = "ada@example.com"
	var pages chiauth.Config
	a, b := newApp(t, withEveryMethod("de"), func(s *settings) {
		s.Pages.TrustBrowserFor = time.Hour
		pages = s.Pages
	}), chromium.OpenLight(t)
	a.router.With(chiauth.NewGate(a.logins, "/auth", pages).SecondFactorRequired(time.Hour)).Get("/payouts", greet("Payouts"))
	logInAgain := func() {
		b.Visit(a.URL + "/auth/logout")
		b.Follow("button.primary")
		b.Visit(a.URL + "/notes")
		b.LogIn(address, password)
	}

	b.Visit(a.URL + "/payouts")
	b.LogIn(address, password)
	b.Want(a.URL + "/auth/step-up")
	b.Inspect("step-up-set-up")
	b.Follow(`[action$="totp/setup"] button`)
	secret := chromium.Eval[string](b, `document.querySelector("[name=secret]").value`)
	b.Fill("#code", testapp.CodeIn(t, secret, 0))
	b.Follow("button.primary")
	recoveryCode := chromium.Eval[string](b, `document.querySelector("li code").innerText`)
	b.Follow("button.primary")
	b.Want(a.URL+"/payouts", "Payouts of")

	logInAgain()
	b.Click(".check:has([name=trust])")
	b.Inspect("code-trust")
	b.Fill("#code", recoveryCode)
	b.Follow("button.primary")
	logInAgain()
	b.Want(a.URL+"/notes", "Notes of")
	b.Visit(a.URL + "/auth/devices")
	b.Inspect("devices-trusted")

	b.Visit(a.URL + "/payouts")
	b.Want(a.URL + "/auth/totp")
	b.Inspect("step-up-code")
	b.Follow("button.link")
	b.Want(a.URL+"/", "Home of ["+address)
	b.Visit(a.URL + "/payouts")
	b.Fill("#code", testapp.CodeIn(t, secret, 30*time.Second)) // The set-up has spent the present code.
	b.Follow("button.primary")
	b.Want(a.URL+"/payouts", "Payouts of")
}

func TestBannerStopsAnImpersonation(t *testing.T) {
	const customer = "augusta-king-countess-of-lovelace@example.com"
	a, b := newApp(t, withEveryMethod("de"), func(s *settings) {
		s.Core.MayImpersonate = func(context.Context, auth.User, auth.User) (bool, error) { return true, nil }
	}), chromium.OpenLight(t)
	a.router.Get("/support", func(w http.ResponseWriter, _ *http.Request) {
		chromium.WritePage(w, `<form method="post"><button>Act</button></form>`)
	})
	a.router.Post("/support", func(w http.ResponseWriter, r *http.Request) {
		if err := a.logins.Impersonate(r.Context(), testapp.User{Name: customer}); err != nil {
			t.Error(err)
		}
		http.Redirect(w, r, "/auth/security", http.StatusSeeOther)
	})
	b.Visit(a.URL + "/auth/login?next=/support")
	b.LogIn("grace@example.com", password)
	b.Follow("button")
	b.Want(a.URL+"/auth/security", "Sie handeln als "+customer)
	b.Inspect("security-acting")
	b.Visit(a.URL + "/billing")
	b.Inspect("refused-acting")
	b.Follow(".acting button")
	b.Want(a.URL+"/", "Home of [grace@example.com]")
}
