//go:build firstrelease

package app

import (
	"database/sql"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

// Credentials is empty, because the first release has no tokens, methods or credential store.
type Credentials struct{}

// OpenCredentials does nothing.
func OpenCredentials(*sql.DB) (Credentials, error) { return Credentials{}, nil }

func turnAllOn(*auth.Config, *chiauth.Config, Credentials, string) {}

func laterActions(*auth.Manager) map[string]action { return nil }
