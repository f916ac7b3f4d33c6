package record_test

import (
	"reflect"
	"testing"

	"github.com/chilogin/chilogin/auth/internal/record"
)

func survivesEncoding[E any, P record.Entry[E]](t *testing.T, b []byte) {
	list, err := record.DecodeList[E, P](b, 0)
	if err != nil || len(list) == 0 {
		return
	}
	encoded, _ := record.EncodeList[E, P](list)
	if again, err := record.DecodeList[E, P](encoded, 0); err != nil || !reflect.DeepEqual(again, list) {
		t.Errorf("%+v came back as %+v, %v", list, again, err)
	}
}

func FuzzLists(f *testing.F) {
	metadata, _ := record.EncodeList([]record.Metadata{{Until: 5, Proofs: "passkey", Tags: []record.Hash{{1}}}})
	users, _ := record.EncodeList([]record.TaggedUser{{UserID: "ada", Until: 5}, {UserID: "bob", Until: 6}})
	pending, _ := record.EncodeList([]record.PendingLogin{{Until: 5, UserID: "ada", ForToken: true, Next: "/", Tags: []string{"sid"}}})
	flagged, _ := record.EncodeList([]record.PendingLogin{{Until: 5, StepUp: true}, {Until: 5, IsTrust: true}})
	browsers, _ := record.EncodeList([]record.KnownBrowser{{Secret: record.Hash{1}, Until: 5}})
	for _, seed := range [][]byte{nil, metadata, users, pending, pending[:40], flagged, browsers} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		survivesEncoding[record.Metadata](t, b)
		survivesEncoding[record.TaggedUser](t, b)
		survivesEncoding[record.PendingLogin](t, b)
		survivesEncoding[record.KnownBrowser](t, b)
	})
}

func TestPendingLoginsAndTrustDoNotPushEachOtherOut(t *testing.T) {
	const each = 50
	for name, isTrust := range map[string]func(i int) bool{
		"trust first":          func(i int) bool { return i < each },
		"pending logins first": func(i int) bool { return i >= each },
		"in turn":              func(i int) bool { return i%2 == 0 },
	} {
		var list []record.PendingLogin
		added, kept := map[bool][]record.Time{}, map[bool][]record.Time{}
		for i := range 2 * each {
			entry, add := record.PendingLogin{Until: record.Time(i), IsTrust: isTrust(i)}, record.AddPending
			if entry.IsTrust {
				add = record.AddTrust
			}
			list, added[entry.IsTrust] = add(list, entry), append(added[entry.IsTrust], entry.Until)
		}
		for _, entry := range list {
			kept[entry.IsTrust] = append(kept[entry.IsTrust], entry.Until)
		}
		if want := map[bool][]record.Time{true: added[true][each-32:], false: added[false][each-16:]}; !reflect.DeepEqual(kept, want) {
			t.Errorf("%s: kept %v, want %v", name, kept, want)
		}
	}
}
