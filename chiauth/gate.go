package chiauth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"unicode"

	"github.com/go-chi/chi/v5"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/inspect"
	"github.com/chilogin/chilogin/internal/web"
)

// A Gate is the subrouter, with a way in for the app's own handlers. Every
// login through it takes the same steps: the user must be active,
// Config.BeforeLogin must agree, and each second factor that the user owes must
// be given. Nothing is issued before the end.
//
// [auth.Login], [auth.ConfirmLogin], [auth.IssueToken] and the manager's loaders go around it.
type Gate struct {
	site   *site
	router chi.Router
	mount  mountPoint
}

// NewGate is [Router] for an app whose own handlers log users in. mountedAt is
// the path at which browsers will find [Gate.Router], such as "/auth", with any
// prefix that a proxy strips. It panics if that or config is not valid.
func NewGate(m *auth.Manager, mountedAt string, config Config) *Gate {
	if !strings.HasPrefix(mountedAt, "/") || !isURL(mountedAt) || strings.ContainsAny(mountedAt, "?#{*") {
		panic(fmt.Sprintf(`chiauth.NewGate: %q must be a path such as "/auth"`, mountedAt))
	}
	root := strings.TrimRight(mountedAt, "/") + "/"
	s, router := build("chiauth.NewGate", m, config)
	s.gate.admitsOthers = true
	return &Gate{site: s, router: router, mount: mountPoint{relative: root, rooted: root}}
}

// Router returns the subrouter, to mount.
func (g *Gate) Router() chi.Router { return g.router }

// Admit takes a user whom the app's handler has proved through the gate, and
// answers the request as POST /login would. The login is one of the gate's own
// manager, whichever is the innermost. A form's handler must run under [auth.SameOrigin].
func (g *Gate) Admit(w http.ResponseWriter, r *http.Request, proof Proof) {
	Middleware(g.site.m)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		x := newExchange(g.site, w, r, g.mount)
		x.byApp = true
		fail(x, admit(x, proof))
	})).ServeHTTP(w, r)
}

// A Proof says that a user has just shown who they are.
type Proof struct {
	// User is who has been proved. It is required.
	User auth.User
	// Name says how, in one word such as [auth.ProofPassword]. Events report
	// it. At a method's endpoint, the default is the method's name.
	// A second factor of the same name counts as given.
	Name string
	// Purpose is a login by default. [auth.PurposeToken] asks for a bearer token, and
	// [auth.PurposeConfirm] for a reauthentication, which only the current user can make.
	Purpose auth.Purpose
	// Multifactor means that the proof is two factors by itself, so that no method's second factor is owed and [Gate.SecondFactorRequired] passes.
	Multifactor bool
	// IgnoreTrust asks for the second factor even in a trusted browser. It is for a user who needs a fresh login next, as to reset a password.
	IgnoreTrust bool
	// Remember asks for "Remember me". It is ignored under Config.NoRemember.
	Remember bool
	// Next is where the user should land. It is ignored unless it is safe.
	Next string
	// Tags label the login, as [auth.WithTags] does.
	Tags []string
	// Recheck is for a proof that can be withdrawn while the user is in the gate, as by a provider's logout. It runs once
	// the store has the login and its tags, and before anything is ended or sent. Its error takes the login back.
	Recheck func(ctx context.Context) error
}

// admit answers unless it returns an error.
func admit(x *Exchange, proof Proof) error {
	if proof.Name == "" && x.method != nil {
		proof.Name = x.method.Name
	}
	if err := proof.check(); err != nil {
		return misuse{err}
	}
	if proof.Multifactor && x.method != nil && !x.method.Multifactor {
		warnOfUndeclaredMultifactor(x.site, x.method.Name)
	}
	if proof.Purpose == auth.PurposeToken {
		x.r = web.AsAPI(x.r)
	} else if err := checkCookiesStick(x.site, x.r); err != nil {
		return err
	}
	x.SetForm(Form{Username: x.typed.Username, Next: proof.Next, Remember: proof.Remember})
	req := gateRequest{
		claim: auth.HalfLogin{
			User: proof.User, Purpose: proof.Purpose, Proofs: auth.Proofs(proof.Name), Next: x.typed.Next, Tags: proof.Tags,
			Remember: x.typed.Remember && proof.Purpose == auth.PurposeLogin,
		},
		multifactor: proof.Multifactor, asksApp: true, landing: x.landing(x.mount.rooted), byApp: x.byApp, recheck: proof.Recheck,
		mayBeSpared: !proof.IgnoreTrust, wasLoggedOut: strings.HasPrefix(x.formID, accountMark("")),
	}
	x.heldProof = true
	outcome, err := enter(x, x.gate.pass, req)
	if err == nil {
		x.answer(outcome)
	}
	return err
}

// resume is what a pending login asks of the gate once its user has given the factor of the exchange's method.
func resume(x *Exchange, half *auth.HalfLogin) gateRequest {
	x.takeNextOf(half)
	claim := *half
	claim.Proofs, claim.Next = half.Proofs.With(x.method.Name), x.typed.Next
	return gateRequest{
		claim: claim, stored: half, factor: x.method.Name, landing: x.landing(x.mount.rooted), asksForTrust: x.asksForTrust,
		// BeforeLogin has agreed already, but a second factor of the app's own had to wait for this one.
		asksApp: x.gate.hasOwnFactor && half.Purpose != auth.PurposeToken && half.Purpose != auth.PurposeStepUp,
	}
}

// enter puts a request to the gate, and turns the decision into what the caller is told.
func enter(x *Exchange, pass func(*http.Request, gateRequest) (decision, error), req gateRequest) (Outcome, error) {
	d, err := pass(x.r, req)
	if err != nil {
		return Outcome{}, err
	}
	x.isProved = true
	switch {
	case d.ownFactor:
		return Outcome{Next: x.config.SecondFactorURL, unfinished: true}, nil
	case d.owed.path != "":
		return Outcome{Next: x.stepURL(d.owed.path), Ticket: d.ticket, unfinished: true}, nil
	case req.claim.Purpose == auth.PurposeToken:
		who := identify(x, req.claim.User)
		who.Fresh, who.Remembered = true, false // of the token, and not of the request's own login
		return Outcome{admitted: admittedAs(who), Token: d.token.Value, ExpiresAt: d.token.ExpiresAt.UTC()}, nil
	}
	return Outcome{admitted: admittedAs(identify(x, req.claim.User)), Next: x.landing(x.base())}, nil
}

func (p Proof) check() error {
	switch {
	case inspect.IsNil(p.User) || !p.User.IsAuthenticated():
		return errors.New("Proof.User must be an authenticated user")
	case p.Name == "" || strings.ContainsFunc(p.Name, unicode.IsSpace):
		return fmt.Errorf(`Proof.Name is %q, and must be one word such as "password"`, p.Name)
	case p.Purpose > auth.PurposeToken:
		return fmt.Errorf("Proof.Purpose is %d, which is none of package auth's for a first proof", p.Purpose)
	}
	return nil
}

// checkCookiesStick refuses a login whose cookie the browser would drop.
func checkCookiesStick(s *site, r *http.Request) error {
	if s.core.InsecureAllowHTTP || !web.DropsSecureCookies(r) {
		return nil
	}
	s.logger().WarnContext(r.Context(), "chiauth: refused a login over plain HTTP, where the browser would drop the Secure cookie; "+
		"serve HTTPS, or set auth.Config.InsecureAllowHTTP")
	return Problem{http.StatusBadRequest, "https_required", "error_https_required"}
}
