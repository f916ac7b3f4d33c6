package record

import (
	"encoding/binary"
	"errors"
)

// Why a record does not decode.
var (
	ErrCorrupt = errors.New("the stored record is corrupt")
	ErrNewer   = errors.New("the stored record was written by a newer release of chilogin")
)

const version = 1

// The magic tells a newer version, which must be kept, from junk.
const (
	sessionMagic  = "clS"
	accountMagic  = "clA"
	throttleMagic = "clT"
)

func header(magic string, size int) []byte {
	return append(append(make([]byte, 0, size), magic...), version)
}

func appendTime(b []byte, t Time) []byte {
	return binary.BigEndian.AppendUint64(b, uint64(t))
}

func appendCount(b []byte, n int) []byte {
	return binary.AppendUvarint(b, uint64(n))
}

func appendBytes[T ~string | ~[]byte](b []byte, s T) []byte {
	return append(appendCount(b, len(s)), s...)
}

// flags packs up to eight booleans, the first in the lowest bit.
func flags(bits ...bool) (b byte) {
	for i, set := range bits {
		if set {
			b |= 1 << i
		}
	}
	return b
}

// A reader yields zeros after its first error, so decoders check once, at the end.
type reader struct {
	rest []byte
	err  error
}

func open(b []byte, magic string) reader {
	n := len(magic)
	switch {
	case len(b) <= n || string(b[:n]) != magic || b[n] == 0:
		return reader{err: ErrCorrupt}
	case b[n] > version:
		return reader{err: ErrNewer}
	}
	return reader{rest: b[n+1:]}
}

func (r *reader) fail() {
	r.rest = nil
	if r.err == nil {
		r.err = ErrCorrupt
	}
}

// count reads a length, which cannot honestly exceed the bytes that are left.
func (r *reader) count() int {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 || n > uint64(len(r.rest)-size) {
		r.fail()
		return 0
	}
	r.rest = r.rest[size:]
	return int(n)
}

func (r *reader) bytes() []byte {
	n := r.count()
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

var zeros Hash

// fixed reads a field no longer than a hash. It always returns n bytes.
func (r *reader) fixed(n int) []byte {
	b := r.rest
	if n > len(b) {
		r.fail()
		return zeros[:n]
	}
	r.rest = b[n:]
	return b[:n]
}

func (r *reader) id() ID { return ID(r.fixed(len(ID{}))) }

func (r *reader) hash() Hash { return Hash(r.fixed(len(Hash{}))) }

func (r *reader) time() Time { return Time(binary.BigEndian.Uint64(r.fixed(8))) }

func (r *reader) flags(bits ...*bool) {
	b := r.fixed(1)[0]
	for i, bit := range bits {
		*bit = b&(1<<i) != 0
	}
}

func (r *reader) close() error {
	if len(r.rest) > 0 {
		r.fail()
	}
	return r.err
}
