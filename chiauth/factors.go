package chiauth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// A factor is a second factor that a user owes. The zero value is none.
type factor struct {
	method *Definition
	path   string
	// enrolling means that the user has yet to set it up.
	enrolling bool
}

// owed returns the first second factor that the user owes besides the proofs
// given. Those that they have come before any that they must set up.
func (s *site) owed(ctx context.Context, user auth.User, given auth.Proofs) (factor, error) {
	for _, enrolling := range []bool{false, true} {
		for _, method := range s.methods {
			ask := method.Owed
			if enrolling {
				ask = method.MustEnrol
			}
			if ask == nil || given.Has(method.Name) {
				continue
			}
			switch path, err := ask(ctx, user); {
			case err != nil:
				return factor{}, appError{fmt.Errorf("asking whether the user owes %s: %w", method.Name, err)}
			case path != "" && enrolling:
				return factor{method, path, true}, s.mayEnrol(ctx, user, given)
			case path != "":
				return factor{method, path, false}, nil
			}
		}
	}
	return factor{}, nil
}

// errProveMore is the refusal of a user who has a stronger way in than the one that they have used.
const errProveMore = Refusal("error_enrol_needs_more")

// mayEnrol keeps a lone first proof from setting up a factor for a user who can
// give two. Logins by passkey are never asked to enrol, so that chance would stay open for good.
func (s *site) mayEnrol(ctx context.Context, user auth.User, given auth.Proofs) error {
	if slices.ContainsFunc(s.methods, func(d *Definition) bool { return (d.isSecondFactor() || d.Multifactor) && given.Has(d.Name) }) {
		return nil
	}
	for _, method := range s.methods {
		if !method.Multifactor {
			continue
		}
		switch can, err := method.CanLogIn(ctx, user); {
		case err != nil:
			return appError{fmt.Errorf("asking whether the user can log in by %s: %w", method.Name, err)}
		case can:
			return errProveMore
		}
	}
	return nil
}

func (s *site) owedAfter(ctx context.Context, p gateRequest) (factor, error) {
	if p.multifactor {
		return factor{}, nil
	}
	return s.owed(ctx, p.claim.User, p.claim.Proofs)
}

// owesNothing vets a migration, whose cookie shows no second factor.
func (s *site) owesNothing(ctx context.Context, user auth.User) (bool, error) {
	owed, err := s.owed(ctx, user, "")
	if errors.Is(err, errProveMore) {
		return false, nil
	}
	return err == nil && owed.path == "", err
}

func (x *Exchange) askFor(owed factor, claim auth.HalfLogin) (Outcome, error) {
	ticket, err := auth.StartHalfLogin(x.proofContext(), claim)
	return Outcome{Next: x.URL(owed.path), Ticket: ticket, unfinished: true}, err
}

// HalfLogin returns the pending login that is waiting for this method's second
// factor: that of the ticket that [Exchange.Read] found, or else of the cookie.
// If there is none, the error is [auth.ErrNoHalfLogin]. It does not answer the request.
//
// At the path that Definition.MustEnrol names, and below it, there is none for a user
// who has the factor already. For one who has not, it waits for the request's body, as [auth.CheckRecent] does.
func (x *Exchange) HalfLogin() (*auth.HalfLogin, error) {
	half, owed, err := x.findHalfLogin()
	if err == nil && owed.enrolling && !x.isEnrolling {
		x.isEnrolling = true
		web.ReceiveBody(x.r)
		half, owed, err = x.findHalfLogin()
	}
	if err == nil && !owed.enrolling && x.method.MustEnrol != nil {
		x.hasFactor = !x.isEnrolling
		err = x.refuseSetUp(half.User, owed)
	}
	if err != nil {
		return nil, err
	}
	return half, nil
}

