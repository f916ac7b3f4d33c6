package chiauth

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
)

// A policy decides who gets through the gate. It writes no response, and knows nothing of pages.
type policy struct {
	m       *auth.Manager
	methods []*Definition
	// These come from the Config.
	beforeLogin       func(*http.Request, Attempt) error
	hasOwnFactor      bool
	userHasPassword   func(context.Context, auth.User) (bool, error)
	hasPasswordLogins bool
	trustFor          time.Duration
	shared            *shared
	// admitsOthers is true if the app's own handlers can enter the gate.
	admitsOthers bool
}

// A gateRequest is what one request asks of the gate.
type gateRequest struct {
	// claim has the proofs so far, this request's included. If it is a copy of stored, starting it uses that up.
	claim       auth.HalfLogin
	multifactor bool
	// asksApp is true if Config.BeforeLogin has a say, and landing is the Next that it is told.
	asksApp bool
	landing string
	// byApp is true if the app's own handler has called Gate.Admit.
	byApp   bool
	recheck func(context.Context) error
	// stored is the pending login that this request finishes, if any, with the factor of this name.
	stored *auth.HalfLogin
	factor string
	// asksForTrust is true if the user has ticked the box with that factor.
	asksForTrust bool
	// mayBeSpared is true of a first proof after which earlier trust may stand in for the factors, and isSpared once it does.
	mayBeSpared, isSpared bool
	// wasLoggedOut is true if the form's page was made for nobody. It is then no reauthentication, even if a first click has logged the user in.
	wasLoggedOut bool
}

// A decision is the gate's answer. The zero value is a login or a confirmation.
type decision struct {
	// owed or ownFactor is set if the user has a further step to take. A caller who wants a token takes it with the ticket.
	owed      factor
	ownFactor bool
	ticket    string
	token     auth.Token
}

func (d decision) isFinal() bool { return d.owed.path == "" && !d.ownFactor }

var (
	errWrongUser  = errors.New("chiauth: the proof is not the current user's")
	errFactorOwed = errors.New("chiauth: a second factor was turned on during the login")
)

// pass is the gate. Every way in ends here.
func (p *policy) pass(r *http.Request, req gateRequest) (decision, error) {
	ctx := r.Context()
	if err := mayPass(ctx, req.claim); err != nil {
		return decision{}, err
	}
	own, err := p.consult(r, req)
	if err != nil {
		return decision{}, err
	}
	owed, err := p.owedAfter(ctx, req)
	if err == nil && owed.path != "" && !own.wanted {
		req.isSpared, err = p.maySpareFactor(ctx, req)
	}
	switch {
	case err != nil:
		own.withdraw()
		return decision{}, err
	case owed.path != "" && !req.isSpared:
		own.withdraw()
		return askFor(ctx, owed, req)
	case own.wanted:
		return decision{ownFactor: true}, p.askForOwnFactor(ctx, own, req)
	}
	return p.letIn(ctx, req)
}

func mayPass(ctx context.Context, claim auth.HalfLogin) error {
	if err := ctxkey.RefuseImpersonation(ctx); err != nil {
		return err
	}
	if !isForCurrentLogin(claim.Purpose) {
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

func isForCurrentLogin(purpose auth.Purpose) bool {
	return purpose == auth.PurposeConfirm || purpose == auth.PurposeStepUp
}

func askFor(ctx context.Context, owed factor, req gateRequest) (decision, error) {
	ticket, err := auth.StartHalfLogin(req.context(ctx, req.stillHolds), req.claim)
	return decision{owed: owed, ticket: ticket}, err
}

// letIn asks again whether a factor is owed, once the account names the new login and before the browser's
// earlier one is ended. An enrolment writes its credential and then ends the user's other logins.
// So either it finds this login, or the second question finds its credential. The same goes for a revocation, and the trust that it ends.
func (p *policy) letIn(ctx context.Context, req gateRequest) (decision, error) {
	issueCtx, err := p.withTrust(ctx, req)
	if err != nil {
		return decision{}, err
	}
	var owed factor
	token, err := issue(req.context(issueCtx, func(ctx context.Context) (err error) {
		var isSpared bool
		if req.isSpared {
			isSpared, err = p.isTrusted(ctx, req.claim.User)
		}
		if err == nil && !isSpared && !isForCurrentLogin(req.claim.Purpose) {
			owed, err = p.owedAfter(ctx, req)
		}
		switch {
		case err != nil:
			return err
		case owed.path != "":
			return errFactorOwed
		}
		return req.stillHolds(ctx)
	}), req)
	if errors.Is(err, errFactorOwed) {
		return askFor(ctx, owed, req)
	}
	return decision{token: token}, err
}

func (req gateRequest) stillHolds(ctx context.Context) error {
	if req.recheck == nil {
		return nil
	}
	return req.recheck(ctx)
}

// context is for calls that make something of a proof. The subrouter's proofs stand alone. The app's
// may be its own second factor, and then go on from a first proof whose tags must not be lost.
func (req gateRequest) context(ctx context.Context, recheck func(context.Context) error) context.Context {
	if !req.byApp {
		ctx = context.WithValue(ctx, ctxkey.NewProof{}, true)
	}
	return context.WithValue(ctx, ctxkey.Recheck{}, recheck)
}

func issue(ctx context.Context, req gateRequest) (auth.Token, error) {
	claim := req.claim
	if req.stored != nil {
		return req.stored.Finish(ctx, req.factor)
	}
	options := []auth.LoginOption{auth.WithProofs(claim.Proofs), auth.WithTags(claim.Tags...)}
	if claim.Remember {
		options = append(options, auth.Remember())
	}
	if req.multifactor {
		options = append(options, auth.Multifactor())
	}
	if req.isSpared {
		// A fresh login could turn the factor off, or get recovery codes.
		options = append(options, auth.WithProofs(claim.Proofs.With(trustProof)), auth.NotFresh())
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

// passEnrolled is pass for a user who has just stored the factor. It ends their other
// logins first, so that a fault there finds nothing issued and the browser's own session whole.
func (p *policy) passEnrolled(r *http.Request, req gateRequest) (decision, error) {
	ctx, userID := r.Context(), req.claim.User.GetID()
	hadLogin := req.claim.Purpose != auth.PurposeToken && auth.CurrentUser(ctx).GetID() == userID
	if err := bridgeIn(ctx).RevokeOthers(ctx, req.stored); err != nil {
		return decision{}, err
	}
	d, err := p.pass(r, req)
	// The browser's own login was spared, and a thief may hold a copy of its cookies.
	switch {
	case err != nil || !hadLogin:
		return d, err
	case d.isFinal():
		if auth.LogoutOthers(ctx) == nil {
			return d, nil
		}
		if err = auth.LogoutOthers(ctx); err != nil && req.claim.Purpose == auth.PurposeLogin {
			err = errors.Join(err, auth.Logout(ctx)) // The factor is about to be undone, so its login must not stand.
		}
		return d, err
	}
	// LogoutOthers would end the pending login that waits for the next factor.
	devices, err := p.m.Devices(ctx, userID)
	for _, device := range devices {
		if isSpared := device.Current && req.claim.Purpose == auth.PurposeConfirm; !isSpared && err == nil {
			err = p.m.Revoke(ctx, userID, device.ID)
		}
	}
	return d, err
}
