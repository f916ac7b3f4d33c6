package chiauth

import (
	"cmp"
	"log/slog"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"weak"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/scope"
)

// warnOfOtherFactors finds subrouters of one manager that ask for different
// second factors. They make the same logins, so a user can choose the weaker.
func warnOfOtherFactors(s *site) {
	if first, factors := s.gate.shared.firstFactors, factorNames(s.methods); first != factors {
		s.logger().Warn("chiauth: two routers of one manager ask for different second factors, so users can skip one; "+
			"give both the same Methods, or make one gate with NewGate and mount its Router", "first", first, "second", factors)
	}
}

// A tableUse says that a live manager keeps its users' credentials in a table.
type tableUse struct {
	table   any // from scope.Identity
	manager weak.Pointer[auth.Manager]
}

// tableUses has a userKind for each tableUse.
var tableUses sync.Map

// A userKind is equal for two managers that seem to have the same users.
type userKind struct {
	realm, namespace string
	hasTenants       bool
	loadUser         uintptr // the function's code
}

// warnOfSharedCredentials finds two kinds of user in one table, where those with the same ID would have the same second factor.
func warnOfSharedCredentials(m *auth.Manager, store auth.CredentialStore) {
	config, use := m.Config(), tableUse{scope.Identity(store), weak.Make(m)}
	own := userKind{config.Realm, config.Namespace, config.Tenant != nil, reflect.ValueOf(config.LoadUser).Pointer()}
	if !reflect.ValueOf(use.table).Comparable() {
		return
	}
	if _, known := tableUses.LoadOrStore(use, own); known {
		return
	}
	runtime.AddCleanup(m, func(key tableUse) { tableUses.Delete(key) }, use)
	for key, value := range tableUses.Range {
		if other := value.(userKind); key.(tableUse).table == use.table && other != own && (other.realm == "" || own.realm == "") {
			cmp.Or(config.Logger, slog.Default()).Error("chiauth: two managers share a credential store, so users with the same ID share their second factors and passkeys; "+
				"give each manager an auth.Config.Realm, which is the same one if they have the same users", "first", other.namespace, "second", own.namespace)
			return
		}
	}
}

// warnOfUndeclaredMultifactor is for a method whose users skip a required factor's set-up without the gate knowing that they can.
func warnOfUndeclaredMultifactor(s *site, method string) {
	if slices.ContainsFunc(s.methods, func(d *Definition) bool { return d.MustEnrol != nil }) && !s.warnedOfMultifactor.Swap(true) {
		s.logger().Warn("chiauth: a method's Proof is Multifactor but its Definition is not, "+
			"so a password alone can set up the required factor of its users; set Definition.Multifactor", "method", method)
	}
}
