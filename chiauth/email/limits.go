package email

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

const (
	// lifetime is how long a mail works, and also the window in which a client's requests are counted.
	lifetime = 15 * time.Minute
	// keptFor is how long its record and its cookies last.
	keptFor  = time.Hour
	maxWrong = 5
	// minPerClient is how many mails one client may ask for in a window. It may try twice as many codes.
	minPerClient = 50

	// An address gets so many mails an hour, and so many of those for one client.
	perAddress, perAddressAndClient = 8, 4
	// Beyond that it gets one spare mail for each use in this time, whose link a stranger's wrong codes do not end. So a flood leaves its owner a link.
	betweenSpares = 10 * time.Minute
	// maxHistory is the most mails in an hour, with all spare ones.
	maxHistory = 64
	// failedFor is how long a mail counts that could not be sent. It may have arrived all the same.
	failedFor = time.Minute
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
	// Client, Form and Use are hashes.
	Client string `json:"client"`
	Form   string `json:"form,omitempty"`
	Use    string `json:"use"`
	Spare  bool   `json:"spare,omitempty"`
	Failed bool   `json:"failed,omitempty"`
}

// add reports whether the address may get a further mail, and sets its Spare.
func (h *history) add(next *sent) bool {
	*h = slices.DeleteFunc(*h, func(old sent) bool {
		age := next.At.Sub(old.At)
		return age >= time.Hour || old.Failed && age >= failedFor
	})
	var total, ofClient int
	var hasSpare bool
	for _, old := range *h {
		switch age := next.At.Sub(old.At); {
		case next.Form != "" && old.Form == next.Form && age < repeatFor:
			return false
		case old.Spare:
			hasSpare = hasSpare || age < betweenSpares && old.Use == next.Use
		case old.Client == next.Client:
			total, ofClient = total+1, ofClient+1
		default:
			total++
		}
	}
	if next.Spare = total >= perAddress || ofClient >= perAddressAndClient; next.Spare && hasSpare || len(*h) >= maxHistory {
		return false
	}
	*h = append(*h, *next)
	return true
}

func (h history) markFailed(mail sent) {
	for i, old := range h {
		if old.At.Equal(mail.At) && old.Client == mail.Client && old.Use == mail.Use && !old.Failed {
			h[i].Failed = true
			return
		}
	}
}

// use is the same for two mails to one mailbox if either would do for its owner. One that a revocation
// has ended would not, nor one of another kind, for another account, or for an address with a "+tag".
func (m *mail) use() string {
	lease := m.Lease
	if m.Kind == KindChange {
		lease = "" // It is the asker's, who could get a new one at will.
	}
	return nameOf(string(m.Kind), m.UserID, lease, strconv.FormatBool(strings.Contains(m.To, "+")))
}

// historyName keeps a user's address apart from one that is nobody's yet, so that mails of no use to its owner do not count against them.
func (m *mail) historyName() string {
	if m.Kind.isForNewAddress() {
		return nameOf(string(m.Kind), mailboxOf(m.To))
	}
	return nameOf(m.To)
}
