// Package totp adds a second factor to [chiauth.Router]: the six-digit codes of
// an authenticator app (RFC 6238), with recovery codes for a lost phone.
//
// Users turn it on at the router's /security page. It adds these routes:
//
//	GET, POST /totp                 give a code, to finish logging in
//	GET, POST /totp/setup           get a new secret
//	POST      /totp/confirm         give a code for that secret, and get recovery codes
//	GET, POST /totp/codes           see new recovery codes again, or say that they are saved
//	GET, POST /totp/recovery-codes  get new recovery codes
//	GET, POST /totp/remove          turn it off
//
// [Method.Import] brings in the secrets of another system. Package totptest gives an app's tests their codes.
//
// A code may be typed with spaces, dashes or capitals, and in any script's digits.
//
// # Events
//
// An event's Proofs is "totp", or "recovery_code" if it is about those. A login that was finished with either has "totp" among its proofs.
//
//   - EventCredentialAdded and EventCredentialRemoved: the factor was turned on or off.
//   - EventCredentialChanged: the Reason is "replaced" for a new secret or new recovery codes, and "used" for a recovery code.
//   - EventLoginFailed, with the Reason "wrong_code" or "spent_code". Whoever sent the code has given the first proof.
//   - EventThrottled: a code came during the wait that follows wrong ones.
package totp

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/http"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
	"github.com/chilogin/chilogin/chiauth/totp/internal/otp"
	"github.com/chilogin/chilogin/chiauth/totp/internal/texts"
)

// Config holds the settings of [New]. Store and Keys are required.
type Config struct {
	// Store keeps each user's secret, recovery codes and count of wrong codes,
	// under the user's ID. A user whose ID changes loses the second factor.
	// It is not the session store, since losing that must turn nobody's factor off. If it fails, a login is a 503.
	// With tenants or realms, a Method that is in no router needs the result of [chiauth.Credentials].
	Store auth.CredentialStore
	// Keys encrypt the secrets. Each is 32 or more random bytes, kept outside
	// the database. The first encrypts, and all are tried for decrypting. If
	// none fits, that user's code gets a 503.
	Keys [][]byte
	// Issuer names the site in the authenticator app. The default is the
	// router's AppName, or else the site's host name. With tenants, the host name follows
	// in brackets. The account's name is the router's Username, or else the user's ID.
	Issuer string
	// Required reports whether a user must have this factor. One who has none
	// sets it up before being let in, and cannot turn it off. By default it is
	// each user's choice.
	Required func(ctx context.Context, user auth.User) (bool, error)
}

// A Method is the second factor, for chiauth.Config.Methods.
type Method struct {
	config  Config
	keys    keyring
	records methodkit.Credentials[record]
	owner   *owner
	invalid error
}

const (
	name = "totp"
	// recoveryName stands for a recovery code in events about one.
	recoveryName = "recovery_code"

	codePath, setupPath, codesPath, securityPath = "/totp", "/totp/setup", "/totp/codes", "/security"
)

var (
	errMissingCode = chiauth.Problem{Status: http.StatusBadRequest, Code: "missing_code", Text: "totp_error_missing"}
	errWrongCode   = chiauth.Problem{Status: http.StatusUnauthorized, Code: "wrong_code", Text: "totp_error_wrong"}
	errSpentCode   = chiauth.Problem{Status: http.StatusUnauthorized, Code: "wrong_code", Text: "totp_error_spent"}
	errRequired    = chiauth.Problem{Status: http.StatusForbidden, Code: "totp_required", Text: "totp_required"}
	errNoSetup     = chiauth.Problem{Status: http.StatusConflict, Code: "no_setup", Text: "totp_error_no_setup"}
	errEnrolled    = chiauth.Problem{Status: http.StatusConflict, Code: "totp_enrolled", Text: "totp_error_enrolled"}
	errNotEnrolled = chiauth.Problem{Status: http.StatusConflict, Code: "totp_not_enrolled", Text: "totp_error_not_enrolled"}
)

var (
	//go:embed pages/*.html
	pages embed.FS
	//go:embed pages/style.css
	style string
)

// New returns the method. If config is not valid, [chiauth.Router] panics and names the field.
func New(config Config) *Method {
	t := &Method{config: config, owner: &owner{}, records: methodkit.Credentials[record]{Store: config.Store, Kind: otp.FactorKind}}
	t.keys, t.invalid = newKeyring(config.Keys)
	if config.Store == nil {
		t.invalid = errors.Join(errors.New("totp.Config.Store: is required; sqlstore.NewCredentials makes one"), t.invalid)
	}
	return t
}

// Enrolled reports whether a user has turned the second factor on.
func (t *Method) Enrolled(ctx context.Context, userID string) (bool, error) {
	records, err := t.ownRecords()
	if err != nil {
		return false, err
	}
	r, err := records.Find(ctx, userID)
	return r.Confirmed != nil, err
}

