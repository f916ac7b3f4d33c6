package chiauth

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/internal/body"
	"github.com/chilogin/chilogin/chiauth/internal/box"
	"github.com/chilogin/chilogin/chiauth/methodkit"
	"github.com/chilogin/chilogin/internal/web"
)

// After a double click a browser cancels its first request and drops the response, although the server may have spent a code
// or replaced a token by then. So the first request runs to its end and leaves its redirect in the store, and the second waits for that.
//
// The record's name comes from the cookies, the client and the path. Its key also comes from the query and the form. A request
// with another form takes the record's place, so a thief who has the cookies gets one guess at a code, and no more.

const (
	repeatFor = 30 * time.Second
	// firstPatience is how long a second request waits for a first one, whose server may have died.
	firstPatience = 10 * time.Second
)

// A repeat says what a second copy of a request gets of the first one's answer. Only a redirect is ever repeated.
type repeat uint8

// repeatNothing lets the second copy run by itself, once the first has ended.
const repeatNothing repeat = 0

const (
	// repeatRedirect by itself gives no new secret, since the copy may come from a thief who has only the cookies.
	repeatRedirect repeat = 1 << iota
	// repeatIfRenewed is repeatRedirect if the first has replaced the login's token, so that a guard would refuse the second.
	repeatIfRenewed
	// repeatKeys adds the methods' cookies, for a form that such a thief could not have sent.
	repeatKeys
	// repeatTokens adds the login's cookies, for a form that holds a proof.
	repeatTokens
)

// A firstAnswer is not Done while the first request is under way. It has no Location if it cannot be repeated.
type firstAnswer struct {
	Until    time.Time `json:"until"`
	Done     bool      `json:"done,omitempty"`
	Location string    `json:"location,omitempty"`
	Cookies  []string  `json:"cookies,omitempty"`
}

// A submission is a form, with all its copies.
type submission struct {
	name    string
	box     box.Box[firstAnswer]
	records methodkit.Records
	cookies cookieNames
	// claim is the record by which this request is the first, or nil.
	claim []byte
	how   repeat
}

// submissionKey finds the submission of a guard further out, which this one must not wait for.
type submissionKey struct{ m *auth.Manager }

// serveOnce calls serve, unless a browser has just sent the same request and that has been answered.
func serveOnce(w http.ResponseWriter, r *http.Request, serve func(*http.Request) repeat) {
	key := submissionKey{bridgeIn(r.Context()).Manager(r.Context())}
	if outer, ok := r.Context().Value(key).(*submission); ok {
		outer.how |= serve(r)
		return
	}
	r = r.WithContext(r.Context()) // Peek replaces the body.
	s, ok := submissionOf(r, key.m)
	if !ok {
		serve(r)
		return
	}
	// After a fault the request goes on unprotected, since its own calls to the store may well work.
	switch first, err := s.awaitTurn(r.Context()); {
	case first.Location != "":
		w.Header()["Set-Cookie"] = append(w.Header()["Set-Cookie"], first.Cookies...)
		web.Redirect(w, r, first.Location)
		return
	case errors.Is(err, errGaveUp):
		web.Refuse(w, r, http.StatusServiceUnavailable, "unavailable", "The service is unavailable. Please try again.")
		return
	case errors.Is(err, context.DeadlineExceeded):
		s.claim = nil // A further call would only wait as long again.
	}
	ctx, release := outliveClient(r.Context())
	defer release()
	defer s.settle(ctx, w.Header())
	how := serve(r.WithContext(context.WithValue(ctx, key, s)))
	s.how |= how
}

// submissionOf is not ok for a program, and for a request that has no secret by which to tell its browser from others.
func submissionOf(r *http.Request, m *auth.Manager) (*submission, bool) {
	if !web.AsksForPage(r) {
		return nil, false
	}
	config, secrets := m.Config(), []string{}
	names := cookieNames{config.SessionCookie.Name, config.RememberCookie.Name}
	for _, cookie := range r.Cookies() {
		if names.holdsSecret(cookie) {
			secrets = append(secrets, cookie.String())
		}
	}
	if len(secrets) == 0 {
		return nil, false
	}
	form, isSmall := body.Peek(r)
	if !isSmall && r.ContentLength != 0 {
		return nil, false
	}
	slices.Sort(secrets)
	client, _, _ := bridgeIn(r.Context()).Sender(r.Context())
	path, query, _ := strings.Cut(cmp.Or(r.RequestURI, r.URL.RequestURI()), "?")
	sender := append(secrets, client, r.Method, r.Host, path)
	return &submission{
		name: box.New[firstAnswer](sender...).Name, box: box.New[firstAnswer](append(sender, query, form.Encode())...),
		records: methodkit.NewRecords(m, "f"), cookies: names,
	}, true
}

