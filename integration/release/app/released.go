//go:build firstrelease || lastrelease

package app

import (
	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func mountUnreleased(chi.Router, auth.Config, chiauth.Config) error { return nil }
