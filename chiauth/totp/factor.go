package totp

import (
	"crypto/hmac"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// A record is all that the store holds for one user, so that one swap changes it atomically.
type record struct {
	// Confirmed is the factor that logins are checked against.
	Confirmed *factor `json:"confirmed,omitempty"`
	// Pending has been shown to the user, who has not yet sent a code for it.
	Pending *factor `json:"pending,omitempty"`
}

// A factor is one secret, and what has been spent and guessed of it.
type factor struct {
	Sealed []byte `json:"sealed"`
	// SpentStep is the last time step that was used. Neither it nor an earlier one works again.
	SpentStep int64 `json:"spent_step,omitempty"`
	// Recovery holds the hashes of the recovery codes that are left.
	Recovery      [][]byte          `json:"recovery,omitempty"`
	WrongCodes    methodkit.Guesses `json:"wrong_codes,omitzero"`
	WrongRecovery methodkit.Guesses `json:"wrong_recovery,omitzero"`
	LastUse       use               `json:"last_use,omitzero"`
	// Renewals counts how often the recovery codes have been replaced.
	Renewals int `json:"renewals,omitempty"`
	// Unfinished holds the sealed recovery codes until the set-up has ended the user's other logins.
	Unfinished []byte `json:"unfinished,omitempty"`
}

// A use is a request that has spent a code. If that request fails, it alone may put the code back.
type use struct {
	// Request is the hash of its receipt. A browser gets the receipt if an outage keeps the code from being put back, and can then give the code again.
	Request []byte `json:"request"`
	// PendingLogin can give the code again too, since it is finished only once.
	PendingLogin string `json:"pending_login,omitempty"`
	Code         []byte `json:"code"`
}

func hashOf(receipt string) []byte {
	sum := sha256.Sum256([]byte(receipt))
	return sum[:]
}

// spend checks a code of either kind, and records the result in f. It reports whether the request may put the code back.
func (f *factor) spend(secret []byte, code string, by use, earlierReceipt string) (isOwn bool, err error) {
	guesses := &f.WrongCodes
	if isRecoveryCode(code) {
		guesses = &f.WrongRecovery
	}
	by.Code = hashRecoveryCode(secret, code)
	isThis := func(hash []byte) bool { return hmac.Equal(hash, by.Code) }
	err = guesses.Try(errWrongCode, func() error {
		switch step, isRight := stepOf(secret, code, time.Now()); {
		case isThis(f.LastUse.Code) && hmac.Equal(f.LastUse.Request, hashOf(earlierReceipt)):
		case isThis(f.LastUse.Code) && f.LastUse.PendingLogin == by.PendingLogin:
			f.LastUse = by // The earlier request may yet succeed, so neither may put the code back.
			return nil
		case slices.ContainsFunc(f.Recovery, isThis):
			f.Recovery = slices.DeleteFunc(f.Recovery, isThis)
		case !isRight:
			return errWrongCode
		case step <= f.SpentStep:
			return errSpentCode // It is no guess, so it is not counted.
		default:
			f.SpentStep = step
		}
		f.LastUse, isOwn = by, true
		return nil
	})
	return isOwn, err
}

// putBack undoes the last use, which was of this code.
func (f *factor) putBack(code string) {
	if isRecoveryCode(code) {
		f.Recovery = append(f.Recovery, f.LastUse.Code)
	} else {
		f.SpentStep--
	}
	f.LastUse = use{}
}
