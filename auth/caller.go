package auth

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"

	"github.com/chilogin/chilogin/auth/internal/record"
	"github.com/chilogin/chilogin/internal/inspect"
)

// source is where the current user came from.
type source uint8

const (
	unresolved source = iota // nobody has asked yet
	nobody
	fromCookie
	fromToken
	fromRequestLoader
	fromHeaderLoader
	fromImpersonation
)

func (s source) isLogin() bool { return s == fromCookie || s == fromToken }

// restsOnCookie reports whether another site could make a browser send a request of this user's.
func (s source) restsOnCookie() bool { return s == fromCookie || s == fromImpersonation }

// A caller is what a request has found out about its user.
type caller struct {
	source        source
	madeLogin     bool // Login has run
	originVouched bool // SameOrigin has run, or the user came from Login and not from a cookie
	loginEnded    bool // a second look has found that the login has ended since
	user          User // never nil once the source is resolved
	err           error
	loaded        loadedUser
}

// A loadedUser is a result of Config.LoadUser.
type loadedUser struct {
	id   string
	user User
	err  error
}

// An identity is a snapshot of who is calling.
type identity struct {
	user                      User // never nil
	err                       error
	source                    source
	freshSince, rememberUntil record.Time
}

// identify says who is calling, and finds that out if nobody has asked yet.
func (req *request) identify(ctx context.Context) (who identity) {
	if req == nil {
		return identity{user: AnonymousUser{}, err: errNoMiddleware}
	}
	who.err = req.runStep(ctx, func(st *state) error {
		err := st.resolve(ctx)
		who.user, who.source = st.caller.user, st.caller.source
		if who.source.isLogin() {
			who.freshSince, who.rememberUntil = st.login.FreshSince(), st.login.RememberUntil()
		}
		return err
	})
	if who.user == nil {
		who.user = req.m.anonymous()
	}
	return who
}

