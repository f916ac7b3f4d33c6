package oidc

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth"
)

// tag names a set of logins. With the client in it, an app that is registered twice at one issuer keeps the two apart.
func (r *remote) tag(issuer, kind, value string) string {
	return methodName + ":" + digest(issuer, r.ClientID, kind, value)
}

// loginTags are the tags by which a provider's logouts find a login that is being
// made. Each has the time before which a logout cannot have been meant for that login.
type loginTags map[string]time.Time

func (tags loginTags) names() []string { return slices.Sorted(maps.Keys(tags)) }

// loginTags has a tag for each logout token that could end a login. A login
// whose provider session is not known ends with any session of its subject.
//
// A user may log out and in again during an authorization request, which keeps the subject but
// not the session. So only a session's logout counts from the authorization request's start.
func (r *remote) loginTags(id Identity, session string, started, arrived time.Time) loginTags {
	subject := r.tag(id.Issuer, "subject", id.Subject)
	switch {
	case r.dialect == gitHub:
		return nil
	case session == "":
		return loginTags{subject: arrived, r.tag(id.Issuer, "no session", id.Subject): arrived}
	}
	return loginTags{subject: arrived, r.tag(id.Issuer, "session", session): started}
}

func (r *remote) logoutTags(issuer, subject, session string) []string {
	switch {
	case session == "":
		return []string{r.tag(issuer, "subject", subject)}
	case subject == "":
		return []string{r.tag(issuer, "session", session)}
	}
	return []string{r.tag(issuer, "session", session), r.tag(issuer, "no session", subject)}
}

// endedTags returns the tags that a logout has named while the login was being made.
func (m *method) endedTags(ctx context.Context, tags loginTags) (ended []string, err error) {
	for tag, since := range tags {
		made, err := m.seen.madeSince(ctx, tag, since)
		if err != nil {
			return ended, err
		}
		if made {
			ended = append(ended, tag)
		}
	}
	return ended, nil
}

// repeatLogouts ends a login whose logout came while it was in the gate, too
// early to find it. A logout is recorded before it looks for logins, and a
// login looks for logouts after it is stored, so one of them sees the other.
func (m *method) repeatLogouts(ctx context.Context, p *remote, tags loginTags, why auth.Purpose) {
	ctx = context.WithoutCancel(ctx)
	ended, err := m.endedTags(ctx, tags)
	for _, tag := range ended {
		err = errors.Join(err, m.manager.RevokeTagged(ctx, tag))
	}
	if err == nil {
		return
	}
	if why == auth.PurposeLogin {
		err = errors.Join(err, auth.Logout(ctx)) // the answer has gone, so it is too late for a 503
	}
	m.log(ctx, slog.LevelError, "oidc: could not apply logouts that came during a login", p, err)
}
