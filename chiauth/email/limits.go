package email

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

const (
	// lifetime is how long a mail works, and also the window in which a client's requests are counted.
	lifetime = 15 * time.Minute
	maxWrong = 5
	// minPerClient is how many mails one client may ask for in a window. It may try twice as many codes.
	minPerClient = 50

	// An address gets so many mails an hour, and so many of those for one client.
	perAddress, perAddressAndClient = 8, 4
	// Beyond that it gets one spare mail in this time, whose link a stranger's wrong codes do not end. So a flood always leaves its owner a link.
	betweenSpares = 10 * time.Minute
	// repeatFor is how long a form that is sent again counts as the same one.
	repeatFor = 30 * time.Second
)

var errTooMany = chiauth.Problem{Status: http.StatusTooManyRequests, Code: "throttled", Text: "email_error_too_many"}

// A window counts one client's requests.
type window struct {
	Count int       `json:"count"`
	Until time.Time `json:"until"`
}

// perClient follows the manager's limit for passwords upwards, since an app raises that for offices with one address.
func (s *service) perClient() int { return max(minPerClient, s.core.Throttle.PerAddress) }

// count returns an [*auth.ThrottledError] once the client has done something limit times. It says nothing about any address.
func (s *service) count(ctx context.Context, what string, limit int) error {
	return s.clients.update(ctx, nameOf(what, methodkit.Client(ctx)), func(w *window) (time.Time, error) {
		if now := time.Now(); !now.Before(w.Until) {
			*w = window{Until: now.Add(lifetime)}
		}
		if w.Count++; w.Count > limit {
			return w.Until, &auth.ThrottledError{RetryAfter: time.Until(w.Until).Truncate(time.Second) + time.Second}
		}
		return w.Until, nil
	})
}

// A history lists the mails that an address has got within an hour, since its owner last used one.
type history []sent

type sent struct {
	At time.Time `json:"at"`
	// Client and Form are hashes.
	Client string `json:"client"`
	Form   string `json:"form,omitempty"`
	Spare  bool   `json:"spare,omitempty"`
}

// add reports whether the address may get a further mail, and sets its Spare.
func (h *history) add(next *sent) bool {
	*h = slices.DeleteFunc(*h, func(old sent) bool { return next.At.Sub(old.At) >= time.Hour })
	var total, ofClient int
	var hasSpare bool
	for _, old := range *h {
		switch age := next.At.Sub(old.At); {
		case next.Form != "" && old.Form == next.Form && age < repeatFor:
			return false
		case old.Spare:
			hasSpare = hasSpare || age < betweenSpares
		case old.Client == next.Client:
			total, ofClient = total+1, ofClient+1
		default:
			total++
		}
	}
	if next.Spare = total >= perAddress || ofClient >= perAddressAndClient; next.Spare && hasSpare {
		return false
	}
	*h = append(*h, *next)
	return true
}

// historyName keeps a user's address apart from one that is nobody's yet, so that mails of no use to its owner do not count against them.
func (m *mail) historyName() string {
	switch m.Kind {
	case KindSignUp, KindChange:
		return nameOf(string(m.Kind), mailboxOf(m.To))
	default:
		return nameOf(m.To)
	}
}
