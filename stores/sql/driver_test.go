package sql_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

// The tests here script a driver, to inject the faults that real databases do
// not produce on demand. integration/sqlstore runs the SQL on real ones.

// A reply is the scripted answer to one statement.
type reply struct {
	to      string           // how the statement has to start
	in      string           // the tenant that its context has to carry, if any
	value   driver.Value     // the one cell of a query, if any
	rows    [][]driver.Value // the rows of a query for several keys
	columns int              // how many those have, if not one
	changed int64
	err     error
	rowErr  error
	hang    bool          // answer only when the context ends, as a broken connection
	until   chan struct{} // answer only when this is closed, whatever the context does
	panics  bool
}

type tenantKey struct{}

// A script is a connector whose connections give its replies in order.
type script struct {
	t       *testing.T
	mu      sync.Mutex
	replies []reply
	forever bool    // repeat the last reply
	dead    int     // how many connections are bad before the first good one
	pings   []error // the answers to the first pings; later ones succeed
	onClose func()
}

// scripted returns a store that has to use up exactly these replies.
func scripted(t *testing.T, dialect sqlstore.Dialect, replies []reply, opts ...sqlstore.Option) (*sqlstore.Store, *script) {
	t.Helper()
	s := &script{t: t, replies: replies}
	db := sql.OpenDB(s)
	store, err := sqlstore.New(db, dialect, opts...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		store.Close()
		if inUse := db.Stats().InUse; inUse != 0 {
			t.Errorf("%d connections are still in use", inUse)
		}
		_ = db.Close()
		if len(s.replies) > 0 && !s.forever {
			t.Errorf("statements never sent: %+v", s.replies)
		}
	})
	return store, s
}

func (s *script) next(ctx context.Context, query string) reply {
	s.mu.Lock()
	if len(s.replies) == 0 || !strings.HasPrefix(query, s.replies[0].to) {
		s.mu.Unlock()
		s.t.Errorf("unexpected statement: %s", query)
		return reply{err: errors.New("unexpected statement")}
	}
	r := s.replies[0]
	if !s.forever || len(s.replies) > 1 {
		s.replies = s.replies[1:]
	}
	s.mu.Unlock()
	if r.in != "" && ctx.Value(tenantKey{}) != r.in {
		s.t.Errorf("the context has lost its values: %s", query)
	}
	if r.panics {
		panic("a bug in the driver")
	}
	if r.until != nil {
		<-r.until
	}
	if r.hang {
		<-ctx.Done()
		r.err = io.ErrUnexpectedEOF
	}
	return r
}

func (s *script) Connect(context.Context) (driver.Conn, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dead--; s.dead >= 0 {
		return nil, driver.ErrBadConn
	}
	return s, nil
}

func (s *script) Ping(context.Context) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.pings) > 0 {
		err, s.pings = s.pings[0], s.pings[1:]
	}
	return err
}

func (s *script) Close() error {
	if s.onClose != nil {
		s.onClose()
	}
	return nil
}

func (s *script) Driver() driver.Driver                     { return s }
func (*script) Open(string) (driver.Conn, error)            { return nil, errors.ErrUnsupported }
func (s *script) Prepare(query string) (driver.Stmt, error) { return prepared{s, query}, nil }
func (*script) Begin() (driver.Tx, error)                   { return nil, errors.ErrUnsupported }

func (s *script) ExecContext(ctx context.Context, query string, _ []driver.NamedValue) (driver.Result, error) {
	r := s.next(ctx, query)
	return driver.RowsAffected(r.changed), r.err
}

func (s *script) QueryContext(ctx context.Context, query string, _ []driver.NamedValue) (driver.Rows, error) {
	r := s.next(ctx, query)
	return &r, r.err
}

// A prepared is a statement that got the reply driver.ErrSkip, and now gets the next.
type prepared struct {
	script *script
	query  string
}

func (prepared) Close() error                               { return nil }
func (prepared) NumInput() int                              { return -1 }
func (prepared) Exec([]driver.Value) (driver.Result, error) { return nil, errors.ErrUnsupported }

func (p prepared) Query([]driver.Value) (driver.Rows, error) {
	return p.script.QueryContext(context.Background(), p.query, nil)
}

func (r *reply) Columns() []string { return make([]string, max(r.columns, 1)) }

// Close overwrites the row, as a driver that reuses its buffer may.
func (r *reply) Close() error {
	buffer, _ := r.value.([]byte)
	clear(buffer)
	return nil
}

func (r *reply) Next(row []driver.Value) error {
	if len(r.rows) > 0 {
		copy(row, r.rows[0])
		r.rows = r.rows[1:]
		return nil
	}
	if r.value == nil && r.rowErr == nil {
		return io.EOF
	}
	row[0] = r.value
	return r.rowErr
}

// A bunError is an error of bun's pgdriver.
type bunError string

func (e bunError) Error() string       { return "it failed" }
func (e bunError) Field(k byte) string { return map[byte]string{'C': string(e)}[k] }

type postgresError string

func (e postgresError) Error() string    { return "SQLSTATE " + string(e) }
func (e postgresError) SQLState() string { return string(e) }

var (
	dialects = []sqlstore.Dialect{sqlstore.SQLite, sqlstore.PostgreSQL, sqlstore.MySQL}
	expiry   = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

	errDown      = errors.New("connection refused")
	errBusy      = errors.New("database is locked (5) (SQLITE_BUSY)")
	errDuplicate = errors.New("Error 1062 (23000): Duplicate entry 'database is locked' for key 'PRIMARY'")
)
