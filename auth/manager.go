package auth

import (
	"log/slog"
	"net/http"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/diagnose"
	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/inspect"
	"github.com/chilogin/chilogin/internal/web"
)

// A Manager runs the logins of one kind of user. It is safe for concurrent use, and needs no closing.
type Manager struct {
	config          Config
	registry        device.Registry
	counters        vault.Counters
	cookies         jar.Shapes
	sessions        Sessions
	subscribers     sharedList[*subscriber]
	migrationVetoes sharedList[migrationVeto]
	crossOrigin     *http.CrossOriginProtection
	fingerprints    fingerprints
	warner          diagnose.Warner

	publicOrigin web.Origin
	publicPrefix string
}

// New checks config, and returns a manager. An error names each field that is wrong.
func New(config Config) (*Manager, error) {
	config = config.withDefaults()
	if err := config.validate(); err != nil {
		return nil, err
	}
	m := &Manager{config: config, registry: config.registry(), cookies: config.cookieShapes()}
	m.counters, m.sessions.m, m.warner.Logger = m.registry.Vault.Counters(), m, m.logger
	m.publicOrigin, m.publicPrefix = web.SplitURL(strings.TrimRight(config.PublicURL, "/"))
	if err := m.trustOrigins(); err != nil {
		return nil, err
	}
	if config.InsecureDisableGuards {
		m.logger().Warn("auth: Config.InsecureDisableGuards is set, so every guarded route is open to everyone")
	}
	config.warnOfLostPrefix(m.logger())
	return m, nil
}

func (c *Config) registry() device.Registry {
	registry := device.Registry{
		Vault: &vault.Vault{
			Store: c.Store, Namespace: c.Namespace, Realm: c.Realm, Tenant: c.Tenant, Timeout: c.StoreTimeout,
			NeverWaits: inspect.IsFrom(c.Store, "github.com/chilogin/chilogin/stores/memory"),
			Lifetime:   c.Lifetime, Idle: c.IdleTimeout, Epoch: record.Sum(c.Epoch),
		},
		TokenLifetime: c.TokenLifetime, RefreshRemember: c.RefreshRemember, MaxDevices: c.MaxDevices, Epoch: c.Epoch,
		KnowsBrowsers: c.RecognizeBrowsers,
	}
	if c.Protection == ProtectionOff {
		registry.Protection = device.Unprotected
	} else if c.Protection == ProtectionStrong && !c.PermanentSession {
		registry.Protection = device.LoseLogin
	}
	for _, migration := range c.Migrations {
		registry.MigrateUntil = max(registry.MigrateUntil, record.At(migration.Until))
	}
	return registry
}

// Config returns a copy of the manager's settings, with the defaults filled in.
// With Realm or Tenant, its Store reaches only the records of that realm, and of each call's tenant.
func (m *Manager) Config() Config {
	c := m.config.clone()
	if c.Realm != "" || c.Tenant != nil {
		c.Store = &scopedStore{c.Store, c.Realm, c.Tenant}
	}
	return c
}

func (m *Manager) logger() *slog.Logger { return orDefault(m.config.Logger) }

// orDefault asks each time, because an app may call slog.SetDefault after New.
func orDefault(logger *slog.Logger) *slog.Logger {
	if logger != nil {
		return logger
	}
	return slog.Default()
}

func (m *Manager) anonymous() User {
	if m.config.Anonymous != nil {
		if user := m.config.Anonymous(); !inspect.IsNil(user) && !user.IsAuthenticated() {
			return user
		}
	}
	return AnonymousUser{}
}
