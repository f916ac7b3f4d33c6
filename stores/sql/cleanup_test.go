package sql_test

import (
	"database/sql/driver"
	"errors"
	"log"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	sqlstore "github.com/chilogin/chilogin/stores/sql"
)

// listing is the reply that lists n expired rows.
func listing(n int) reply {
	return reply{to: "SELECT", rows: slices.Repeat([][]driver.Value{{[]byte("key"), int64(1)}}, n), columns: 2}
}

func TestDeleteExpiredDeletesWhatItListsInBatches(t *testing.T) {
	store, _ := scripted(t, sqlstore.PostgreSQL, []reply{
		listing(1010), {changed: 500}, {changed: 497}, {changed: 10},
		listing(1010), {changed: 500}, {err: errDown},
	})
	if deleted, err := store.DeleteExpired(t.Context()); deleted != 1007 || err != nil {
		t.Errorf("DeleteExpired = %v, %v", deleted, err)
	}
	if deleted, err := store.DeleteExpired(t.Context()); deleted != 500 || !errors.Is(err, errDown) {
		t.Errorf("DeleteExpired with a failing batch = %v, %v", deleted, err)
	}
}

func TestCleanupRunsByDefaultOutlivesFailuresAndStopsOnClose(t *testing.T) {
	var logged strings.Builder
	defer log.SetOutput(log.Writer())
	log.SetOutput(&logged)
	synctest.Test(t, func(t *testing.T) {
		// At 5 minutes it fails, at 10 it hangs for a minute, and at 16 it hangs until Close.
		store, _ := scripted(t, sqlstore.MySQL, []reply{{err: errDown}, listing(1), {to: "DELETE", hang: true}, {to: "SELECT", hang: true}})
		time.Sleep(16*time.Minute + time.Second)
		start := time.Now()
		store.Close()
		if waited := time.Since(start); waited != 0 {
			t.Errorf("Close waited %v", waited)
		}
		time.Sleep(time.Hour)
	})
	if text := logged.String(); strings.Count(text, "cleanup failed") != 2 || !strings.Contains(text, errDown.Error()) {
		t.Errorf("want two failures in the log, got:\n%s", text)
	}
}

func TestCleanupCanBeTurnedOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		scripted(t, sqlstore.SQLite, nil, sqlstore.WithCleanupInterval(0)) // any statement fails the test
		time.Sleep(time.Hour)
	})
}
