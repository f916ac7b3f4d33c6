package sql

import (
	"bytes"
	"context"
)

// Find returns the value under key. A key that is absent or expired is not
// found, which is no error.
//
// Calls that are waiting at the same moment share one query. That stops for good
// once the driver asks for a value of a caller's context, as a hook does that
// picks a tenant's schema. A driver that the package does not know, such as a
// wrapper for tracing, always gets a query for each call.
func (s *Store) Find(ctx context.Context, key string) (value []byte, found bool, err error) {
	if s.table.driver.known() {
		value, err = s.reader.Read(ctx, key)
	} else {
		value, err = s.findOne(ctx, key)
	}
	if err != nil {
		return nil, false, s.table.explain(ctx, "find", err)
	}
	return value, value != nil, nil
}

// findOne returns the live value under key, or nil.
func (s *Store) findOne(ctx context.Context, key string) ([]byte, error) {
	return s.table.readValue(ctx, s.queries.find, []byte(key), now())
}

// findMany returns the live value under each key, or nil, from one query.
func (s *Store) findMany(ctx context.Context, keys []string) (values [][]byte, err error) {
	defer reportPanic(&err)
	query, args := s.table.withKeys(s.queries.findMany, now(), keys)
	cells, err := s.table.read(ctx, shape{columns: 2, rows: len(keys)}, query, args)
	if err != nil {
		return nil, err
	}
	values = make([][]byte, len(keys))
	for ; len(cells) > 0; cells = cells[2:] {
		given := false
		for i, key := range keys {
			if key != string(cells[0]) {
				continue
			}
			if values[i] = cells[1]; given {
				values[i] = bytes.Clone(cells[1]) // Callers who ask for the same key must not share memory.
			}
			given = true
		}
	}
	return values, nil
}
