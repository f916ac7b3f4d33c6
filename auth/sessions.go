package auth

import (
	"context"
	"time"
)

// Sessions holds the app's own values in the request's session, under the
// method names of scs. The first Put creates a session.
//
// Changes are saved just before the response headers go out. Parallel requests
// that change different keys all succeed. If saving fails, the middleware
// replaces the response with an error.
type Sessions struct{ m *Manager }

// Sessions returns the manager's access to session values.
func (m *Manager) Sessions() *Sessions { return &m.sessions }

// Put sets a value. Types other than those with a Get method here go through
// encoding/gob, so the app's own must be registered with gob.Register.
// Outside the middleware, where the value would be lost, Put panics.
func (ss *Sessions) Put(ctx context.Context, key string, val any) {
	if !ss.m.requestIn(ctx).withState(func(st *state) {
		st.edits.Put(key, val)
		st.warnOfLateEdit(key)
	}) {
		panic(errNoMiddleware)
	}
}

// Get returns a value, or nil. One that no longer decodes reads as absent, and is kept.
func (ss *Sessions) Get(ctx context.Context, key string) (val any) {
	ss.m.requestIn(ctx).withState(func(st *state) { val, _ = st.edits.Get(st.session().Values(), key) })
	return val
}

// Pop is Get and Remove.
func (ss *Sessions) Pop(ctx context.Context, key string) (val any) {
	ss.m.requestIn(ctx).withState(func(st *state) {
		var ok bool
		if val, ok = st.edits.Get(st.session().Values(), key); ok {
			st.edits.Remove(st.session().Values(), key)
			st.warnOfLateEdit(key)
		}
	})
	return val
}

// Exists reports whether key has a value.
func (ss *Sessions) Exists(ctx context.Context, key string) (ok bool) {
	ss.m.requestIn(ctx).withState(func(st *state) { _, ok = st.edits.Get(st.session().Values(), key) })
	return ok
}

// Keys returns the keys that have values, sorted.
func (ss *Sessions) Keys(ctx context.Context) []string {
	keys := []string{}
	ss.m.requestIn(ctx).withState(func(st *state) { keys = st.edits.Keys(st.session().Values()) })
	return keys
}

// Remove deletes a value.
func (ss *Sessions) Remove(ctx context.Context, key string) {
	ss.m.requestIn(ctx).withState(func(st *state) {
		st.edits.Remove(st.session().Values(), key)
		st.warnOfLateEdit(key)
	})
}

// Clear removes all the values that this request can see. The login stays.
func (ss *Sessions) Clear(ctx context.Context) error {
	if !ss.m.requestIn(ctx).withState(func(st *state) {
		st.edits.Clear(st.session().Values())
		st.warnOfLateEdit("(all)")
	}) {
		return errNoMiddleware
	}
	return nil
}

// Destroy is [Logout], for this manager.
func (ss *Sessions) Destroy(ctx context.Context) error {
	return ss.m.requestIn(ctx).runStep(ctx, (*state).logout)
}

// Deadline returns the end of the session's lifetime, or of one that would start now.
func (ss *Sessions) Deadline(ctx context.Context) time.Time {
	deadline := time.Now().Add(ss.m.config.Lifetime)
	ss.m.requestIn(ctx).withState(func(st *state) {
		if session := st.session(); session != nil {
			deadline = session.Record().Deadline.Std()
		}
	})
	return deadline
}

// Save writes the changes now, and returns the error. Use it to handle that
// error yourself, and for changes made after the headers are sent, whose
// failure could otherwise only be logged.
func (ss *Sessions) Save(ctx context.Context) error {
	err := errNoMiddleware
	ss.m.requestIn(ctx).withState(func(st *state) {
		err = st.save()
		st.edits.Failed = err != nil
	})
	return err
}

// RenewToken gives the session a new token. The old one opens the same session,
// never as fresh, until 30 seconds after the new one is first used, so that
// requests on their way and a lost response do no harm. [Login] and
// [ConfirmLogin] need no help from it.
func (ss *Sessions) RenewToken(ctx context.Context) error {
	return ss.m.requestIn(ctx).runStep(ctx, func(st *state) error {
		if st.reply.sent {
			return ErrHeadersSent
		}
		return st.renew()
	})
}

