package auth_test

import (
	"context"
	"fmt"
	"sync"
	"testing"

	"github.com/chilogin/chilogin/auth"
)

// A desk is a site whose customers, such as ada, can be impersonated by its staff, such as sam.
type desk struct {
	*site
	// staff has the routes that are under the staff's manager alone. With one manager it is the same site.
	staff *site
	opts  []option

	policyMu sync.Mutex
	refuses  bool
	err      error
	asked    []string
}

// atDesks runs test with one manager, and again with the staff in a second one.
func atDesks(t *testing.T, test func(*testing.T, *desk), opts ...option) {
	t.Helper()
	t.Run("one manager", func(t *testing.T) { atDesk(t, false, test, opts...) })
	t.Run("two managers", func(t *testing.T) { atDesk(t, true, test, opts...) })
}

func atDesk(t *testing.T, twoManagers bool, test func(*testing.T, *desk), opts ...option) {
	t.Helper()
	d := &desk{}
	d.opts = append([]option{withTokens, func(c *auth.Config) { c.MayImpersonate = d.mayImpersonate }}, opts...)
	onSite(t, func(t *testing.T, s *site) {
		d.site, d.staff = s, s
		if twoManagers {
			d.staff = newSite(t, s.store, &users{changed: map[string]*user{}}, append(d.opts, asStaff)...)
			s.outer = d.staff.logins.Middleware
		}
		test(t, d)
	}, d.opts...)
}

func asStaff(c *auth.Config) { c.Realm, c.Tenant = "staff", nil }

func (d *desk) hasTwoManagers() bool { return d.staff != d.site }

// otherServer returns the customers' site on another server, whose managers share only the store and the users.
func (d *desk) otherServer() *site {
	s := d.twin(d.opts...)
	if d.hasTwoManagers() {
		s.outer = d.staff.twin(append(d.opts, asStaff)...).logins.Middleware
	}
	return s
}

func (d *desk) mayImpersonate(_ context.Context, actor, target auth.User) (bool, error) {
	d.policyMu.Lock()
	defer d.policyMu.Unlock()
	d.asked = append(d.asked, actor.GetID()+">"+target.GetID())
	return !d.refuses, d.err
}

// answer sets what Config.MayImpersonate returns, and returns what it was asked since the last call.
func (d *desk) answer(may bool, err error) (asked string) {
	d.policyMu.Lock()
	defer d.policyMu.Unlock()
	asked = fmt.Sprint(d.asked)
	d.refuses, d.err, d.asked = !may, err, nil
	return asked
}

func (d *desk) impersonate(id string) func(context.Context) error {
	return func(ctx context.Context) error { return d.logins.Impersonate(ctx, d.users.get(id)) }
}

// impersonating returns sam's browser, at the customers' site as ada.
func (d *desk) impersonating(opts ...auth.LoginOption) *browser {
	d.t.Helper()
	b := d.staff.loggedIn("sam", opts...)
	b.ok(d.impersonate("ada"))
	return b.at(d.site)
}

// isOver checks that the browser is sam's own again.
func (d *desk) isOver(t *testing.T, b *browser) {
	t.Helper()
	if d.hasTwoManagers() {
		b.at(d.site).is(t, "")
	}
	b.at(d.staff).is(t, "sam")
}

func actorID(ctx context.Context) string {
	if actor, ok := auth.Actor(ctx); ok {
		return actor.GetID()
	}
	return ""
}
