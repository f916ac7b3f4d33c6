package chiauth

import (
	"cmp"
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/internal/texts"
)

// A site is what one subrouter's requests share. Only its atomic fields change.
type site struct {
	m       *auth.Manager
	core    auth.Config
	config  Config
	methods []*Definition
	gate    *policy
	texts   *texts.Catalog
	pages   pageSet
	// lastBusy is the minute, in Unix time, in which a passing fault was last logged.
	lastBusy            atomic.Int64
	warnedOfMultifactor atomic.Bool
}

// A pageSet is what a subrouter's pages are made of.
type pageSet struct {
	templates *template.Template
	style     string
	// These are their Content-Security-Policy, without and with forms.js.
	csp, cspWithScript string
}

// A shared is what all the subrouters of one manager have in common.
type shared struct {
	// firstFactors names the second factors of the first of them.
	firstFactors string

	mu sync.Mutex
	// guards has the policies of the gates that use SecondFactorRequired. They are weak, since each holds the manager.
	guards []weak.Pointer[policy]
}

func (s *shared) addGuard(p *policy) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if added := weak.Make(p); !slices.Contains(s.guards, added) {
		s.guards = append(s.guards, added)
	}
}

// currentGuards needs no copy, since the list only grows.
func (s *shared) currentGuards() []weak.Pointer[policy] {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.guards
}

// allShared has a *shared for each live manager.
var allShared sync.Map

func sharedBy(m *auth.Manager, methods []*Definition) *shared {
	manager := weak.Make(m)
	found, known := allShared.LoadOrStore(manager, &shared{firstFactors: factorNames(methods)})
	if !known {
		runtime.AddCleanup(m, func(key weak.Pointer[auth.Manager]) { allShared.Delete(key) }, manager)
	}
	return found.(*shared)
}

func factorNames(methods []*Definition) string {
	var names []string
	for _, method := range methods {
		if method.isSecondFactor() {
			names = append(names, method.Name)
		}
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

func newSite(m *auth.Manager, config Config) (*site, error) {
	s := &site{m: m, core: m.Config(), config: config}
	s.config.AfterLoginURL = cmp.Or(config.AfterLoginURL, s.core.HomeURL)
	s.config.Omit = slices.Clone(config.Omit)
	if len(config.Methods) == 0 {
		s.config.Omit = append(s.config.Omit, RouteSecurity)
	}
	if s.core.TokenLifetime == 0 {
		s.config.Omit = append(s.config.Omit, RouteToken)
	}

	var badMethods, badTexts, badTemplates error
	s.methods, badMethods = defineMethods(m, config.Methods)
	s.gate = &policy{
		m: m, methods: s.methods, beforeLogin: config.BeforeLogin, hasOwnFactor: config.SecondFactorURL != "",
		userHasPassword: config.HasPassword, hasPasswordLogins: config.Authenticate != nil,
		trustFor: config.TrustBrowserFor, shared: sharedBy(m, s.methods),
	}
	s.pages.style = styleWith(s.methods)
	s.pages.csp, s.pages.cspWithScript = contentSecurityPolicy(s, false), contentSecurityPolicy(s, true)
	var methodTexts []map[string]map[string]string
	for _, method := range s.methods {
		methodTexts = append(methodTexts, method.Texts)
	}
	if s.texts, badTexts = texts.New(config.Texts, methodTexts...); badTexts != nil {
		badTexts = fmt.Errorf("chiauth.Config.Texts: %w", badTexts)
	}
	s.pages.templates, badTemplates = parseTemplates(config.Templates, s.methods)
	return s, errors.Join(badMethods, config.validate(&s.core, s.methods), badTexts, badTemplates)
}

func (s *site) logger() *slog.Logger { return cmp.Or(s.core.Logger, slog.Default()) }
