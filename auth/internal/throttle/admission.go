package throttle

import (
	"context"
	"time"
)

// An Admission says whether a password may be checked. The zero value is a plain yes.
type Admission struct {
	// RetryAfter is not zero if a limit has been reached.
	RetryAfter time.Duration
	// Busy goes with RetryAfter if the limit is full only because of checks that are under way or were cut short.
	Busy bool
	// OnlyFor is set if the password may be checked all the same, because the
	// request is logged in as this user. Any other user's right password must
	// then be answered, and counted, exactly as a wrong one.
	OnlyFor string
	// Doubtful goes with OnlyFor if nothing shows whose the username is. Then
	// every outcome but that user's success must look like a refusal.
	Doubtful bool
}

// Refused reports whether the password must not be checked.
func (ad Admission) Refused() bool { return ad.RetryAfter > 0 && ad.OnlyFor == "" }

// An owner is whose a username is, as far as the throttle can tell before the password is checked.
type owner uint8

const (
	somebodyElse owner = iota // or the caller is not logged in
	theCaller
	unknown
)

// admit lets a logged-in user prove who they are although strangers have filled
// the shared counters. The attempt then counts for that login alone.
func (a *Attempt) admit(ctx context.Context) (Admission, error) {
	a.whose = a.findOwner()
	loginHasRoom := false
	if a.whose != somebodyElse {
		retryAfter, err := a.reserveAll(ctx, a.limits.ownCounters(a.from.Login))
		if err != nil || retryAfter > 0 && a.whose == theCaller {
			return Admission{RetryAfter: retryAfter, Busy: retryAfter > 0 && a.LockedUntil() == 0}, err
		}
		loginHasRoom = retryAfter == 0
	}
	retryAfter, err := a.reserveAll(ctx, a.limits.sharedCounters(a.from, a.name))
	if retryAfter > 0 && loginHasRoom {
		return Admission{RetryAfter: retryAfter, Busy: a.sharedLockedUntil() == 0, OnlyFor: a.from.Login.UserID, Doubtful: a.whose == unknown}, err
	}
	return Admission{RetryAfter: retryAfter, Busy: retryAfter > 0 && a.LockedUntil() == 0}, err
}

func (a *Attempt) findOwner() owner {
	switch login, account := a.from.Login, a.seen[byAccount]; {
	case login.UserID == "":
		return somebodyElse
	case a.username == login.UserID, a.username == login.Username && a.username != "", account.Trusts(a.typedName):
		return theCaller
	case len(account.Trusted) == 0:
		return unknown // The user has not given a password lately.
	}
	return somebodyElse
}