// Isolate saves the session under a new token, for when it now holds something
// that whoever knew the old token must not share, such as an app's own pending login.
//
// An anonymous session's old token is dead at once, and the session never merges
// into a login that the browser turns out to have; only [Login] carries its values
// over. For a logged-in session it is RenewToken and Save. If it fails, the
// request's changes are dropped, so that they are not saved under the old token.
//
// So that a double click loses no values, the same client can repeat the call with
// the old token for 30 seconds, unless that session was isolated already. It starts
// from the values that the first request found and did not remove. So put what must
// not be shared in the same request that calls Isolate.
func (ss *Sessions) Isolate(ctx context.Context) error {
	return ss.m.requestIn(ctx).runStep(ctx, func(st *state) error {
		defer st.edits.Discard()
		if err := st.cannotSetCookies(); err != nil {
			return err
		}
		if err := st.isolate(); err != nil {
			return err
		}
		return st.save()
	})
}

func as[T any](value any) T {
	typed, _ := value.(T)
	return typed
}

// GetString is Get for a string. It returns "" for a value of any other type.
func (ss *Sessions) GetString(ctx context.Context, key string) string {
	return as[string](ss.Get(ctx, key))
}

// GetBool is Get for a bool. It returns false for a value of any other type.
func (ss *Sessions) GetBool(ctx context.Context, key string) bool {
	return as[bool](ss.Get(ctx, key))
}

// GetInt is Get for an int. It returns 0 for a value of any other type.
func (ss *Sessions) GetInt(ctx context.Context, key string) int {
	return as[int](ss.Get(ctx, key))
}

// GetInt32 is Get for an int32. It returns 0 for a value of any other type.
func (ss *Sessions) GetInt32(ctx context.Context, key string) int32 {
	return as[int32](ss.Get(ctx, key))
}

// GetInt64 is Get for an int64. It returns 0 for a value of any other type.
func (ss *Sessions) GetInt64(ctx context.Context, key string) int64 {
	return as[int64](ss.Get(ctx, key))
}

// GetFloat is Get for a float64. It returns 0 for a value of any other type.
func (ss *Sessions) GetFloat(ctx context.Context, key string) float64 {
	return as[float64](ss.Get(ctx, key))
}

// GetBytes is Get for a byte slice. It returns nil for a value of any other type.
func (ss *Sessions) GetBytes(ctx context.Context, key string) []byte {
	return as[[]byte](ss.Get(ctx, key))
}

// GetTime is Get for a time. It returns the zero time for a value of any other type.
func (ss *Sessions) GetTime(ctx context.Context, key string) time.Time {
	return as[time.Time](ss.Get(ctx, key))
}

// PopString is Pop for a string. It returns "" for a value of any other type.
func (ss *Sessions) PopString(ctx context.Context, key string) string {
	return as[string](ss.Pop(ctx, key))
}

// PopBool is Pop for a bool. It returns false for a value of any other type.
func (ss *Sessions) PopBool(ctx context.Context, key string) bool {
	return as[bool](ss.Pop(ctx, key))
}

// PopInt is Pop for an int. It returns 0 for a value of any other type.
func (ss *Sessions) PopInt(ctx context.Context, key string) int {
	return as[int](ss.Pop(ctx, key))
}

// PopInt32 is Pop for an int32. It returns 0 for a value of any other type.
func (ss *Sessions) PopInt32(ctx context.Context, key string) int32 {
	return as[int32](ss.Pop(ctx, key))
}

// PopInt64 is Pop for an int64. It returns 0 for a value of any other type.
func (ss *Sessions) PopInt64(ctx context.Context, key string) int64 {
	return as[int64](ss.Pop(ctx, key))
}

// PopFloat is Pop for a float64. It returns 0 for a value of any other type.
func (ss *Sessions) PopFloat(ctx context.Context, key string) float64 {
	return as[float64](ss.Pop(ctx, key))
}

// PopBytes is Pop for a byte slice. It returns nil for a value of any other type.
func (ss *Sessions) PopBytes(ctx context.Context, key string) []byte {
	return as[[]byte](ss.Pop(ctx, key))
}

// PopTime is Pop for a time. It returns the zero time for a value of any other type.
func (ss *Sessions) PopTime(ctx context.Context, key string) time.Time {
	return as[time.Time](ss.Pop(ctx, key))
}
