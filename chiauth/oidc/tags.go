package oidc

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/chilogin/chilogin/internal/await"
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

// checkNoLogout refuses a login if a logout has named one of its tags while it was being made.
func (m *method) checkNoLogout(ctx context.Context, tags loginTags) error {
	return await.Each(tags.names(), func(tag string) error {
		if made, err := m.seen.madeSince(ctx, tag, tags[tag]); made || err != nil {
			return cmp.Or(err, invalidState.because("the provider has logged the user out meanwhile"))
		}
		return nil
	})
}
