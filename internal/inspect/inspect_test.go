package inspect_test

import (
	"net/netip"
	"testing"

	"github.com/chilogin/chilogin/internal/inspect"
	"github.com/chilogin/chilogin/stores/memory"
)

func TestOnlyAPackagesOwnTypeIsFromIt(t *testing.T) {
	const path = "github.com/chilogin/chilogin/stores/memory"
	// A wrapper may wait for something, so it must get a deadline.
	type wrapper struct{ *memory.Store }
	if !inspect.IsFrom(memory.New(), path) || inspect.IsFrom(&wrapper{}, path) || inspect.IsFrom(wrapper{}, path) || inspect.IsFrom(nil, path) {
		t.Error("IsFrom must hold for the store, and for nothing that wraps it")
	}
}

func TestIDsBecomeText(t *testing.T) {
	for id, want := range map[any]string{nil: "", 0: "", "": "", "ada": "ada", -7: "-7", uint8(7): "7", netip.IPv6Loopback(): "::1"} {
		if got, err := inspect.IDText(id); got != want || err != nil {
			t.Errorf("IDText(%#v) = %q, %v; want %q", id, got, err, want)
		}
	}
	if _, err := inspect.IDText(1.5); err == nil {
		t.Error("a float was taken for an ID")
	}
}
