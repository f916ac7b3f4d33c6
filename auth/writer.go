package auth

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/http"
)

var errReplaced = errors.New("auth: the session could not be saved, so an error was sent in place of this response")

// A responseWriter commits the session before anything reaches the client, by whichever way.
type responseWriter struct {
	http.ResponseWriter
	s           *request
	forFailure  bool // it takes the answer that replaces the handler's
	committed   bool
	replaced    bool
	wroteHeader bool
	bodiless    bool // only the status and the headers go out
}

// commit runs before each way of sending something, and reports whether the response may go on.
func (w *responseWriter) commit(status int) bool {
	if w.committed {
		return !w.replaced
	}
	w.committed = true
	if w.forFailure {
		w.s.commitFailure()
	} else if err := w.s.commit(status); err != nil {
		w.s.replaceResponse(err)
	}
	return !w.replaced
}

func (w *responseWriter) WriteHeader(status int) {
	informational := status < http.StatusOK && status != http.StatusSwitchingProtocols
	if informational && !w.replaced || w.commit(status) {
		w.wroteHeader = w.wroteHeader || !informational
		w.ResponseWriter.WriteHeader(status)
	}
}

// startBody commits the implicit 200, and returns where the body goes.
func (w *responseWriter) startBody() (io.Writer, error) {
	if !w.commit(http.StatusOK) {
		return nil, errReplaced
	}
	if w.bodiless {
		return io.Discard, nil
	}
	w.wroteHeader = true
	return w.ResponseWriter, nil
}

func (w *responseWriter) Write(b []byte) (int, error) {
	body, err := w.startBody()
	if err != nil {
		return 0, err
	}
	return body.Write(b)
}

func (w *responseWriter) WriteString(s string) (int, error) {
	body, err := w.startBody()
	if err != nil {
		return 0, err
	}
	return io.WriteString(body, s)
}

// ReadFrom keeps sendfile within reach.
func (w *responseWriter) ReadFrom(r io.Reader) (int64, error) {
	body, err := w.startBody()
	if err != nil {
		return 0, err
	}
	if from, ok := body.(io.ReaderFrom); ok {
		return from.ReadFrom(r)
	}
	return io.Copy(body, r)
}

func (w *responseWriter) Flush() { _ = w.FlushError() }

func (w *responseWriter) FlushError() error {
	// Wrappers further out, chi's Compress among them, miss a header that only a flush sends.
	if !w.wroteHeader {
		w.WriteHeader(http.StatusOK)
	}
	err := http.NewResponseController(w.ResponseWriter).Flush()
	if w.replaced {
		return errReplaced
	}
	return err
}

func (w *responseWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	if !w.commit(http.StatusSwitchingProtocols) {
		return nil, nil, errReplaced
	}
	if w.bodiless {
		return nil, nil, http.ErrBodyNotAllowed
	}
	return http.NewResponseController(w.ResponseWriter).Hijack()
}

// Unwrap lets http.ResponseController reach the deadlines.
func (w *responseWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
