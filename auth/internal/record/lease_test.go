package record_test

import (
	"reflect"
	"slices"
	"testing"

	"github.com/chilogin/chilogin/auth/internal/record"
)

func TestLeaseIsStillALeaseAfterEncoding(t *testing.T) {
	list := []record.PendingLogin{{Until: 5, IsLease: true, Stamp: record.Hash{1}}}
	encoded, _ := record.EncodeList(list)
	if got, err := record.DecodeList[record.PendingLogin](encoded, 0); err != nil || !reflect.DeepEqual(got, list) || got[0].IsPending() {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestLeaseTakesNoPlaceOfAPendingLoginOrATrust(t *testing.T) {
	isLease := func(entry record.PendingLogin) bool { return entry.IsLease }
	fill := func(list []record.PendingLogin) []record.PendingLogin {
		for i := range record.Time(50) {
			list = record.AddTrust(record.AddPending(list, record.PendingLogin{Until: i}), record.PendingLogin{Until: i, IsTrust: true})
		}
		return list
	}
	with, without := fill([]record.PendingLogin{{IsLease: true}}), fill(nil)
	if !slices.ContainsFunc(with, isLease) {
		t.Error("the lease was pushed out")
	}
	if others := slices.DeleteFunc(with, isLease); !reflect.DeepEqual(others, without) {
		t.Errorf("beside a lease, %d entries are kept, and %d without", len(others), len(without))
	}
}