var errGaveUp = errors.New("chiauth: the request ended while it waited for its first copy")

// awaitTurn returns the first request's answer, or else tries to make this request the first.
func (s *submission) awaitTurn(ctx context.Context) (first firstAnswer, err error) {
	var found []byte
	giveUp := time.Now().Add(firstPatience)
	// A crowd of copies that all fail would otherwise queue, each reading the store until its turn.
	for range 4 {
		// An answer is written again before it counts, so that parallel guesses cannot all read it.
		next := first
		if first.Location == "" {
			next = firstAnswer{Until: time.Now().Add(firstPatience)}
		}
		s.claim, _ = s.box.Seal(next) // it always encodes
		switch swapped, err := s.records.Swap(ctx, s.name, found, s.claim, next.Until); {
		case err != nil:
			return firstAnswer{}, err
		case swapped:
			return next, nil
		}
		s.claim = nil
		if first, found, err = s.awaitFirst(ctx, giveUp); err != nil {
			break
		}
	}
	return firstAnswer{}, err
}

// awaitFirst returns once no other copy is under way. A copy that the browser has dropped gives up, or it could undo what the other has shown.
func (s *submission) awaitFirst(ctx context.Context, giveUp time.Time) (first firstAnswer, found []byte, err error) {
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		found, err = s.records.Find(ctx, s.name)
		first, _ = s.box.Open(found)
		switch now := time.Now(); {
		case ctx.Err() != nil:
			return firstAnswer{}, nil, errGaveUp
		case first.Done && now.Before(first.Until):
			return first, found, nil
		case !now.Before(first.Until) || !now.Before(giveUp):
			return firstAnswer{}, found, err
		}
		time.Sleep(pause)
	}
}

// settle leaves the answer for a second copy, or makes way for that to run. If it fails, the claim lapses.
func (s *submission) settle(ctx context.Context, h http.Header) {
	if s.claim == nil {
		return
	}
	var next []byte
	answer := firstAnswer{Until: time.Now().Add(repeatFor), Done: true}
	if cookies, isRepeatable, lacksKey := s.cookies.toRepeat(h, s.how); isRepeatable && h.Get("Location") != "" {
		if !lacksKey {
			answer.Location, answer.Cookies = h.Get("Location"), cookies
		}
		next, _ = s.box.Seal(answer)
	}
	if settled, err := s.records.Swap(ctx, s.name, s.claim, next, answer.Until); !settled && err == nil && next != nil {
		_, _ = s.records.Swap(ctx, s.name, nil, next, answer.Until) // The request has outlasted its claim.
	}
}

// outliveClient returns a context that hears of the client's hanging up only after a while. It keeps any deadline.
func outliveClient(parent context.Context) (_ context.Context, release func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	stop := context.AfterFunc(parent, func() {
		if errors.Is(parent.Err(), context.Canceled) {
			select {
			case <-time.After(repeatFor):
				cancel()
			case <-ctx.Done():
			}
		}
	})
	limited, cancelLimit := ctx, func() {}
	if deadline, has := parent.Deadline(); has {
		limited, cancelLimit = context.WithDeadline(ctx, deadline)
	}
	return limited, func() { stop(); cancelLimit(); cancel() }
}

// cookieNames tells a manager's cookies, and its methods', from the app's.
type cookieNames struct{ session, remember string }

func (n cookieNames) holdsLogin(name string) bool { return name == n.session || name == n.remember }

func (n cookieNames) holdsSecret(cookie *http.Cookie) bool {
	const minLength = 22 // 128 bits in Base64
	suffix, isOurs := strings.CutPrefix(cookie.Name, n.session+"_")
	return len(cookie.Value) >= minLength && (n.holdsLogin(cookie.Name) || isOurs && !slices.Contains([]string{resultCookie, "notice", "browser"}, suffix))
}

// toRepeat returns the response's cookies that a second copy gets, and whether it gets the response at all.
// With lacksKey the next page needs a secret that is not among those, so a second copy must make its own.
func (n cookieNames) toRepeat(h http.Header, how repeat) (lines []string, ok, lacksKey bool) {
	ok = how&repeatRedirect != 0
	for _, line := range h["Set-Cookie"] {
		switch cookie, err := http.ParseSetCookie(line); {
		case err != nil:
		case how&repeatTokens != 0, cookie.MaxAge < 0, cookie.Name == n.session+"_"+resultCookie:
			lines = append(lines, line)
		case n.holdsLogin(cookie.Name):
			ok = ok || how&repeatIfRenewed != 0
		case n.holdsSecret(cookie) && how&repeatKeys != 0:
			lines = append(lines, line)
		case n.holdsSecret(cookie):
			lacksKey = true
		}
	}
	return lines, ok, lacksKey
}
