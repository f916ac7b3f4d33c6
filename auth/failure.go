package auth

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"

	"github.com/chilogin/chilogin/auth/internal/values"
	"github.com/chilogin/chilogin/internal/hook"
	"github.com/chilogin/chilogin/internal/web"
)

// replaceResponse answers with err in place of the handler, whose writes go nowhere from now on.
func (s *request) replaceResponse(err error) {
	s.writer.committed, s.writer.replaced = true, true
	w := &responseWriter{ResponseWriter: s.writer.ResponseWriter, s: s, forFailure: true}
	s.m.fail(w, &s.passedOn, err)
	w.commit(http.StatusOK)
}

// dropContentHeaders removes what describes a response that will not be sent. CORS and the like stay.
// So does the encoding that middleware further out has announced, since that also encodes our error.
func dropContentHeaders(h http.Header, outerEncoding *[]string) {
	for name := range h {
		switch name {
		case "Content-Type", "Content-Length", "Content-Encoding", "Content-Range", "Content-Disposition", "Content-Language",
			"Content-Location", "Content-Digest", "Transfer-Encoding", "Trailer", "Location", "Refresh", "Etag", "Last-Modified",
			"Expires", "Cache-Control", "Connection", "Upgrade", "Sec-Websocket-Accept", "Www-Authenticate":
			delete(h, name)
		default:
			if strings.HasPrefix(name, "Hx-") || strings.HasPrefix(name, "X-Inertia") {
				delete(h, name)
			}
		}
	}
	if outerEncoding != nil {
		h["Content-Encoding"] = *outerEncoding
	}
	web.KeepFromSharedCaches(h)
}

// fail logs err, and answers without its details.
func (m *Manager) fail(w http.ResponseWriter, r *http.Request, err error) {
	level, status := slog.LevelError, http.StatusServiceUnavailable
	code, detail := "unavailable", "The service is unavailable. Please try again."
	switch {
	case errors.Is(err, ErrSessionEnded):
		level, status = slog.LevelInfo, http.StatusConflict
		code, detail = "session_ended", "Your session ended before your changes could be saved."
	case errors.Is(err, ErrCrossOrigin):
		level, status = slog.LevelWarn, http.StatusForbidden
		code, detail = "cross_origin", "This request came from another site, and was refused."
	case errors.Is(err, values.ErrUnencodable), errors.Is(err, ErrSessionTooLarge), errors.Is(err, errSessionless), errors.Is(err, hook.ErrBearer):
		status = http.StatusInternalServerError
		code, detail = "session_not_saved", "Your changes could not be saved."
	case errors.Is(err, context.Canceled) && r.Context().Err() != nil:
		level = slog.LevelDebug // the client has gone
	}
	// Not the URL: it may hold a token.
	m.logger().Log(r.Context(), level, "auth: request refused", "status", status, "method", r.Method, "error", err)
	if m.config.ErrorHandler != nil {
		w.Header().Set("Cache-Control", "no-store")
		m.config.ErrorHandler(w, r, status, err)
		return
	}
	web.Refuse(w, r, status, code, detail)
}
