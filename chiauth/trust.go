package chiauth

import (
	"context"
	"fmt"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/ctxkey"
)

const (
	trustField = "trust"
	// trustProof follows the first proof of a login whose second factor was spared. No method can have this name.
	trustProof = "trusted_browser"
)

// factorStamps returns a text that changes whenever one of the user's second factors does, or the length of trust. It is empty
// if trust could not stand in for them all: one of them has no stamp, or has yet to be set up.
func (p *policy) factorStamps(ctx context.Context, user auth.User) (stamps string, err error) {
	for _, method := range p.methods {
		if !method.isSecondFactor() {
			continue
		}
		var stamp, path string
		if method.FactorStamp != nil {
			stamp, err = method.FactorStamp(ctx, user)
		}
		for _, ask := range []func(context.Context, auth.User) (string, error){method.Owed, method.MustEnrol} {
			if ask != nil && stamp == "" && path == "" && err == nil {
				path, err = ask(ctx, user)
			}
		}
		switch {
		case err != nil:
			return "", appError{fmt.Errorf("asking for the state of the user's %s: %w", method.Name, err)}
		case path != "":
			return "", nil
		case stamp != "":
			stamps += fmt.Sprintf("%s %q %d ", method.Name, stamp, p.trustFor)
		}
	}
	return stamps, nil
}

// maySpareFactor reports whether the request is a login's first proof, in a browser that its user trusts.
func (p *policy) maySpareFactor(ctx context.Context, req gateRequest) (bool, error) {
	if p.trustFor == 0 || req.claim.Purpose != auth.PurposeLogin || !req.mayBeSpared || !bridgeIn(ctx).HasBrowserToken(ctx) {
		return false, nil
	}
	// Some apps' guards send a stale login to the login page. That is a reauthentication, and would otherwise never end.
	if !req.wasLoggedOut && auth.CurrentUser(ctx).GetID() == req.claim.User.GetID() {
		return false, nil
	}
	return p.isTrusted(ctx, req.claim.User)
}

func (p *policy) isTrusted(ctx context.Context, user auth.User) (bool, error) {
	stamps, err := p.factorStamps(ctx, user)
	if stamps == "" {
		return false, err
	}
	return bridgeIn(ctx).IsTrusted(ctx, user, stamps)
}

// withTrust returns the context in which finishing a pending login also trusts the browser, if the user has asked for that.
func (p *policy) withTrust(ctx context.Context, req gateRequest) (context.Context, error) {
	if !req.asksForTrust || req.claim.Purpose != auth.PurposeLogin {
		return ctx, nil
	}
	stamps, err := p.factorStamps(ctx, req.claim.User)
	if stamps == "" {
		return ctx, err
	}
	return context.WithValue(ctx, ctxkey.Trust{}, ctxkey.TrustTerms{For: p.trustFor, Factors: stamps}), nil
}

// offersTrust reports whether the page of a method's factor should have the box. After a fault it should not.
func (p *policy) offersTrust(ctx context.Context, half *auth.HalfLogin, method *Definition) bool {
	if p.trustFor == 0 || half.Purpose != auth.PurposeLogin || method == nil {
		return false
	}
	stamps, _ := p.factorStamps(ctx, half.User)
	further, err := p.owed(ctx, half.User, half.Proofs.With(method.Name))
	return stamps != "" && further.path == "" && err == nil
}
