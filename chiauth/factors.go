package chiauth

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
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
func (p *policy) owed(ctx context.Context, user auth.User, given auth.Proofs) (factor, error) {
	owed, err := p.firstOwed(ctx, user, given, false)
	if owed.path != "" || err != nil {
		return owed, err
	}
	if owed, err = p.firstOwed(ctx, user, given, true); owed.path != "" {
		err = p.mayEnrol(ctx, user, given)
	}
	return owed, err
}

// firstOwed looks among the factors that the user has, or among those that they must set up.
func (p *policy) firstOwed(ctx context.Context, user auth.User, given auth.Proofs, enrolling bool) (factor, error) {
	for _, method := range p.methods {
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
		case path != "":
			return factor{method, path, enrolling}, nil
		}
	}
	return factor{}, nil
}

// owedBy is owed for a claim. A step-up has no first proof, so it never sets a factor up.
func (p *policy) owedBy(ctx context.Context, claim auth.HalfLogin) (factor, error) {
	if claim.Purpose == auth.PurposeStepUp {
		return p.firstOwed(ctx, claim.User, claim.Proofs, false)
	}
	return p.owed(ctx, claim.User, claim.Proofs)
}

// errProveMore is the refusal of a user who has a stronger way in than the one that they have used.
const errProveMore = Refusal("error_enrol_needs_more")

// mayEnrol keeps a lone first proof from setting up a factor for a user who can
// give two. Logins by passkey are never asked to enrol, so that chance would stay open for good.
func (p *policy) mayEnrol(ctx context.Context, user auth.User, given auth.Proofs) error {
	if slices.ContainsFunc(p.methods, func(d *Definition) bool { return d.makesTwoFactors() && given.Has(d.Name) }) {
		return nil
	}
	switch can, err := p.canLogInBy(ctx, user, (*Definition).isMultifactor); {
	case err != nil:
		return err
	case can:
		return errProveMore
	}
	return p.refuseFactorElsewhere(ctx, user)
}

func (p *policy) owedAfter(ctx context.Context, req gateRequest) (factor, error) {
	if req.multifactor {
		return factor{}, nil
	}
	return p.owedBy(ctx, req.claim)
}

// owesNothing vets a migration, whose cookie shows no second factor.
func (p *policy) owesNothing(ctx context.Context, user auth.User) (bool, error) {
	owed, err := p.owed(context.WithValue(ctx, ctxkey.Router{}, p.m), user, "")
	if errors.Is(err, errProveMore) {
		return false, nil
	}
	return err == nil && owed.path == "", err
}

// findPending returns the pending login of a ticket, or else of the cookie, and the factor that it owes.
func (p *policy) findPending(ctx context.Context, ticket string) (half *auth.HalfLogin, owed factor, err error) {
	if half, err = auth.CurrentHalfLogin(ctx, ticket); err != nil {
		return nil, owed, err
	}
	if owed, err = p.owedBy(ctx, *half); err != nil {
		return nil, owed, err
	}
	// The factor may have been turned off, or the login that was to be confirmed may have gone.
	if err = mayPass(ctx, *half); owed.method == nil || errors.Is(err, errWrongUser) || errors.Is(err, auth.ErrNoLogin) {
		return nil, factor{}, auth.ErrNoHalfLogin
	}
	return half, owed, err
}

func (p *policy) hasPassword(ctx context.Context, user auth.User) (bool, error) {
	if p.userHasPassword == nil {
		return p.hasPasswordLogins, nil
	}
	has, err := p.userHasPassword(ctx, user)
	if err != nil {
		return false, appError{fmt.Errorf("Config.HasPassword: %w", err)}
	}
	return has, nil
}

// canLogInBy reports whether the user can log in by one of the first proofs that match.
func (p *policy) canLogInBy(ctx context.Context, user auth.User, match func(*Definition) bool) (bool, error) {
	for _, method := range p.methods {
		if !method.isFirstProof() || !match(method) {
			continue
		}
		switch can, err := method.CanLogIn(ctx, user); {
		case err != nil:
			return false, appError{fmt.Errorf("asking whether the user can log in by %s: %w", method.Name, err)}
		case can:
			return true, nil
		}
	}
	return false, nil
}
