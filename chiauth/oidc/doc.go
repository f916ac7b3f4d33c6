// Package oidc adds "Log in with" to [chiauth.Router], for any OpenID Connect
// provider and for GitHub. The app says which user an [Identity] belongs to,
// and the router does the rest, second factors included.
//
// The method adds these routes under the router's mount:
//
//	GET       /oidc                            lists the providers, as JSON
//	GET, POST /oidc/{provider}                 starts a login
//	GET, POST /oidc/{provider}/reauthenticate  starts a reauthentication
//	POST      /oidc/{provider}/link            starts linking an account
//	GET, POST /oidc/{provider}/unlink
//	GET, POST /oidc/{provider}/callback        is the redirect URI to register
//	POST      /oidc/{provider}/logout          is the back-channel logout URI to register
//	GET       /logged-out                      is the post-logout redirect URI, with Provider.LogOutAtProvider
//
// In events, a provider's proof is "oidc:" and its Name. Linking causes EventCredentialAdded, and unlinking
// EventCredentialRemoved. A login that this package refuses causes EventLoginFailed, with the error's code as its Reason.
package oidc
