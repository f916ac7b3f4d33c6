package email

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth/methodkit"
)

// A table keeps short-lived records of one kind in the session store, as JSON. An absent record is the zero T.
type table[T any] struct{ records methodkit.Records }

func newTable[T any](logins *auth.Manager, kind string) table[T] {
	return table[T]{methodkit.NewRecords(logins, kind)}
}

// nameOf hashes its parts, so that a record's name gives none of them away.
func nameOf(parts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return base64.RawURLEncoding.EncodeToString(sum[:16])
}

func (t table[T]) find(ctx context.Context, name string) (record T, stored []byte, err error) {
	if stored, err = t.records.Find(ctx, name); stored != nil {
		if err = json.Unmarshal(stored, &record); err != nil {
			err = fmt.Errorf("a record of package email is damaged: %w", err)
		}
	}
	return record, stored, err
}

// create is for a name that comes from a new secret.
func (t table[T]) create(ctx context.Context, name string, record T, until time.Time) error {
	data, _ := json.Marshal(record) // our records always encode
	_, err := t.records.Swap(ctx, name, nil, data, until)
	return err
}

// errUnchanged makes update write nothing, and return nil.
var errUnchanged = errors.New("email: the record stays as it is")

// update changes a record in one atomic step, and keeps it until the time that change returns. If
// another writer comes between, it calls change again. After an error from change, nothing is written.
func (t table[T]) update(ctx context.Context, name string, change func(*T) (until time.Time, err error)) error {
	const attempts, maxPause = 64, 32 * time.Millisecond
	for attempt, pause := 0, time.Millisecond; attempt < attempts; attempt, pause = attempt+1, min(2*pause, maxPause) {
		record, old, err := t.find(ctx, name)
		if err != nil {
			return err
		}
		until, err := change(&record)
		if errors.Is(err, errUnchanged) {
			return nil
		} else if err != nil {
			return err
		}
		next, _ := json.Marshal(record) // our records always encode
		if swapped, err := t.records.Swap(ctx, name, old, next, until); swapped || err != nil {
			return err
		}
		time.Sleep(rand.N(pause))
	}
	return errors.New("writing to the session store: other writers kept changing a record of package email")
}
