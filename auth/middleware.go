package auth

import (
	"context"
	"errors"
	"net/http"

	"github.com/chilogin/chilogin/auth/internal/device"
	"github.com/chilogin/chilogin/auth/internal/guest"
	"github.com/chilogin/chilogin/auth/internal/jar"
	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/auth/internal/token"
	"github.com/chilogin/chilogin/auth/internal/vault"
	"github.com/chilogin/chilogin/internal/hook"
	"github.com/chilogin/chilogin/internal/scope"
	"github.com/chilogin/chilogin/internal/web"
)

// Middleware reads the session, or restores a remembered login, before next
// runs. It saves the session's values just before the response headers go out.
// If either fails, it answers with an error in place of next.
//
// Applying it again further in costs nothing, and makes this manager the innermost.
func (m *Manager) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if req := m.requestIn(r.Context()); req != nil {
			if innermost(r.Context()) != req {
				r = r.WithContext(context.WithValue(r.Context(), innermostKey{}, req))
			}
			next.ServeHTTP(w, r)
			return
		}

		bearer := m.bearerOf(r)
		req := m.newRequest(w, r, bearer != "")
		returned := false
		defer func() { req.finish(returned) }()
		if err := req.load(bearer); err != nil {
			page, _ := next.(hook.FailurePage)
			req.replaceResponse(err, page)
		} else {
			next.ServeHTTP(&req.writer, &req.passedOn)
		}
		returned = true
	})
}

func (m *Manager) newRequest(w http.ResponseWriter, r *http.Request, bearer bool) *request {
	req := &request{Context: r.Context(), m: m, tenant: m.config.tenantIn(r.Context()), arrived: r, bearer: bearer}
	req.sessionless = bearer || m.config.Sessionless != nil && m.config.Sessionless(r)
	req.passedOn = *r.WithContext(req)
	req.writer = responseWriter{ResponseWriter: w, req: req, outerEncoding: w.Header()["Content-Encoding"]}
	st := &req.state
	st.req = req
	st.jar = jar.Jar{Shapes: &m.cookies, Request: r, Tenant: scope.Label(req.tenant), Off: req.sessionless}
	st.guest = guest.Visitor{Store: m.registry.Vault.Guests(), Jar: &st.jar}
	return req
}

// load finds the request's session and login.
func (req *request) load(bearer token.Session) error {
	if bearer == "" && (req.sessionless || len(req.arrived.Header["Cookie"]) == 0) {
		return nil
	}
	ctx := req.Context
	if !web.IsRead(req.arrived) {
		// This may be a logout, which must reach its handler even if the client has gone.
		ctx = req.detached()
		if deadline, has := req.Deadline(); has {
			var cancel context.CancelFunc
			ctx, cancel = context.WithDeadline(ctx, deadline)
			defer cancel()
		}
	}
	return req.runStep(req, func(st *state) error {
		err := st.open(ctx, bearer)
		if err != nil {
			// Config.ErrorHandler may ask who is calling, and the session has not passed all checks.
			st.setLogin(nil)
			st.setUser(nil, nobody)
			st.jar.Discard()
			st.reply.loadFailed, st.caller.err = true, err
		}
		return err
	})
}

// open tries each thing that can give the request a session, the best first.
func (st *state) open(ctx context.Context, bearer token.Session) (err error) {
	m := st.req.m
	mayBeImpersonated := m.config.MayImpersonate != nil && bearer == ""
	if mayBeImpersonated {
		// Another manager's user comes before any login that the browser has of this one's, whose cookies are then left alone.
		if err := m.findImpersonation(st.req.Context).takeUp(ctx, st); err != nil || st.acting != nil {
			return err
		}
	}
	tokens := []token.Session{bearer}
	if bearer == "" {
		tokens = jar.Tokens(&st.jar, jar.Session, token.ParseSession)
	}
	mayHoldGuest := st.jar.MayHoldGuest()
	if mayHoldGuest || len(m.config.Migrations) > 0 {
		st.jar.Arrived = record.Now()
	}
	var anonymous *vault.Session
	for _, t := range tokens {
		st.login, anonymous, err = m.registry.Open(ctx, sender{st}, t)
		if err != nil || st.login != nil || anonymous != nil {
			break
		}
	}
	if err == nil && st.login == nil {
		err = st.restore(st.req, ctx)
	}
	if err == nil && (mayHoldGuest || anonymous != nil) {
		err = st.guest.Open(ctx, st.login.Session(), anonymous)
	}
	if session := st.session(); session != nil {
		m.warner.Clock(st.req.Context, session.SinceTouch())
	}
	if err == nil && mayBeImpersonated && st.login != nil {
		if mark := st.login.Impersonation(); mark.UserID != "" {
			return (&impersonation{mark: mark, host: st.req, actorID: st.login.Record().UserID}).takeUp(ctx, st)
		}
	}
	// An isolated session is a login in the making, which a migrated one must not inherit.
	if err == nil && st.login == nil && bearer == "" && !st.guest.IsIsolated() && st.caller.err == nil {
		err = st.migrate(ctx)
	}
	return err
}

