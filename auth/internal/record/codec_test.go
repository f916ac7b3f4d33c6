package record_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/chilogin/chilogin/auth/internal/record"
)

type codec interface {
	Encode() []byte
	Decode([]byte) error
}

// samples has one record of each kind, with every field set.
func samples() []codec {
	h, id := record.Sum, record.ID{1}
	return []codec{
		&record.Session{
			Secrets: record.FirstSecret(h("a")).AwaitUse(h("a")).Add(h("b"), h("a"), 1).Use(h("b"), 2), Deadline: 3, Touched: 4,
			Login: record.Login{
				UserID: "ada", Device: id, AuthenticatedAt: 5, Fresh: true, Forced: true,
				Fingerprint: h("c"), Stamp: h("d"), Epoch: h("e"), RememberFor: time.Hour, RememberUntil: 6,
			},
			Values: record.Values(nil).Apply(record.Edits{"": []byte("s"), "k": []byte("sv")}),
		},
		&record.Account{UserID: "ada", Legacy: record.Legacy{Until: 1, Barred: true, Stamp: h("a")}, Devices: []record.Device{{}, {
			ID: id, Created: 2, LastSeen: 3, Address: "192.0.2.1", UserAgent: "Test/1", Session: h("b"), Deadline: 4, Forced: true, Epoch: h("c"),
			Stamps:   record.Stamps{Current: h("d"), Others: []record.OtherStamp{{Hash: h("e"), Until: 5}}},
			Remember: record.Remember{Series: h("f"), Secret: h("g"), Previous: h("h"), RotatedAt: 6, Delivered: true, Duration: time.Hour, Expiry: 7},
		}}},
		&record.Throttle{
			Attempts: []record.Attempt{{ID: id, At: 1, Pending: true, TypedName: h("a")}},
			Trusted:  []record.Trusted{{Address: h("b"), Until: 2}},
		},
	}
}

func emptyLike(c codec) codec { return reflect.New(reflect.TypeOf(c).Elem()).Interface().(codec) }

func TestRecordsRoundTripAndRefuseDamage(t *testing.T) {
	for _, sample := range samples() {
		stored, got := sample.Encode(), emptyLike(sample)
		if err := got.Decode(stored); err != nil || !reflect.DeepEqual(got, sample) {
			t.Errorf("got %+v, %v; want %+v", got, err, sample)
		}
		for cut := range stored {
			if err := got.Decode(stored[:cut]); !errors.Is(err, record.ErrCorrupt) {
				t.Errorf("%T cut to %d bytes: %v", sample, cut, err)
			}
		}
		for version, want := range map[byte]error{0: record.ErrCorrupt, 2: record.ErrNewer, 255: record.ErrNewer} {
			if stored[3] = version; !errors.Is(got.Decode(stored), want) {
				t.Errorf("%T of version %d: want %v", sample, version, want)
			}
		}
	}
}

// These bytes are a fixture, and are never edited.
func TestDeviceWithTagsOpens(t *testing.T) {
	stored, _ := hex.DecodeString("636c410103616461000101000000000000000000000000000000000000000000000000000000000000000000000000000000" +
		"00000000000000000000000000023000000000000000000000000000000000000000000000000000000000000000000000")
	var account record.Account
	want := []record.Device{{ID: record.ID{1}, Deadline: 2, HasMetadata: true, HasTags: true}}
	if err := account.Decode(stored); err != nil || !reflect.DeepEqual(account.Devices, want) {
		t.Errorf("got %+v, %v; want %+v", account.Devices, err, want)
	}
}

func FuzzRecords(f *testing.F) {
	for _, sample := range samples() {
		f.Add(sample.Encode())
	}
	f.Add([]byte("clA\x01\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"))
	f.Fuzz(func(t *testing.T, stored []byte) {
		for _, decoded := range []codec{new(record.Session), new(record.Account), new(record.Throttle)} {
			if decoded.Decode(stored) != nil {
				continue
			}
			once, again := decoded.Encode(), emptyLike(decoded)
			if err := again.Decode(once); err != nil || !bytes.Equal(again.Encode(), once) {
				t.Fatalf("%T does not survive being written back: %v", decoded, err)
			}
			if session, ok := decoded.(*record.Session); ok {
				session.Secrets.Add(record.Hash{}, record.Hash{}, 0).Use(record.Hash{}, 0)
				if got := session.Values.Apply(record.Edits{"k": []byte("s")}).Get("k"); string(got) != "s" {
					t.Fatalf("an edit reads back as %q", got)
				}
			}
		}
	})
}

func FuzzValue(f *testing.F) {
	for _, value := range []any{"s", []byte{1}, true, -1, int32(2), int64(3), 0.5, time.Unix(4, 5).UTC(), []string{"a"}, nil} {
		encoded, err := record.EncodeValue(value)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(encoded)
		f.Add(encoded[:len(encoded)-1])
	}
	f.Fuzz(func(t *testing.T, stored []byte) {
		value, ok := record.DecodeValue(stored)
		if !ok {
			return
		}
		encoded, err := record.EncodeValue(value)
		if _, isTime := value.(time.Time); isTime && err != nil {
			return // package time reads zone offsets that it will not write
		}
		if again, ok := record.DecodeValue(encoded); err != nil || !ok || reflect.TypeOf(again) != reflect.TypeOf(value) {
			t.Fatalf("%#v came back as %#v, %v", value, again, err)
		}
	})
}
