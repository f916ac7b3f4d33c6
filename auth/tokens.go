package auth

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/web"
)

// A token cannot be confirmed, so it is not left fresh for as long as a browser's login may be.
const tokenFreshFor = 10 * time.Minute

var errTokensOff = errors.New("auth: bearer tokens are off; set Config.TokenLifetime")

// A Token is a login whose secret travels in the header "Authorization: Bearer".
// It is listed among the user's devices, and ends as any login does. A request
// that carries one neither reads nor sets cookies.
type Token struct {
	// Value starts with "chl_". Only a hash of it is stored, so it cannot be shown again.
	Value string
	// DeviceID is for [Manager.Revoke].
	DeviceID  string
	ExpiresAt time.Time
}

// IssueToken makes a bearer token for user, which lasts for Config.TokenLifetime.
// It leaves the request's own login as it is. Like [Login], it checks no proof
// and asks for no second factor: the app, or chiauth's gate, must have done that.
//
// Pass [WithProofs] if the user has just given a proof. Without it, a token
// that a logged-in request issues is no fresher than that request's login, and has
// its tags. A request that is itself logged in by a token then gets [ErrNoLogin], and
// one whose cookie has since been replaced, as by [KeepLogin], gets [ErrRefreshRequired].
//
// No token is fresh for more than ten minutes. The options to remember do nothing.
func IssueToken(ctx context.Context, user User, opts ...LoginOption) (issued Token, err error) {
	err = innermost(ctx).runOwnStep(ctx, func(st *state) (err error) {
		o, err := st.optionsFor(ctx, user, opts)
		if err == nil {
			issued, err = st.issueToken(ctx, user, o)
		}
		return err
	})
	return issued, err
}

func (st *state) issueToken(ctx context.Context, user User, o device.Options) (Token, error) {
	m := st.req.m
	if m.config.TokenLifetime == 0 {
		return Token{}, errTokensOff
	}
	if err := checkLogin(st, user, o); err != nil {
		return Token{}, err
	}
	if o.Proofs == "" {
		hadLogin := st.login != nil
		if err := st.resolve(ctx); err != nil {
			return Token{}, err
		}
		if hadLogin && !st.caller.source.isLogin() {
			return Token{}, ErrNoLogin
		}
		// The users of the app's own loaders are never fresh.
		o.Fresh = o.Fresh && st.caller.source != fromRequestLoader && st.caller.source != fromHeaderLoader
	}
	grant, id, err := m.registry.Issue(st.req.detached(), sender{st}, st.login, factsOf(user), o)
	if errors.Is(err, vault.ErrTokenReplaced) {
		return Token{}, ErrRefreshRequired
	} else if err != nil {
		return Token{}, err
	}
	st.req.diagnoseLogin(user, id)
	st.queue(Event{
		Kind: EventLoggedIn, User: user, UserID: user.GetID(), DeviceID: id.String(), Proofs: Proofs(o.Proofs),
		Browser: recognizeBrowser(st, factsOf(user), false),
	})
	return Token{Value: grant.Token, DeviceID: id.String(), ExpiresAt: grant.Expiry.Std()}, nil
}

// bearerOf returns the request's bearer token if that has the shape of ours, and "" otherwise.
func (m *Manager) bearerOf(r *http.Request) token.Session {
	if m.config.TokenLifetime == 0 || len(r.Header["Authorization"]) == 0 {
		return ""
	}
	value, _ := BearerToken(r.Header["Authorization"][0])
	t, _ := token.ParseBearer(value)
	return t
}

// chooseChallenge returns the WWW-Authenticate header for a caller who is refused, and keeps it for a 401 that the app writes itself.
func (req *request) chooseChallenge(ctx context.Context, r *http.Request) string {
	challenge := req.m.config.Challenge
	isAboutToken := web.HasBearer(r, req.m.config.HeaderName) && req.identify(ctx).err == nil
	req.withState(func(st *state) {
		switch {
		case !isAboutToken || st.caller.source.restsOnCookie():
		case st.caller.source == nobody || st.caller.loginEnded:
			challenge = web.BearerChallenge("invalid_token", challenge)
		default:
			challenge = web.BearerChallenge("insufficient_user_authentication", challenge) // RFC 9470: the token still works elsewhere.
		}
		st.reply.challenge = challenge
	})
	return challenge
}
