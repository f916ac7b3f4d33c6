package batch_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chilogin/chilogin/stores/internal/batch"
)

// A request is one call of One or Many. It waits until the test answers it.
type request struct {
	ctx   context.Context
	keys  []string
	alone bool
	reply chan error
}

// A server answers with each key and the version that it had when the request arrived.
type server struct {
	*testing.T
	reader   batch.Reader[string, string]
	requests chan request
	version  atomic.Int32
}

func serve(t *testing.T, test func(s *server)) {
	synctest.Test(t, func(t *testing.T) {
		s := &server{T: t, requests: make(chan request, 1000)}
		s.reader.Many = func(ctx context.Context, keys []string) ([]string, error) { return s.handle(ctx, keys, false) }
		s.reader.One = func(ctx context.Context, key string) (string, error) {
			values, err := s.handle(ctx, []string{key}, true)
			return values[0], err
		}
		test(s)
		synctest.Wait()
		if len(s.requests) > 0 {
			t.Errorf("an unexpected request for %v", (<-s.requests).keys)
		}
	})
}

func (s *server) handle(ctx context.Context, keys []string, alone bool) (values []string, err error) {
	for _, key := range keys {
		values = append(values, fmt.Sprint(key, s.version.Load()))
	}
	r := request{ctx, keys, alone, make(chan error, 1)}
	s.requests <- r
	select {
	case err = <-r.reply:
	case <-ctx.Done():
		err = ctx.Err()
	}
	return values, err
}

// read starts a read, whose value or error's text arrives on the channel.
func (s *server) read(ctx context.Context, key string) <-chan string {
	result := make(chan string, 1)
	go func() {
		value, err := s.reader.Read(ctx, key)
		if err != nil {
			value = err.Error()
		}
		result <- value
	}()
	synctest.Wait()
	return result
}

// sent returns the next request. No time passes, so it cannot have waited for a timer.
func (s *server) sent() request {
	s.Helper()
	synctest.Wait()
	if len(s.requests) == 0 {
		s.Fatal("no request was sent")
	}
	return <-s.requests
}

func (s *server) sentFor(keys string) request {
	s.Helper()
	r := s.sent()
	if got := strings.Join(r.keys, " "); got != keys {
		s.Fatalf("a request for %q, want %q", got, keys)
	}
	return r
}

func (s *server) returned(result <-chan string, want string) {
	s.Helper()
	synctest.Wait()
	if len(result) == 0 {
		s.Fatalf("the read has not returned; want %q", want)
	} else if got := <-result; got != want {
		s.Errorf("the read returned %q, want %q", got, want)
	}
}

func TestLoneReadLeavesAtOnceWithItsOwnContext(t *testing.T) {
	serve(t, func(s *server) {
		for range 3 {
			result := s.read(s.Context(), "a")
			r := s.sentFor("a")
			if !r.alone || r.ctx != s.Context() {
				s.Error("a lone read was sent as a batch")
			}
			r.reply <- nil
			s.returned(result, "a0")
		}
	})
}

