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
	"github.com/chilogin/chilogin/internal/ctxkey"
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
// the path at which browsers will find [Gate.Router], such as "/auth". It panics if
// that or config is not valid.
func NewGate(m *auth.Manager, mountedAt string, config Config) *Gate {
	if !strings.HasPrefix(mountedAt, "/") || !isURL(mountedAt) || strings.ContainsAny(mountedAt, "?#{*") {
		panic(fmt.Sprintf(`chiauth.NewGate: %q must be a path such as "/auth"`, mountedAt))
	}
	root := strings.TrimRight(mountedAt, "/") + "/"
	s, router := build("chiauth.NewGate", m, config)
	s.admitsOthers = true
	return &Gate{site: s, router: router, mount: mountPoint{relative: root, rooted: root}}
}

// Router returns the subrouter, to mount.
func (g *Gate) Router() chi.Router { return g.router }

// Admit takes a user whom the app's handler has proved through the gate, and
// answers the request as POST /login would. The login is one of the gate's own
// manager, whichever is the innermost. A form's handler must run under [auth.SameOrigin].
func (g *Gate) Admit(w http.ResponseWriter, r *http.Request, proof Proof) {
	Middleware(g.site.m)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		x := g.site.newExchange(w, r, g.mount)
		x.byApp = true
		x.Admit(proof)
	})).ServeHTTP(w, r)
}

// A Proof says that a user has just shown who they are.
type Proof struct {
	User auth.User
	// Name says how, in one word such as [auth.ProofPassword]. Events report
	// it. At a method's endpoint, the default is the method's name.
	Name string
	// Purpose is a login by default. Only the current user can confirm theirs.
	Purpose auth.Purpose
	// Multifactor means that the proof is two factors by itself, so that no method's second factor is owed.
	Multifactor bool
	// Remember is ignored under Config.NoRemember.
	Remember bool
	// Next is where the user should land. It is ignored unless it is safe.
	Next string
	// Tags label the login, as [auth.WithTags] does.
	Tags []string
}

// Admit takes a user through the [Gate], and answers as POST /login,
// /reauthenticate or /token would, according to the proof's purpose.
func (x *Exchange) Admit(proof Proof) {
	if proof.Name == "" && x.method != nil {
		proof.Name = x.method.Name
	}
	if err := proof.check(); err != nil {
		x.misconfigured(err)
		return
	}
	if proof.Multifactor && x.method != nil && !x.method.Multifactor {
		x.warnOfUndeclaredMultifactor(x.method.Name)
	}
	if proof.Purpose == auth.PurposeToken {
		x.r = web.AsAPI(x.r)
	} else if !x.keepsCookies() {
		return
	}
	x.SetForm(Form{Username: x.typed.Username, Next: proof.Next, Remember: proof.Remember})
	claim := auth.HalfLogin{
		User: proof.User, Purpose: proof.Purpose, Proofs: auth.Proofs(proof.Name), Next: x.typed.Next, Tags: proof.Tags,
		Remember: x.typed.Remember && proof.Purpose == auth.PurposeLogin,
	}
	x.answer(x.pass(gateRequest{claim: claim, multifactor: proof.Multifactor, asksApp: true}))
}

func (p Proof) check() error {
	switch {
	case inspect.IsNil(p.User) || !p.User.IsAuthenticated():
		return errors.New("Proof.User must be an authenticated user")
	case p.Name == "" || strings.ContainsFunc(p.Name, unicode.IsSpace):
		return fmt.Errorf(`Proof.Name is %q, and must be one word such as "password"`, p.Name)
	case p.Purpose > auth.PurposeToken:
		return fmt.Errorf("Proof.Purpose is %d, which is none of package auth's", p.Purpose)
	}
	return nil
}

// A gateRequest is what one request asks of the gate.
type gateRequest struct {
	// claim has the proofs so far, this request's included. If it is a copy of stored, starting it uses that up.
	claim       auth.HalfLogin
	multifactor bool
	// asksApp is true if Config.BeforeLogin has a say.
	asksApp bool
	// stored is the pending login that this request finishes, if any.
	stored *auth.HalfLogin
}

