package auth

import (
	"cmp"
	"context"
	"net/http"

	"github.com/chilogin/chilogin/auth/internal/values"
)

const (
	defaultCategory = "message"
	// These are values of the notice cookie, beside the guards' refusals.
	resend, loggedOut = "send_again", "logged_out"
)

// A Flash is a message that is shown once, on a later page.
type Flash struct {
	Text, Category string
}

// A Notice is the flash that a guard leaves when it redirects. It travels in a cookie, so it
// needs no session. That cookie lasts a minute, or an hour if the guard has turned a form away.
// A notice that asks the user to log in no longer shows once they have.
type Notice struct {
	// Text and Category are those of the flash. [Config] gives each notice's
	// default Text, and the default Category is "message".
	Text, Category string
	// Off leaves no flash, so that the next page shows no such message.
	Off bool
}

func (n Notice) withDefaults(text string) Notice {
	n.Text, n.Category = cmp.Or(n.Text, text), cmp.Or(n.Category, defaultCategory)
	return n
}

// AddFlash keeps a message in the session until [Flashes] reads it. An empty category means "message".
// A session keeps the newest 100. Like [Sessions.Put], it panics outside the middleware.
//
// If a login ends because its user's stamp has changed, or the user is inactive or gone, its flashes
// of the last minute still show in that browser, if the login knows it as one of its own clients.
// Such a flash lasts only for that minute, as does one that is added after [Logout], because the
// browser's next user may be somebody else.
func AddFlash(ctx context.Context, text, category string) {
	added := innermost(ctx).withState(func(st *state) {
		st.edits.AddFlash(st.session().Values(), values.Flash{Text: text, Category: cmp.Or(category, defaultCategory)})
		st.warnOfLateEdit("(a flash)")
	})
	if !added {
		panic(errNoMiddleware)
	}
}

// Flashes returns the app's flashes and then any guard's notice, and removes
// them. Call it before writing the response.
func Flashes(ctx context.Context) (flashes []Flash) {
	req, why, unsent := innermost(ctx), "", false
	req.withState(func(st *state) {
		for _, flash := range st.edits.TakeFlashes(st.session().Values()) {
			flashes = append(flashes, Flash(flash))
		}
		why, unsent = st.jar.TakeNotice()
	})
	if why != "" && req.wouldRefuse(ctx, refusal(why)) {
		flashes = req.appendNotice(ctx, flashes, req.m.settingsFor(ctx, refusal(why)).notice)
	}
	if why == loggedOut {
		flashes = req.appendNotice(ctx, flashes, req.m.config.LogoutNotice)
	}
	if why == resend || why != "" && unsent {
		flashes = req.appendNotice(ctx, flashes, req.m.config.FormNotice)
	}
	return flashes
}

func (req *request) appendNotice(ctx context.Context, flashes []Flash, notice Notice) []Flash {
	if notice.Off {
		return flashes
	}
	return append(flashes, Flash{Text: req.m.localize(req.arrived.WithContext(ctx), notice.Text), Category: notice.Category})
}

// settleNotice drops a guard's notice once the user has given a proof. If a form is unsent, the next page says so.
func (st *state) settleNotice() {
	if _, unsent := st.jar.TakeNotice(); unsent {
		st.jar.SetNotice(resend, false)
	}
}

// Page is what most templates need.
type Page struct {
	User    User
	Flashes []Flash
	// Actor is nil unless somebody is impersonating User.
	Actor User
}

// PageData returns [CurrentUser], [Flashes] and [Actor] for a template.
func PageData(ctx context.Context) Page {
	actor, _ := Actor(ctx)
	return Page{User: CurrentUser(ctx), Flashes: Flashes(ctx), Actor: actor}
}

// wouldRefuse reports whether what a notice says is still true.
func (req *request) wouldRefuse(ctx context.Context, why refusal) bool {
	who := req.identify(ctx)
	return why == needsLogin && !who.user.IsAuthenticated() ||
		why == needsRefresh && who.user.IsAuthenticated() && !who.isFresh(req.m.config.FreshFor)
}

func (m *Manager) localize(r *http.Request, text string) string {
	if m.config.Localize == nil {
		return text
	}
	return m.config.Localize(r, text)
}
