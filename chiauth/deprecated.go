package chiauth

import (
	"errors"
	"fmt"
	"strings"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// These calls are for Endpoint.Serve. When one returns false for ok, it has answered the request.

// Read returns the named fields of the body, as Endpoint.Fields describes. It also
// takes in the fields for [Exchange.Form], and the ticket for [Exchange.HalfLogin].
//
// Deprecated: Set Endpoint.Fields.
func (x *Exchange) Read(names ...string) (fields map[string]string, ok bool) {
	fields, err := readFields(x, names)
	fail(x, err)
	return fields, err == nil
}

// Refuse answers with a [Problem] whose text is final.
//
// Deprecated: Return a [Problem] from Endpoint.Handle.
func (x *Exchange) Refuse(status int, code, text string) { refuse(x, Problem{status, code, text}) }

// Fail answers an error as if Endpoint.Handle had returned it. [auth.ErrNoHalfLogin] and [auth.ErrNoLogin] send the caller to log in.
//
// Deprecated: Return the error from Endpoint.Handle.
func (x *Exchange) Fail(err error) {
	if err == nil {
		err = errors.New("Exchange.Fail was called with no error")
	}
	fail(x, err)
}

// User returns the current user, or sends the caller to log in.
//
// Deprecated: Set Endpoint.For to [ForUser].
func (x *Exchange) User() (user auth.User, ok bool) { return userIn(x) }

// RecentUser is [Exchange.User] for a change of credentials. It waits for the request's body, and then checks
// the login as for [ForRecentUser]. After a slow step, such as a call to another site, call it again.
//
// Deprecated: Set Endpoint.For to [ForRecentUser].
func (x *Exchange) RecentUser() (user auth.User, ok bool) {
	if user, ok = userIn(x); !ok {
		return nil, false
	}
	err := fromVerdict(auth.CheckRecent(x.r, recentProof))
	if err == nil {
		err = x.gate.mayChangeCredentials(x.r.Context(), user)
	}
	fail(x, err)
	if err != nil {
		return nil, false
	}
	return user, true
}

func userIn(x *Exchange) (user auth.User, ok bool) {
	user, err := loggedInUser(x)
	if err == nil && !isFormOf(x.formID, user) {
		user, err = nil, errOtherAccount
	}
	fail(x, err)
	return user, err == nil
}

// HalfLogin returns the pending login that is waiting for this method's second
// factor: that of the ticket that [Exchange.Read] found, or else of the cookie.
// If there is none, the error is [auth.ErrNoHalfLogin]. It does not answer the request.
//
// At the path that Definition.MustEnrol names, and below it, there is none for a user
// who has the factor already. For one who has not, it waits for the request's body, as [auth.CheckRecent] does.
//
// Deprecated: Set Endpoint.For to [ForPendingLogin] or [ForEnrolment].
func (x *Exchange) HalfLogin() (*auth.HalfLogin, error) {
	half, owed, err := x.gate.findPending(x.r.Context(), x.ticket)
	if err == nil && owed.method == x.method && owed.enrolling && !x.isEnrolling {
		x.isEnrolling = true
		web.ReceiveBody(x.r)
		half, owed, err = x.gate.findPending(x.r.Context(), x.ticket)
	}
	if err == nil && owed.method != x.method {
		err = auth.ErrNoHalfLogin
	}
	if err == nil && !owed.enrolling && x.method.MustEnrol != nil {
		x.hasFactor = !x.isEnrolling
		err = refuseSetUp(x, half.User, owed)
	}
	if err != nil {
		return nil, err
	}
	x.pending = half
	return half, nil
}

// refuseSetUp keeps a user who owes the factor from the endpoints that set it up, where a password alone would replace it.
func refuseSetUp(x *Exchange, user auth.User, owed factor) error {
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

// Admit takes a user through the [Gate], and answers as POST /login,
// /reauthenticate or /token would, according to the proof's purpose.
//
// Deprecated: Use [Call.Admit], which returns its error.
func (x *Exchange) Admit(proof Proof) { fail(x, admit(x, proof)) }

// Finish goes on with a pending login whose user has given this method's second
// factor, and answers as [Exchange.Admit] does.
//
// Deprecated: Use [Call.Finish], which returns its error.
func (x *Exchange) Finish(half *auth.HalfLogin) {
	outcome, err := enter(x, x.gate.pass, resume(x, half))
	fail(x, err)
	if err == nil {
		x.answer(outcome)
	}
}

// FinishEnrolment is [Exchange.Finish] for a user whom Definition.MustEnrol sent
// to set the factor up. Call it after storing the credential. It ends the user's
// other logins, and leaves the answer to the caller, who may have recovery codes to show.
//
// Deprecated: Use [Call.Enrol].
func (x *Exchange) FinishEnrolment(half *auth.HalfLogin) (outcome Outcome, ok bool) {
	if x.hasFactor {
		misconfigured(x, fmt.Errorf("the method %s has let a user set up a factor that they had already; "+
			"store a factor only if the user has none, and do so at the path that MustEnrol names", x.method.Name))
		return Outcome{}, false
	}
	outcome, err := enter(x, x.gate.passEnrolled, resume(x, half))
	fail(x, err)
	return outcome, err == nil
}
