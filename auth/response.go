package auth

import (
	"net/http"

	"github.com/chilogin/chilogin/internal/web"
)

// commit saves the session and completes the headers of a response that is
// about to go out. If it returns an error, that must take the response's place.
func (s *request) commit(status int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if st := s.state; st != nil {
		if err := st.saveBefore(status); err != nil {
			st.edits.Discard()
			st.extra().caching = handlerCaching{}
			dropContentHeaders(s.writer.Header(), s.outerEncoding)
			return err
		}
		if s.writer.bodiless = st.extras != nil && st.extras.withholdBody; s.writer.bodiless {
			dropContentHeaders(s.writer.Header(), s.outerEncoding)
		}
		st.warnOfUnguardedWrite(status)
	}
	seal(s)
	return nil
}

// commitFailure is commit for the answer to a failure, which goes out whatever happens.
func (s *request) commitFailure() {
	s.with(func(st *state) {
		// Config.ErrorHandler may have left a flash. Without the request's session, saving one would replace that session.
		if !st.loadFailed {
			st.visit.Abandon()
			_ = st.save() // the first failure is logged, and this would be the same
		}
		seal(s)
	})
}

// saveBefore saves the edits ahead of a response. A handler that answers a failure with an error of its own is left to it.
func (st *state) saveBefore(status int) error {
	admitsFailure := status >= http.StatusBadRequest
	switch {
	case !admitsFailure && st.extras != nil && st.extras.logoutErr != nil:
		return st.extras.logoutErr
	case admitsFailure && st.edits.Failed:
		return nil
	}
	return st.save()
}

// seal adds our headers, under the lock. Cookies go out even with an error, because what they say is already in the store.
func seal(s *request) {
	s.sent = true
	h := s.writer.Header()
	if vary := h["Vary"]; len(vary) == 0 {
		s.headerValues[0] = "Cookie"
		h["Vary"] = s.headerValues[0:1:1]
	} else if !web.HasItem(vary, "Cookie") {
		h["Vary"] = append(vary[:len(vary):len(vary)], "Cookie")
	}
	if s.state != nil && s.state.extras != nil {
		s.state.enforceCaching(h)
	}
	if s.guarded && len(h["Cache-Control"]) == 0 {
		s.headerValues[1] = "no-store"
		h["Cache-Control"] = s.headerValues[1:2:2]
	}
	if s.state != nil {
		s.state.writeCookies(h)
	}
}

func (st *state) writeCookies(h http.Header) {
	st.edits.Discard()
	if st.applyOutcome(); st.jar.IsEmpty() {
		return
	}
	st.visit.Recheck(st.request.detached())
	st.applyOutcome()
	st.jar.Write(h)
}

// finish runs when the handler has returned or panicked.
func (s *request) finish(returned bool) {
	if returned {
		s.writer.commit(http.StatusOK)
	}
	for _, loan := range s.end(returned) {
		loan.recall()
	}
}

// end saves what was changed after the headers went out, and returns what is still lent to streams.
func (s *request) end(returned bool) []*loan {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended = true; !s.sent {
		seal(s) // for the answer of a recoverer further out
	}
	st := s.state
	if st == nil {
		return nil
	}
	if returned && !st.edits.Failed {
		if err := st.save(); err != nil {
			s.m.logger().ErrorContext(s.Context, "auth: session values changed after the headers were sent are lost; "+
				"call Sessions().Save to get this error", "error", err)
		}
	}
	if st.extras == nil {
		return nil
	}
	return st.extras.loans
}
