package record_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

const start = record.Time(1_000_000)

func TestJudge(t *testing.T) {
	for _, c := range []struct {
		series, secret string
		after          time.Duration
		delivered      bool
		want           record.Verdict
	}{
		{"series", "new", 0, false, record.Current},
		{"series", "new", time.Hour - time.Millisecond, true, record.Current},
		{"series", "new", time.Hour, true, record.Unknown},
		{"other", "new", 0, false, record.Unknown},
		{"series", "old", record.Grace - time.Millisecond, true, record.Parallel},
		{"series", "old", record.Grace, false, record.Lost},
		{"series", "old", record.Grace, true, record.Stolen},
		{"series", "other", 0, false, record.Stolen},
	} {
		remember := record.Remember{Series: record.Sum("series"), Expiry: start.Add(time.Hour)}
		remember.Rotate(record.Sum("old"), record.Sum("new"), start)
		remember.Delivered = c.delivered
		account := record.Account{Devices: []record.Device{{}, {Remember: remember}}}
		if _, got := account.Judge(record.Sum(c.series), record.Sum(c.secret), start.Add(c.after)); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestUsingASecretRetiresOnlyOlderOnes(t *testing.T) {
	a, b, c := record.Sum("a"), record.Sum("b"), record.Sum("c")
	secrets := record.FirstSecret(a).Add(b, a, start).Add(c, a, start).Use(record.Sum("unknown"), start).Use(b, start)
	for _, want := range []struct {
		secret   record.Hash
		after    time.Duration
		standing record.SecretStatus
	}{
		{a, record.Grace - time.Millisecond, record.SecretStatus{Valid: true, Retiring: true}},
		{a, record.Grace, record.SecretStatus{}},
		{b, time.Hour, record.SecretStatus{Valid: true}},
		{c, time.Hour, record.SecretStatus{Valid: true, Newest: true, Unused: true}},
	} {
		if got := secrets.Check(want.secret, start.Add(want.after)); got != want.standing {
			t.Errorf("%+v: got %+v", want, got)
		}
	}
}

func TestLegacyAdmitsOnlyTheFirstStampUntilBarred(t *testing.T) {
	first, second, until := record.Sum("1"), record.Sum("2"), start.Add(time.Hour)
	var changed, barred, unused record.Legacy
	got := fmt.Sprint(changed.Admit(first, until), changed.Admit(first, until), changed.Admit(second, until), changed.Admit(first, until))
	if got != "true true false false" {
		t.Errorf("across a stamp change: %s", got)
	}
	if barred.Bar(until, start); barred.Admit(record.Hash{}, until) {
		t.Error("admitted after Bar")
	}
	if unused.Bar(0, start); unused != (record.Legacy{}) {
		t.Errorf("Bar with no migration left %+v", unused)
	}
}

func TestListsStayBounded(t *testing.T) {
	var stamps record.Stamps
	var throttle record.Throttle
	for i := range 100 {
		stamps.Announce(record.Sum(fmt.Sprint(i)))
		throttle.Trust(record.Sum(fmt.Sprint(i)), start)
	}
	if len(stamps.Others) != 4 || !stamps.Accept(record.Sum("99"), start) || stamps.Accept(record.Sum("0"), start) {
		t.Errorf("stamps: %+v", stamps)
	}
	if len(throttle.Trusted) != 16 || !throttle.Trusts(record.Sum("99")) || throttle.Trusts(record.Sum("0")) {
		t.Errorf("trusted: %+v", throttle.Trusted)
	}
}