// Reencrypt stores a user's secret under the first of Config.Keys, as each
// login by code does. Once it has been called for every user, the other keys
// can go. It is no error if the user has no secret.
func (t *Method) Reencrypt(ctx context.Context, userID string) error {
	records, err := t.ownRecords()
	if err != nil {
		return err
	}
	return records.Update(ctx, userID, func(r *record) error {
		for _, f := range []*factor{r.Confirmed, r.Pending} {
			if f == nil {
				continue
			}
			// An unfinished set-up whose key is gone is no loss: the user starts another.
			if _, err := t.keys.open(userID, &f.Sealed); err != nil && f == r.Confirmed {
				return err
			}
			_, _ = t.keys.open(userID, &f.Unfinished)
		}
		return nil
	})
}

// A service is the method as one router serves it.
type service struct {
	config  Config
	keys    keyring
	records methodkit.Credentials[record]
	logins  *auth.Manager
}

// Define is called by [chiauth.Router].
func (t *Method) Define(logins *auth.Manager) (chiauth.Definition, error) {
	s, core := &service{config: t.config, keys: t.keys, records: t.records, logins: logins}, logins.Config()
	s.records.Store, s.records.Timeout = chiauth.Credentials(logins, t.config.Store), core.StoreTimeout
	t.owner.set(&core, s.records.Store)
	const pending, setter, owner = chiauth.ForPendingLogin | chiauth.ForEnrolment, chiauth.ForEnrolment | chiauth.ForRecentUser, chiauth.ForRecentUser
	templates, err := fs.Sub(pages, "pages")
	return chiauth.Definition{
		Name: name, Templates: templates, Texts: texts.All, Style: style,
		Owed: s.owed, MustEnrol: s.mustEnrol, FactorStamp: s.stamp, Part: s.part, Status: s.status,
		Endpoints: []chiauth.Endpoint{
			{Method: http.MethodGet, Path: codePath, For: pending, Handle: s.askForCode},
			{Method: http.MethodPost, Path: codePath, For: pending, Handle: s.checkCode, Fields: []string{"code"}},
			{Method: http.MethodGet, Path: setupPath, For: setter, Handle: s.offerSetup},
			{Method: http.MethodPost, Path: setupPath, For: setter, Handle: s.setUp},
			{Method: http.MethodPost, Path: "/totp/confirm", For: setter | pending, Handle: s.confirm, Fields: []string{"code", "secret"}, Page: setupPath},
			{Method: http.MethodGet, Path: codesPath, For: chiauth.ForUser, Handle: s.offerCodes},
			{Method: http.MethodPost, Path: codesPath, For: chiauth.ForUser, Handle: forgetCodes},
			{Method: http.MethodGet, Path: "/totp/recovery-codes", For: owner, Handle: s.askFirst(renewal)},
			{Method: http.MethodPost, Path: "/totp/recovery-codes", For: owner, Handle: s.renewCodes, RawBody: true},
			{Method: http.MethodGet, Path: "/totp/remove", For: owner, Handle: s.askFirst(removal)},
			{Method: http.MethodPost, Path: "/totp/remove", For: owner, Handle: s.remove, RawBody: true},
		},
	}, errors.Join(t.invalid, err)
}

// owed needs no key, so a missing key cannot make a user look as if they had no factor.
func (s *service) owed(ctx context.Context, user auth.User) (string, error) {
	if r, err := s.records.Find(ctx, user.GetID()); r.Confirmed != nil || err != nil {
		return codePath, err
	}
	return "", nil
}

// stamp changes with the secret, with the key that it is stored under, and with new recovery codes.
func (s *service) stamp(ctx context.Context, user auth.User) (string, error) {
	r, err := s.records.Find(ctx, user.GetID())
	if r.Confirmed == nil {
		return "", err
	}
	return fmt.Sprintf("%x %d", r.Confirmed.Sealed, r.Confirmed.Renewals), err
}

func (s *service) mustEnrol(ctx context.Context, user auth.User) (string, error) {
	if required, err := s.required(ctx, user); required || err != nil {
		return setupPath, err
	}
	return "", nil
}

func (s *service) required(ctx context.Context, user auth.User) (bool, error) {
	if s.config.Required == nil {
		return false, nil
	}
	required, err := s.config.Required(ctx, user)
	if err != nil {
		return false, fmt.Errorf("totp.Config.Required: %w", err)
	}
	return required, nil
}

func (s *service) publish(c *chiauth.Call, kind auth.EventKind, proof auth.Proofs, reason string) {
	s.logins.Publish(c.Context(), auth.Event{Kind: kind, User: c.User, UserID: c.User.GetID(), Proofs: proof, Reason: reason})
}
