package auth_test

import (
	"context"
	"errors"
	"go/token"
	"go/types"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/stores/memory"
)

// A customer has one of everything that an impersonation must leave alone.
type customer struct {
	*desk
	user           auth.User
	device, ticket string
	half           *auth.HalfLogin
	credentials    *memory.Credentials
}

func newCustomer(d *desk) *customer {
	c := &customer{desk: d, user: d.users.get("ada"), credentials: memory.NewCredentials()}
	b := d.loggedIn("ada", auth.Remember(), auth.WithTags("tag"))
	b.put("cart", "tea")
	c.device, c.ticket = b.issue().DeviceID, b.startHalf(auth.HalfLogin{Purpose: auth.PurposeToken})
	c.half = ask(b, func(ctx context.Context) *auth.HalfLogin { return must(auth.CurrentHalfLogin(ctx, c.ticket)) })
	b.fails(auth.ErrWrongCredentials, guess("ada", "wrong"))
	must(c.credentials.SwapCredential(d.t.Context(), "ada", "key", nil, []byte("secret")))
	return c
}

// snapshot returns the credential, and every record but those under the given keys.
func (c *customer) snapshot(except []string) map[string][]byte {
	records := c.store.dump("")
	maps.DeleteFunc(records, func(key string, _ []byte) bool { return slices.Contains(except, key) })
	records["credential"], _, _ = c.credentials.FindCredential(c.t.Context(), "key")
	return records
}

type attempt = func(context.Context, *customer) error

func errorOf[T any](_ T, err error) error { return err }

// refusedCalls must return ErrImpersonating. What follows a space in a name tells two uses of a call apart.
var refusedCalls = map[string]attempt{
	"Login":                  func(ctx context.Context, c *customer) error { return auth.Login(ctx, c.user) },
	"ConfirmLogin":           func(ctx context.Context, _ *customer) error { return auth.ConfirmLogin(ctx) },
	"ConfirmLoginWith":       func(ctx context.Context, _ *customer) error { return auth.ConfirmLoginWith(ctx, byTwoFactors...) },
	"KeepLogin":              func(ctx context.Context, _ *customer) error { return auth.KeepLogin(ctx, "other") },
	"LogoutOthers":           func(ctx context.Context, _ *customer) error { return auth.LogoutOthers(ctx) },
	"IssueToken":             func(ctx context.Context, c *customer) error { return errorOf(auth.IssueToken(ctx, c.user)) },
	"IssueToken with proofs": func(ctx context.Context, c *customer) error { return errorOf(auth.IssueToken(ctx, c.user, byPassword)) },
	"CheckCredentials right": func(ctx context.Context, _ *customer) error { return guess("ada", "right")(ctx) },
	"CheckCredentials wrong": func(ctx context.Context, _ *customer) error { return guess("ada", "wrong")(ctx) },
	"StartHalfLogin": func(ctx context.Context, c *customer) error {
		return errorOf(auth.StartHalfLogin(ctx, auth.HalfLogin{User: c.user}))
	},
	"StartHalfLogin again":   func(ctx context.Context, c *customer) error { return errorOf(auth.StartHalfLogin(ctx, *c.half)) },
	"CurrentHalfLogin":       func(ctx context.Context, c *customer) error { return errorOf(auth.CurrentHalfLogin(ctx, c.ticket)) },
	"HalfLogin.Finish":       func(ctx context.Context, c *customer) error { return errorOf(c.half.Finish(ctx, "code")) },
	"HalfLogin.End":          func(ctx context.Context, c *customer) error { return c.half.End(ctx) },
	"Manager.Impersonate":    func(ctx context.Context, c *customer) error { return c.logins.Impersonate(ctx, c.user) },
	"Manager.Revoke":         func(ctx context.Context, c *customer) error { return c.logins.Revoke(ctx, "ada", c.device) },
	"Manager.RevokeAll":      func(ctx context.Context, c *customer) error { return c.logins.RevokeAll(ctx, "ada") },
	"Manager.RevokeOthers":   func(ctx context.Context, c *customer) error { return c.logins.RevokeOthers(ctx, "ada", c.device) },
	"Manager.RevokeTagged":   func(ctx context.Context, c *customer) error { return c.logins.RevokeTagged(ctx, "tag") },
	"Manager.ForgetFailures": func(ctx context.Context, c *customer) error { return c.logins.ForgetFailures(ctx, "ada") },

	"CredentialStore.DeleteCredentials": func(ctx context.Context, c *customer) error { return c.credentials.DeleteCredentials(ctx, "ada") },
	"CredentialStore.SwapCredential": func(ctx context.Context, c *customer) error {
		return errorOf(c.credentials.SwapCredential(context.WithoutCancel(ctx), "ada", "key", []byte("secret"), []byte("other")))
	},
}