// restore logs the browser in by its remember cookie.
func (st *state) restore(loaderCtx, storeCtx context.Context) error {
	m := st.req.m
	claim, err := m.registry.FindClaim(storeCtx, sender{st})
	if claim == nil {
		return err
	}
	m.warner.Clock(st.req.Context, record.Now().Sub(max(claim.Device.LastSeen, claim.Device.Remember.RotatedAt)))
	var user User
	if claim.Verdict != record.Stolen {
		user, st.caller.err = st.lookUp(loaderCtx, claim.UserID)
		if st.caller.err != nil {
			return nil // Guards report the error, and the cookie stays as it is.
		}
	}
	login, err := m.registry.Restore(storeCtx, sender{st}, claim, factsOf(user))
	if login != nil {
		st.setLogin(login)
	}
	return err
}

// A sender is a request as package device sees it.
type sender struct{ st *state }

func (s sender) SessionTokens() []token.Session {
	return jar.Tokens(&s.st.jar, jar.Session, token.ParseSession)
}

func (s sender) RememberTokens() []token.Remember {
	return jar.Tokens(&s.st.jar, jar.Remember, token.ParseRemember)
}

func (s sender) PendingTokens() []token.Pending {
	return jar.Tokens(&s.st.jar, jar.Pending, token.ParsePending)
}

func (s sender) Client() device.Client {
	req := s.st.req
	client := device.Client{Addr: req.clientAddr(), UserAgent: req.arrived.UserAgent()}
	if custom := req.m.config.Fingerprint; custom != nil {
		client.Custom = func() string { return custom(req.arrived) }
	}
	return client
}

func (s sender) Fingerprint() record.Hash {
	req, compute := s.st.req, func() record.Hash { return s.Client().Fingerprint() }
	if req.m.config.Fingerprint != nil {
		return compute()
	}
	client := rawClient{stated: req.statedAddr(), peer: req.arrived.RemoteAddr}
	if agents := req.arrived.Header["User-Agent"]; len(agents) > 0 {
		client.userAgent = agents[0]
	}
	return req.m.fingerprints.of(client, compute)
}

func (s sender) HasHungUp() bool { return errors.Is(s.st.req.Err(), context.Canceled) }

func (s sender) Report(e device.Event) {
	s.st.queue(Event{Kind: EventKind(e.Kind), UserID: e.UserID, DeviceID: e.Device.String(), Proofs: Proofs(e.Proofs), Reason: e.Reason})
}

// clientID is what ties the values that a double click needs to their client.
func (s sender) clientID() record.Hash { return s.Client().NetworkFingerprint() }

// sendTokens queues the tokens that the request has made, just before the response goes out.
func (st *state) sendTokens() {
	st.guest.SendToken(st.req.Context)
	// A new login that the store has failed to end is harmless as long as nobody gets its tokens.
	withheld := st.caller.madeLogin && st.reply.logoutErr != nil
	if st.login != nil && !st.req.sessionless && !withheld {
		session, remember := st.login.Grants(st.req.Context)
		if st.caller.madeLogin && session.Token != "" {
			st.jar.DeleteIfSent(jar.Remember) // It is the earlier login's.
		}
		st.jar.Set(jar.Session, session.Token, session.Expiry)
		st.jar.Set(jar.Remember, remember.Token, remember.Expiry)
	}
}
