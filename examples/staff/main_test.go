package main

import (
	"net/http/httptest"
	"testing"

	"github.com/chilogin/chilogin/internal/browsertest"
	"github.com/chilogin/chilogin/stores/memory"
)

func start(t *testing.T) *browsertest.Browser {
	app, err := newApp(t.Context(), memory.New())
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(app)
	t.Cleanup(server.Close)
	return browsertest.New(t, server.URL)
}

func logInToShop(b *browsertest.Browser) {
	b.Post("/auth/login", "username", "ada", "password", customerPassword, "remember", "on").Is(200, "/", "Hello, ada")
}

func logInToBackOffice(b *browsertest.Browser) {
	b.Post("/staff/auth/login", "username", "grace", "password", staffPassword, "remember", "on").Is(200, "/staff", "Hello, grace")
}

func TestOneBrowserHoldsBothLoginsAndEndsThemSeparately(t *testing.T) {
	b := start(t)
	b.Get("/").Is(200, "/auth/login", "Shop")
	logInToShop(b)
	b.Get("/staff").Is(200, "/staff/auth/login", "Back office")
	logInToBackOffice(b)
	b.Get("/").Is(200, "/", "Hello, ada")

	b.Post("/auth/logout").Is(200, "/auth/login")
	b.Get("/").Is(200, "/auth/login")
	b.Get("/staff").Is(200, "/staff", "Hello, grace")

	logInToShop(b)
	b.Post("/staff/auth/logout").Is(200, "/staff/auth/login")
	b.Get("/staff").Is(200, "/staff/auth/login")
	b.Get("/").Is(200, "/", "Hello, ada")
}

func TestEachFormTakesOnlyItsOwnUsers(t *testing.T) {
	b := start(t)
	b.Post("/staff/auth/login", "username", "ada", "password", customerPassword).Is(401, "/staff/auth/login")
	b.Post("/auth/login", "username", "grace", "password", staffPassword).Is(401, "/auth/login")
}

func TestCustomersCookiesUnderTheStaffNamesLogNobodyIn(t *testing.T) {
	customer := start(t)
	logInToShop(customer)
	for _, suffix := range []string{"", "_remember_token"} {
		value := customer.Cookie("customer" + suffix)
		b := browsertest.New(t, customer.Site)
		b.SetCookie("staff"+suffix, value)
		b.Get("/staff").Is(200, "/staff/auth/login")

		b.SetCookie("customer"+suffix, value)
		b.Get("/").Is(200, "/", "Hello, ada")
	}
}

func TestEndingACustomersOtherDevicesSparesStaffWithTheSameID(t *testing.T) {
	here := start(t)
	there := browsertest.New(t, here.Site)
	logInToShop(here)
	logInToShop(there)
	logInToBackOffice(there)
	here.Post("/auth/devices/revoke-others").Is(200, "/auth/devices")
	there.Get("/").Is(200, "/auth/login")
	there.Get("/staff").Is(200, "/staff", "Hello, grace")
}

func TestOnlyTheCustomerOutlastsAChangeOfBrowser(t *testing.T) {
	b := start(t)
	logInToShop(b)
	logInToBackOffice(b)
	if b.Cookie("staff_remember_token") != "" {
		t.Error("staff got a remember cookie")
	}
	b.Header.Set("User-Agent", "another browser")
	b.Get("/").Is(200, "/", "Hello, ada")
	b.Get("/staff").Is(200, "/staff/auth/login")
}

func actAsAda(b *browsertest.Browser) {
	logInToBackOffice(b)
	b.Post("/staff/impersonate").Is(200, "/", "Hello, ada", "You are grace, acting as ada.")
}

func TestStaffActAsACustomerUntilTheyStop(t *testing.T) {
	b := start(t)
	actAsAda(b)
	b.Get("/staff").Is(200, "/staff", "Hello, grace").Lacks("acting as")
	b.Post("/auth/stop-impersonating?next=/staff").Is(200, "/staff", "Hello, grace")
	b.Get("/").Is(200, "/auth/login")
}

func TestImpersonationEndsWithTheStaffLogin(t *testing.T) {
	b := start(t)
	actAsAda(b)
	b.Post("/staff/auth/logout")
	b.Get("/").Is(200, "/auth/login")
}

func TestImpersonationCannotEndTheCustomersLogins(t *testing.T) {
	staff := start(t)
	customer := browsertest.New(t, staff.Site)
	logInToShop(customer)
	actAsAda(staff)
	staff.Post("/auth/devices/revoke-others").Is(403, "/auth/devices/revoke-others", "acting as another user")
	staff.Post("/auth/logout")
	staff.Get("/staff").Is(200, "/staff", "Hello, grace")
	customer.Get("/").Is(200, "/", "Hello, ada").Lacks("acting as")
}

func TestCustomerWithAStaffMembersIDCannotImpersonate(t *testing.T) {
	b := start(t)
	logInToShop(b)
	b.Post("/staff/impersonate").Is(200, "/staff/auth/login")
}
