package email

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/go-chi/chi/v5"
)

const (
	// maxBusy bounds the goroutines that callers can start. Once half of them run, a client gets no more than fairShare.
	maxBusy, fairShare = 128, 2
	sendTimeout        = time.Minute
)

// slots counts the mails that are being sent.
type slots struct {
	mu       sync.Mutex
	total    int
	byClient map[string]int
}

func (s *slots) take(client string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.total >= maxBusy || s.total >= maxBusy/2 && s.byClient[client] >= fairShare {
		return false
	}
	s.total++
	s.byClient[client]++
	return true
}

func (s *slots) release(client string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total--
	if s.byClient[client]--; s.byClient[client] == 0 {
		delete(s.byClient, client)
	}
}

// inBackground drops the job if too many run. The caller is not told, since how long a job holds its slot shows whether its address is known.
func (s *service) inBackground(ctx context.Context, client string, job func(context.Context) error) {
	if !s.busy.take(client) {
		s.logger().ErrorContext(ctx, "email: a mail was not sent", "error", "too many are being sent; Config.Find or Send may be slow")
		return
	}
	// chi gives its routing context to another request once this one ends, and the app's tenant may be a parameter there.
	if route := chi.RouteContext(ctx); route != nil {
		own := chi.NewRouteContext()
		own.URLParams = chi.RouteParams{Keys: slices.Clone(route.URLParams.Keys), Values: slices.Clone(route.URLParams.Values)}
		ctx = context.WithValue(ctx, chi.RouteCtxKey, own)
	}
	go func() {
		defer s.busy.release(client)
		s.runLogged(ctx, job)
	}()
}

// runLogged runs a job whose failure the caller is not told of.
func (s *service) runLogged(ctx context.Context, job func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), sendTimeout)
	defer cancel()
	if err := withoutPanic(ctx, job); err != nil {
		s.logger().ErrorContext(ctx, "email: a mail was not sent", "error", err)
	}
}

// withoutPanic turns a panic into an error. net/http survives one only on the request's own goroutine.
func withoutPanic(ctx context.Context, job func(context.Context) error) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = fmt.Errorf("panic: %v", value)
		}
	}()
	return job(ctx)
}