// runLoggedIn runs a step if the request has a login whose user is still valid.
func (req *request) runLoggedIn(ctx context.Context, step func(*state) error) error {
	return req.runOwnStep(ctx, func(st *state) error {
		if err := st.resolve(ctx); err != nil {
			return err
		}
		if !st.caller.source.isLogin() {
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
	st.notify(Event{Kind: EventUserAccessed})
	switch source {
	case fromRequestLoader:
		st.notify(Event{Kind: EventLoadedFromRequest})
	case fromHeaderLoader:
		st.notify(Event{Kind: EventLoadedFromHeader})
	}
	return err
}

func (st *state) setUser(user User, source source) {
	if user == nil {
		user = st.req.m.anonymous()
	}
	st.caller.user, st.caller.source, st.caller.err = user, source, nil
}

// findUser asks any impersonation, then the session, then the remember cookie, then the app's loaders.
func (st *state) findUser(ctx context.Context) (user User, source source, err error) {
	req := st.req
	if imp := st.acting; imp != nil && imp.err != nil {
		return nil, nobody, imp.err
	} else if imp != nil {
		return imp.target, fromImpersonation, nil
	}
	for st.login != nil {
		user, err := st.vetLogin(ctx)
		switch {
		case err != nil:
			return nil, nobody, err
		case st.login != nil && req.bearer:
			return user, fromToken, nil
		case st.login != nil:
			return user, fromCookie, nil
		case !st.reply.sent:
			if err := st.restore(ctx, req.Context); err != nil {
				return nil, nobody, err
			}
		}
	}
	// An error here is that of Config.LoadUser during a restore.
	if config := &req.m.config; st.caller.err != nil || req.bearer || config.LoadRequest == nil && config.LoadHeader == nil {
		return nil, nobody, st.caller.err
	}
	st.callApp(ctx, func(ctx context.Context) { user, source, err = req.m.loadCaller(req.arrived.WithContext(ctx)) })
	return user, source, err
}

// vetLogin loads the login's user, and ends the login unless that user may still have it.
func (st *state) vetLogin(ctx context.Context) (User, error) {
	login := st.login.Record()
	user, err := st.lookUp(ctx, login.UserID)
	if err != nil || st.login == nil { // A Save may have replaced the login while the loader ran.
		return nil, err
	}
	facts := factsOf(user)
	valid, left, err := st.login.Vet(st.req.Context, facts)
	if err != nil {
		return nil, err
	}
	st.req.m.warner.FirstLoad(st.req.Context, login, facts, valid)
	if !valid {
		st.setLogin(nil)
	}
	if left != nil && st.cannotSetCookies() == nil {
		st.edits.CarryFlashes(left) // They often say why the login has ended: "Your password has been changed."
	}
	return user, nil
}

// lookUp is Config.LoadUser, at most once a request.
func (st *state) lookUp(ctx context.Context, id string) (User, error) {
	if st.caller.loaded.id != id {
		st.caller.loaded = st.loadAnew(ctx, id)
	}
	return st.caller.loaded.user, st.caller.loaded.err
}

// reload is lookUp for a decision that must not rest on what was loaded earlier, while the client may have held its body back.
func (st *state) reload(ctx context.Context, id string) (User, error) {
	if st.caller.loaded.id != id {
		return st.lookUp(ctx, id)
	}
	loaded := st.loadAnew(ctx, id)
	return loaded.user, loaded.err
}

func (st *state) loadAnew(ctx context.Context, id string) loadedUser {
	loaded := loadedUser{id: id}
	st.callApp(ctx, func(ctx context.Context) { loaded.user, loaded.err = st.req.m.loadUser(ctx, id) })
	return loaded
}

// notify queues an event about the current user.
func (st *state) notify(e Event) {
	if !st.req.m.subscribers.any() {
		return
	}
	e.User, e.UserID = st.caller.user, st.caller.user.GetID()
	if st.caller.source.isLogin() {
		e.DeviceID = st.login.Record().Device.String()
	}
	st.queue(e)
}

var errNoLoadUser = errors.New("auth: logins need Config.LoadUser, which is not set")

func (m *Manager) loadUser(ctx context.Context, id string) (User, error) {
	if m.config.LoadUser == nil {
		return nil, errNoLoadUser
	}
	user, err := m.config.LoadUser(ctx, id)
	user, err = m.loaderResult(ctx, "Config.LoadUser", user, err)
	if user != nil && user.GetID() != id {
		// RevokeAll, given the ID that the user has now, would miss this login.
		m.logger().WarnContext(ctx, "auth: Config.LoadUser returned a user with another ID, which counts as no such user",
			"asked", id, "got", user.GetID())
		return nil, nil
	}
	return user, err
}

// loadCaller runs the request loader, then the header loader.
func (m *Manager) loadCaller(r *http.Request) (User, source, error) {
	if load := m.config.LoadRequest; load != nil {
		user, err := load(r)
		if user, err = m.loaderResult(r.Context(), "Config.LoadRequest", user, err); err != nil {
			return nil, nobody, err
		} else if mayCall(user) {
			return user, fromRequestLoader, nil
		}
	}
	if load, value := m.config.LoadHeader, r.Header.Get(m.config.HeaderName); load != nil && value != "" {
		user, err := load(r.Context(), value)
		if user, err = m.loaderResult(r.Context(), "Config.LoadHeader", user, err); err != nil {
			return nil, nobody, err
		} else if mayCall(user) {
			return user, fromHeaderLoader, nil
		}
	}
	return nil, nobody, nil
}

func mayCall(user User) bool { return user != nil && user.IsAuthenticated() && user.IsActive() }

// loaderResult turns each way of saying "no such user" into nil, nil.
func (m *Manager) loaderResult(ctx context.Context, loader string, user User, err error) (User, error) {
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		m.warner.LoaderError(ctx, loader, err)
		return nil, fmt.Errorf("auth: %s: %w", loader, err)
	}
	// A map of struct values yields a user without an ID for any key that it lacks.
	if err != nil || inspect.IsNil(user) || checkUserID(user.GetID()) != nil {
		return nil, nil
	}
	return user, nil
}

// factsOf returns what the rules need to know of a user, who is nil if there is none.
func factsOf(user User) record.User {
	if user == nil {
		return record.User{}
	}
	facts := record.User{ID: user.GetID(), Active: user.IsActive()}
	if stamper, ok := user.(Stamper); ok {
		facts.Stamp = stamper.SessionStamp()
	}
	return facts
}

// userByID is Config.LoadUser for the manager's methods, which may run outside a request.
func (m *Manager) userByID(ctx context.Context, id string) (User, error) {
	var loaded loadedUser
	if req := m.requestIn(ctx); req != nil && req.checkTenant(ctx) == nil {
		req.withState(func(st *state) { loaded = st.caller.loaded })
	}
	if loaded.id == id {
		return loaded.user, loaded.err
	}
	return m.loadUser(ctx, id)
}
