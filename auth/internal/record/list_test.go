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
	for _, seed := range [][]byte{nil, metadata, users, pending, pending[:40]} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		survivesEncoding[record.Metadata](t, b)
		survivesEncoding[record.TaggedUser](t, b)
		survivesEncoding[record.PendingLogin](t, b)
	})
}
