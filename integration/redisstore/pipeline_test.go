package redisstore_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"testing"
	"time"

	redigo "github.com/gomodule/redigo/redis"

	"github.com/chilogin/chilogin/integration/internal/servers"
	"github.com/chilogin/chilogin/stores/redis"
)

// observed tells when a Find has joined a batch, which is when it first asks for Done.
type observed struct {
	context.Context
	waiting func()
}

func (o observed) Done() <-chan struct{} {
	o.waiting()
	return o.Context.Done()
}

// jam is a store whose only lane is taken by a read of "slow", until release is called.
type jam struct {
	server  *servers.Redis
	relay   *relay
	store   *redis.Store
	release func()
}

func startJam(ctx context.Context, t *testing.T) (j jam, slowRead <-chan error) {
	j.server = servers.StartRedis(t, servers.RedisOptions{})
	j.relay = startRelay(t, j.server)
	pool := contextPool(t, j.relay.url)
	pool.MaxActive = 1 // Without Wait, a second connection would be an error.
	j.store = redis.New(pool)
	j.server.Must("MSET", prefix+"slow", "slow value", prefix+"key", "value")

	held, release := j.relay.hold(t, "slow value")
	j.release = release
	slowRead = j.queue(ctx, "slow", "slow value")
	await(t, "the reply to be held", func() bool { return held.Load() == 1 })
	return j, slowRead
}

// queue starts a Find, and returns once it is waiting.
func (j jam) queue(ctx context.Context, key, want string) <-chan error {
	waiting, outcome := make(chan struct{}), make(chan error, 1)
	go func() {
		outcome <- check(observed{ctx, sync.OnceFunc(func() { close(waiting) })}, j.store, key, want)
	}()
	<-waiting
	return outcome
}

func ends(t *testing.T, outcome <-chan error, want error) {
	t.Helper()
	if err := <-outcome; !errors.Is(err, want) {
		t.Errorf("Find returned %v, want %v", err, want)
	}
}

func TestWaitingReadsShareRoundTripsAndGetTheirOwnReplies(t *testing.T) {
	j, slowRead := startJam(t.Context(), t)
	j.server.Must("LPUSH", prefix+"list", "item")
	wrongType := j.queue(t.Context(), "list", "")
	reads := []<-chan error{slowRead, j.queue(t.Context(), "absent", "")}
	for i := range 300 {
		j.server.Must("SET", prefix+strconv.Itoa(i), i)
		reads = append(reads, j.queue(t.Context(), strconv.Itoa(i), strconv.Itoa(i)))
	}
	j.release()
	for _, read := range reads {
		ends(t, read, nil)
	}
	wantError(t, <-wrongType, "WRONGTYPE")
	if n := j.relay.sends.Load(); n > 10 {
		t.Errorf("303 reads took %d sends", n)
	}
}

func TestReadIsNeverAnsweredFromAnEarlierOne(t *testing.T) {
	j, slowRead := startJam(t.Context(), t)
	j.server.Must("DEL", prefix+"slow")
	afterLoneRead := j.queue(t.Context(), "slow", "")

	batched := j.queue(t.Context(), "key", "value")
	held, release := j.relay.hold(t, "value")
	j.release()
	await(t, "the batch's reply to be held", func() bool { return held.Load() == 1 })
	j.server.Must("DEL", prefix+"key")
	afterBatch := j.queue(t.Context(), "key", "")
	release()
	for _, read := range []<-chan error{slowRead, afterLoneRead, batched, afterBatch} {
		ends(t, read, nil)
	}
}

func TestCancellingOneReadFailsNoOther(t *testing.T) {
	lone, cancelLone := context.WithCancel(t.Context())
	queued, cancelQueued := context.WithCancel(t.Context())
	sent, cancelSent := context.WithCancel(t.Context())
	j, loneRead := startJam(lone, t)
	queuedRead, sentRead := j.queue(queued, "key", "value"), j.queue(sent, "key", "value")
	patientRead := j.queue(t.Context(), "key", "value")
	held, release := j.relay.hold(t, "value")

	cancelQueued()
	ends(t, queuedRead, context.Canceled)
	cancelLone()
	ends(t, loneRead, context.Canceled)
	await(t, "the batch's reply to be held", func() bool { return held.Load() == 1 })
	cancelSent()
	ends(t, sentRead, context.Canceled)
	release()
	ends(t, patientRead, nil)
}

func TestBatchThatNobodyWaitsForIsNotSent(t *testing.T) {
	j, slowRead := startJam(t.Context(), t)
	ctx, cancel := context.WithCancel(t.Context())
	read := j.queue(ctx, "key", "value")
	cancel()
	ends(t, read, context.Canceled)
	j.release()
	ends(t, slowRead, nil)
	holds(t, j.store, "key", "value")
	if n := stat(j.server, "cmdstat_getex:calls="); n != 2 {
		t.Errorf("the server saw %d reads, want 2", n)
	}
}

func TestReadsSeeTheirOwnWritesAmongCancelledCalls(t *testing.T) {
	store := opened(redis.Open(t.Context(), servers.StartRedis(t, servers.RedisOptions{}).URL))(t)
	parallel(32, func(i int) {
		key := strconv.Itoa(i)
		var old []byte
		for round := range 100 {
			ctx, cancel := context.WithCancel(t.Context())
			go cancel()
			if err := check(ctx, store, key, string(old)); err != nil && !errors.Is(err, context.Canceled) {
				t.Error(err)
			}
			next := fmt.Appendf(nil, "%d in round %d", i, round)
			if ok, err := store.Swap(t.Context(), key, old, next, later()); !ok || err != nil {
				t.Errorf("Swap = %t, %v", ok, err)
				return
			}
			holds(t, store, key, string(next))
			old = next
		}
	})
}

func TestDistantServerGetsMoreReadsInFlight(t *testing.T) {
	relay := startRelay(t, servers.StartRedis(t, servers.RedisOptions{}))
	store := opened(redis.Open(t.Context(), relay.url, redis.WithMaxConns(8)))(t)
	relay.onReply(func([]byte) bool { time.Sleep(time.Millisecond); return true })
	for range 300 {
		holds(t, store, "key", "")
	}
	held, release := relay.hold(t, "")
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() { holds(t, store, "key", "") })
	}
	await(t, "8 reads in flight", func() bool { return held.Load() == 8 })
	release()
	wg.Wait()
}

func TestHookThatPicksADatabaseKeepsTenantsApart(t *testing.T) {
	type tenantKey struct{}
	pick := func(ctx context.Context, conn redigo.Conn) (err error) {
		if tenant := ctx.Value(tenantKey{}); tenant != nil {
			_, err = redigo.DoContext(conn, ctx, "SELECT", tenant)
		}
		return err
	}
	pool := contextPool(t, startRedis(t).URL)
	dial := pool.DialContext
	pool.DialContext = func(ctx context.Context) (redigo.Conn, error) {
		conn, err := dial(ctx)
		if err != nil {
			return nil, err
		}
		return conn, pick(ctx, conn)
	}
	pool.TestOnBorrowContext = func(ctx context.Context, conn redigo.Conn, _ time.Time) error { return pick(ctx, conn) }
	store := redis.New(pool)
	parallel(16, func(i int) {
		tenant := strconv.Itoa(i % 2)
		ctx := context.WithValue(t.Context(), tenantKey{}, tenant)
		_, err := store.Swap(ctx, "key", nil, []byte(tenant), later())
		for n := 0; n < 100 && err == nil; n++ {
			err = check(ctx, store, "key", tenant)
		}
		if err != nil {
			t.Errorf("tenant %s: %v", tenant, err)
		}
	})
}