func (x *Exchange) findHalfLogin() (half *auth.HalfLogin, owed factor, err error) {
	ctx := x.r.Context()
	if half, err = auth.CurrentHalfLogin(ctx, x.ticket); err != nil {
		return nil, owed, err
	}
	if owed, err = x.owed(ctx, half.User, half.Proofs); err != nil {
		return nil, owed, err
	}
	if owed.method == nil || owed.method != x.method {
		return nil, owed, auth.ErrNoHalfLogin
	}
	if err = mayPass(ctx, *half); errors.Is(err, errWrongUser) || errors.Is(err, auth.ErrNoLogin) {
		err = auth.ErrNoHalfLogin // the login that it was to confirm has gone
	}
	return half, owed, err
}

// refuseSetUp keeps a user who owes the factor from the endpoints that set it up, where a password alone would replace it.
func (x *Exchange) refuseSetUp(user auth.User, owed factor) error {
	setUp, err := x.method.MustEnrol(x.r.Context(), user)
	isInSetUp := func(path string) bool { return strings.HasPrefix(pathOf(path)+"/", pathOf(setUp)+"/") }
	// If the factor is asked for below the set-up's path, other endpoints there may be for either.
	isSetUp := isInSetUp(x.pattern) && !isInSetUp(owed.path) || x.pattern == pathOf(setUp) && x.pattern != pathOf(owed.path)
	switch {
	case err != nil:
		return appError{fmt.Errorf("asking where the user would set %s up: %w", x.method.Name, err)}
	case setUp != "" && isSetUp:
		return auth.ErrNoHalfLogin
	}
	return nil
}

// Finish goes on with a pending login whose user has given this method's second
// factor, and answers as [Exchange.Admit] does.
func (x *Exchange) Finish(half *auth.HalfLogin) { x.answer(x.pass(x.resume(half))) }

// FinishEnrolment is [Exchange.Finish] for a user whom Definition.MustEnrol sent
// to set the factor up. Call it after storing the credential. It ends the user's
// other logins, and leaves the answer to the caller, who may have recovery codes to show.
// If it is not ok, it leaves no new login or token behind.
func (x *Exchange) FinishEnrolment(half *auth.HalfLogin) (outcome Outcome, ok bool) {
	if x.hasFactor {
		x.misconfigured(fmt.Errorf("the method %s has let a user set up a factor that they had already; "+
			"store a factor only if the user has none, and do so at the path that MustEnrol names", x.method.Name))
		return Outcome{}, false
	}
	p := x.resume(half)
	outcome, err := x.pass(p)
	if err == nil {
		err = x.endOtherLogins(p.claim, outcome)
		if err != nil && !outcome.unfinished && half.Purpose != auth.PurposeConfirm {
			err = errors.Join(err, x.takeBack(p.claim, outcome.tokenDevice))
		}
	}
	if err != nil {
		x.Fail(err)
		return Outcome{}, false
	}
	return outcome, true
}

// endOtherLogins spares what the outcome has issued, or is about to confirm.
func (x *Exchange) endOtherLogins(claim auth.HalfLogin, outcome Outcome) error {
	ctx, userID := x.r.Context(), claim.User.GetID()
	switch {
	case outcome.tokenDevice != "":
		return x.m.RevokeOthers(ctx, userID, outcome.tokenDevice)
	case !outcome.unfinished:
		return auth.LogoutOthers(ctx)
	}
	// Either of those calls would end the pending login that waits for the next factor.
	devices, err := x.m.Devices(ctx, userID)
	for _, d := range devices {
		if isSpared := d.Current && claim.Purpose == auth.PurposeConfirm; !isSpared && err == nil {
			err = x.m.Revoke(ctx, userID, d.ID)
		}
	}
	return err
}

func (x *Exchange) resume(half *auth.HalfLogin) gateRequest {
	x.readNext(half.Next)
	claim := *half
	claim.Proofs = half.Proofs.With(x.method.Name)
	return gateRequest{
		claim: claim, stored: half,
		// BeforeLogin has agreed already, but a second factor of the app's own had to wait for this one.
		asksApp: x.config.SecondFactorURL != "" && half.Purpose != auth.PurposeToken,
	}
}
