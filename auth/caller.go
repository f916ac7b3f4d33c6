package auth

import (
	"context"

	"github.com/chilogin/chilogin/auth/internal/login"
	"github.com/chilogin/chilogin/auth/internal/record"
)

// source is where the current user came from.
type source uint8

const (
	unresolved source = iota // nobody has asked yet
	nobody
	fromSession
	fromRequest
	fromHeader
)

// caller is what a request has found out about its user.
type caller struct {
	source source
	user   User
	err    error
	loaded loadedUser
}

// loadedUser is the last result of Config.LoadUser.
type loadedUser struct {
	id   string
	user User
	err  error
}

// An identity is a snapshot of who is calling.
type identity struct {
	user          User // never nil
	err           error
	source        source
	bearer        bool // the session's token came in a header
	freshSince    record.Time
	rememberUntil record.Time
}

func (who identity) authenticated() bool { return who.user.IsAuthenticated() }

func (who identity) byCookie() bool { return who.source == fromSession && !who.bearer }

func (st *state) hasCookieLogin() bool { return st.caller.source == fromSession && !st.request.bearer }

func identify(ctx context.Context) identity {
	s := innermost(ctx)
	if s == nil {
		return identity{user: AnonymousUser{}, err: errNoMiddleware}
	}
	return s.identify(ctx)
}

// identify takes no turn if the user has been found, and no step is under way that could change that.
func (s *request) identify(ctx context.Context) identity {
	s.mu.Lock()
	if st := s.state; st != nil && st.caller.source != unresolved && !st.turnTaken {
		who := st.identity()
		s.mu.Unlock()
		return who
	}
	s.mu.Unlock()
	return s.identifyInTurn(ctx)
}

func (s *request) identifyInTurn(ctx context.Context) (who identity) {
	who.err = s.inTurn(ctx, func(st *state) error {
		err := st.resolve(ctx)
		who = st.identity()
		return err
	})
	if who.user == nil {
		who.user = s.m.anonymous()
	}
	return who
}

func (st *state) identity() identity {
	who := identity{user: st.caller.user, err: st.caller.err, source: st.caller.source}
	if who.source == fromSession {
		who.bearer = st.request.bearer
		who.freshSince, who.rememberUntil = st.visit.FreshSince(), st.visit.Login().RememberUntil
	}
	return who
}

// asLoggedIn runs step in its turn, if the request has a session login whose user is still valid.
func (s *request) asLoggedIn(ctx context.Context, step func(*state) error) error {
	return s.inTurn(ctx, func(st *state) error {
		if err := st.resolve(ctx); err != nil {
			return err
		}
		if st.caller.source != fromSession {
			return ErrNoLogin
		}
		return step(st)
	})
}

// resolve finds the current user, once.
func (st *state) resolve(ctx context.Context) error {
	if st.caller.source != unresolved {
		return st.caller.err
	}
	user, source, err := st.findUser(ctx)
	st.setUser(user, source)
	st.caller.err = err
	st.notify(EventUserAccessed)
	switch source {
	case fromRequest:
		st.notify(EventLoadedFromRequest)
	case fromHeader:
		st.notify(EventLoadedFromHeader)
	}
	return err
}

func (st *state) setUser(user User, source source) {
	if user == nil {
		user = st.request.m.anonymous()
	}
	st.caller.user, st.caller.source, st.caller.err = user, source, nil
}

// findUser asks the session, then the remember cookie, then the app's loaders.
func (st *state) findUser(ctx context.Context) (User, source, error) {
	s := st.request
	for st.visit.LoggedIn() {
		user, err := st.lookUp(ctx, st.visit.Login().UserID)
		if err == nil && st.visit.LoggedIn() { // a Save may have run while the loader did
			vetted := st.visit.Login()
			if err = st.visit.Vet(s.Context, factsOf(user)); err == nil {
				s.m.noteFirstLoad(s.Context, vetted, user, st.visit.LoggedIn())
			}
		}
		if err == nil && st.visit.LoggedIn() {
			return user, fromSession, nil
		}
		if err == nil && !s.sent {
			err = st.restore(ctx, s.Context)
		}
		if err != nil {
			return nil, nobody, err
		}
	}
	if st.caller.err != nil {
		return nil, nobody, st.caller.err // the loader failed during a restore
	}
	if s.bearer || s.m.config.LoadRequest == nil && s.m.config.LoadHeader == nil {
		return nil, nobody, nil
	}
	found := nobody
	user, err := st.callLoader(ctx, func(ctx context.Context) (user User, err error) {
		user, found, err = s.m.loadCaller(s.arrived.WithContext(ctx))
		return user, err
	})
	return user, found, err
}

// restore logs the browser in by its remember cookie.
func (st *state) restore(loaderCtx, storeCtx context.Context) error {
	claim, err := st.visit.FindClaim(storeCtx)
	if claim == nil {
		return err
	}
	var user User
	if claim.NeedsUser() {
		if user, st.caller.err = st.lookUp(loaderCtx, claim.UserID); st.caller.err != nil {
			return nil // guards report the error, and the cookie stays as it is
		}
	}
	return st.visit.Restore(storeCtx, claim, factsOf(user))
}

// lookUp is Config.LoadUser, at most once a request.
func (st *state) lookUp(ctx context.Context, id string) (User, error) {
	if st.caller.loaded.id != id {
		user, err := st.callLoader(ctx, func(ctx context.Context) (User, error) { return st.request.m.loadUser(ctx, id) })
		st.caller.loaded = loadedUser{id, user, err}
	}
	return st.caller.loaded.user, st.caller.loaded.err
}

// reload is lookUp for a decision that must not rest on what was loaded earlier, while the client may have held its body back.
func (st *state) reload(ctx context.Context, id string) (User, error) {
	if st.caller.loaded.id != id {
		return st.lookUp(ctx, id)
	}
	return st.callLoader(ctx, func(ctx context.Context) (User, error) { return st.request.m.loadUser(ctx, id) })
}

// userByID is Config.LoadUser for the manager's methods, which may run outside a request.
func (m *Manager) userByID(ctx context.Context, id string) (User, error) {
	var loaded loadedUser
	m.requestIn(ctx).with(func(st *state) { loaded = st.caller.loaded })
	if loaded.id == id {
		return loaded.user, loaded.err
	}
	return m.loadUser(ctx, id)
}

// factsOf returns what the state machine needs to know of a user, who is nil if there is none.
func factsOf(user User) login.User {
	if user == nil {
		return login.User{}
	}
	return login.User{ID: user.GetID(), Stamp: stampOf(user), Active: user.IsActive()}
}