// allowedCalls change only what is the actor's or the impersonation's.
var allowedCalls = map[string]attempt{
	"Logout":                    func(ctx context.Context, _ *customer) error { return auth.Logout(ctx) },
	"Manager.StopImpersonating": func(ctx context.Context, c *customer) error { return c.logins.StopImpersonating(ctx) },
	"Sessions.Destroy":          func(ctx context.Context, c *customer) error { return c.sessions.Destroy(ctx) },
	"Sessions.RenewToken":       func(ctx context.Context, c *customer) error { return c.sessions.RenewToken(ctx) },
	"Sessions.Isolate":          func(ctx context.Context, c *customer) error { return c.sessions.Isolate(ctx) },
	"Sessions.Clear":            func(ctx context.Context, c *customer) error { return c.sessions.Clear(ctx) },
	"Sessions.Put":              func(ctx context.Context, c *customer) error { return c.put("cart", "coffee")(ctx) },
	"Sessions.Remove":           func(ctx context.Context, c *customer) error { c.sessions.Remove(ctx, "cart"); return nil },
	"Sessions.Pop":              func(ctx context.Context, c *customer) error { c.sessions.Pop(ctx, "cart"); return nil },
	"Sessions.Save": func(ctx context.Context, c *customer) error {
		c.sessions.Put(ctx, "cart", 1)
		return c.sessions.Save(ctx)
	},
	"AddFlash":        func(ctx context.Context, _ *customer) error { return flash("Saved.", "")(ctx) },
	"Manager.Devices": func(ctx context.Context, c *customer) error { return errorOf(c.logins.Devices(ctx, "ada")) },
}

// harmlessCalls change no login and no credential.
var harmlessCalls = strings.Fields(`
	Actor CurrentLogin CurrentUser LoadCurrentUser UserAs IsFresh IsRemembered WhileLoggedIn Flashes PageData NextURL
	AnonymousOnly Required FreshRequired SameOrigin Check CheckFresh CheckRecent ProvedWithin NeedsRefresh Unauthorized
	Force Multifactor NotFresh Remember RememberFor WithProofs WithTags WithClientAddr WithLoginURL WithRefreshURL
	BasicCredentials BearerToken LogEvents New
	Manager.Config Manager.Middleware Manager.Publish Manager.Sessions Manager.Subscribe Manager.URLWithNext Manager.VetMigrations
	Sessions.Deadline Sessions.Exists Sessions.Keys Sessions.Get Sessions.GetBool Sessions.GetBytes Sessions.GetFloat
	Sessions.GetInt Sessions.GetInt32 Sessions.GetInt64 Sessions.GetString Sessions.GetTime
	Sessions.PopBool Sessions.PopBytes Sessions.PopFloat Sessions.PopInt Sessions.PopInt32 Sessions.PopInt64
	Sessions.PopString Sessions.PopTime
	CredentialStore.FindCredential`)