func TestLoneReadAllocatesNothing(t *testing.T) {
	reader := batch.Reader[int, int]{One: func(context.Context, int) (int, error) { return 0, nil }}
	if n := testing.AllocsPerRun(100, func() { _, _ = reader.Read(t.Context(), 1) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestWaitingReadsShareARequestThatStartsAfterTheyAsked(t *testing.T) {
	serve(t, func(s *server) {
		first := s.read(s.Context(), "a")
		s.version.Add(1)
		second, other := s.read(s.Context(), "a"), s.read(s.Context(), "b")
		s.sentFor("a").reply <- nil
		inFlight := s.sentFor("a b")
		s.version.Add(1)
		third := s.read(s.Context(), "a")
		inFlight.reply <- nil
		s.sentFor("a").reply <- nil

		s.returned(first, "a0")
		s.returned(second, "a1")
		s.returned(other, "b1")
		s.returned(third, "a2")
	})
}

func TestCallerThatGivesUpAffectsNobodyElse(t *testing.T) {
	serve(t, func(s *server) {
		leading, stopLeading := context.WithCancel(s.Context())
		queued, stopQueued := context.WithCancel(s.Context())
		flying, stopFlying := context.WithCancel(s.Context())
		a, b, c, d := s.read(leading, "a"), s.read(queued, "b"), s.read(flying, "c"), s.read(s.Context(), "d")
		s.sentFor("a")
		stopQueued()
		time.Sleep(5 * time.Millisecond)
		s.returned(b, "context canceled")
		stopLeading()
		s.returned(a, "context canceled")
		r := s.sentFor("b c d")
		stopFlying()
		s.returned(c, "context canceled")
		r.reply <- nil
		s.returned(d, "d0")
		s.returned(s.read(flying, "never sent"), "context canceled")
	})
}

func TestBatchThatNobodyWaitsForIsDropped(t *testing.T) {
	serve(t, func(s *server) {
		s.read(s.Context(), "a")
		ctx, stop := context.WithCancel(s.Context())
		s.read(ctx, "never sent")
		stop()
		time.Sleep(5 * time.Millisecond)
		synctest.Wait()

		ctx, stop = context.WithCancel(s.Context())
		s.read(ctx, "b")
		s.sentFor("a").reply <- nil
		r := s.sentFor("b")
		stop()
		time.Sleep(5 * time.Millisecond)
		synctest.Wait()
		if r.ctx.Err() == nil {
			s.Error("the batch goes on without callers")
		}
	})
}

func TestCallersOfAFailedBatchReadAlone(t *testing.T) {
	serve(t, func(s *server) {
		s.read(s.Context(), "a")
		b, c := s.read(s.Context(), "b"), s.read(s.Context(), "c")
		s.sentFor("a").reply <- nil
		s.sentFor("b c").reply <- errors.New("the batch failed")
		for range 2 {
			r := s.sent()
			r.reply <- map[string]error{"c": errors.New("c failed")}[r.keys[0]]
		}
		s.returned(b, "b0")
		s.returned(c, "c failed")
	})
}

func TestDeadConnectionOfALoneReadHoldsUpNobodyElse(t *testing.T) {
	serve(t, func(s *server) {
		s.read(s.Context(), "dead")
		s.sentFor("dead")
		behind := s.read(s.Context(), "b")
		time.Sleep(50 * time.Millisecond)
		s.sentFor("b").reply <- nil
		s.returned(behind, "b0")

		later := s.read(s.Context(), "c")
		s.sentFor("c").reply <- nil
		s.returned(later, "c0")
	})
}

func TestDeadConnectionOfABatchHoldsUpNobody(t *testing.T) {
	serve(t, func(s *server) {
		s.read(s.Context(), "a")
		b, c := s.read(s.Context(), "b"), s.read(s.Context(), "c")
		s.sentFor("a").reply <- nil
		dead := s.sentFor("b c")
		time.Sleep(50 * time.Millisecond)
		s.sent().reply <- nil
		s.sent().reply <- nil
		s.returned(b, "b0")
		s.returned(c, "c0")
		if dead.ctx.Err() == nil {
			s.Error("the dead request was never cancelled")
		}
	})
}

type tenantKey struct{}

func TestBatchThatAsksForACallersValueIsDroppedAndIsTheLast(t *testing.T) {
	serve(t, func(s *server) {
		shop := context.WithValue(s.Context(), tenantKey{}, "shop")
		s.read(s.Context(), "a")
		b, c := s.read(s.Context(), "b"), s.read(shop, "c")
		s.sentFor("a").reply <- nil
		shared := s.sentFor("b c")
		if got := shared.ctx.Value(tenantKey{}); got != "shop" {
			s.Errorf("a hook would get %v, and could panic", got)
		}
		s.version.Add(1)
		shared.reply <- nil
		for range 2 {
			r := s.sent()
			if want := map[string]any{"c": "shop"}[r.keys[0]]; !r.alone || r.ctx.Value(tenantKey{}) != want {
				s.Errorf("%v was not read alone, with its own context", r.keys)
			}
			r.reply <- nil
		}
		s.returned(b, "b1")
		s.returned(c, "c1")

		s.read(shop, "d")
		s.read(shop, "e")
		d, e := s.sentFor("d"), s.sentFor("e")
		d.reply <- nil
		e.reply <- nil
	})
}

func TestBatchThatAsksForNoValueOfItsCallersStands(t *testing.T) {
	serve(t, func(s *server) {
		s.read(s.Context(), "a")
		b := s.read(context.WithValue(s.Context(), tenantKey{}, "shop"), "b")
		s.sentFor("a").reply <- nil
		shared := s.sentFor("b")
		// Both of these ask their parent for a value that every request's context has.
		derived, cancel := context.WithTimeout(shared.ctx, time.Hour)
		defer cancel()
		context.AfterFunc(shared.ctx, func() {})
		derived.Value("a value that nobody has")
		shared.reply <- nil
		s.returned(b, "b0")
	})
}

func TestBatchesHaveALimit(t *testing.T) {
	serve(t, func(s *server) {
		for range 301 {
			s.read(s.Context(), "a")
		}
		var sizes []int
		for range 4 {
			r := s.sent()
			sizes = append(sizes, len(r.keys))
			r.reply <- nil
		}
		if !slices.Equal(sizes, []int{1, 128, 128, 44}) {
			s.Errorf("requests of %v keys", sizes)
		}
	})
}

func TestFewReadersOfADistantServerDoNotWaitForEachOther(t *testing.T) {
	for _, roundTrip := range []time.Duration{2 * time.Millisecond, 150 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			reader := batch.Reader[int, int]{
				One: func(context.Context, int) (int, error) { time.Sleep(roundTrip); return 0, nil },
				Many: func(_ context.Context, keys []int) ([]int, error) {
					time.Sleep(roundTrip)
					return keys, nil
				},
			}
			var readers sync.WaitGroup
			for range 4 {
				readers.Go(func() {
					for i := range 500 {
						start := time.Now()
						if _, err := reader.Read(t.Context(), i); err != nil || i > 400 && time.Since(start) != roundTrip {
							t.Errorf("a read took %v, with a round trip of %v: %v", time.Since(start), roundTrip, err)
							return
						}
					}
				})
			}
			readers.Wait()
		})
	}
}