var errWrongUser = errors.New("chiauth: the proof is not the current user's")

// pass is the gate. Its outcome is a login, or the next step towards one.
func (x *Exchange) pass(p gateRequest) (Outcome, error) {
	ctx := x.r.Context()
	if err := mayPass(ctx, p.claim); err != nil {
		return Outcome{}, err
	}
	var own ownFactor
	if p.asksApp {
		var err error
		if own, err = x.consult(p.claim); err != nil {
			return Outcome{}, err
		}
	}
	switch owed, err := x.owedAfter(ctx, p); {
	case err != nil:
		own.withdraw()
		return Outcome{}, err
	case owed.path != "":
		own.withdraw()
		return x.askFor(owed, p.claim)
	case own.wanted:
		return x.askForOwnFactor(own, p.claim)
	}
	return x.letIn(p)
}

func mayPass(ctx context.Context, claim auth.HalfLogin) error {
	if claim.Purpose != auth.PurposeConfirm {
		if !claim.User.IsActive() {
			return auth.ErrInactive
		}
		return nil
	}
	// An inactive user who is logged in was forced in by the app, and may confirm that login.
	switch current, err := auth.LoadCurrentUser(ctx); {
	case err != nil:
		return err
	case !current.IsAuthenticated():
		return auth.ErrNoLogin
	case current.GetID() != claim.User.GetID():
		return errWrongUser
	}
	return nil
}

// letIn issues the login, and then asks again whether a factor is owed. An
// enrolment writes its credential and then ends the user's other logins. So
// either it finds this login, or the second question finds its credential.
func (x *Exchange) letIn(p gateRequest) (Outcome, error) {
	ctx := x.r.Context()
	token, err := x.issue(p)
	if err != nil {
		return Outcome{}, err
	}
	if p.claim.Purpose != auth.PurposeConfirm {
		if owed, err := x.owedAfter(ctx, p); err != nil || owed.path != "" {
			if err := errors.Join(err, x.takeBack(p.claim, token.DeviceID)); err != nil {
				return Outcome{}, err
			}
			return x.askFor(owed, p.claim)
		}
	}
	if p.claim.Purpose == auth.PurposeToken {
		return x.tokenOutcome(p.claim.User, token), nil
	}
	return Outcome{identity: x.identify(p.claim.User), Next: x.landing(x.base())}, nil
}

// proofContext is for calls that make something of a proof. The subrouter's proofs stand alone. The app's
// may be its own second factor, and then go on from a first proof whose tags must not be lost.
func (x *Exchange) proofContext() context.Context {
	if x.byApp {
		return x.r.Context()
	}
	return context.WithValue(x.r.Context(), ctxkey.NewProof{}, true)
}

func (x *Exchange) issue(p gateRequest) (auth.Token, error) {
	ctx, claim := x.proofContext(), p.claim
	if p.stored != nil {
		return p.stored.Finish(ctx, x.method.Name)
	}
	options := []auth.LoginOption{auth.WithProofs(claim.Proofs), auth.WithTags(claim.Tags...)}
	if claim.Remember {
		options = append(options, auth.Remember())
	}
	switch claim.Purpose {
	case auth.PurposeToken:
		return auth.IssueToken(ctx, claim.User, options...)
	case auth.PurposeConfirm:
		return auth.Token{}, auth.ConfirmLoginWith(ctx, options...)
	default:
		return auth.Token{}, auth.Login(ctx, claim.User, options...)
	}
}

// takeBack ends what issue has just made.
func (x *Exchange) takeBack(claim auth.HalfLogin, tokenDevice string) error {
	if claim.Purpose == auth.PurposeToken {
		return x.m.Revoke(x.r.Context(), claim.User.GetID(), tokenDevice)
	}
	return auth.Logout(x.r.Context())
}