func TestNoCallChangesAnythingOfTheTargets(t *testing.T) {
	for want, calls := range map[error]map[string]attempt{auth.ErrImpersonating: refusedCalls, nil: allowedCalls} {
		for name, call := range calls {
			t.Run(name, func(t *testing.T) {
				atDesks(t, func(t *testing.T, d *desk) {
					c := newCustomer(d)
					before, devices := c.snapshot(nil), d.devices("ada")
					b := d.impersonating()
					actors := slices.DeleteFunc(slices.Collect(maps.Keys(d.store.dump(""))), func(key string) bool { return before[key] != nil })
					equal(t, "records of the actor's: an account, a session and the values", len(actors), 3)

					b.ok(func(ctx context.Context) error {
						if err := call(ctx, c); !errors.Is(err, want) {
							t.Errorf("error = %v, want %v", err, want)
						}
						return nil
					})
					equal(t, "the records are as they were", reflect.DeepEqual(c.snapshot(actors), before), true)
					equal(t, "the devices are as they were", slices.Equal(d.devices("ada"), devices), true)
					if want != nil {
						b.is(t, "ada")
					}
				})
			})
		}
	}
}

// A handler such as "log out everywhere" has got its user before it logs out.
func TestEndingAnImpersonationLiftsNoRefusalWithinTheRequest(t *testing.T) {
	for _, ending := range []string{"Logout", "Manager.StopImpersonating", "Sessions.Destroy"} {
		for _, name := range []string{
			"Login", "IssueToken with proofs", "StartHalfLogin", "HalfLogin.Finish", "CheckCredentials right", "Manager.RevokeAll",
			"Manager.RevokeTagged", "Manager.ForgetFailures", "CredentialStore.DeleteCredentials", "CredentialStore.SwapCredential",
		} {
			t.Run(ending+" and "+name, func(t *testing.T) {
				atDesks(t, func(t *testing.T, d *desk) {
					c := newCustomer(d)
					d.impersonating().ok(func(ctx context.Context) error {
						equal(t, "ending", allowedCalls[ending](ctx, c), nil)
						equal(t, "refused", errors.Is(refusedCalls[name](ctx, c), auth.ErrImpersonating), true)
						return nil
					})
				})
			})
		}
	}
}

func TestStaffsMiddlewareFurtherInLiftsNoRefusal(t *testing.T) {
	atDesk(t, true, func(t *testing.T, d *desk) {
		c := newCustomer(d)
		var err error
		inner := d.staff.logins.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			err = c.credentials.DeleteCredentials(r.Context(), "ada")
		}))
		d.impersonating().serve("POST /", inner.ServeHTTP)
		equal(t, "the error", err, auth.ErrImpersonating)
	})
}

func TestEveryExportedCallIsTriedDuringAnImpersonationOrIsHarmless(t *testing.T) {
	listed := map[string]bool{}
	for _, name := range slices.Concat(harmlessCalls, slices.Collect(maps.Keys(refusedCalls)), slices.Collect(maps.Keys(allowedCalls))) {
		listed[strings.Fields(name)[0]] = true
	}
	var exported []string
	pkg, _, _ := typeCheck(t, token.NewFileSet(), ".", "")
	for _, name := range pkg.Scope().Names() {
		if f, ok := pkg.Scope().Lookup(name).(*types.Func); ok && f.Exported() {
			exported = append(exported, name)
		}
	}
	for name, typ := range map[string]reflect.Type{
		"Manager": reflect.TypeFor[*auth.Manager](), "Sessions": reflect.TypeFor[*auth.Sessions](),
		"HalfLogin": reflect.TypeFor[*auth.HalfLogin](), "CredentialStore": reflect.TypeFor[auth.CredentialStore](),
	} {
		for method := range typ.Methods() {
			exported = append(exported, name+"."+method.Name)
		}
	}
	for _, name := range exported {
		if !listed[name] {
			t.Errorf("add %s to refusedCalls, allowedCalls or harmlessCalls", name)
		}
		delete(listed, name)
	}
	for name := range listed {
		t.Errorf("%s is listed, but does not exist", name)
	}
}
