// Package diagnose recognizes mistakes in an app that would otherwise be silent.
// It logs each one once, with its fix, and does nothing else.
package diagnose

import (
	"context"
	"encoding/binary"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

// Subjects can come from requests, as a session key can, so their number needs a bound.
const maxSubjects = 16

// A Warner remembers which mistakes have been logged. It is safe for concurrent use.
type Warner struct {
	Logger func() *slog.Logger

	mu   sync.Mutex
	seen map[string][]string // the subjects of each message

	// These are the devices that this process has just made, until their user is first
	// loaded. They tell a login that never worked from one that was ended later.
	newDevices     [64]atomic.Uint64
	anyLoginWorked atomic.Bool
}

// Once logs a mistake the first time that it is made about a subject, such as a type or a key.
func (w *Warner) Once(ctx context.Context, subject, message string, args ...any) {
	w.mu.Lock()
	isNew := !slices.Contains(w.seen[message], subject) && len(w.seen[message]) < maxSubjects
	if isNew {
		if w.seen == nil {
			w.seen = map[string][]string{}
		}
		w.seen[message] = append(w.seen[message], subject)
	}
	w.mu.Unlock()
	if isNew {
		w.Logger().WarnContext(ctx, message, args...)
	}
}

// LoaderError names the fix if a loader seems to report a missing user as an
// error, as GORM, ent, pgx and MongoDB's driver do. The text is only a hint: taking
// it for "no such user" would end logins when, say, a database's host is not found.
func (w *Warner) LoaderError(ctx context.Context, loader string, err error) {
	text := strings.ToLower(err.Error())
	for _, sign := range []string{"not found", "notfound", "no rows", "no documents", "no such user", "user does not exist"} {
		if strings.Contains(text, sign) {
			w.Once(ctx, loader, "auth: "+loader+" returned an error that looks like a missing user, and every error is a 503; "+
				"return nil, nil if there is no such user")
			return
		}
	}
}

func (w *Warner) slotOf(device record.ID) (slot *atomic.Uint64, id uint64) {
	id = binary.LittleEndian.Uint64(device[:])
	return &w.newDevices[id%uint64(len(w.newDevices))], id
}

// NewLogin remembers a device for FirstLoad. It also finds a SessionStamp method that does not make the user's type a Stamper.
func (w *Warner) NewLogin(ctx context.Context, device record.ID, user any) {
	slot, id := w.slotOf(device)
	slot.Store(id)
	if _, isStamper := user.(interface{ SessionStamp() string }); isStamper {
		return
	}
	t := reflect.TypeOf(user)
	withAllMethods := t
	if t.Kind() != reflect.Pointer {
		withAllMethods = reflect.PointerTo(t)
	}
	if _, has := withAllMethods.MethodByName("SessionStamp"); has {
		w.Once(ctx, t.String(), "auth: the user's SessionStamp is never called, so a password change ends no login; "+
			"declare it as SessionStamp() string, and if it has a pointer receiver, return a pointer to the user", "type", t.String())
	}
}

// FirstLoad says why a login has ended at its very first request, if it has.
func (w *Warner) FirstLoad(ctx context.Context, login record.Login, user record.User, survived bool) {
	slot, id := w.slotOf(login.Device)
	if slot.Load() != id || !slot.CompareAndSwap(id, 0) || record.Now().Sub(login.AuthenticatedAt) > time.Minute {
		return
	}
	var difference string
	switch {
	case survived:
		w.anyLoginWorked.Store(true)
		return
	case user.ID == "":
		difference = "it found no user with that user's ID"
	case !user.Active && !login.Forced:
		difference = "its user is not active"
	case login.Stamp.IsZero():
		difference = "its user has a SessionStamp, and the one that was logged in had none"
	case user.Stamp == "":
		difference = "its user has no SessionStamp, and the one that was logged in had one"
	case w.anyLoginWorked.Load():
		return // Other logins work, so the stamp has most likely just been changed.
	default:
		difference = "its user has another SessionStamp"
	}
	w.Once(ctx, "", "auth: a login ended at its first request, because Config.LoadUser does not return the user that was logged in: "+
		difference+"; make Authenticate, or whatever calls auth.Login, return the same ID and stamp as LoadUser", "id", login.UserID)
}

// OtherType is for UserAs. An interface is a fair question to ask of any user, so it is no mistake.
func (w *Warner) OtherType(ctx context.Context, asked reflect.Type, user any) {
	if asked.Kind() != reflect.Interface {
		has := fmt.Sprintf("%T", user)
		w.Once(ctx, asked.String()+has, "auth: UserAs was asked for another type than the loader returns; "+
			"use the same type in both, or a type switch on CurrentUser if you have several", "asked", asked.String(), "loaded", has)
	}
}

// Clock is given how long ago some server has written a time. That must not be in the future.
func (w *Warner) Clock(ctx context.Context, ago time.Duration) {
	if ago < -record.Grace/2 {
		w.Once(ctx, "", "auth: the store holds a time that lies in the future, so your servers' clocks differ; "+
			"synchronize them, as with NTP, or logins can end early and remember cookies can look stolen", "ahead", -ago.Round(time.Second))
	}
}
